//! The Onbon emulator. It has no programmes of its own, so every play mode shows an area at once.

mod area;
mod controls;
mod dots;
mod update;

use std::collections::BTreeMap;
use std::time::Duration;

use super::Settings;
use super::model::{Generation, Series};
use super::wire::{ANY, ControlHeader, Header, NOT_ENCRYPTED, Packet, Reader};
use crate::driver::emulate::reader::{ByteReader, RefusalLog, RefusalReason, require};
use crate::driver::{DisplayState, Emulator};
use area::Area;
use controls::Controls;

const AREA_MEMORY: usize = 300 << 10;

/// The error code that the card answers with, and the reason for it.
type Nack = (u16, RefusalReason);

fn bad_parameter(reason: RefusalReason) -> Nack {
    (25, reason)
}

/// Returns the card's address, which the factory sets to 1.
fn address(settings: &Settings) -> u16 {
    if settings.address == ANY {
        1
    } else {
        settings.address
    }
}

fn device_type(settings: &Settings) -> u16 {
    match settings.series {
        Series::Bx5e => 0x0254,
        Series::Bx5q => 0x1156,
        Series::Bx6e => 0x0274,
        Series::Bx6q => 0x0166,
    }
}

pub struct OnbonEmulator {
    settings: Settings,
    reader: Reader,
    areas: BTreeMap<usize, Area>,
    controls: Controls,
    updates: u64,
    refusals: RefusalLog,
}

impl OnbonEmulator {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            reader: Reader::new(2 * AREA_MEMORY + 1024),
            areas: BTreeMap::new(),
            controls: Controls::new(),
            updates: 0,
            refusals: RefusalLog::default(),
        }
    }

    /// Carries out a request. Returns the reply, unless the request is for another card or asks for
    /// none.
    fn answer(&mut self, mut request: Packet, is_intact: bool, now: Duration) -> Option<Vec<u8>> {
        let generation = self.settings.series.generation();
        if ![address(&self.settings), ANY].contains(&request.to) {
            return None;
        }
        let control = match request.header {
            Header::Area => None,
            Header::Control(control) if control.generation == generation => Some(control),
            Header::Old if request.body == [0xA2, 0, 0, 0] => {
                request.body.insert(0, 1);
                Some(ControlHeader {
                    generation,
                    protocol: self.settings.series.is_full_color().into(),
                    link: 0,
                    sequence: 2,
                    encryption: NOT_ENCRYPTED,
                })
            }
            Header::Control(_) | Header::Old => return None,
        };
        let outcome = match self.check_header(&request, is_intact) {
            // A BX-6 ignores what it cannot be sure is meant for it.
            Err((_, reason)) if generation == Generation::Six => {
                self.refusals.note(reason);
                return None;
            }
            checked => checked.and_then(|()| self.carry_out(&request.body, control.is_some(), now)),
        };
        let body = match outcome {
            Ok(data) if data.is_empty() => vec![0, 0xA0, 0, 0, 0, 0, 0, 0, 0],
            Ok(data) => {
                let [low, high] = (data.len() as u16).to_le_bytes();
                [
                    &[0, 0xA2, request.body[2] | 0x80, 0, 0, 0, 0, low, high],
                    &data[..],
                ]
                .concat()
            }
            Err((code, reason)) => {
                self.refusals.note(reason);
                vec![0, 0xA0, 1, 1, 0, code as u8, 0, 0, 0]
            }
        };
        let reply = Packet {
            // The vendor's Java library pairs a reply with its request by these two alone.
            to: request.from,
            from: request.to,
            device_type: device_type(&self.settings),
            header: control.map_or(Header::Area, |control| {
                Header::Control(ControlHeader {
                    sequence: control.sequence | 0x8000,
                    encryption: NOT_ENCRYPTED,
                    ..control
                })
            }),
            body,
        };
        (request.body.first() != Some(&0)).then(|| reply.encode())
    }

    fn check_header(&self, request: &Packet, is_intact: bool) -> Result<(), Nack> {
        let series = self.settings.series;
        let is_for_this_card = match series.generation() {
            // It stands for any model of its series.
            Generation::Five => Series::of(request.device_type) == Some(series),
            Generation::Six => request.device_type == device_type(&self.settings),
        };
        match request.header {
            _ if !is_intact => Err((5, "a bad checksum")),
            _ if !is_for_this_card && request.device_type != ANY => {
                Err((17, "another device type"))
            }
            Header::Control(control) if control.encryption != NOT_ENCRYPTED => {
                Err((22, "the request is encrypted"))
            }
            _ => Ok(()),
        }
    }

    /// Returns the data of the answer, which is empty for a plain ACK.
    fn carry_out(
        &mut self,
        body: &[u8],
        has_control_header: bool,
        now: Duration,
    ) -> Result<Vec<u8>, Nack> {
        // The manuals show only these commands under their own header.
        let is_documented = |command: &u8| matches!(command, 0x00 | 0x07 | 0x19);
        match (body, has_control_header) {
            ([_, 0xA7, 0, _, _, rest @ ..], false) => {
                let areas = update::read(ByteReader(rest), &self.settings, now)?;
                self.areas.extend(areas);
                self.updates += 1;
                Ok(Vec::new())
            }
            ([_, 0xA7, 1, _, _, count, ids @ ..], false) => self.delete(*count, ids),
            ([_, 0xA2, command, low, high, data @ ..], _)
                if has_control_header || is_documented(command) =>
            {
                let length = usize::from(u16::from_le_bytes([*low, *high]));
                require(data.len() == length, "a wrong length").map_err(bad_parameter)?;
                self.controls.carry_out(*command, data, &self.settings, now)
            }
            ([_, 0xA2, ..], _) | ([_, 0xA7, ..], false) => Err((2, "unknown command")),
            _ => Err((1, "unknown command group")),
        }
    }

    fn delete(&mut self, count: u8, ids: &[u8]) -> Result<Vec<u8>, Nack> {
        let area_count = self.settings.series.generation().area_count();
        let is_valid =
            ids.len() == usize::from(count) % 0xFF && ids.iter().all(|id| *id < area_count);
        require(is_valid, "wrong areas").map_err(bad_parameter)?;
        self.areas
            .retain(|id, _| count != 0xFF && !ids.contains(&(*id as u8)));
        Ok(Vec::new())
    }
}

impl Emulator for OnbonEmulator {
    fn receive(&mut self, bytes: &[u8], now: Duration) -> Vec<u8> {
        let packets = self.reader.feed(bytes).into_iter();
        packets
            .filter_map(|(packet, is_intact)| self.answer(packet, is_intact, now))
            .flatten()
            .collect()
    }

    fn look(&mut self, now: Duration) -> DisplayState {
        let (level, on) = self.controls.output(now);
        let panel = self.settings.common.panel;
        let mut frame = panel.blank();
        for area in self.areas.values() {
            // A BX-5 acknowledges an area that leaves the screen, but does not show it.
            let is_on_screen = area.place.intersect(panel.bounds()) == area.place;
            if on
                && is_on_screen
                && let Some(picture) = area.frame(now)
            {
                frame.paste(&picture, area.place.x, area.place.y);
            }
        }
        DisplayState {
            frame,
            brightness: if on { level + 1 } else { 0 },
            source: "dynamic areas",
        }
    }

    fn facts(&mut self, now: Duration) -> Vec<(&'static str, String)> {
        let summaries: Vec<&str> = self
            .areas
            .values()
            .map(|area| area.summary.as_str())
            .collect();
        let mut facts = self.controls.facts(now);
        facts.push(("areas", summaries.join("\n")));
        facts.push(("updates", self.updates.to_string()));
        facts.extend(self.refusals.facts());
        facts
    }

    fn power_cut(&mut self, _: Duration) {
        *self = Self {
            controls: self.controls.after_power_cut(),
            updates: self.updates,
            ..Self::new(self.settings)
        };
    }
}
