//! Why a sign is out of reach, and how that is put into words.

use std::{fmt, io};

use crate::base::problem::{Place, Problem, ProblemKind};
use crate::link::Heard;

/// Why a driver has not finished its step. Mostly, the sign is out of reach.
#[derive(Debug)]
pub enum Fault {
    /// The link cannot be opened, or has broken.
    Link(io::Error),
    /// The sign gave no reply to any of `tries` requests.
    Silent { tries: u32, heard: Heard },
    /// The sign answers, but cannot be driven with these settings. The text says why.
    Refused(String),
    /// The sign was switched off and on in the middle of a request.
    Restarted,
    /// The driver has given up a long upload, because an interrupt is waiting. This is no outage.
    Overtaken,
    /// The driver has panicked, with this message.
    Crashed(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Link(error)
    }
}

/// The words that a message needs about a link. `Display` names the link.
pub trait LinkDescription: Send + fmt::Display {
    /// Describes a failure of the link itself, with its likely cause.
    fn explain(&self, error: &io::Error) -> String;

    /// Returns what to check when nothing answers.
    fn advice(&self) -> &str;
}

/// Which sign a fault is about, and how that sign is reached.
pub struct SignDescription {
    pub name: String,
    pub bus_address: Option<u32>,
    pub link: Box<dyn LinkDescription>,
    /// The sign is off only for as long as it is sent black frames.
    pub is_dimmed_by_driver: bool,
}

impl SignDescription {
    pub fn place(&self) -> Place {
        Place::sign(&self.name)
    }

    /// Puts `fault` into words that tell an installer what to check.
    pub fn problem(&self, fault: &Fault) -> Problem {
        let message = match fault {
            Fault::Link(error) => self.link.explain(error),
            Fault::Silent { tries, heard } => self.explain_silence(*tries, *heard),
            Fault::Refused(reason) => reason.clone(),
            Fault::Restarted => "the sign restarted; check its power supply".into(),
            Fault::Overtaken => "the upload was abandoned for an interrupt".into(),
            Fault::Crashed(cause) => {
                format!("its driver has crashed ({cause}); please report this fault in Signwright")
            }
        };
        let kind = match fault {
            Fault::Refused(_) => ProblemKind::Refused,
            Fault::Crashed(_) => ProblemKind::System,
            Fault::Link(_) | Fault::Silent { .. } | Fault::Restarted | Fault::Overtaken => {
                ProblemKind::Unreachable
            }
        };
        Problem::new(self.place(), kind, message)
    }

    fn explain_silence(&self, tries: u32, heard: Heard) -> String {
        let link = &self.link;
        let sign = match self.bus_address {
            Some(address) => format!("address {address} on {link}"),
            None => link.to_string(),
        };
        let tries = match tries {
            1 => "1 try".into(),
            _ => format!("{tries} tries"),
        };
        let noise = match heard {
            Heard::Noise => ", only other bytes",
            Heard::Nothing | Heard::Reply => "",
        };
        format!(
            "no reply from {sign} after {tries}{noise}; {}",
            link.advice()
        )
    }
}
