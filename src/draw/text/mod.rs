//! Text on a canvas, and text as a whole slide.

pub mod cells;
mod digits;
mod font;
mod font_file;
mod layout;
mod plain;
mod slide;
#[cfg(test)]
mod tests;

pub use font::Font;
pub use font_file::FontFile;

use super::placement::{Align, Placement};
use super::{Canvas, Color, Palette, Pixel, Rect};
use crate::base::spelling;
use crate::base::value::{FieldError, Fields, Value};
use cells::CellText;
use font::Glyph;
use layout::{Layout, Setting};

const MAX_CHARACTERS: usize = 4000;
/// A box of this height or more keeps a row clear above and below digits that fill it by themselves.
const ROOMY: i32 = 12;

/// Always plain: colour comes only from spans.
#[derive(Clone)]
pub struct Text {
    spans: Vec<(String, Option<Color>)>,
}

impl Text {
    pub fn plain(text: &str) -> Self {
        Self {
            spans: vec![(text.to_owned(), None)],
        }
    }

    /// Reads text, a number, or a list of those and of `{ text =, color = }`.
    pub fn read(value: &Value) -> Result<Self, String> {
        let span = |value: &Value| match value {
            Value::Map(_) => {
                let fields = Fields::new(value, &[&["text", "color"]])?;
                Ok((
                    fields.need("text", Value::words)?,
                    fields.get("color", Color::read)?,
                ))
            }
            _ => value.words().map(|text| (text, None)),
        };
        let text = Self {
            spans: value
                .one_or_many()
                .iter()
                .map(span)
                .collect::<Result<_, _>>()?,
        };
        if text.characters() > MAX_CHARACTERS {
            return Err(format!(
                "the text is longer than the limit of {MAX_CHARACTERS} characters"
            ));
        }
        Ok(text)
    }

    /// As [`Self::read`], without a copy of plain text.
    pub fn from_value(value: Value) -> Result<Self, String> {
        match value {
            Value::Text(text) if text.len() <= MAX_CHARACTERS => Ok(Self {
                spans: vec![(text, None)],
            }),
            _ => Self::read(&value),
        }
    }

    pub fn characters(&self) -> usize {
        self.spans
            .iter()
            .map(|(text, _)| text.chars().count())
            .sum()
    }

    pub fn joined(&self) -> String {
        self.spans.iter().map(|(text, _)| text.as_str()).collect()
    }
}

#[derive(Clone)]
enum FontChoice {
    Largest,
    Digits,
    Given(Font),
}

#[derive(Clone)]
pub struct TextStyle {
    placement: Placement,
    /// Right-to-left text starts at the right, unless it is placed.
    is_placed: bool,
    font: FontChoice,
    color: Option<Color>,
    wrap: Option<bool>,
    ellipsis: bool,
    scale: Option<i32>,
    spacing: i32,
    line_spacing: i32,
}

/// Gives the font in a file, at a size.
pub type FontSource<'a> = &'a dyn Fn(&str, Option<i32>) -> Result<Font, String>;

impl TextStyle {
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

    pub fn read(fields: Fields, centred: bool, files: FontSource) -> Result<Self, FieldError> {
        let size = fields.get("size", |value| value.whole(4..=256))?;
        let font = fields.get("font", |value| match value.text()? {
            path if path.contains(['.', '/', '\\']) => files(path, size).map(FontChoice::Given),
            _ if size.is_some() => Err("a bundled font has one size; enlarge it with scale".into()),
            name if name.eq_ignore_ascii_case("digits") => Ok(FontChoice::Digits),
            name => Font::bundled(name)
                .map(FontChoice::Given)
                .ok_or_else(|| spelling::unknown("font", name, Font::names().chain(["digits"]))),
        })?;
        let gap = |key| {
            fields
                .get(key, |value| value.whole(-8..=64))
                .map(Option::unwrap_or_default)
        };
        Ok(Self {
            placement: Placement::read(fields, centred)?,
            is_placed: centred || fields.has("x") || fields.has("align"),
            font: font
                .or(size.map(|size| FontChoice::Given(Font::tallest_within(size))))
                .unwrap_or(FontChoice::Largest),
            color: fields.get("color", Color::read)?,
            wrap: fields.get("wrap", Value::flag)?,
            ellipsis: fields.get("ellipsis", Value::flag)?.unwrap_or(false),
            scale: fields.get("scale", |value| value.whole(1..=32))?,
            spacing: gap("spacing")?,
            line_spacing: gap("line_spacing")?,
        })
    }

    /// With the bundled fonts only.
    pub fn of(options: &[(&str, Value)], centred: bool) -> Result<Self, String> {
        let options = Value::Map(
            options
                .iter()
                .map(|(key, value)| ((*key).to_owned(), value.clone()))
                .collect(),
        );
        Ok(Self::read(
            Fields::new(&options, &[Self::OPTIONS])?,
            centred,
            &|_, _| Err("only a site can have font files".into()),
        )?)
    }

    /// In `font`, within a box of the canvas's pixels.
    fn set(
        &self,
        text: &Text,
        (font, scale): (Font, i32),
        (width, height): (i32, i32),
        wrap: bool,
        ellipsis: bool,
    ) -> Layout {
        let setting = Setting {
            font,
            scale,
            spacing: self.spacing,
            line_spacing: self.line_spacing,
        };
        Layout::new(
            text,
            setting,
            wrap.then_some(width / scale),
            ellipsis.then_some((width / scale, height / scale)),
        )
    }

    /// In the largest font, of at least `least_height`, in which all of it fits with its words whole.
    fn largest(
        &self,
        text: &Text,
        room: (i32, i32),
        wrap: bool,
        least_height: i32,
    ) -> Option<Layout> {
        let enlarged = (2..=8).rev().flat_map(|scale| {
            Font::smallest_first()
                .rev()
                .take(2)
                .map(move |font| (font, scale))
        });
        let mut sizes: Vec<(Font, i32)> = enlarged.filter(|_| self.scale.is_none()).collect();
        sizes.sort_by_key(|(font, scale)| (-font.height() * scale, *scale));
        sizes.extend(
            Font::smallest_first()
                .rev()
                .map(|font| (font, self.scale.unwrap_or(1))),
        );
        let possible = sizes
            .into_iter()
            .filter(|(font, scale)| (least_height..=room.1).contains(&(font.height() * scale)));
        let fits = |layout: &Layout| {
            !layout.cut_word && layout.size().0 <= room.0 && layout.size().1 <= room.1
        };
        let lettered = possible
            .map(|size| self.set(text, size, room, wrap, false))
            .find(fits);

        let joined = Some(text.joined())
            .filter(|joined| digits::suits(joined) && self.scale.is_none() && room.1 >= ROOMY);
        let digits = joined.map(|joined| {
            self.set(
                text,
                (digits::fitting(&joined, (room.0, room.1 - 2)), 1),
                room,
                false,
                false,
            )
        });
        let capitals = lettered.as_ref().map_or(least_height - 1, |layout| {
            layout.setting.font.height() * layout.setting.scale * 5 / 8
        });
        digits
            .filter(|digits| fits(digits) && digits.size().1 >= capitals.max(ROOMY - 2))
            .or(lettered)
    }

    /// Its font and scale, unless those depend on what fits.
    fn given(&self, text: &Text, room: (i32, i32)) -> Option<(Font, i32)> {
        let scale = self.scale.unwrap_or(1);
        match &self.font {
            FontChoice::Largest => None,
            FontChoice::Digits => {
                let joined = text.joined();
                let (longest, lines) = (
                    joined.lines().max_by_key(|line| line.len()).unwrap_or(""),
                    joined.lines().count().max(1) as i32,
                );
                Some((
                    digits::fitting(
                        longest,
                        (room.0 / scale, room.1 / scale / lines - self.line_spacing),
                    ),
                    scale,
                ))
            }
            FontChoice::Given(font) => Some((font.clone(), scale)),
        }
    }

    fn lay_out(&self, text: &Text, size: (i32, i32)) -> Layout {
        let (room, wrap) = (self.placement.room(size), self.wrap == Some(true));
        // Text that may be shortened stays legible instead.
        let least = if self.ellipsis {
            Font::tallest_within(room.1.min(slide::LEGIBLE_HEIGHT))
        } else {
            Font::tallest_within(0)
        };
        match self.given(text, room) {
            Some(font) => self.set(text, font, room, wrap, self.ellipsis),
            None => self
                .largest(text, room, wrap, least.height())
                .unwrap_or_else(|| {
                    self.set(
                        text,
                        (least, self.scale.unwrap_or(1)),
                        room,
                        wrap,
                        self.ellipsis,
                    )
                }),
        }
    }

    fn in_cells(&self, text: &Text, size: (i32, i32), wrap: bool) -> CellText {
        let wrap = (wrap || self.wrap == Some(true)).then_some(self.placement.room(size).0);
        CellText::new(
            &text.joined(),
            self.scale.is_some_and(|scale| scale > 1),
            wrap,
        )
    }

    /// The width and height that `text` takes on `canvas`.
    pub fn measure(&self, text: &Text, canvas: &Canvas) -> (i32, i32) {
        match canvas.palette() {
            Palette::Characters => self.in_cells(text, canvas.size(), false).size(),
            _ => self.lay_out(text, canvas.size()).size(),
        }
    }

    /// Returns the characters that cannot be shown as they are.
    pub fn draw(&self, text: &Text, canvas: &mut Canvas) -> Vec<char> {
        if canvas.palette() == Palette::Characters {
            return self
                .in_cells(text, canvas.size(), false)
                .paint(self.placement, canvas);
        }
        match self.draw_plain_line(text, canvas) {
            Some(()) => Vec::new(),
            None => self.draw_laid_out(text, canvas),
        }
    }

    fn draw_laid_out(&self, text: &Text, canvas: &mut Canvas) -> Vec<char> {
        let (layout, mut placement) = (self.lay_out(text, canvas.size()), self.placement);
        if layout.right_to_left && !self.is_placed {
            placement.x.align = Align::End;
        }
        self.paint(&layout, placement, canvas);
        layout.missing
    }

    fn paint(&self, layout: &Layout, placement: Placement, canvas: &mut Canvas) {
        let (
            (width, height),
            Setting {
                scale,
                line_spacing,
                ..
            },
        ) = (canvas.size(), &layout.setting);
        let mut top = placement.y.start(layout.size().1, height);
        // In a box that is too low for its line, the empty rows give way first.
        if layout.size().1 > height && placement.y.at.is_none() && layout.lines.len() == 1 {
            let (above, below) = layout.margins();
            top = top.max(-above).min(height - layout.size().1 + below).max(
                (height - layout.size().1 + below - above)
                    .div_euclid(2)
                    .min(-above),
            );
        }
        let usual = canvas.palette().ink(self.color);
        for line in &layout.lines {
            let mut left = placement.x.start(line.width * scale, width);
            for letter in &line.letters {
                let ink = letter
                    .color
                    .map_or(usual, |color| canvas.palette().ink(Some(color)));
                for glyph in letter.marks.iter().chain([&letter.glyph]) {
                    paint_glyph(
                        glyph,
                        (
                            left + glyph.left * scale,
                            top + (line.ascent - glyph.top) * scale,
                        ),
                        glyph.scale * scale,
                        ink,
                        canvas,
                    );
                }
                left += letter.advance * scale;
            }
            top += (line.height + line_spacing) * scale;
        }
    }
}

#[inline]
fn paint_glyph(
    glyph: &Glyph,
    (left, top): (i32, i32),
    scale: i32,
    ink: Pixel,
    canvas: &mut Canvas,
) {
    let cell = Rect {
        x: left,
        y: top,
        width: glyph.width * scale,
        height: glyph.height * scale,
    };
    if cell.intersect(canvas.visible()).width == 0 {
        return;
    }
    match canvas.unclipped(cell).filter(|_| scale == 1) {
        Some((pixels, stride)) => glyph.stamp(pixels, stride, ink),
        None => glyph.for_each_dot(|x, y| {
            canvas.fill(
                Rect {
                    x: left + x * scale,
                    y: top + y * scale,
                    width: scale,
                    height: scale,
                },
                ink,
            )
        }),
    }
}
