//! Digits and capitals drawn with strokes, so that they fill any height: for clocks and queue numbers.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::font::{Font, Glyph};

const MAX_KEPT: usize = 256;

/// Lines through points, each a column (0 left, 1 and 3 a corner in, 2 middle, 4 right) and a row (0 top, 4 middle,
/// 8 bottom, 2 and 6 between, and the odd ones a corner away from their even neighbour among those three).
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

/// Whether `text` is a number, a time or a ticket, such as "A12".
pub fn suits(text: &str) -> bool {
    let letters = text.chars().filter(char::is_ascii_uppercase).count();
    text.chars().all(|c| strokes(c).is_some())
        && text.contains(|c: char| c.is_ascii_digit())
        && letters <= 2
}

fn thickness(height: i32, width: i32) -> i32 {
    ((height + 2) / 7).min(width / 4).max(1)
}

fn ink_width(character: char, height: i32, width: i32) -> i32 {
    // A colon, a point and a space are alike, so that a blinking colon moves nothing.
    if ":. ".contains(character) {
        thickness(height, width)
    } else {
        width
    }
}

pub fn gap(height: i32, width: i32) -> i32 {
    (thickness(height, width) * 2 / 3).max(1) + i32::from(height >= 14)
}

/// The largest in which `text` fits the box. Its size depends on how many digits there are, not on which.
pub fn fitting(text: &str, (room, most_height): (i32, i32)) -> Font {
    let length = |height, width| {
        text.chars()
            .map(|c| ink_width(c, height, width) + gap(height, width))
            .sum::<i32>()
            - gap(height, width)
    };
    let sizes = (5..=most_height.min(256)).rev().flat_map(|height| {
        (height * 4 / 10..=(height * 6 + 5) / 10)
            .rev()
            .map(move |width| (height, width))
    });
    let (height, width) = sizes
        .filter(|(_, width)| *width >= 3)
        .find(|(height, width)| length(*height, *width) <= room)
        .unwrap_or((5, 3));
    Font::Digits(height, width)
}

/// A clock needs the same few again and again, so they are kept.
pub fn glyph(character: char, height: i32, width: i32) -> Option<Glyph> {
    thread_local! {
        static KEPT: RefCell<BTreeMap<(char, i32, i32), Option<Glyph>>> = RefCell::default();
    }
    KEPT.with_borrow_mut(|kept| {
        if kept.len() >= MAX_KEPT {
            kept.clear();
        }
        kept.entry((character, height, width))
            .or_insert_with(|| draw(character, height, width))
            .clone()
    })
}

fn draw(character: char, height: i32, full_width: i32) -> Option<Glyph> {
    let (pen, width) = (
        thickness(height, full_width),
        ink_width(character, height, full_width),
    );
    let (right, bottom) = (full_width - pen, height - pen);
    let corner = (right.min(bottom / 2) + 1) / 4;
    let (columns, middle) = ([0, corner, right / 2, right - corner, right], bottom / 2);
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
        (
            columns[usize::from(text.as_bytes()[0] - b'0')],
            rows[usize::from(text.as_bytes()[1] - b'0')],
        )
    };
    let mut lit = vec![false; (width * height) as usize];
    for points in strokes(character)?
        .split('|')
        .map(|stroke| stroke.split_whitespace().map(point).collect::<Vec<_>>())
    {
        for (from, to) in points
            .iter()
            .zip(points.iter().skip(1).chain(points.last()))
        {
            let steps = (to.0 - from.0).abs().max((to.1 - from.1).abs()).max(1);
            for step in 0..=steps {
                let along = |from: i32, to: i32| {
                    from + ((to - from) * step * 2 + steps).div_euclid(2 * steps)
                };
                let (x, y) = (along(from.0, to.0), along(from.1, to.1));
                (y..y + pen)
                    .for_each(|y| lit[(y * width + x) as usize..][..pen as usize].fill(true));
            }
        }
    }
    Some(Glyph {
        advance: width + gap(height, full_width),
        ..Glyph::from_fn(width, height, height, |x, y| lit[(y * width + x) as usize])
    })
}
