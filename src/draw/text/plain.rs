//! A fast path for the most common text, which needs no layout.

use super::font::Font;
use super::glyph::{Bitmap, Glyph, paint_narrow};
use super::style::FontChoice;
use super::{Text, TextStyle};
use crate::draw::{Canvas, Rect};

impl TextStyle {
    /// Draws `text` if it is one line of ASCII, in a named bundled font, on a canvas that is tall
    /// enough. Returns whether it did.
    pub(super) fn try_draw_plain_line(&self, text: &Text, canvas: &mut Canvas) -> bool {
        let FontChoice::Given(Font::Packed(font)) = &self.font else {
            return false;
        };
        let [(line, None)] = &text.spans[..] else {
            return false;
        };
        let Some((glyph_width, bitmaps)) = font.ascii() else {
            return false;
        };
        let (width, height) = canvas.size();
        let scale = self.scale.unwrap_or(1);
        let glyph_height = font.height();
        let is_plain = self.wrap != Some(true)
            && !self.ellipsis
            && glyph_height * scale <= height
            && line.bytes().all(|byte| matches!(byte, b' '..=b'~'));
        if !is_plain {
            return false;
        }

        let advance = (glyph_width + self.spacing).max(0);
        let line_width = (advance * line.len() as i32 - self.spacing).max(0);
        let left = self.placement.x.start(line_width * scale, width);
        let top = self.placement.y.start(glyph_height * scale, height);
        let ink = canvas.palette().ink(self.color);
        let bitmap_size = (glyph_width as usize).div_ceil(8) * glyph_height as usize;
        let bitmap_of =
            |byte: u8| &bitmaps[usize::from(byte - b' ') * bitmap_size..][..bitmap_size];
        // If nothing is clipped, that need not be found out again for each glyph.
        let place = Rect::new(
            left,
            top,
            advance * (line.len() as i32 - 1) + 8,
            glyph_height,
        );
        if scale == 1
            && glyph_width <= 8
            && let Some((pixels, stride)) = canvas.unclipped(place)
        {
            for (index, byte) in line.bytes().enumerate() {
                paint_narrow(
                    bitmap_of(byte),
                    &mut pixels[index * advance as usize..],
                    stride,
                    ink,
                );
            }
            return true;
        }
        for (byte, index) in line.bytes().zip(0..) {
            let glyph = Glyph {
                advance,
                left: 0,
                top: 0,
                width: glyph_width,
                height: glyph_height,
                scale: 1,
                bitmap: Bitmap::Static(bitmap_of(byte)),
            };
            glyph.paint((left + index * advance * scale, top), scale, ink, canvas);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::value::Value;
    use crate::draw::{Frame, Palette};

    #[test]
    fn the_fast_path_draws_what_a_layout_does() {
        let mut random = fastrand::Rng::with_seed(3);
        let fonts: Vec<&str> = Font::names().collect();
        let mut taken = 0;
        for _ in 0..1000 {
            let mut options = vec![
                ("font", fonts[random.usize(..fonts.len())].into()),
                ("color", "green".into()),
            ];
            let others = [
                ("x", random.i64(-9..50).into()),
                ("y", random.i64(-9..30).into()),
                ("align", ["center", "right"][random.usize(..2)].into()),
                ("valign", ["middle", "bottom"][random.usize(..2)].into()),
                ("scale", Value::Integer(2)),
                ("spacing", random.i64(-8..4).into()),
                ("line_spacing", random.i64(-8..4).into()),
            ];
            options.extend(others.into_iter().filter(|_| random.bool()));
            let text = Text::plain(
                &(0..random.usize(..7))
                    .map(|_| random.char(' '..='~'))
                    .collect::<String>(),
            );
            let style = TextStyle::of(&options, false).unwrap();
            let mut fast = Frame::random(&mut random, 45, 33, Palette::Mono);
            let mut laid_out = fast.clone();
            if style.try_draw_plain_line(&text, &mut Canvas::whole(&mut fast, Palette::RedGreen)) {
                style.draw_laid_out(&text, &mut Canvas::whole(&mut laid_out, Palette::RedGreen));
                assert_eq!(fast, laid_out, "{options:?}");
                taken += 1;
            }
        }
        assert!(taken > 800, "{taken}");
    }
}
