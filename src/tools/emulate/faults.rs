//! The faults that `emulate --faults` plays on request.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::base::spelling;
use crate::base::value::Value;
use crate::schedule::duration;

const DEFAULT_DELAY: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PacketFault {
    Lose,
    Double,
    Delay,
    Corrupt,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FaultCommand {
    Status,
    PowerCut,
    Swap,
    Unplug,
    HalfOpen,
    Stall,
    /// To this percentage of the packets each way, and for a delay, by this much.
    PacketFault(PacketFault, u8, Duration),
    Mend,
}

impl FaultCommand {
    pub fn parse(line: &str) -> Result<Self, String> {
        let fault = |fault| Self::PacketFault(fault, 100, DEFAULT_DELAY);
        let commands = [
            ("status", Self::Status),
            ("power-cut", Self::PowerCut),
            ("swap", Self::Swap),
            ("unplug", Self::Unplug),
            ("half-open", Self::HalfOpen),
            ("stall", Self::Stall),
            ("lose", fault(PacketFault::Lose)),
            ("double", fault(PacketFault::Double)),
            ("delay", fault(PacketFault::Delay)),
            ("corrupt", fault(PacketFault::Corrupt)),
            ("mend", Self::Mend),
        ];
        let mut words = line.split_whitespace();
        let mut command = spelling::choose("order", words.next().unwrap_or("status"), &commands)?;
        if let Self::PacketFault(fault, percent, delay) = &mut command {
            if let Some(word) = words.next() {
                *percent =
                    Value::json_or_text(word.trim_end_matches('%').as_bytes()).whole(0..=100)?;
            }
            if let Some(word) = (*fault == PacketFault::Delay)
                .then(|| words.next())
                .flatten()
            {
                *delay =
                    duration(&Value::json_or_text(word.as_bytes()))?.min(Duration::from_secs(3600));
            }
        }
        words.next().map_or(Ok(command), |word| {
            Err(format!("{} is a word too many", spelling::quoted(word)))
        })
    }
}

pub struct Faults {
    /// By [`PacketFault`].
    percents: [u8; 4],
    delay: Duration,
    /// Seeded, so that a run can be repeated.
    random: fastrand::Rng,
    pub is_stalled: bool,
    /// A connection that was made at another count is dead.
    pub half_opens: u32,
}

impl Default for Faults {
    fn default() -> Self {
        let random = fastrand::Rng::with_seed(1);
        Self {
            percents: [0; 4],
            delay: DEFAULT_DELAY,
            random,
            is_stalled: false,
            half_opens: 0,
        }
    }
}

impl Faults {
    pub fn apply(&mut self, command: FaultCommand) {
        match command {
            FaultCommand::HalfOpen => self.half_opens += 1,
            FaultCommand::Stall => self.is_stalled = true,
            FaultCommand::PacketFault(fault, percent, delay) => {
                self.percents[fault as usize] = percent;
                self.delay = if fault == PacketFault::Delay {
                    delay
                } else {
                    self.delay
                };
            }
            FaultCommand::Mend => (self.percents, self.is_stalled) = ([0; 4], false),
            FaultCommand::Status
            | FaultCommand::PowerCut
            | FaultCommand::Swap
            | FaultCommand::Unplug => {}
        }
    }

    fn happens(&mut self, fault: PacketFault) -> bool {
        self.random.u8(..100) < self.percents[fault as usize]
    }
}

/// Packets on their way in one direction, each with its sender or its addressee.
pub struct PacketQueue<T> {
    packets: VecDeque<(Instant, Vec<u8>, T)>,
    /// Datagrams overtake a late one; bytes in a stream wait behind it.
    keeps_order: bool,
}

impl<T: Copy> PacketQueue<T> {
    pub fn new(keeps_order: bool) -> Self {
        Self {
            packets: VecDeque::new(),
            keeps_order,
        }
    }

    pub fn push(&mut self, mut packet: Vec<u8>, peer: T, faults: &mut Faults) {
        if packet.is_empty() || faults.happens(PacketFault::Lose) {
            return;
        }
        if faults.happens(PacketFault::Corrupt) {
            let at = faults.random.usize(..packet.len());
            packet[at] ^= 1 << faults.random.u8(..8);
        }
        let due = Instant::now()
            + if faults.happens(PacketFault::Delay) {
                faults.delay
            } else {
                Duration::ZERO
            };
        self.packets.extend(
            faults
                .happens(PacketFault::Double)
                .then(|| (due, packet.clone(), peer)),
        );
        self.packets.push_back((due, packet, peer));
    }

    pub fn pop(&mut self) -> Option<(Vec<u8>, T)> {
        let (now, reach) = (
            Instant::now(),
            if self.keeps_order { 1 } else { usize::MAX },
        );
        let index = self
            .packets
            .iter()
            .take(reach)
            .position(|(due, ..)| *due <= now)?;
        self.packets
            .remove(index)
            .map(|(_, packet, peer)| (packet, peer))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arrivals(commands: &[&str], keeps_order: bool) -> Vec<u8> {
        let (mut faults, mut queue) = (Faults::default(), PacketQueue::new(keeps_order));
        for (command, packet) in commands.iter().zip(1..) {
            faults.apply(FaultCommand::Mend);
            faults.apply(FaultCommand::parse(command).unwrap());
            queue.push(vec![packet], (), &mut faults);
        }
        std::iter::from_fn(|| queue.pop())
            .flat_map(|(packet, ())| packet)
            .collect()
    }

    #[test]
    fn each_packet_fault_does_what_it_says() {
        let commands = ["lose", "double 100%", "lose 0", "delay 100 1m", "status"];
        assert_eq!(
            (arrivals(&commands, false), arrivals(&commands, true)),
            (vec![2, 2, 3, 5], vec![2, 2, 3])
        );
        assert_eq!((arrivals(&["corrupt"], true)[0] ^ 1).count_ones(), 1);
        assert!((150..=180).contains(&arrivals(&["lose 20"; 200], true).len()));
    }

    #[test]
    fn a_wrong_command_says_what_is_wrong() {
        for (line, part) in [
            ("unplg", "did you mean \"unplug\""),
            ("lose 101", "0 to 100"),
            ("swap 1", "too many"),
        ] {
            assert!(
                FaultCommand::parse(line).unwrap_err().contains(part),
                "{line}"
            );
        }
    }
}
