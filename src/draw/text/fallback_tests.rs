//! Tests of text that needs more than its own font, or more than one glyph after another.

use std::rc::Rc;

use super::tests::{font_bytes, in_file, slide};
use super::{FallbackFonts, Flaw, FontFile, Text, TextStyle};
use crate::base::value::Value;
use crate::draw::canvas::assert_draws;
use crate::draw::{Canvas, Frame, Palette, Pixel, Rect};

fn drawn(
    text: &str,
    options: &[(&str, Value)],
    fallbacks: &[&str],
    size: (usize, usize),
) -> (Frame, Vec<Flaw>) {
    let file = |name: &&str| {
        Rc::new(FontFile::decode(font_bytes(&format!("subsets/{name}.ttf"))).unwrap())
    };
    let mut style = TextStyle::of(options, false).unwrap();
    style.set_fallbacks(FallbackFonts::new(
        fallbacks.iter().map(file).collect(),
        Palette::Full,
    ));
    let mut frame = Frame::new(size.0, size.1);
    let flaws = style.draw(
        &Text::plain(text),
        &mut Canvas::whole(&mut frame, Palette::Full),
    );
    (frame, flaws)
}

fn in_unifont(text: &str, fallbacks: &[&str]) -> (Frame, Vec<Flaw>) {
    drawn(text, &[("font", "8x16".into())], fallbacks, (120, 24))
}

fn lit_part(frame: &Frame) -> Frame {
    frame.crop(
        frame
            .difference(&Frame::new(frame.width(), frame.height()))
            .unwrap(),
    )
}

#[test]
fn a_vowel_sign_of_a_bitmap_font_stands_beside_its_consonant() {
    // In Unicode's chapter on Tamil, E goes before its consonant, and O on both sides of it.
    let consonant = lit_part(&in_unifont("ச", &[]).0);
    for (syllable, has_sign_after) in [("செ", false), ("சொ", true)] {
        let whole = lit_part(&in_unifont(syllable, &[]).0);
        let bounds = consonant.bounds();
        let mut places =
            (0..whole.bounds().width).flat_map(|x| (0..4).map(move |y| bounds.moved_by(x, y)));
        let place = places
            .find(|place| whole.crop(*place) == consonant)
            .unwrap();
        assert!(place.x >= 6, "{syllable}");
        assert_eq!(place.x + place.width < whole.bounds().width, has_sign_after);
    }
}

#[test]
fn a_script_that_the_bundled_fonts_cannot_shape_names_a_font_that_can() {
    for (text, fallback, font) in [
        (
            "किसान",
            "NotoSansDevanagari-Regular",
            "Noto Sans Devanagari",
        ),
        ("சென்னை", "NotoSansTamil-Regular", "Noto Sans Tamil"),
        ("ښه", "NotoNaskhArabic-Regular", "Noto Sans Arabic"),
        ("🍎", "NotoColorEmoji", "Noto Color Emoji"),
    ] {
        let warnings = Flaw::warnings(in_unifont(text, &[]).1);
        assert!(
            warnings.len() == 1 && warnings[0].contains(font),
            "{warnings:?}"
        );
        assert_eq!(in_unifont(text, &["OpenSans-Bold", fallback]).1, []);
    }
    for text in ["السلام عليكم", "پاکستان", "שָׁלוֹם", "ยินดี", "बस"]
    {
        assert_eq!(in_unifont(text, &[]).1, [], "{text}");
    }
}

#[test]
fn a_fallback_font_draws_only_what_the_own_font_cannot() {
    let fonts = ["OpenSans-Light", "NotoSansDevanagari-Regular"];
    assert!(in_unifont("Room 11", &fonts).0 == in_unifont("Room 11", &[]).0);
    // Beside a bitmap font of 16 rows, the fallback has an em of 13.
    let mut alone = Frame::new(120, 24);
    let bytes = font_bytes("subsets/NotoSansDevanagari-Regular.ttf");
    in_file(&bytes, "किसान", Some(13))(&mut Canvas::whole(&mut alone, Palette::Full));
    assert!(lit_part(&in_unifont("किसान", &fonts).0) == lit_part(&alone));
}

#[test]
fn an_emoji_has_its_colours_and_a_sequence_is_one_picture() {
    let letters = |text| {
        let frame = lit_part(&in_unifont(text, &["NotoColorEmoji"]).0);
        assert!(
            (12..=16).contains(&frame.width()),
            "{text} is {} wide",
            frame.width()
        );
        frame.to_string()
    };
    assert!(letters("🍎").matches('R').count() > 50);
    assert!(letters("☀️").contains('Y'));
    let sweden = letters("🇸🇪");
    assert!(sweden.contains('B') && sweden.contains('Y'));
    letters("👍🏽");
    assert_draws(
        "G... GG.. G.G.",
        in_file(&font_bytes("steps-green.ttf"), "A", Some(4)),
    );
}

#[test]
fn a_tall_glyph_from_another_font_leaves_the_other_letters_as_they_are() {
    let word = Rect::new(0, 0, 20, 8);
    for options in [&[][..], &[("y", 1.into())], &[("font", "5x7".into())]] {
        let [with, without] =
            ["Rice ₹90", "Rice 90"].map(|text| drawn(text, options, &[], (64, 8)).0);

        assert!(with.crop(word) == without.crop(word), "{options:?}");
    }
    let [with, without] = ["Rice ₹90", "Rice 90"]
        .map(|text| slide(text, &[("align", "left".into())], (64, 8)).picture);
    assert!(with.crop(word) == without.crop(word));
    assert!(!with.crop(Rect::new(25, 0, 16, 8)).is_all(Pixel::OFF));
}

#[test]
fn a_symbol_stays_plain_unless_it_is_asked_for_as_an_emoji_on_a_colour_sign() {
    for font in ["8x16", "6x10"] {
        let options = [("font", font.into())];
        let plain = drawn("☀", &options, &[], (20, 20)).0;
        assert!(drawn("☀", &options, &["NotoColorEmoji"], (20, 20)).0 == plain);
        assert!(drawn("☀\u{FE0F}", &options, &["NotoColorEmoji"], (20, 20)).0 != plain);

        let emoji = Rc::new(FontFile::decode(font_bytes("subsets/NotoColorEmoji.ttf")).unwrap());
        let mut style = TextStyle::of(&options, false).unwrap();
        style.set_fallbacks(FallbackFonts::new(vec![emoji], Palette::Mono));
        let picture = plain.to_string().replace('W', "R");
        assert_draws(&picture, |canvas| {
            drop(style.draw(&Text::plain("☀\u{FE0F}"), canvas))
        });
    }
}

#[test]
fn a_word_that_needs_a_fallback_font_takes_all_its_letters_from_that() {
    // The bold font has the last letter, which has no point.
    let (word, name) = ("שָׁלוֹם", "NotoSansHebrew-Regular");
    let mixed = drawn(word, &[("font", "8x16-bold".into())], &[name], (120, 24)).0;
    let mut alone = Frame::new(120, 24);
    let bytes = font_bytes(&format!("subsets/{name}.ttf"));
    in_file(&bytes, word, Some(13))(&mut Canvas::whole(&mut alone, Palette::Full));
    assert_eq!(lit_part(&mixed), lit_part(&alone));
}

#[test]
fn a_fallback_font_stays_legible_beside_a_tiny_font() {
    let name = "NotoSansDevanagari-Regular";
    let beside = drawn("किसान", &[("font", "5x7".into())], &[name], (120, 24)).0;
    let mut alone = Frame::new(120, 24);
    let bytes = font_bytes(&format!("subsets/{name}.ttf"));
    in_file(&bytes, "किसान", Some(11))(&mut Canvas::whole(&mut alone, Palette::Full));
    assert_eq!(lit_part(&beside), lit_part(&alone));
}

#[test]
fn a_line_that_loses_lit_rows_gets_a_warning_unless_it_has_a_y() {
    let flaws = |text, options: &[(&str, Value)]| drawn(text, options, &[], (64, 8)).1;
    assert!(matches!(
        flaws("欢迎", &[])[..],
        [Flaw::TooTall {
            needed: 9..,
            room: 8
        }]
    ));
    assert_eq!(flaws("欢迎", &[("y", 0.into())]), []);
    assert_eq!(flaws(" ", &[("font", "10x20".into())]), []);
    // The capitals of this font have 7 rows, so only empty ones are cut off.
    assert_eq!(flaws("OPEN", &[("font", "6x10".into())]), []);
}

#[test]
fn a_dark_emoji_is_seen_on_a_sign_with_no_shades() {
    let grey = image::RgbaImage::from_pixel(4, 4, image::Rgba([70, 70, 70, 255]));
    let glyph = super::glyph::Glyph::in_color(&grey, 0, 4).unwrap();
    for palette in [Palette::Mono, Palette::RedGreen, Palette::Seven] {
        let mut frame = Frame::new(4, 4);
        glyph.paint(
            (0, 0),
            1,
            Pixel::RED,
            &mut Canvas::whole(&mut frame, palette),
        );
        assert!(!frame.pixels().contains(&Pixel::OFF), "{palette:?}");
    }
}
