//! Switches the card's screen between its own programme and realtime pictures.

use std::sync::Arc;
use std::time::Duration;

use super::command::{Command, Reset};
use super::pack;
use super::requests::Requests;
use crate::draw::Frame;
use crate::driver::kit::retry::RECHECK_DELAY;
use crate::driver::{Fault, Panel, Port};

/// How often the whole realtime picture is sent again. A short power cut cannot be detected, and
/// leaves a wrong picture.
const REPAINT_INTERVAL: Duration = Duration::from_secs(50);
/// A card that refuses this many pictures in a row plays its programme until the next repaint.
const MAX_REFUSALS: u32 = 8;

/// What the card's screen shows, as far as the driver knows.
enum ScreenState {
    Unknown,
    Programme,
    /// The programme is paused, and no realtime picture has been sent since.
    Paused,
    Realtime(Arc<Frame>),
    /// The programme is paused, and the card has refused this picture.
    PictureRefused(Arc<Frame>),
    /// The card has refused to go back to its programme.
    ResumeRefused,
}

/// Pauses and resumes the card's programme, and sends realtime pictures.
pub struct ScreenControl {
    panel: Panel,
    state: ScreenState,
    /// When to send the whole picture again, or to try again what the card has refused.
    resend_at: Duration,
    /// When to tell the card once more to play its programme, in case a late pause has stopped it.
    resume_again_at: Option<Duration>,
    /// How many realtime pictures in a row the card has refused.
    refusals: u32,
}

impl ScreenControl {
    pub fn new(panel: Panel) -> Self {
        Self {
            panel,
            state: ScreenState::Unknown,
            resend_at: Duration::ZERO,
            resume_again_at: None,
            refusals: 0,
        }
    }

    pub fn forget(&mut self) {
        self.state = ScreenState::Unknown;
    }

    pub fn is_realtime(&self) -> bool {
        matches!(self.state, ScreenState::Realtime(_))
    }

    /// Returns when [`Self::show`] or [`Self::play`] next has work, even if the frame is the same.
    pub fn deadline(&self) -> Option<Duration> {
        match self.state {
            _ if self.refusals >= MAX_REFUSALS => Some(self.resend_at),
            ScreenState::Realtime(_)
            | ScreenState::PictureRefused(_)
            | ScreenState::ResumeRefused => Some(self.resend_at),
            ScreenState::Programme => self.resume_again_at,
            ScreenState::Unknown | ScreenState::Paused => None,
        }
    }

    /// Returns whether the card has refused so many pictures that no more should be sent for now.
    /// Each time that the wait is over, one more picture is allowed.
    pub fn refuses_realtime(&mut self, now: Duration) -> bool {
        if self.refusals >= MAX_REFUSALS && self.resend_at <= now {
            self.refusals = MAX_REFUSALS - 1;
        }
        self.refusals >= MAX_REFUSALS
    }

    /// Ends the wait after a refusal.
    pub fn end_wait(&mut self) {
        self.resend_at = Duration::ZERO;
    }

    /// Marks the picture, or the command to play, to be sent again soon. A lost packet may have
    /// been a short power cut, or may still arrive and undo a later one.
    pub fn resend_soon(&mut self, now: Duration) {
        self.resend_at = self.resend_at.min(now + RECHECK_DELAY);
        self.resume_again_at = Some(now + RECHECK_DELAY);
    }

    /// Pauses the card's programme, unless it is known to be paused.
    pub fn pause(&mut self, requests: &mut Requests, port: &mut dyn Port) -> Result<(), Fault> {
        if let ScreenState::Unknown | ScreenState::Programme | ScreenState::ResumeRefused =
            self.state
        {
            requests.send(&Command::Pause, port)?;
            self.state = ScreenState::Paused;
        }
        Ok(())
    }

    /// Makes the card play its programme.
    pub fn play(&mut self, requests: &mut Requests, port: &mut dyn Port) -> Result<(), Fault> {
        let now = port.now().steady;
        let must_resume_again = self.resume_again_at.take_if(|at| *at <= now).is_some();
        match self.state {
            ScreenState::Programme if must_resume_again => {
                requests.send(&Command::Continue, port)?;
                Ok(())
            }
            ScreenState::Programme => Ok(()),
            ScreenState::ResumeRefused if now < self.resend_at => Ok(()),
            _ => self.restart_programme(now, requests, port),
        }
    }

    fn restart_programme(
        &mut self,
        now: Duration,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        if requests.send(&Command::Continue, port)? {
            // Without a restart, the last realtime picture would stay up for the rest of the
            // current item's time.
            requests.send(&Command::Reset(Reset::Flow), port)?;
            self.state = ScreenState::Programme;
        } else {
            self.state = ScreenState::ResumeRefused;
            self.resend_at = now + RECHECK_DELAY;
        }
        Ok(())
    }

    /// Sends the rectangle of `frame` that has changed. Returns whether the card shows `frame`.
    pub fn show(
        &mut self,
        frame: &Arc<Frame>,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<bool, Fault> {
        let now = port.now().steady;
        if self.deadline().is_some_and(|deadline| deadline <= now) {
            self.forget();
        }
        self.pause(requests, port)?;
        let changed = match &self.state {
            ScreenState::PictureRefused(refused) if refused == frame => return Ok(false),
            ScreenState::PictureRefused(_) => frame.bounds(),
            ScreenState::Realtime(shown) => match frame.difference(shown) {
                Some(changed) => changed,
                None => return Ok(true),
            },
            _ => {
                self.resend_at = now + REPAINT_INTERVAL;
                frame.bounds()
            }
        };
        let (area, dots) = pack::realtime(frame, changed, self.panel.palette);
        if requests.send_all(Command::picture(area, &dots), port)? {
            self.state = ScreenState::Realtime(frame.clone());
            self.refusals = 0;
            return Ok(true);
        }
        self.state = ScreenState::PictureRefused(frame.clone());
        self.refusals += 1;
        self.resend_at = if self.refusals < MAX_REFUSALS {
            self.resend_at.min(now + RECHECK_DELAY)
        } else {
            now + REPAINT_INTERVAL
        };
        Ok(false)
    }

    /// Blanks a realtime picture, since a card with nothing to play might leave it up.
    pub fn wipe(&mut self, requests: &mut Requests, port: &mut dyn Port) -> Result<(), Fault> {
        if self.is_realtime() {
            self.show(&Arc::new(self.panel.blank()), requests, port)?;
        }
        Ok(())
    }
}
