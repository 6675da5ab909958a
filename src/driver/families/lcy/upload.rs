//! An upload: a directory of ten programmes, and then all their screens.

use super::Settings;
use crate::base::log::LogEntry;
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Frame, Motion, Page, Pixel};
use crate::driver::{Explanation, NativeCall, read_effect};

/// In the order of their codes.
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
const PROGRAMMES: usize = 10;
const SLOT: usize = 20;
const MAX_SCREENS: usize = 255;
const FASTEST: u8 = 0x20;
const LONGEST_STAY: u8 = 0x32;

#[derive(Clone, Copy, PartialEq)]
struct Manner {
    action: u8,
    speed: u8,
    /// Seconds, for each screen.
    stay: u8,
    border: bool,
}

type Programme = (Manner, Vec<Frame>);

/// Two columns at a time, top to bottom, with the first pixel in bit 7.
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
        bytes[start..]
            .chunks_exact_mut(stride)
            .zip(gathered)
            .for_each(|(columns, byte)| columns[band] = byte);
    }
}

fn encode(programmes: &[Programme]) -> Vec<u8> {
    let mut bytes = vec![0xFF; PROGRAMMES * SLOT];
    for (
        index,
        (
            Manner {
                action,
                speed,
                stay,
                border,
            },
            screens,
        ),
    ) in programmes.iter().enumerate()
    {
        let fields = [
            0,
            0,
            0,
            0,
            0,
            0,
            0,
            1,
            *action,
            *speed,
            *stay,
            u8::from(*border),
            screens.len() as u8,
            0,
            0,
            0,
        ];
        let address = (bytes.len() as u32).to_be_bytes();
        bytes[index * SLOT..][..SLOT].copy_from_slice(&[&fields[..], &address].concat());
        screens.iter().for_each(|screen| pack(screen, &mut bytes));
    }
    bytes
}

fn programme(page: &Page, alone: bool, settings: &Settings) -> Programme {
    // Its shortest stay is a second, so an animation gets one slow round.
    let screenfuls = page.alone().screenfuls(settings.common.panel.bounds());
    // One action serves all of a programme's screens.
    let action = screenfuls
        .last()
        .and_then(|last| last.effect.code_in(&ACTIONS))
        .map_or(CUT, |code| code as u8);
    let seconds = match page.motion {
        Motion::Still | Motion::Film(_) => {
            screenfuls[0].stay.as_secs_f64().round().max(1.0) as usize
        }
        _ if ACTIONS[usize::from(action)].starts_with("scroll") => 1,
        _ => 2,
    };
    // A longer stay than the badge can count is the same screen again.
    let copies = if alone {
        1
    } else {
        seconds.div_ceil(LONGEST_STAY.into()).min(MAX_SCREENS)
    };
    let speed = page
        .speed
        .map_or(FASTEST / 2, |speed| speed.between(1, FASTEST));
    let speed = if settings.reverse_speed {
        FASTEST + 1 - speed
    } else {
        speed
    };
    let manner = Manner {
        action,
        speed,
        stay: (seconds / copies).min(LONGEST_STAY.into()) as u8,
        border: settings.border,
    };
    (
        manner,
        screenfuls
            .into_iter()
            .flat_map(|screenful| std::iter::repeat_n(screenful.frame, copies))
            .collect(),
    )
}

/// A programme for each slide; with more than ten slides, neighbours that are shown alike share one.
pub(super) fn compose(pages: &[Page], settings: &Settings) -> (Vec<u8>, Vec<LogEntry>) {
    let blank = [Page::still(
        settings.common.panel.blank().into(),
        std::time::Duration::from_secs(1),
    )];
    let (shown, settings) = if pages.is_empty() {
        (
            &blank[..],
            &Settings {
                border: false,
                ..*settings
            },
        )
    } else {
        (pages, settings)
    };
    let mut programmes: Vec<Programme> = Vec::new();
    for (manner, screens) in shown
        .iter()
        .map(|page| programme(page, shown.len() == 1, settings))
    {
        for screens in screens.chunks(MAX_SCREENS) {
            match programmes.last_mut() {
                Some((last, held))
                    if pages.len() > PROGRAMMES
                        && *last == manner
                        && held.len() + screens.len() <= MAX_SCREENS =>
                {
                    held.extend_from_slice(screens);
                }
                _ => programmes.push((manner, screens.to_vec())),
            }
        }
    }
    let limit = (programmes.len() > PROGRAMMES).then(|| {
        let remedy = "neighbours share one if they have the same effect, speed and duration";
        LogEntry::error(format!(
            "the playlist needs {} programmes and the badge holds {PROGRAMMES}, so the last are left out; {remedy}",
            programmes.len()
        ))
    });
    programmes.truncate(PROGRAMMES);
    let longest = MAX_SCREENS as u64 * u64::from(LONGEST_STAY);
    let too_long = (pages.len() > 1 && pages.iter().any(|page| page.duration.as_secs() > longest))
        .then(|| {
            LogEntry::warning(format!(
                "the badge holds a slide for at most {} minutes, so a longer one ends early",
                longest / 60
            ))
        });
    (
        encode(&programmes),
        limit.into_iter().chain(too_long).collect(),
    )
}

/// `native:upload { programme, … }`
pub(super) fn native(call: &NativeCall, settings: &Settings) -> Result<Vec<u8>, String> {
    let read = |entry: &Value| -> Result<Programme, FieldError> {
        let fields = Fields::new(entry, &[&["pictures", "action", "speed", "stay", "border"]])?;
        let action = fields.get("action", |value| match value {
            Value::Text(_) => read_effect(value)
                .map(|effect| effect.code_in(&ACTIONS).map_or(CUT, |code| code as u8)),
            _ => value.whole(0..=ACTIONS.len() as u8 - 1),
        })?;
        let manner = Manner {
            action: action.unwrap_or(CUT),
            speed: fields
                .get("speed", |value| value.whole(1..=FASTEST))?
                .unwrap_or(FASTEST / 2),
            stay: fields
                .get("stay", |value| value.whole(1..=LONGEST_STAY))?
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
        Ok((manner, screens))
    };
    let entries = call.argument.one_or_many();
    if !(1..=PROGRAMMES).contains(&entries.len()) {
        return Err(format!(
            "the badge holds 1 to {PROGRAMMES} programmes, not {}",
            entries.len()
        ));
    }
    Ok(encode(
        &entries.iter().map(read).collect::<Result<Vec<_>, _>>()?,
    ))
}

pub fn explain_directory(upload: &[u8], frame: &mut Explanation) {
    let slots = upload
        .as_chunks::<SLOT>()
        .0
        .iter()
        .take(PROGRAMMES)
        .zip(1..)
        .filter(|(slot, _)| slot[0] != 0xFF);
    for (
        &[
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
        ],
        number,
    ) in slots
    {
        let (action, address) = (
            ACTIONS.get(usize::from(action)).unwrap_or(&"unknown"),
            u32::from_be_bytes([a, b, c, d]),
        );
        frame.field(
            &format!("programme {number}"),
            format!("{action}, speed {speed}, stay {stay}, border {border}, {screens} screens at {address}"),
        );
    }
}
