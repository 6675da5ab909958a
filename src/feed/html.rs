//! Reduces a piece of HTML to one line of text.

use std::collections::HashSet;

/// The elements that stand within a word. Any other tag parts the words on its two sides.
const INLINE: &str = "a abbr acronym b bdi bdo big cite code data del dfn em font i ins kbd mark \
    nobr q rt ruby s samp small span strike strong sub sup time tt u var wbr";
/// The other elements that often come with no end tag, or in a summary that is cut off before it.
const BLOCKS: &str = "blockquote body br center dd div dl dt figcaption figure h1 h2 h3 h4 h5 h6 \
    hr html img li ol p pre table tbody td th thead tr ul";
/// The elements whose content is no text.
const HIDDEN: &str = "script style svg template";

fn is_among(name: &str, names: &str) -> bool {
    names.split(' ').any(|known| known == name)
}

/// Takes the tags out of `html`, replaces its entities, and turns each run of white space into one
/// space. What only looks like a tag, as in `a < b` or `<Main Street>`, stays.
pub fn to_text(html: &str) -> String {
    let end_tags = html.split("</").skip(1);
    let ended = end_tags
        .map(|tag| split_name(tag).0.to_ascii_lowercase())
        .collect();
    let mut text = String::new();
    let mut rest = html;
    while let Some(at) = rest.find('<') {
        text += &htmlize::unescape(&rest[..at]);
        let (replacement, length) = read_markup(&rest[at..], &ended).unwrap_or(("<", 1));
        text += replacement;
        rest = &rest[at + length..];
    }
    text += &htmlize::unescape(rest);
    super::on_one_line(&text)
}

/// Splits `text` after the name of an element at its start.
fn split_name(text: &str) -> (&str, &str) {
    let is_in_name = |c: char| c.is_ascii_alphanumeric() || c == ':' || c == '-';
    text.split_at(text.len() - text.trim_start_matches(is_in_name).len())
}

/// Reads the markup at the start of `html`, if there is any. Returns what stands for it in the
/// text, and its length. `ended` has the name of each element that has an end tag somewhere.
fn read_markup<'a>(html: &'a str, ended: &HashSet<String>) -> Option<(&'a str, usize)> {
    let length_through = |end: &str| html.find(end).map_or(html.len(), |at| at + end.len());
    if let Some(rest) = html.strip_prefix("<![CDATA[") {
        let content = rest.split("]]>").next()?;
        return Some((content, length_through("]]>")));
    }
    if html.starts_with("<!--") {
        return Some(("", length_through("-->")));
    }
    let is_doctype = html
        .get(..9)
        .is_some_and(|start| start.eq_ignore_ascii_case("<!doctype"));
    if is_doctype || html.starts_with("<?xml") || html.starts_with("<![") {
        return Some(("", length_through(">")));
    }

    let is_end_tag = html.starts_with("</");
    let (written, after_name) = split_name(&html[1 + usize::from(is_end_tag)..]);
    let ends_name = after_name.starts_with(|c: char| c == '>' || c == '/' || c.is_whitespace());
    if !ends_name || !written.starts_with(char::is_alphabetic) {
        return None;
    }
    let full_name = written.to_ascii_lowercase();
    // XHTML may have a prefix, as in `<xhtml:p>`, and Word writes `<o:p>`.
    let name = full_name.rsplit(':').next()?;
    let rest = TagRest::read(after_name);
    let inside = rest.text.trim_end_matches('>').trim();
    let is_in_one_case = written == full_name || written == written.to_ascii_uppercase();
    let is_common = is_in_one_case && (is_among(name, INLINE) || is_among(name, BLOCKS));
    let is_tag = rest.has_quoted_value
        || rest.text.ends_with('>')
            && (ended.contains(&full_name)
                || inside == "/"
                || is_common && (inside.is_empty() || inside.contains('=')));
    if !is_tag {
        return None;
    }

    let mut length = html.len() - after_name.len() + rest.text.len();
    if is_among(name, HIDDEN) && !is_end_tag && !inside.ends_with('/') {
        let end_tag = format!("</{full_name}");
        let mut windows = html.as_bytes()[length..].windows(end_tag.len());
        let content = windows.position(|window| window.eq_ignore_ascii_case(end_tag.as_bytes()));
        length = content.map_or(html.len(), |content| length + content);
    }
    Some((if is_among(name, INLINE) { "" } else { " " }, length))
}

/// What follows the name in something that may be a tag.
struct TagRest<'a> {
    /// It ends with its `>`, or before the next `<`, or with the text if a feed has cut that short.
    text: &'a str,
    /// It has an attribute with quotes, which running text does not.
    has_quoted_value: bool,
}

impl<'a> TagRest<'a> {
    fn read(html: &'a str) -> Self {
        let mut has_quoted_value = false;
        let mut quote = None;
        let mut previous = b'<';
        let mut length = html.len();
        for (at, byte) in html.bytes().enumerate() {
            match (quote, byte) {
                (None, b'<' | b'>') => {
                    length = at + usize::from(byte == b'>');
                    break;
                }
                (None, b'"' | b'\'') if previous == b'=' => {
                    quote = Some(byte);
                    has_quoted_value = true;
                }
                (Some(open), _) if byte == open => quote = None,
                _ => {}
            }
            if !byte.is_ascii_whitespace() {
                previous = byte;
            }
        }
        Self {
            text: &html[..length],
            has_quoted_value,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn html_becomes_the_words_that_a_browser_shows() {
        for (html, text) in [
            ("<p>One</p><P>two<br/>three</p>", "One two three"),
            (
                "un<b>usual</b> <a href='x>y' title=\"it's\">link</a>",
                "unusual link",
            ),
            (
                "a&nbsp;&nbsp;b &amp;lt; &#8217;&hellip; R&D",
                "a b &lt; ’… R&D",
            ),
            (
                "a<script>if (1 < 2) '<p>'</SCRIPT>b<style>p {}</style><!-- <p> -->c",
                "a b c",
            ),
            (
                "1 < 2 > 0, <3 <Breaking> <jo@example.org>",
                "1 < 2 > 0, <3 <Breaking> <jo@example.org>",
            ),
            ("<o:p>cut</o:p> <img src=\"http://exa", "cut"),
        ] {
            assert_eq!(to_text(html), text);
        }
        let markup = "<svg><title>icon</title><path d=\"1\"/></svg><marquee>a</marquee><![if x]><![CDATA[<b>]]><img src=x>";
        assert_eq!(to_text(markup), "a <b>");
    }

    #[test]
    fn words_in_angle_brackets_stay() {
        for text in [
            "Delays on <A 7> and <S Bahn> at <Main Street> <Video>",
            "The <style> element is back",
            "if a<b and c>d, or a <b then more",
        ] {
            assert_eq!(to_text(text), text);
        }
    }
}
