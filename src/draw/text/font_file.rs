//! A site's own font files, in any of the formats that can be read.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use encoding_rs::UTF_8;

use super::bdf::{self, BdfFont};
use super::font::Font;
use super::opentype::{Face, SizedFace};

/// The limit on a glyph's size and offsets, and on a font's ascent and descent.
pub(super) const MAX_PIXELS: i32 = 512;
const MAX_CACHED_SIZES: usize = 32;
const DEFAULT_SIZE: i32 = 16;
const MAX_UNPACKED_BYTES: u64 = 64 << 20;

/// The first bytes of formats that are not read, with what to do about each.
const OTHER_FORMATS: [(&[u8], &str); 6] = [
    (b"\x01fcp", "this is a PCF font; convert it with pcf2bdf"),
    (
        b"\x1F\x8B",
        "this is a gzip file; unpack it with gunzip, or convert a PCF font with pcf2bdf",
    ),
    (b"PK\x03\x04", "this is a zip file; unpack it"),
    (b"%!", "this is a Type 1 font; convert it to OTF"),
    (b"\x80\x01", "this is a Type 1 font; convert it to OTF"),
    (b"MZ", "this is a Windows FON font; convert it to BDF"),
];

/// A decoded font file.
pub enum FontFile {
    /// A BDF font, which has one size.
    Bdf(Rc<BdfFont>),
    /// A TrueType or OpenType font, and a cache of the sizes at which it has been used.
    OpenType(Rc<Face>, RefCell<BTreeMap<i32, Rc<SizedFace>>>),
}

impl FontFile {
    /// Decodes a font, whose format it tells by the content.
    pub fn decode(bytes: Vec<u8>) -> Result<Self, String> {
        // `decode` obeys a byte-order mark, so a BDF font may also be in UTF-16.
        let (start, ..) = UTF_8.decode(&bytes[..bytes.len().min(256)]);
        if start.trim_start().starts_with("STARTFONT") {
            let (text, ..) = UTF_8.decode(&bytes);
            let font = bdf::read(&text.replace("\r\n", "\n").replace('\r', "\n"))?;
            return Ok(Self::Bdf(Rc::new(font)));
        }
        let tables = match bytes.first_chunk() {
            Some(b"\0\x01\0\0" | b"OTTO" | b"true" | b"ttcf") => bytes,
            Some(b"wOFF" | b"wOF2") => unpack_woff(&bytes)?,
            _ => {
                let known = OTHER_FORMATS
                    .iter()
                    .find(|(start, _)| bytes.starts_with(start));
                let unknown = "this is not a BDF, TTF, OTF, OTB or WOFF font";
                return Err(known.map_or(unknown, |(_, advice)| advice).into());
            }
        };
        Ok(Self::OpenType(
            Rc::new(Face::new(tables)?),
            RefCell::default(),
        ))
    }

    /// Returns the font at the `size` that a script asks for, which is its em in pixels.
    pub fn at(&self, size: Option<i32>) -> Result<Font, String> {
        match (self, size) {
            (Self::Bdf(_), Some(_)) => Err("a BDF font has one size; enlarge it with scale".into()),
            _ => Ok(self.nearest(size.unwrap_or(DEFAULT_SIZE))),
        }
    }

    /// Returns the font at `size`, or at the nearest size that it has.
    pub(super) fn nearest(&self, size: i32) -> Font {
        match self {
            Self::Bdf(font) => Font::Bdf(font.clone()),
            Self::OpenType(face, cache) => {
                let mut cache = cache.borrow_mut();
                if cache.len() > MAX_CACHED_SIZES {
                    cache.clear();
                }
                let size = face.nearest_size(size);
                let sized = cache
                    .entry(size)
                    .or_insert_with(|| Rc::new(SizedFace::new(face, size)));
                Font::OpenType(sized.clone())
            }
        }
    }
}

/// Unpacks a font for the web, in WOFF or WOFF2.
fn unpack_woff(bytes: &[u8]) -> Result<Vec<u8>, String> {
    let unpacked = match bytes[3] {
        // The unpacker has a limit of its own only for WOFF2.
        b'F' if unpacked_size(bytes).is_some_and(|size| size > MAX_UNPACKED_BYTES) => {
            let mebibytes = MAX_UNPACKED_BYTES >> 20;
            return Err(format!(
                "unpacked, the font is past the limit of {mebibytes} MiB"
            ));
        }
        b'F' => wuff::decompress_woff1(bytes),
        _ => wuff::decompress_woff2(bytes),
    };
    unpacked.map_err(|_| "the WOFF font is damaged or cut short".into())
}

/// Adds up the sizes that a WOFF file's directory gives for its unpacked tables.
fn unpacked_size(woff: &[u8]) -> Option<u64> {
    let (header, directory) = woff.split_first_chunk::<44>()?;
    let count = u16::from_be_bytes([header[12], header[13]]);
    let entries = directory.as_chunks::<20>().0.iter().take(count.into());
    let size = |entry: &[u8; 20]| u32::from_be_bytes(entry.as_chunks().0[3]);
    Some(entries.map(size).map(u64::from).sum())
}
