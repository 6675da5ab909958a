//! Chooses the font in which a text fits, and lays the text out in it.
//!
//! Throughout, `room` is the width and the height that the text may take, in the canvas's pixels.

use super::cells::CellText;
use super::flaw::Flaw;
use super::font::Font;
use super::layout::{Layout, Typography};
use super::style::FontChoice;
use super::wrap::Wrap;
use super::{Text, TextStyle, digits};
use crate::draw::{Canvas, Palette};

/// Lower text is hard to read from afar. A slide scrolls, and text with `ellipsis` is cut short,
/// rather than shrink below this height.
const MIN_LEGIBLE_HEIGHT: i32 = 10;
/// The `digits` font is chosen automatically only if the digits can be at least this tall.
const MIN_DIGITS_HEIGHT: i32 = 10;

impl TextStyle {
    /// Returns the width and the height that `text` takes on `canvas`.
    pub fn measure(&self, text: &Text, canvas: &Canvas) -> (i32, i32) {
        match canvas.palette() {
            Palette::Characters => self
                .lay_out_cells(text, canvas.size(), self.wrapping())
                .size(),
            _ => self.lay_out(text, canvas.size()).size(),
        }
    }

    /// Returns how a text wraps that is not a whole slide.
    pub(super) fn wrapping(&self) -> Wrap {
        match self.wrap {
            Some(true) => Wrap::Full,
            _ => Wrap::None,
        }
    }

    /// Returns the smallest font to try before text that is too long scrolls or is cut short.
    pub(super) fn smallest_legible_font(&self, room: (i32, i32)) -> Font {
        Font::tallest_within(room.1.min(MIN_LEGIBLE_HEIGHT))
    }

    /// Lays out `text` in the largest font in which it fits whole and is legible, or with `shrink`
    /// in the largest in which it fits at all.
    pub(super) fn lay_out_whole(
        &self,
        text: &Text,
        room: (i32, i32),
        wrap: Wrap,
    ) -> Option<Layout> {
        let min_height = match self.shrink {
            true => 0,
            false => self.smallest_legible_font(room).height(),
        };
        self.lay_out_largest(text, room, wrap, min_height)
    }

    /// Lays out `text` for a canvas of the given size, choosing a font if the options name none.
    pub(super) fn lay_out(&self, text: &Text, canvas_size: (i32, i32)) -> Layout {
        let room = self.placement.room(canvas_size);
        let wrap = self.wrapping();
        if self.scroll.is_some() {
            return self.lay_out_or_scroll(text, room, Some(wrap), false);
        }
        if let Some(font) = self.given_font(text, room) {
            return self.fitted(self.lay_out_in(text, font, room, wrap, self.ellipsis), room);
        }
        let (whole, smallest) = if self.ellipsis {
            (
                self.lay_out_whole(text, room, wrap),
                self.smallest_legible_font(room),
            )
        } else {
            (
                self.lay_out_largest(text, room, wrap, 0),
                Font::tallest_within(0),
            )
        };
        whole.unwrap_or_else(|| {
            let font = (smallest, self.scale.unwrap_or(1));
            self.fitted(self.lay_out_in(text, font, room, wrap, self.ellipsis), room)
        })
    }

    /// Lays out `text` in one font, at one scale.
    pub(super) fn lay_out_in(
        &self,
        text: &Text,
        (font, scale): (Font, i32),
        (width, height): (i32, i32),
        wrap: Wrap,
        ellipsis: bool,
    ) -> Layout {
        let typography = Typography {
            font,
            fallbacks: self.fallbacks.clone(),
            scale,
            spacing: self.spacing,
            line_spacing: self.line_spacing,
        };
        Layout::new(
            text,
            typography,
            (width / scale, height / scale),
            wrap,
            ellipsis,
        )
    }

    /// Returns whether all of `layout` can be seen in a room of this `height`, once its empty rows
    /// at the top and the bottom are clipped. Only one line with no `y` is moved to allow for that.
    fn is_ink_within(&self, layout: &Layout, height: i32) -> bool {
        layout.lines.len() == 1 && self.placement.y.at.is_none() && layout.ink_height() <= height
    }

    /// Returns `layout` with its tall glyphs from other fonts confined to their lines, if they
    /// would otherwise push any of the text out of the room.
    fn confined(&self, layout: &Layout, room: (i32, i32)) -> Option<Layout> {
        let is_pushed_out =
            layout.has_grown() && layout.size().1 > room.1 && !self.is_ink_within(layout, room.1);
        is_pushed_out
            .then(|| layout.with_fallbacks_confined())
            .filter(|confined| confined.lines.len() == 1 || confined.size().1 <= room.1)
    }

    /// Does what can be done about a `layout` that is too tall, and notes a flaw if one line still
    /// is. A text with a `y` may be meant to lie partly outside.
    pub(super) fn fitted(&self, layout: Layout, room: (i32, i32)) -> Layout {
        let mut layout = self.confined(&layout, room).unwrap_or(layout);
        let is_cut = layout.size().1 > room.1
            && layout.lines.len() == 1
            && self.placement.y.at.is_none()
            && layout.has_ink()
            && layout.ink_height() > room.1;
        if is_cut && room.1 > 0 {
            let (needed, room) = (layout.ink_height(), room.1);
            layout.flaws.push(Flaw::TooTall { needed, room });
        }
        layout
    }

    /// Lays out `text` in the largest font in which all of it fits with no word broken. Returns
    /// `None` if that font would be lower than `min_height`.
    fn lay_out_largest(
        &self,
        text: &Text,
        room: (i32, i32),
        wrap: Wrap,
        min_height: i32,
    ) -> Option<Layout> {
        let fits = |layout: &Layout| {
            let (width, height) = layout.size();
            // The glyphs of a site's fallback font seldom keep to the rows of a bundled font.
            let is_low_enough = height <= room.1
                || (layout.uses_site_fallback() && self.is_ink_within(layout, room.1));
            !layout.has_broken_word && width <= room.0 && is_low_enough
        };
        let mut largest_confined = None;
        let whole = self
            .fonts_largest_first(room.1)
            .into_iter()
            .filter(|(font, scale)| font.height() * scale >= min_height)
            .map(|font| self.lay_out_in(text, font, room, wrap, false))
            .inspect(|layout| {
                if largest_confined.is_none() {
                    largest_confined = self.confined(layout, room).filter(fits);
                }
            })
            .find(fits);
        let in_bundled_font = whole.or(largest_confined);

        // A number or a time may be larger in the `digits` font. A row stays clear above and below.
        let digits_room = (room.0, room.1 - 2);
        let joined = text.joined();
        if self.scale.is_none() && digits_room.1 >= MIN_DIGITS_HEIGHT && digits::suits(&joined) {
            let font = digits::fitting(&joined, digits_room);
            let in_digits = self.lay_out_in(text, (font, 1), room, Wrap::None, false);
            // The digits of a bundled font take about five eighths of its height.
            let height_to_match = in_bundled_font.as_ref().map_or(min_height - 1, |layout| {
                layout.typography.font.height() * layout.typography.scale * 5 / 8
            });
            if fits(&in_digits) && in_digits.size().1 >= height_to_match.max(MIN_DIGITS_HEIGHT) {
                return Some(in_digits);
            }
        }
        in_bundled_font
    }

    /// Returns the bundled fonts that are no taller than `height`, each with its scale. Unless the
    /// options give a scale, the two largest fonts are first tried enlarged.
    fn fonts_largest_first(&self, height: i32) -> Vec<(Font, i32)> {
        let largest_first = || Font::smallest_first().rev();
        let mut fonts = Vec::new();
        if self.scale.is_none() {
            for scale in (2..=(height / 24).min(8)).rev() {
                fonts.extend(largest_first().take(2).map(|font| (font, scale)));
            }
            fonts.sort_by_key(|(font, scale)| (-font.height() * scale, *scale));
        }
        fonts.extend(largest_first().map(|font| (font, self.scale.unwrap_or(1))));
        fonts.retain(|(font, scale)| font.height() * scale <= height);
        fonts
    }

    /// Returns the font and the scale that the options name, if they name a font.
    pub(super) fn given_font(&self, text: &Text, room: (i32, i32)) -> Option<(Font, i32)> {
        let scale = self.scale.unwrap_or(1);
        let font = match &self.font {
            FontChoice::Largest => return None,
            FontChoice::Digits => {
                let joined = text.joined();
                let longest = joined.lines().max_by_key(|line| line.len()).unwrap_or("");
                let line_count = joined.lines().count().max(1) as i32;
                let line_height = room.1 / scale / line_count - self.line_spacing;
                digits::fitting(longest, (room.0 / scale, line_height))
            }
            FontChoice::Given(font) => font.clone(),
        };
        Some((font, scale))
    }

    /// Lays out `text` for a sign of character cells. Any `scale` above 1 gives wide characters.
    pub(super) fn lay_out_cells(
        &self,
        text: &Text,
        canvas_size: (i32, i32),
        wrap: Wrap,
    ) -> CellText {
        let (width, _) = self.placement.room(canvas_size);

        let wide = self.scale.is_some_and(|scale| scale > 1);
        CellText::new(&text.joined(), wide, width, wrap)
    }
}
