//! Turns a playlist into one upload, which is a picture, a strip of text or an animation.

use std::time::Duration;

use super::wire::{ANIMATION, MODES, PICTURE, TEXT};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::draw::{Effect, Frame, Motion, Page, Palette, Pixel, Rect};
use crate::driver::Panel;

/// The mode in which nothing moves.
pub const STILL: u8 = 1;
pub const LEFT: u8 = 2;
pub const RIGHT: u8 = 3;
const TEXT_HEADER_SIZE: usize = 23 + 2 + 80 + 2;
const ANIMATION_HEADER_SIZE: usize = 24 + 1 + 2;
pub const MAX_FRAMES: usize = 255;

/// The content that goes to the sign, and the mode and speed to set after it.
#[derive(Debug, PartialEq)]
pub struct Upload {
    pub kind: u8,
    pub mode: u8,
    pub speed: u8,
    pub payload: Vec<u8>,
}

impl Upload {
    pub fn to_bytes(&self) -> Vec<u8> {
        [&[self.kind, self.mode, self.speed][..], &self.payload].concat()
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bytes
            .split_first_chunk()
            .map(|(&[kind, mode, speed], payload)| Self {
                kind,
                mode,
                speed,
                payload: payload.to_vec(),
            })
    }
}

/// Returns the most bytes that a sign of this size takes in one upload, counting the header.
pub fn max_upload_size(panel: Panel) -> usize {
    match (panel.width, panel.height) {
        (_, ..16) => 3 << 10,
        (..64, _) => 10 << 10,
        _ => 30 << 10,
    }
}

/// Returns the most characters that a text for a sign of this size may say that it has.
fn max_characters(panel: Panel) -> usize {
    match (panel.width, panel.height) {
        (_, ..16) => 123,
        (..64, _) => 105,
        _ => 318,
    }
}

fn column_bytes(panel: Panel) -> usize {
    usize::from(panel.height).div_ceil(8) * if panel.palette == Palette::Mono { 1 } else { 3 }
}

pub fn fits_one_picture(panel: Panel) -> bool {
    TEXT_HEADER_SIZE + column_bytes(panel) * usize::from(panel.width) <= max_upload_size(panel)
}

/// Packs the red plane of all frames, then the green, and then the blue. Each goes column by
/// column, with the top pixel in bit 7.
fn planes(frames: &[&Frame], palette: Palette) -> Vec<u8> {
    let mut bytes = Vec::new();
    for frame in frames {
        frame.pack_columns(frame.bounds(), Pixel::has_red, &mut bytes);
    }
    if palette != Palette::Mono {
        for frame in frames {
            frame.pack_columns(frame.bounds(), Pixel::has_green, &mut bytes);
        }
        for frame in frames {
            frame.pack_columns(frame.bounds(), Pixel::has_blue, &mut bytes);
        }
    }
    for byte in &mut bytes {
        *byte = byte.reverse_bits();
    }
    bytes
}

fn with_length(planes: &[u8]) -> Vec<u8> {
    [&(planes.len() as u16).to_be_bytes(), planes].concat()
}

/// Returns the payload of a still picture.
pub fn picture(frame: &Frame, palette: Palette) -> Vec<u8> {
    [vec![0; 24], with_length(&planes(&[frame], palette))].concat()
}

/// Returns the payload of a strip of text, in which `parts` lie side by side.
pub fn text(parts: &[&Frame], panel: Panel) -> Vec<u8> {
    let width: usize = parts.iter().map(|part| part.width()).sum();
    // The count is made up from the width, so it can pass its limit while the payload still fits.
    let characters = width.div_ceil(16).min(max_characters(panel)) as u16;
    [
        &[0; 23][..],
        &characters.to_be_bytes(),
        &[0; 80],
        &with_length(&planes(parts, panel.palette)),
    ]
    .concat()
}

/// Returns the payload of an animation whose frames each last `millis`.
pub fn animation(frames: &[&Frame], millis: u16, palette: Palette) -> Vec<u8> {
    [
        &[0; 24][..],
        &[frames.len() as u8],
        &millis.to_be_bytes(),
        &planes(frames, palette),
    ]
    .concat()
}

pub fn max_frames(panel: Panel) -> usize {
    ((max_upload_size(panel) - ANIMATION_HEADER_SIZE)
        / (column_bytes(panel) * usize::from(panel.width)))
    .min(MAX_FRAMES)
}

fn mode_of(effect: Effect) -> u8 {
    effect
        .code_in(&MODES)
        .map_or(STILL, |index| index as u8 + 1)
}

/// Returns the upload for a playlist, and a log entry for each way in which the sign will differ
/// from it. The sign has one mode for all that it holds. If all slides only cut, they become an
/// animation, so that they keep their durations.
pub fn compose(pages: &[Page], panel: Panel) -> (Upload, Vec<LogEntry>) {
    let ways = || pages.iter().filter_map(Page::direction);
    let scrolling = ways()
        .find(|way| way.is_sideways())
        .or(ways().next())
        .map(|way| mode_of(Effect::moving(way, false)));
    let is_animated = pages
        .iter()
        .any(|page| matches!(page.motion, Motion::Animation(_)));
    let by_effect = pages
        .iter()
        .map(|page| mode_of(page.effect))
        .find(|mode| *mode != STILL && !is_animated);
    let mode = scrolling.or(by_effect).unwrap_or(STILL);
    let speed = pages
        .iter()
        .find_map(|page| page.speed)
        .map_or(128, |speed| speed.between(0, 255));
    let mut entries = Vec::new();
    let (kind, payload) = match pages {
        [] => (PICTURE, picture(&panel.blank(), panel.palette)),
        [page] if page.motion == Motion::Still => (PICTURE, picture(&page.picture, panel.palette)),
        _ if mode == STILL => (ANIMATION, slide_show(pages, panel, &mut entries)),
        _ => {
            if pages.len() > 1 {
                let name = MODES[usize::from(mode) - 1];
                let message = format!(
                    "the sign has one effect for a whole playlist: every slide moves as \
                     \"{name}\", and speed takes the place of durations"
                );
                entries.push(appearance_warning(message));
            }
            (TEXT, strip(pages, mode, panel, &mut entries))
        }
    };
    (
        Upload {
            kind,
            mode,
            speed,
            payload,
        },
        entries,
    )
}

fn appearance_warning(message: String) -> LogEntry {
    LogEntry::Warning(Problem::unplaced(ProblemKind::Appearance, message))
}

fn limit_error(message: String) -> LogEntry {
    LogEntry::Error(Problem::unplaced(ProblemKind::Limit, message))
}

/// Returns the payload of an animation that shows each slide for its duration.
fn slide_show(pages: &[Page], panel: Panel, entries: &mut Vec<LogEntry>) -> Vec<u8> {
    let pages = pages.iter().map(|page| {
        if pages.len() == 1 {
            page.played_once()
        } else {
            page.clone()
        }
    });
    let mut screenfuls: Vec<_> = pages
        .flat_map(|page| page.screenfuls(panel.bounds()))
        .collect();
    let frame_limit = max_frames(panel);
    if screenfuls.len() > frame_limit {
        let limit = format!(
            "its limit of {} bytes holds {frame_limit}",
            max_upload_size(panel)
        );
        entries.push(limit_error(format!(
            "the playlist has {} pictures and {limit}, so the last are left out",
            screenfuls.len()
        )));
        screenfuls.truncate(frame_limit);
    }
    let millis: Vec<u64> = screenfuls
        .iter()
        .map(|screenful| {
            screenful
                .stay
                .min(Duration::from_secs(86_400))
                .as_millis()
                .max(1) as u64
        })
        .collect();
    let copies = |unit: u64| {
        millis
            .iter()
            .map(move |stay| ((stay + unit / 2) / unit).max(1) as usize)
    };
    let fits = |unit: &u64| copies(*unit).sum::<usize>() <= frame_limit;
    // All frames of an animation last equally long, so a longer slide is repeated. Take the longest
    // frame time that divides every duration, or else the shortest with which all the frames fit.
    let common = millis.iter().fold(0, |a, b| greatest_common_divisor(a, *b));
    let exact = (1..=common.min(u16::MAX.into()))
        .rfind(|unit| common % unit == 0)
        .filter(fits);
    let unit = exact.or_else(|| {
        (20..100)
            .step_by(10)
            .chain((100..=u64::from(u16::MAX)).step_by(100))
            .find(fits)
    });
    if exact.is_none() {
        let unit = unit.unwrap_or(u16::MAX.into()) as f64 / 1000.0;
        entries.push(appearance_warning(format!(
            "to fit in the sign's {frame_limit} frames, durations are rounded to steps of {unit} s"
        )));
    }
    let counts: Vec<usize> =
        unit.map_or_else(|| vec![1; screenfuls.len()], |unit| copies(unit).collect());
    let frames: Vec<&Frame> = screenfuls
        .iter()
        .zip(counts)
        .flat_map(|(screenful, count)| vec![&screenful.frame; count])
        .collect();
    animation(
        &frames,
        unit.map_or(u16::MAX, |unit| unit as u16),
        panel.palette,
    )
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 {
        a
    } else {
        greatest_common_divisor(b, a % b)
    }
}

/// Returns the payload of a strip with all the slides. Text that scrolls keeps its own length. In
/// other modes it is cut into screenfuls.
fn strip(pages: &[Page], mode: u8, panel: Panel, entries: &mut Vec<LogEntry>) -> Vec<u8> {
    let screen = panel.bounds();
    let gap = if pages.len() > 1 { screen.height } else { 0 };
    let parts = pages.iter().flat_map(|page| match page.direction() {
        Some(way) if way.is_sideways() && matches!(mode, LEFT | RIGHT) => {
            vec![page.picture.crop(Rect {
                width: page.picture.bounds().width + gap,
                ..screen
            })]
        }
        _ => page
            .played_once()
            .resting_screenfuls(screen)
            .into_iter()
            .map(|screenful| screenful.frame)
            .collect(),
    });
    let mut parts: Vec<Frame> = parts.collect();
    let mut room = (max_upload_size(panel) - TEXT_HEADER_SIZE) / column_bytes(panel);
    let width: usize = parts.iter().map(Frame::width).sum();
    if width > room {
        let limit = format!("its limit of {} bytes holds {room}", max_upload_size(panel));
        entries.push(limit_error(format!(
            "the playlist is {width} columns wide and {limit}, so the end is left out"
        )));
        for part in &mut parts {
            let kept = part.width().min(room);
            let x = if mode == RIGHT {
                part.width() - kept
            } else {
                0
            };
            *part = part.crop(Rect::new(x as i32, 0, kept as i32, screen.height));
            room -= kept;
        }
    }
    // A strip that moves right comes in with its right end.
    if mode == RIGHT {
        parts.reverse();
    }
    text(&parts.iter().collect::<Vec<_>>(), panel)
}
