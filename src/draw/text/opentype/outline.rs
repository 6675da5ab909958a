//! Reads a glyph's outline, and fits it to the pixel grid.

use resvg::tiny_skia::{Path, PathBuilder};
use skrifa::outline::{DrawSettings, Engine, HintingInstance, HintingOptions, OutlinePen, Target};
use skrifa::prelude::{LocationRef, Size};
use skrifa::{FontRef, GlyphId, MetadataProvider, OutlineGlyph};

use super::raster::{DropoutRule, rasterise};
use crate::draw::text::glyph::Glyph;

struct Pen(PathBuilder);

impl OutlinePen for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, control_x: f32, control_y: f32, x: f32, y: f32) {
        self.0.quad_to(control_x, control_y, x, y);
    }

    fn curve_to(&mut self, x0: f32, y0: f32, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.cubic_to(x0, y0, x1, y1, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}

/// Returns a glyph's outline, with y upwards. A space has none, and a damaged glyph is an error.
pub fn path(outline: &OutlineGlyph, settings: DrawSettings) -> Result<Option<Path>, ()> {
    let mut pen = Pen(PathBuilder::new());
    outline.draw(settings, &mut pen).map_err(drop)?;
    Ok(pen.0.finish().filter(|path| path.points().len() > 2))
}

/// Draws the outlines of one font at one size.
pub struct Outlines {
    size: Size,
    /// `None` if the font's hints are damaged.
    hinting: Option<HintingInstance>,
    rule: DropoutRule,
}

impl Outlines {
    pub fn new(font: &FontRef, size: Size) -> Self {
        let outlines = font.outline_glyphs();
        let options = HintingOptions {
            engine: Engine::AutoFallback,
            target: Target::Mono,
        };
        // A hinted TrueType font chooses its own rule, but the hinter does not say which. Nearly
        // all choose the smart one, and some then leave out stubs.
        let chooses_rule =
            outlines.prefer_interpreter() && font.table_data(skrifa::Tag::new(b"glyf")).is_some();
        Self {
            size,
            hinting: HintingInstance::new(&outlines, size, LocationRef::default(), options).ok(),
            rule: if chooses_rule {
                DropoutRule::Smart
            } else {
                DropoutRule::Simple
            },
        }
    }

    /// Returns `None` if the glyph has no outline, or is damaged or too large.
    pub fn glyph(&self, font: &FontRef, id: GlyphId) -> Option<Glyph> {
        let outline = font.outline_glyphs().get(id)?;
        let unhinted = DrawSettings::unhinted(self.size, LocationRef::default());
        let Some(plain) = path(&outline, unhinted).ok()? else {
            return Some(Glyph::blank());
        };
        // A pixel font at its own size is on the grid already, and hinting could only move it.
        let is_whole = |position: f32| (position - position.round()).abs() < 0.02;
        let is_on_grid = plain
            .points()
            .iter()
            .all(|point| is_whole(point.x) && is_whole(point.y));
        let hinted = self
            .hinting
            .as_ref()
            .filter(|_| !is_on_grid)
            .and_then(|hinting| path(&outline, DrawSettings::hinted(hinting, false)).ok()?);
        rasterise(&hinted.unwrap_or(plain), self.rule)
    }
}
