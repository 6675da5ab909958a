//! Recognises a file that is in GBK or Windows-1252. A wrong guess would put nonsense on a sign, so
//! any doubt is an error.
//!
//! A general detector needs more text than a script usually has. Its guess is therefore combined
//! with the lengths of the file's *runs*, which are its sequences of bytes outside ASCII. Western
//! text has single accented letters among plain ones, and Chinese has long runs of pairs.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, GBK, WINDOWS_1252};

/// With fewer bytes outside ASCII than this, the detector cannot tell Chinese from Korean.
const MIN_BYTES_FOR_DETECTOR: usize = 48;
/// These letters of Windows-1252 are rare in Western text. Their bytes are common in Turkish text,
/// and in files from an old Mac.
const RARE_LETTERS: [char; 11] = ['Ð', 'ð', 'Þ', 'þ', 'Ý', 'ý', 'Ž', 'ž', 'Š', 'š', 'Ÿ'];

/// Returns GBK or Windows-1252 if `bytes` are clearly in one of them. Otherwise the error lists the
/// likely encodings, with the most likely first.
pub fn detect(bytes: &[u8]) -> Result<&'static Encoding, Vec<&'static Encoding>> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    if is_clearly_gbk(bytes, guess) {
        return Ok(GBK);
    }
    if is_clearly_windows_1252(bytes, guess) {
        return Ok(WINDOWS_1252);
    }
    let mut likely = vec![guess];
    for other in [GBK, WINDOWS_1252] {
        if other != guess && decode(bytes, other).is_some() {
            likely.push(other);
        }
    }
    Err(likely)
}

fn is_clearly_gbk(bytes: &[u8], guess: &'static Encoding) -> bool {
    if longest_run(bytes) < 4 || decode(bytes, GBK).is_none() {
        return false;
    }
    if guess == GBK {
        return true;
    }
    // The detector may take a few words of Chinese for Korean, but only Korean has spaces.
    let is_short = runs(bytes).map(<[u8]>::len).sum::<usize>() < MIN_BYTES_FOR_DETECTOR;
    let has_spaces = bytes
        .windows(3)
        .any(|three| !three[0].is_ascii() && three[1] == b' ' && !three[2].is_ascii());
    !guess.is_single_byte() && is_short && !has_spaces && could_be_gb2312(bytes)
}

fn is_clearly_windows_1252(bytes: &[u8], guess: &'static Encoding) -> bool {
    let Some(text) = decode(bytes, WINDOWS_1252) else {
        return false;
    };
    if longest_run(bytes) > 3 || text.contains(RARE_LETTERS) {
        return false;
    }
    if could_be_gb2312(bytes) {
        if !are_all_runs_inside_words(bytes) {
            return false;
        }
    } else if guess != GBK && runs(bytes).any(|run| str::from_utf8(run).is_ok()) {
        // This is probably UTF-8 with a few damaged bytes.
        return false;
    }
    // The detector may prefer another single-byte encoding. That does not matter if it gives the
    // same text, or if the detector had only one or two letters to go on.
    let has_few_letters = longest_run(bytes) == 1 && runs(bytes).count() <= 2;
    !guess.is_single_byte() || has_few_letters || decode(bytes, guess) == Some(text)
}

/// Returns whether every run consists of pairs of bytes in the range of GB2312, which is the common
/// part of GBK.
fn could_be_gb2312(bytes: &[u8]) -> bool {
    let is_pairs = |run: &[u8]| run.len().is_multiple_of(2) && run.iter().all(|byte| *byte >= 0xA1);
    runs(bytes).all(is_pairs) && decode(bytes, GBK).is_some()
}

/// Returns whether every run is two accented letters between plain letters, as in "Größe".
fn are_all_runs_inside_words(bytes: &[u8]) -> bool {
    let inside_words = bytes.windows(4).filter(|four| {
        four[0].is_ascii_alphabetic()
            && four[1..3].iter().all(|byte| *byte >= 0xC0)
            && four[3].is_ascii_alphabetic()
    });
    inside_words.count() == runs(bytes).count()
}

fn runs(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split(u8::is_ascii).filter(|run| !run.is_empty())
}

fn longest_run(bytes: &[u8]) -> usize {
    runs(bytes).map(<[u8]>::len).max().unwrap_or(0)
}

/// Returns the text, if all of `bytes` are valid in `encoding`.
fn decode<'a>(bytes: &'a [u8], encoding: &'static Encoding) -> Option<Cow<'a, str>> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes)
}
