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

fn slide(text: &str, options: &[(&str, Value)], (width, height): (usize, usize)) -> Page {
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

fn in_file(bytes: &[u8], text: &str, size: Option<i64>) -> impl FnOnce(&mut Canvas) {
    let file = FontFile::decode(bytes.to_vec()).unwrap();
    let options = Value::Map(
        [("font".into(), "a.font".into())]
            .into_iter()
            .chain(size.map(|size| ("size".into(), size.into())))
            .collect(),
    );
    let text = Text::plain(text);
    let fields = Fields::any(&options).unwrap();
    let style = TextStyle::read(fields, false, &|_, size| file.at(size)).unwrap();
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
    for bytes in [
        &include_bytes!("../../../tests/fonts/steps.ttf")[..],
        include_bytes!("../../../tests/fonts/steps.otf"),
    ] {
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
        BDF.as_bytes(),
        include_bytes!("../../../tests/fonts/steps.ttf"),
    ] {
        for _ in 0..500 {
            let mut bytes = whole.to_vec();
            bytes[random.usize(..whole.len())] = [b'-', b'9', 0, 255, 127][random.usize(..5)];
            if FontFile::decode(bytes.clone()).is_ok() {
                in_file(&bytes, "A10у😀", None)(&mut Canvas::whole(
                    &mut Frame::new(32, 16),
                    Palette::Mono,
                ));
            }
        }
    }
}
