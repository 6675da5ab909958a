//! A device's way onto a bus, and the trace of what passes on any wire.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::thread::DeviceContext;
use crate::base::log::LogEntry;
use crate::base::problem::Place;
use crate::device::{DeviceConfig, DeviceEvent, Received, Wire, escpos, modbus, quoted_bytes};
use crate::link::{Bus, BusUser, Heard, Link, Request, Transport};
use crate::service::signs::trace::keep_for_trace;

/// Bytes that a TCP connection has not delivered in this time are given up.
const MAX_DELIVERY_TIME: Duration = Duration::from_secs(15);
/// A trace shows this many bytes on a line, and this many lines of one packet.
const TRACED_BYTES_PER_LINE: usize = 32;
const MAX_TRACED_LINES: usize = 8;

/// Opens a device's link.
pub fn open_link(link: &Link) -> io::Result<Box<dyn Transport>> {
    let transport = link.open()?;
    transport.limit_delivery_time(MAX_DELIVERY_TIME)?;
    Ok(transport)
}

/// The wire of a device that speaks only when it is asked, and so can take turns with others.
pub struct BusWire {
    bus: Arc<Bus>,
    user: BusUser,
    /// The last request got no reply, so the next gives way to the others on the bus.
    was_unanswered: bool,
}

impl BusWire {
    pub fn new(bus: Arc<Bus>) -> Self {
        Self {
            bus,
            user: BusUser::unique(),
            was_unanswered: false,
        }
    }
}

impl Wire for BusWire {
    fn open(&mut self) -> io::Result<()> {
        // Many devices close a connection that is idle. That is no fault if they take a new one.
        _ = self.bus.check_idle_link();
        self.send(&[], Duration::ZERO)
    }

    fn send(&mut self, bytes: &[u8], pause: Duration) -> io::Result<()> {
        self.bus.send(&Request::plain(bytes, pause))
    }

    fn exchange(
        &mut self,
        bytes: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        let request = Request {
            user: self.user,
            low_priority: self.was_unanswered,
            ..Request::plain(bytes, timeout)
        };
        let heard = self.bus.exchange(&request, listen)?;
        if !bytes.is_empty() {
            self.was_unanswered = heard != Heard::Reply;
        }
        Ok(heard)
    }
}

/// A wire that logs all that passes on it, for `--trace-wire`.
pub struct TracedWire {
    pub wire: Box<dyn Wire>,
    pub config: DeviceConfig,
    pub context: DeviceContext,
}

impl TracedWire {
    /// Logs `bytes` after `arrow`, which is `>` toward the device and `<` from it.
    fn trace(&self, arrow: char, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        let meaning = match self.config {
            DeviceConfig::Modbus(config) => modbus::wire::explain(bytes, config.protocol),
            DeviceConfig::Escpos(_) => escpos::explain(bytes),
            DeviceConfig::Raw(_) | DeviceConfig::Speaker(_) => None,
        };
        let meaning = meaning.unwrap_or_else(|| quoted_bytes(bytes));
        let unit = if bytes.len() == 1 { "byte" } else { "bytes" };
        trace_line(
            &self.context,
            format!("{arrow} {meaning} ({} {unit})", bytes.len()),
        );
        for line in bytes.chunks(TRACED_BYTES_PER_LINE).take(MAX_TRACED_LINES) {
            let pairs: Vec<String> = line.iter().map(|byte| format!("{byte:02X}")).collect();
            trace_line(&self.context, format!("{arrow}   {}", pairs.join(" ")));
        }
    }
}

pub fn trace_line(context: &DeviceContext, line: String) {
    let place = Place::Device(context.name.clone());
    context.tell_engine(DeviceEvent::Log(LogEntry::Info(place, line)));
}

impl Wire for TracedWire {
    fn open(&mut self) -> io::Result<()> {
        self.wire.open()
    }

    fn send(&mut self, bytes: &[u8], pause: Duration) -> io::Result<()> {
        self.trace('>', bytes);
        self.wire.send(bytes, pause)
    }

    fn exchange(
        &mut self,
        bytes: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        self.trace('>', bytes);
        let mut received = Vec::new();
        let heard = self.wire.exchange(bytes, timeout, &mut |piece| {
            keep_for_trace(&mut received, piece);
            listen(piece)
        });
        self.trace('<', &received);
        heard
    }

    fn take_received(&mut self) -> io::Result<Option<Received>> {
        let received = self.wire.take_received()?;
        Ok(received.inspect(|received| self.trace('<', &received.bytes)))
    }
}
