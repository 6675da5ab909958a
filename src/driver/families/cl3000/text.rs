//! Text that the card draws in its own fonts: its encodings, its limits and its `^` codes.

use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Color, Palette};

/// The options that [`CardText::read`] takes.
pub const OPTIONS: &[&str] = &["text", "color", "encoding", "codes"];
const MAX_BYTES: usize = 400;
const MAX_CHARACTERS: usize = 200;

/// How the card is to read the bytes of a text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    SingleByte = 0,
    Ucs2 = 1,
    DoubleByte = 2,
}

/// A text as the commands `T` and `t` carry it.
#[derive(Clone, Debug, PartialEq)]
pub struct CardText {
    pub encoding: Encoding,
    /// Bit 0 lights the red LEDs, and bit 1 the green.
    pub color: u16,
    pub bytes: Vec<u8>,
}

impl CardText {
    /// Reads the [`OPTIONS`] of a native call.
    pub fn read(fields: Fields) -> Result<Self, FieldError> {
        let charsets = [
            ("gb2312", Charset::Gb2312),
            ("big5", Charset::Big5),
            ("ucs2", Charset::Ucs2),
            ("latin1", Charset::Latin1),
        ];
        let charset = fields
            .get("encoding", |value| value.choice("encoding", &charsets))?
            .unwrap_or(Charset::Gb2312);
        let ink = Palette::RedGreen.ink(fields.get("color", Color::read)?);
        let allows_codes = fields.get("codes", Value::flag)?.unwrap_or(false);
        let bytes = fields.need("text", |value| {
            let text = value.to_text()?;
            check_codes(&text, allows_codes)?;
            charset.encode(&text)
        })?;
        Ok(Self {
            encoding: match charset {
                Charset::Latin1 => Encoding::SingleByte,
                Charset::Ucs2 => Encoding::Ucs2,
                Charset::Gb2312 | Charset::Big5 => Encoding::DoubleByte,
            },
            color: u16::from(ink.has_red()) | u16::from(ink.has_green()) << 1,
            bytes,
        })
    }

    /// Returns the bytes, and the NUL that ends them.
    pub fn terminated(&self) -> Vec<u8> {
        let end: &[u8] = match self.encoding {
            Encoding::Ucs2 => &[0, 0],
            Encoding::SingleByte | Encoding::DoubleByte => &[0],
        };
        [&self.bytes, end].concat()
    }
}

/// One `^` code in a text.
pub struct Code<'a> {
    /// The code as it is written, such as `^F1`.
    pub written: &'a str,
    /// What the code is taken to do, in words.
    pub meaning: String,
}

/// Returns the `^` codes in `text`. The error quotes the start of any other that it has.
pub fn codes(text: &str) -> impl Iterator<Item = Result<Code<'_>, String>> {
    const FORMS: [(&str, usize, &str); 5] = [
        ("^F", 1, "use font"),
        ("^X", 4, "set x to"),
        ("^Y", 4, "set y to"),
        ("^X+", 4, "move right by"),
        ("^Y+", 4, "move down by"),
    ];
    text.match_indices('^').map(|(at, _)| {
        let rest = &text[at..];
        let code = FORMS.iter().find_map(|(start, digit_count, action)| {
            let digits = rest.strip_prefix(start)?.get(..*digit_count)?;
            let number = digits.chars().try_fold(0, |number, digit| {
                digit.to_digit(10).map(|digit| number * 10 + digit)
            })?;
            Some(Code {
                written: &rest[..start.len() + digit_count],
                meaning: format!("{action} {number}"),
            })
        });
        code.ok_or_else(|| rest.chars().take(7).collect())
    })
}

/// Refuses a `^` that was not asked for, or that starts no known code. The card would answer `OK`
/// to a malformed code and draw nothing.
fn check_codes(text: &str, allows_codes: bool) -> Result<(), String> {
    if text.contains('^') && !allows_codes {
        return Err(
            "the card reads '^' as a code and has no escape for it; use a slide for this \
                    text, or add codes = true if you mean a code"
                .into(),
        );
    }
    match codes(text).find_map(Result::err) {
        Some(start) => Err(format!(
            "{start:?} starts with no known code, so the card would draw nothing; write ^F and \
             one digit, or ^X, ^Y, ^X+ or ^Y+ and four digits"
        )),
        None => Ok(()),
    }
}

/// The character sets that a script may choose.
#[derive(Clone, Copy)]
enum Charset {
    Gb2312,
    Big5,
    Ucs2,
    Latin1,
}

impl Charset {
    fn encode(self, text: &str) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        for c in text.chars() {
            if c == '\0' {
                return Err("the card reads '\\0' as the end of the text; leave it out".into());
            }
            bytes.extend(
                self.character(c).ok_or_else(|| {
                    format!("this encoding has no {c:?}; try encoding = \"ucs2\"")
                })?,
            );
        }
        if bytes.len() > MAX_BYTES {
            let size = bytes.len();
            return Err(format!(
                "it takes {size} bytes, and the card's limit is {MAX_BYTES}"
            ));
        }
        let count = text.chars().count();
        if count > MAX_CHARACTERS {
            return Err(format!(
                "it has {count} characters, and the card's limit is {MAX_CHARACTERS}, codes included"
            ));
        }
        Ok(bytes)
    }

    fn character(self, c: char) -> Option<Vec<u8>> {
        let through = |encoding: &'static encoding_rs::Encoding| {
            let text = c.to_string();
            let (bytes, _, unmappable) = encoding.encode(&text);
            (!unmappable).then(|| bytes.into_owned())
        };
        match self {
            // GBK adds codes below A1, which the card's font lacks.
            Self::Gb2312 => through(encoding_rs::GBK)
                .filter(|bytes| c.is_ascii() || bytes.iter().all(|byte| *byte >= 0xA1)),
            Self::Big5 => through(encoding_rs::BIG5),
            Self::Ucs2 => u16::try_from(c)
                .ok()
                .map(|code| code.to_le_bytes().to_vec()),
            Self::Latin1 => u8::try_from(c).ok().map(|code| vec![code]),
        }
    }
}
