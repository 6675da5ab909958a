//! Fuzzing of the bytes that go to and come from signs, for every family in the table.

use std::cell::RefCell;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use chrono::{DateTime, FixedOffset};

use crate::draw::{Page, Palette, Percent, Pixel};
use crate::driver::{
    Brightness, Desired, DesiredContent, Explanation, Family, Loopback, SessionWait,
};
use crate::schedule::Moment;
use crate::site::{Sign, Site};

/// A driver that takes more steps than this toward one state is stuck in a loop.
const MAX_STEPS: usize = 300;

/// One sign of each family, on a link that frames as a serial line does.
static SIGNS: LazyLock<Vec<Arc<Sign>>> = LazyLock::new(|| {
    let sign = |family: &Family| {
        let settings = family.sample_sign(24, 16);
        let toml = format!("timezone = 'UTC'\n[signs.sign]\nlink = 'emulator'\n{settings}");
        let site = Site::parse(Ok(toml.into()), &|_| None).expect("the settings are right");
        site.signs["sign"].clone()
    };
    Family::all().map(sign).collect()
});

fn explain(family: &Family, bytes: &[u8]) {
    for packet in Explanation::with_noise((family.explain)(bytes), bytes.len()) {
        packet.lines(bytes);
    }
}

/// Takes the next edit from `edits`, and applies it to the packet in `bytes`. An edit is a count
/// of changes, and then three bytes for each change: its kind, its position and a value.
fn mutate(family: &Family, bytes: Vec<u8>, edits: &mut &[u8]) -> Vec<u8> {
    let count = edits
        .split_off_first()
        .map_or(0, |count| usize::from(count % 16).saturating_sub(7));
    if count == 0 {
        return bytes;
    }
    let changes = edits.split_off(..3 * count).unwrap_or_default();
    let edit = |mut body: Vec<u8>| {
        for &[kind, position, byte] in changes.as_chunks().0 {
            let at = usize::from(position) % (body.len() + 1);
            match kind % 8 {
                0 => body.truncate(at),
                1 => body.insert(at, byte),
                2 => body.resize(body.len() + usize::from(position), byte),
                _ if at < body.len() => body[at] = byte,
                _ => {}
            }
        }
        body
    };
    let Some(mutated) = (family.sample.mutate)(&bytes, &edit) else {
        return bytes;
    };
    explain(family, &mutated);
    mutated
}

/// Runs a driver against its emulator, and changes either the replies or the requests. The first
/// byte of `data` chooses the family, and the rest are edits for [`mutate`].
fn converse(data: &[u8], mutates_replies: bool) {
    let Some((number, mut edits)) = data.split_first() else {
        return;
    };
    let sign = &SIGNS[usize::from(*number) % SIGNS.len()];
    let emulator = RefCell::new(sign.config.emulator());
    let answer = |request: &[u8], now| {
        let mut emulator = emulator.borrow_mut();
        if mutates_replies {
            mutate(sign.family, emulator.receive(request, now), &mut edits)
        } else {
            emulator.receive(&mutate(sign.family, request.to_vec(), &mut edits), now)
        }
    };
    let mut wire = Loopback {
        now: Moment::start(DateTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000)),
        answer,
    };
    sign.config.probe(&mut wire);
    let mut session = sign.session(&sign.link, None);
    for round in 0..4 {
        let mut frame = sign.panel.blank();
        if sign.panel.palette != Palette::Characters {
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
        session.handle_desired(desired);
        let rests = (0..MAX_STEPS + data.len()).any(|_| {
            _ = session.step(&mut wire);
            session.poll_wait() != SessionWait::None
        });
        assert!(rests, "the driver spins");
        wire.now = wire.now.plus(Duration::from_secs(30));
        emulator.borrow_mut().look(wire.now.steady);
        emulator.borrow_mut().facts(wire.now.steady);
        if round == 3 {
            _ = session.stop(&mut wire);
        }
    }
}

/// Gives a driver replies that are framed correctly, but may say anything.
pub fn replies(data: &[u8]) {
    converse(data, true);
}

/// Gives an emulator requests that are framed correctly, but may say anything.
pub fn emulators(data: &[u8]) {
    converse(data, false);
}

/// Gives any bytes to every family's decoder and emulator. The emulator gets them in two pieces,
/// and the first byte of `data` says where to cut.
pub fn frames(data: &[u8]) {
    let Some((cut, bytes)) = data.split_first() else {
        return;
    };
    let (first, second) = bytes.split_at(usize::from(*cut).min(bytes.len()));
    for sign in SIGNS.iter() {
        explain(sign.family, bytes);
        let mut emulator = sign.config.emulator();
        emulator.receive(first, Duration::ZERO);
        emulator.receive(second, Duration::ZERO);
        emulator.look(Duration::from_secs(3));
    }
}
