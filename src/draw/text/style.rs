//! The options for text, and the choice of a font that fits.
//!
//! Throughout, `room` is the width and the height that the text may take, in the canvas's pixels.

use super::cells::CellText;
use super::font::Font;
use super::layout::{Layout, Typography};
use super::{Text, digits};
use crate::base::spelling;
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::placement::Placement;
use crate::draw::{Canvas, Color, Palette};

/// Lower text is hard to read from afar. A slide scrolls, and text with `ellipsis` is cut short,
/// rather than shrink below this height.
pub(super) const MIN_LEGIBLE_HEIGHT: i32 = 10;
/// The `digits` font is chosen automatically only if the digits can be at least this tall.
const MIN_DIGITS_HEIGHT: i32 = 10;

/// What the options `font` and `size` ask for.
#[derive(Clone)]
pub(super) enum FontChoice {
    /// The largest font in which the text fits.
    Largest,
    /// The `digits` font, as large as fits.
    Digits,
    Given(Font),
}

/// The options with which text is drawn. They have the meanings that docs/drawing.md gives.
#[derive(Clone)]
pub struct TextStyle {
    pub(super) placement: Placement,
    /// Whether the horizontal position was chosen. If not, right-to-left text starts at the right.
    pub(super) is_placed: bool,
    pub(super) font: FontChoice,
    pub(super) color: Option<Color>,
    pub(super) wrap: Option<bool>,
    pub(super) ellipsis: bool,
    pub(super) scale: Option<i32>,
    pub(super) spacing: i32,
    line_spacing: i32,
}

/// A function that loads a font, given the path of its file and a size.
pub type FontSource<'a> = &'a dyn Fn(&str, Option<i32>) -> Result<Font, String>;

impl TextStyle {
    /// The keys that [`Self::read`] reads.
    pub const OPTIONS: &[&str] = &[
        "x",
        "y",
        "font",
        "size",
        "color",
        "align",
        "valign",
        "wrap",
        "ellipsis",
        "scale",
        "spacing",
        "line_spacing",
    ];

    /// Reads the options. With `centred`, as on a slide, the default is the middle of the canvas.
    pub fn read(fields: Fields, centred: bool, files: FontSource) -> Result<Self, FieldError> {
        let size = fields.get("size", |value| value.whole(4..=256))?;
        let named_font = fields.get("font", |value| match value.text()? {
            path if path.contains(['.', '/', '\\']) => files(path, size).map(FontChoice::Given),
            _ if size.is_some() => Err("a bundled font has one size; enlarge it with scale".into()),
            name if name.eq_ignore_ascii_case("digits") => Ok(FontChoice::Digits),
            name => Font::bundled(name)
                .map(FontChoice::Given)
                .ok_or_else(|| spelling::unknown("font", name, Font::names().chain(["digits"]))),
        })?;
        let font = match (named_font, size) {
            (Some(font), _) => font,
            (None, Some(size)) => FontChoice::Given(Font::tallest_within(size)),
            (None, None) => FontChoice::Largest,
        };
        let read_spacing = |value: &Value| value.whole(-8..=64);
        Ok(Self {
            placement: Placement::read(fields, centred)?,
            is_placed: centred || fields.has("x") || fields.has("align"),
            font,
            color: fields.get("color", Color::read)?,
            wrap: fields.get("wrap", Value::flag)?,
            ellipsis: fields.get("ellipsis", Value::flag)?.unwrap_or(false),
            scale: fields.get("scale", |value| value.whole(1..=32))?,
            spacing: fields.get("spacing", read_spacing)?.unwrap_or(0),
            line_spacing: fields.get("line_spacing", read_spacing)?.unwrap_or(0),
        })
    }

    /// Makes a style from options that are given in Rust. Only the bundled fonts are available.
    pub fn of(options: &[(&str, Value)], centred: bool) -> Result<Self, String> {
        let entries = options
            .iter()
            .cloned()
            .map(|(key, value)| (key.to_owned(), value));
        let options = Value::Map(entries.collect());
        let fields = Fields::new(&options, &[Self::OPTIONS])?;
        let no_files: FontSource = &|_, _| Err("only a site can have font files".into());
        Ok(Self::read(fields, centred, no_files)?)
    }

    /// Returns the width and the height that `text` takes on `canvas`.
    pub fn measure(&self, text: &Text, canvas: &Canvas) -> (i32, i32) {
        match canvas.palette() {
            Palette::Characters => self.lay_out_cells(text, canvas.size(), false).size(),
            _ => self.lay_out(text, canvas.size()).size(),
        }
    }

    /// Lays out `text` for a canvas of the given size, choosing a font if the options name none.
    pub(super) fn lay_out(&self, text: &Text, canvas_size: (i32, i32)) -> Layout {
        let room = self.placement.room(canvas_size);
        let wrap = self.wrap == Some(true);
        if let Some(font) = self.given_font(text, room) {
            return self.lay_out_in(text, font, room, wrap, self.ellipsis);
        }
        let smallest = if self.ellipsis {
            Font::tallest_within(room.1.min(MIN_LEGIBLE_HEIGHT))
        } else {
            Font::tallest_within(0)
        };
        self.lay_out_largest(text, room, wrap, smallest.height())
            .unwrap_or_else(|| {
                let font = (smallest, self.scale.unwrap_or(1));
                self.lay_out_in(text, font, room, wrap, self.ellipsis)
            })
    }

    /// Lays out `text` in one font, at one scale.
    pub(super) fn lay_out_in(
        &self,
        text: &Text,
        (font, scale): (Font, i32),
        (width, height): (i32, i32),
        wrap: bool,
        ellipsis: bool,
    ) -> Layout {
        let typography = Typography {
            font,
            scale,
            spacing: self.spacing,
            line_spacing: self.line_spacing,
        };
        Layout::new(
            text,
            typography,
            wrap.then_some(width / scale),
            ellipsis.then_some((width / scale, height / scale)),
        )
    }

    /// Lays out `text` in the largest font in which all of it fits with no word broken. Returns
    /// `None` if that font would be lower than `min_height`.
    pub(super) fn lay_out_largest(
        &self,
        text: &Text,
        room: (i32, i32),
        wrap: bool,
        min_height: i32,
    ) -> Option<Layout> {
        let fits = |layout: &Layout| {
            let (width, height) = layout.size();
            !layout.has_broken_word && width <= room.0 && height <= room.1
        };
        let in_bundled_font = self
            .fonts_largest_first()
            .into_iter()
            .filter(|(font, scale)| (min_height..=room.1).contains(&(font.height() * scale)))
            .map(|font| self.lay_out_in(text, font, room, wrap, false))
            .find(fits);

        // A number or a time may be larger in the `digits` font. A row stays clear above and below.
        let digits_room = (room.0, room.1 - 2);
        let joined = text.joined();
        if self.scale.is_none() && digits_room.1 >= MIN_DIGITS_HEIGHT && digits::suits(&joined) {
            let font = digits::fitting(&joined, digits_room);
            let in_digits = self.lay_out_in(text, (font, 1), room, false, false);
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

    /// Returns the bundled fonts to try, each with its scale. Unless the options give a scale, the
    /// two largest fonts are first tried enlarged.
    fn fonts_largest_first(&self) -> Vec<(Font, i32)> {
        let largest_first = || Font::smallest_first().rev();
        let mut fonts = Vec::new();
        if self.scale.is_none() {
            for scale in (2..=8).rev() {
                fonts.extend(largest_first().take(2).map(|font| (font, scale)));
            }
            fonts.sort_by_key(|(font, scale)| (-font.height() * scale, *scale));
        }
        fonts.extend(largest_first().map(|font| (font, self.scale.unwrap_or(1))));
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
        always_wrap: bool,
    ) -> CellText {
        let (width, _) = self.placement.room(canvas_size);
        let wrap = always_wrap || self.wrap == Some(true);
        let wide = self.scale.is_some_and(|scale| scale > 1);
        CellText::new(&text.joined(), wide, wrap.then_some(width))
    }
}
