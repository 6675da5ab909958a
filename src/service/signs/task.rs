//! One sign's task. It runs the sign's session on a real link and the real clock.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use super::mailbox::Mailbox;
use super::port::SignPort;
use super::workers::Task;
use crate::driver::{Port, Session, SessionEvent, SessionWait};
use crate::link::{Address, Link};
use crate::schedule::FOREVER;
use crate::service::Input;
use crate::service::status::Reach;

/// How often an idle link is checked. The check sends nothing, and finds an adapter or a
/// connection that has gone.
const LINK_CHECK_INTERVAL: Duration = Duration::from_secs(2);

/// A sign's task, whose first turn comes with its first mail. It ends once the sign has been
/// stopped.
pub struct SignTask {
    /// What the first turn needs.
    start: Option<Start>,
    running: Option<RunningSign>,
    /// This comes last, so that the link is let go of before it is dropped.
    _end_guard: EndGuard,
}

struct Start {
    port: SignPort,
    link: Link,
    predecessors: Vec<Arc<Mailbox>>,
}

impl SignTask {
    /// `link` is the one that `port` uses. `predecessors` are the mailboxes of the tasks that must
    /// let go of the link or the record first.
    pub fn new(port: SignPort, link: Link, predecessors: Vec<Arc<Mailbox>>) -> Self {
        Self {
            _end_guard: EndGuard(port.mailbox.clone()),
            start: Some(Start {
                port,
                link,
                predecessors,
            }),
            running: None,
        }
    }
}

impl Task for SignTask {
    fn take_turn(&mut self) -> Option<Duration> {
        if let Some(Start {
            port,
            link,
            predecessors,
        }) = self.start.take()
        {
            for predecessor in predecessors {
                predecessor.wait(FOREVER, |mail| mail.has_ended);
            }
            self.running = Some(RunningSign {
                session: port.sign.session(&link, port.load_record().as_deref()),
                checks_link: matches!(link.address, Address::Serial(_) | Address::Tcp(_)),
                known_breaks: port.bus.breaks(),
                port,
            });
        }
        self.running.as_mut()?.take_turn()
    }
}

/// Notes in the mailbox that the task has ended, even if it panics.
struct EndGuard(Arc<Mailbox>);

impl Drop for EndGuard {
    fn drop(&mut self) {
        self.0.post(|mail| mail.has_ended = true);
    }
}

struct RunningSign {
    session: Session,
    port: SignPort,
    /// The link is of a kind that can be seen to break while it is idle.
    checks_link: bool,
    /// The bus's count of breaks when the session was last told of one.
    known_breaks: u64,
}

impl RunningSign {
    /// Steps until the session must wait, and returns for how long. Returns `None` after a stop.
    fn take_turn(&mut self) -> Option<Duration> {
        self.pass_on_input();
        self.check_idle_link();
        loop {
            self.pass_on_input();
            if self.port.is_stopping() {
                _ = self.session.stop(&mut self.port);
                self.pass_on_events();
                return None;
            }
            self.step();
            self.pass_on_events();
            match self.session.poll_wait() {
                SessionWait::None => {}
                SessionWait::Idle(until) if self.checks_link => {
                    return Some(self.time_left(until).min(LINK_CHECK_INTERVAL));
                }
                SessionWait::Idle(until) | SessionWait::BackOff(until) => {
                    return Some(self.time_left(until));
                }
            }
        }
    }

    /// Checks the link, if the session has nothing to do in this turn.
    fn check_idle_link(&mut self) {
        let now = self.port.now().steady;
        if self.checks_link
            && matches!(self.session.poll_wait(), SessionWait::Idle(until) if now < until)
            && !self.port.is_stopping()
            && let Err(error) = self.port.bus.check_idle_link()
        {
            self.session.handle_link_error(error, now);
        }
    }

    /// Makes one step. A driver that panics is replaced by a new one.
    fn step(&mut self) {
        // The session deals with a fault, and its events say what there is to report.
        let step = AssertUnwindSafe(|| _ = self.session.step(&mut self.port));
        let Err(panic) = catch_unwind(step) else {
            return;
        };
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let message = formatted.or(panic.downcast_ref::<&str>().copied());
        let record = self.port.load_record();
        let driver = self.port.sign.config.driver(record.as_deref());
        self.session.handle_crash(
            driver,
            message.unwrap_or("a panic").into(),
            self.port.now().steady,
        );
    }

    /// Gives the session what is in the mailbox, and tells it if the link has broken.
    fn pass_on_input(&mut self) {
        let session = &mut self.session;
        self.port.mailbox.peek(|mail| {
            if let Some(desired) = mail.desired.take() {
                session.handle_desired(desired);
            }
            for (id, call) in mail.calls.drain(..) {
                session.handle_call(id, call);
            }
            mail.calls_in_session = session.queued_calls();
        });
        let breaks = self.port.bus.breaks();
        if breaks != self.known_breaks {
            self.known_breaks = breaks;
            session.handle_link_break();
        }
    }

    /// Sends the session's events to the engine's thread.
    fn pass_on_events(&mut self) {
        self.port.is_connected = self.session.is_connected();
        while let Some(event) = self.session.poll_event() {
            let sign = self.port.sign.name.clone();
            self.port.tell_engine(match event {
                SessionEvent::Connected { is_confirmed } => Input::Link {
                    sign,
                    link: Ok(Reach { is_confirmed }),
                },
                SessionEvent::Unreachable(problem) => Input::Link {
                    sign,
                    link: Err(problem),
                },
                SessionEvent::Delivered(interrupt) => Input::Delivered { sign, interrupt },
                SessionEvent::NativeDone { id, result } => Input::NativeDone { id, result },
                SessionEvent::Log(entry) => Input::Log(entry),
            });
        }
    }

    fn time_left(&self, until: Duration) -> Duration {
        until.saturating_sub(self.port.now().steady)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use super::*;
    use crate::draw::Page;
    use crate::driver::{Brightness, Desired, Driver, Fault, Step};
    use crate::service::clock::Clock;
    use crate::service::signs::port::PortContext;
    use crate::service::signs::shared_emulator::SharedEmulator;
    use crate::site::Site;

    struct PanickingDriver;

    impl Driver for PanickingDriver {
        fn step(&mut self, _: &Desired, _: &mut dyn Port) -> Result<Step, Fault> {
            panic!("index {} is out of bounds", 7)
        }

        fn reset(&mut self, _: &mut dyn Port) {}

        fn stop(&mut self, _: &Desired, _: &mut dyn Port) -> Result<(), Fault> {
            Ok(())
        }
    }

    #[test]
    fn a_driver_that_panics_is_reported_and_replaced() {
        let settings = "[signs.hall]\ndriver = 'lcy'\nlink = 'emulator'";
        let site = Site::parse(Ok(settings.into()), &|_| None).unwrap();
        let sign = site.signs["hall"].clone();
        let (inputs, received) = channel();
        let clock = Clock::new(None);
        let context = PortContext {
            clock,
            inputs,
            traces_wire: false,
        };
        let bus = SharedEmulator::new(sign.config.emulator()).bus();
        let port = SignPort::new(sign.clone(), &sign.link, Arc::new(bus), None, context);
        let mailbox = port.mailbox.clone();
        let page = Page::still(sign.panel.blank().into(), FOREVER);
        let offset = site.timezone.offset(clock.now().utc);
        let desired = Desired::showing(
            page,
            sign.family.content_kind,
            sign.panel,
            Brightness::FULL,
            offset,
        );
        mailbox.post(|mail| mail.desired = Some(desired));
        let mut sign = RunningSign {
            session: Session::new(Box::new(PanickingDriver), sign.description(&sign.link)),
            port,
            checks_link: false,
            known_breaks: 0,
        };
        std::thread::spawn(move || {
            while let Some(wait) = sign.take_turn() {
                sign.port.mailbox.wait(wait, |mail| mail.stop);
            }
        });

        let mut links = received.iter().filter_map(|input| match input {
            Input::Link { link, .. } => Some(link),
            _ => None,
        });
        let fault = links.next().unwrap().unwrap_err().to_string();
        assert!(fault.starts_with("hall: its driver has crashed (index 7 is out of bounds)"));
        assert_eq!(links.next(), Some(Ok(Reach { is_confirmed: true })));
        mailbox.post(|mail| mail.stop = true);
    }
}
