//! Reads RSS 0.9 to 2.0, RSS 1.0 and Atom into one form.

use chrono::{DateTime, Datelike};

use super::{Document, Element, html, on_one_line};
use crate::base::spelling::quoted;
use crate::schedule::StatedTime;

pub struct Feed {
    pub title: String,
    /// The items, in the feed's order.
    pub items: Vec<Item>,
}

/// One piece of news. A text that the feed lacks is empty.
#[derive(Debug, PartialEq)]
pub struct Item {
    pub title: String,
    pub summary: String,
    pub link: String,
    pub id: String,
    pub time: Option<StatedTime>,
}

impl Item {
    /// Returns the title, or the summary of an item that has none, as on a microblog.
    pub fn headline(&self) -> &str {
        if self.title.is_empty() {
            &self.summary
        } else {
            &self.title
        }
    }
}

/// A feed's document, with what is needed to read its elements.
struct FeedReader<'a> {
    document: &'a Document<'a>,
    is_atom: bool,
    /// The prefix of the feed's own elements, such as `atom:`. Most have none.
    prefix: &'a str,
}

impl Feed {
    pub fn parse(source: &str) -> Result<Self, String> {
        let document = Document::parse(source).map_err(|cause| {
            let start = source
                .trim_start()
                .get(..14)
                .unwrap_or_default()
                .to_lowercase();
            match start.starts_with("<html") || start == "<!doctype html" {
                true => "this is a web page; give the address of its RSS or Atom feed".into(),
                false => cause,
            }
        })?;
        let root = &document.root;
        let name = root.name.rsplit(':').next().unwrap_or_default();
        let mut children = root.children.iter();
        let channel = children.find(|child| child.name.rsplit(':').next() == Some("channel"));
        let head = match (name, channel) {
            ("feed", _) if root.children.iter().all(|child| child.name != "error") => root,
            ("rss" | "RDF", Some(channel)) => channel,
            _ => {
                let root = quoted(&format!("<{}>", root.name));
                return Err(format!(
                    "this is no RSS or Atom feed: {root} has no channel and no entries"
                ));
            }
        };
        let reader = FeedReader {
            document: &document,
            is_atom: name == "feed",
            prefix: head.name.trim_end_matches(|c| c != ':'),
        };
        let items = match name {
            "feed" => reader.children(root, "entry"),
            "rss" => reader.children(head, "item"),
            _ => reader.children(root, "item"),
        };
        Ok(Self {
            title: reader.words(head, &["title"]),
            items: items.map(|item| reader.item(item)).collect(),
        })
    }
}

impl<'a> FeedReader<'a> {
    fn children(
        &self,
        parent: &'a Element,
        name: &'a str,
    ) -> impl Iterator<Item = &'a Element> + use<'a> {
        let children = parent.children.iter();
        let prefix = if name.contains(':') { "" } else { self.prefix };
        children.filter(move |child| child.name.strip_prefix(prefix) == Some(name))
    }

    /// Returns the children that have one of `names`, in the order of those names.
    fn any_of(&self, parent: &'a Element, names: &'a [&str]) -> impl Iterator<Item = &'a Element> {
        names.iter().flat_map(|name| self.children(parent, name))
    }

    /// Returns the words of the first child that has one of `names` and is not empty.
    fn words(&self, parent: &'a Element, names: &'a [&str]) -> String {
        let words_of = |element: &Element| {
            let text = self.document.text_of(element);
            let is_html = !self.is_atom
                || element
                    .attribute("type")
                    .is_some_and(|kind| kind.ends_with("html"));
            if !element.children.is_empty() {
                html::to_text(self.document.source_of(element))
            } else if is_html {
                html::to_text(text)
            } else {
                on_one_line(text)
            }
        };
        // Atom's content may also be a picture or other data, in base64.
        let is_text = |element: &&Element| {
            let kind = element.attribute("type").unwrap_or("text");
            (kind.starts_with("text") || kind.contains("html") || kind == "plain")
                && element.attribute("mode") != Some("base64")
        };
        let mut texts = self.any_of(parent, names).filter(is_text).map(words_of);
        texts.find(|text| !text.is_empty()).unwrap_or_default()
    }

    fn item(&self, item: &'a Element) -> Item {
        let text_of = |element| self.document.text_of(element);
        let link = self.children(item, "link").find_map(|link| {
            let is_main = link.attribute("rel").is_none_or(|rel| rel == "alternate");
            is_main.then(|| link.attribute("href").unwrap_or(text_of(link)))
        });
        let id = self.any_of(item, &["id", "guid"]).next().map(text_of);
        let id = id.or(item.attribute("rdf:about"));
        let mut times = self.any_of(
            item,
            &[
                "published",
                "pubDate",
                "dc:date",
                "issued",
                "updated",
                "modified",
            ],
        );
        Item {
            title: self.words(item, &["title", "dc:title"]),
            summary: self.words(
                item,
                &[
                    "summary",
                    "description",
                    "content",
                    "content:encoded",
                    "dc:description",
                    "itunes:summary",
                ],
            ),
            link: link.unwrap_or_default().to_owned(),
            id: id.or(link).unwrap_or_default().to_owned(),
            time: times.find_map(|time| read_time(text_of(time))),
        }
    }
}

/// Reads an item's time, even with the slips that publishers often make in RFC 2822: a wrong or a
/// long weekday, a long month, an hour of one digit, or a colon or a `GMT` in the offset.
fn read_time(text: &str) -> Option<StatedTime> {
    StatedTime::parse_published(text).ok().or_else(|| {
        let date = text.split_once(',').map_or(text, |(_, date)| date).trim();
        StatedTime::parse_published(date).ok().or_else(|| {
            let date = date
                .replace("UTC", "GMT")
                .replace("GMT+", "+")
                .replace("GMT-", "-");
            let time =
                DateTime::parse_from_str(&date.replace("GMT", "Z"), "%d %B %Y %T %#z").ok()?;
            (time.year() >= 1970).then_some(StatedTime::Instant(time.to_utc()))
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::wall;

    #[test]
    fn the_three_kinds_of_feed_give_the_same_item() {
        let rss =
            "<rss version='2.0'><channel><title>News</title><image><title>Logo</title></image>
            <item><media:title>Photo</media:title><title>Fish &amp;amp; chips</title>
            <description><![CDATA[<p>Hot</p><p>now</p>]]></description><atom:link href='self'/>
            <link> http://example.org/1 </link><pubDate>Mon, 04 Jan 2027 13:00:00 +0100</pubDate>
            </item></channel></rss>";
        let rdf = "<rdf:RDF><channel><title>News</title></channel><item>
            <title>Fish &amp;\n chips</title><description>Hot&lt;br&gt;now</description>
            <link>http://example.org/1</link><dc:date>2027-01-04T12:00Z</dc:date></item></rdf:RDF>";
        let atom = "<a:feed><a:title>News</a:title><a:entry>
            <a:title type='html'>&lt;b>Fish&lt;/b> &amp;amp; chips</a:title>
            <a:content type='xhtml'><div><p>Hot</p><p>now</p></div></a:content>
            <a:link rel='edit' href='x'/><a:link href='http://example.org/1'/>
            <a:updated>2027-01-04T12:00:00Z</a:updated></a:entry></a:feed>";
        let expected = [Item {
            title: "Fish & chips".into(),
            summary: "Hot now".into(),
            link: "http://example.org/1".into(),
            id: "http://example.org/1".into(),
            time: Some(StatedTime::Instant(wall("2027-01-04T12:00").and_utc())),
        }];
        for source in [rss, rdf, atom] {
            let feed = Feed::parse(source).unwrap();
            assert_eq!(
                (feed.title.as_str(), &feed.items[..]),
                ("News", &expected[..])
            );
        }
    }

    #[test]
    fn the_usual_slips_in_a_time_are_forgiven() {
        for text in [
            "Tue, 04 Jan 2027 09:00:00 GMT",
            "Monday, 4 January 2027 9:00:00 UTC",
            "Mon, 04 Jan 2027 10:00:00 +01:00",
            "Mon, 04 Jan 2027 10:00:00 GMT+0100",
        ] {
            let expected = StatedTime::Instant(wall("2027-01-04T09:00").and_utc());
            assert_eq!(read_time(text), Some(expected), "{text}");
        }
        assert_eq!(read_time("Mon, 04 Jan 2027 10:00:00 CET"), None);
    }

    #[test]
    fn the_plain_text_of_atom_is_not_taken_for_html() {
        let source = "<feed><entry><title>&lt;b> &amp;lt;</title></entry></feed>";
        assert_eq!(Feed::parse(source).unwrap().items[0].title, "<b> &lt;");
    }

    #[test]
    fn a_page_that_is_no_feed_is_named_as_such() {
        let error = |source| Feed::parse(source).err().unwrap();
        assert!(error("<!DOCTYPE html><html><meta charset=utf-8>").contains("a web page"));
        assert!(error("<error>busy</error>").contains("no RSS or Atom feed"));
    }
}
