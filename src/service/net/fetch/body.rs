//! Turns the body of a reply into what the script gets: text in UTF-8, or else the very bytes.

use std::io::Read;

use encoding_rs::{Encoding, UTF_8};
use flate2::read::MultiGzDecoder;
use http::HeaderMap;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use mime::Mime;

use crate::base::value::Value;
use crate::feed::declared_encoding;

pub fn check_size(bytes: &[u8], max_bytes: usize) -> Result<(), String> {
    if bytes.len() > max_bytes {
        return Err(format!(
            "the response body is larger than max_size, which is {max_bytes} bytes"
        ));
    }
    Ok(())
}

pub fn is_gzip(headers: &HeaderMap) -> bool {
    let name = headers
        .get(CONTENT_ENCODING)
        .and_then(|name| name.to_str().ok());
    name.is_some_and(|name| matches!(&*name.to_lowercase(), "gzip" | "x-gzip"))
}

pub fn unzip(zipped: &[u8], max_bytes: usize) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    // A reply that has no body, such as a 304, may still be marked as compressed.
    if !zipped.is_empty() {
        MultiGzDecoder::new(zipped)
            .take(max_bytes as u64 + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| {
                format!("the reply is marked as gzip, but cannot be unpacked: {error}")
            })?;
    }
    check_size(&bytes, max_bytes).map(|()| bytes)
}

/// Decodes text whose encoding is known. Any other body stays as it is.
pub fn decode(bytes: Vec<u8>, headers: &HeaderMap) -> Value {
    let media_type = headers
        .get(CONTENT_TYPE)
        .and_then(|value| value.to_str().ok()?.parse().ok());
    match encoding(&bytes, media_type.as_ref()) {
        Some(encoding) => Value::Text(encoding.decode(&bytes).0.into_owned()),
        None => Value::Bytes(bytes),
    }
}

/// Looks for the encoding in the order that RFC 7303 gives: a byte-order mark, the header, and then
/// the XML declaration.
fn encoding(bytes: &[u8], media_type: Option<&Mime>) -> Option<&'static Encoding> {
    let Some(media_type) = media_type.filter(|media_type| is_text(media_type)) else {
        // Servers label files of any kind as `application/octet-stream`.
        return declared_in_xml(bytes);
    };
    let charset = media_type.get_param(mime::CHARSET);
    Encoding::for_bom(bytes)
        .map(|(encoding, _)| encoding)
        .or_else(|| Encoding::for_label_no_replacement(charset?.as_str().as_bytes()))
        .or_else(|| declared_in_xml(bytes))
        .or_else(|| has_format(media_type, "json").then_some(UTF_8))
}

/// Returns whether the type is, for example, `application/xml` or `application/rss+xml`.
fn has_format(media_type: &Mime, format: &str) -> bool {
    media_type.subtype() == format || media_type.suffix().is_some_and(|suffix| suffix == format)
}

fn is_text(media_type: &Mime) -> bool {
    let formats = ["json", "xml", "javascript", "csv"];
    media_type.type_() == mime::TEXT || formats.iter().any(|format| has_format(media_type, format))
}

/// Reads the encoding in `<?xml version="1.0" encoding="ISO-8859-1"?>`.
fn declared_in_xml(bytes: &[u8]) -> Option<&'static Encoding> {
    let label = declared_encoding(bytes)?;
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    Encoding::for_label_no_replacement(label.as_bytes()).map(Encoding::output_encoding)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(content_type: &str, bytes: &[u8]) -> Value {
        let headers = HeaderMap::from_iter([(CONTENT_TYPE, content_type.parse().unwrap())]);
        decode(bytes.to_vec(), &headers)
    }

    #[test]
    fn text_is_decoded_by_its_mark_its_header_or_its_declaration() {
        for (content_type, bytes) in [
            ("text/plain; charset=iso-8859-1", &b"Gr\xF6\xDFe"[..]),
            ("Text/HTML;Charset=\"ISO-8859-1\"", b"Gr\xF6\xDFe"),
            (
                "text/csv; charset=iso-8859-1",
                b"\xEF\xBB\xBFGr\xC3\xB6\xC3\x9Fe",
            ),
            (
                "application/rss+xml",
                b"<?xml version='1.0' encoding = 'latin1'?>Gr\xF6\xDFe",
            ),
            (
                "text/xml; charset=utf-8",
                b"<?xml encoding='latin1'?>Gr\xC3\xB6\xC3\x9Fe",
            ),
        ] {
            let text = decoded(content_type, bytes);
            assert!(text.text().unwrap().ends_with("Größe"), "{content_type}");
        }
    }

    #[test]
    fn other_bytes_stay_as_they_are() {
        let bytes = b"\xFF\xFE\x00\x89PNG\r\n";
        for content_type in [
            "image/png",
            "application/octet-stream; charset=ISO-8859-1",
            "",
        ] {
            assert_eq!(decoded(content_type, bytes), Value::Bytes(bytes.into()));
        }
        assert_eq!(
            decoded("text/plain", b"Gr\xF6"),
            Value::Bytes(b"Gr\xF6".into())
        );
    }
}
