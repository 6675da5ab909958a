//! The driver `modbus`, which is the client of one unit, over RTU or TCP.

pub mod emulator;
#[cfg(test)]
mod tests;
mod values;
pub mod wire;

use std::collections::BTreeMap;
use std::time::Duration;
use std::{fmt, io};

use super::{DeviceDriver, Failure, Progress, Step, Task, Trouble, Wire};
use crate::base::value::Value;
use crate::driver::Fault;
use crate::link::Heard;
use crate::schedule::FOREVER;
pub use values::{Location, Table, WordOrder};
pub use wire::Protocol;
use wire::{Packet, address_in, describe_exception, read_pdu, unpack, write_pdu};

/// No more than this is kept of what arrives after a request. A packet has up to 260 bytes.
const MAX_RECEIVED_BYTES: usize = 1024;
/// A coil that could not be switched off after a pulse is tried again this often.
const RELEASE_RETRY_DELAY: Duration = Duration::from_secs(1);
/// The wait for late replies to end gives up after this many timeouts, in case of endless noise.
const MAX_LATE_WAITS: usize = 4;

#[derive(Clone, Copy)]
pub struct ModbusConfig {
    pub protocol: Protocol,
    pub unit: u8,
    pub word_order: WordOrder,
    pub timeout: Duration,
    /// How many times a request is sent before the unit counts as silent.
    pub tries: u32,
    /// The silence that RTU needs before each request.
    pub gap: Duration,
}

/// What a script asks of a unit. An *item* is a bit or a register.
#[derive(Clone)]
pub enum Operation {
    Read {
        location: Location,
        item_count: u16,
    },
    Write {
        location: Location,
        items: Vec<u16>,
        /// Use the function for several items even if there is only one.
        as_multiple: bool,
    },
    /// Switches a coil on, and off again after `length`.
    Pulse {
        coil: u16,
        length: Duration,
    },
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Read { location, .. } => location.fmt(f),
            Self::Write {
                location, items, ..
            } => write!(f, "{} to {location}", location.decode(items).to_json()),
            Self::Pulse { coil, length } => write!(f, "coil {coil} for {} s", length.as_secs_f64()),
        }
    }
}

/// The end of a pulse that has yet to be sent.
struct Release {
    /// The steady time at which the coil is to be switched off, or that is next tried.
    at: Duration,
    has_failed: bool,
}

pub struct ModbusUnit {
    config: ModbusConfig,
    wire: Box<dyn Wire>,
    transaction: u16,
    /// Where the last request went, if it got no reply. A check reads from there.
    unanswered: Option<(Table, u16)>,
    /// An RTU request has timed out, so its reply may yet come and pass for another's.
    may_reply_late: bool,
    /// Whether the adapter gives back what is sent, once that is known.
    has_echo: Option<bool>,
    has_answered: bool,
    /// The ends of pulses, by coil.
    releases: BTreeMap<u16, Release>,
}

impl ModbusUnit {
    pub fn new(config: ModbusConfig, wire: Box<dyn Wire>) -> Self {
        Self {
            config,
            wire,
            transaction: 0,
            unanswered: None,
            may_reply_late: false,
            has_echo: (config.protocol == Protocol::Tcp).then_some(false),
            has_answered: false,
            releases: BTreeMap::new(),
        }
    }

    /// Sends a request about `table` until the unit answers, and returns the data of the reply.
    fn ask(&mut self, table: Table, pdu: Vec<u8>) -> Result<Vec<u8>, Failure> {
        // A unit that was silent last time gets one try, so that it holds up its bus less.
        let tries = match self.unanswered {
            Some(_) => 1,
            None => self.config.tries,
        };
        let address = address_in(&pdu);
        if self.has_echo.is_none() && wire::is_own_reply(&pdu) {
            // Only a read can show whether the adapter echoes.
            let read = self.next_packet(read_pdu(table, address, 1));
            self.exchange(&read)?;
        }
        let request = self.next_packet(pdu);
        let mut heard = Heard::Nothing;
        for _ in 0..tries {
            let reply;
            (heard, reply) = self.exchange(&request)?;
            if let Some(reply) = reply {
                self.unanswered = None;
                self.has_answered = true;
                return reply.map_err(|code| Failure::Refused(describe_exception(code)));
            }
        }
        self.unanswered = Some((table, address));
        Err(Fault::Silent { tries, heard }.into())
    }

    fn next_packet(&mut self, pdu: Vec<u8>) -> Packet {
        self.transaction = self.transaction.wrapping_add(1);
        Packet {
            transaction: self.transaction,
            unit: self.config.unit,
            pdu,
        }
    }

    fn exchange(&mut self, request: &Packet) -> io::Result<(Heard, Option<wire::Reply>)> {
        let ModbusConfig { protocol, gap, .. } = self.config;
        let bytes = request.encode(protocol);
        let is_own_reply = wire::is_own_reply(&request.pdu);
        let mut received = Vec::new();
        let mut reply = None;
        let mut is_echoed = false;
        self.wire.send(&[], gap)?;
        let heard = self
            .wire
            .exchange(&bytes, self.config.timeout, &mut |piece| {
                received.extend(piece);
                received.drain(..received.len().saturating_sub(MAX_RECEIVED_BYTES));
                let echo = received.strip_prefix(&bytes[..]);
                let rest = echo.filter(|_| self.has_echo == Some(true) || !is_own_reply);
                is_echoed = rest.is_some();
                reply = request.find_reply(rest.unwrap_or(&received), protocol);
                reply.is_some()
            })?;
        if protocol == Protocol::Rtu {
            self.may_reply_late |= reply.is_none();
            self.has_echo = if is_own_reply {
                self.has_echo
            } else {
                Some(is_echoed)
            };
        }
        Ok((heard, reply))
    }

    fn read(&mut self, table: Table, address: u16, count: u16) -> Result<Vec<u16>, Failure> {
        let pdu = read_pdu(table, address, count);
        if self.may_reply_late {
            self.flush_late_replies(table, &pdu)?;
        }
        Ok(unpack(table, &self.ask(table, pdu)?, count.into()))
    }

    /// An RTU reply does not say which addresses it is about, so a late one can pass for another's.
    /// A unit answers in order. Once it has answered twice in quick succession and has then gone
    /// quiet, no old reply is left. `pdu` is a read with which to find that out.
    fn flush_late_replies(&mut self, table: Table, pdu: &[u8]) -> Result<(), Fault> {
        let ask = |unit: &mut Self| match unit.ask(table, pdu.to_vec()) {
            Err(Failure::Fault(fault)) => Err(fault),
            _ => Ok(()),
        };
        ask(self)?;
        for _ in 0..self.config.tries {
            self.may_reply_late = false;
            ask(self)?;
            if !self.may_reply_late {
                return Ok(self.wait_for_quiet()?);
            }
        }
        self.unanswered = Some((table, address_in(pdu)));
        Err(Fault::Refused(
            "the unit answers, but too late; raise timeout".into(),
        ))
    }

    fn wait_for_quiet(&mut self) -> io::Result<()> {
        for _ in 0..MAX_LATE_WAITS {
            let heard = self
                .wire
                .exchange(&[], self.config.timeout, &mut |_| false)?;
            if heard == Heard::Nothing {
                break;
            }
        }
        Ok(())
    }

    fn switch(&mut self, coil: u16, is_on: bool) -> Result<(), Failure> {
        let pdu = write_pdu(Table::Coil, coil, &[is_on.into()], false);
        self.ask(Table::Coil, pdu).map(drop)
    }

    fn pulse(&mut self, coil: u16, length: Duration, step: &Step) -> Result<(), Failure> {
        let outcome = self.switch(coil, true);
        // With no reply, the coil may be on all the same.
        if !matches!(outcome, Err(Failure::Refused(_))) {
            let end = step.now() + length;
            let at = self.releases.get(&coil).map_or(end, |old| old.at.max(end));
            let has_failed = false;
            self.releases.insert(coil, Release { at, has_failed });
        }
        outcome
    }

    /// Ends each pulse that is due at `now`. The coil of one that fails is tried again later.
    fn release_coils(&mut self, now: Duration) -> Result<(), Fault> {
        let due = self
            .releases
            .iter()
            .filter(|(_, release)| release.at <= now);
        let coils: Vec<u16> = due.map(|(coil, _)| *coil).collect();
        for &coil in &coils {
            let at = now + self.config.timeout + RELEASE_RETRY_DELAY;
            let has_failed = true;
            self.releases.insert(coil, Release { at, has_failed });
        }
        for coil in coils {
            self.wire.open()?;
            match self.switch(coil, false) {
                Ok(()) => _ = self.releases.remove(&coil),
                Err(Failure::Refused(_)) => {}
                Err(Failure::Fault(fault) | Failure::Unconfirmed(fault)) => return Err(fault),
            }
        }
        Ok(())
    }
}

impl DeviceDriver for ModbusUnit {
    fn prepare(&mut self) -> Result<(), Fault> {
        Ok(self.wire.open()?)
    }

    fn work(&mut self, task: &Task, step: &mut Step) -> Result<Progress, Failure> {
        let Task::Modbus(operation) = task else {
            return Err(Failure::wrong_driver());
        };
        match operation {
            Operation::Read {
                location,
                item_count,
            } => {
                let items = self.read(location.table, location.address, *item_count)?;
                return Ok(Progress::Done(location.decode(&items)));
            }
            Operation::Write {
                location,
                items,
                as_multiple,
            } => {
                let Location { table, address, .. } = *location;
                self.ask(table, write_pdu(table, address, items, *as_multiple))?;
                // The end of a bell's pulse must not undo a later write, such as an alarm's.
                let written = usize::from(address)..usize::from(address) + items.len();
                self.releases
                    .retain(|coil, _| table != Table::Coil || !written.contains(&(*coil).into()));
            }
            Operation::Pulse { coil, length } => self.pulse(*coil, *length, step)?,
        }
        Ok(Progress::Done(Value::Bool(true)))
    }

    fn attend(&mut self, step: &mut Step) -> Result<(), Fault> {
        self.release_coils(step.now())
    }

    /// Only a unit that has fallen silent is asked anything, to learn when it is back.
    fn check(&mut self) -> Result<(), Fault> {
        let outcome = self
            .unanswered
            .map(|(table, address)| self.read(table, address, 1));
        match outcome {
            Some(Err(Failure::Fault(fault))) => Err(fault),
            _ => Ok(()),
        }
    }

    fn deadline(&self) -> Duration {
        let times = self.releases.values().map(|release| release.at);
        times.min().unwrap_or(FOREVER)
    }

    fn trouble(&self) -> Option<Trouble> {
        let mut releases = self.releases.iter();
        let (coil, _) = releases.find(|(_, release)| release.has_failed)?;
        let message = format!("coil {coil} could not be switched off after its pulse");
        Some(Trouble::Error(message))
    }

    fn is_confirmed(&self) -> bool {
        self.has_answered
    }

    fn take_over(&mut self, coils_left_on: &[u16]) {
        for &coil in coils_left_on {
            let release = Release {
                at: Duration::ZERO,
                has_failed: false,
            };
            self.releases.insert(coil, release);
        }
    }

    fn stop(&mut self) -> Vec<u16> {
        // A fault shows in the coils that are left on.
        _ = self.release_coils(2 * FOREVER);
        self.releases.keys().copied().collect()
    }
}
