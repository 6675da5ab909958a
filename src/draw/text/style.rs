//! The options for text.

use super::fallback::FallbackFonts;
use super::font::Font;
use super::scroll::Scroll;
use crate::base::spelling;
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::Color;
use crate::draw::placement::Placement;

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
    pub(super) fallbacks: FallbackFonts,
    pub(super) color: Option<Color>,
    pub(super) wrap: Option<bool>,
    pub(super) ellipsis: bool,
    pub(super) shrink: bool,
    pub(super) scroll: Option<Scroll>,
    pub(super) scale: Option<i32>,
    pub(super) spacing: i32,
    pub(super) line_spacing: i32,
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
        "shrink",
        "scroll",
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
        let shrink = fields.get("shrink", |value| match (value.flag()?, &font) {
            (true, FontChoice::Given(_)) => {
                Err("only a text with no font and no size can shrink".into())
            }
            (shrink, _) => Ok(shrink),
        })?;
        let ellipsis = fields.get("ellipsis", Value::flag)?.unwrap_or(false);
        let scroll = fields.get("scroll", |value| match Scroll::read(value)? {
            Some(_) if ellipsis => Err("a text cannot both scroll and end in an ellipsis".into()),
            scroll => Ok(scroll),
        })?;
        Ok(Self {
            placement: Placement::read(fields, centred)?,
            is_placed: centred || fields.has("x") || fields.has("align"),
            font,
            fallbacks: FallbackFonts::default(),
            color: fields.get("color", Color::read)?,
            wrap: fields.get("wrap", Value::flag)?,
            ellipsis,
            shrink: shrink.unwrap_or(false),
            scroll: scroll.flatten(),
            scale: fields.get("scale", |value| value.whole(1..=32))?,
            spacing: fields.get("spacing", read_spacing)?.unwrap_or(0),
            line_spacing: fields.get("line_spacing", read_spacing)?.unwrap_or(0),
        })
    }

    pub fn set_fallbacks(&mut self, fallbacks: FallbackFonts) {
        self.fallbacks = fallbacks;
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
}
