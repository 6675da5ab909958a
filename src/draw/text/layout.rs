//! Text as lines of glyphs: composed, joined, wrapped, and in the order in which it is read.

use std::borrow::Cow;

use unicode_bidi::{Level, ParagraphBidiInfo};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::font::{Font, Glyph, is_ideographic};
use super::{Text, digits};
use crate::draw::Color;

#[derive(Clone)]
pub struct Letter {
    pub character: char,
    pub glyph: Glyph,
    /// Accents that have no composed form, over the same place.
    pub marks: Vec<Glyph>,
    pub color: Option<Color>,
    /// With the spacing after it.
    pub advance: i32,
    level: Level,
}

pub struct Line {
    /// From left to right.
    pub letters: Vec<Letter>,
    pub width: i32,
    /// Rows above the common baseline.
    pub ascent: i32,
    pub height: i32,
}

/// How to set text. Lengths are in the font's own pixels.
#[derive(Clone)]
pub struct Setting {
    pub font: Font,
    pub scale: i32,
    pub spacing: i32,
    pub line_spacing: i32,
}

/// In the font's own pixels.
pub struct Layout {
    pub setting: Setting,
    pub lines: Vec<Line>,
    pub right_to_left: bool,
    /// The characters that no font has.
    pub missing: Vec<char>,
    /// A word was longer than a line, and was cut.
    pub cut_word: bool,
}

impl Layout {
    /// Breaks at newlines and, given a `wrap` width, between words or Chinese and Japanese characters. What passes
    /// the box `ellipsis` is replaced by one.
    pub fn new(
        text: &Text,
        setting: Setting,
        wrap: Option<i32>,
        ellipsis: Option<(i32, i32)>,
    ) -> Self {
        let mut layout = Self {
            setting,
            lines: Vec::new(),
            right_to_left: false,
            missing: Vec::new(),
            cut_word: false,
        };
        let mut rows: Vec<Vec<Letter>> = Vec::new();
        for paragraph in paragraphs(text) {
            let mut rest = layout.letters(&paragraph);
            let is_empty = rest.is_empty();
            while let Some(end) = wrap.and_then(|width| layout.line_end(&rest, width)) {
                let mut row: Vec<Letter> = rest.drain(..end).collect();
                while row.pop_if(|letter| letter.character == ' ').is_some() {}
                rest.drain(
                    ..rest
                        .iter()
                        .take_while(|letter| letter.character == ' ')
                        .count(),
                );
                rows.push(row);
            }
            rows.extend((is_empty || !rest.is_empty()).then_some(rest));
        }
        if let Some(room) = ellipsis {
            layout.shorten(&mut rows, room);
        }
        layout.lines = rows.into_iter().map(|row| layout.line(row)).collect();
        layout
    }

    fn letters(&mut self, paragraph: &[(char, Option<Color>)]) -> Vec<Letter> {
        let levels = paragraph.iter().any(|(c, _)| *c >= '\u{590}').then(|| {
            let text: String = paragraph.iter().map(|(c, _)| c).collect();
            let order = ParagraphBidiInfo::new(&text, None);
            self.right_to_left |= order.paragraph_level.is_rtl();
            text.char_indices()
                .map(|(at, _)| order.levels[at])
                .collect::<Vec<Level>>()
        });
        let mut letters: Vec<Letter> = Vec::with_capacity(paragraph.len());
        for (index, (character, color)) in paragraph
            .iter()
            .enumerate()
            .filter(|(_, (c, _))| !is_invisible(*c))
        {
            let level = levels.as_ref().map_or(Level::ltr(), |levels| levels[index]);
            let letter = self.letter(
                if level.is_rtl() {
                    mirrored(*character)
                } else {
                    *character
                },
                *color,
                level,
            );
            match letters.last_mut().filter(|_| is_combining_mark(*character)) {
                // A mark with no advance of its own is drawn for a pen that has already moved on.
                Some(base) if letter.glyph.advance == 0 => base.marks.push(Glyph {
                    left: letter.glyph.left + base.glyph.advance,
                    ..letter.glyph
                }),
                Some(base) => base.marks.push(Glyph {
                    left: (base.glyph.advance - letter.glyph.advance) / 2,
                    ..letter.glyph
                }),
                None => letters.push(letter),
            }
        }
        letters
    }

    fn letter(&mut self, character: char, color: Option<Color>, level: Level) -> Letter {
        let glyph = self.setting.font.glyph(character).unwrap_or_else(|| {
            self.missing.push(character);
            self.setting.font.missing_box()
        });
        Letter {
            character,
            advance: (glyph.advance + self.setting.spacing).max(0),
            glyph,
            marks: Vec::new(),
            color,
            level,
        }
    }

    /// What the last letter's advance holds that is only the gap before another.
    fn trailing_gap(&self) -> i32 {
        self.setting.spacing
            + if let Font::Digits(height, width) = self.setting.font {
                digits::gap(height, width)
            } else {
                0
            }
    }

    fn width_of(&self, letters: &[Letter]) -> i32 {
        (letters.iter().map(|letter| letter.advance).sum::<i32>() - self.trailing_gap()).max(0)
            * i32::from(!letters.is_empty())
    }

    /// Where to break `letters`, if they are wider than `width`.
    fn line_end(&mut self, letters: &[Letter], width: i32) -> Option<usize> {
        let mut used = -self.trailing_gap();
        let fitting = letters.iter().position(|letter| {
            used += letter.advance;
            used > width
        })?;
        let between_words = (1..=fitting)
            .rfind(|end| may_break(letters[end - 1].character, letters[*end].character));
        self.cut_word |= between_words.is_none();
        Some(between_words.unwrap_or(fitting.max(1)))
    }

    fn shorten(&mut self, rows: &mut Vec<Vec<Letter>>, (width, height): (i32, i32)) {
        let Setting { line_spacing, .. } = self.setting;
        let most = ((height + line_spacing) / (self.setting.font.height() + line_spacing).max(1))
            .max(1) as usize;
        let is_cut = rows.len() > most;
        rows.truncate(most);
        for (row, number) in rows.iter_mut().zip(1..) {
            if self.width_of(row) > width || (is_cut && number == most) {
                let dots = self.letter(
                    '…',
                    row.last().and_then(|letter| letter.color),
                    if self.right_to_left {
                        Level::rtl()
                    } else {
                        Level::ltr()
                    },
                );
                let mut used = dots.advance - self.trailing_gap();
                row.truncate(
                    row.iter()
                        .take_while(|letter| (used += letter.advance, used <= width).1)
                        .count(),
                );
                while row.pop_if(|letter| letter.character == ' ').is_some() {}
                row.push(dots);
            }
        }
    }

    fn line(&self, mut letters: Vec<Letter>) -> Line {
        if letters.iter().any(|letter| letter.level != Level::ltr()) {
            let order = ParagraphBidiInfo::reorder_visual(
                &letters
                    .iter()
                    .map(|letter| letter.level)
                    .collect::<Vec<_>>(),
            );
            letters = order
                .into_iter()
                .map(|index| letters[index].clone())
                .collect();
        }
        let (mut ascent, mut descent) = (
            self.setting.font.ascent(),
            self.setting.font.height() - self.setting.font.ascent(),
        );
        // A glyph from another font makes its line taller only by the ink that would stick out.
        for glyph in letters
            .iter()
            .flat_map(|letter| letter.marks.iter().chain([&letter.glyph]))
        {
            if (glyph.top > ascent || glyph.height * glyph.scale - glyph.top > descent)
                && let Some((above, below)) = glyph.ink()
            {
                (ascent, descent) = (ascent.max(above), descent.max(below));
            }
        }
        Line {
            width: self.width_of(&letters),
            letters,
            ascent,
            height: ascent + descent,
        }
    }

    /// In the canvas's pixels.
    pub fn size(&self) -> (i32, i32) {
        let Setting {
            scale,
            line_spacing,
            ..
        } = self.setting;
        let height = self
            .lines
            .iter()
            .map(|line| line.height + line_spacing)
            .sum::<i32>()
            - line_spacing * i32::from(!self.lines.is_empty());
        (
            self.lines.iter().map(|line| line.width).max().unwrap_or(0) * scale,
            height.max(0) * scale,
        )
    }

    /// How many empty rows it has at its top and at its bottom, in the canvas's pixels.
    pub fn margins(&self) -> (i32, i32) {
        let ink = |line: &Line| {
            line.letters
                .iter()
                .filter_map(|letter| letter.glyph.ink())
                .reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)))
        };
        let top = self
            .lines
            .first()
            .and_then(|line| Some(line.ascent - ink(line)?.0));
        let bottom = self
            .lines
            .last()
            .and_then(|line| Some(line.height - line.ascent - ink(line)?.1));
        (
            top.unwrap_or(0) * self.setting.scale,
            bottom.unwrap_or(0) * self.setting.scale,
        )
    }
}

/// Each with its characters composed and, in Arabic, joined.
fn paragraphs(text: &Text) -> Vec<Vec<(char, Option<Color>)>> {
    let mut paragraphs = vec![Vec::new()];
    for (words, color) in &text.spans {
        let mut words = Cow::from(words);
        if !words.is_ascii() {
            words = words.nfc().collect::<String>().into();
            if words.contains(|c| ('\u{600}'..='\u{6FF}').contains(&c)) {
                words = words
                    .split('\n')
                    .map(ar_reshaper::reshape_line)
                    .collect::<Vec<_>>()
                    .join("\n")
                    .into();
            }
        }
        for (index, line) in words.split('\n').enumerate() {
            paragraphs.extend((index > 0).then(Vec::new));
            let last = paragraphs.len() - 1;
            paragraphs[last].extend(
                line.chars()
                    .map(|c| (if c == '\t' { ' ' } else { c }, *color)),
            );
        }
    }
    paragraphs.pop_if(|last| last.is_empty());
    paragraphs
}

fn mirrored(character: char) -> char {
    let pairs = ['(', ')', '[', ']', '{', '}', '<', '>', '«', '»', '‹', '›'];
    pairs
        .iter()
        .position(|known| *known == character)
        .map_or(character, |index| pairs[index ^ 1])
}

/// Controls, soft hyphens, zero-width and direction marks, and variation selectors: pasted text carries them, and
/// fonts draw them.
pub fn is_invisible(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2060}'..='\u{2069}' | '\u{FE00}'..='\u{FE0F}' | '\u{FEFF}')
}

pub fn may_break(before: char, after: char) -> bool {
    // Korean has spaces between its words.
    let ideographic = |c| is_ideographic(c) && !('\u{AC00}'..='\u{D7A3}').contains(&c);
    let clings =
        "、。，．！？：；）」』》ー,.!?:;)".contains(after) || "（「『《(".contains(before);
    before == ' ' || after == ' ' || ((ideographic(before) || ideographic(after)) && !clings)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(text: &str, wrap: Option<i32>, ellipsis: Option<(i32, i32)>) -> Vec<String> {
        let setting = Setting {
            font: Font::bundled("6x12").unwrap(),
            scale: 1,
            spacing: 0,
            line_spacing: 0,
        };
        let layout = Layout::new(&Text::plain(text), setting, wrap, ellipsis);
        layout
            .lines
            .iter()
            .map(|line| line.letters.iter().map(|letter| letter.character).collect())
            .collect()
    }

    #[test]
    fn lines_break_between_words_and_ideographs() {
        assert_eq!(
            set("one two  three\r\n\nfour", Some(42), None),
            ["one two", "three", "", "four"]
        );
        assert_eq!(set("欢迎光，临", Some(36), None), ["欢迎", "光，临"]);
    }

    #[test]
    fn a_word_longer_than_the_line_is_cut_not_lost() {
        assert_eq!(set("abcdefg", Some(18), None), ["abc", "def", "g"]);
        assert_eq!(set("ab", Some(0), None), ["a", "b"]);
    }

    #[test]
    fn an_ellipsis_takes_the_place_of_what_does_not_fit() {
        assert_eq!(set("one two three", None, Some((30, 12))), ["one…"]);
        assert_eq!(
            set("one two three four", Some(42), Some((42, 24))),
            ["one two", "three…"]
        );
        assert_eq!(set("fits", None, Some((24, 12))), ["fits"]);
    }

    #[test]
    fn an_accent_joins_its_letter_and_markup_is_text() {
        assert_eq!(
            set("e\u{301}q\u{301} <b>%d^F1", None, None),
            ["éq <b>%d^F1"]
        );
    }

    #[test]
    fn hebrew_runs_from_the_right_with_its_numbers_and_brackets_in_order() {
        assert_eq!(set("אב (12) גד", None, None), ["דג (12) בא"]);
        assert_eq!(set("אב גד", Some(18), None), ["בא", "דג"]);
    }

    #[test]
    fn arabic_is_joined() {
        // Seen initial, lam-alef final, meem isolated, by Unicode's presentation forms.
        assert_eq!(set("سلام 25", None, None), ["25 \u{FEE1}\u{FEFC}\u{FEB3}"]);
    }
}
