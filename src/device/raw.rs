//! The driver `raw`, which passes bytes on unchanged in both directions.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use super::{DeviceDriver, Failure, Framed, Framer, Framing, Progress, Step, Task, Trouble, Wire};
use crate::base::value::Value;
use crate::driver::Fault;
use crate::schedule::FOREVER;

/// One step takes in no more pieces than this, so that a flood cannot keep jobs waiting.
const MAX_PIECES_IN_STEP: usize = 4;
/// Before a request, an unfinished frame is dropped if no byte has come for this long. It would
/// otherwise become the start of the reply.
const STALE_FRAME_TIME: Duration = Duration::from_millis(100);
const MAX_ECHO_BYTES: usize = 128 << 10;

#[derive(Clone)]
pub struct RawConfig {
    pub framing: Framing,
    /// How long a request waits for its reply.
    pub timeout: Duration,
    /// The link keeps packets apart, as UDP does.
    pub has_datagrams: bool,
    /// The adapter gives back all that is sent, which is then passed over.
    pub has_echo: bool,
    /// Others use the link too, so the device is heard only when it answers a request.
    pub shares_link: bool,
}

/// The state of the request that was made last.
#[derive(PartialEq)]
enum Request {
    /// No request has been made, or a frame has come since.
    Settled,
    /// The reply is awaited until this steady time.
    Awaited(Duration),
    Answered(Vec<u8>),
    Unanswered,
}

pub struct RawDevice {
    config: RawConfig,
    wire: Box<dyn Wire>,
    framer: Framer,
    request: Request,
    /// What has been sent, and has yet to come back as an echo.
    echo: VecDeque<u8>,
    /// A frame has come since the link was opened.
    is_heard: bool,
}

impl RawDevice {
    pub fn new(config: RawConfig, wire: Box<dyn Wire>) -> Self {
        Self {
            framer: Framer::new(config.framing.clone()),
            config,
            wire,
            request: Request::Settled,
            echo: VecDeque::new(),
            is_heard: false,
        }
    }

    /// Takes the first frame as the reply if one is awaited, and passes on the rest.
    fn sort_frames(&mut self, found: Vec<Framed>, step: &mut Step) {
        for framed in found {
            self.is_heard |= matches!(framed, Framed::Frame(_));
            match (framed, &self.request) {
                (Framed::Frame(reply), Request::Awaited(_)) => {
                    self.request = Request::Answered(reply);
                }
                (framed @ Framed::Frame(_), Request::Unanswered) => {
                    self.request = Request::Settled;
                    step.framed.push(framed);
                }
                (framed, _) => step.framed.push(framed),
            }
        }
    }

    fn take_in(&mut self, found: &mut Vec<Framed>, step: &Step) -> io::Result<()> {
        for _ in 0..MAX_PIECES_IN_STEP {
            // The time is read first, so that no byte can slip in between and count as late.
            let now = step.now();
            let Some(received) = self.wire.take_received()? else {
                self.framer.push(&[], now, found);
                break;
            };
            let bytes = without_echo(&received.bytes, &mut self.echo);
            self.framer.push(bytes, received.at, found);
            if self.config.has_datagrams {
                self.framer.end_packet(found);
            }
        }
        Ok(())
    }

    fn expect_echo(&mut self, bytes: &[u8]) {
        // On a shared link, the echo of an earlier write has been thrown away.
        if self.config.shares_link || self.echo.len() > MAX_ECHO_BYTES {
            self.echo.clear();
        }
        if self.config.has_echo {
            self.echo.extend(bytes);
        }
    }

    fn send_request(&mut self, bytes: &[u8], timeout: Duration, step: &mut Step) -> io::Result<()> {
        self.expect_echo(bytes);
        if !self.config.shares_link {
            let stale_time = step.now().saturating_sub(STALE_FRAME_TIME);
            self.framer
                .drop_frame_older_than(stale_time, &mut step.framed);
            self.wire.send(bytes, Duration::ZERO)?;
            self.request = Request::Awaited(step.now() + timeout);
            return Ok(());
        }
        // The bus is held until the reply has come, so that nobody else talks into it.
        let mut found = Vec::new();
        self.framer = Framer::new(self.config.framing.clone());
        self.wire.exchange(bytes, timeout, &mut |piece| {
            self.framer
                .push(without_echo(piece, &mut self.echo), step.now(), &mut found);
            matches!(found.last(), Some(Framed::Frame(_)))
        })?;
        self.request = Request::Awaited(Duration::ZERO);
        self.sort_frames(found, step);
        Ok(())
    }

    fn explain_no_reply(&self) -> String {
        let doubt = "check the device's power, the wiring and the request";
        format!(
            "no reply; {}",
            self.framer.leftovers().as_deref().unwrap_or(doubt)
        )
    }
}

/// Takes the start of `echo` off the start of `bytes`. At a byte that differs, the echo is over.
fn without_echo<'a>(bytes: &'a [u8], echo: &mut VecDeque<u8>) -> &'a [u8] {
    let pairs = bytes.iter().zip(echo.iter());
    let count = pairs
        .take_while(|(received, sent)| received == sent)
        .count();
    echo.drain(
        ..if count < bytes.len() {
            echo.len()
        } else {
            count
        },
    );
    &bytes[count..]
}

impl DeviceDriver for RawDevice {
    fn prepare(&mut self) -> Result<(), Fault> {
        Ok(self.wire.open()?)
    }

    fn work(&mut self, task: &Task, step: &mut Step) -> Result<Progress, Failure> {
        let (bytes, timeout) = match task {
            Task::Write(bytes) => {
                self.expect_echo(bytes);
                self.wire.send(bytes, Duration::ZERO)?;
                return Ok(Progress::Done(Value::Bool(true)));
            }
            Task::Request(bytes, timeout) => (bytes, timeout.unwrap_or(self.config.timeout)),
            _ => return Err(Failure::wrong_driver()),
        };
        if matches!(self.request, Request::Settled | Request::Unanswered) {
            self.send_request(bytes, timeout, step)?;
        }
        match &mut self.request {
            Request::Answered(reply) => {
                let reply = Value::Bytes(std::mem::take(reply));
                self.request = Request::Settled;
                Ok(Progress::Done(reply))
            }
            Request::Awaited(until) if step.now() < *until => Ok(Progress::Pending),
            _ => {
                self.request = Request::Unanswered;
                Err(Failure::Refused(self.explain_no_reply()))
            }
        }
    }

    fn abandon(&mut self) {
        self.request = Request::Settled;
    }

    fn attend(&mut self, step: &mut Step) -> Result<(), Fault> {
        let mut found = Vec::new();
        let outcome = self.take_in(&mut found, step);
        if outcome.is_err() {
            // Some devices end a reply by closing the connection.
            if self.config.framing.ends_with_silence() {
                self.framer.end_packet(&mut found);
            }
            self.framer.break_off(&mut found);
        }
        self.sort_frames(found, step);
        self.is_heard &= outcome.is_ok();
        Ok(outcome?)
    }

    fn deadline(&self) -> Duration {
        let reply = match self.request {
            Request::Awaited(until) => until,
            _ => FOREVER,
        };
        reply.min(self.framer.deadline())
    }

    fn trouble(&self) -> Option<Trouble> {
        let unanswered = || Trouble::Warning("the last request got no reply".into());
        let noise = self.framer.noise().map(Trouble::Error);
        noise.or((self.request == Request::Unanswered).then(unanswered))
    }

    fn is_confirmed(&self) -> bool {
        self.is_heard
    }
}
