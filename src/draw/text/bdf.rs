//! Reads bitmap fonts in BDF, the Glyph Bitmap Distribution Format.

use std::collections::HashMap;

use super::font_file::{MAX_PIXELS, SiteFont, is_within_limit};
use super::glyph::{Bitmap, Glyph};

/// Reads a whole font. Its lines must end in `\n`.
pub fn read(text: &str) -> Result<SiteFont, String> {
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
            "ENCODING" => [code] = numbers(arguments).ok_or_else(malformed)?,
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
                if let Some(character) = character(code, charset.trim_end_matches('-'))? {
                    glyphs.insert(character, Some(glyph));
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
    match (ascent, descent) {
        (Some(ascent), Some(descent))
            if ascent > 0 && ascent + descent > 0 && has_ended && !glyphs.is_empty() =>
        {
            Ok(SiteFont::from_glyphs(ascent, descent, glyphs))
        }
        _ => Err("the BDF font is cut short, or has no size or no characters".into()),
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
    numbers(text).filter(|numbers| numbers.iter().all(is_within_limit))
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
/// font's registry and encoding in lower case, such as `koi8-r`.
fn character(code: i32, charset: &str) -> Result<Option<char>, String> {
    let Ok(code) = u32::try_from(code) else {
        return Ok(None);
    };
    let unicode_names = ["iso10646", "unicode", "fontspecific"];
    if charset.is_empty() || unicode_names.iter().any(|name| charset.starts_with(name)) {
        return Ok(char::from_u32(code));
    }
    let (label, bytes) = if charset.starts_with("gb2312") {
        ("gbk", (code as u16 | 0x8080).to_be_bytes().to_vec())
    } else {
        (charset.trim_start_matches("microsoft-"), vec![code as u8])
    };
    let encoding = encoding_rs::Encoding::for_label(label.as_bytes())
        .filter(|encoding| encoding.is_single_byte() || bytes.len() == 2)
        .ok_or_else(|| {
            format!("the font's character set, {label}, is not supported; convert it to ISO10646")
        })?;
    Ok(encoding
        .decode_without_bom_handling_and_without_replacement(&bytes)
        .and_then(|text| text.chars().next()))
}
