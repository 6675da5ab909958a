//! Text on a canvas, and text as a whole slide.

use super::cells::CellText;
use super::font::{Font, Glyph};
use super::layout::Layout;
use super::placement::{Align, Anchor, Placement};
use super::{Canvas, Color, Frame, Motion, Palette, Pixel, Rect};
use crate::value::{FieldError, Fields, Value};

const MOST_CHARACTERS: usize = 4000;
/// Bounds the memory of one scrolling slide.
const MOST_STRIP_PIXELS: usize = 1 << 23;
/// A slide scrolls rather than shrink below this height, which is hard to read from afar.
const LEGIBLE_HEIGHT: i32 = 10;
/// Larger scrolling text shows too few letters at a time, and is slow to send.
const SCROLLING_HEIGHT: i32 = 16;

#[derive(Clone, Copy)]
pub struct TextStyle {
    placement: Placement,
    font: Option<Font>,
    color: Option<Color>,
    wrap: Option<bool>,
    scale: i32,
}

/// A text slide, drawn.
pub struct TextPicture {
    /// Longer than the sign, in the direction of `motion`, where the text does not fit.
    pub picture: Frame,
    pub motion: Motion,
    pub missing: Vec<char>,
}

impl TextStyle {
    pub const OPTIONS: &[&str] = &["x", "y", "font", "color", "align", "valign", "wrap", "scale"];

    pub fn read(fields: Fields, centred: bool) -> Result<Self, FieldError> {
        Ok(Self {
            placement: Placement::read(fields, centred)?,
            font: fields.get("font", Font::read)?,
            color: fields.get("color", Color::read)?,
            wrap: fields.get("wrap", Value::flag)?,
            scale: fields.get("scale", |value| value.whole(1..=32))?.unwrap_or(1),
        })
    }

    /// Reads text to show, within the limit on its length.
    pub fn read_text(value: &Value) -> Result<String, String> {
        let text = value.words()?;
        match text.chars().nth(MOST_CHARACTERS) {
            Some(_) => Err(format!("the text is longer than the limit of {MOST_CHARACTERS} characters")),
            None => Ok(text),
        }
    }

    /// The room on a canvas of `size`, in the font's pixels.
    fn room(&self, size: (i32, i32)) -> (i32, i32) {
        let (width, height) = self.placement.room(size);
        (width / self.scale, height / self.scale)
    }

    fn lay_out(&self, text: &str, size: (i32, i32)) -> Layout {
        let (room, wrap) = (self.room(size), self.wrap == Some(true));
        let fitted = self.font.is_none().then(|| Layout::largest(text, room, wrap, 0)).flatten();
        fitted.unwrap_or_else(|| {
            Layout::new(text, self.font.unwrap_or_else(|| tallest_within(0)), wrap.then_some(room.0))
        })
    }

    /// The width and height that `text` takes on `canvas`.
    pub fn measure(&self, text: &str, canvas: &Canvas) -> (i32, i32) {
        if canvas.palette() == Palette::Characters {
            return self.in_cells(text, canvas.size(), false).size();
        }
        let layout = self.lay_out(text, canvas.size());
        (layout.width() * self.scale, layout.height() * self.scale)
    }

    /// Returns the characters that no font has, which are drawn as boxes.
    pub fn draw(&self, text: &str, canvas: &mut Canvas) -> Vec<char> {
        if canvas.palette() == Palette::Characters {
            return self.in_cells(text, canvas.size(), false).paint(self.placement, canvas);
        }
        let layout = self.lay_out(text, canvas.size());
        self.paint(&layout, self.placement, canvas);
        layout.missing().collect()
    }

    fn in_cells(&self, text: &str, size: (i32, i32), wrap: bool) -> CellText {
        CellText::new(text, self.scale > 1, (wrap || self.wrap == Some(true)).then_some(self.placement.room(size).0))
    }

    /// Long text wraps, and then pages.
    fn slide_in_cells(&self, text: &str, (width, height): (i32, i32)) -> TextPicture {
        let (cells, mut placement) = (self.in_cells(text, (width, height), true), self.placement);
        let pages = (cells.size().1 as usize).div_ceil(height as usize).max(1);
        if cells.size().1 > placement.y.room(height) {
            placement.y = Anchor { at: None, align: Align::Start };
        }
        let mut picture = Frame::new(width as usize, pages * height as usize);
        let missing = cells.paint(placement, &mut Canvas::whole(&mut picture, Palette::Characters));
        TextPicture { picture, motion: if pages > 1 { Motion::Paged } else { Motion::Still }, missing }
    }

    fn lay_out_slide(&self, text: &str, room: (i32, i32), marquee: bool) -> Layout {
        let wrap = self.wrap.unwrap_or(self.font.is_none()) && !marquee;
        let least = LEGIBLE_HEIGHT.min(tallest_within(room.1).height());
        let fitted = (self.font.is_none() && !marquee).then(|| Layout::largest(text, room, wrap, least)).flatten();
        fitted.unwrap_or_else(|| {
            let per_line = room.1 / text.lines().count().max(1) as i32;
            let font = self.font.unwrap_or_else(|| tallest_within(per_line.clamp(least, SCROLLING_HEIGHT)));
            let plain = Layout::new(text, font, None);
            let wrap = self.wrap.unwrap_or(plain.lines.len() > 1 && plain.height() > room.1) && !marquee;
            if wrap { Layout::new(text, font, Some(room.0)) } else { plain }
        })
    }

    /// Draws a slide of `size`. A `marquee` runs across the sign even if it would fit.
    pub fn slide(&self, text: &str, size: (i32, i32), palette: Palette, marquee: bool) -> Result<TextPicture, String> {
        if palette == Palette::Characters {
            return Ok(self.slide_in_cells(text, size));
        }
        let room = self.room(size);
        let layout = self.lay_out_slide(text, room, marquee);
        let (mut placement, (mut width, mut height)) = (self.placement, size);
        let stretch = |anchor: &mut Anchor, length: i32| {
            let margin = anchor.at.filter(|_| anchor.align == Align::Start).unwrap_or(0);
            *anchor = Anchor { at: Some(margin), align: Align::Start };
            (margin + length * self.scale).max(1)
        };
        let motion = if marquee {
            width = stretch(&mut placement.x, layout.width());
            Motion::Marquee
        } else if layout.width() > room.0 {
            width = stretch(&mut placement.x, layout.width()).max(width);
            Motion::Sideways
        } else if layout.height() > room.1 && layout.lines.len() > 1 {
            height = stretch(&mut placement.y, layout.height()).max(height);
            Motion::Upward
        } else {
            Motion::Still
        };
        if (width as usize).saturating_mul(height as usize) > MOST_STRIP_PIXELS {
            return Err(format!("the text needs {width}x{height} pixels, past the limit of {MOST_STRIP_PIXELS}"));
        }
        let mut picture = Frame::new(width as usize, height as usize);
        self.paint(&layout, placement, &mut Canvas::whole(&mut picture, palette));
        Ok(TextPicture { picture, motion, missing: layout.missing().collect() })
    }

    fn paint(&self, layout: &Layout, placement: Placement, canvas: &mut Canvas) {
        let ink = canvas.palette().ink(self.color);
        let (width, height) = canvas.size();
        let mut top = placement.y.start(layout.height() * self.scale, height);
        for line in &layout.lines {
            let mut left = placement.x.start(line.width * self.scale, width);
            for (_, glyph) in &line.glyphs {
                self.paint_glyph(*glyph, (left, top + (line.ascent - glyph.font.ascent()) * self.scale), ink, canvas);
                left += glyph.width * self.scale;
            }
            top += line.height * self.scale;
        }
    }

    fn paint_glyph(&self, glyph: Glyph, (left, top): (i32, i32), ink: Pixel, canvas: &mut Canvas) {
        let scale = self.scale;
        let cell = Rect { x: left, y: top, width: glyph.width * scale, height: glyph.font.height() * scale };
        if cell.intersect(canvas.visible()).width == 0 {
            return;
        }
        for y in 0..glyph.font.height() {
            let mut bits = glyph.row(y);
            while bits != 0 {
                let x = 31 - bits.trailing_zeros() as i32;
                bits &= bits - 1;
                match scale {
                    1 => canvas.set(left + x, top + y, ink),
                    _ => {
                        canvas.fill(Rect { x: left + x * scale, y: top + y * scale, width: scale, height: scale }, ink)
                    }
                }
            }
        }
    }
}

/// The tallest font within `height`, or else the smallest.
fn tallest_within(height: i32) -> Font {
    let taller = |best: Font, font: Font| if font.height() <= height { font } else { best };
    Font::smallest_first().reduce(taller).expect("fonts are bundled")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::canvas::assert_draws;

    fn style<const N: usize>(options: [(&str, Value); N], centred: bool) -> TextStyle {
        TextStyle::read(Fields::new(&Value::map(options), &[TextStyle::OPTIONS]).unwrap(), centred).unwrap()
    }

    // Glyph shapes in these pictures are those of misc-fixed's 4x6.bdf.
    #[test]
    fn text_is_aligned_in_the_canvas() {
        let picture = "..........
                       ..G.G..G..
                       ..G.G.....
                       ..GGG.GG..
                       ..G.G..G..
                       ..G.G.GGG.
                       ..........";
        let options =
            [("font", "4x6".into()), ("color", "green".into()), ("align", "right".into()), ("valign", "bottom".into())];
        assert_draws(picture, |c| drop(style(options, false).draw("Hi", c)));
    }

    #[test]
    fn scale_multiplies_pixels_and_the_edge_clips() {
        let picture = "R..RR.
                       R..RR.
                       R..RR.
                       R..RR.
                       RRRRR.";
        let options = [("font", "4x6".into()), ("scale", Value::Integer(2)), ("x", Value::Integer(-1))];
        assert_draws(picture, |c| drop(style(options, false).draw("H", c)));
    }

    #[test]
    fn what_no_font_has_is_a_box() {
        let picture = "RRR.
                       R.R.
                       R.R.
                       R.R.
                       RRR.
                       ....";
        assert_draws(picture, |c| {
            assert_eq!(style([("font", "4x6".into())], false).draw("\u{1F600}", c), ['\u{1F600}'])
        });
    }

    #[test]
    fn a_slide_that_does_not_fit_becomes_a_strip() {
        let shape = |style: TextStyle, text: &str| {
            let slide = style.slide(text, (64, 16), Palette::Mono, false).unwrap();
            (slide.motion, slide.picture.width(), slide.picture.height())
        };
        let font = || ("font", "6x10".into());
        assert_eq!(shape(style([font()], true), "0123456789"), (Motion::Still, 64, 16));
        assert_eq!(shape(style([font()], true), "0123456789 a"), (Motion::Sideways, 72, 16));
        assert_eq!(shape(style([font(), ("wrap", Value::Bool(true))], true), "0123456789 a"), (Motion::Upward, 64, 20));
        assert_eq!(shape(style([], true), "0123456789 a"), (Motion::Sideways, 12 * 8, 16));
    }
}
