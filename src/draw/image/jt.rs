//! Decodes the CoolLED app's `.jt` files.

use std::time::Duration;

use serde::Deserialize;

use super::decode::{Shrinker, damaged};
use super::{Image, ImageDemand};

/// A `.jt` file is a JSON list of these. Only the first is read.
#[derive(Deserialize)]
struct JtFile {
    data: Jt,
}

/// The image in a `.jt` file. The app calls a still image "graffiti" and an animation "ani".
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Jt {
    #[serde(alias = "aniData")]
    graffiti_data: Vec<u8>,
    /// Type 1 holds the sign's own bit planes, column by column: the red of all frames, then the
    /// green, then the blue. Type 2 holds three bytes for each pixel, one frame after another.
    #[serde(alias = "aniType")]
    graffiti_type: Option<u8>,
    pixel_width: u16,
    pixel_height: u16,
    frame_num: Option<u16>,
    /// The time for each frame, in milliseconds.
    delays: Option<u64>,
}

pub fn decode(json: &[u8], demand: ImageDemand) -> Result<Image, String> {
    let files: Vec<JtFile> = serde_json::from_slice(json).map_err(damaged)?;
    let jt = &files.first().ok_or("the image is empty")?.data;
    let data = &jt.graffiti_data;
    let width = usize::from(jt.pixel_width);
    let height = usize::from(jt.pixel_height);
    let count = usize::from(jt.frame_num.unwrap_or(1));
    let mut shrinker = Shrinker::new((width as u32, height as u32), demand)?;

    let is_planar = jt.graffiti_type != Some(2);
    let bytes_per_column = height.div_ceil(8);
    let plane_size = count * width * bytes_per_column;
    let has_right_length = if is_planar {
        // A file may have only the red plane.
        data.len() == plane_size || data.len() == 3 * plane_size
    } else {
        data.len() == 3 * count * width * height
    };
    if !has_right_length {
        return Err(damaged(format!(
            "{} bytes do not make {count} frames of {width}x{height}",
            data.len()
        )));
    }

    // Real files of type 2 are known only at these two sizes, and they run column by column. The
    // editor JT-Edit reads and writes all its other sizes row by row.
    let runs_by_column = matches!((width, height), (48 | 64, 24));
    let level = |frame: usize, x: usize, y: usize, channel: usize| {
        if is_planar {
            let column = frame * width + x;
            let byte = data.get(channel * plane_size + column * bytes_per_column + y / 8);
            return byte.map_or(0, |byte| (byte >> (7 - y % 8) & 1) * 255);
        }
        let within_frame = if runs_by_column {
            x * height + y
        } else {
            y * width + x
        };
        data[(frame * width * height + within_frame) * 3 + channel]
    };
    let delay = Duration::from_millis(jt.delays.unwrap_or(0));
    for index in 0..count {
        shrinker.add(delay, |x, y| {
            let [red, green, blue] =
                [0, 1, 2].map(|channel| level(index, x as usize, y as usize, channel));
            [red, green, blue, 255]
        })?;
    }
    shrinker.finish()
}
