//! Cuts a cell into numbers, known words and punctuation.

use std::collections::HashMap;

use chrono::Weekday;
use unicode_normalization::UnicodeNormalization;

use crate::schedule::Weekdays;

/// What a word, or a phrase such as "all day", means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Word {
    /// A word such as "every", which changes nothing.
    Filler,
    /// The German "am", which changes nothing before a day. After one, it is the English "AM".
    On,
    /// A comma, or a word such as "and".
    And,
    From,
    /// A dash between spaces, or a word such as "to".
    To,
    /// A word such as "until", which can also begin a cell.
    Until,
    /// The French "à" or the Spanish "a", which means both "at" and "to".
    AtOrTo,
    Weekday(Weekday),
    Weekdays(Weekdays),
    /// A word such as "second", or -1 for "last".
    Nth(i32),
    /// The "th" of "24th".
    NumberEnding,
    Month(u32),
    /// A name such as the Spanish "mar", which is both a weekday and a month.
    WeekdayOrMonth(Weekday, u32),
    /// A character that says what the number before it is: 年, 月 or 日.
    DateUnit(char),
    Easter,
    /// A word such as "PM", with the hours at which that part of the day starts and ends.
    DayPart(u32, u32),
    Noon,
    Midnight,
    AllDay,
    /// "sunrise" or "sunset", as a window writes it.
    Sun(&'static str),
    /// A unit of time, as this many milliseconds.
    Unit(u32),
    HalfPast,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token {
    Number { value: u32, digits: usize },
    Word(Word),
    Mark(char),
}

/// Returns text in the form in which it is compared: in lower case, with no accents and no invisible
/// characters, and with plain digits, spaces and punctuation.
pub fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.trim().to_ascii_lowercase();
    }
    let plain = |character| match character {
        '\u{300}'..='\u{36F}' | '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}' => {
            None
        }
        '\u{202A}'..='\u{202E}' => None,
        '\u{2010}' | '\u{2212}' => Some('-'),
        '\u{2012}'..='\u{2015}' | '〜' => Some('~'),
        '、' => Some(','),
        '’' => Some('\''),
        _ => Some(character),
    };
    let folded: String = text.nfkd().filter_map(plain).nfc().collect();
    folded.trim().to_lowercase()
}

/// Chinese and Japanese have no spaces, so a word in their characters can end anywhere.
fn is_unspaced(character: char) -> bool {
    character >= '\u{2E80}'
}

/// The words that one kind of cell may have.
#[derive(Default)]
pub struct Lexicon {
    words: HashMap<String, Word>,
    longest: usize,
}

impl Lexicon {
    /// Adds a word, unless it has a meaning already.
    pub fn add(&mut self, spelling: &str, word: Word) {
        let spelling = fold(spelling);
        self.longest = self.longest.max(spelling.len());
        self.words.entry(spelling).or_insert(word);
    }

    /// Adds each row of a table, whose spellings have a `|` between them.
    pub fn add_all(&mut self, table: &[(&str, Word)]) {
        for (spellings, word) in table {
            for spelling in spellings.split('|') {
                self.add(spelling, *word);
            }
        }
    }

    pub fn get(&self, spelling: &str) -> Option<Word> {
        self.words.get(spelling).copied()
    }

    /// Returns the longest word or phrase that `text` begins with, and its length.
    fn first_word(&self, text: &str) -> Option<(Word, usize)> {
        let start = &text[..text.floor_char_boundary(self.longest)];
        start.char_indices().rev().find_map(|(index, last)| {
            let (phrase, rest) = text.split_at(index + last.len_utf8());
            let goes_on = |next: char| next.is_alphabetic() && !is_unspaced(next);
            if goes_on(last) && rest.starts_with(goes_on) {
                return None;
            }
            Some((self.get(phrase)?, phrase.len()))
        })
    }

    /// Cuts up text that [`fold`] has returned. Returns `None` if it has an unknown word.
    pub fn tokens(&self, mut text: &str) -> Option<Vec<Token>> {
        let mut tokens = Vec::new();
        let mut follows_space = false;
        while let Some(first) = text.chars().next() {
            let (token, length) = match first {
                ' ' | '\t' | '\r' => (None, 1),
                '0'..='9' => {
                    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
                    let value = text[..digits].parse().ok()?;
                    (Some(Token::Number { value, digits }), digits)
                }
                _ if first.is_alphabetic() => {
                    let (word, length) = self.first_word(text)?;
                    (Some(Token::Word(word)), length)
                }
                '.' if text.starts_with("..") => (Some(Token::Word(Word::To)), 2),
                '-' if follows_space || text[1..].starts_with(' ') => {
                    (Some(Token::Word(Word::To)), 1)
                }
                '~' => (Some(Token::Word(Word::To)), 1),
                ',' | ';' | '&' | '\n' => (Some(Token::Word(Word::And)), 1),
                _ => (Some(Token::Mark(first)), first.len_utf8()),
            };
            follows_space = token.is_none();
            // A full stop after a word only shows that the word is cut short.
            let ends_word = token == Some(Token::Mark('.'))
                && matches!(tokens.last(), Some(Token::Word(word)) if *word != Word::And);
            tokens.extend(token.filter(|_| !ends_word));
            text = &text[length..];
        }
        let mut items = tokens.split(|token| *token == Token::Word(Word::And));
        if items.any(|item| item.last() == Some(&Token::Word(Word::On))) {
            return None;
        }
        tokens.retain(|token| !matches!(token, Token::Word(Word::Filler | Word::On)));
        // A list may have a comma before its "and", or at its end.
        tokens.dedup_by(|token, before| *token == Token::Word(Word::And) && token == before);
        tokens.pop_if(|last| *last == Token::Word(Word::And));
        Some(tokens)
    }
}

/// Takes `wanted` from the front of `tokens`. Returns whether it was there.
pub fn take(tokens: &mut &[Token], wanted: Token) -> bool {
    let is_there = tokens.first() == Some(&wanted);
    if is_there {
        *tokens = &tokens[1..];
    }
    is_there
}

pub fn take_word(tokens: &mut &[Token], wanted: Word) -> bool {
    take(tokens, Token::Word(wanted))
}

/// Takes whatever joins the two ends of a range from the front of `tokens`.
pub fn take_range_joiner(tokens: &mut &[Token]) -> bool {
    take(tokens, Token::Mark('-'))
        || [Word::To, Word::Until, Word::AtOrTo]
            .into_iter()
            .any(|word| take_word(tokens, word))
}

pub fn take_weekday(tokens: &mut &[Token]) -> Option<Weekday> {
    let [Token::Word(Word::Weekday(day)), rest @ ..] = *tokens else {
        return None;
    };
    *tokens = rest;
    Some(*day)
}
