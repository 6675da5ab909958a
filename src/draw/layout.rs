//! Text broken into lines of glyphs, and the choice of a font that fits.

use super::font::{Font, Glyph};

pub struct Line {
    pub glyphs: Vec<(char, Glyph)>,
    pub width: i32,
    /// Rows above the common baseline.
    pub ascent: i32,
    pub height: i32,
}

impl Line {
    fn new(glyphs: &[(char, Glyph)], font: Font) -> Self {
        let fonts = || glyphs.iter().map(|(_, glyph)| glyph.font).chain([font]);
        let ascent = fonts().map(Font::ascent).max().unwrap_or(0);
        let descent = fonts().map(|font| font.height() - font.ascent()).max().unwrap_or(0);
        let width = glyphs.iter().map(|(_, glyph)| glyph.width).sum();
        Self { glyphs: glyphs.to_vec(), width, ascent, height: ascent + descent }
    }
}

/// In unscaled pixels.
pub struct Layout {
    pub lines: Vec<Line>,
    /// A word was longer than a line, and was cut.
    cut_word: bool,
}

impl Layout {
    /// Breaks at newlines and, given a `wrap` width, between words or Chinese and Japanese characters.
    pub fn new(text: &str, font: Font, wrap: Option<i32>) -> Self {
        let mut layout = Self { lines: Vec::new(), cut_word: false };
        for paragraph in text.lines() {
            let characters = paragraph.chars().map(|c| if c == '\t' { ' ' } else { c }).filter(|c| !is_invisible(*c));
            let glyphs: Vec<(char, Glyph)> = characters.map(|c| (c, font.glyph(c))).collect();
            let mut rest = &glyphs[..];
            while let Some(end) = wrap.and_then(|width| layout.line_end(rest, width)) {
                let is_ink = |(c, _): &(char, Glyph)| *c != ' ';
                layout
                    .lines
                    .push(Line::new(&rest[..rest[..end].iter().rposition(is_ink).map_or(0, |last| last + 1)], font));
                rest = &rest[end + rest[end..].iter().position(is_ink).unwrap_or(rest.len() - end)..];
            }
            if !rest.is_empty() || glyphs.is_empty() {
                layout.lines.push(Line::new(rest, font));
            }
        }
        layout
    }

    /// Where to break `glyphs`, if they are wider than `width`.
    fn line_end(&mut self, glyphs: &[(char, Glyph)], width: i32) -> Option<usize> {
        let mut used = 0;
        let fitting = glyphs.iter().position(|(_, glyph)| {
            used += glyph.width;
            used > width
        })?;
        let between_words = (1..=fitting).rfind(|end| may_break(glyphs[end - 1].0, glyphs[*end].0));
        self.cut_word |= between_words.is_none();
        Some(between_words.unwrap_or(fitting.max(1)))
    }

    /// In the largest font of at least `least_height` in which all of it fits the box with its words whole.
    pub fn largest(text: &str, (width, height): (i32, i32), wrap: bool, least_height: i32) -> Option<Self> {
        Font::smallest_first()
            .rev()
            .filter(|font| (least_height..=height).contains(&font.height()))
            .map(|font| Self::new(text, font, wrap.then_some(width)))
            .find(|layout| !layout.cut_word && layout.width() <= width && layout.height() <= height)
    }

    pub fn width(&self) -> i32 {
        self.lines.iter().map(|line| line.width).max().unwrap_or(0)
    }

    pub fn height(&self) -> i32 {
        self.lines.iter().map(|line| line.height).sum()
    }

    /// The characters that no font has.
    pub fn missing(&self) -> impl Iterator<Item = char> {
        self.lines.iter().flat_map(|line| &line.glyphs).filter(|(_, glyph)| glyph.is_missing()).map(|(c, _)| *c)
    }
}

/// Controls, soft hyphens, zero-width marks and variation selectors: pasted text carries them, and fonts draw them.
pub fn is_invisible(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FE00}'..='\u{FE0F}' | '\u{FEFF}')
}

pub fn may_break(before: char, after: char) -> bool {
    let ideographic = |c| matches!(c, '\u{2E80}'..='\u{9FFF}' | '\u{FF00}'..='\u{FF60}');
    let clings = "、。，．！？：；）」』》,.!?:;)".contains(after) || "（「『《(".contains(before);
    before == ' ' || after == ' ' || ((ideographic(before) || ideographic(after)) && !clings)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(layout: &Layout) -> Vec<String> {
        layout.lines.iter().map(|line| line.glyphs.iter().map(|(c, _)| c).collect()).collect()
    }

    fn wrapped(text: &str, width: i32) -> Vec<String> {
        lines(&Layout::new(text, Font::read(&"6x12".into()).unwrap(), Some(width)))
    }

    #[test]
    fn lines_break_between_words_and_ideographs() {
        assert_eq!(wrapped("one two  three\r\n\nfour", 42), ["one two", "three", "", "four"]);
        assert_eq!(wrapped("欢迎光，临", 36), ["欢迎", "光，临"]);
    }

    #[test]
    fn a_word_longer_than_the_line_is_cut_not_lost() {
        assert_eq!(wrapped("abcdefg", 18), ["abc", "def", "g"]);
        assert_eq!(wrapped("ab", 0), ["a", "b"]);
    }

    #[test]
    fn the_largest_font_that_fits_is_chosen() {
        let size =
            |text, wrap| Layout::largest(text, (128, 32), wrap, 0).map(|layout| (layout.width(), layout.height()));
        assert_eq!(size("12:00:00", false), Some((8 * 16, 32)));
        assert_eq!(size("Fresh bread every morning", false), Some((25 * 5, 7)));
        assert_eq!(size("Fresh bread every morning", true), Some((13 * 8, 2 * 16)));
        assert_eq!(size(&"x".repeat(33), true), None);
    }

    #[test]
    fn a_taller_fallback_glyph_makes_its_line_taller() {
        let layout = Layout::new("A欢\u{1F600}", Font::read(&"6x10".into()).unwrap(), None);
        assert_eq!((layout.lines[0].ascent, layout.height()), (10, 12));
        assert_eq!(layout.missing().collect::<String>(), "\u{1F600}");
    }
}
