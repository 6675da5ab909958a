//! TrueType and OpenType fonts. harfrust shapes their text, and skrifa reads and hints their
//! glyphs.

mod color;
mod outline;
mod raster;
mod strikes;

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use harfrust::{Feature, FontFuncs, ShaperFont, Tag};
use skrifa::prelude::{LocationRef, Size};
use skrifa::raw::TableProvider;
use skrifa::{FontRef, GlyphId, MetadataProvider};

use super::font_file::MAX_PIXELS;
use super::glyph::Glyph;
use super::shaper::{PlacedGlyph, Run, Shaper};
use outline::Outlines;
use strikes::Strike;

const MAX_CACHED_GLYPHS: usize = 2048;
/// The shaper's positions are in these parts of a pixel.
const SUBPIXELS: i32 = 64;

/// A font file's content. A collection counts as its first font.
pub struct Face {
    bytes: Arc<Vec<u8>>,
    shaper: Shaper,
    strikes: Vec<Strike>,
    /// The font has outlines or colour pictures, which can have any size.
    is_scalable: bool,
    pub has_colors: bool,
    /// The font is for emoji. Its digits and its space are not fit for text, and count as missing.
    is_for_emoji: bool,
    /// The font has the rules that join or reorder letters.
    pub has_shaping_rules: bool,
}

impl Face {
    pub fn new(bytes: Vec<u8>) -> Result<Self, String> {
        let damaged = || "the font is damaged or cut short".to_owned();
        let bytes = Arc::new(bytes);
        let font = FontRef::from_index(&bytes, 0).map_err(|_| damaged())?;
        let is_whole = |record: &skrifa::raw::TableRecord| {
            record.offset() as usize + record.length() as usize <= bytes.len()
        };
        if !font.table_directory().table_records().iter().all(is_whole)
            || !font.head().is_ok_and(|head| head.units_per_em() > 0)
        {
            return Err(damaged());
        }
        if !font.charmap().has_map() {
            return Err("the font does not map Unicode to its glyphs; export it again with a Unicode character map".into());
        }
        let has_colors = color::has_colors(&font);
        let strikes = strikes::all(&font);
        // A font of bitmaps may have an empty outline for each glyph, and a real one only for its
        // mark for a missing character. So the characters' own glyphs are looked at.
        let has_outline = |(_, id): (u32, GlyphId)| {
            let outline = font.outline_glyphs().get(id);
            let unhinted = Size::unscaled().into();
            outline.is_some_and(|outline| matches!(outline::path(&outline, unhinted), Ok(Some(_))))
        };
        let is_scalable = has_colors || font.charmap().mappings().take(256).any(has_outline);
        if !is_scalable && strikes.is_empty() {
            return Err("the font has neither outlines nor bitmaps that can be read; export it as BDF or OTB".into());
        }
        let shared: Arc<dyn AsRef<[u8]> + Send + Sync> = bytes.clone();
        Ok(Self {
            shaper: Shaper::new(harfrust::Font::new(shared, 0).ok_or_else(damaged)?),
            strikes,
            is_scalable,
            has_colors,
            is_for_emoji: has_colors && font.charmap().map('A').is_none(),
            has_shaping_rules: font.gsub().is_ok() || font.morx().is_ok(),
            bytes,
        })
    }

    fn tables(&self) -> Option<FontRef<'_>> {
        FontRef::from_index(&self.bytes, 0).ok()
    }

    /// Returns the size that the font has when `wanted` is asked for. For a font of bitmaps alone,
    /// that is its largest that is no larger, or else its smallest.
    pub fn nearest_size(&self, wanted: i32) -> i32 {
        let sizes = || self.strikes.iter().map(|strike| strike.size);
        let within = sizes().filter(|size| *size <= wanted).max();
        within
            .or(sizes().min())
            .filter(|_| !self.is_scalable)
            .unwrap_or(wanted)
    }
}

/// A font at one size.
pub struct SizedFace {
    pub face: Rc<Face>,
    /// The size of the em.
    pub size: i32,
    pub height: i32,
    pub ascent: i32,
    strike: Option<Strike>,
    outlines: OnceCell<Outlines>,
    /// The glyphs so far. `None` records one that cannot be drawn.
    glyphs: RefCell<HashMap<u32, Option<Glyph>>>,
    /// The advance of the widest digit, in subpixels.
    digit_advance: OnceCell<i32>,
}

impl SizedFace {
    pub fn new(face: &Rc<Face>, size: i32) -> Self {
        let strike = face
            .strikes
            .iter()
            .copied()
            .find(|strike| strike.size == size);
        let (ascent, descent) = match (strike, face.tables()) {
            (Some(strike), _) if !face.is_scalable => (strike.ascent, strike.descent),
            (_, Some(font)) => {
                let metrics = font.metrics(Size::new(size as f32), LocationRef::default());
                (
                    metrics.ascent.round() as i32,
                    (-metrics.descent).round() as i32,
                )
            }
            _ => (size, 0),
        };
        let ascent = ascent.clamp(1, MAX_PIXELS);
        Self {
            face: face.clone(),
            size,
            height: ascent + descent.clamp(0, MAX_PIXELS),
            ascent,
            strike,
            outlines: OnceCell::new(),
            glyphs: RefCell::default(),
            digit_advance: OnceCell::new(),
        }
    }

    /// Returns the glyph that has this number. Only one from a strike has an advance of its own.
    fn glyph_by_id(&self, id: u32) -> Option<Glyph> {
        let mut glyphs = self.glyphs.borrow_mut();
        if glyphs.len() >= MAX_CACHED_GLYPHS {
            glyphs.clear();
        }
        glyphs
            .entry(id)
            .or_insert_with(|| self.draw(id.into()))
            .clone()
    }

    fn draw(&self, id: GlyphId) -> Option<Glyph> {
        let font = self.face.tables()?;
        if let Some(glyph) = self.strike.and_then(|strike| strike.glyph(&font, id)) {
            return Some(glyph);
        }
        if !self.face.is_scalable {
            return None;
        }
        let in_color = self
            .face
            .has_colors
            .then(|| color::glyph(&font, id, self.size));
        let from_outline = || {
            let outlines = || Outlines::new(&font, Size::new(self.size as f32));
            self.outlines.get_or_init(outlines).glyph(&font, id)
        };
        let glyph = in_color.flatten().or_else(from_outline)?;
        Some(Glyph {
            advance: 0,
            ..glyph
        })
    }

    fn glyph_id(&self, character: char) -> Option<u32> {
        let id = self.face.shaper.glyph_id(character);
        id.filter(|_| !(self.face.is_for_emoji && character.is_ascii()))
    }

    /// Returns whether the font can draw `character`. Any font can draw a space that it maps.
    pub fn has(&self, character: char) -> bool {
        let id = self.glyph_id(character);
        id.is_some_and(|id| character.is_whitespace() || self.glyph_by_id(id).is_some())
    }

    /// Returns the glyph for a character that stands alone.
    pub fn glyph(&self, character: char) -> Option<Glyph> {
        let id = self.glyph_id(character)?;
        Some(Glyph {
            advance: to_pixels(self.advance(&self.shaper_font(), id.into())),
            ..self.glyph_by_id(id)?
        })
    }

    fn shaper_font(&self) -> ShaperFont<'_, '_> {
        self.face.shaper.font().with_scale(self.size * SUBPIXELS)
    }

    /// Returns a glyph's advance in subpixels. A bitmap's own counts before the font's table.
    fn advance(&self, font: &ShaperFont, id: GlyphId) -> i32 {
        let bitmap = self.strike.and_then(|_| self.glyph_by_id(id.to_u32()));
        match bitmap.filter(|glyph| glyph.advance > 0) {
            Some(glyph) => glyph.advance * SUBPIXELS,
            None => font.default_glyph_h_advance(id).min(MAX_PIXELS * SUBPIXELS),
        }
    }

    fn digit_advance(&self) -> i32 {
        *self.digit_advance.get_or_init(|| {
            let font = self.shaper_font();
            let ids = ('0'..='9').filter_map(|digit| self.face.shaper.glyph_id(digit));
            ids.map(|id| self.advance(&font, id.into()))
                .max()
                .unwrap_or(0)
        })
    }

    /// Returns the glyphs of a run from left to right, with their places in pixels. All digits get
    /// one width and no kerning, so that a clock does not shift as the time changes.
    pub fn shape(&self, run: &Run, has_ligatures: bool) -> Vec<(PlacedGlyph, Option<Glyph>)> {
        let is_digit = |index: usize| {
            let is_keycap = run.characters[index + 1..]
                .iter()
                .take(2)
                .any(|next| *next == '\u{20E3}');
            run.characters[index].is_ascii_digit() && !is_keycap
        };
        let mut features = Vec::new();
        if !has_ligatures {
            features.push(Feature::new(Tag::new(b"liga"), 0, ..));
        }
        for index in (0..run.characters.len()).filter(|index| is_digit(*index)) {
            match features.last_mut() {
                Some(last) if last.end as usize == index => last.end += 1,
                _ => features.push(Feature::new(Tag::new(b"kern"), 0, index..index + 1)),
            }
        }
        let font = self.shaper_font().with_font_funcs(Some(self));
        // The pen keeps its fraction of a pixel, so that rounding does not add up along the line.
        let mut pen = 0;
        let place = |mut placed: PlacedGlyph| {
            let limit = MAX_PIXELS * SUBPIXELS;
            let own_advance = placed.advance.clamp(0, limit);
            let advance = match own_advance {
                1.. if is_digit(placed.cluster) => self.digit_advance(),
                _ => own_advance,
            };
            let x = pen + placed.x.clamp(-limit, limit) + (advance - own_advance) / 2;
            placed.x = to_pixels(x) - to_pixels(pen);
            placed.y = to_pixels(placed.y.clamp(-limit, limit));
            placed.advance = to_pixels(pen + advance) - to_pixels(pen);
            pen += advance;
            (placed, self.glyph_by_id(placed.id))
        };
        let glyphs = self.face.shaper.shape(&font, run, &features);
        glyphs.into_iter().map(place).collect()
    }
}

impl FontFuncs for SizedFace {
    fn glyph_h_advance(&self, font: &ShaperFont, id: GlyphId) -> i32 {
        self.advance(font, id)
    }
}

fn to_pixels(subpixels: i32) -> i32 {
    (subpixels + SUBPIXELS / 2).div_euclid(SUBPIXELS)
}
