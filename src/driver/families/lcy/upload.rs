//! Turns a playlist into one upload. An upload is a directory of the badge's ten slots, and then
//! the screens of all the slots.

use std::time::Duration;

use super::Settings;
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Effect, Frame, Motion, Page, Pixel};
use crate::driver::{Explanation, NativeCall, read_effect};

/// The badge's actions, which are its effects, in the order of their codes.
pub const ACTIONS: [&str; 12] = [
    "random",
    "cut",
    "scroll",
    "scroll-right",
    "left",
    "right",
    "up",
    "down",
    "wipe",
    "snow",
    "blink",
    "shake",
];

const CUT: u8 = 1;
const SLOT_COUNT: usize = 10;
/// The number of bytes in one entry of the directory.
const ENTRY_SIZE: usize = 20;
const MAX_SCREENS: usize = 255;
const MAX_SPEED: u8 = 0x20;
/// The longest that the badge can hold a screen, in seconds.
const MAX_STAY: u8 = 0x32;

/// How the screens of one slot are played.
#[derive(Clone, Copy, PartialEq)]
struct PlayOptions {
    action: u8,
    speed: u8,
    /// How long each screen stays, in seconds.
    stay: u8,
    border: bool,
}

/// The content of one of the badge's ten slots. The badge's protocol calls it a programme.
struct Slot {
    options: PlayOptions,
    screens: Vec<Frame>,
}

/// Packs a screen two columns at a time, from top to bottom, with the first pixel in bit 7.
fn pack(screen: &Frame, bytes: &mut Vec<u8>) {
    let (start, stride) = (bytes.len(), screen.height() / 4);
    bytes.resize(start + stride * screen.width() / 2, 0);
    for band in 0..stride {
        let mut gathered = [0; 24];
        for y in 4 * band..4 * band + 4 {
            for (byte, pair) in gathered.iter_mut().zip(screen.row(y).as_chunks::<2>().0) {
                *byte = *byte << 2
                    | u8::from(pair[0] != Pixel::OFF) << 1
                    | u8::from(pair[1] != Pixel::OFF);
            }
        }
        for (columns, byte) in bytes[start..].chunks_exact_mut(stride).zip(gathered) {
            columns[band] = byte;
        }
    }
}

fn encode(slots: &[Slot]) -> Vec<u8> {
    let mut bytes = vec![0xFF; SLOT_COUNT * ENTRY_SIZE];
    for (index, Slot { options, screens }) in slots.iter().enumerate() {
        let PlayOptions {
            action,
            speed,
            stay,
            border,
        } = *options;
        let entry = [
            &[0, 0, 0, 0, 0, 0, 0, 1][..],
            &[action, speed, stay, border.into(), screens.len() as u8],
            &[0, 0, 0],
            &(bytes.len() as u32).to_be_bytes(),
        ];
        bytes[index * ENTRY_SIZE..][..ENTRY_SIZE].copy_from_slice(&entry.concat());
        for screen in screens {
            pack(screen, &mut bytes);
        }
    }
    bytes
}

/// Returns the slot that shows a slide. `alone` says that the playlist has no other slide.
fn slot_for(page: &Page, alone: bool, settings: &Settings) -> Slot {
    let screen = settings.common.panel.bounds();
    // The badge's shortest stay is a second, so an animation gets one slow round.
    let once = page.played_once();
    // One action serves all of a programme's screens. Only those that scroll sideways do not rest.
    let (screenfuls, effect) = match page.direction() {
        Some(way) if way.is_sideways() => (once.screenfuls(screen), Effect::moving(way, true)),
        Some(way) => (once.resting_screenfuls(screen), Effect::moving(way, false)),
        None if page.motion == Motion::Still => (once.screenfuls(screen), page.effect),
        None => (once.screenfuls(screen), Effect::CUT),
    };
    let action = effect.code_in(&ACTIONS).map_or(CUT, |code| code as u8);
    let seconds = match page.motion {
        Motion::Still | Motion::Animation(_) => {
            screenfuls[0].stay.as_secs_f64().round().max(1.0) as usize
        }
        _ if ACTIONS[usize::from(action)].starts_with("scroll") => 1,
        _ => 2,
    };
    // To stay for longer than the badge can count, a screen is repeated.
    let copies = if alone {
        1
    } else {
        seconds.div_ceil(MAX_STAY.into()).min(MAX_SCREENS)
    };
    let speed = page
        .speed
        .map_or(MAX_SPEED / 2, |speed| speed.between(1, MAX_SPEED));
    let speed = if settings.reverse_speed {
        MAX_SPEED + 1 - speed
    } else {
        speed
    };
    let options = PlayOptions {
        action,
        speed,
        stay: (seconds / copies).min(MAX_STAY.into()) as u8,
        border: settings.border,
    };
    let screens = screenfuls
        .into_iter()
        .flat_map(|screenful| std::iter::repeat_n(screenful.frame, copies))
        .collect();
    Slot { options, screens }
}

/// Returns the upload for a playlist, and a log entry for each way in which the badge will differ
/// from it. Each slide gets a slot. With more than ten slides, neighbours that are played alike
/// share one.
pub(super) fn compose(pages: &[Page], settings: &Settings) -> (Vec<u8>, Vec<LogEntry>) {
    if pages.is_empty() {
        let blank = Page::still(settings.common.panel.blank().into(), Duration::from_secs(1));
        let settings = Settings {
            border: false,
            ..*settings
        };
        return compose(&[blank], &settings);
    }
    let mut slots: Vec<Slot> = Vec::new();
    for page in pages {
        let Slot { options, screens } = slot_for(page, pages.len() == 1, settings);
        for screens in screens.chunks(MAX_SCREENS) {
            match slots.last_mut() {
                Some(last)
                    if pages.len() > SLOT_COUNT
                        && last.options == options
                        && last.screens.len() + screens.len() <= MAX_SCREENS =>
                {
                    last.screens.extend_from_slice(screens);
                }
                _ => slots.push(Slot {
                    options,
                    screens: screens.to_vec(),
                }),
            }
        }
    }
    let mut entries = Vec::new();
    if slots.len() > SLOT_COUNT {
        let message = format!(
            "the playlist needs {} programmes and the badge holds {SLOT_COUNT}, so the last are \
             left out; neighbours share one if they have the same effect, speed and duration",
            slots.len()
        );
        entries.push(LogEntry::Error(Problem::unplaced(
            ProblemKind::Limit,
            message,
        )));
        slots.truncate(SLOT_COUNT);
    }
    let longest = MAX_SCREENS as u64 * u64::from(MAX_STAY);
    if pages.len() > 1 && pages.iter().any(|page| page.duration.as_secs() > longest) {
        let message = format!(
            "the badge holds a slide for at most {} minutes, so a longer one ends early",
            longest / 60
        );
        entries.push(LogEntry::Warning(Problem::unplaced(
            ProblemKind::Appearance,
            message,
        )));
    }
    (encode(&slots), entries)
}

/// Checks a call of `native:upload { programme, … }`, and returns its upload.
pub(super) fn native(call: &NativeCall, settings: &Settings) -> Result<Vec<u8>, String> {
    let read = |entry: &Value| -> Result<Slot, FieldError> {
        let fields = Fields::new(entry, &[&["pictures", "action", "speed", "stay", "border"]])?;
        let action = fields.get("action", |value| match value {
            Value::Text(_) => read_effect(value)
                .map(|effect| effect.code_in(&ACTIONS).map_or(CUT, |code| code as u8)),
            _ => value.whole(0..=ACTIONS.len() as u8 - 1),
        })?;
        let options = PlayOptions {
            action: action.unwrap_or(CUT),
            speed: fields
                .get("speed", |value| value.whole(1..=MAX_SPEED))?
                .unwrap_or(MAX_SPEED / 2),
            stay: fields
                .get("stay", |value| value.whole(1..=MAX_STAY))?
                .unwrap_or(5),
            border: fields.get("border", Value::flag)?.unwrap_or(false),
        };
        let screenfuls = call
            .pictures_in(fields)?
            .into_iter()
            .flat_map(|page| page.screenfuls(settings.common.panel.bounds()));
        let screens: Vec<Frame> = screenfuls.map(|screenful| screenful.frame).collect();
        if screens.len() > MAX_SCREENS {
            return Err(FieldError::new(
                "pictures",
                format!(
                    "a programme holds {MAX_SCREENS} screens, not {}",
                    screens.len()
                ),
            ));
        }
        Ok(Slot { options, screens })
    };
    let entries = call.argument.one_or_many();
    if !(1..=SLOT_COUNT).contains(&entries.len()) {
        return Err(format!(
            "the badge holds 1 to {SLOT_COUNT} programmes, not {}",
            entries.len()
        ));
    }
    Ok(encode(
        &entries.iter().map(read).collect::<Result<Vec<_>, _>>()?,
    ))
}

/// Adds a field to an explanation for each slot that `upload` uses.
pub fn explain_directory(upload: &[u8], explanation: &mut Explanation) {
    let entries = upload.as_chunks::<ENTRY_SIZE>().0.iter().take(SLOT_COUNT);
    for (entry, number) in entries.zip(1..) {
        if entry[0] == 0xFF {
            continue;
        }
        let [
            ..,
            action,
            speed,
            stay,
            border,
            screens,
            _,
            _,
            _,
            a,
            b,
            c,
            d,
        ] = *entry;
        let action = ACTIONS.get(usize::from(action)).unwrap_or(&"unknown");
        let address = u32::from_be_bytes([a, b, c, d]);
        let description = format!(
            "{action}, speed {speed}, stay {stay}, border {border}, {screens} screens at {address}"
        );
        explanation.field(&format!("programme {number}"), description);
    }
}
