//! Text: fonts, layout and painting.
//!
//! A [`Text`] holds the words and their colours, and a [`TextStyle`] holds the options. `fitting`
//! chooses a font, `cluster` finds and shapes the glyphs, `layout` breaks them into lines, and
//! `paint` puts those on a canvas.

mod bdf;
mod bitmap_text;
pub mod cells;
mod cluster;
mod digits;
mod fallback;
#[cfg(test)]
mod fallback_tests;
mod fitting;
mod flaw;
mod font;
mod font_file;
mod glyph;
mod layout;
mod opentype;
mod packed;
mod paint;
#[cfg(test)]
mod pillow_tests;
mod plain;
mod scroll;
mod shaper;
mod slide;
mod style;
#[cfg(test)]
mod tests;
mod wrap;

pub use fallback::FallbackFonts;
pub use flaw::Flaw;
pub use font_file::FontFile;
pub use scroll::{ScrollClock, ScrollTimes};
pub use style::TextStyle;

use super::Color;
use crate::base::value::{Fields, Value};

const MAX_CHARACTERS: usize = 4000;

/// The text to draw, as spans that may each have a colour. Nothing in the text is read as markup.
#[derive(Clone)]
pub struct Text {
    spans: Vec<(String, Option<Color>)>,
}

impl Text {
    /// Makes a text of one span, with no colour of its own.
    pub fn plain(text: &str) -> Self {
        Self {
            spans: vec![(text.to_owned(), None)],
        }
    }

    /// Reads one span or a list of spans. A span is text, a number or `{ text =, color = }`.
    pub fn read(value: &Value) -> Result<Self, String> {
        let read_span = |value: &Value| match value {
            Value::Map(_) => {
                let fields = Fields::new(value, &[&["text", "color"]])?;
                let text = fields.need("text", Value::to_text)?;
                Ok((text, fields.get("color", Color::read)?))
            }
            _ => value.to_text().map(|text| (text, None)),
        };
        let spans = value.one_or_many().iter().map(read_span);
        let text = Self {
            spans: spans.collect::<Result<_, _>>()?,
        };
        if text.characters() > MAX_CHARACTERS {
            return Err(format!(
                "the text is longer than the limit of {MAX_CHARACTERS} characters"
            ));
        }
        Ok(text)
    }

    /// Does the same as [`Self::read`], but takes over a plain string instead of copying it.
    pub fn from_value(value: Value) -> Result<Self, String> {
        match value {
            Value::Text(text) if text.len() <= MAX_CHARACTERS => Ok(Self {
                spans: vec![(text, None)],
            }),
            _ => Self::read(&value),
        }
    }

    /// Returns the text without the spaces at its end, if it has any.
    fn without_padding(&self) -> Option<Self> {
        let mut text = self.clone();
        while let Some((last, _)) = text.spans.last_mut() {
            last.truncate(last.trim_end().len());
            if !last.is_empty() {
                break;
            }
            text.spans.pop();
        }
        (text.characters() < self.characters()).then_some(text)
    }

    /// Returns the number of characters.
    pub fn characters(&self) -> usize {
        self.spans
            .iter()
            .map(|(text, _)| text.chars().count())
            .sum()
    }

    /// Returns the text of all the spans, without their colours.
    pub fn joined(&self) -> String {
        self.spans.iter().map(|(text, _)| text.as_str()).collect()
    }
}
