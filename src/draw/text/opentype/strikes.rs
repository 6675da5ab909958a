//! Reads the one-bit pictures that a font has for certain sizes. Each such set is a *strike*.

use skrifa::bitmap::{BitmapData, BitmapFormat, BitmapStrikes};
use skrifa::raw::TableProvider;
use skrifa::{FontRef, GlyphId};

use crate::draw::text::glyph::Glyph;

/// The measures of a strike, in pixels.
#[derive(Clone, Copy)]
pub struct Strike {
    index: usize,
    /// The size of the em.
    pub size: i32,
    pub ascent: i32,
    pub descent: i32,
}

pub fn all(font: &FontRef) -> Vec<Strike> {
    let sizes = font.eblc().map_or(&[][..], |table| table.bitmap_sizes());
    let strikes = sizes.iter().enumerate().map(|(index, entry)| {
        let size = i32::from(entry.ppem_y());
        // Fonts disagree on the sign of the descender, and some leave both measures at 0.
        let descent = i32::from(entry.hori.descender()).abs();
        let ascent = match i32::from(entry.hori.ascender()) {
            ..=0 => size - descent,
            ascent => ascent,
        };
        Strike {
            index,
            size,
            ascent,
            descent,
        }
    });
    strikes.filter(|strike| strike.size > 0).collect()
}

impl Strike {
    /// Returns a glyph with its advance, if the strike has it.
    pub fn glyph(self, font: &FontRef, id: GlyphId) -> Option<Glyph> {
        let strikes = BitmapStrikes::with_format(font, BitmapFormat::Ebdt)?;
        let bitmap = strikes.get(self.index)?.get(id)?;
        let BitmapData::Mask(mask) = &bitmap.data else {
            return None;
        };
        let levels = mask.decode(bitmap.width, bitmap.height).ok()?;
        let width = bitmap.width as i32;
        let is_lit = |x, y| levels[(y * width + x) as usize] >= 128;
        Some(Glyph {
            advance: bitmap.advance? as i32,
            left: bitmap.inner_bearing_x as i32,
            ..Glyph::from_fn(
                width,
                bitmap.height as i32,
                bitmap.inner_bearing_y as i32,
                is_lit,
            )
        })
    }
}
