//! What stands in for a device of any driver. The console and a site's tests steer it with the same
//! commands.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::escpos::emulator::{Condition, PrinterEmulator};
use super::modbus::emulator::ModbusEmulator;
use super::speaker::{Player, Sound};
use super::{DeviceConfig, Framing, Received, Wire, quoted_bytes};
use crate::base::spelling::{self, quoted};
use crate::base::sync::lock;
use crate::base::value::{Fields, Value};
use crate::draw::Frame;
use crate::link::Heard;
use crate::schedule::FOREVER;

/// The emulator remembers this many of the latest writes or sounds.
const MAX_HISTORY: usize = 1000;
const MAX_LISTED: usize = 8;
const MAX_STUBS: usize = 1000;
const UNPLUGGED: &str = "the emulator is unplugged";

/// The part of an emulator that depends on the driver.
enum Model {
    Raw {
        framing: Framing,
        /// The bytes with which each request is answered.
        stubs: BTreeMap<Vec<u8>, Vec<u8>>,
    },
    Modbus(ModbusEmulator),
    Printer(PrinterEmulator),
    Speaker {
        /// The steady time at which the sound that is playing ends.
        ends_at: Option<Duration>,
    },
}

struct State {
    model: Model,
    /// The name of the fault that the emulator has been given.
    fault: &'static str,
    /// What the device has sent, and its driver has yet to take.
    unread: VecDeque<Received>,
    /// What a `raw` device has been sent, or what a speaker has played, oldest first.
    history: VecDeque<Vec<u8>>,
}

impl State {
    fn remember(&mut self, item: &[u8]) {
        if self.history.len() == MAX_HISTORY {
            self.history.pop_front();
        }
        self.history.push_back(item.to_vec());
    }

    fn is_unplugged(&self) -> bool {
        self.fault == "unplugged"
    }

    fn check_plugged(&self) -> io::Result<()> {
        match self.is_unplugged() {
            true => Err(io::Error::other(UNPLUGGED)),
            false => Ok(()),
        }
    }

    /// Takes what the driver sends, and returns the answer.
    fn receive(&mut self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        self.check_plugged()?;
        Ok(match &mut self.model {
            _ if bytes.is_empty() => Vec::new(),
            Model::Raw { stubs, .. } => {
                let answer = stubs.get(bytes).cloned().unwrap_or_default();
                self.remember(bytes);
                answer
            }
            Model::Modbus(unit) => unit.receive(bytes),
            Model::Printer(printer) => printer.receive(bytes),
            Model::Speaker { .. } => Vec::new(),
        })
    }

    /// Returns the faults that this kind of device can be given.
    fn faults(&self) -> &'static [(&'static str, Condition)] {
        const FAULTS: [(&str, Condition); 5] = [
            ("none", Condition::Ready),
            ("unplugged", Condition::Ready),
            ("paper low", Condition::PaperLow),
            ("paper out", Condition::PaperOut),
            ("cover open", Condition::CoverOpen),
        ];
        match self.model {
            Model::Printer(_) => &FAULTS,
            _ => &FAULTS[..2],
        }
    }

    fn set_fault(&mut self, fault: &Value) -> Result<(), String> {
        let faults: Vec<_> = self
            .faults()
            .iter()
            .map(|fault| (fault.0, *fault))
            .collect();
        let condition;
        (self.fault, condition) = fault.choice("fault", &faults)?;
        if let Model::Printer(printer) = &mut self.model {
            printer.condition = condition;
        }
        Ok(())
    }
}

/// An emulated device. Its clones are the same device.
#[derive(Clone)]
pub struct DeviceEmulator {
    state: Arc<Mutex<State>>,
    /// Returns the steady time.
    clock: Arc<dyn Fn() -> Duration + Send + Sync>,
}

impl DeviceEmulator {
    pub fn new(
        config: &DeviceConfig,
        clock: impl Fn() -> Duration + Send + Sync + 'static,
    ) -> Self {
        let model = match config {
            DeviceConfig::Raw(raw) => Model::Raw {
                framing: raw.framing.clone(),
                stubs: BTreeMap::new(),
            },
            DeviceConfig::Modbus(modbus) => Model::Modbus(ModbusEmulator::new(*modbus)),
            DeviceConfig::Escpos(printer) => Model::Printer(PrinterEmulator::new(printer.width)),
            DeviceConfig::Speaker(_) => Model::Speaker { ends_at: None },
        };
        Self {
            state: Arc::new(Mutex::new(State {
                model,
                fault: "none",
                unread: VecDeque::new(),
                history: VecDeque::new(),
            })),
            clock: Arc::new(clock),
        }
    }

    /// Carries out one of the commands that docs/devices.md lists, and returns its result.
    pub fn command(&self, name: &str, argument: &Value) -> Result<Value, String> {
        let state = &mut *lock(&self.state);
        let sent = match (name, &mut state.model) {
            ("fault", _) => return state.set_fault(argument).map(|()| Value::Nil),
            ("feed", Model::Raw { .. }) => argument.bytes()?.to_vec(),
            ("frame", Model::Raw { framing, .. }) => framing.wrap(argument.bytes()?),
            ("stub", Model::Raw { framing, stubs }) => {
                let fields = Fields::new(argument, &[&["request", "reply"]])?;
                if stubs.len() >= MAX_STUBS {
                    return Err(format!("past the limit of {MAX_STUBS} stubs"));
                }
                let reply = framing.wrap(fields.need("reply", Value::bytes)?);
                stubs.insert(fields.need("request", Value::bytes)?.to_vec(), reply);
                return Ok(Value::Nil);
            }
            ("set", Model::Modbus(unit)) => return unit.set(argument).map(|()| Value::Nil),
            ("get", Model::Modbus(unit)) => return unit.get(argument),
            (_, model) => {
                let own: &[&str] = match model {
                    Model::Raw { .. } => &["fault", "feed", "frame", "stub"],
                    Model::Modbus(_) => &["fault", "set", "get"],
                    Model::Printer(_) | Model::Speaker { .. } => &["fault"],
                };
                return Err(spelling::unknown("command", name, own.iter().copied()));
            }
        };
        state.check_plugged().map_err(|error| error.to_string())?;
        state.unread.push_back(Received {
            bytes: sent,
            at: (self.clock)(),
        });
        Ok(Value::Nil)
    }

    /// Returns whether the device has sent bytes that its driver has yet to take.
    pub fn has_unread(&self) -> bool {
        !lock(&self.state).unread.is_empty()
    }

    /// Returns the latest writes to a `raw` device, or the labels of a speaker's latest sounds.
    pub fn history(&self) -> Vec<Vec<u8>> {
        lock(&self.state).history.iter().cloned().collect()
    }

    pub fn last_ticket(&self) -> Option<Frame> {
        match &lock(&self.state).model {
            Model::Printer(printer) => printer.last_ticket.clone(),
            _ => None,
        }
    }

    /// Returns what the console shows: `lines` of text, the number of `tickets`, the emulator's
    /// `fault`, and the `faults` that it can be given.
    pub fn summary(&self) -> Value {
        let state = lock(&self.state);
        let latest = state.history.iter().rev().take(MAX_LISTED);
        let mut tickets = 0;
        let lines: Vec<String> = match &state.model {
            Model::Raw { .. } => latest
                .map(|bytes| format!("was sent {}", quoted_bytes(bytes)))
                .collect(),
            Model::Modbus(unit) => unit.lines(),
            Model::Printer(printer) => {
                tickets = printer.ticket_count;
                vec![format!("tickets printed: {tickets}")]
            }
            Model::Speaker { .. } => latest
                .map(|label| format!("played {}", quoted(&String::from_utf8_lossy(label))))
                .collect(),
        };
        let faults = state.faults().iter().map(|(name, _)| Value::from(*name));
        Value::map([
            (
                "lines",
                Value::List(lines.into_iter().map(Value::Text).collect()),
            ),
            ("tickets", Value::Integer(tickets as i64)),
            ("fault", state.fault.into()),
            ("faults", Value::List(faults.collect())),
        ])
    }
}

/// An emulator answers at once or never, so none of these waits.
impl Wire for DeviceEmulator {
    fn open(&mut self) -> io::Result<()> {
        lock(&self.state).check_plugged()
    }

    fn send(&mut self, bytes: &[u8], _: Duration) -> io::Result<()> {
        let state = &mut *lock(&self.state);
        let bytes = state.receive(bytes)?;
        if !bytes.is_empty() {
            let at = (self.clock)();
            state.unread.push_back(Received { bytes, at });
        }
        Ok(())
    }

    fn exchange(
        &mut self,
        bytes: &[u8],
        _: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        let answer = lock(&self.state).receive(bytes)?;
        Ok(if answer.is_empty() {
            Heard::Nothing
        } else if listen(&answer) {
            Heard::Reply
        } else {
            Heard::Noise
        })
    }

    fn take_received(&mut self) -> io::Result<Option<Received>> {
        Ok(lock(&self.state).unread.pop_front())
    }
}

impl Player for DeviceEmulator {
    fn play(&mut self, sound: &Sound, now: Duration) -> Option<Result<(), String>> {
        if let Some(trouble) = self.trouble() {
            self.stop();
            return Some(Err(trouble));
        }
        let state = &mut *lock(&self.state);
        let Model::Speaker { ends_at } = &mut state.model else {
            return Some(Err("this emulator is no speaker".into()));
        };
        if ends_at.is_some() {
            return ends_at.take_if(|end| now >= *end).map(|_| Ok(()));
        }
        *ends_at = Some(now + sound.estimated_length());
        state.remember(sound.label().as_bytes());
        None
    }

    fn stop(&mut self) {
        if let Model::Speaker { ends_at } = &mut lock(&self.state).model {
            *ends_at = None;
        }
    }

    fn deadline(&self) -> Duration {
        match lock(&self.state).model {
            Model::Speaker { ends_at: Some(end) } => end,
            _ => FOREVER,
        }
    }

    fn trouble(&self) -> Option<String> {
        lock(&self.state).is_unplugged().then(|| UNPLUGGED.into())
    }

    fn has_played(&self) -> bool {
        !lock(&self.state).history.is_empty()
    }
}
