//! The DDP driver. It sends each frame whole, and keeps sending a still one, since a receiver that
//! hears nothing goes back to its own effects. Brightness and "off" are in the pixels.

use std::sync::Arc;
use std::time::Duration;

use super::watch::StatusWatch;
use super::{Settings, Wiring, wire};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::draw::{Frame, Percent};
use crate::driver::{Brightness, Desired, Driver, Fault, Health, Port, Step};

/// How often a picture that does not change is sent again. FPP drops one after a second.
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_millis(500);
/// After the first picture, and the first of an interrupt, the driver listens this long for word
/// that the port is closed. Otherwise an interrupt's time would run with nobody there to show it.
const REFUSAL_WAIT: Duration = Duration::from_millis(20);

/// A frame, and the percentage of its levels that the LEDs get.
#[derive(PartialEq)]
struct Picture {
    frame: Arc<Frame>,
    percent: u8,
}

pub struct Ddp {
    settings: Settings,
    /// The last picture that was sent, and the steady time at which that began.
    sent: Option<(Picture, Duration)>,
    /// The turn of the interrupt that the last picture belonged to, if it did to one.
    interrupt_turn: Option<u64>,
    watch: StatusWatch,
    has_warned_of_sensor: bool,
}

impl Ddp {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            sent: None,
            interrupt_turn: None,
            watch: StatusWatch::default(),
            has_warned_of_sensor: false,
        }
    }

    fn picture(&mut self, frame: Arc<Frame>, desired: &Desired, port: &mut dyn Port) -> Picture {
        let percent = match desired.brightness.current() {
            _ if !desired.power.is_on() => 0,
            // As on other signs, only the power setting makes the sign dark.
            Brightness::Fixed(Percent(percent)) => percent.max(1),
            Brightness::Sensor => {
                if !std::mem::replace(&mut self.has_warned_of_sensor, true) {
                    let message = "it has no light sensor, so the brightness \"auto\" is 100%";
                    port.report(LogEntry::Warning(Problem::unplaced(
                        ProblemKind::Appearance,
                        message,
                    )));
                }
                100
            }
        };
        Picture { frame, percent }
    }

    fn send(&self, picture: &Picture, port: &mut dyn Port) -> Result<(), Fault> {
        let levels = levels(picture, self.settings.wiring);
        for datagram in wire::picture(&levels) {
            port.send(&datagram.encode(), Duration::ZERO)?;
        }
        Ok(())
    }
}

/// Returns the red, green and blue of each LED, in the order of the strip.
fn levels(picture: &Picture, wiring: Wiring) -> Vec<u8> {
    let frame = &picture.frame;
    let (mut leds, run_length): (Vec<[u8; 3]>, usize) = if wiring.columns {
        let column = |x: usize| (0..frame.height()).map(move |y| frame.row(y)[x].rgb());
        (
            (0..frame.width()).flat_map(column).collect(),
            frame.height(),
        )
    } else {
        (
            frame.pixels().iter().map(|pixel| pixel.rgb()).collect(),
            frame.width(),
        )
    };
    if wiring.serpentine {
        for run in leds.chunks_exact_mut(run_length).skip(1).step_by(2) {
            run.reverse();
        }
    }
    let mut levels = leds.into_flattened();
    if picture.percent < 100 {
        for level in &mut levels {
            // Rounding up keeps a lit LED lit.
            *level = (u16::from(*level) * u16::from(picture.percent)).div_ceil(100) as u8;
        }
    }
    levels
}

impl Driver for Ddp {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        let picture = self.picture(desired.content.as_frame()?.frame.clone(), desired, port);
        let now = port.now().steady;
        let (mut is_shown, mut due_at) = match &self.sent {
            Some((sent, at)) if *sent == picture => (true, *at + KEEP_ALIVE_INTERVAL),
            Some((_, at)) => (false, *at + self.settings.min_interval),
            None => (false, now),
        };
        if due_at <= now {
            self.send(&picture, port)?;
            let turn = desired.interrupt.map(|interrupt| interrupt.turn);
            if self.sent.is_none() || (turn.is_some() && turn != self.interrupt_turn) {
                port.exchange(&[], REFUSAL_WAIT, &mut |_| true)?;
            }
            self.interrupt_turn = turn;
            self.sent = Some((picture, now));
            (is_shown, due_at) = (true, now + KEEP_ALIVE_INTERVAL);
        }
        let next_look = self.watch.poll(&self.settings, port);
        Ok(Step::idle_until(due_at)
            .no_later_than(next_look)
            .shown(is_shown))
    }

    fn health(&self) -> Health {
        self.watch.health()
    }

    fn reset(&mut self, _: &mut dyn Port) {
        self.sent = None;
        self.watch = StatusWatch::default();
    }

    /// A receiver can be set to keep its last picture for ever, so that must not be a clock.
    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        let panel = self.settings.common.panel;
        let frame = match desired.still_slides(port.now()).first() {
            Some(slide) => slide.first_frame(panel.bounds()),
            None => panel.blank(),
        };
        let picture = self.picture(frame.into(), desired, port);
        self.send(&picture, port)
    }
}
