//! Text as a whole slide, which moves where it does not fit.

use std::sync::Arc;

use super::font::Font;
use super::layout::Layout;
use super::{FontChoice, Text, TextStyle};
use crate::draw::placement::{Align, Anchor};
use crate::draw::{Canvas, Effect, Frame, Motion, Page, Palette, Rect, Way};

/// Bounds the memory of one scrolling slide.
const MAX_STRIP_PIXELS: usize = 1 << 23;
/// A slide scrolls rather than shrink below this height, which is hard to read from afar.
pub const LEGIBLE_HEIGHT: i32 = 10;
/// Larger scrolling text shows too few letters at a time, and is slow to send.
const SCROLLING_HEIGHT: i32 = 16;

impl TextStyle {
    /// Puts `text` on `blank`, a still page of the slide's size. Also returns the characters that cannot be shown.
    pub fn slide(
        &self,
        text: &Text,
        blank: Page,
        palette: Palette,
    ) -> Result<(Page, Vec<char>), String> {
        let screen = blank.picture.bounds();
        if palette == Palette::Characters {
            return Ok(self.slide_in_cells(text, screen, blank));
        }
        let (room, marquee) = (
            self.placement.room((screen.width, screen.height)),
            blank.effect == Effect::SCROLL,
        );
        let layout = self.lay_out_slide(text, room, marquee);
        let (mut placement, mut strip, (text_width, text_height)) =
            (self.placement, screen, layout.size());
        let stretch = |anchor: &mut Anchor, length: i32| {
            let margin = anchor
                .at
                .filter(|_| anchor.align == Align::Start)
                .unwrap_or(0);
            *anchor = Anchor {
                at: Some(margin),
                align: Align::Start,
            };
            (margin + length).max(1)
        };
        let onward = if layout.right_to_left {
            Way::Right
        } else {
            Way::Left
        };
        let motion = if marquee {
            strip.width = stretch(&mut placement.x, text_width);
            Motion::Marquee(onward)
        } else if text_width > room.0 {
            strip.width = stretch(&mut placement.x, text_width).max(screen.width);
            Motion::Scroll(onward)
        } else if text_height > room.1 && layout.lines.len() > 1 {
            strip.height = stretch(&mut placement.y, text_height).max(screen.height);
            Motion::Scroll(Way::Up)
        } else {
            Motion::Still
        };
        if (strip.width as usize).saturating_mul(strip.height as usize) > MAX_STRIP_PIXELS {
            return Err(format!(
                "the text needs {}x{} pixels, past the limit of {MAX_STRIP_PIXELS}",
                strip.width, strip.height
            ));
        }
        let mut picture = Frame::new(strip.width as usize, strip.height as usize);
        self.paint(
            &layout,
            placement,
            &mut Canvas::whole(&mut picture, palette),
        );
        Ok((
            Page {
                picture: Arc::new(picture),
                motion,
                ..blank
            },
            layout.missing,
        ))
    }

    pub(super) fn lay_out_slide(&self, text: &Text, room: (i32, i32), marquee: bool) -> Layout {
        let (is_free, scale) = (
            matches!(self.font, FontChoice::Largest),
            self.scale.unwrap_or(1),
        );
        let least = Font::tallest_within(room.1.min(LEGIBLE_HEIGHT)).height();
        let fitted = (is_free && !marquee)
            .then(|| self.largest(text, room, self.wrap.unwrap_or(true), least))
            .flatten();
        fitted.unwrap_or_else(|| {
            let per_line = room.1 / scale / text.joined().lines().count().max(1) as i32;
            let font = self.given(text, room).unwrap_or_else(|| {
                (
                    Font::tallest_within(per_line.clamp(least, SCROLLING_HEIGHT.max(per_line / 2))),
                    scale,
                )
            });
            let plain = self.set(text, font.clone(), room, false, self.ellipsis);
            let wrap = self
                .wrap
                .unwrap_or(plain.lines.len() > 1 && plain.size().1 > room.1)
                && !marquee;
            if wrap {
                self.set(text, font, room, true, self.ellipsis)
            } else {
                plain
            }
        })
    }

    /// Long text wraps, and then pages.
    fn slide_in_cells(&self, text: &Text, screen: Rect, blank: Page) -> (Page, Vec<char>) {
        let (cells, mut placement) = (
            self.in_cells(text, (screen.width, screen.height), true),
            self.placement,
        );
        let pages = (cells.size().1 as usize)
            .div_ceil(screen.height as usize)
            .max(1);
        if cells.size().1 > placement.y.room(screen.height) {
            placement.y = Anchor {
                at: None,
                align: Align::Start,
            };
        }
        let mut picture = Frame::new(screen.width as usize, pages * screen.height as usize);
        let missing = cells.paint(
            placement,
            &mut Canvas::whole(&mut picture, Palette::Characters),
        );
        let frames = (0..pages as i32).map(|number| {
            picture.crop(Rect {
                y: number * screen.height,
                ..screen
            })
        });
        (blank.turning(frames.collect()), missing)
    }
}
