//! Text as a whole slide. Text that does not fit scrolls, or is shown a screenful at a time.

use std::sync::Arc;

use super::flaw::Flaw;
use super::font::Font;
use super::layout::Layout;
use super::paint::character_spans;
use super::style::FontChoice;
use super::wrap::Wrap;
use super::{Text, TextStyle};
use crate::draw::placement::{Align, Anchor};
use crate::draw::{Canvas, Effect, Frame, Motion, Page, Palette, Rect, ScrollDirection};

/// This limits the memory that the picture of one scrolling slide takes.
const MAX_PICTURE_PIXELS: usize = 1 << 23;
/// Scrolling text is no taller than this, or than half of the space for its line if that is more.
/// Larger text shows too few letters at a time, and is slow to send.
const MAX_SCROLLING_HEIGHT: i32 = 16;

impl TextStyle {
    /// Puts `text` on `blank`, which is a still page of the slide's size. Returns the page, and the
    /// ways in which the fonts at hand have failed the text.
    pub fn slide(
        &self,
        text: &Text,
        blank: Page,
        palette: Palette,
    ) -> Result<(Page, Vec<Flaw>), String> {
        let screen = blank.picture.bounds();
        if palette == Palette::Characters {
            return Ok(self.slide_in_cells(text, screen, blank));
        }
        let room = self.placement.room((screen.width, screen.height));
        let is_marquee = blank.effect == Effect::SCROLL;
        let layout = self.lay_out_slide(text, room, is_marquee);
        let (text_width, text_height) = layout.size();
        let sideways = if layout.right_to_left {
            ScrollDirection::Right
        } else {
            ScrollDirection::Left
        };

        let mut placement = self.placement;
        let (mut width, mut height) = (screen.width, screen.height);
        let motion = if is_marquee {
            width = anchor_for_scrolling(&mut placement.x, text_width);
            Motion::Marquee(sideways)
        } else if text_width > room.0 {
            width = anchor_for_scrolling(&mut placement.x, text_width).max(screen.width);
            Motion::Scroll(sideways)
        } else if text_height > room.1 && layout.lines.len() > 1 {
            height = anchor_for_scrolling(&mut placement.y, text_height).max(screen.height);
            Motion::Scroll(ScrollDirection::Up)
        } else {
            Motion::Still
        };
        if (width as usize).saturating_mul(height as usize) > MAX_PICTURE_PIXELS {
            return Err(format!(
                "the text needs {width}x{height} pixels, past the limit of {MAX_PICTURE_PIXELS}; \
                 shorten it, or use a smaller font"
            ));
        }
        let mut picture = Frame::new(width as usize, height as usize);
        self.paint(
            &layout,
            placement,
            &mut Canvas::whole(&mut picture, palette),
        );
        let mut page = Page {
            picture: Arc::new(picture),
            motion,
            ..blank
        };
        if let Some(direction) = page.direction() {
            let picture = page.picture.bounds();
            page.characters = character_spans(&layout, placement, picture, direction).into();
        }
        Ok((page, layout.flaws))
    }

    pub(super) fn lay_out_slide(&self, text: &Text, room: (i32, i32), is_marquee: bool) -> Layout {
        let wrap = self
            .wrap
            .map(|wraps| if wraps { Wrap::Balanced } else { Wrap::None });
        self.lay_out_or_scroll(text, room, wrap, is_marquee)
    }

    /// Lays out `text` so that it fits `room` at a legible size, or else for scrolling. With no
    /// `wrap`, it wraps if that makes it fit, or if it must scroll upwards anyway.
    pub(super) fn lay_out_or_scroll(
        &self,
        text: &Text,
        room: (i32, i32),
        wrap: Option<Wrap>,
        is_marquee: bool,
    ) -> Layout {
        if matches!(self.font, FontChoice::Largest)
            && !is_marquee
            && let Some(layout) = self.lay_out_whole(text, room, wrap.unwrap_or(Wrap::Balanced))
        {
            return layout;
        }
        let min_height = self.smallest_legible_font(room).height();
        let font = self.given_font(text, room).unwrap_or_else(|| {
            let scale = self.scale.unwrap_or(1);
            let per_line = room.1 / scale / text.joined().lines().count().max(1) as i32;
            let max_height = MAX_SCROLLING_HEIGHT.max(per_line / 2);
            (
                Font::tallest_within(per_line.clamp(min_height, max_height)),
                scale,
            )
        });
        let lay_out = |wrap| {
            self.fitted(
                self.lay_out_in(text, font.clone(), room, wrap, self.ellipsis),
                room,
            )
        };
        let unwrapped = lay_out(Wrap::None);
        // Text rests on its end, which would be dark if a feed had padded it with spaces.
        if !is_marquee
            && unwrapped.size().0 > room.0
            && let Some(trimmed) = text.without_padding()
        {
            return self.lay_out_or_scroll(&trimmed, room, wrap, is_marquee);
        }
        let scrolls_up = unwrapped.lines.len() > 1 && unwrapped.size().1 > room.1;
        match wrap.or(scrolls_up.then_some(Wrap::Balanced)) {
            None | Some(Wrap::None) => unwrapped,
            _ if is_marquee => unwrapped,
            // Shorter lines would lose more words to the ellipsis.
            _ if self.ellipsis => lay_out(Wrap::Full),
            Some(wrap) => lay_out(wrap),
        }
    }

    /// Makes a slide for a sign of character cells. Long text wraps, and is shown a screenful at a
    /// time if it still does not fit.
    fn slide_in_cells(&self, text: &Text, screen: Rect, blank: Page) -> (Page, Vec<Flaw>) {
        let cells = self.lay_out_cells(text, (screen.width, screen.height), Wrap::Balanced);
        let (_, line_count) = cells.size();
        let screenfuls = (line_count as usize)
            .div_ceil(screen.height as usize)
            .max(1);
        let mut placement = self.placement;
        if line_count > placement.y.room(screen.height) {
            placement.y = Anchor {
                at: None,
                align: Align::Start,
            };
        }
        let mut picture = Frame::new(screen.width as usize, screenfuls * screen.height as usize);
        let mut canvas = Canvas::whole(&mut picture, Palette::Characters);
        let flaws = cells.paint(placement, &mut canvas);
        let frames = (0..screenfuls as i32)
            .map(|index| picture.crop(screen.moved_by(0, index * screen.height)))
            .collect();
        (blank.with_text_frames(frames), flaws)
    }
}

/// Moves `anchor` to the start of a scrolling picture, keeping any margin that the options put
/// before the text. Returns how long the picture must be to hold text that is `text_length` long.
fn anchor_for_scrolling(anchor: &mut Anchor, text_length: i32) -> i32 {
    let margin = match anchor.align {
        Align::Start => anchor.at.unwrap_or(0),
        Align::Center | Align::End => 0,
    };
    *anchor = Anchor {
        at: Some(margin),
        align: Align::Start,
    };
    (margin + text_length).max(1)
}
