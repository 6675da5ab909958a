//! The faults that `emulate --faults` simulates, and the commands that start and end them.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::base::spelling;
use crate::base::value::Value;
use crate::schedule::duration;

const DEFAULT_DELAY: Duration = Duration::from_secs(3);
const MAX_DELAY: Duration = Duration::from_secs(3600);

/// What can happen to one packet on its way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PacketFault {
    Lose,
    Double,
    Delay,
    Corrupt,
}

/// One line of the standard input of `emulate --faults`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FaultCommand {
    /// Changes nothing, so that only the sign's state is printed.
    Status,
    PowerCut,
    /// Replaces the sign with a new, empty one.
    Swap,
    Unplug,
    /// Makes the open TCP connections go silent without closing. New connections work.
    HalfOpen,
    /// Stops reading from the link.
    Stall,
    /// Applies a fault to this percentage of the packets in each direction. The duration is the
    /// length of a delay.
    PacketFault(PacketFault, u8, Duration),
    /// Plugs the sign back in, and ends a stall and all packet faults.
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
        let mut command = spelling::choose("command", words.next().unwrap_or("status"), &commands)?;
        if let Self::PacketFault(fault, percent, delay) = &mut command {
            if let Some(word) = words.next() {
                *percent =
                    Value::json_or_text(word.trim_end_matches('%').as_bytes()).whole(0..=100)?;
            }
            if *fault == PacketFault::Delay
                && let Some(word) = words.next()
            {
                *delay = duration(&Value::json_or_text(word.as_bytes()))?.min(MAX_DELAY);
            }
        }
        words.next().map_or(Ok(command), |word| {
            Err(format!("{} is a word too many", spelling::quoted(word)))
        })
    }
}

/// The faults that are in force.
pub struct Faults {
    /// The chance of each [`PacketFault`], in the order of its variants.
    percents: [u8; 4],
    delay: Duration,
    /// This generator has a fixed seed, so that a run can be repeated.
    random: fastrand::Rng,
    pub is_stalled: bool,
    /// How many `half-open` commands there have been. A connection that was made at a lower count
    /// is dead.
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
                if fault == PacketFault::Delay {
                    self.delay = delay;
                }
            }
            FaultCommand::Mend => {
                self.percents = [0; 4];
                self.is_stalled = false;
            }
            FaultCommand::Status
            | FaultCommand::PowerCut
            | FaultCommand::Swap
            | FaultCommand::Unplug => {}
        }
    }

    /// Decides at random whether a packet suffers this fault.
    fn happens(&mut self, fault: PacketFault) -> bool {
        self.random.u8(..100) < self.percents[fault as usize]
    }
}

/// The packets on their way in one direction, each with the time when it is due and its peer.
pub struct PacketQueue<T> {
    packets: VecDeque<(Instant, Vec<u8>, T)>,
    /// In a stream, bytes wait behind a delayed packet. Datagrams overtake it.
    keeps_order: bool,
}

impl<T: Copy> PacketQueue<T> {
    pub fn new(keeps_order: bool) -> Self {
        Self {
            packets: VecDeque::new(),
            keeps_order,
        }
    }

    /// Adds a packet, which may be lost, corrupted, delayed or doubled.
    pub fn push(&mut self, mut packet: Vec<u8>, peer: T, faults: &mut Faults) {
        if packet.is_empty() || faults.happens(PacketFault::Lose) {
            return;
        }
        if faults.happens(PacketFault::Corrupt) {
            let at = faults.random.usize(..packet.len());
            packet[at] ^= 1 << faults.random.u8(..8);
        }
        let mut due = Instant::now();
        if faults.happens(PacketFault::Delay) {
            due += faults.delay;
        }
        if faults.happens(PacketFault::Double) {
            self.packets.push_back((due, packet.clone(), peer));
        }
        self.packets.push_back((due, packet, peer));
    }

    /// Takes the next packet that is due.
    pub fn pop(&mut self) -> Option<(Vec<u8>, T)> {
        let now = Instant::now();
        let reach = if self.keeps_order { 1 } else { usize::MAX };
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
        let mut faults = Faults::default();
        let mut queue = PacketQueue::new(keeps_order);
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
