//! Shapes text in a bitmap font, which has one glyph for each character and no rules. Arabic gets
//! its joined forms from Unicode's own characters for them, and vowel signs are put in order.

use unicode_normalization::char::is_combining_mark;
use unicode_script::{Script, UnicodeScript};

use super::cluster::{Cluster, Letter, Source};
use super::fallback::needs_shaping;
use super::flaw::Flaw;
use super::font::Font;
use super::glyph::Glyph;
use super::layout::is_invisible;
use super::shaper::{Run, reorder};

/// No script before this character, the start of Arabic, needs shaping.
const FIRST_SHAPED: char = '\u{600}';

/// Returns the script of `character` if that needs shaping.
fn shaped_script(character: char) -> Option<Script> {
    (character >= FIRST_SHAPED)
        .then(|| character.script())
        .filter(|script| needs_shaping(*script))
}

/// Appends clusters in one font, and notes their flaws.
pub struct BitmapText<'a> {
    font: &'a Font,
    flaws: &'a mut Vec<Flaw>,
    clusters: &'a mut Vec<Cluster>,
}

impl<'a> BitmapText<'a> {
    pub fn new(font: &'a Font, flaws: &'a mut Vec<Flaw>, clusters: &'a mut Vec<Cluster>) -> Self {
        Self {
            font,
            flaws,
            clusters,
        }
    }

    pub fn add(&mut self, letters: &[Letter]) {
        let mut rest = letters;
        while let Some(first) = rest.first() {
            let script = shaped_script(first.character);
            // Accents and joiners have no script of their own.
            let belongs = |letter: &&Letter| match (script, shaped_script(letter.character)) {
                (None, other) => other.is_none(),
                (_, None) => {
                    matches!(letter.character, '\u{640}' | '\u{200C}' | '\u{200D}')
                        || is_combining_mark(letter.character)
                }
                (script, other) => script == other && letter.level == first.level,
            };
            let (word, after) = rest.split_at(rest.iter().take_while(belongs).count());
            match script {
                None => self.add_plain(word),
                Some(Script::Arabic) => self.add_arabic(word),
                Some(Script::Tibetan) => {
                    self.note_if_any_mark(word);
                    self.add_plain(word);
                }
                Some(Script::Syriac | Script::Nko | Script::Mongolian | Script::Adlam) => {
                    self.flaws.push(Flaw::unshaped(first.character));
                    self.add_plain(word);
                }
                Some(script) => {
                    self.note_if_any_mark(word);
                    self.add_syllables(word, script);
                }
            }
            rest = after;
        }
    }

    /// Notes a flaw if `word` has signs that a proper font would merge with their letters.
    fn note_if_any_mark(&mut self, word: &[Letter]) {
        if word
            .iter()
            .any(|letter| is_combining_mark(letter.character))
        {
            self.flaws.push(Flaw::unshaped(word[0].character));
        }
    }

    fn glyph(&mut self, character: char) -> (Glyph, Source) {
        if let Some(glyph) = self.font.own_glyph(character) {
            return (glyph, Source::Own);
        }
        match self.font.bundled_glyph(character) {
            Some(glyph) => (glyph, Source::BundledFallback),
            None => {
                self.flaws.push(Flaw::Missing(character));
                (self.font.missing_box(), Source::Own)
            }
        }
    }

    fn push(&mut self, letter: Letter, (glyph, source): (Glyph, Source)) {
        self.clusters.push(Cluster {
            letter,
            advance: glyph.advance,
            glyph,
            others: Vec::new(),
            source,
        });
    }

    fn add_plain(&mut self, letters: &[Letter]) {
        for letter in letters
            .iter()
            .filter(|letter| !is_invisible(letter.character))
        {
            let character = match letter.level.is_rtl() {
                true => mirrored(letter.character),
                false => letter.character,
            };
            let (glyph, source) = self.glyph(character);
            match self.clusters.last_mut() {
                Some(base) if !character.is_ascii() && is_combining_mark(character) => {
                    base.others.push(over(glyph, 0, base.advance));
                }
                _ => self.push(
                    Letter {
                        character,
                        ..*letter
                    },
                    (glyph, source),
                ),
            }
        }
    }

    fn add_arabic(&mut self, word: &[Letter]) {
        for span in word.chunk_by(|one, other| one.color == other.color) {
            let text: String = span.iter().map(|letter| letter.character).collect();
            let joined: Vec<Letter> = ar_reshaper::reshape_line(text)
                .chars()
                .map(|character| Letter {
                    character,
                    ..span[0]
                })
                .collect();
            // Unicode has no joined forms for some letters of Pashto, Sindhi and other languages.
            let is_unjoined = |letter: &Letter| {
                matches!(letter.character, '\u{620}'..='\u{8C9}')
                    && letter.character.is_alphabetic()
                    && !matches!(letter.character, '\u{621}' | '\u{640}')
                    && !is_combining_mark(letter.character)
            };
            if joined.len() > 1 && joined.iter().any(is_unjoined) {
                self.flaws.push(Flaw::unshaped(word[0].character));
            }
            self.add_plain(&joined);
        }
    }

    /// Adds a word in a script of South or South-East Asia, with a cluster for each syllable.
    fn add_syllables(&mut self, word: &[Letter], script: Script) {
        let characters: Vec<char> = word.iter().map(|letter| letter.character).collect();
        let ordered = reorder(&Run {
            characters: &characters,
            script,
            is_right_to_left: false,
        });
        // In these scripts, a line along the top joins the letters.
        let has_headline = matches!(
            script,
            Script::Devanagari | Script::Bengali | Script::Gurmukhi
        );
        let gap = if has_headline { 0 } else { 1 };
        for syllable in ordered.chunk_by(|(_, one), (_, other)| one == other) {
            let letter = word[syllable[0].1];
            let mut glyphs = Vec::new();
            let mut source = Source::Own;
            // Where the last glyph that took room begins, and where it ends.
            let (mut base, mut pen) = (0, 0);
            for (character, _) in syllable {
                let mut glyph;
                (glyph, source) = self.glyph(*character);
                if is_combining_mark(*character) {
                    match beside(&glyph, gap) {
                        Some(sign) => glyph = sign,
                        None => {
                            glyphs.push(over(glyph, base, pen - base));
                            continue;
                        }
                    }
                } else {
                    base = pen;
                }
                glyph.left += pen;
                pen += glyph.advance;
                glyphs.push(glyph);
            }
            self.clusters
                .push(Cluster::of_glyphs(letter, glyphs, pen, source));
        }
    }
}

/// Places a mark over the letter that begins at `start` and has this `advance`. A mark with no
/// advance is designed for a pen that has passed the letter. Any other is centred on the letter.
fn over(mark: Glyph, start: i32, advance: i32) -> Glyph {
    let left = match mark.advance {
        0 => mark.left + advance,
        _ => (advance - mark.advance) / 2,
    };
    Glyph {
        left: start + left,
        ..mark
    }
}

/// A font of cells draws each vowel sign in a whole cell. If the sign reaches into the rows of the
/// letters, it belongs beside them. This returns it with the width that it has in those rows, and
/// a `gap` on either side.
fn beside(sign: &Glyph, gap: i32) -> Option<Glyph> {
    let baseline = sign.top / sign.scale;
    let letter_rows = baseline * 3 / 8..baseline * 6 / 8;
    // A hook above these rows hangs over the neighbouring letter.
    let from_headline = baseline / 4..baseline;
    let mut is_beside = false;
    let (mut first, mut last) = (i32::MAX, 0);
    sign.for_each_dot(|x, y| {
        is_beside |= letter_rows.contains(&y);
        if from_headline.contains(&y) {
            (first, last) = (first.min(x), last.max(x));
        }
    });
    (is_beside && sign.advance > 0).then(|| Glyph {
        left: (gap - first) * sign.scale,
        advance: (last - first + 1 + 2 * gap) * sign.scale,
        ..sign.clone()
    })
}

/// Returns the opposite of a bracket, which is how it must look in right-to-left text.
fn mirrored(character: char) -> char {
    let pairs = ['(', ')', '[', ']', '{', '}', '<', '>', '«', '»', '‹', '›'];
    pairs
        .iter()
        .position(|known| *known == character)
        .map_or(character, |index| pairs[index ^ 1])
}
