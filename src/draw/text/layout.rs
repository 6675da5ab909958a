//! Turns text into lines of glyphs. This wraps lines, puts right-to-left text in order, and
//! measures the result.

use std::borrow::Cow;

use unicode_bidi::{Level, ParagraphBidiInfo};
use unicode_normalization::UnicodeNormalization;

use super::cluster::{Cluster, Letter, Source, clusters};
use super::fallback::FallbackFonts;
use super::flaw::Flaw;
use super::font::Font;
use super::wrap::{Paragraph, Wrap};
use super::{Text, digits};

/// No character before this one, the start of Hebrew, is written from right to left.
const FIRST_RIGHT_TO_LEFT: char = '\u{590}';

/// One line of a layout.
#[derive(Clone)]
pub struct TextLine {
    /// The clusters, in the order in which they appear from left to right.
    pub clusters: Vec<Cluster>,
    pub width: i32,
    /// The number of rows above the baseline.
    pub ascent: i32,
    pub height: i32,
}

/// The fonts and the spacing of a layout. Spacings are in the font's pixels, before `scale`.
#[derive(Clone)]
pub struct Typography {
    pub font: Font,
    pub fallbacks: FallbackFonts,
    pub scale: i32,
    pub spacing: i32,
    pub line_spacing: i32,
}

/// Text that is ready to paint. Lengths are in the font's pixels, before `scale`, unless a method
/// says otherwise.
#[derive(Clone)]
pub struct Layout {
    pub typography: Typography,
    pub lines: Vec<TextLine>,
    /// Whether any paragraph runs from right to left.
    pub right_to_left: bool,
    pub flaws: Vec<Flaw>,
    /// Whether a word was longer than a line, and had to be broken.
    pub has_broken_word: bool,
}

impl Layout {
    /// Lays out `text` for a `room`, with a new line at each newline. With `ellipsis`, whatever
    /// does not fit is replaced by "…".
    pub fn new(
        text: &Text,
        typography: Typography,
        room: (i32, i32),
        wrap: Wrap,
        ellipsis: bool,
    ) -> Self {
        let mut layout = Self {
            typography,
            lines: Vec::new(),
            right_to_left: false,
            flaws: Vec::new(),
            has_broken_word: false,
        };
        let mut rows: Vec<Vec<Cluster>> = Vec::new();
        for mut paragraph in paragraphs(text) {
            layout.right_to_left |= set_bidi_levels(&mut paragraph);
            let all = clusters(&paragraph, &layout.typography, &mut layout.flaws);
            if wrap == Wrap::None {
                rows.push(all);
                continue;
            }
            let item = |cluster: &Cluster| (cluster.letter.character, cluster.advance);
            let paragraph = Paragraph {
                items: all.iter().map(item).collect(),
                count_fitting: &|start| layout.count_fitting(&all[start..], room.0),
            };
            let (lines, has_broken_word) = paragraph.lines(wrap);
            layout.has_broken_word |= has_broken_word;
            rows.extend(lines.into_iter().map(|line| all[line].to_vec()));
        }
        if ellipsis {
            layout.shorten(&mut rows, room);
        }
        layout.lines = rows
            .into_iter()
            .map(|row| layout.finish_line(row))
            .collect();
        layout
    }

    /// Returns the gap that each cluster's advance includes. The gap after the last cluster of a
    /// line does not count towards the line's width.
    fn trailing_gap(&self) -> i32 {
        let font_gap = match self.typography.font {
            Font::Digits(height, width) => digits::gap(height, width),
            _ => 0,
        };
        self.typography.spacing + font_gap
    }

    fn width_of(&self, clusters: &[Cluster]) -> i32 {
        if clusters.is_empty() {
            return 0;
        }
        let advances: i32 = clusters.iter().map(|cluster| cluster.advance).sum();
        (advances - self.trailing_gap()).max(0)
    }

    /// Returns how many of `clusters`, from the start, fit in `width`.
    fn count_fitting(&self, clusters: &[Cluster], width: i32) -> usize {
        let mut used = -self.trailing_gap();
        for (index, cluster) in clusters.iter().enumerate() {
            used += cluster.advance;
            if used > width {
                return index;
            }
        }
        clusters.len()
    }

    /// Cuts `rows` down to the box, and puts an ellipsis wherever something was cut.
    fn shorten(&mut self, rows: &mut Vec<Vec<Cluster>>, (width, height): (i32, i32)) {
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
                let letter = Letter {
                    character: '…',
                    color: row.last().and_then(|cluster| cluster.letter.color),
                    level,
                };
                let ellipsis = clusters(&[letter], &self.typography, &mut self.flaws);
                let advance: i32 = ellipsis.iter().map(|cluster| cluster.advance).sum();
                row.truncate(self.count_fitting(row, width - advance));
                while row
                    .pop_if(|cluster| cluster.letter.character == ' ')
                    .is_some()
                {}
                row.extend(ellipsis);
            }
        }
    }

    /// Puts one line's clusters in order from left to right, and measures the line.
    fn finish_line(&self, mut clusters: Vec<Cluster>) -> TextLine {
        if clusters
            .iter()
            .any(|cluster| cluster.letter.level != Level::ltr())
        {
            let levels: Vec<Level> = clusters
                .iter()
                .map(|cluster| cluster.letter.level)
                .collect();
            let order = ParagraphBidiInfo::reorder_visual(&levels);
            clusters = order
                .into_iter()
                .map(|index| clusters[index].clone())
                .collect();
        }
        let mut line = TextLine {
            width: self.width_of(&clusters),
            clusters,
            ascent: 0,
            height: 0,
        };
        line.measure_height(&self.typography.font);
        line
    }

    /// Returns the layout with each glyph from a fallback font moved into the rows of the text's
    /// own font, and squeezed if it is taller. A line that is mostly such glyphs stays as it is.
    pub fn with_fallbacks_confined(&self) -> Self {
        let font = &self.typography.font;
        let descent = font.height() - font.ascent();
        let mut layout = self.clone();
        for line in &mut layout.lines {
            let is_borrowed = |cluster: &Cluster| cluster.source != Source::Own;
            let visible = line
                .clusters
                .iter()
                .filter(|cluster| cluster.letter.character != ' ');
            if 2 * visible
                .clone()
                .filter(|cluster| is_borrowed(cluster))
                .count()
                > visible.count()
            {
                continue;
            }
            let borrowed = line
                .clusters
                .iter_mut()
                .filter(|cluster| is_borrowed(cluster));
            for glyph in borrowed.flat_map(Cluster::glyphs_mut) {
                *glyph = glyph.squeezed(font.height());
                if let Some((above, below)) = glyph.lit_extent() {
                    glyph.top += (below - descent).max(0).min(font.ascent() - above);
                }
            }
            line.measure_height(font);
        }
        layout
    }

    /// Returns whether a glyph from a fallback font may have made a line taller.
    pub fn has_grown(&self) -> bool {
        let has_grown = |line: &TextLine| {
            line.height > self.typography.font.height()
                && line
                    .clusters
                    .iter()
                    .any(|cluster| cluster.source != Source::Own)
        };
        self.lines.iter().any(has_grown)
    }

    pub fn has_ink(&self) -> bool {
        let clusters = self.lines.iter().flat_map(|line| &line.clusters);
        clusters
            .flat_map(Cluster::glyphs)
            .any(|glyph| glyph.lit_extent().is_some())
    }

    pub fn uses_site_fallback(&self) -> bool {
        let mut clusters = self.lines.iter().flat_map(|line| &line.clusters);
        clusters.any(|cluster| cluster.source == Source::SiteFallback)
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

    /// Returns the height from the first lit row to the last, in the canvas's pixels.
    pub fn ink_height(&self) -> i32 {
        let (above, below) = self.margins(true);
        self.size().1 - above - below
    }

    /// Returns the number of empty rows at the top and at the bottom, in the canvas's pixels.
    /// Unless `accents_count`, a row that has only accents is taken to be empty.
    pub fn margins(&self, accents_count: bool) -> (i32, i32) {
        let top = self
            .lines
            .first()
            .map_or(0, |line| line.margins(accents_count).0);
        let bottom = self
            .lines
            .last()
            .map_or(0, |line| line.margins(accents_count).1);
        (top * self.typography.scale, bottom * self.typography.scale)
    }
}

impl TextLine {
    /// Sets the line's height to that of its `font`, or more if lit pixels would stick out of it.
    fn measure_height(&mut self, font: &Font) {
        let mut ascent = font.ascent();
        let mut descent = font.height() - ascent;
        for glyph in self.clusters.iter().flat_map(Cluster::glyphs) {
            if (glyph.top > ascent || glyph.height * glyph.scale - glyph.top > descent)
                && let Some((above, below)) = glyph.lit_extent()
            {
                ascent = ascent.max(above);
                descent = descent.max(below);
            }
        }
        self.ascent = ascent;
        self.height = ascent + descent;
    }

    /// Returns the number of empty rows at the top and at the bottom. A blank line has no margins.
    fn margins(&self, accents_count: bool) -> (i32, i32) {
        let accents = self
            .clusters
            .iter()
            .filter(|_| accents_count)
            .flat_map(|cluster| &cluster.others);
        let glyphs = self
            .clusters
            .iter()
            .map(|cluster| &cluster.glyph)
            .chain(accents);
        let extents = glyphs.filter_map(|glyph| glyph.lit_extent());
        match extents.reduce(|a, b| (a.0.max(b.0), a.1.max(b.1))) {
            Some((above, below)) => (self.ascent - above, self.height - self.ascent - below),
            None => (0, 0),
        }
    }
}

/// Gives each letter its embedding level. Returns whether the paragraph runs from right to left.
fn set_bidi_levels(paragraph: &mut [Letter]) -> bool {
    if paragraph
        .iter()
        .all(|letter| letter.character < FIRST_RIGHT_TO_LEFT)
    {
        return false;
    }
    let text: String = paragraph.iter().map(|letter| letter.character).collect();
    let bidi = ParagraphBidiInfo::new(&text, None);
    for (letter, (at, _)) in paragraph.iter_mut().zip(text.char_indices()) {
        letter.level = bidi.levels[at];
    }
    bidi.paragraph_level.is_rtl()
}

/// Splits `text` at its newlines. Letters are composed with their accents, and tabs become spaces.
fn paragraphs(text: &Text) -> Vec<Vec<Letter>> {
    let mut paragraphs = vec![Vec::new()];
    for (span, color) in &text.spans {
        let composed: Cow<str> = match span.is_ascii() {
            true => span.into(),
            false => span.nfc().collect(),
        };
        for (index, line) in composed.split(['\n', '\u{2028}', '\u{2029}']).enumerate() {
            if index > 0 {
                paragraphs.push(Vec::new());
            }
            let last = paragraphs.len() - 1;
            paragraphs[last].reserve(line.len());
            paragraphs[last].extend(line.chars().map(|character| Letter {
                character: if character == '\t' { ' ' } else { character },
                color: *color,
                level: Level::ltr(),
            }));
        }
    }
    paragraphs.pop_if(|last| last.is_empty());
    paragraphs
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

#[cfg(test)]
mod tests {
    use super::*;

    fn set(text: &str, wrap: Option<i32>, ellipsis: Option<(i32, i32)>) -> Vec<String> {
        let typography = Typography {
            font: Font::bundled("6x12").unwrap(),
            fallbacks: FallbackFonts::default(),
            scale: 1,
            spacing: 0,
            line_spacing: 0,
        };
        let room = ellipsis.unwrap_or((wrap.unwrap_or(0), 0));
        let breaking = wrap.map_or(Wrap::None, |_| Wrap::Full);
        let layout = Layout::new(
            &Text::plain(text),
            typography,
            room,
            breaking,
            ellipsis.is_some(),
        );
        layout
            .lines
            .iter()
            .map(|line| {
                line.clusters
                    .iter()
                    .map(|cluster| cluster.letter.character)
                    .collect()
            })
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
    fn a_zero_width_space_takes_no_room_and_allows_a_break() {
        assert_eq!(set("abc\u{200B}def", Some(30), None), ["abc", "def"]);
        assert_eq!(set("abc\u{200B}def", Some(36), None).len(), 1);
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
