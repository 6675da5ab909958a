//! Tests of decoding and drawing images, with the expected frames as text pictures.
use std::time::Duration;

use image::RgbaImage;

use super::scale::Part;
use super::{Image, ImageDemand, ImageStyle};
use crate::base::value::{Fields, Value};
use crate::draw::canvas::assert_draws;
use crate::draw::{Canvas, Color, Frame, Palette, Rect, View};
use crate::testing::rig::png;

fn draw(image: &Image, frame: usize, option: (&str, Value)) -> impl FnOnce(&mut Canvas) {
    let style = ImageStyle::read(Fields::any(&Value::map([option])).unwrap(), true).unwrap();
    move |canvas| style.draw(image, frame, canvas)
}

fn demand(fit: &str, width: usize, height: usize) -> ImageDemand {
    let style = ImageStyle::read(
        Fields::any(&Value::map([("fit", fit.into())])).unwrap(),
        true,
    )
    .unwrap();
    ImageDemand::new(
        style,
        View::whole(&Frame::new(width, height), Palette::Full),
    )
}

/// Decodes an image at its own size.
fn decode(bytes: &[u8]) -> Result<Image, String> {
    Image::decode(bytes, demand("none", 8, 8))
}

fn content(name: &str) -> Vec<u8> {
    std::fs::read(format!(
        "{}/tests/images/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

fn file(name: &str) -> Image {
    decode(&content(name)).unwrap()
}

fn flat(width: u32, height: u32, rgba: [u8; 4]) -> Image {
    decode(&encoded(&RgbaImage::from_pixel(
        width,
        height,
        image::Rgba(rgba),
    )))
    .unwrap()
}

fn encoded(picture: &RgbaImage) -> Vec<u8> {
    let mut bytes = std::io::Cursor::new(Vec::new());
    picture
        .write_to(&mut bytes, image::ImageFormat::Png)
        .unwrap();
    bytes.into_inner()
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
            draw(&decode(&png(source)).unwrap(), 0, ("fit", fit.into())),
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
    let animation = decode(planes.as_bytes()).unwrap();
    assert_draws("R. .G", draw(&animation, 0, ("fit", "none".into())));
    assert_draws(".. .Y", draw(&animation, 1, ("fit", "none".into())));
    let bytes = r#"[{"dataType": 1, "data": {"graffitiType": 2, "pixelWidth": 1, "pixelHeight": 2, "graffitiData": [255, 0, 0, 0, 255, 0]}}]"#;
    assert_draws(
        "R G",
        draw(
            &decode(bytes.as_bytes()).unwrap(),
            0,
            ("fit", "none".into()),
        ),
    );
    assert!(
        decode(bytes.replace(", 0]", "]").as_bytes())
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
        let frames = decode(file.as_bytes()).unwrap().frames;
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
                &decode(&png("RGY. .YGR")).unwrap(),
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
    let error = |bytes: &[u8]| decode(bytes).err().unwrap();
    assert!(error(&png("RG YR")[..45]).starts_with("the image is damaged"));
    assert!(
        error(b"GIF89a\xFF\xFF\xFF\xFF\x80\0\0\0\0\0\0\0\0,\0\0\0\0\x01\0\x01\0\0\x02\x02D\x01\0;")
            .contains("65535x65535")
    );
    assert_eq!(
        error(b"II*\0\0\0\0\0"),
        "this image is in the format TIFF; save it as PNG"
    );
    let pattern = "<svg xmlns='http://www.w3.org/2000/svg' width='8' height='8'>
        <pattern id='p' width='1e6' height='1e6' patternUnits='userSpaceOnUse'><rect width='1' height='1'/></pattern>
        <rect width='8' height='8' fill='url(#p)'/></svg>";
    assert!(error(pattern.as_bytes()).contains("too large"));
    assert!(decode(pattern.replace("1e6", "2").as_bytes()).is_ok());
    let photograph = content("turned.jpg");
    assert!(error(&photograph[..photograph.len() - 6]).ends_with("cut short"));
    assert!(decode(&[&photograph[..], b"a phone's video"].concat()).is_ok());
    assert!(error(b"\0\0\0\x18ftypheic\0\0\0\0").contains("HEIC"));
    for other in [&b""[..], b"<html><svg/></html>"] {
        assert!(error(other).starts_with("this is not a PNG, JPEG"));
    }
}

#[test]
fn an_apng_and_a_webp_play_with_their_delays() {
    for name in ["moving.png", "moving.webp"] {
        let image = file(name);
        for (frame, picture) in ["R..", ".G.", "..Y"].into_iter().enumerate() {
            assert_draws(picture, draw(&image, frame, ("fit", "none".into())));
        }
        let delays: Vec<u128> = image
            .frames
            .iter()
            .map(|(_, delay)| delay.as_millis())
            .collect();
        assert_eq!(delays, [200, 500, 300], "{name}");
    }
}

#[test]
fn an_ico_gives_its_largest_picture() {
    let icon = file("icon.ico");
    assert_eq!(icon.source_size, (32, 32));
    assert_draws("RG RG", draw(&icon, 0, ("fit", "contain".into())));
}

#[test]
fn each_exif_orientation_is_turned_as_the_image_crate_turns_it() {
    use image::ImageEncoder;
    let stored = RgbaImage::from_fn(3, 2, |x, y| image::Rgba([x as u8, y as u8, 0, 255]));
    for code in 1..=8 {
        let exif = [
            &b"II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0"[..],
            &[code, 0, 0, 0, 0, 0, 0, 0],
        ];
        let mut bytes = Vec::new();
        let mut encoder = image::codecs::png::PngEncoder::new(&mut bytes);
        encoder.set_exif_metadata(exif.concat()).unwrap();
        encoder
            .write_image(&stored, 3, 2, image::ExtendedColorType::Rgba8)
            .unwrap();
        let mut upright = image::DynamicImage::from(stored.clone());
        upright.apply_orientation(image::metadata::Orientation::from_exif(code).unwrap());
        assert_eq!(
            decode(&bytes).unwrap().frames[0].0,
            upright.into_rgba8(),
            "{code}"
        );
    }
}

const SVG: &str = r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 1">
    <rect width="1" height="1" fill="#f00"/><path d="M1.5 0h.5v.5h-.5z" fill="#0f0"/></svg>"##;

#[test]
fn an_svg_is_drawn_at_the_size_at_which_it_is_shown() {
    let utf16: Vec<u8> = format!("\u{FEFF}{SVG}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for bytes in [SVG.as_bytes(), &utf16] {
        let image = Image::decode(bytes, demand("contain", 4, 2)).unwrap();
        assert_draws("RR.G RR..", draw(&image, 0, ("fit", "contain".into())));
        assert!(image.warning.is_none() && !demand("contain", 8, 4).is_met_by(&image));
    }
}

#[test]
fn an_svg_reads_no_other_file_and_says_what_it_leaves_out() {
    let link = format!(
        "<image width='2' height='1' href='{}/tests/images/moving.gif'/>",
        env!("CARGO_MANIFEST_DIR")
    );
    for (element, words) in [
        ("<text>Hi</text>", "convert it to paths"),
        (&link, "embed it"),
    ] {
        let text =
            format!("<svg xmlns='http://www.w3.org/2000/svg' width='2' height='1'>{element}</svg>");
        let image = decode(text.as_bytes()).unwrap();
        assert_draws("..", draw(&image, 0, ("fit", "none".into())));
        assert!(image.warning.unwrap().contains(words));
    }
}

#[test]
fn only_the_shrunk_picture_is_kept_and_it_draws_as_the_whole_one_does() {
    let mut random = fastrand::Rng::with_seed(5);
    let bytes = encoded(&RgbaImage::from_fn(301, 97, |_, _| {
        image::Rgba(random.u32(..).to_le_bytes())
    }));
    let whole = decode(&bytes).unwrap();
    for (fit, kept_size) in [
        ("contain", (32, 10)),
        ("cover", (50, 16)),
        ("stretch", (32, 16)),
    ] {
        let shrunk = Image::decode(&bytes, demand(fit, 32, 16)).unwrap();
        assert_eq!(shrunk.frames[0].0.dimensions(), kept_size);
        let [from_shrunk, from_whole] = [&shrunk, &whole].map(|image| {
            let mut frame = Frame::new(32, 16);
            draw(image, 0, ("fit", fit.into()))(&mut Canvas::whole(&mut frame, Palette::Full));
            frame
        });
        assert!(from_shrunk == from_whole, "{fit}");
    }
}

#[test]
fn of_a_photograph_that_is_not_scaled_only_what_is_near_the_canvas_is_kept() {
    let part = demand("none", 128, 32).part((6000, 4000), false);
    let window = Rect::new(2936 - 256, 1984 - 256, 128 + 512, 32 + 512);
    assert!(
        part == Part {
            size: (6000, 4000),
            window
        }
    );
}

#[test]
fn an_apng_frame_that_is_undone_brings_back_nothing_that_was_cleared() {
    use ::png::{BitDepth, BlendOp, ColorType, DisposeOp, Encoder};
    for (depth, size) in [(BitDepth::Eight, 1), (BitDepth::Sixteen, 2)] {
        let mut bytes = Vec::new();
        let mut encoder = Encoder::new(&mut bytes, 2, 1);
        encoder.set_color(ColorType::Rgba);
        encoder.set_depth(depth);
        encoder.set_animated(3, 0).unwrap();
        let mut writer = encoder.write_header().unwrap();
        writer.set_blend_op(BlendOp::Over).unwrap();
        for (pixels, dispose) in [
            ([255, 0, 0, 255, 0, 0, 0, 0], DisposeOp::Background),
            ([0, 0, 0, 0, 0, 255, 0, 255], DisposeOp::Previous),
            ([0, 0, 0, 0, 255, 255, 0, 255], DisposeOp::None),
        ] {
            writer.set_dispose_op(dispose).unwrap();
            let levels = pixels.map(|level| vec![level; size]).concat();
            writer.write_image_data(&levels).unwrap();
        }
        writer.finish().unwrap();
        let image = decode(&bytes).unwrap();
        for (frame, picture) in ["R.", ".G", ".Y"].into_iter().enumerate() {
            assert_draws(picture, draw(&image, frame, ("fit", "none".into())));
        }
    }
}

#[test]
fn a_low_threshold_lights_a_thin_line_on_a_transparent_background() {
    // A white line that covers a fifth of a pixel is at 20% on black.
    let faint = flat(1, 1, [255, 255, 255, 51]);
    assert_draws(".", draw(&faint, 0, ("threshold", 25.into())));
    assert_draws("Y", draw(&faint, 0, ("threshold", 15.into())));
}
