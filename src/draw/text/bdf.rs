//! Reads bitmap fonts in BDF, the Glyph Bitmap Distribution Format.

use std::collections::HashMap;

use encoding_rs::{BIG5, EUC_JP, EUC_KR, Encoding, GBK, SHIFT_JIS};

use super::font_file::MAX_PIXELS;
use super::glyph::{Bitmap, Glyph};
use super::layout::is_invisible;

/// The characters 128 to 255 of the IBM PC, for which many bitmap fonts were drawn.
const CP437_UPPER_HALF: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»\
                                ░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀\
                                αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{A0}";

pub struct BdfFont {
    pub height: i32,
    pub ascent: i32,
    glyphs: HashMap<char, Glyph>,
}

impl BdfFont {
    pub fn glyph(&self, character: char) -> Option<Glyph> {
        self.glyphs.get(&character).cloned()
    }
}

/// Reads a whole font. Its lines must end in `\n`.
pub fn read(text: &str) -> Result<BdfFont, String> {
    // These describe the font. A box is a width, a height, and the offset of its bottom left
    // corner.
    let mut font_box: Option<[i32; 4]> = None;
    let mut ascent = None;
    let mut descent = None;
    let mut charset = String::new();
    let mut glyphs = HashMap::new();
    let mut has_ended = false;
    // These describe the glyph whose bitmap comes next.
    let mut code = -1;
    let mut advance = None;
    let mut glyph_box = None;

    let mut lines = text.lines().zip(1..);
    while let Some((line, line_number)) = lines.next() {
        let line = line.trim();
        let (keyword, arguments) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let malformed = || {
            format!(
                "line {line_number}: {keyword} is malformed, or past the limit of {MAX_PIXELS} pixels"
            )
        };
        let one_length = || {
            lengths(arguments)
                .map(|[length]| length)
                .ok_or_else(malformed)
        };
        match keyword {
            "FONTBOUNDINGBOX" => font_box = Some(lengths(arguments).ok_or_else(malformed)?),
            "FONT_ASCENT" => ascent = Some(one_length()?),
            "FONT_DESCENT" => descent = Some(one_length()?),
            "CHARSET_REGISTRY" | "CHARSET_ENCODING" => {
                charset += &arguments.trim().trim_matches('"').to_lowercase();
                charset.push('-');
            }
            // After -1 may come the glyph's code in an encoding that has no standard.
            "ENCODING" => {
                code = match numbers(arguments) {
                    Some([-1, private]) => private,
                    _ => numbers(arguments)
                        .map(|[code]| code)
                        .ok_or_else(malformed)?,
                }
            }
            "DWIDTH" => advance = Some(one_length()?),
            "BBX" => glyph_box = Some(lengths(arguments).ok_or_else(malformed)?),
            "BITMAP" => {
                let [width, height, left, bottom] =
                    glyph_box.take().or(font_box).ok_or_else(malformed)?;
                if width < 0 || height < 0 {
                    return Err(malformed());
                }
                let mut bytes = Vec::new();
                for (row, line_number) in lines.by_ref().take(height as usize) {
                    let row = bitmap_row(row.trim(), width)
                        .ok_or_else(|| format!("line {line_number}: expected a row of hex"))?;
                    bytes.extend(row);
                }
                let glyph = Glyph {
                    advance: advance.unwrap_or(width).max(0),
                    left,
                    top: height + bottom,
                    width,
                    height,
                    scale: 1,
                    bitmap: Bitmap::Shared(bytes.into()),
                };
                if let Some(character) = character(code, charset.trim_end_matches('-')) {
                    // A text cannot draw a control character, but an icon may have the code of one.
                    // It is also put where Windows puts the glyphs of a symbol font.
                    if let ('\0'..='\u{FF}', true) = (character, is_invisible(character)) {
                        let private = char::from_u32(0xF000 + u32::from(character));
                        glyphs.extend(private.map(|private| (private, glyph.clone())));
                    }
                    glyphs.insert(character, glyph);
                }
            }
            "ENDFONT" => has_ended = true,
            _ => {}
        }
    }

    if let Some([_, height, _, bottom]) = font_box {
        ascent.get_or_insert(height + bottom);
        descent.get_or_insert(-bottom);
    }
    if !has_ended {
        return Err("the BDF font is cut short: it has no ENDFONT".into());
    }
    if glyphs.is_empty() {
        return Err("none of the BDF font's glyphs has a character's code as its ENCODING".into());
    }
    let (ascent, descent) = match ascent.zip(descent) {
        Some((ascent, descent)) if ascent > 0 && ascent + descent > 0 => (ascent, descent),
        // A set of icons may state no size.
        _ => {
            let most = |length: fn(&Glyph) -> i32| glyphs.values().map(length).fold(0, i32::max);
            (
                most(|glyph| glyph.top),
                most(|glyph| glyph.height - glyph.top),
            )
        }
    };
    give_digits_one_width(&mut glyphs);
    Ok(BdfFont {
        height: (ascent + descent).max(1),
        ascent,
        glyphs,
    })
}

/// Centres each digit in the width of the widest, so that a clock does not shift as it ticks.
fn give_digits_one_width(glyphs: &mut HashMap<char, Glyph>) {
    let advances = ('0'..='9').filter_map(|digit| Some(glyphs.get(&digit)?.advance));
    let widest = advances.max().unwrap_or(0);
    for digit in '0'..='9' {
        if let Some(glyph) = glyphs.get_mut(&digit) {
            glyph.left += (widest - glyph.advance) / 2;
            glyph.advance = widest;
        }
    }
}

/// Reads the first `N` words of `text` as numbers.
fn numbers<const N: usize>(text: &str) -> Option<[i32; N]> {
    let mut words = text.split_whitespace();
    let mut numbers = [0; N];
    for number in &mut numbers {
        *number = words.next()?.parse().ok()?;
    }
    Some(numbers)
}

/// Reads the first `N` words of `text` as numbers of pixels, which must be within the limit.
fn lengths<const N: usize>(text: &str) -> Option<[i32; N]> {
    numbers(text).filter(|numbers| {
        numbers
            .iter()
            .all(|number| (-MAX_PIXELS..=MAX_PIXELS).contains(number))
    })
}

/// Reads one row of a bitmap that is `width` pixels wide. Bits beyond that width are cleared.
fn bitmap_row(hex: &str, width: i32) -> Option<Vec<u8>> {
    let byte_at = |x: i32| {
        let start = x as usize / 4;
        let byte = u8::from_str_radix(hex.get(start..start + 2)?, 16).ok()?;
        let unused_bits = (0xFF_u16 >> (width - x).min(8)) as u8;
        Some(byte & !unused_bits)
    };
    (0..width).step_by(8).map(byte_at).collect()
}

/// Returns the character that has this `code` in `charset`, if there is one. `charset` is the
/// font's registry and encoding in lower case, such as `koi8-r`. In a set that is not known, as in
/// a font of icons, a code stands for the Unicode character of the same number.
fn character(code: i32, charset: &str) -> Option<char> {
    let as_unicode = char::from_u32(code.try_into().ok()?);
    let Ok(code) = u16::try_from(code) else {
        return as_unicode;
    };
    let [high, low] = code.to_be_bytes();
    let in_upper_half = (code | 0x8080).to_be_bytes();
    let registry = charset.split(['.', '-']).next()?;
    let (encoding, bytes) = match registry {
        "gb2312" | "jisx0208" | "jisx0213" | "ksc5601" | "ksx1001" | "big5" | "gbk" | "gb18030"
            if code < 0x80 =>
        {
            return as_unicode;
        }
        "gb2312" => (GBK, in_upper_half.to_vec()),
        "gbk" | "gb18030" => (GBK, vec![high, low]),
        "jisx0208" | "jisx0213" => (EUC_JP, in_upper_half.to_vec()),
        "jisx0212" => (EUC_JP, [&[0x8F], &in_upper_half[..]].concat()),
        "jisx0201" => (SHIFT_JIS, vec![low]),
        "ksc5601" | "ksx1001" => (EUC_KR, in_upper_half.to_vec()),
        "big5" => (BIG5, vec![high, low]),
        _ if charset.ends_with("437") && (0x80..=0xFF).contains(&code) => {
            return CP437_UPPER_HALF.chars().nth(usize::from(code) - 0x80);
        }
        _ => match single_byte_encoding(charset) {
            Some(encoding) if high == 0 => (encoding, vec![low]),
            _ => return as_unicode,
        },
    };
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes)?;
    text.chars().next()
}

/// Finds the encoding of a charset such as `iso8859-2`, `microsoft-cp1251` or `tis620.2533-0`.
fn single_byte_encoding(charset: &str) -> Option<&'static Encoding> {
    let label = match charset.split_once('-') {
        _ if charset.starts_with("tis620") => "tis-620",
        _ if charset == "apple-roman" => "macintosh",
        Some(("microsoft" | "ibm" | "misc", code_page)) => code_page,
        _ => charset,
    };
    let by_label = |label: &str| Encoding::for_label(label.as_bytes());
    by_label(label)
        .or_else(|| by_label(&label.replace("iso8859", "iso-8859")))
        .filter(|encoding| encoding.is_single_byte())
}
