//! Who has the screen: the card's own programme, or our realtime pictures.

use std::sync::Arc;
use std::time::Duration;

use super::command::{Command, Reset};
use super::pack;
use super::session::Session;
use crate::draw::Frame;
use crate::driver::kit::retry::SOON;
use crate::driver::{Fault, Panel, Port};

/// A short power cut leaves no trace but a wrong picture, so the whole one is sent again this often.
const REPAINT: Duration = Duration::from_secs(50);
/// A card that refuses this many pictures in a row plays its programme until the next repaint.
const MAX_REFUSALS: u32 = 8;

#[derive(Default)]
enum Owner {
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

pub struct Screen {
    panel: Panel,
    owner: Owner,
    repaint_at: Duration,
    /// When to tell a card that plays its programme once more to do so.
    confirm_at: Option<Duration>,
    /// Realtime pictures refused in a row.
    refusals: u32,
}

impl Screen {
    pub fn new(panel: Panel) -> Self {
        Self {
            panel,
            owner: Owner::Unknown,
            repaint_at: Duration::ZERO,
            confirm_at: None,
            refusals: 0,
        }
    }

    pub fn forget(&mut self) {
        self.owner = Owner::Unknown;
    }

    pub fn is_realtime(&self) -> bool {
        matches!(self.owner, Owner::Realtime(_))
    }

    /// When [`Self::show`] or [`Self::play`] has work to do, even for the same frame.
    pub fn deadline(&self) -> Option<Duration> {
        (matches!(
            self.owner,
            Owner::Realtime(_) | Owner::Refused(_) | Owner::Stuck
        ) || self.refusals >= MAX_REFUSALS)
            .then_some(self.repaint_at)
            .or(self
                .confirm_at
                .filter(|_| matches!(self.owner, Owner::Programme)))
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
        self.repaint_at = self.repaint_at.min(now + SOON);
        self.confirm_at = Some(now + SOON);
    }

    pub fn pause(&mut self, session: &mut Session, port: &mut dyn Port) -> Result<(), Fault> {
        if matches!(self.owner, Owner::Unknown | Owner::Programme | Owner::Stuck) {
            session.order(port, &Command::Pause)?;
            self.owner = Owner::Paused;
        }
        Ok(())
    }

    /// Continuing alone would leave our last picture up until the current item's stay is over.
    pub fn play(&mut self, session: &mut Session, port: &mut dyn Port) -> Result<(), Fault> {
        let now = port.now().steady;
        if self.confirm_at.take_if(|at| *at <= now).is_some()
            && matches!(self.owner, Owner::Programme)
        {
            session.order(port, &Command::Continue)?;
        }
        if matches!(self.owner, Owner::Programme)
            || (matches!(self.owner, Owner::Stuck) && now < self.repaint_at)
        {
            return Ok(());
        }
        if session.order(port, &Command::Continue)? {
            session.order(port, &Command::Reset(Reset::Flow))?;
            self.owner = Owner::Programme;
        } else {
            (self.owner, self.repaint_at) = (Owner::Stuck, now + SOON);
        }
        Ok(())
    }

    /// Sends the rectangle that changed. Returns whether the card shows `frame`.
    pub fn show(
        &mut self,
        frame: &Arc<Frame>,
        session: &mut Session,
        port: &mut dyn Port,
    ) -> Result<bool, Fault> {
        let now = port.now().steady;
        if self.deadline().is_some_and(|deadline| deadline <= now) {
            self.forget();
        }
        self.pause(session, port)?;
        let area = match &self.owner {
            Owner::Refused(refused) if refused == frame => return Ok(false),
            Owner::Refused(_) => Some(frame.bounds()),
            Owner::Realtime(shown) => frame.difference(shown),
            _ => {
                self.repaint_at = now + REPAINT;
                Some(frame.bounds())
            }
        };
        let Some(area) = area else { return Ok(true) };
        if session.order_all(
            port,
            Command::picture(area, &pack::dots(frame, area, self.panel.palette)),
        )? {
            (self.owner, self.refusals) = (Owner::Realtime(frame.clone()), 0);
        } else {
            (self.owner, self.refusals) = (Owner::Refused(frame.clone()), self.refusals + 1);
            self.repaint_at = if self.refusals < MAX_REFUSALS {
                self.repaint_at.min(now + SOON)
            } else {
                now + REPAINT
            };
        }
        Ok(self.is_realtime())
    }

    /// Takes our picture down, since a card with nothing to play might leave it up.
    pub fn wipe(&mut self, session: &mut Session, port: &mut dyn Port) -> Result<(), Fault> {
        if self.is_realtime() {
            self.show(&Arc::new(self.panel.blank()), session, port)?;
        }
        Ok(())
    }
}
