//! Tests of decoding and drawing images, with the expected frames as text pictures.
use std::time::Duration;

use image::RgbaImage;

use super::{Image, ImageStyle};
use crate::base::value::{Fields, Value};
use crate::draw::canvas::assert_draws;
use crate::draw::{Canvas, Color, Frame, Palette};
use crate::testing::rig::png;

fn draw(image: &Image, frame: usize, option: (&str, Value)) -> impl FnOnce(&mut Canvas) {
    let style = ImageStyle::read(Fields::any(&Value::map([option])).unwrap(), true).unwrap();
    move |canvas| style.draw(image, frame, canvas)
}

fn file(name: &str) -> Image {
    Image::decode(
        &std::fs::read(format!(
            "{}/tests/images/{name}",
            env!("CARGO_MANIFEST_DIR")
        ))
        .unwrap(),
    )
    .unwrap()
}

fn flat(width: u32, height: u32, rgba: [u8; 4]) -> Image {
    Image(vec![(
        RgbaImage::from_pixel(width, height, image::Rgba(rgba)),
        Duration::from_secs(1),
    )])
}

#[test]
fn each_fit_scales_as_named() {
    for (picture, source, fit) in [
        (".RG.. .YR..", "RG YR", "shrink"),
        (".RG.", "RRGG RRGG", "shrink"),
        (".RRGG. .RRGG.", "RG", "contain"),
        ("RRGG YYRR", "RG YR", "cover"),
        ("RRRGGG", "RG", "stretch"),
        ("GY", "RGYR", "none"),
    ] {
        assert_draws(
            picture,
            draw(
                &Image::decode(&png(source)).unwrap(),
                0,
                ("fit", fit.into()),
            ),
        );
    }
}

// tests/images/README.md says what each file holds.
#[test]
fn a_jpeg_is_turned_upright_and_a_one_bit_bmp_can_be_inverted() {
    assert_draws(
        "R G",
        draw(&file("turned.jpg"), 0, ("fit", "contain".into())),
    );
    assert_draws(
        "Y.. YY.",
        draw(&file("logo.bmp"), 0, ("invert", Value::Bool(true))),
    );
}

#[test]
fn a_gif_keeps_its_disposal_transparency_and_delays() {
    let gif = file("moving.gif");
    for (frame, picture) in ["R...", "RG..", "R.Y.", "...G"].into_iter().enumerate() {
        assert_draws(picture, draw(&gif, frame, ("fit", "none".into())));
    }
    let at = |millis| gif.frame_at(Duration::from_millis(millis));
    let left = |millis| Some(Duration::from_millis(millis));
    assert_eq!(
        [at(0), at(250), at(750), at(1200)],
        [
            (0, left(200)),
            (1, left(450)),
            (2, left(50)),
            (0, left(100))
        ]
    );
}

#[test]
fn a_jt_file_is_planes_or_three_bytes_a_pixel() {
    let planes = r#"[{"dataType": 0, "data": {"aniType": 1, "frameNum": 2, "delays": 250, "mode": 247, "pixelWidth": 2, "pixelHeight": 2,
                      "aniData": [128, 0, 0, 64, 0, 64, 0, 64, 0, 0, 0, 0]}}]"#;
    let animation = Image::decode(planes.as_bytes()).unwrap();
    assert_draws("R. .G", draw(&animation, 0, ("fit", "none".into())));
    assert_draws(".. .Y", draw(&animation, 1, ("fit", "none".into())));
    let bytes = r#"[{"dataType": 1, "data": {"graffitiType": 2, "pixelWidth": 1, "pixelHeight": 2, "graffitiData": [255, 0, 0, 0, 255, 0]}}]"#;
    assert_draws(
        "R G",
        draw(
            &Image::decode(bytes.as_bytes()).unwrap(),
            0,
            ("fit", "none".into()),
        ),
    );
    assert!(
        Image::decode(bytes.replace(", 0]", "]").as_bytes())
            .err()
            .unwrap()
            .contains("5 bytes do not make 1 frames of 1x2")
    );
}

#[test]
fn a_24_bit_jt_file_runs_by_row_except_at_two_sizes() {
    // The second pixel of the second frame is lit. It lies below the first, or beside it.
    for (width, height, lit) in [
        (48, 24, (0, 1)),
        (64, 24, (0, 1)),
        (64, 16, (1, 0)),
        (128, 32, (1, 0)),
        (24, 48, (1, 0)),
    ] {
        let mut data = vec![0; 2 * 3 * width * height];
        data[3 * (width * height + 1)..][..3].copy_from_slice(&[10, 20, 30]);
        let file = format!(
            r#"[{{"dataType": 0, "data": {{"aniType": 2, "frameNum": 2, "delays": 250,
                 "pixelWidth": {width}, "pixelHeight": {height}, "aniData": {data:?}}}}}]"#
        );
        let Image(frames) = Image::decode(file.as_bytes()).unwrap();
        let (second, _) = &frames[1];
        assert_eq!(second[lit].0, [10, 20, 30, 255], "{width}x{height}");
    }
}

#[test]
fn dithering_lights_a_share_of_the_pixels() {
    let lit = |level, option| {
        let mut frame = Frame::new(32, 32);
        draw(&flat(32, 32, [level, level, level, 255]), 0, option)(&mut Canvas::whole(
            &mut frame,
            Palette::Mono,
        ));
        frame.to_string().matches('R').count()
    };
    assert_eq!(
        [
            lit(64, ("dither", "none".into())),
            lit(64, ("threshold", 20.into())),
            lit(64, ("dither", "ordered".into()))
        ],
        [0, 1024, 256]
    );
    assert!((240..=264).contains(&lit(64, ("dither", "diffusion".into()))));
    for dither in ["ordered", "diffusion"] {
        assert_eq!(
            [0, 255].map(|level| lit(level, ("dither", dither.into()))),
            [0, 1024]
        );
        assert_draws(
            "RGY. .YGR",
            draw(
                &Image::decode(&png("RGY. .YGR")).unwrap(),
                0,
                ("dither", dither.into()),
            ),
        );
    }
}

#[test]
fn alpha_blends_on_a_full_colour_sign_and_is_all_or_nothing_elsewhere() {
    let over_green = |alpha, palette| {
        let mut frame = Frame::new(1, 1);
        let mut canvas = Canvas::whole(&mut frame, palette);
        canvas.clear(Color([0, 255, 0]));
        draw(&flat(1, 1, [255, 0, 0, alpha]), 0, ("fit", "none".into()))(&mut canvas);
        frame.row(0)[0]
    };
    // A quarter of red's 31 steps, and three quarters of green's 63.
    assert_eq!(over_green(64, Palette::Rgb565).rgb565(), 8 << 11 | 47 << 5);
    assert_eq!(over_green(64, Palette::Full).rgb(), [64, 191, 0]);
    assert_eq!(
        [64, 200].map(|alpha| over_green(alpha, Palette::RedGreen).letter()),
        ['G', 'R']
    );
}

#[test]
fn what_is_damaged_or_too_large_is_refused() {
    let error = |bytes: &[u8]| Image::decode(bytes).err().unwrap();
    assert!(error(&png("RG YR")[..45]).starts_with("the image is damaged"));
    assert!(
        error(b"GIF89a\xFF\xFF\xFF\xFF\x80\0\0\0\0\0\0\0\0,\0\0\0\0\x01\0\x01\0\0\x02\x02D\x01\0;")
            .contains("65535x65535")
    );
    assert_eq!(
        error(b"RIFF\0\0\0\0WEBPVP8 "),
        "this is a WEBP image; save it as PNG"
    );
    assert_eq!(error(b""), "this is not a PNG, JPEG, BMP, GIF or .jt image");
}
