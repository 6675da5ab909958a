//! Reads what other servers publish: XML, the RSS and Atom that are written in it, and the HTML that
//! those carry.

mod html;
mod news;
mod xml;

pub use html::to_text as html_to_text;
pub use news::Feed;
pub use xml::{Document, Element};

/// Turns each run of white space and control characters into one space, and trims the ends.
fn on_one_line(text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control());
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    words.join(" ")
}
