//! Which code page a file is in, where that is beyond doubt.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, GBK, WINDOWS_1252};

/// GBK or Windows-1252. The error lists the likely readings.
pub fn detect(bytes: &[u8]) -> Result<&'static Encoding, Vec<&'static Encoding>> {
    let read = |encoding: &'static Encoding| {
        encoding.decode_without_bom_handling_and_without_replacement(bytes)
    };
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    // Western text has its accents among plain letters, and Chinese comes in runs of pairs.
    let runs = || bytes.split(u8::is_ascii).filter(|run| !run.is_empty());
    let is_gb2312 = runs().all(|run| run.len() % 2 == 0 && run.iter().all(|byte| *byte >= 0xA1))
        && read(GBK).is_some();
    let longest = runs().map(<[u8]>::len).max().unwrap_or(0);
    let is_within_words = || {
        bytes
            .windows(4)
            .filter(|four| {
                four[0].is_ascii_alphabetic()
                    && four[1..3].iter().all(|byte| *byte >= 0xC0)
                    && four[3].is_ascii_alphabetic()
            })
            .count()
            == runs().count()
    };
    // A few words are too little for the detector to tell Chinese from Korean, but only Korean has spaces.
    let is_spaced = bytes
        .windows(3)
        .any(|three| three[1] == b' ' && !three[0].is_ascii() && !three[2].is_ascii());
    // Letters that are rare in the West, and common ones in Turkish or on an old Mac.
    let is_odd = read(WINDOWS_1252)
        .is_none_or(|text| text.contains(['Ð', 'ð', 'Þ', 'þ', 'Ý', 'ý', 'Ž', 'ž', 'Š', 'š', 'Ÿ']));
    // UTF-8 with a few damaged bytes.
    let is_mixed = runs().any(|run| str::from_utf8(run).is_ok()) && !is_gb2312 && guess != GBK;
    if longest >= 4
        && read(GBK).is_some()
        && (guess == GBK
            || (is_gb2312
                && !guess.is_single_byte()
                && !is_spaced
                && runs().map(<[u8]>::len).sum::<usize>() < 48))
    {
        Ok(GBK)
    } else if longest <= 3
        && !is_mixed
        && !is_odd
        && (!is_gb2312 || is_within_words())
        && (!guess.is_single_byte()
            || read(guess) == read(WINDOWS_1252)
            || longest == 1 && runs().count() <= 2)
    {
        Ok(WINDOWS_1252)
    } else {
        let mut likely = vec![guess];
        likely.extend(
            [GBK, WINDOWS_1252]
                .into_iter()
                .filter(|other| *other != guess && read(other).is_some()),
        );
        Err(likely)
    }
}
