//! Draws the glyphs of a colour font, such as emoji. They are PNG pictures (the tables CBDT and
//! sbix), or layers of coloured outlines (the table COLR).

use image::imageops::{FilterType, resize};
use image::{ImageFormat, ImageReader, Limits, RgbaImage};
use resvg::tiny_skia::{self, FillRule, Mask, Paint, Pixmap, Rect, Transform};
use skrifa::bitmap::{BitmapData, Origin};
use skrifa::color::{self, Brush, ColorPainter, CompositeMode};
use skrifa::outline::DrawSettings;
use skrifa::prelude::{LocationRef, Size};
use skrifa::raw::TableProvider;
use skrifa::raw::types::BoundingBox;
use skrifa::{FontRef, GlyphId, MetadataProvider};

use super::outline;
use crate::draw::text::font_file::MAX_PIXELS;
use crate::draw::text::glyph::Glyph;

/// A damaged font could otherwise paint one glyph for minutes. Real emoji take a few hundred.
const MAX_PAINT_STEPS: usize = 4000;

pub fn has_colors(font: &FontRef) -> bool {
    font.colr().is_ok() || font.cbdt().is_ok() || font.sbix().is_ok()
}

/// Returns a glyph in colour, with an em of `size` pixels, if the font has one.
pub fn glyph(font: &FontRef, id: GlyphId, size: i32) -> Option<Glyph> {
    from_layers(font, id, size).or_else(|| from_picture(font, id, size))
}

fn from_picture(font: &FontRef, id: GlyphId, size: i32) -> Option<Glyph> {
    let bitmap = font
        .bitmap_strikes()
        .glyph_for_size(Size::new(size as f32), id)?;
    let BitmapData::Png(bytes) = bitmap.data else {
        return None;
    };
    let mut reader = ImageReader::with_format(std::io::Cursor::new(bytes), ImageFormat::Png);
    let mut limits = Limits::default();
    limits.max_alloc = Some(16 << 20);
    reader.limits(limits);
    let mut picture = reader.decode().ok()?.into_rgba8();
    // Transparent pixels must not lend their colour to the mean.
    for pixel in picture.pixels_mut() {
        let opacity = u16::from(pixel[3]);
        for level in &mut pixel.0[..3] {
            *level = (u16::from(*level) * opacity / 255) as u8;
        }
    }
    let top = match bitmap.placement_origin {
        Origin::TopLeft => bitmap.inner_bearing_y,
        Origin::BottomLeft => bitmap.inner_bearing_y + bitmap.height as f32,
    };
    let lengths = [
        bitmap.inner_bearing_x,
        top,
        bitmap.width as f32,
        bitmap.height as f32,
    ];
    let scaled = lengths.map(|length| (length * size as f32 / bitmap.ppem_y).round());
    if !scaled
        .iter()
        .all(|length| length.abs() <= MAX_PIXELS as f32)
    {
        return None;
    }
    let [left, top, width, height] = scaled;
    let shrunk = resize(
        &picture,
        width.max(1.0) as u32,
        height.max(1.0) as u32,
        FilterType::Triangle,
    );
    Glyph::in_color(&shrunk, left as i32, top as i32)
}

fn from_layers(font: &FontRef, id: GlyphId, size: i32) -> Option<Glyph> {
    let layers = font.color_glyphs().get(id)?;
    // The picture reaches from half an em left of the pen and below the baseline, to two ems.
    let (left, top, side) = (-size / 2, size * 3 / 2, 2 * size as u32 + 1);
    let scale = size as f32 / f32::from(font.head().ok()?.units_per_em());
    let mut painter = Painter {
        font,
        picture: Pixmap::new(side, side)?,
        transforms: vec![Transform::from_row(
            scale,
            0.0,
            0.0,
            -scale,
            -left as f32,
            top as f32,
        )],
        clips: Vec::new(),
        layer_modes: Vec::new(),
        steps: 0,
    };
    layers.paint(LocationRef::default(), &mut painter).ok()?;
    let picture = RgbaImage::from_raw(side, side, painter.picture.take())?;
    Glyph::in_color(&picture, left, top)
}

/// Paints a glyph's layers. At a sign's resolution, a gradient can be its mean colour.
struct Painter<'a> {
    font: &'a FontRef<'a>,
    picture: Pixmap,
    transforms: Vec<Transform>,
    /// Each is `None` if it hides everything.
    clips: Vec<Option<Mask>>,
    layer_modes: Vec<CompositeMode>,
    steps: usize,
}

impl Painter<'_> {
    fn transform(&self) -> Transform {
        self.transforms.last().copied().unwrap_or_default()
    }

    fn clip_to(&mut self, path: Option<tiny_skia::Path>) {
        self.steps += 1;
        let mask = path
            .filter(|_| self.steps < MAX_PAINT_STEPS)
            .and_then(|path| {
                let Some(outer) = self.clips.last() else {
                    let mut mask = Mask::new(self.picture.width(), self.picture.height())?;
                    mask.fill_path(&path, FillRule::Winding, true, self.transform());
                    return Some(mask);
                };
                let mut mask = outer.clone()?;
                mask.intersect_path(&path, FillRule::Winding, true, self.transform());
                Some(mask)
            });
        self.clips.push(mask);
    }

    /// Returns the red, green, blue and opacity of an entry in the font's first palette, from 0 to
    /// 1. An entry that stands for the text's own colour is white.
    fn color(&self, index: u16, opacity: f32) -> [f32; 4] {
        let palettes = self.font.color_palettes();
        let entry = palettes
            .get(0)
            .and_then(|palette| palette.colors().get(usize::from(index)).copied());
        let levels = entry.map_or([255; 4], |entry| {
            [entry.red, entry.green, entry.blue, entry.alpha]
        });
        let [red, green, blue, own_opacity] = levels.map(|level| f32::from(level) / 255.0);
        [red, green, blue, own_opacity * opacity]
    }
}

impl ColorPainter for Painter<'_> {
    fn push_transform(&mut self, inner: color::Transform) {
        let inner = Transform::from_row(inner.xx, inner.yx, inner.xy, inner.yy, inner.dx, inner.dy);
        self.transforms.push(self.transform().pre_concat(inner));
    }

    fn pop_transform(&mut self) {
        self.transforms.pop();
    }

    fn push_clip_glyph(&mut self, id: GlyphId) {
        let in_font_units = DrawSettings::unhinted(Size::unscaled(), LocationRef::default());
        let outline = self.font.outline_glyphs().get(id);
        self.clip_to(outline.and_then(|outline| outline::path(&outline, in_font_units).ok()?));
    }

    fn push_clip_box(&mut self, bounds: BoundingBox<f32>) {
        let rect = Rect::from_ltrb(bounds.x_min, bounds.y_min, bounds.x_max, bounds.y_max);
        self.clip_to(rect.map(tiny_skia::PathBuilder::from_rect));
    }

    fn pop_clip(&mut self) {
        self.clips.pop();
    }

    fn fill(&mut self, brush: Brush) {
        self.steps += 1;
        // A layer that is blended in another way is only shading, such as the folds of a flag.
        let is_plain = self
            .layer_modes
            .iter()
            .all(|mode| *mode == CompositeMode::SrcOver);
        let (Some(Some(clip)), true) =
            (self.clips.last(), is_plain && self.steps < MAX_PAINT_STEPS)
        else {
            return;
        };
        let colors = match brush {
            Brush::Solid {
                palette_index,
                alpha,
            } => vec![self.color(palette_index, alpha)],
            Brush::LinearGradient { color_stops, .. }
            | Brush::RadialGradient { color_stops, .. }
            | Brush::SweepGradient { color_stops, .. } => color_stops
                .iter()
                .map(|stop| self.color(stop.palette_index, stop.alpha))
                .collect(),
        };
        let [red, green, blue, opacity] = std::array::from_fn(|channel| {
            let sum: f32 = colors.iter().map(|color| color[channel]).sum();
            (255.0 * sum / colors.len() as f32).round() as u8
        });
        let mut paint = Paint::default();
        paint.set_color_rgba8(red, green, blue, opacity);
        let side = self.picture.width() as f32;
        if let Some(all) = Rect::from_xywh(0.0, 0.0, side, side) {
            self.picture
                .fill_rect(all, &paint, Transform::identity(), Some(clip));
        }
    }

    fn push_layer(&mut self, mode: CompositeMode) {
        self.layer_modes.push(mode);
    }

    fn pop_layer(&mut self) {
        self.layer_modes.pop();
    }
}
