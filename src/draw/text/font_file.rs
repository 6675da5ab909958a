//! A site's own fonts: BDF, TrueType and OpenType.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use ab_glyph::{Font as _, FontVec, OutlineCurve, OutlinedGlyph, PxScale, Rect, ScaleFont, point};
use encoding_rs::UTF_8;

use super::font::{Bits, Font, Glyph};

/// In either direction, for a glyph and for a line.
const MAX_PIXELS: i32 = 512;
const MAX_SIZES: usize = 16;
const DEFAULT_SIZE: i32 = 16;

pub struct SiteFont {
    pub height: i32,
    pub ascent: i32,
    /// With its scale. Its glyphs are made as they are needed.
    outlines: Option<(Rc<FontVec>, PxScale)>,
    glyphs: RefCell<HashMap<char, Option<Glyph>>>,
}

pub enum FontFile {
    Bitmaps(Rc<SiteFont>),
    /// With the sizes that have been used.
    Outlines(Rc<FontVec>, RefCell<BTreeMap<i32, Rc<SiteFont>>>),
}

impl FontFile {
    pub fn decode(bytes: Vec<u8>) -> Result<Self, String> {
        // A byte-order mark overrides the encoding.
        if UTF_8
            .decode(&bytes[..bytes.len().min(256)])
            .0
            .trim_start()
            .starts_with("STARTFONT")
        {
            let text = UTF_8
                .decode(&bytes)
                .0
                .replace("\r\n", "\n")
                .replace('\r', "\n");
            return read_bdf(&text).map(|font| Self::Bitmaps(Rc::new(font)));
        }
        let font = FontVec::try_from_vec(bytes)
            .ok()
            .filter(|font| font.units_per_em().is_some() && font.height_unscaled() > 0.0);
        Ok(Self::Outlines(
            Rc::new(font.ok_or("this is not a whole BDF, TTF or OTF font")?),
            RefCell::default(),
        ))
    }

    /// `size` is the em, in pixels: the size at which a pixel font is crisp.
    pub fn at(&self, size: Option<i32>) -> Result<Font, String> {
        let (font, sizes) = match self {
            Self::Bitmaps(_) if size.is_some() => {
                return Err("a BDF font has one size; enlarge it with scale".into());
            }
            Self::Bitmaps(font) => return Ok(Font::Site(font.clone())),
            Self::Outlines(font, sizes) => (font, &mut *sizes.borrow_mut()),
        };
        if sizes.len() > MAX_SIZES {
            sizes.clear();
        }
        let size = size.unwrap_or(DEFAULT_SIZE);
        let sized = sizes.entry(size).or_insert_with(|| {
            // The library's scale is the line's height, not the em.
            let scale = PxScale::from(
                size as f32 * font.height_unscaled() / font.units_per_em().unwrap_or(1.0),
            );
            let [ascent, descent] = [
                font.as_scaled(scale).ascent(),
                -font.as_scaled(scale).descent(),
            ]
            .map(|rows| (rows.round() as i32).clamp(0, MAX_PIXELS));
            Rc::new(SiteFont {
                height: (ascent + descent).max(1),
                ascent: ascent.max(1),
                outlines: Some((font.clone(), scale)),
                glyphs: RefCell::default(),
            })
        });
        Ok(Font::Site(sized.clone()))
    }
}

impl SiteFont {
    pub fn glyph(&self, character: char) -> Option<Glyph> {
        let glyph = self.plain_glyph(character)?;
        if !character.is_ascii_digit() {
            return Some(glyph);
        }
        // Digits have one width, so that a clock stands still.
        let advance = ('0'..='9')
            .filter_map(|digit| self.plain_glyph(digit))
            .map(|glyph| glyph.advance)
            .max()?;
        Some(Glyph {
            advance,
            left: glyph.left + (advance - glyph.advance) / 2,
            ..glyph
        })
    }

    fn plain_glyph(&self, character: char) -> Option<Glyph> {
        let make = || {
            self.outlines
                .as_ref()
                .and_then(|(font, scale)| rasterise(font, *scale, character))
        };
        self.glyphs
            .borrow_mut()
            .entry(character)
            .or_insert_with(make)
            .clone()
    }
}

fn rasterise(font: &FontVec, scale: PxScale, character: char) -> Option<Glyph> {
    let id = Some(font.glyph_id(character)).filter(|id| id.0 != 0)?;
    let advance = (font.as_scaled(scale).h_advance(id).round() as i32).clamp(0, MAX_PIXELS);
    let Some(mut outline) = font.outline(id) else {
        return Some(Glyph {
            advance,
            ..Glyph::from_fn(0, 0, 0, |_, _| false)
        });
    };
    // A damaged outline can leave the bounds that its font states, and the rasteriser does not allow for that.
    let points = outline.curves.iter().flat_map(|curve| match *curve {
        OutlineCurve::Line(a, b) => [a, b, b, b],
        OutlineCurve::Quad(a, b, c) => [a, b, c, c],
        OutlineCurve::Cubic(a, b, c, d) => [a, b, c, d],
    });
    let ([left, right], [low, high]) = points.fold(
        ([f32::MAX, f32::MIN], [f32::MAX, f32::MIN]),
        |(across, up), at| {
            (
                [across[0].min(at.x), across[1].max(at.x)],
                [up[0].min(at.y), up[1].max(at.y)],
            )
        },
    );
    // With a pixel to spare, for its rounding.
    let factor = font.as_scaled(scale).scale_factor();
    let spare = factor.vertical.recip();
    outline.bounds = Rect {
        min: point(left - spare, high + spare),
        max: point(right + spare, low - spare),
    };
    let outline = OutlinedGlyph::new(id.with_scale(scale), outline, factor);
    let bounds = outline.px_bounds();
    let [left, top, width, height] =
        [bounds.min.x, -bounds.min.y, bounds.width(), bounds.height()].map(|number| number as i32);
    [left, top, width, height]
        .iter()
        .all(|number| (-MAX_PIXELS..=MAX_PIXELS).contains(number))
        .then_some(())?;
    let mut lit = vec![false; (width.max(0) * height.max(0)) as usize];
    outline.draw(|x, y, coverage| lit[(y * width as u32 + x) as usize] = coverage >= 0.45);
    Some(Glyph {
        advance,
        left,
        ..Glyph::from_fn(width, height, top, |x, y| lit[(y * width + x) as usize])
    })
}

fn read_bdf(text: &str) -> Result<SiteFont, String> {
    let (mut glyphs, mut lines) = (HashMap::new(), text.lines().zip(1..));
    let (mut bounds, mut ascent, mut descent, mut charset) = (None, None, None, String::new());
    let (mut code, mut advance, mut cell, mut is_whole) = (-1, None, None, false);
    while let Some((line, number)) = lines.next() {
        let (keyword, rest) = line
            .trim()
            .split_once(char::is_whitespace)
            .unwrap_or((line.trim(), ""));
        let wrong = || {
            format!(
                "line {number}: {keyword} is malformed, or past the limit of {MAX_PIXELS} pixels"
            )
        };
        let numbers = |count: usize| {
            let numbers: Vec<i32> = rest
                .split_whitespace()
                .map_while(|word| word.parse().ok())
                .take(count)
                .collect();
            Some(numbers)
                .filter(|numbers| {
                    numbers.len() == count
                        && numbers.iter().all(|n| {
                            keyword == "ENCODING" || (-MAX_PIXELS..=MAX_PIXELS).contains(n)
                        })
                })
                .ok_or_else(wrong)
        };
        match keyword {
            "FONTBOUNDINGBOX" => bounds = Some(numbers(4)?),
            "FONT_ASCENT" => ascent = Some(numbers(1)?[0]),
            "FONT_DESCENT" => descent = Some(numbers(1)?[0]),
            "CHARSET_REGISTRY" | "CHARSET_ENCODING" => {
                charset += &format!("{}-", rest.trim().trim_matches('"').to_lowercase())
            }
            "ENCODING" => code = numbers(1)?[0],
            "DWIDTH" => advance = Some(numbers(1)?[0]),
            "BBX" => cell = Some(numbers(4)?),
            "BITMAP" => {
                let Some([width @ 0..=MAX_PIXELS, height @ 0..=MAX_PIXELS, left, below]) = cell
                    .take()
                    .or(bounds.clone())
                    .and_then(|cell| <[i32; 4]>::try_from(cell).ok())
                else {
                    return Err(wrong());
                };
                let mut bits = Vec::new();
                for (row, number) in lines.by_ref().take(height as usize) {
                    let byte = |at: i32| {
                        u8::from_str_radix(
                            row.trim().get(at as usize / 4..at as usize / 4 + 2)?,
                            16,
                        )
                        .ok()
                        .map(|byte| byte & !(0xFF_u16 >> (width - at).min(8)) as u8)
                    };
                    bits.extend(
                        (0..width)
                            .step_by(8)
                            .map(byte)
                            .collect::<Option<Vec<u8>>>()
                            .ok_or(format!("line {number}: expected a row of hex"))?,
                    );
                }
                let glyph = Glyph {
                    advance: advance.unwrap_or(width).max(0),
                    left,
                    top: height + below,
                    width,
                    height,
                    scale: 1,
                    bits: Bits::Shared(bits.into()),
                };
                glyphs.extend(character(code, &charset)?.map(|character| (character, Some(glyph))));
            }
            "ENDFONT" => is_whole = true,
            _ => {}
        }
    }
    let (ascent, descent) = (
        ascent.or(bounds.as_ref().map(|cell| cell[1] + cell[3])),
        descent.or(bounds.map(|cell| -cell[3])),
    );
    match ascent.zip(descent).filter(|(ascent, descent)| {
        *ascent > 0 && ascent + descent > 0 && is_whole && !glyphs.is_empty()
    }) {
        Some((ascent, descent)) => Ok(SiteFont {
            height: ascent + descent,
            ascent,
            outlines: None,
            glyphs: glyphs.into(),
        }),
        None => Err("the BDF font is cut short, or has no size or no characters".into()),
    }
}

/// `charset` is the registry and the encoding, each followed by a dash.
fn character(code: i32, charset: &str) -> Result<Option<char>, String> {
    let Ok(code) = u32::try_from(code) else {
        return Ok(None);
    };
    let (label, bytes) = match charset.trim_end_matches('-') {
        name if name.is_empty()
            || ["iso10646", "unicode", "fontspecific"]
                .iter()
                .any(|kind| name.starts_with(kind)) =>
        {
            return Ok(char::from_u32(code));
        }
        name if name.starts_with("gb2312") => {
            ("gbk", (code as u16 | 0x8080).to_be_bytes().to_vec())
        }
        name => (name.trim_start_matches("microsoft-"), vec![code as u8]),
    };
    let encoding = encoding_rs::Encoding::for_label(label.as_bytes())
        .filter(|encoding| encoding.is_single_byte() || bytes.len() == 2);
    let encoding = encoding.ok_or_else(|| {
        format!("its character set, {label}, is not supported; convert it to ISO10646")
    })?;
    Ok(encoding
        .decode_without_bom_handling_and_without_replacement(&bytes)
        .and_then(|text| text.chars().next()))
}
