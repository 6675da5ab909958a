//! Draws an SVG image, at the very size at which a sign shows it.

use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use image::RgbaImage;
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{Group, ImageHrefResolver, Node, Options, Paint, Resolvers, Tree, roxmltree};

use super::decode::{NOT_AN_IMAGE, check_kept_pixels, damaged};
use super::{Image, ImageDemand};

const MAX_BYTES: usize = 16 << 20;
const MAX_BUFFER_PIXELS: f32 = 64e6;

/// Returns the text of an SVG file, which may be compressed, unless it is no XML at all.
pub fn text_of(bytes: &[u8]) -> Option<String> {
    let mut unpacked = Vec::new();
    let bytes = if bytes.starts_with(b"\x1F\x8B") {
        let mut reader = flate2::read::GzDecoder::new(bytes).take(MAX_BYTES as u64 + 1);
        reader.read_to_end(&mut unpacked).ok()?;
        &unpacked
    } else {
        bytes
    };
    // `decode` obeys a byte-order mark.
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes[..bytes.len().min(MAX_BYTES + 1)]);
    let text = text.trim_start();
    (text.starts_with('<') && text.contains("svg")).then(|| text.to_owned())
}

pub fn decode(text: &str, demand: ImageDemand) -> Result<Image, String> {
    if text.len() > MAX_BYTES {
        return Err(format!(
            "the SVG is past the limit of {} MiB",
            MAX_BYTES >> 20
        ));
    }
    let options = roxmltree::ParsingOptions {
        allow_dtd: true,
        ..Default::default()
    };
    let document = roxmltree::Document::parse_with_options(text, options).map_err(damaged)?;
    if document.root_element().tag_name().name() != "svg" {
        return Err(NOT_AN_IMAGE.into());
    }
    let has_linked_image = AtomicBool::new(false);
    let resolvers = Resolvers {
        image_href: ImageHrefResolver {
            resolve_data: ImageHrefResolver::default_data_resolver(),
            // The default would read any file of the host's.
            resolve_string: Box::new(|_, _, _| {
                has_linked_image.store(true, Ordering::Relaxed);
                None
            }),
        },
    };
    let tree = Tree::from_xmltree(&document, &Options::default(), &resolvers).map_err(damaged)?;

    let (width, height) = (tree.size().width(), tree.size().height());
    let [source_width, source_height] =
        [width, height].map(|length| length.round().clamp(1.0, 1e7) as i32);
    let part = demand.part((source_width, source_height), true);
    check_kept_pixels(part, 1)?;
    let window = part.window;
    let mut canvas =
        Pixmap::new(window.width as u32, window.height as u32).ok_or("the image is empty")?;
    let transform = Transform::from_scale(part.size.0 as f32 / width, part.size.1 as f32 / height)
        .post_translate(-window.x as f32, -window.y as f32);
    if largest_buffer(tree.root(), transform) > MAX_BUFFER_PIXELS {
        return Err(
            "a pattern or an image within this SVG is too large; save the whole as PNG".into(),
        );
    }
    resvg::render(&tree, transform, &mut canvas.as_mut());
    let picture = RgbaImage::from_raw(canvas.width(), canvas.height(), canvas.take_demultiplied());

    let has_text = document.descendants().any(|node| {
        let is_in_text = || {
            node.ancestors()
                .any(|outer| matches!(outer.tag_name().name(), "text" | "flowRoot"))
        };
        node.is_text() && node.text().is_some_and(|text| !text.trim().is_empty()) && is_in_text()
    });
    let warning = if has_text {
        Some("the text in this SVG is left out; convert it to paths, and save the file again")
    } else if has_linked_image.load(Ordering::Relaxed) {
        Some("an image that this SVG links to is left out; embed it, and save the file again")
    } else {
        None
    };
    Ok(Image {
        source_size: (source_width, source_height),
        is_vector: true,
        part,
        frames: vec![(picture.ok_or("the image is empty")?, Duration::from_secs(1))],
        warning,
    })
}

/// Returns the most pixels that one tile of a pattern, or one embedded image, takes when `group` is
/// drawn. resvg allocates those whole, and the process would end if the memory were not there.
fn largest_buffer(group: &Group, transform: Transform) -> f32 {
    let mut largest: f32 = 0.0;
    for node in group.children() {
        let mut inner_transform = transform;
        match node {
            Node::Group(inner) => {
                inner_transform = transform.pre_concat(inner.transform());
                largest = largest.max(largest_buffer(inner, inner_transform));
            }
            Node::Image(image) => {
                largest = largest.max(image.size().width() * image.size().height())
            }
            Node::Path(path) => {
                let fill = path.fill().map(|fill| fill.paint());
                for paint in fill
                    .into_iter()
                    .chain(path.stroke().map(|stroke| stroke.paint()))
                {
                    if let Paint::Pattern(pattern) = paint {
                        inner_transform = transform.pre_concat(pattern.transform());
                        let (across, down) = inner_transform.get_scale();
                        let tile = pattern.rect();
                        largest = largest.max(
                            (tile.width() * across).max(1.0) * (tile.height() * down).max(1.0),
                        );
                    }
                }
            }
            Node::Text(_) => {}
        }
        // These are the contents of masks, patterns and embedded SVGs.
        node.subroots(|root| largest = largest.max(largest_buffer(root, inner_transform)));
    }
    largest
}
