//! The DDP emulator. It shows what WLED would, but counts as a refusal all that any of the three
//! known receivers would drop or misread. Like ESPixelStick, it answers the status query.

use std::time::Duration;

use super::Wiring;
use super::wire::{self, Datagram};
use crate::draw::{Frame, Pixel};
use crate::driver::emulate::reader::{RefusalLog, RefusalReason, require};
use crate::driver::{DisplayState, Emulator, Panel};

/// After this long with no pixels, WLED goes back to its own effect. The emulator's is darkness.
const TIMEOUT: Duration = Duration::from_millis(2500);
const STATUS: &str = r#"{"status":{"man":"Signwright","mod":"emulator","ver":"1.0"}}"#;

/// What the receiver holds from the first datagram until the timeout.
struct Session {
    /// The colours that have been received, in the order of the strip.
    received: Vec<Pixel>,
    /// What the strip showed at the last push. Before the first, it shows all that it receives.
    pushed: Option<Vec<Pixel>>,
    last_datagram: Duration,
}

pub struct DdpEmulator {
    panel: Panel,
    wiring: Wiring,
    session: Option<Session>,
    pushes: u64,
    refusals: RefusalLog,
}

impl DdpEmulator {
    pub(super) fn new(panel: Panel, wiring: Wiring) -> Self {
        Self {
            panel,
            wiring,
            session: None,
            pushes: 0,
            refusals: RefusalLog::default(),
        }
    }

    /// Carries out a datagram, and returns the reply to it, which is mostly empty.
    fn carry_out(&mut self, bytes: &[u8], now: Duration) -> Result<Vec<u8>, RefusalReason> {
        let (datagram, length) =
            Datagram::parse(bytes).ok_or("the datagram is shorter than it claims")?;
        require(
            datagram.flags & wire::VERSION_MASK == wire::VERSION_1,
            "the version is not 1",
        )?;
        require(
            datagram.flags & (wire::REPLY | wire::STORAGE) == 0,
            "it is a reply, or names stored data",
        )?;
        if datagram.flags & wire::QUERY != 0 {
            require(
                datagram.target == wire::STATUS,
                "only the status can be asked for",
            )?;
            let reply = Datagram {
                flags: wire::VERSION_1 | wire::REPLY | wire::PUSH,
                data: STATUS.as_bytes(),
                ..Datagram::STATUS_QUERY
            };
            return Ok(reply.encode());
        }
        let is_for_display =
            !matches!(datagram.target, wire::CONTROL | wire::CONFIG | wire::STATUS);
        require(is_for_display, "it is not for the display")?;
        self.take_pixels(&datagram, now)?;
        require(datagram.target == wire::DISPLAY, "the target is not 1")?;
        require(
            length == bytes.len(),
            "the datagram is longer than it claims",
        )?;
        Ok(Vec::new())
    }

    /// Shows the pixels as WLED would, and only then refuses any that another receiver would
    /// misread.
    fn take_pixels(&mut self, datagram: &Datagram, now: Duration) -> Result<(), RefusalReason> {
        let led_count = usize::from(self.panel.width) * usize::from(self.panel.height);
        self.session
            .take_if(|session| now >= session.last_datagram + TIMEOUT);
        let session = self.session.get_or_insert_with(|| Session {
            received: vec![Pixel::OFF; led_count],
            pushed: None,
            last_datagram: now,
        });
        session.last_datagram = now;
        let has_white = datagram.data_type >> 3 & 7 == 3;
        let pixel_size = if has_white { 4 } else { 3 };
        let offset = datagram.offset as usize;
        let leds = session.received.iter_mut().skip(offset / pixel_size);
        for (led, levels) in leds.zip(datagram.data.chunks_exact(pixel_size)) {
            let white = if has_white { levels[3] } else { 0 };
            *led = Pixel::from_rgb([0, 1, 2].map(|index| levels[index].saturating_add(white)));
        }
        if datagram.flags & wire::PUSH != 0 {
            session.pushed = Some(session.received.clone());
            self.pushes += 1;
        }
        let length = datagram.data.len();
        require(
            matches!(datagram.data_type, 0x00 | 0x01 | wire::RGB | wire::RGBW),
            "the type is neither RGB nor RGBW",
        )?;
        require(
            offset.is_multiple_of(pixel_size) && length.is_multiple_of(pixel_size),
            "it splits a pixel",
        )?;
        require(
            length <= wire::MAX_DATA_SIZE,
            "it has more than 1440 bytes of data",
        )?;
        require(
            offset.saturating_add(length) <= led_count * pixel_size,
            "it passes the last LED",
        )
    }

    /// Returns the strip's colours, or `None` after the timeout.
    fn strip(&self, now: Duration) -> Option<&[Pixel]> {
        let session = self
            .session
            .as_ref()
            .filter(|session| now < session.last_datagram + TIMEOUT)?;
        Some(session.pushed.as_ref().unwrap_or(&session.received))
    }

    /// Returns where the LED with this `index` along the strip lies on the panel.
    fn place_of(&self, index: usize) -> (usize, usize) {
        let run_length = usize::from(if self.wiring.columns {
            self.panel.height
        } else {
            self.panel.width
        });
        let (run, mut along) = (index / run_length, index % run_length);
        if self.wiring.serpentine && run % 2 == 1 {
            along = run_length - 1 - along;
        }
        if self.wiring.columns {
            (run, along)
        } else {
            (along, run)
        }
    }
}

impl Emulator for DdpEmulator {
    /// Takes one whole datagram.
    fn receive(&mut self, bytes: &[u8], now: Duration) -> Vec<u8> {
        if bytes.is_empty() {
            return Vec::new();
        }
        self.carry_out(bytes, now).unwrap_or_else(|reason| {
            self.refusals.note(reason);
            Vec::new()
        })
    }

    fn look(&mut self, now: Duration) -> DisplayState {
        let strip = self.strip(now);
        let mut frame: Frame = self.panel.blank();
        for (index, pixel) in strip.unwrap_or_default().iter().enumerate() {
            let (x, y) = self.place_of(index);
            frame.row_mut(y)[x] = *pixel;
        }
        DisplayState {
            frame,
            brightness: 16,
            source: if strip.is_some() {
                "live data"
            } else {
                "no live data"
            },
        }
    }

    fn facts(&mut self, now: Duration) -> Vec<(&'static str, String)> {
        let strip = self.strip(now);
        let pixels = strip.unwrap_or_default().iter();
        let brightest = pixels.clone().flat_map(|pixel| pixel.rgb()).max();
        let own = [
            ("live", strip.is_some().to_string()),
            ("frames", self.pushes.to_string()),
            (
                "lit pixels",
                pixels
                    .filter(|pixel| **pixel != Pixel::OFF)
                    .count()
                    .to_string(),
            ),
            ("brightest level", brightest.unwrap_or(0).to_string()),
        ];
        own.into_iter().chain(self.refusals.facts()).collect()
    }

    fn power_cut(&mut self, _: Duration) {
        self.session = None;
    }
}
