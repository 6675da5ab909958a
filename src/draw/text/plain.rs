//! The short way to draw the commonest text.

use super::font::{Bits, Font, Glyph};
use super::{FontChoice, Text, TextStyle, paint_glyph};
use crate::draw::Canvas;

impl TextStyle {
    /// The usual case needs no layout: one line of ASCII in a given bundled font, on a canvas that is tall enough.
    pub(super) fn draw_plain_line(&self, text: &Text, canvas: &mut Canvas) -> Option<()> {
        let (FontChoice::Given(font @ Font::Packed(packed)), [(line, None)]) =
            (&self.font, &text.spans[..])
        else {
            return None;
        };
        let ((width, height), scale) = (canvas.size(), self.scale.unwrap_or(1));
        let is_plain = self.wrap != Some(true) && !self.ellipsis && font.height() * scale <= height;
        let (cell, bitmaps) = packed
            .ascii()
            .filter(|_| is_plain && line.bytes().all(|byte| matches!(byte, b' '..=b'~')))?;
        let (advance, size) = (
            (cell + self.spacing).max(0),
            (cell as usize).div_ceil(8) * font.height() as usize,
        );
        let left = self.placement.x.start(
            (advance * line.len() as i32 - self.spacing).max(0) * scale,
            width,
        );
        let (top, ink) = (
            self.placement.y.start(font.height() * scale, height),
            canvas.palette().ink(self.color),
        );
        for (byte, number) in line.bytes().zip(0..) {
            let bits = Bits::Static(&bitmaps[usize::from(byte - b' ') * size..][..size]);
            let glyph = Glyph {
                advance,
                left: 0,
                top: 0,
                width: cell,
                height: font.height(),
                scale: 1,
                bits,
            };
            paint_glyph(
                &glyph,
                (left + number * advance * scale, top),
                scale,
                ink,
                canvas,
            );
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::value::Value;
    use crate::draw::{Frame, Palette};

    #[test]
    fn the_short_way_for_a_plain_line_draws_what_a_layout_does() {
        let (mut random, fonts) = (
            fastrand::Rng::with_seed(3),
            Font::names().collect::<Vec<_>>(),
        );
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
            let (style, under) = (
                TextStyle::of(&options, false).unwrap(),
                Frame::random(&mut random, 45, 33, Palette::Mono),
            );
            let (mut short, mut long) = (under.clone(), under);
            if style
                .draw_plain_line(&text, &mut Canvas::whole(&mut short, Palette::RedGreen))
                .is_some()
            {
                style.draw_laid_out(&text, &mut Canvas::whole(&mut long, Palette::RedGreen));
                assert_eq!(short, long, "{options:?}");
                taken += 1;
            }
        }
        assert!(taken > 800, "{taken}");
    }
}
