//! One device's thread, and what it shares with the engine's thread and with its own helpers.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::Duration;

use crate::device::{DeviceEvent, DeviceSession, Job, Received};
use crate::schedule::FOREVER;
use crate::service::Input;
use crate::service::clock::Clock;
use crate::service::mailbox::Mailbox;

/// A device's thread waits while the engine has yet to handle this many of its events. A flood then
/// waits in the device, and other inputs wait for no more than these.
const MAX_UNHANDLED_EVENTS: usize = 32;

#[derive(Default)]
pub struct DeviceMail {
    /// The new jobs, each with the steady time at which it was made.
    pub jobs: Vec<(Job, Duration)>,
    /// What the reading thread has received. An error is the last thing that it posts.
    pub received: VecDeque<io::Result<Received>>,
    /// A helper has finished, so the session is to make a step.
    pub has_news: bool,
    /// The emulator has been given a command, so the session is to check the device.
    pub needs_check: bool,
    /// The thread is to end, and the jobs that are left fail for this reason.
    pub stop: Option<&'static str>,
    /// The thread has ended, and has let go of its link.
    pub has_ended: bool,
    /// The coils whose pulses the thread could not end before it stopped.
    pub coils_left_on: Vec<u16>,
    /// How many jobs wait in the session.
    pub waiting_jobs: usize,
    unhandled_events: usize,
}

impl DeviceMail {
    fn has_work(&self) -> bool {
        let has_input = !self.jobs.is_empty() || !self.received.is_empty();
        has_input || self.has_news || self.needs_check || self.stop.is_some()
    }
}

pub type DeviceMailbox = Arc<Mailbox<DeviceMail>>;

/// Travels with an event, and counts it as unhandled until the engine drops it.
pub struct Receipt(DeviceMailbox);

impl Receipt {
    /// Waits until the engine has room for another event.
    fn new(mailbox: &DeviceMailbox) -> Self {
        mailbox.wait(FOREVER, |mail| {
            mail.unhandled_events < MAX_UNHANDLED_EVENTS || mail.stop.is_some()
        });
        mailbox.peek(|mail| mail.unhandled_events += 1);
        Self(mailbox.clone())
    }

    /// Returns whether the event comes from a thread that has been told to stop.
    pub fn is_outdated(&self) -> bool {
        self.0.peek(|mail| mail.stop.is_some())
    }
}

impl Drop for Receipt {
    fn drop(&mut self) {
        let was_full = self.0.peek(|mail| {
            mail.unhandled_events -= 1;
            mail.unhandled_events + 1 == MAX_UNHANDLED_EVENTS
        });
        if was_full {
            self.0.post(|_| {});
        }
    }
}

/// What a device's thread and its helpers need to reach the rest of the process.
#[derive(Clone)]
pub struct DeviceContext {
    pub name: String,
    pub clock: Clock,
    pub mailbox: DeviceMailbox,
    pub inputs: Sender<Input>,
}

impl DeviceContext {
    pub fn now(&self) -> Duration {
        self.clock.now().steady
    }

    pub fn tell_engine(&self, event: DeviceEvent) {
        // Nobody listens once the process is ending.
        _ = self.inputs.send(Input::Device {
            device: self.name.clone(),
            event,
            receipt: Receipt::new(&self.mailbox),
        });
    }

    /// Runs `session` until the thread is told to stop.
    pub fn serve(&self, mut session: DeviceSession) {
        loop {
            let (jobs, needs_check, stop) = self.mailbox.peek(|mail| {
                mail.has_news = false;
                let needs_check = std::mem::take(&mut mail.needs_check);
                (std::mem::take(&mut mail.jobs), needs_check, mail.stop)
            });
            for (job, made_at) in jobs {
                session.handle_job(job, made_at);
            }
            if needs_check {
                session.check_soon();
            }
            match stop {
                Some(reason) => {
                    let coils = session.stop(reason);
                    self.mailbox.peek(|mail| mail.coils_left_on = coils);
                }
                None => session.step(&|| self.now()),
            }
            self.mailbox
                .peek(|mail| mail.waiting_jobs = session.waiting_jobs());
            for event in session.take_events() {
                self.tell_engine(event);
            }
            if stop.is_some() {
                return;
            }
            let time_left = session.deadline().saturating_sub(self.now());
            self.mailbox.wait(time_left, DeviceMail::has_work);
        }
    }
}
