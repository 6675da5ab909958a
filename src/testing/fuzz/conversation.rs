//! Bytes from and to signs.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, FixedOffset};

use crate::base::value::Value;
use crate::draw::{Page, Percent, Pixel};
use crate::driver::{
    Brightness, Desired, DesiredContent, Explanation, FAMILIES, Family, Loopback, Step, reframe,
};
use crate::schedule::Moment;
use crate::site::Sign;

/// A driver that takes more steps than this toward one state would never let its sign rest.
const MAX_STEPS: usize = 300;

/// Each family, on a link that frames as a serial line does.
fn sign(number: u8) -> Sign {
    let family = FAMILIES[usize::from(number) % FAMILIES.len()];
    let (width, height) = family.size.unwrap_or((24, 16));
    let table = Value::map([
        ("driver", family.name.into()),
        ("link", "emulator".into()),
        ("width", i64::from(width).into()),
        ("height", i64::from(height).into()),
    ]);
    Sign::read("sign", &table).expect("the settings are right")
}

fn explain(family: &Family, bytes: &[u8]) {
    Explanation::with_noise((family.explain)(bytes), bytes.len())
        .iter()
        .for_each(|frame| drop(frame.lines(bytes)));
}

/// Takes an edit from `edits`, and makes it. One is a count, and then for each change its kind, its place and a byte.
fn spoil(family: &Family, bytes: Vec<u8>, edits: &mut &[u8]) -> Vec<u8> {
    let count = edits
        .split_off_first()
        .map_or(0, |count| usize::from(count % 16).saturating_sub(7));
    let changes = edits.split_off(..3 * count).unwrap_or_default();
    let edit = |body: &mut Vec<u8>| {
        for &[kind, place, byte] in changes.as_chunks().0 {
            let at = usize::from(place) % (body.len() + 1);
            match kind % 8 {
                0 => body.truncate(at),
                1 => body.insert(at, byte),
                2 => body.resize(body.len() + usize::from(place), byte),
                _ => body.iter_mut().skip(at).take(1).for_each(|own| *own = byte),
            }
        }
    };
    let spoilt = (count > 0).then(|| reframe(family, &bytes, edit)).flatten();
    spoilt
        .inspect(|bytes| explain(family, bytes))
        .unwrap_or(bytes)
}

/// A real driver and its emulator, with the frames of one of them changed as `data` says.
fn converse(data: &[u8], spoils_replies: bool) {
    let Some((number, mut edits)) = data.split_first() else {
        return;
    };
    let sign = sign(*number);
    let emulator = RefCell::new(sign.config.emulator());
    let answer = |request: &[u8], now| {
        let mut emulator = emulator.borrow_mut();
        if spoils_replies {
            spoil(sign.family, emulator.receive(request, now), &mut edits)
        } else {
            emulator.receive(&spoil(sign.family, request.to_vec(), &mut edits), now)
        }
    };
    let mut wire = Loopback {
        now: Moment::start(DateTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000)),
        answer,
    };
    _ = sign.config.identify(&mut wire);
    let mut driver = sign.config.driver(None);
    for round in 0..4 {
        let mut frame = sign.panel.blank();
        if sign.family.name != "oled485" {
            frame.row_mut(round).fill(Pixel::RED);
        }
        let page = Page::still(Arc::new(frame), Duration::from_secs(5));
        let utc = FixedOffset::east_opt(0).expect("it is in range");
        let kind = sign.family.content_kind;
        let still = Desired::showing(
            page.clone(),
            kind,
            sign.panel,
            Brightness::Fixed(Percent(20 * round as u8)),
            utc,
        );
        let desired = Desired {
            content: DesiredContent::showing(page, kind, sign.panel, round % 2 == 0),
            ..still
        };
        let rests = (0..MAX_STEPS + data.len())
            .any(|_| !matches!(driver.step(&desired, &mut wire), Ok(Step::Busy)));
        assert!(rests, "the driver spins");
        wire.now = wire.now.plus(Duration::from_secs(30));
        emulator.borrow_mut().look(wire.now.steady);
        emulator.borrow_mut().facts(wire.now.steady);
        if round == 3 {
            _ = driver.stop(&desired, &mut wire);
        }
    }
}

/// Every driver, on well-framed replies that say anything.
pub fn replies(data: &[u8]) {
    converse(data, true);
}

/// Every emulator, on well-framed requests that say anything.
pub fn emulators(data: &[u8]) {
    converse(data, false);
}

/// Every family's framing, on any bytes in two pieces.
pub fn frames(data: &[u8]) {
    let Some((&[number, cut], bytes)) = data.split_first_chunk() else {
        return;
    };
    let (sign, pieces) = (
        sign(number),
        bytes.split_at(usize::from(cut).min(bytes.len())),
    );
    explain(sign.family, bytes);
    let mut emulator = sign.config.emulator();
    for piece in [pieces.0, pieces.1] {
        emulator.receive(piece, Duration::ZERO);
    }
    emulator.look(Duration::from_secs(3));
}
