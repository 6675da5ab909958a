//! The `digits` font, for clocks and queue numbers. Its digits and capitals are drawn with strokes,
//! so they can fill any height.
//!
//! Throughout, `height` and `width` are those of one digit.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::font::Font;
use super::glyph::Glyph;

const MAX_CACHED_GLYPHS: usize = 256;

/// Returns a character's strokes, separated by `|`. A stroke is a line through a list of points.
/// Each point is two digits: a column and a row.
///
/// Columns 0, 2 and 4 are the left, the middle and the right. Rows 0, 4 and 8 are the top, the
/// middle and the bottom, and rows 2 and 6 are halfway between those. The odd numbers cut corners:
/// columns 1 and 3 are a little way in from the sides, rows 1 and 7 are a little way in from the
/// top and the bottom, and rows 3 and 5 are on either side of the middle.
fn strokes(character: char) -> Option<&'static str> {
    Some(match character {
        '0' | 'O' => "10 30 41 47 38 18 07 01 10",
        '1' => "02 20 28|08 48",
        '2' => "01 10 30 41 43 34 14 05 08 48",
        '3' => "01 10 30 41 43 34 24|34 45 47 38 18 07",
        '4' => "38 30 05 06 46",
        '5' => "40 00 04 34 45 47 38 18 07",
        '6' => "30 10 01 07 18 38 47 45 34 04",
        '7' => "00 40 42 26 28",
        '8' => "14 03 01 10 30 41 43 34 14 05 07 18 38 47 45 34",
        '9' => "18 38 47 41 30 10 01 03 14 44",
        'A' => "08 01 10 30 41 48|04 44",
        'B' => "04 34 43 41 30 00 08 38 47 45 34",
        'C' => "41 30 10 01 07 18 38 47",
        'D' => "00 20 42 46 28 08 00",
        'E' => "40 00 08 48|04 34",
        'F' => "40 00 08|04 34",
        'G' => "41 30 10 01 07 18 38 47 44 24",
        'H' => "00 08|40 48|04 44",
        'I' => "10 30|20 28|18 38",
        'J' => "40 47 38 18 07",
        'K' => "00 08|40 14 48|04 14",
        'L' => "00 08 48",
        'M' => "08 00 24 40 48",
        'N' => "08 00 48 40",
        'P' => "08 00 30 41 43 34 04",
        'Q' => "10 30 41 46 28 18 07 01 10|26 48",
        'R' => "08 00 30 41 43 34 04|24 48",
        'S' => "41 30 10 01 03 14 34 45 47 38 18 07",
        'T' => "00 40|20 28",
        'U' => "00 07 18 38 47 40",
        'V' => "00 04 28 44 40",
        'W' => "00 08 24 48 40",
        'X' => "00 01 47 48|40 41 07 08",
        'Y' => "00 02 24 42 40|24 28",
        'Z' => "00 40 41 07 08 48",
        '-' => "14 34",
        '/' => "40 08",
        ':' => "02|06",
        '.' => "08",
        ' ' => "",
        _ => return None,
    })
}

/// Returns whether `text` is a number, a time or a ticket such as "A12".
pub fn suits(text: &str) -> bool {
    let letters = text.chars().filter(char::is_ascii_uppercase).count();
    text.chars().all(|c| strokes(c).is_some())
        && text.contains(|c: char| c.is_ascii_digit())
        && letters <= 2
}

/// Returns the thickness of a stroke.
fn thickness(height: i32, width: i32) -> i32 {
    ((height + 2) / 7).min(width / 4).max(1)
}

/// Returns the width of a character, without the gap after it.
fn ink_width(character: char, height: i32, width: i32) -> i32 {
    // A colon, a point and a space have the same width, so that a blinking colon moves nothing.
    if ":. ".contains(character) {
        thickness(height, width)
    } else {
        width
    }
}

/// Returns the gap between two characters.
pub fn gap(height: i32, width: i32) -> i32 {
    (thickness(height, width) * 2 / 3).max(1) + i32::from(height >= 14)
}

/// Returns this font at the largest size at which `text` fits the box. The size depends on how many
/// digits there are, and not on which they are.
pub fn fitting(text: &str, (max_width, max_height): (i32, i32)) -> Font {
    let text_width = |height, width| {
        let gap = gap(height, width);
        let advances = text.chars().map(|c| ink_width(c, height, width) + gap);
        advances.sum::<i32>() - gap
    };
    for height in (5..=max_height.min(256)).rev() {
        // A digit's width is from 40% to 60% of its height.
        let narrowest = (height * 4 / 10).max(3);
        let widest = (height * 6 + 5) / 10;
        for width in (narrowest..=widest).rev() {
            if text_width(height, width) <= max_width {
                return Font::Digits(height, width);
            }
        }
    }
    Font::Digits(5, 3)
}

/// Returns a character's glyph. Glyphs are cached, since a clock needs the same few all the time.
pub fn glyph(character: char, height: i32, width: i32) -> Option<Glyph> {
    thread_local! {
        static CACHE: RefCell<BTreeMap<(char, i32, i32), Option<Glyph>>> = RefCell::default();
    }
    CACHE.with_borrow_mut(|cache| {
        if cache.len() >= MAX_CACHED_GLYPHS {
            cache.clear();
        }
        cache
            .entry((character, height, width))
            .or_insert_with(|| draw(character, height, width))
            .clone()
    })
}

/// Makes a glyph by moving a square pen along the character's strokes.
fn draw(character: char, height: i32, digit_width: i32) -> Option<Glyph> {
    let pen = thickness(height, digit_width);
    let width = ink_width(character, height, digit_width);
    // These are positions of the pen's top left corner.
    let (right, bottom) = (digit_width - pen, height - pen);
    let middle = bottom / 2;
    let corner = (right.min(middle) + 1) / 4;
    let columns = [0, corner, right / 2, right - corner, right];
    let rows = [
        0,
        corner,
        bottom / 4,
        middle - corner,
        middle,
        middle + corner,
        bottom - bottom / 4,
        bottom - corner,
        bottom,
    ];
    let point = |text: &str| {
        let digit = |index: usize| usize::from(text.as_bytes()[index] - b'0');
        (columns[digit(0)], rows[digit(1)])
    };
    let mut lit = vec![false; (width * height) as usize];
    for stroke in strokes(character)?.split('|') {
        let points: Vec<(i32, i32)> = stroke.split_whitespace().map(point).collect();
        for (index, from) in points.iter().enumerate() {
            // The last point is joined to itself, so that a stroke of one point draws a dot.
            let to = points.get(index + 1).unwrap_or(from);
            let steps = (to.0 - from.0).abs().max((to.1 - from.1).abs()).max(1);
            for step in 0..=steps {
                let along = |from: i32, to: i32| {
                    from + ((to - from) * step * 2 + steps).div_euclid(2 * steps)
                };
                let (x, y) = (along(from.0, to.0), along(from.1, to.1));
                for row in y..y + pen {
                    lit[(row * width + x) as usize..][..pen as usize].fill(true);
                }
            }
        }
    }
    Some(Glyph {
        advance: width + gap(height, digit_width),
        ..Glyph::from_fn(width, height, height, |x, y| lit[(y * width + x) as usize])
    })
}
