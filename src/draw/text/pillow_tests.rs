//! Compares text in real fonts with what Pillow draws. tests/fonts/README.md has the tolerance.

use std::collections::BTreeSet;

use super::tests::{font_bytes, style_in_file};
use crate::draw::{Canvas, Frame, Palette, Pixel, Text};

type Dots = BTreeSet<(i32, i32)>;

/// Returns the dots, moved so that the box round them starts at (0, 0).
fn at_origin(dots: impl Iterator<Item = (i32, i32)> + Clone) -> Dots {
    let left = dots.clone().map(|(x, _)| x).min().unwrap();
    let top = dots.clone().map(|(_, y)| y).min().unwrap();
    dots.map(|(x, y)| (x - left, y - top)).collect()
}

fn ours(file: &str, text: &str, size: i64) -> Dots {
    let mut frame = Frame::new(400, 100);
    let bytes = font_bytes(&format!("subsets/{file}"));

    let mut canvas = Canvas::whole(&mut frame, Palette::Mono);
    style_in_file(&bytes, Some(size), true).draw(&Text::plain(text), &mut canvas);
    let lit = (0..400 * 100).filter(|index| frame.pixels()[*index as usize] != Pixel::OFF);
    at_origin(lit.map(|index| (index % 400, index / 400)))
}

fn pillows(file: &str, size: i64) -> Dots {
    let (stem, _) = file.rsplit_once('.').unwrap();
    let picture = image::load_from_memory(&font_bytes(&format!("pillow/{stem}-{size}.png")));
    let picture = picture.unwrap().into_luma8();
    let lit = picture
        .enumerate_pixels()
        .filter(|(_, _, pixel)| pixel[0] > 0);
    at_origin(lit.map(|(x, y, _)| (x as i32, y as i32)))
}

/// Returns how many of `dots` have none of `others` on them, beside them, above or below them.
fn count_apart(dots: &Dots, others: &Dots) -> usize {
    let is_apart = |&&(x, y): &&(i32, i32)| {
        let near = [(x, y), (x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)];
        !near.iter().any(|dot| others.contains(dot))
    };
    dots.iter().filter(is_apart).count()
}

fn is_within_tolerance(ours: &Dots, theirs: &Dots) -> bool {
    // One pixel more at an edge moves the box round the dots.
    let mut shifts = (-1..=1).flat_map(|dx| (-1..=1).map(move |dy| (dx, dy)));
    shifts.any(|(dx, dy)| {
        let ours: Dots = ours.iter().map(|(x, y)| (x + dx, y + dy)).collect();
        count_apart(theirs, &ours) == 0
            && count_apart(&ours, theirs) <= 2
            && theirs.difference(&ours).count() * 20 <= theirs.len()
            && ours.difference(theirs).count() * 10 <= theirs.len()
    })
}

#[test]
fn fifteen_fonts_in_thirteen_scripts_are_drawn_as_pillow_draws_them() {
    let cases: serde_json::Value = serde_json::from_slice(&font_bytes("cases.json")).unwrap();
    let mut failures = Vec::new();
    let mut count = 0;
    for case in cases["texts"].as_array().unwrap() {
        let (file, text) = (case[0].as_str().unwrap(), case[1].as_str().unwrap());
        for size in cases["sizes"].as_array().unwrap() {
            let size = size.as_i64().unwrap();
            if !is_within_tolerance(&ours(file, text, size), &pillows(file, size)) {
                failures.push(format!("{file} at {size}"));
            }
            count += 1;
        }
    }
    assert_eq!((failures, count), (Vec::new(), 60));
}

#[test]
fn the_tolerance_allows_no_missing_stroke() {
    // The stem of the R, and the bar of the T.
    for (file, is_in_stroke) in [
        (
            "OpenSans-Light.ttf",
            (|x, _| x == 0) as fn(i32, i32) -> bool,
        ),
        ("OpenSans-Regular.ttf", |x, y| x < 5 && y <= 1),
    ] {
        let whole = pillows(file, 9);
        let without = whole.iter().copied().filter(|(x, y)| !is_in_stroke(*x, *y));
        assert!(is_within_tolerance(&whole, &whole));
        assert!(!is_within_tolerance(&without.collect(), &whole), "{file}");
    }
}

#[test]
fn a_font_of_bitmaps_alone_is_exactly_as_pillow_draws_it() {
    // The font has no size 13, and takes the next below.
    for (size, drawn_size) in [(12, 12), (13, 12), (16, 16)] {
        assert_eq!(
            ours("bitmaps.otb", "Gate 42 Жж", size),
            pillows("bitmaps.otb", drawn_size)
        );
    }
}
