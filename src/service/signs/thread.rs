//! One sign's thread: feeds its driver the newest state, and reconnects for ever.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::Duration;

use super::mailbox::Mailbox;

use super::record::RecordFile;
use super::trace::{MAX_TRACED, explain_fault, trace};
use crate::base::log::LogEntry;
use crate::base::problem::Place;
use crate::driver::{Desired, Driver, Fault, Outages, Port, Step};
use crate::link::{Address, Advertisement, Bus, Heard, Link, Request};
use crate::schedule::{FOREVER, Moment, ShowNumber};
use crate::service::Input;
use crate::service::clock::Clock;
use crate::site::Sign;

/// How often an idle link is looked at. It takes no traffic, and shows an adapter or a connection that has gone.
const WATCH: Duration = Duration::from_secs(2);

pub struct SignTask {
    pub sign: Arc<Sign>,
    pub link: Link,
    pub bus: Arc<Bus>,
    pub record: Option<RecordFile>,
    pub mailbox: Arc<Mailbox>,
    pub inputs: Sender<Input>,
    pub clock: Clock,
    pub trace: bool,
}

/// The task as its driver sees it.
struct Line {
    task: SignTask,
    /// The driver has completed a step since the last fault.
    connected: bool,
    /// The last request that wanted a reply did not get one.
    unanswered: bool,
    /// The driver is handing the sign back.
    leaving: bool,
    outages: Outages,
    /// Of the last request that wanted a reply.
    timeout: Duration,
    /// The bus's count of breaks, as far as the driver knows of them.
    breaks: u64,
    /// The interrupt that the engine knows the sign to have.
    delivered: Option<ShowNumber>,
    record_failed: bool,
}

/// Says that the thread is gone, however it ends.
struct Departure(Arc<Mailbox>);

impl Drop for Departure {
    fn drop(&mut self) {
        self.0.post(|mail| mail.gone = true);
    }
}

impl SignTask {
    /// `predecessors` are the threads that must let go of the link or the record first.
    pub fn run(self, predecessors: Vec<Arc<Mailbox>>) {
        let departure = Departure(self.mailbox.clone());
        predecessors
            .into_iter()
            .for_each(|mailbox| _ = mailbox.wait(FOREVER, |mail| mail.gone));
        self.mailbox
            .wait(FOREVER, |mail| mail.stop || mail.desired.is_some());
        let mut driver = self
            .sign
            .config
            .driver(self.record.as_ref().and_then(RecordFile::load).as_deref());
        let mut line = Line {
            breaks: self.bus.breaks(),
            timeout: Duration::ZERO,
            task: self,
            connected: false,
            unanswered: false,
            leaving: false,
            outages: Outages::default(),
            delivered: None,
            record_failed: false,
        };
        if let Some(desired) = departure.0.peek(|mail| mail.desired.take()) {
            line.serve(driver.as_mut(), desired);
        }
        for (id, _) in departure.0.peek(|mail| std::mem::take(&mut mail.calls)) {
            line.tell(Input::NativeDone {
                id,
                result: Err("the sign was stopped first".into()),
            });
        }
    }
}

impl Line {
    fn serve(&mut self, driver: &mut dyn Driver, mut desired: Desired) {
        let mailbox = self.task.mailbox.clone();
        let mut settled = true;
        while !mailbox.peek(|mail| mail.stop) {
            // Native calls go out once the driver is idle, which under a stream of new frames it might never be.
            let newer = mailbox.peek(|mail| {
                if settled || mail.calls.is_empty() {
                    mail.desired.take()
                } else {
                    None
                }
            });
            desired = newer.unwrap_or(desired);
            self.delivered
                .take_if(|show_number| desired.show_number() != Some(*show_number));
            let breaks = self.task.bus.breaks();
            if std::mem::replace(&mut self.breaks, breaks) != breaks {
                driver.reset(self);
            }
            let outcome = driver.step(&desired, self);
            settled = !matches!(outcome, Ok(Step::Busy));
            if let Err(fault) = outcome.and_then(|step| self.follow_up(step, driver, &desired)) {
                if mailbox.peek(|mail| mail.stop) {
                    break;
                }
                let backoff = self.note_fault(&fault);
                mailbox.wait(backoff, |mail| mail.stop);
            }
        }
        if self.connected {
            self.leave(driver, &desired);
        }
    }

    fn leave(&mut self, driver: &mut dyn Driver, desired: &Desired) {
        self.leaving = true;
        match driver.stop(desired, self) {
            Err(fault) => self.report(LogEntry::warning(format!(
                "could not hand back to its stored programme: {}",
                self.explain(&fault)
            ))),
            Ok(()) if !desired.at_rest().power.is_on() => self.report(LogEntry::info(
                "it is off, and stays so unless its own timer holds the times".into(),
            )),
            Ok(()) => {}
        }
    }

    fn follow_up(
        &mut self,
        step: Step,
        driver: &mut dyn Driver,
        desired: &Desired,
    ) -> Result<(), Fault> {
        if let Some(entry) = self
            .outages
            .note_success(&self.task.link, self.now().steady)
        {
            self.report(entry);
        }
        if !std::mem::replace(&mut self.connected, true) {
            self.tell(Input::Link {
                sign: self.task.sign.name.clone(),
                link: Ok(()),
            });
        }
        let Step::Idle(until) = step else {
            return Ok(());
        };
        match self.task.mailbox.peek(|mail| mail.calls.pop_front()) {
            Some((id, call)) => {
                let outcome = driver.native(&call, desired, self);
                let result = outcome
                    .as_ref()
                    .map_or_else(|fault| Err(self.explain(fault)), Clone::clone);
                self.tell(Input::NativeDone { id, result });
                outcome.map(drop)
            }
            None => self.rest(until),
        }
    }

    /// Until there is mail or the link has broken, or at most until that steady time.
    fn rest(&self, until: Duration) -> Result<(), Fault> {
        let SignTask {
            mailbox, bus, link, ..
        } = &self.task;
        let is_watched = matches!(link.address, Address::Serial(_) | Address::Tcp(_));
        loop {
            let wait = until.saturating_sub(self.now().steady);
            let part = if is_watched { wait.min(WATCH) } else { wait };
            if mailbox.wait(part, |mail| {
                mail.stop || mail.desired.is_some() || !mail.calls.is_empty()
            }) || part == wait
            {
                return Ok(());
            }
            bus.watch()?;
            if bus.breaks() != self.breaks {
                return Ok(());
            }
        }
    }

    /// Returns how long to wait before the next try.
    fn note_fault(&mut self, fault: &Fault) -> Duration {
        self.connected = false;
        let was_up = !self.outages.is_on();
        let (is_news, wait) = self
            .outages
            .note_fault(fault, self.timeout, self.now().steady);
        if was_up || is_news {
            self.tell(Input::Link {
                sign: self.task.sign.name.clone(),
                link: Err(self.explain(fault)),
            });
        }
        if is_news {
            self.report(LogEntry::error(format!(
                "{} (still trying)",
                self.explain(fault)
            )));
        }
        wait
    }

    fn explain(&self, fault: &Fault) -> String {
        explain_fault(fault, &self.task.sign, &self.task.link)
    }

    fn tell(&self, input: Input) {
        // Nobody listens once the process is ending.
        _ = self.task.inputs.send(input);
    }

    fn trace(&mut self, sent: &[u8], received: &[u8]) {
        if self.task.trace {
            trace(self.task.sign.family, sent, received)
                .into_iter()
                .for_each(|line| self.report(LogEntry::info(line)));
        }
    }
}

impl Port for Line {
    fn now(&self) -> Moment {
        self.task.clock.now()
    }

    fn exchange(
        &mut self,
        bytes: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        let SignTask {
            bus,
            mailbox,
            trace,
            ..
        } = &self.task;
        // A sign that is not there has nothing to hand back, so a stop need not wait for it.
        let is_abandoned = || !self.connected && !self.leaving && mailbox.peek(|mail| mail.stop);
        if is_abandoned() && self.unanswered {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let mut received = Vec::new();
        let request = Request {
            bytes,
            timeout,
            gives_way: self.unanswered,
            is_abandoned: &is_abandoned,
        };
        let heard = bus.exchange(&request, &mut |piece| {
            received.extend(piece.iter().take(if *trace {
                MAX_TRACED.saturating_sub(received.len())
            } else {
                0
            }));
            listen(piece)
        });
        if !bytes.is_empty() {
            (self.unanswered, self.timeout) = (!matches!(heard, Ok(Heard::Reply)), timeout);
            mailbox.peek(|mail| mail.replies += u64::from(mail.stop && !self.unanswered));
        }
        self.trace(bytes, &received);
        heard
    }

    fn send(&mut self, bytes: &[u8], pause: Duration) -> io::Result<()> {
        self.trace(bytes, &[]);
        self.task.bus.send(&Request::plain(bytes, pause))
    }

    fn advertisement(&mut self) -> io::Result<Option<Advertisement>> {
        self.task.bus.advertisement()
    }

    fn report(&mut self, entry: LogEntry) {
        self.tell(Input::Log(entry.at(Place::sign(&self.task.sign.name))));
    }

    fn delivered(&mut self, show_number: ShowNumber) {
        if self.delivered.replace(show_number) != Some(show_number) {
            self.tell(Input::Delivered {
                sign: self.task.sign.name.clone(),
                show_number,
            });
        }
    }

    fn note_flash_write(&mut self) {
        self.tell(Input::FlashWritten(self.task.sign.name.clone()));
    }

    fn remember(&mut self, record: &str) {
        let Some(file) = &self.task.record else {
            return;
        };
        let failure = file
            .save(record)
            .err()
            .map(|error| format!("cannot write {}: {error}", file.path().display()));
        if !std::mem::replace(&mut self.record_failed, failure.is_some())
            && let Some(failure) = failure
        {
            self.report(LogEntry::warning(format!(
                "{failure}; the next start will write the sign's flash again (see --state-dir)"
            )));
        }
    }
}
