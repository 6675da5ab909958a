//! Chooses the font for each character: the text's own, one of the site's fallback fonts, or a
//! bundled one.

use std::rc::Rc;

use unicode_script::{Script, UnicodeScript};
use unicode_segmentation::UnicodeSegmentation;

use super::font::{Font, is_ideographic};
use super::font_file::FontFile;
use super::layout::is_invisible;
use super::opentype::SizedFace;
use crate::draw::Palette;

/// Below this em, the letters of a script such as Devanagari or Thai run together.
const MIN_LEGIBLE_SIZE: i32 = 11;

/// The site's own fonts for characters that a text's font lacks, in the order in which to try them.
#[derive(Clone, Default)]
pub struct FallbackFonts {
    files: Option<Rc<[Rc<FontFile>]>>,
    /// The sign has colours enough for an emoji to be better than a plain symbol.
    suits_emoji: bool,
}

impl FallbackFonts {
    pub fn new(files: Vec<Rc<FontFile>>, palette: Palette) -> Self {
        Self {
            files: (!files.is_empty()).then(|| files.into()),
            suits_emoji: !matches!(palette, Palette::Mono | Palette::RedGreen | Palette::Paper),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.files.is_none()
    }

    fn iter(&self) -> impl Iterator<Item = &Rc<FontFile>> {
        self.files.iter().flat_map(|files| files.iter())
    }
}

/// The font that draws a character.
#[derive(Clone)]
pub enum Choice {
    Own(Rc<SizedFace>),
    /// The site's fallback font that has this index.
    Fallback(usize, Font),
    /// The text's font if that is of bitmaps, and the bundled fonts for whatever it lacks.
    Bitmaps,
}

impl Choice {
    pub fn is_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Own(_), Self::Own(_)) | (Self::Bitmaps, Self::Bitmaps) => true,
            (Self::Fallback(one, font), Self::Fallback(other, other_font)) => {
                one == other && font.height() == other_font.height()
            }
            _ => false,
        }
    }
}

/// Returns whether a script's letters change their shape or their order with their neighbours.
pub fn needs_shaping(script: Script) -> bool {
    use Script::*;
    matches!(
        script,
        Arabic
            | Syriac
            | Nko
            | Mongolian
            | Adlam
            | Devanagari
            | Bengali
            | Gurmukhi
            | Gujarati
            | Oriya
            | Tamil
            | Telugu
            | Kannada
            | Malayalam
            | Sinhala
            | Tibetan
            | Myanmar
            | Khmer
            | Balinese
            | Javanese
            | Sundanese
            | Buginese
            | Cham
            | Chakma
            | Lepcha
            | Meetei_Mayek
            | Tai_Tham
    )
}

/// Returns whether Unicode wants a grapheme shown as an emoji, and not as a plain symbol.
fn is_emoji(grapheme: &str) -> bool {
    /// The characters of the Basic Multilingual Plane that have the property Emoji_Presentation.
    const OLD_EMOJI: &str = "⌚⌛⏩⏪⏫⏬⏰⏳◽◾☔☕♈♉♊♋♌♍♎♏♐♑♒♓♿⚓⚡⚪⚫⚽⚾⛄⛅⛎⛔⛪⛲⛳⛵⛺⛽✅✊✋✨❌❎❓❔❕❗➕➖➗➰➿⬛⬜⭐⭕";
    let is_by_default =
        |first| first > '\u{2000}' && (first >= '\u{1F000}' || OLD_EMOJI.contains(first));
    let is_asked_for = |character| {
        matches!(
            character,
            '\u{FE0F}' | '\u{20E3}' | '\u{1F3FB}'..='\u{1F3FF}'
        )
    };
    grapheme.contains(is_asked_for)
        || (grapheme.starts_with(is_by_default) && !grapheme.contains('\u{FE0E}'))
}

fn has_grapheme(font: &Font, grapheme: &str) -> bool {
    let is_tag = |character| ('\u{E0000}'..='\u{E01EF}').contains(&character);
    let mut visible = grapheme
        .chars()
        .filter(|character| !is_invisible(*character) && !is_tag(*character));
    let is_keycap = grapheme.ends_with('\u{20E3}');
    visible.all(|character| (is_keycap && character.is_ascii()) || font.has(character))
}

/// Returns each grapheme of `text` with its script and its font. If a word needs a fallback font
/// that has all its letters, they all come from that, so that they join and look alike.
pub fn choose_all<'a>(
    text: &'a str,
    own: &Font,
    fallbacks: &FallbackFonts,
) -> Vec<(&'a str, Script, Choice)> {
    let with_choice = |grapheme: &'a str| {
        let script = match grapheme.chars().next().map(|first| first.script()) {
            Some(Script::Inherited | Script::Unknown) | None => Script::Common,
            Some(script) => script,
        };
        (grapheme, script, choose(grapheme, script, own, fallbacks))
    };
    let mut all: Vec<_> = text.graphemes(true).map(with_choice).collect();
    let words =
        all.chunk_by_mut(|(_, one, _), (_, other, _)| one == other && *one != Script::Common);
    for word in words.filter(|word| word.len() > 1) {
        let needed = word.iter().find_map(|(.., choice)| match choice {
            Choice::Fallback(index, font) => Some((*index, font.clone())),
            _ => None,
        });
        if let Some((index, font)) = needed
            && word
                .iter()
                .all(|(grapheme, ..)| has_grapheme(&font, grapheme))
        {
            for (.., choice) in word {
                *choice = Choice::Fallback(index, font.clone());
            }
        }
    }
    all
}

/// Chooses the font for one grapheme. The text's own comes first, unless it lacks the grapheme or a
/// fallback font draws it better.
fn choose(grapheme: &str, script: Script, own: &Font, fallbacks: &FallbackFonts) -> Choice {
    let is_in = |font: &Font| has_grapheme(font, grapheme);
    let wants_color = fallbacks.suits_emoji && is_emoji(grapheme);
    let is_best_in = |font: &Font| {
        let face = match font {
            Font::OpenType(sized) => Some(&sized.face),
            _ => None,
        };
        (!needs_shaping(script) || face.is_some_and(|face| face.has_shaping_rules))
            && wants_color == face.is_some_and(|face| face.has_colors)
            && is_in(font)
    };
    // A bundled arrow or tick is plainer than an emoji, and takes the text's colour.
    let is_bundled_symbol = || {
        !wants_color
            && grapheme.starts_with(|first| own.bundled_glyph(first).is_some())
            && script == Script::Common
    };
    let own_choice = || match own {
        Font::OpenType(face) => Choice::Own(face.clone()),
        _ => Choice::Bitmaps,
    };
    let fallback = |suits: &dyn Fn(&Font) -> bool| {
        let size = fallback_size(own, grapheme, script);
        let mut fonts = fallbacks.iter().map(|file| file.nearest(size)).enumerate();
        let (index, font) = fonts.find(|(_, font)| suits(font))?;
        Some(Choice::Fallback(index, font))
    };
    let is_own_in_color = matches!(own, Font::OpenType(sized) if sized.face.has_colors);
    (is_best_in(own) || (is_own_in_color && is_in(own)))
        .then(own_choice)
        .or_else(|| fallback(&is_best_in))
        .or_else(|| is_in(own).then(own_choice))
        .or_else(|| is_bundled_symbol().then_some(Choice::Bitmaps))
        .or_else(|| fallback(&is_in))
        .unwrap_or(Choice::Bitmaps)
}

/// Returns the em at which a fallback font suits the text's `own` font. A bitmap font's height is
/// that of its whole line. Ideographs fill their em, and other letters need room beyond it.
fn fallback_size(own: &Font, grapheme: &str, script: Script) -> i32 {
    let size = match own {
        Font::OpenType(face) => return face.size,
        _ if grapheme.starts_with(is_ideographic) => own.height(),
        _ => (own.height() * 13 + 8) / 16,
    };
    match script {
        Script::Common | Script::Latin | Script::Greek | Script::Cyrillic => size,
        _ => size.max(MIN_LEGIBLE_SIZE),
    }
}
