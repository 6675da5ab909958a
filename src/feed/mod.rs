//! Reads what other servers publish: XML, the RSS and Atom that are written in it, and the HTML
//! that those carry.

mod html;
mod news;
mod xml;

use encoding_rs::WINDOWS_1252;

pub use html::to_text as html_to_text;
pub use news::Feed;
pub use xml::{Document, Element, MAX_ELEMENTS, declared_encoding};

/// Turns each run of white space and control characters into one space, and trims the ends.
fn on_one_line(text: &str) -> String {
    // Publishers often take Windows-1252 for Latin-1, which makes control characters of its quotes.
    let as_windows_1252 = |character| match u8::try_from(character) {
        Ok(byte @ 0x80..=0x9F) => WINDOWS_1252.decode(&[byte]).0.chars().next(),
        _ => Some(character),
    };
    let text: String = text.chars().filter_map(as_windows_1252).collect();
    let words = text.split(|c: char| c.is_whitespace() || c.is_control());
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    words.join(" ")
}
