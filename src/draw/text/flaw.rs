//! The ways in which drawn text can differ from what was written, and what would mend each.

use std::collections::BTreeMap;

use unicode_script::UnicodeScript;

use crate::base::spelling::quoted;

/// A character or a line that is not drawn as it should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flaw {
    /// No font has it, so it is a box.
    Missing(char),
    /// A sign of character cells lacks it.
    NotInCells(char),
    /// Its font cannot join or stack it as its script demands. The field is the script's name.
    Unshaped(&'static str),
    /// A line needs this many rows, and has only so many.
    TooTall { needed: i32, room: i32 },
}

impl Flaw {
    pub fn unshaped(character: char) -> Self {
        Self::Unshaped(character.script().full_name())
    }

    /// Returns a warning for each kind of flaw among `flaws`.
    pub fn warnings(flaws: impl IntoIterator<Item = Self>) -> Vec<String> {
        let mut warnings = Vec::new();
        let mut not_in_cells = String::new();
        let mut missing: BTreeMap<Option<String>, String> = BTreeMap::new();
        for flaw in flaws {
            match flaw {
                Self::Missing(character) => {
                    missing
                        .entry(font_with(character))
                        .or_default()
                        .push(character);
                }
                Self::NotInCells(character) => not_in_cells.push(character),
                Self::TooTall { needed, room } => warnings.push(format!(
                    "the text is {needed} rows tall and has room for {room}, so its top or bottom \
                     is cut off; use a smaller font or size, or give it more rows"
                )),
                Self::Unshaped(script) => warnings.push(format!(
                    "the fonts at hand cannot join or stack some letters of the {} script{}",
                    script.replace('_', " "),
                    remedy(&font_for(script))
                )),
            }
        }
        if !not_in_cells.is_empty() {
            let characters = quoted(&not_in_cells);
            warnings.push(format!(
                "the sign has no {characters}; it is spelt in ASCII, or shown as ?"
            ));
        }
        for (font, characters) in missing {
            let remedy = font.as_deref().map(remedy).unwrap_or_default();
            warnings.push(format!(
                "no font has {}; a box is shown{remedy}",
                quoted(&characters)
            ));
        }
        warnings
    }
}

fn remedy(font: &str) -> String {
    format!("; copy the font {font} into the site, and add its path to fallback_fonts in site.toml")
}

/// Returns the name of a free font that covers a script. The Noto fonts are named for theirs.
fn font_for(script: &str) -> String {
    match script {
        "Latin" | "Greek" | "Cyrillic" => "Noto Sans".into(),
        "Han" | "Hiragana" | "Katakana" | "Hangul" | "Bopomofo" => "Noto Sans CJK".into(),
        "Nko" => "Noto Sans NKo".into(),
        "Tibetan" => "Noto Serif Tibetan".into(),
        _ => format!("Noto Sans {}", script.replace('_', " ")),
    }
}

/// Returns the name of a free font that should have `character`, if one is known.
fn font_with(character: char) -> Option<String> {
    match (character, character.script().full_name()) {
        ('\u{1F000}'..='\u{1FAFF}', _) => Some("Noto Color Emoji".into()),
        ('\u{1D400}'..='\u{1D7FF}', _) => Some("Noto Sans Math".into()),
        (_, "Common" | "Inherited" | "Unknown") => None,
        (_, script) => Some(font_for(script)),
    }
}
