//! Turns text into lines of glyphs. This composes accents, joins Arabic letters, wraps lines, and
//! puts right-to-left text in order.

use std::borrow::Cow;

use unicode_bidi::{Level, ParagraphBidiInfo};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::font::{Font, is_ideographic};
use super::glyph::Glyph;
use super::{Text, digits};
use crate::draw::Color;

/// No character before this one, the start of Hebrew, is written from right to left.
const FIRST_RIGHT_TO_LEFT: char = '\u{590}';

/// One character of a layout, with all that is needed to paint it.
#[derive(Clone)]
pub struct ShapedChar {
    pub character: char,
    pub glyph: Glyph,
    /// Accents that Unicode cannot compose with the character. They are painted over it.
    pub marks: Vec<Glyph>,
    pub color: Option<Color>,
    /// How far the pen moves, including the spacing after the character.
    pub advance: i32,
    /// The embedding level in Unicode's bidirectional algorithm.
    level: Level,
}

/// One line of a layout.
pub struct TextLine {
    /// The characters, in the order in which they appear from left to right.
    pub chars: Vec<ShapedChar>,
    pub width: i32,
    /// The number of rows above the baseline.
    pub ascent: i32,
    pub height: i32,
}

/// The font and the spacing of a layout. Spacings are in the font's pixels, before `scale`.
#[derive(Clone)]
pub struct Typography {
    pub font: Font,
    pub scale: i32,
    pub spacing: i32,
    pub line_spacing: i32,
}

/// Text that is ready to paint. Lengths are in the font's pixels, before `scale`, unless a method
/// says otherwise.
pub struct Layout {
    pub typography: Typography,
    pub lines: Vec<TextLine>,
    /// Whether any paragraph runs from right to left.
    pub right_to_left: bool,
    /// The characters that no font has.
    pub missing: Vec<char>,
    /// Whether a word was longer than a line, and had to be broken.
    pub has_broken_word: bool,
}

impl Layout {
    /// Lays out `text`, with a new line at each newline. Given a `wrap` width, lines also break
    /// between words, and between Chinese or Japanese characters. Given an `ellipsis` box, whatever
    /// does not fit that box is replaced by "…".
    pub fn new(
        text: &Text,
        typography: Typography,
        wrap: Option<i32>,
        ellipsis: Option<(i32, i32)>,
    ) -> Self {
        let mut layout = Self {
            typography,
            lines: Vec::new(),
            right_to_left: false,
            missing: Vec::new(),
            has_broken_word: false,
        };
        let mut rows: Vec<Vec<ShapedChar>> = Vec::new();
        for paragraph in paragraphs(text) {
            let mut rest = layout.shape_paragraph(&paragraph);
            let is_blank_line = rest.is_empty();
            while let Some(end) = wrap.and_then(|width| layout.find_break(&rest, width)) {
                let mut row: Vec<ShapedChar> = rest.drain(..end).collect();
                trim_end(&mut row);
                trim_start(&mut rest);
                rows.push(row);
            }
            if is_blank_line || !rest.is_empty() {
                rows.push(rest);
            }
        }
        if let Some(room) = ellipsis {
            layout.shorten(&mut rows, room);
        }
        layout.lines = rows
            .into_iter()
            .map(|row| layout.finish_line(row))
            .collect();
        layout
    }

    /// Finds the glyphs for a paragraph, in reading order.
    fn shape_paragraph(&mut self, paragraph: &[(char, Option<Color>)]) -> Vec<ShapedChar> {
        let levels = self.bidi_levels(paragraph);
        let mut chars: Vec<ShapedChar> = Vec::with_capacity(paragraph.len());
        for (index, &(character, color)) in paragraph.iter().enumerate() {
            if is_invisible(character) {
                continue;
            }
            let level = levels.as_ref().map_or(Level::ltr(), |levels| levels[index]);
            let shown = if level.is_rtl() {
                mirrored(character)
            } else {
                character
            };
            let shaped = self.shape(shown, color, level);
            match chars.last_mut() {
                Some(base) if is_combining_mark(character) => {
                    let mark = shaped.glyph;
                    // A mark with no advance is designed for a pen that has already passed the base
                    // character. Any other mark is centred on the base character.
                    let left = if mark.advance == 0 {
                        mark.left + base.glyph.advance
                    } else {
                        (base.glyph.advance - mark.advance) / 2
                    };
                    base.marks.push(Glyph { left, ..mark });
                }
                _ => chars.push(shaped),
            }
        }
        chars
    }

    /// Returns each character's embedding level, and notes whether the paragraph runs from right to
    /// left. Returns `None` if no character in it could.
    fn bidi_levels(&mut self, paragraph: &[(char, Option<Color>)]) -> Option<Vec<Level>> {
        if paragraph.iter().all(|(c, _)| *c < FIRST_RIGHT_TO_LEFT) {
            return None;
        }
        let text: String = paragraph.iter().map(|(c, _)| c).collect();
        let bidi = ParagraphBidiInfo::new(&text, None);
        self.right_to_left |= bidi.paragraph_level.is_rtl();
        Some(text.char_indices().map(|(at, _)| bidi.levels[at]).collect())
    }

    fn shape(&mut self, character: char, color: Option<Color>, level: Level) -> ShapedChar {
        let glyph = match self.typography.font.glyph(character) {
            Some(glyph) => glyph,
            None => {
                self.missing.push(character);
                self.typography.font.missing_box()
            }
        };
        ShapedChar {
            character,
            advance: (glyph.advance + self.typography.spacing).max(0),
            glyph,
            marks: Vec::new(),
            color,
            level,
        }
    }

    /// Returns the gap that each character's advance includes. The gap after the last character of
    /// a line does not count towards the line's width.
    fn trailing_gap(&self) -> i32 {
        let font_gap = match self.typography.font {
            Font::Digits(height, width) => digits::gap(height, width),
            _ => 0,
        };
        self.typography.spacing + font_gap
    }

    fn width_of(&self, chars: &[ShapedChar]) -> i32 {
        if chars.is_empty() {
            return 0;
        }
        let advances: i32 = chars.iter().map(|shaped| shaped.advance).sum();
        (advances - self.trailing_gap()).max(0)
    }

    /// Returns how many of `chars`, from the start, fit in `width`.
    fn count_fitting(&self, chars: &[ShapedChar], width: i32) -> usize {
        let mut used = -self.trailing_gap();
        for (index, shaped) in chars.iter().enumerate() {
            used += shaped.advance;
            if used > width {
                return index;
            }
        }
        chars.len()
    }

    /// Returns the index at which to start a new line, if `chars` are wider than `width`.
    fn find_break(&mut self, chars: &[ShapedChar], width: i32) -> Option<usize> {
        let fitting = self.count_fitting(chars, width);
        if fitting == chars.len() {
            return None;
        }
        let between_words =
            (1..=fitting).rfind(|end| may_break(chars[end - 1].character, chars[*end].character));
        self.has_broken_word |= between_words.is_none();
        Some(between_words.unwrap_or(fitting.max(1)))
    }

    /// Cuts `rows` down to the box, and puts an ellipsis wherever something was cut.
    fn shorten(&mut self, rows: &mut Vec<Vec<ShapedChar>>, (width, height): (i32, i32)) {
        let line_spacing = self.typography.line_spacing;
        let line_pitch = (self.typography.font.height() + line_spacing).max(1);
        let max_rows = ((height + line_spacing) / line_pitch).max(1) as usize;
        let has_lost_rows = rows.len() > max_rows;
        rows.truncate(max_rows);
        let level = if self.right_to_left {
            Level::rtl()
        } else {
            Level::ltr()
        };
        for (row, number) in rows.iter_mut().zip(1..) {
            if self.width_of(row) > width || (has_lost_rows && number == max_rows) {
                let color = row.last().and_then(|shaped| shaped.color);
                let ellipsis = self.shape('…', color, level);
                row.truncate(self.count_fitting(row, width - ellipsis.advance));
                trim_end(row);
                row.push(ellipsis);
            }
        }
    }

    /// Puts one line's characters in order from left to right, and measures the line.
    fn finish_line(&self, mut chars: Vec<ShapedChar>) -> TextLine {
        if chars.iter().any(|shaped| shaped.level != Level::ltr()) {
            let levels: Vec<Level> = chars.iter().map(|shaped| shaped.level).collect();
            let order = ParagraphBidiInfo::reorder_visual(&levels);
            chars = order
                .into_iter()
                .map(|index| chars[index].clone())
                .collect();
        }
        let mut ascent = self.typography.font.ascent();
        let mut descent = self.typography.font.height() - ascent;
        // A glyph from another font makes the line taller only if its lit pixels would stick out.
        for glyph in chars.iter().flat_map(ShapedChar::glyphs) {
            if (glyph.top > ascent || glyph.height * glyph.scale - glyph.top > descent)
                && let Some((above, below)) = glyph.lit_extent()
            {
                ascent = ascent.max(above);
                descent = descent.max(below);
            }
        }
        TextLine {
            width: self.width_of(&chars),
            chars,
            ascent,
            height: ascent + descent,
        }
    }

    /// Returns the width and the height, in the canvas's pixels.
    pub fn size(&self) -> (i32, i32) {
        let scale = self.typography.scale;
        let width = self.lines.iter().map(|line| line.width).max().unwrap_or(0);
        let line_heights: i32 = self.lines.iter().map(|line| line.height).sum();
        let gap_count = self.lines.len().saturating_sub(1) as i32;
        let height = line_heights + gap_count * self.typography.line_spacing;
        (width * scale, height.max(0) * scale)
    }

    /// Returns the number of empty rows at the top and at the bottom, in the canvas's pixels.
    pub fn margins(&self) -> (i32, i32) {
        let top = self.lines.first().map_or(0, |line| line.margins().0);
        let bottom = self.lines.last().map_or(0, |line| line.margins().1);
        (top * self.typography.scale, bottom * self.typography.scale)
    }
}

impl ShapedChar {
    /// Returns all the glyphs to paint: the accents, and then the character's own.
    pub fn glyphs(&self) -> impl Iterator<Item = &Glyph> {
        self.marks.iter().chain([&self.glyph])
    }
}

impl TextLine {
    /// Returns the number of empty rows at the top and at the bottom. A blank line has no margins.
    fn margins(&self) -> (i32, i32) {
        let extents = self
            .chars
            .iter()
            .filter_map(|shaped| shaped.glyph.lit_extent());
        match extents.reduce(|a, b| (a.0.max(b.0), a.1.max(b.1))) {
            Some((above, below)) => (self.ascent - above, self.height - self.ascent - below),
            None => (0, 0),
        }
    }
}

fn trim_start(chars: &mut Vec<ShapedChar>) {
    let spaces = chars.iter().take_while(|shaped| shaped.character == ' ');
    chars.drain(..spaces.count());
}

fn trim_end(chars: &mut Vec<ShapedChar>) {
    while chars.last().is_some_and(|shaped| shaped.character == ' ') {
        chars.pop();
    }
}

/// Splits `text` at its newlines, and pairs each character with its colour. Tabs become spaces.
fn paragraphs(text: &Text) -> Vec<Vec<(char, Option<Color>)>> {
    let mut paragraphs = vec![Vec::new()];
    for (span, color) in &text.spans {
        for (index, line) in normalised(span).split('\n').enumerate() {
            if index > 0 {
                paragraphs.push(Vec::new());
            }
            let characters = line.chars().map(|c| if c == '\t' { ' ' } else { c });
            let last = paragraphs.len() - 1;
            paragraphs[last].extend(characters.map(|c| (c, *color)));
        }
    }
    paragraphs.pop_if(|last| last.is_empty());
    paragraphs
}

/// Composes letters with their accents, and replaces Arabic letters with their joined forms.
fn normalised(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.into();
    }
    let composed: String = text.nfc().collect();
    if !composed.contains(|c| ('\u{600}'..='\u{6FF}').contains(&c)) {
        return composed.into();
    }
    let lines: Vec<String> = composed
        .split('\n')
        .map(ar_reshaper::reshape_line)
        .collect();
    lines.join("\n").into()
}

/// Returns the opposite of a bracket, which is how it must look in right-to-left text.
fn mirrored(character: char) -> char {
    let pairs = ['(', ')', '[', ']', '{', '}', '<', '>', '«', '»', '‹', '›'];
    pairs
        .iter()
        .position(|known| *known == character)
        .map_or(character, |index| pairs[index ^ 1])
}

/// Returns whether a character must not be drawn. Pasted text often carries such characters, and
/// some fonts have visible glyphs for them.
pub fn is_invisible(character: char) -> bool {
    character.is_control()
        || matches!(
            character,
            '\u{AD}' // soft hyphen
            | '\u{200B}'..='\u{200F}' // zero-width characters and direction marks
            | '\u{202A}'..='\u{202E}' // direction embeddings and overrides
            | '\u{2060}'..='\u{2069}' // word joiner, invisible operators and direction isolates
            | '\u{FE00}'..='\u{FE0F}' // variation selectors
            | '\u{FEFF}' // byte-order mark
        )
}

/// Returns whether a line may break between two characters.
pub fn may_break(before: char, after: char) -> bool {
    // Korean is left out, because it has spaces between its words.
    let is_unspaced = |c| is_ideographic(c) && !('\u{AC00}'..='\u{D7A3}').contains(&c);
    // A line must not start with closing punctuation, nor end with an opening bracket.
    let is_forbidden =
        "、。，．！？：；）」』》ー,.!?:;)".contains(after) || "（「『《(".contains(before);
    before == ' ' || after == ' ' || ((is_unspaced(before) || is_unspaced(after)) && !is_forbidden)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(text: &str, wrap: Option<i32>, ellipsis: Option<(i32, i32)>) -> Vec<String> {
        let typography = Typography {
            font: Font::bundled("6x12").unwrap(),
            scale: 1,
            spacing: 0,
            line_spacing: 0,
        };
        let layout = Layout::new(&Text::plain(text), typography, wrap, ellipsis);
        layout
            .lines
            .iter()
            .map(|line| line.chars.iter().map(|shaped| shaped.character).collect())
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
