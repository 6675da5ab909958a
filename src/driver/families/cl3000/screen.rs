//! Who has the screen: the card's own programme, or our realtime pictures.

use std::sync::Arc;
use std::time::Duration;

use super::command::{Command, Reset};
use super::pack;
use super::requests::Requests;
use crate::draw::Frame;
use crate::driver::kit::retry::RECHECK_DELAY;
use crate::driver::{Fault, Panel, Port};

/// A short power cut leaves no trace but a wrong picture, so the whole one is sent again this often.
const REPAINT: Duration = Duration::from_secs(50);
/// A card that refuses this many pictures in a row plays its programme until the next repaint.
const MAX_REFUSALS: u32 = 8;

#[derive(Default)]
enum ScreenSource {
    #[default]
    Unknown,
    Programme,
    Paused,
    Realtime(Arc<Frame>),
    /// It refused this picture.
    Refused(Arc<Frame>),
    /// It refused to go back to its programme.
    Stuck,
}

pub struct ScreenControl {
    panel: Panel,
    source: ScreenSource,
    repaint_at: Duration,
    /// When to tell a card that plays its programme once more to do so.
    confirm_at: Option<Duration>,
    /// Realtime pictures refused in a row.
    refusals: u32,
}

impl ScreenControl {
    pub fn new(panel: Panel) -> Self {
        Self {
            panel,
            source: ScreenSource::Unknown,
            repaint_at: Duration::ZERO,
            confirm_at: None,
            refusals: 0,
        }
    }

    pub fn forget(&mut self) {
        self.source = ScreenSource::Unknown;
    }

    pub fn is_realtime(&self) -> bool {
        matches!(self.source, ScreenSource::Realtime(_))
    }

    /// When [`Self::show`] or [`Self::play`] has work to do, even for the same frame.
    pub fn deadline(&self) -> Option<Duration> {
        (matches!(
            self.source,
            ScreenSource::Realtime(_) | ScreenSource::Refused(_) | ScreenSource::Stuck
        ) || self.refusals >= MAX_REFUSALS)
            .then_some(self.repaint_at)
            .or(self
                .confirm_at
                .filter(|_| matches!(self.source, ScreenSource::Programme)))
    }

    pub fn shuns_realtime(&mut self, now: Duration) -> bool {
        if self.refusals >= MAX_REFUSALS && self.repaint_at <= now {
            self.refusals = MAX_REFUSALS - 1;
        }
        self.refusals >= MAX_REFUSALS
    }

    /// Ends the wait after a refusal.
    pub fn try_again(&mut self) {
        self.repaint_at = Duration::ZERO;
    }

    /// A lost packet may have been a short power cut, or may yet arrive and undo a later one.
    pub fn doubt(&mut self, now: Duration) {
        self.repaint_at = self.repaint_at.min(now + RECHECK_DELAY);
        self.confirm_at = Some(now + RECHECK_DELAY);
    }

    pub fn pause(&mut self, requests: &mut Requests, port: &mut dyn Port) -> Result<(), Fault> {
        if matches!(
            self.source,
            ScreenSource::Unknown | ScreenSource::Programme | ScreenSource::Stuck
        ) {
            requests.send(port, &Command::Pause)?;
            self.source = ScreenSource::Paused;
        }
        Ok(())
    }

    /// Continuing alone would leave our last picture up until the current item's stay is over.
    pub fn play(&mut self, requests: &mut Requests, port: &mut dyn Port) -> Result<(), Fault> {
        let now = port.now().steady;
        if self.confirm_at.take_if(|at| *at <= now).is_some()
            && matches!(self.source, ScreenSource::Programme)
        {
            requests.send(port, &Command::Continue)?;
        }
        if matches!(self.source, ScreenSource::Programme)
            || (matches!(self.source, ScreenSource::Stuck) && now < self.repaint_at)
        {
            return Ok(());
        }
        if requests.send(port, &Command::Continue)? {
            requests.send(port, &Command::Reset(Reset::Flow))?;
            self.source = ScreenSource::Programme;
        } else {
            (self.source, self.repaint_at) = (ScreenSource::Stuck, now + RECHECK_DELAY);
        }
        Ok(())
    }

    /// Sends the rectangle that changed. Returns whether the card shows `frame`.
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
        let area = match &self.source {
            ScreenSource::Refused(refused) if refused == frame => return Ok(false),
            ScreenSource::Refused(_) => Some(frame.bounds()),
            ScreenSource::Realtime(shown) => frame.difference(shown),
            _ => {
                self.repaint_at = now + REPAINT;
                Some(frame.bounds())
            }
        };
        let Some(area) = area else { return Ok(true) };
        if requests.send_all(
            port,
            Command::picture(area, &pack::dots(frame, area, self.panel.palette)),
        )? {
            (self.source, self.refusals) = (ScreenSource::Realtime(frame.clone()), 0);
        } else {
            (self.source, self.refusals) =
                (ScreenSource::Refused(frame.clone()), self.refusals + 1);
            self.repaint_at = if self.refusals < MAX_REFUSALS {
                self.repaint_at.min(now + RECHECK_DELAY)
            } else {
                now + REPAINT
            };
        }
        Ok(self.is_realtime())
    }

    /// Takes our picture down, since a card with nothing to play might leave it up.
    pub fn wipe(&mut self, requests: &mut Requests, port: &mut dyn Port) -> Result<(), Fault> {
        if self.is_realtime() {
            self.show(&Arc::new(self.panel.blank()), requests, port)?;
        }
        Ok(())
    }
}
