//! Reduces a piece of HTML to one line of text.

/// The elements that stand within a word. Any other tag parts the words on its two sides.
const INLINE: &str = "a abbr acronym b bdi bdo big cite code data del dfn em font i ins kbd mark \
    nobr q s samp small span strike strong sub sup time tt u var wbr";
/// The other elements that feeds commonly have.
const BLOCKS: &str = "address article aside audio blockquote body br button caption center col \
    colgroup dd details div dl dt embed figcaption figure footer form h1 h2 h3 h4 h5 h6 head header \
    hr html iframe img input label li link main meta nav noscript object ol p param picture pre \
    script section source style summary svg table tbody td tfoot th thead title tr ul video";
/// The elements whose content is no text.
const HIDDEN: [&str; 2] = ["script", "style"];

/// Takes the tags out of `html`, replaces its entities, and turns each run of white space into one
/// space. What only looks like a tag, as in `a < b` or `<Breaking>`, stays.
pub fn to_text(html: &str) -> String {
    let mut text = String::new();
    let mut rest = html;
    while let Some(at) = rest.find('<') {
        text += &htmlize::unescape(&rest[..at]);
        let (replacement, length) = read_markup(&rest[at..]).unwrap_or(("<", 1));
        text += replacement;
        rest = &rest[at + length..];
    }
    text += &htmlize::unescape(rest);
    super::on_one_line(&text)
}

/// Reads the tag or the comment at the start of `html`, if there is one. Returns what stands for it
/// in the text, and its length. A tag that a feed has cut short reaches to the end.
fn read_markup(html: &str) -> Option<(&'static str, usize)> {
    let length_through = |end: &str| html.find(end).map_or(html.len(), |at| at + end.len());
    if html.starts_with("<!--") {
        return Some(("", length_through("-->")));
    }
    if html.starts_with("<?")
        || html
            .get(..9)
            .is_some_and(|start| start.eq_ignore_ascii_case("<!doctype"))
    {
        return Some(("", length_through(">")));
    }
    let after_bracket = html[1..].strip_prefix('/').unwrap_or(&html[1..]);
    let is_in_name = |c: char| c.is_ascii_alphanumeric() || c == ':' || c == '-';
    let after_name = after_bracket.trim_start_matches(is_in_name);
    let written = &after_bracket[..after_bracket.len() - after_name.len()];
    // XHTML may have a prefix, as in `<xhtml:p>`, and Word writes `<o:p>`.
    let name = written.rsplit(':').next()?.to_ascii_lowercase();
    let is_among = |names: &str| names.split(' ').any(|known| known == name);
    let ends_name = after_name.starts_with(|c: char| c == '>' || c == '/' || c.is_whitespace());
    let is_custom = written.starts_with(char::is_alphabetic) && written.contains('-');
    if !ends_name || !(is_among(INLINE) || is_among(BLOCKS) || is_custom) {
        return None;
    }
    let mut length = tag_length(html);
    if HIDDEN.contains(&name.as_str()) && !html.starts_with("</") && !html[..length].ends_with("/>")
    {
        let end_tag = format!("</{name}");
        let mut windows = html.as_bytes()[length..].windows(end_tag.len());
        let content = windows.position(|window| window.eq_ignore_ascii_case(end_tag.as_bytes()));
        length = content.map_or(html.len(), |content| length + content);
    }
    Some((if is_among(INLINE) { "" } else { " " }, length))
}

/// Returns the length of the tag at the start of `html`. A `>` in an attribute's quotes is no end.
fn tag_length(html: &str) -> usize {
    let mut quote = None;
    let mut previous = b'<';
    for (at, byte) in html.bytes().enumerate() {
        match (quote, byte) {
            (None, b'>') => return at + 1,
            (None, b'"' | b'\'') if previous == b'=' => quote = Some(byte),
            (Some(open), _) if byte == open => quote = None,
            _ => {}
        }
        if !byte.is_ascii_whitespace() {
            previous = byte;
        }
    }
    html.len()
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
    }
}
