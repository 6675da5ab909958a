//! The encodings that a file can be said to be in.

use std::borrow::Cow;

use encoding_rs::Encoding;
use oem_cp::code_table::{DECODING_TABLE_CP437, DECODING_TABLE_CP850, DECODING_TABLE_CP852};

use crate::base::spelling::quoted;

pub const CP850: Charset = Charset::Dos("cp850", &DECODING_TABLE_CP850);
const DOS_CODE_PAGES: [Charset; 3] = [
    Charset::Dos("cp437", &DECODING_TABLE_CP437),
    CP850,
    Charset::Dos("cp852", &DECODING_TABLE_CP852),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Charset {
    /// An encoding that browsers know.
    Web(&'static Encoding),
    /// A code page that Excel's "CSV (MS-DOS)" writes, with the characters of its upper half.
    Dos(&'static str, &'static [char; 128]),
}

impl Charset {
    pub fn name(self) -> String {
        match self {
            Self::Web(encoding) if encoding == encoding_rs::EUC_KR => "cp949".into(),
            Self::Web(encoding) => encoding.name().to_lowercase(),
            Self::Dos(name, _) => name.into(),
        }
    }

    /// Returns the text, and whether any bytes were not valid. Those become U+FFFD.
    pub fn decode(self, bytes: &[u8]) -> (Cow<'_, str>, bool) {
        match self {
            Self::Web(encoding) => encoding.decode_without_bom_handling(bytes),
            Self::Dos(_, table) => (
                oem_cp::decode_string_complete_table(bytes, table).into(),
                false,
            ),
        }
    }
}

/// Returns the encoding that has this name, such as "gbk" or "cp850".
pub fn named(name: &str) -> Result<Charset, String> {
    let lower = name.to_lowercase();
    let label = match lower.replace("ibm", "cp").replace('-', "").as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        plain => match DOS_CODE_PAGES.into_iter().find(|page| page.name() == plain) {
            Some(page) => return Ok(page),
            None => name,
        },
    };
    let encoding = Encoding::for_label_no_replacement(label.as_bytes());
    encoding.map(Charset::Web).ok_or_else(|| {
        format!(
            "unknown encoding {}; use one such as \"gbk\" or \"windows-1252\"",
            quoted(name)
        )
    })
}
