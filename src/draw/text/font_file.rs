//! A site's own font files: BDF, TrueType and OpenType.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use ab_glyph::{Font as _, FontVec, OutlineCurve, OutlinedGlyph, PxScale, Rect, ScaleFont, point};
use encoding_rs::UTF_8;

use super::bdf;
use super::font::Font;
use super::glyph::Glyph;

/// The limit on a glyph's size and offsets, and on a font's ascent and descent.
pub(super) const MAX_PIXELS: i32 = 512;
const MAX_CACHED_SIZES: usize = 16;
const DEFAULT_SIZE: i32 = 16;

/// A site's font at one size.
pub struct SiteFont {
    pub height: i32,
    pub ascent: i32,
    /// A TrueType or OpenType font and its scale, from which glyphs are made as they are needed.
    outlines: Option<(Rc<FontVec>, PxScale)>,
    /// The glyphs so far. `None` records that the font lacks the character.
    glyphs: RefCell<HashMap<char, Option<Glyph>>>,
}

/// A decoded font file.
pub enum FontFile {
    /// A BDF font, which has one size.
    Bitmaps(Rc<SiteFont>),
    /// A TrueType or OpenType font, and a cache of the sizes at which it has been used.
    Outlines(Rc<FontVec>, RefCell<BTreeMap<i32, Rc<SiteFont>>>),
}

impl FontFile {
    /// Decodes a font of any of the three formats, which it tells apart by their content.
    pub fn decode(bytes: Vec<u8>) -> Result<Self, String> {
        // `decode` obeys a byte-order mark, so a BDF font may also be in UTF-16.
        let (start, ..) = UTF_8.decode(&bytes[..bytes.len().min(256)]);
        if start.trim_start().starts_with("STARTFONT") {
            let (text, ..) = UTF_8.decode(&bytes);
            let font = bdf::read(&text.replace("\r\n", "\n").replace('\r', "\n"))?;
            return Ok(Self::Bitmaps(Rc::new(font)));
        }
        match FontVec::try_from_vec(bytes) {
            Ok(font) if font.units_per_em().is_some() && font.height_unscaled() > 0.0 => {
                Ok(Self::Outlines(Rc::new(font), RefCell::default()))
            }
            _ => Err("this is not a whole BDF, TTF or OTF font".into()),
        }
    }

    /// Returns the font at `size`, which is its em in pixels. A pixel font that is stored as
    /// outlines is sharp at the em for which it was designed.
    pub fn at(&self, size: Option<i32>) -> Result<Font, String> {
        match self {
            Self::Bitmaps(_) if size.is_some() => {
                Err("a BDF font has one size; enlarge it with scale".into())
            }
            Self::Bitmaps(font) => Ok(Font::Site(font.clone())),
            Self::Outlines(font, cache) => {
                let mut cache = cache.borrow_mut();
                if cache.len() > MAX_CACHED_SIZES {
                    cache.clear();
                }
                let size = size.unwrap_or(DEFAULT_SIZE);
                let sized = cache
                    .entry(size)
                    .or_insert_with(|| Rc::new(SiteFont::from_outlines(font, size)));
                Ok(Font::Site(sized.clone()))
            }
        }
    }
}

impl SiteFont {
    pub(super) fn from_glyphs(
        ascent: i32,
        descent: i32,
        glyphs: HashMap<char, Option<Glyph>>,
    ) -> Self {
        Self {
            height: ascent + descent,
            ascent,
            outlines: None,
            glyphs: glyphs.into(),
        }
    }

    fn from_outlines(font: &Rc<FontVec>, size: i32) -> Self {
        // The library's scale is the height of a line, and not the em.
        let line_height = size as f32 * font.height_unscaled() / font.units_per_em().unwrap_or(1.0);
        let scale = PxScale::from(line_height);
        let whole_rows = |rows: f32| (rows.round() as i32).clamp(0, MAX_PIXELS);
        let ascent = whole_rows(font.as_scaled(scale).ascent());
        let descent = whole_rows(-font.as_scaled(scale).descent());
        Self {
            height: (ascent + descent).max(1),
            ascent: ascent.max(1),
            outlines: Some((font.clone(), scale)),
            glyphs: RefCell::default(),
        }
    }

    /// Returns a character's glyph. All digits get the same width, so that the text of a clock does
    /// not shift as the time changes.
    pub fn glyph(&self, character: char) -> Option<Glyph> {
        let glyph = self.unadjusted_glyph(character)?;
        if !character.is_ascii_digit() {
            return Some(glyph);
        }
        let advance = ('0'..='9')
            .filter_map(|digit| self.unadjusted_glyph(digit))
            .map(|glyph| glyph.advance)
            .max()?;
        Some(Glyph {
            advance,
            left: glyph.left + (advance - glyph.advance) / 2,
            ..glyph
        })
    }

    fn unadjusted_glyph(&self, character: char) -> Option<Glyph> {
        let make = || {
            let (font, scale) = self.outlines.as_ref()?;
            rasterise(font, *scale, character)
        };
        let mut glyphs = self.glyphs.borrow_mut();
        glyphs.entry(character).or_insert_with(make).clone()
    }
}

/// Turns a character's outline into a glyph. Returns `None` if the font lacks the character, or if
/// the glyph would be too large.
fn rasterise(font: &FontVec, scale: PxScale, character: char) -> Option<Glyph> {
    let id = font.glyph_id(character);
    // Glyph 0 is the font's own mark for a missing character.
    if id.0 == 0 {
        return None;
    }
    let advance = (font.as_scaled(scale).h_advance(id).round() as i32).clamp(0, MAX_PIXELS);
    let Some(mut outline) = font.outline(id) else {
        return Some(Glyph {
            advance,
            ..Glyph::from_fn(0, 0, 0, |_, _| false)
        });
    };
    // A damaged outline can leave the bounds that its font states, and the rasteriser does not
    // allow for that. The bounds are therefore measured, with a pixel to spare for its rounding.
    let factor = font.as_scaled(scale).scale_factor();
    outline.bounds = bounds_of(&outline.curves, factor.vertical.recip());
    let outline = OutlinedGlyph::new(id.with_scale(scale), outline, factor);
    let bounds = outline.px_bounds();
    let measures =
        [bounds.min.x, -bounds.min.y, bounds.width(), bounds.height()].map(|number| number as i32);
    if !measures.iter().all(is_within_limit) {
        return None;
    }
    let [left, top, width, height] = measures;
    let mut lit = vec![false; (width.max(0) * height.max(0)) as usize];
    outline.draw(|x, y, coverage| lit[(y * width as u32 + x) as usize] = coverage >= 0.45);
    Some(Glyph {
        advance,
        left,
        ..Glyph::from_fn(width, height, top, |x, y| lit[(y * width + x) as usize])
    })
}

pub(super) fn is_within_limit(pixels: &i32) -> bool {
    (-MAX_PIXELS..=MAX_PIXELS).contains(pixels)
}

/// Returns the box round all the points of `curves`, with a `margin`, in the font's units. As the
/// library expects, `min` is the top left corner, although y runs upwards.
fn bounds_of(curves: &[OutlineCurve], margin: f32) -> Rect {
    let (mut left, mut right) = (f32::MAX, f32::MIN);
    let (mut bottom, mut top) = (f32::MAX, f32::MIN);
    for curve in curves {
        let points = match *curve {
            OutlineCurve::Line(a, b) => [a, b, b, b],
            OutlineCurve::Quad(a, b, c) => [a, b, c, c],
            OutlineCurve::Cubic(a, b, c, d) => [a, b, c, d],
        };
        for point in points {
            left = left.min(point.x);
            right = right.max(point.x);
            bottom = bottom.min(point.y);
            top = top.max(point.y);
        }
    }
    Rect {
        min: point(left - margin, top + margin),
        max: point(right + margin, bottom - margin),
    }
}
