//! Tests of drawing text, with the expected frames as text pictures.

use std::sync::Arc;
use std::time::Duration;

use super::{FontFile, Text, TextStyle};
use crate::base::value::{Fields, Value};
use crate::draw::canvas::assert_draws;
use crate::draw::{Canvas, Frame, Motion, Page, Palette, ScrollDirection};

fn write(text: &str, options: &[(&str, Value)]) -> impl FnOnce(&mut Canvas) {
    let text = Text::plain(text);
    let style = TextStyle::of(options, false).unwrap();
    move |canvas| drop(style.draw(&text, canvas))
}

pub fn slide(text: &str, options: &[(&str, Value)], (width, height): (usize, usize)) -> Page {
    let blank = Page::still(Arc::new(Frame::new(width, height)), Duration::from_secs(1));
    TextStyle::of(options, true)
        .unwrap()
        .slide(&Text::plain(text), blank, Palette::Mono)
        .unwrap()
        .0
}

/// Returns the width and the height of the lit part of `frame`.
fn ink(frame: &Frame) -> (i32, i32) {
    frame
        .difference(&Frame::new(frame.width(), frame.height()))
        .map_or((0, 0), |lit| (lit.width, lit.height))
}

// Glyph shapes in these pictures are those of misc-fixed's 4x6.bdf.
#[test]
fn text_is_aligned_in_the_canvas() {
    let picture = "..........
                   ..G.G..G..
                   ..G.G.....
                   ..GGG.GG..
                   ..G.G..G..
                   ..G.G.GGG.
                   ..........";
    assert_draws(
        picture,
        write(
            "Hi",
            &[
                ("font", "4x6".into()),
                ("color", "green".into()),
                ("align", "right".into()),
                ("valign", "bottom".into()),
            ],
        ),
    );
}

#[test]
fn scale_multiplies_pixels_and_the_edge_clips() {
    let picture = "R..RR.
                   R..RR.
                   R..RR.
                   R..RR.
                   RRRRR.";
    assert_draws(
        picture,
        write(
            "H",
            &[
                ("font", "4x6".into()),
                ("scale", 2.into()),
                ("x", (-1).into()),
                ("y", 0.into()),
            ],
        ),
    );
}

#[test]
fn spans_have_their_own_colours_and_spacing_lies_between_letters() {
    let picture = "R.R....G..
                   R.R.......
                   RRR...GG..
                   R.R....G..
                   R.R...GGG.
                   ..........";
    let text = Text::read(&Value::List(vec![
        "H".into(),
        Value::map([("text", "i".into()), ("color", "green".into())]),
    ]))
    .unwrap();
    let style = TextStyle::of(
        &[
            ("font", "4x6".into()),
            ("spacing", 2.into()),
            ("align", "right".into()),
        ],
        false,
    )
    .unwrap();
    assert_draws(picture, |canvas| drop(style.draw(&text, canvas)));
}

#[test]
fn what_no_font_has_is_a_box() {
    let picture = "RRR.
                   R.R.
                   R.R.
                   R.R.
                   RRR.
                   ....";
    assert_draws(picture, write("\u{1F600}", &[("font", "4x6".into())]));
}

#[test]
fn full_height_digits_fill_their_box() {
    let picture = "RRR...RRR
                   ..R.R.R.R
                   RRR...RRR
                   R...R...R
                   RRR...RRR";
    assert_draws(picture, write("2:9", &[("font", "digits".into())]));
    for (size, least) in [
        ((48, 12), 10),
        ((64, 16), 14),
        ((128, 32), 30),
        ((256, 64), 62),
    ] {
        let clocks = ["00:00", "11:11", "23:58"].map(|time| slide(time, &[], size));
        assert!(
            clocks
                .iter()
                .all(|page| ink(&page.picture) == ink(&clocks[0].picture)
                    && page.motion == Motion::Still)
        );
        assert_eq!(
            [
                ink(&clocks[0].picture).1,
                ink(&slide("A12", &[], size).picture).1
            ],
            [least; 2]
        );
    }
}

#[test]
fn the_largest_font_that_fits_is_chosen() {
    let measure = |text, wrap, (width, height)| {
        let style = TextStyle::of(&[("wrap", Value::Bool(wrap))], false).unwrap();
        style.measure(
            &Text::plain(text),
            &Canvas::whole(&mut Frame::new(width, height), Palette::Mono),
        )
    };
    assert_eq!(measure("Welcome!", false, (128, 32)), (8 * 16, 32));
    assert_eq!(measure("Welcome!", false, (256, 64)), (8 * 32, 64));
    assert_eq!(
        measure("Fresh bread every morning", false, (128, 32)),
        (25 * 5, 7)
    );
    assert_eq!(
        measure("Fresh bread every morning", true, (128, 32)),
        (13 * 8, 2 * 16)
    );
    assert_eq!(measure("欢迎光临", false, (128, 32)), (4 * 32, 32));
}

#[test]
fn no_sign_clips_tails_accents_or_ideographs() {
    for text in ["gjpqy", "Łódź Příští", "A12 番窓口", "שלום"] {
        for size in [(48, 12), (64, 16), (128, 32), (256, 64)] {
            let page = slide(text, &[], size);
            let lit = |frame: &Frame| frame.to_string().matches('R').count();
            let layout = TextStyle::of(&[], true).unwrap().lay_out_slide(
                &Text::plain(text),
                (size.0 as i32, size.1 as i32),
                false,
            );
            let mut dots = 0;
            for shaped in layout.lines.iter().flat_map(|line| &line.clusters) {
                shaped.glyph.for_each_dot(|_, _| {
                    dots += (shaped.glyph.scale * layout.typography.scale).pow(2)
                });
            }
            assert_eq!(lit(&page.picture), dots as usize, "{text} on {size:?}");
        }
    }
}

#[test]
fn a_slide_that_does_not_fit_scrolls() {
    let shape = |text, options: &[_]| {
        let page = slide(text, options, (64, 16));
        (page.motion, page.picture.width(), page.picture.height())
    };
    let font = || ("font", "6x10".into());
    assert_eq!(shape("abcdefghij", &[font()]), (Motion::Still, 64, 16));
    assert_eq!(
        shape("abcdefghij a", &[font()]),
        (Motion::Scroll(ScrollDirection::Left), 72, 16)
    );
    assert_eq!(
        shape("abcdefghij a", &[font(), ("wrap", Value::Bool(true))]),
        (Motion::Scroll(ScrollDirection::Up), 64, 20)
    );
    assert_eq!(
        shape("abcdefghij a", &[font(), ("ellipsis", Value::Bool(true))]),
        (Motion::Still, 64, 16)
    );
    assert_eq!(
        shape("abcdefghij a", &[]),
        (Motion::Scroll(ScrollDirection::Left), 12 * 8, 16)
    );
    assert_eq!(
        shape("אבגדהוזחטי כ", &[font()]),
        (Motion::Scroll(ScrollDirection::Right), 72, 16)
    );
}

pub fn font_bytes(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fonts/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub fn style_in_file(bytes: &[u8], size: Option<i64>, centred: bool) -> TextStyle {
    let file = FontFile::decode(bytes.to_vec()).unwrap();
    let options = Value::Map(
        [("font".into(), "a.font".into())]
            .into_iter()
            .chain(size.map(|size| ("size".into(), size.into())))
            .collect(),
    );
    let fields = Fields::any(&options).unwrap();
    TextStyle::read(fields, centred, &|_, size| file.at(size)).unwrap()
}

pub fn in_file(bytes: &[u8], text: &str, size: Option<i64>) -> impl FnOnce(&mut Canvas) + use<> {
    let (style, text) = (style_in_file(bytes, size, false), Text::plain(text));
    move |canvas| drop(style.draw(&text, canvas))
}

const BDF: &str = "STARTFONT 2.1\r\nFONTBOUNDINGBOX 3 4 0 -1\r\nCHARSET_REGISTRY \"KOI8\"\r\nCHARSET_ENCODING \"R\"\r\n\
    STARTCHAR zero\r\nENCODING 48\r\nDWIDTH 4 0\r\nBBX 3 3 0 0\r\nBITMAP\r\nE0\r\nA0\r\nFF\r\nENDCHAR\r\n\
    STARTCHAR one\r\nENCODING 49\r\nDWIDTH 2 0\r\nBBX 1 3 0 0\r\nBITMAP\r\n80\r\n80\r\n80\r\nENDCHAR\r\n\
    STARTCHAR u\r\nENCODING 213\r\nDWIDTH 3 0\r\nBBX 1 2 1 -1\r\nBITMAP\r\n80\r\n80\r\nENDCHAR\r\nENDFONT\r\n";

#[test]
fn a_bdf_font_keeps_its_offsets_and_gets_digits_of_one_width() {
    let picture = ".R..RRR....
                   .R..R.R....
                   .R..RRR..R.
                   .........R.";
    let utf16: Vec<u8> = format!("\u{FEFF}{BDF}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for bytes in [BDF.as_bytes(), BDF.replace('\n', "").as_bytes(), &utf16] {
        assert_draws(picture, in_file(bytes, "10у", None));
    }
}

#[test]
fn a_pixel_font_in_outlines_is_crisp_at_its_size() {
    // tests/fonts/README.md draws its one glyph.
    for format in ["ttf", "otf", "woff", "woff2"] {
        let bytes = &font_bytes(&format!("steps.{format}"));
        assert_draws(
            "R...R... RR..RR.. R.R.R.R. ........",
            in_file(bytes, "AA", Some(4)),
        );
    }
}

#[test]
fn a_damaged_font_is_an_error_or_draws_without_panic() {
    let mut random = fastrand::Rng::with_seed(4);
    assert!(
        FontFile::decode(BDF.replace("BBX 3 3", "BBX 9999 3").into())
            .err()
            .unwrap()
            .starts_with("line 8: BBX is malformed")
    );
    assert!(FontFile::decode(BDF.as_bytes()[..150].into()).is_err());
    for whole in [
        BDF.into(),
        font_bytes("steps.ttf"),
        font_bytes("steps-green.ttf"),
        font_bytes("steps.woff"),
        font_bytes("steps.woff2"),
        font_bytes("subsets/bitmaps.otb"),
        font_bytes("subsets/NotoSansTamil-Regular.ttf"),
    ] {
        for _ in 0..500 {
            let mut bytes = whole.clone();
            bytes[random.usize(..whole.len())] = [b'-', b'9', 0, 255, 127][random.usize(..5)];
            if FontFile::decode(bytes.clone()).is_ok() {
                in_file(&bytes, "A10у😀 Gate சென்னை", None)(&mut Canvas::whole(
                    &mut Frame::new(32, 16),
                    Palette::Mono,
                ));
            }
        }
    }
}

#[test]
fn a_bdf_font_needs_no_ascent_and_may_be_in_a_legacy_charset() {
    let font = |header: &str, code: u32| {
        format!(
            "STARTFONT 2.1\n{header}\nSTARTCHAR a\nENCODING {code}\nDWIDTH 2 0\nBBX 2 2 0 0\nBITMAP\n80\n40\nENDCHAR\nENDFONT"
        )
    };
    let icons = font("FONT_ASCENT 0\nFONT_DESCENT 0", 0xE001);
    assert_draws("R. .R", in_file(icons.as_bytes(), "\u{E001}", None));
    assert_draws("R. .R", in_file(font("", 1).as_bytes(), "\u{F001}", None));
    // The codes are those of each standard's own table.
    for (registry, encoding, code, character) in [
        ("JISX0208.1983", "0", 0x2422, "あ"),
        ("JISX0201.1976", "0", 0xB1, "ｱ"),
        ("KSC5601.1987", "0", 0x3021, "가"),
        ("GB2312.1980", "0", 0x3021, "啊"),
        ("BIG5.ETen", "0", 0xA440, "一"),
        ("ISO8859", "2", 0xA3, "Ł"),
        ("microsoft", "cp1251", 0xC6, "Ж"),
        ("IBM", "CP437", 0x81, "ü"),
        ("TIS620.2529", "1", 0xA1, "ก"),
        ("ISO646.1991", "IRV", 0x41, "A"),
    ] {
        let header = format!(
            "FONTBOUNDINGBOX 2 2 0 0\nCHARSET_REGISTRY \"{registry}\"\nCHARSET_ENCODING \"{encoding}\""
        );
        assert_draws(
            "R. .R",
            in_file(font(&header, code).as_bytes(), character, None),
        );
    }
}

#[test]
fn a_format_that_is_not_read_is_named() {
    for (start, name) in [
        (&b"\x01fcp\x09"[..], "PCF"),
        (b"\x1F\x8B\x08", "gzip"),
        (b"%!PS-AdobeFont", "Type 1"),
    ] {
        assert!(FontFile::decode(start.into()).err().unwrap().contains(name));
    }
    let mut woff = font_bytes("steps.woff");
    // This is the high byte of the first table's unpacked size.
    woff[56] = 0xF0;
    assert!(
        FontFile::decode(woff)
            .err()
            .unwrap()
            .contains("past the limit")
    );
    let whole = font_bytes("subsets/OpenSans-Bold.ttf");
    let cut_short = FontFile::decode(whole[..whole.len() - 100].into());
    assert!(cut_short.err().unwrap().contains("cut short"));
}

#[test]
fn the_digits_of_a_font_file_never_move_what_follows_them() {
    let bytes = font_bytes("subsets/NotoSerif-Italic.ttf");
    let end_of = |digits: &str| {
        let mut frame = Frame::new(80, 24);
        in_file(&bytes, &format!("{digits} Vi"), None)(&mut Canvas::whole(
            &mut frame,
            Palette::Mono,
        ));
        let lit = frame.difference(&Frame::new(80, 24)).unwrap();
        lit.x + lit.width
    };
    assert_eq!([end_of("1111"), end_of("7474")], [end_of("0000"); 2]);
}
