//! The LCY badge's emulator.

use std::time::Duration;

use super::upload::ACTIONS;
use super::wire::{
    ABORT, BEGIN, COMMAND_SIZE, FINISH, GOOD, HANDSHAKE, MARKER, PACKET_DATA_SIZE, RESEND, sum,
};
use crate::draw::{Effect, Frame, Pixel};
use crate::driver::emulate::playback::{self, Entrance, Picture};
use crate::driver::emulate::reader::{RefusalLog, RefusalReason, require};
use crate::driver::{DisplayState, Emulator};

const WIDTH: usize = 48;
const HEIGHT: usize = 12;
/// The number of bytes in one screen.
const SCREEN_SIZE: usize = 72;
/// The largest upload. This size is made up, since the real one is unknown.
const MEMORY_SIZE: usize = 256 << 10;
/// The badge gives an upload up if no byte comes for this long.
const UPLOAD_TIMEOUT: Duration = Duration::from_millis(900);

#[derive(Default)]
pub struct LcyEmulator {
    pending: Vec<u8>,
    last_byte_at: Duration,
    /// The bytes of the current upload so far, and the length that was promised.
    upload: Option<(Vec<u8>, usize)>,
    pictures: Vec<Picture>,
    /// A line for each slot in use, for the fact `programmes`.
    directory: Vec<String>,
    playing_since: Duration,
    writes: u64,
    refusals: RefusalLog,
}

impl LcyEmulator {
    /// Returns the reply, if the pending bytes make a whole command or data packet.
    fn answer(&mut self, now: Duration) -> Option<Vec<u8>> {
        let outcome = match &mut self.upload {
            Some((data, length)) if data.len() < *length => {
                let (packet, checksum) = self
                    .pending
                    .split_at_checked(PACKET_DATA_SIZE)
                    .filter(|(_, checksum)| checksum.len() == 2)?;
                if checksum == sum(packet) {
                    data.extend(packet);
                    Ok(Vec::new())
                } else {
                    Err((RESEND, "a bad checksum"))
                }
            }
            _ => {
                self.pending
                    .drain(..self.pending.len().saturating_sub(COMMAND_SIZE));
                let body: [u8; 7] = self
                    .pending
                    .strip_prefix(MARKER)?
                    .strip_suffix(MARKER)?
                    .try_into()
                    .ok()?;
                self.command(body, now)
            }
        };
        self.pending.clear();
        Some(match outcome {
            Ok(data) => [&MARKER[..], &[GOOD], &data].concat(),
            Err((code, refusal)) => {
                self.refusals.note(refusal);
                [&MARKER[..], &[code]].concat()
            }
        })
    }

    /// Carries out a command. A refusal comes with the code to answer with.
    fn command(&mut self, body: [u8; 7], now: Duration) -> Result<Vec<u8>, (u8, RefusalReason)> {
        require(body[5..] == sum(&body[..5]), "a bad checksum")
            .map_err(|refusal| (RESEND, refusal))?;
        match (body, self.upload.take()) {
            ([HANDSHAKE, 0, 0, 0, 0, ..], _) => {
                return Ok(vec![WIDTH as u8, HEIGHT as u8, 1, 0, 1, 0, 0, 0]);
            }
            ([BEGIN, high, low, 0, 0, ..], _) => {
                let length = usize::from(u16::from_be_bytes([high, low])) * PACKET_DATA_SIZE;
                require(
                    (200..=MEMORY_SIZE).contains(&length),
                    "the upload is too short or too long",
                )
                .map_err(|refusal| (ABORT, refusal))?;
                self.upload = Some((Vec::new(), length));
                self.pictures.clear();
                self.directory.clear();
                self.writes += 1;
            }
            ([FINISH, 0, 0, 0, 0, ..], Some((data, _))) => {
                self.playing_since = now;
                for slot in data[..200].chunks(20) {
                    self.load(slot, &data).map_err(|refusal| (ABORT, refusal))?;
                }
            }
            _ => return Err((ABORT, "unknown command, or one out of turn")),
        }
        Ok(Vec::new())
    }

    /// Reads one entry of the directory, and the screens in `data` that it points to.
    fn load(&mut self, slot: &[u8], data: &[u8]) -> Result<(), RefusalReason> {
        #[rustfmt::skip]
let &[
            0, 0, 0, 0, 0, 0, 0, 1,
            action @ 0..12, speed @ 1..=0x20, stay @ 1..=0x32, border @ 0..=1, count @ 1..=255,
            0, 0, 0,
            a, b, c, d,
        ] = slot
        else {
            // An unused slot is all FF.
            return require(slot == [0xFF; 20], "a malformed programme");
        };
        let address =
            Some(u32::from_be_bytes([a, b, c, d]) as usize).filter(|address| *address >= 200);
        let screens = address
            .and_then(|address| data.get(address..)?.get(..usize::from(count) * SCREEN_SIZE))
            .ok_or("a programme's screens are missing")?;
        let action = ACTIONS[usize::from(action)];
        self.directory.push(format!(
            "{action}/{speed}, {stay} s, {count} screens{}",
            if border == 1 { ", border" } else { "" }
        ));
        let entrance = Entrance::new(
            Effect(action),
            Duration::from_secs(1) / (8 + 2 * u32::from(speed)),
        );
        let stay = Duration::from_secs(if action.starts_with("scroll") {
            0
        } else {
            stay.into()
        });
        self.pictures
            .extend(screens.chunks(SCREEN_SIZE).map(|screen| Picture {
                frame: unpack(screen, border == 1),
                entrance,
                stay,
            }));
        Ok(())
    }
}

fn unpack(screen: &[u8], border: bool) -> Frame {
    let mut frame = Frame::new(WIDTH, HEIGHT);
    for y in 0..HEIGHT {
        for (x, pixel) in frame.row_mut(y).iter_mut().enumerate() {
            let on_border =
                border && (x % (WIDTH - 1) == 0 || y % (HEIGHT - 1) == 0) && (x + y) % 2 == 0;
            *pixel = Pixel::from_leds(
                on_border || screen[x / 2 * 3 + y / 4] & 0x80 >> (y % 4 * 2 + x % 2) != 0,
                false,
            );
        }
    }
    frame
}

impl Emulator for LcyEmulator {
    fn receive(&mut self, bytes: &[u8], now: Duration) -> Vec<u8> {
        if !bytes.is_empty() {
            if now > self.last_byte_at + UPLOAD_TIMEOUT {
                self.pending.clear();
                self.upload = None;
            }
            self.last_byte_at = now;
        }
        let mut replies = Vec::new();
        for byte in bytes {
            self.pending.push(*byte);
            replies.extend(self.answer(now).unwrap_or_default());
        }
        replies
    }

    fn look(&mut self, now: Duration) -> DisplayState {
        let frame = playback::frame(&self.pictures, now.saturating_sub(self.playing_since))
            .unwrap_or_else(|| Frame::new(WIDTH, HEIGHT));
        DisplayState {
            frame,
            brightness: 16,
            source: "programme",
        }
    }

    fn facts(&mut self, _: Duration) -> Vec<(&'static str, String)> {
        [
            ("programmes", self.directory.join("\n")),
            ("uploads", self.writes.to_string()),
        ]
        .into_iter()
        .chain(self.refusals.facts())
        .collect()
    }

    fn flash_writes(&self) -> u64 {
        self.writes
    }

    fn power_cut(&mut self, now: Duration) {
        self.pending.clear();
        self.upload = None;
        self.playing_since = now;
    }
}
