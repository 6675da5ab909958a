//! Decodes text files, in whichever encoding and with whichever line endings an editor saved them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::charset::{self, Charset};
use super::codepage;
use crate::base::problem::{Place, Problem, ProblemKind};

/// Decodes a script or a TOML file, as [`decode_as`] does. The file may name its encoding in a
/// comment on one of its first two lines. `name` is the file's name, for errors.
pub fn decode(name: &str, bytes: &[u8]) -> Result<String, Problem> {
    let label = bytes
        .split(|byte| b"\r\n".contains(byte))
        .filter(|line| !line.is_empty())
        .take(2)
        .find_map(label_in_comment);
    let encoding = label
        .map(charset::named)
        .transpose()
        .map_err(|cause| bad_file(Place::line(name, 1), cause))?;
    decode_as(name, bytes, encoding, "start it with a comment that says")
}

/// Returns the encoding's name from a line such as `-- encoding = "gbk"` or `# encoding: gbk`.
fn label_in_comment(line: &[u8]) -> Option<&str> {
    let comment = str::from_utf8(line).ok()?.strip_prefix(['#', '-'])?;
    let after_key = comment
        .trim_start_matches(['-', ' '])
        .strip_prefix("encoding")?;
    let label = after_key.trim_start().strip_prefix([':', '='])?;
    Some(label.trim_matches([' ', '"']))
}

/// Decodes a text file, and turns every kind of line ending into `\n`.
///
/// UTF-8 and UTF-16 are recognised, with or without a byte-order mark. Any other file is read in
/// the `legacy` encoding. If none is given, the file must be GBK or Windows-1252 beyond doubt.
/// `how_to_name` goes in the error for a doubtful file, and tells the user how to name its
/// encoding.
pub fn decode_as(
    name: &str,
    bytes: &[u8],
    legacy: Option<Charset>,
    how_to_name: &str,
) -> Result<String, Problem> {
    // These start a zip archive, such as an .xlsx file, and an old Office file, such as an .xls.
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(bad_file(
            Place::file(name),
            "this is a workbook or an archive, not text; save it as CSV",
        ));
    }
    let (unicode_form, bom_length) =
        Encoding::for_bom(bytes).unwrap_or_else(|| (guess_unicode_form(bytes), 0));
    let mut encoding = Charset::Web(unicode_form);
    if let Err(error) = str::from_utf8(bytes)
        && unicode_form == UTF_8
        && bom_length == 0
        && !bytes.contains(&0)
    {
        encoding = match legacy {
            Some(encoding) => encoding,
            None => codepage::detect(bytes).map_err(|likely| {
                let place = Place::line(name, line_after(&bytes[..error.valid_up_to()]));
                bad_file(place, ambiguity_message(&likely, how_to_name))
            })?,
        };
    }
    let (text, is_malformed) = encoding.decode(&bytes[bom_length..]);
    // DOS tools end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\x1A');
    let text = text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    match text.find(|c| c == '\0' || (is_malformed && c == char::REPLACEMENT_CHARACTER)) {
        None => Ok(text),
        Some(at) => Err(bad_file(
            Place::line(name, line_after(&text.as_bytes()[..at])),
            "this is not UTF-8 or UTF-16 text; save the file again with the encoding UTF-8",
        )),
    }
}

fn ambiguity_message(likely: &[Charset], how_to_name: &str) -> String {
    let choices: Vec<String> = likely
        .iter()
        .map(|encoding| format!("encoding = \"{}\"", encoding.name()))
        .collect();
    let choices = choices.join(" or ");
    format!(
        "this is not UTF-8, and its encoding is ambiguous; save it as UTF-8, \
         or {how_to_name} {choices}, or whichever it is in"
    )
}

/// Returns the number of the line that holds the byte which follows `before`.
fn line_after(before: &[u8]) -> usize {
    before.iter().filter(|byte| **byte == b'\n').count() + 1
}

fn bad_file(place: Place, message: impl Into<String>) -> Problem {
    Problem::new(place, ProblemKind::BadFile, message)
}

/// Tells UTF-16 from UTF-8 in a file that has no byte-order mark. Code is mostly ASCII, so in
/// UTF-16 most of the even bytes, or most of the odd bytes, are zero.
fn guess_unicode_form(bytes: &[u8]) -> &'static Encoding {
    let count_zeros = |first| {
        let every_second = bytes.iter().skip(first).step_by(2);
        every_second.filter(|byte| **byte == 0).count()
    };
    let (even, odd) = (count_zeros(0), count_zeros(1));
    if even.max(odd) * 8 <= bytes.len() {
        UTF_8
    } else if odd > even {
        UTF_16LE
    } else {
        UTF_16BE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let clean = "a = 1\nb = \"欢迎 é\"\n";
        for mark in ["", "\u{FEFF}"] {
            for ending in ["\n", "\r\n", "\r"] {
                let text = format!("{mark}{}", clean.replace('\n', ending));
                let utf16 = |order: fn(u16) -> [u8; 2]| {
                    text.encode_utf16().flat_map(order).collect::<Vec<u8>>()
                };
                for bytes in [
                    text.clone().into_bytes(),
                    utf16(u16::to_le_bytes),
                    utf16(u16::to_be_bytes),
                ] {
                    assert_eq!(decode("f", &bytes).as_deref(), Ok(clean));
                }
            }
        }
    }

    #[test]
    fn a_legacy_code_page_is_read_where_it_is_plain() {
        use encoding_rs::{GBK, WINDOWS_1252};
        let western = [
            "Café",
            "Größe",
            "Grüße aus München, 5 €",
            "It’s “open” – à bientôt",
            "Mañana ¡sí!",
        ];
        let chinese = ["欢迎", "请到3号窗口", "欢迎光临，今天的午餐是饺子"];
        for (text, encoding) in western
            .map(|text| (text, WINDOWS_1252))
            .into_iter()
            .chain(chinese.map(|text| (text, GBK)))
        {
            let line = format!("a = '{text}'\n");
            assert_eq!(decode("f", &encoding.encode(&line).0), Ok(line.clone()));
        }
    }

    #[test]
    fn a_doubtful_one_is_not_guessed() {
        let polish = encoding_rs::WINDOWS_1250
            .encode("a = 1\nb = 'Zapraszamy, dziękujemy za cierpliwość. Proszę czekać'")
            .0;
        for bytes in [
            &b"a = 1\r\nb = '\xBB\xB6'"[..],
            &polish,
            b"\nHo\xFE geldiniz",
            b"\n\xC1\xA1\xBD\xC9 \xBD\xC3\xB0\xA3",
        ] {
            let error = decode("f", bytes).unwrap_err().to_string();
            assert!(
                error.starts_with("f:2: this is not UTF-8") && error.contains("encoding = \""),
                "{error}"
            );
        }
        assert_eq!(
            decode("f", b"-- encoding = \"gbk\"\n\xBB\xB6").unwrap(),
            "-- encoding = \"gbk\"\n欢"
        );
    }

    // The bytes are those of Python's codecs.
    #[test]
    fn dos_mac_and_korean_files_name_their_encoding_and_are_then_read() {
        for (bytes, name, text) in [
            (&b"Gro\xE1e Pause"[..], "cp850", "Große Pause"),
            (b"Caf\x82 ouvert", "cp850", "Café ouvert"),
            (b"Ma\xA4ana", "cp850", "Mañana"),
            (b"Acci\x97n", "macintosh", "Acción"),
            (b"\xC1\xA1\xBD\xC9\xBD\xC3\xB0\xA3", "cp949", "점심시간"),
        ] {
            let error = decode("f", bytes).unwrap_err().to_string();
            assert!(error.contains(&format!("encoding = \"{name}\"")), "{error}");
            let named = decode_as("f", bytes, charset::named(name).ok(), "");
            assert_eq!(named.as_deref(), Ok(text));
        }
    }
}
