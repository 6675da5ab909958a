//! Reads XML into a tree, within limits on size and depth.
//!
//! It is as lenient as feeds need: HTML's entities are known, and an `&` that starts no entity
//! stays as it is. Nothing outside the text is ever fetched.

use std::collections::HashMap;
use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::base::spelling::quoted;

/// The limit on the XML, and also on its text and attributes once their entities are replaced.
const MAX_BYTES: usize = 4 << 20;
const MAX_DEPTH: usize = 64;
pub const MAX_ELEMENTS: usize = 50_000;
const MAX_ATTRIBUTES: usize = 100_000;
const MAX_ENTITY_NAME_BYTES: usize = 64;

pub struct Element {
    /// The name as it is written, with any prefix.
    pub name: String,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
    /// Where the element's content is in the document's text, and where in its source.
    text: Range<usize>,
    source: Range<usize>,
}

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        let (_, value) = self.attributes.iter().find(|(own, _)| own == name)?;
        Some(value)
    }
}

pub struct Document<'a> {
    pub root: Element,
    source: &'a str,
    /// The text of all elements, in order.
    text: String,
}

impl<'a> Document<'a> {
    /// Reads `source`. An error begins with its line.
    pub fn parse(source: &'a str) -> Result<Self, String> {
        if source.len() > MAX_BYTES {
            return Err(format!(
                "the XML is past the limit of {} MiB",
                MAX_BYTES >> 20
            ));
        }
        let source = source.trim_start_matches('\u{FEFF}');
        let mut reader = Reader::from_str(source);
        reader.config_mut().allow_dangling_amp = true;
        reader.config_mut().expand_empty_elements = true;
        let mut builder = TreeBuilder::default();
        loop {
            let start = reader.buffer_position() as usize;
            let event = reader.read_event().map_err(describe);
            let place = start..reader.buffer_position() as usize;
            let rest = source.get(place.end..).unwrap_or_default();
            let root = event.and_then(|event| builder.take(event, place));
            match root.and_then(|root| root.map(|root| check_alone(root, rest)).transpose()) {
                Ok(None) => {}
                Ok(Some(root)) => {
                    let text = builder.text;
                    return Ok(Self { root, source, text });
                }
                Err(cause) => {
                    let before = source.bytes().take(start);
                    let line = 1 + before.filter(|byte| *byte == b'\n').count();
                    return Err(format!("line {line} of the XML: {cause}"));
                }
            }
        }
    }

    /// Returns all the text within `element`, with that of its children, and with no space round
    /// it.
    pub fn text_of(&self, element: &Element) -> &str {
        self.text[element.text.clone()].trim()
    }

    /// Returns what is written between the element's tags.
    pub fn source_of(&self, element: &Element) -> &str {
        self.source.get(element.source.clone()).unwrap_or_default()
    }
}

/// Returns the name of the encoding in `<?xml version="1.0" encoding="ISO-8859-1"?>`.
pub fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let declaration = bytes
        .trim_ascii_start()
        .strip_prefix(b"<?xml")?
        .split(|byte| *byte == b'>')
        .next()?;
    let (_, after_key) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    after_key.split(['"', '\'']).nth(1)
}

fn describe(error: quick_xml::Error) -> String {
    match error {
        quick_xml::Error::IllFormed(cause) => cause.to_string(),
        quick_xml::Error::Syntax(cause) => cause.to_string(),
        other => other.to_string(),
    }
}

/// Fails if the `rest` of the source starts with another element like `root`, which would be lost.
/// Anything else, such as a server's warning, is left alone.
fn check_alone(root: Element, rest: &str) -> Result<Element, String> {
    match rest.trim_start().starts_with(&format!("<{}", root.name)) {
        true => Err("it has more than one root element".into()),
        false => Ok(root),
    }
}

#[derive(Default)]
struct TreeBuilder {
    /// The elements that have begun and not ended, outermost first.
    open: Vec<Element>,
    text: String,
    /// The entities that the document declares, with those within them already replaced.
    entities: HashMap<String, String>,
    /// How many bytes of text, attributes and entities have been made.
    bytes: usize,
    element_count: usize,
    attribute_count: usize,
}

impl TreeBuilder {
    /// Takes the event that lies at `place` in the source. Returns the root once it has ended.
    fn take(&mut self, event: Event, place: Range<usize>) -> Result<Option<Element>, String> {
        let text = match event {
            Event::Start(tag) => return self.begin(&tag, place.end).map(|()| None),
            Event::End(_) => return Ok(self.end(place.start)),
            Event::DocType(declarations) => return self.declare(&declarations).map(|()| None),
            Event::Text(text) => text.xml10_content().into_owned(),
            Event::CData(text) => text.xml10_content().into_owned(),
            Event::GeneralRef(name) => self.resolve(&name),
            Event::Eof => {
                return Err(match self.open.last() {
                    Some(open) => format!("it ends within {}", quoted(&format!("<{}>", open.name))),
                    None => "it has no element".into(),
                });
            }
            _ => return Ok(None),
        };
        if self.open.is_empty() && !text.trim().is_empty() {
            return Err(format!("expected a tag, got {}", quoted(text.trim())));
        }
        self.count_bytes(text.len())?;
        self.text += &text;
        Ok(None)
    }

    fn begin(&mut self, tag: &BytesStart, content_start: usize) -> Result<(), String> {
        if self.open.len() == MAX_DEPTH {
            return Err(format!("it nests deeper than the limit of {MAX_DEPTH}"));
        }
        self.element_count += 1;
        if self.element_count > MAX_ELEMENTS {
            return Err(format!("it is past the limit of {MAX_ELEMENTS} elements"));
        }
        let mut attributes = Vec::new();
        // The check for a repeated attribute would take time by the square of their number.
        for attribute in tag.attributes().with_checks(false) {
            self.attribute_count += 1;
            if self.attribute_count > MAX_ATTRIBUTES {
                return Err(format!(
                    "it is past the limit of {MAX_ATTRIBUTES} attributes"
                ));
            }
            let attribute = attribute.map_err(|_| {
                format!(
                    "{} is no tag; write a < in text as &lt;",
                    quoted(&format!("<{}>", &**tag))
                )
            })?;
            let value = attribute
                .value
                .replace("\r\n", " ")
                .replace(['\r', '\n', '\t'], " ");
            attributes.push((attribute.key.0.to_owned(), self.replace_entities(&value)?));
        }
        self.open.push(Element {
            name: tag.name().0.to_owned(),
            attributes,
            children: Vec::new(),
            text: self.text.len()..0,
            source: content_start..0,
        });
        Ok(())
    }

    /// Ends the innermost element, and returns it if it is the root.
    fn end(&mut self, content_end: usize) -> Option<Element> {
        let mut element = self.open.pop()?;
        element.text.end = self.text.len();
        element.source.end = content_end;
        let Some(parent) = self.open.last_mut() else {
            return Some(element);
        };
        parent.children.push(element);
        None
    }

    /// Takes each `<!ENTITY name "value">`. An entity that names a file or a URL has no quote in
    /// that place, and so stays unknown.
    fn declare(&mut self, declarations: &str) -> Result<(), String> {
        let mut parts = declarations.split("<!--");
        let first = parts.next().into_iter();
        let after_comments = parts.filter_map(|part| Some(part.split_once("-->")?.1));
        let declarations: String = first.chain(after_comments).collect();
        for declaration in declarations.split("<!ENTITY").skip(1) {
            if let Some((name, rest)) = declaration.trim_start().split_once(char::is_whitespace)
                && let Some((quote @ ("\"" | "'"), rest)) = rest.trim_start().split_at_checked(1)
                && let Some((value, _)) = rest.split_once(quote)
            {
                let value = self.replace_entities(value)?;
                self.entities.entry(name.to_owned()).or_insert(value);
            }
        }
        Ok(())
    }

    /// Returns the text for `&name;`. An entity that is unknown stays as it is written.
    fn resolve(&self, name: &str) -> String {
        let written = format!("&{name};");
        if let Some(value) = self.entities.get(name) {
            return value.clone();
        }
        match htmlize::ENTITIES.get(written.as_bytes()) {
            Some(text) => String::from_utf8_lossy(text).into_owned(),
            None if name.starts_with('#') => htmlize::unescape(written).into_owned(),
            None => written,
        }
    }

    fn replace_entities(&mut self, text: &str) -> Result<String, String> {
        let mut parts = text.split('&');
        let mut replaced = parts.next().unwrap_or_default().to_owned();
        self.count_bytes(replaced.len())?;
        for part in parts {
            let piece = match part.split_once(';') {
                Some((name, rest)) if name.len() <= MAX_ENTITY_NAME_BYTES => {
                    self.resolve(name) + rest
                }
                _ => format!("&{part}"),
            };
            self.count_bytes(piece.len())?;
            replaced += &piece;
        }
        Ok(replaced)
    }

    fn count_bytes(&mut self, count: usize) -> Result<(), String> {
        self.bytes += count;
        if self.bytes > MAX_BYTES {
            let limit = MAX_BYTES >> 20;
            return Err(format!(
                "its entities take it past the limit of {limit} MiB"
            ));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(source: &str) -> Result<String, String> {
        Document::parse(source).map(|document| document.text_of(&document.root).to_owned())
    }

    #[test]
    fn entities_and_cdata_become_their_text() {
        for (source, expected) in [
            ("<a>&lt;&#233;&#x20AC;&amp;amp;</a>", "<é€&amp;"),
            (
                "\u{FEFF} <?xml version='1.0'?><!-- c --><a>x<![CDATA[<b>&amp;]]></a>",
                "x<b>&amp;",
            ),
            ("<a>1<b>2<c/></b>\r\n3</a>trailing", "12\n3"),
            (
                "<a>caf&eacute; &#146; R&D &unknown; &notit;</a>",
                "café ’ R&D &unknown; &notit;",
            ),
            (
                "<!DOCTYPE a [<!ENTITY x 'y'><!ENTITY z \"&x;&x;\">]><a>&z;</a>",
                "yy",
            ),
            (
                "<!DOCTYPE a [<!ENTITY x SYSTEM 'file:///etc/hostname'>]><a>&x;</a>",
                "&x;",
            ),
        ] {
            assert_eq!(text(source).as_deref(), Ok(expected), "{source}");
        }
        let document = Document::parse("<a href='?a=1&amp;b=2&copy=3\n'/>").unwrap();
        assert_eq!(document.root.attribute("href"), Some("?a=1&b=2&copy=3 "));
    }

    #[test]
    fn what_is_not_whole_xml_is_refused_with_its_line() {
        for (source, start) in [
            ("", "line 1 of the XML: it has no element"),
            ("{ \"a\": 1 }", "line 1 of the XML: expected a tag"),
            ("<a>\n<b>cut", "line 2 of the XML: it ends within \"<b>\""),
            ("<a>\n\n</b>", "line 3 of the XML: expected `</a>`"),
            (
                "<a>1</a><a>2</a>",
                "line 1 of the XML: it has more than one root",
            ),
        ] {
            assert!(text(source).unwrap_err().starts_with(start), "{source}");
        }
    }

    #[test]
    fn each_limit_is_kept() {
        let nested = |depth: usize| text(&("<a>".repeat(depth) + &"</a>".repeat(depth)));
        assert!(nested(64).is_ok());
        assert!(nested(65).unwrap_err().contains("limit of 64"));
        let wide = format!("<a>{}</a>", "<b/>".repeat(50_000));
        assert!(text(&wide).unwrap_err().contains("50000 elements"));
        let mut laughs = "<!DOCTYPE a [<!ENTITY e0 'lol'>".to_owned();
        for level in 0..9 {
            laughs += &format!(
                "<!ENTITY e{} '{}'>",
                level + 1,
                format!("&e{level};").repeat(10)
            );
        }
        assert!(
            text(&(laughs + "]><a>&e9;</a>"))
                .unwrap_err()
                .contains("4 MiB")
        );
        let long = "x".repeat(100_000);
        let square = format!(
            "<!DOCTYPE a [<!ENTITY e '{long}'>]><a>{}</a>",
            "&e;".repeat(100_000)
        );
        assert!(text(&square).unwrap_err().contains("4 MiB"));
    }
}
