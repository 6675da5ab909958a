//! `signwright emulate`

use std::io::{self, IsTerminal};

use clap::Args;

use super::settings::{SignFlags, default_size};
use super::{Failure, print};
use crate::link::Link;
use crate::tools::emulate::{EmulateOptions, Listen, serve};

#[derive(Args)]
pub struct Emulate {
    #[command(flatten)]
    settings: SignFlags,
    /// pty, pty:PATH to give it a fixed name, tcp://HOST:PORT or udp://HOST:PORT. Port 0 takes a free one
    #[arg(long, visible_alias = "link", value_name = "WHERE", default_value = "pty", value_parser = listen)]
    listen: Listen,
    /// Take orders to misbehave from standard input, such as unplug, lose 20 and mend
    #[arg(long)]
    faults: bool,
}

fn listen(text: &str) -> Result<Listen, String> {
    match text.split_once(':') {
        None if text == "pty" => Ok(Listen::Pty(None)),
        Some(("pty", path)) if !path.is_empty() => Ok(Listen::Pty(Some(path.into()))),
        Some(("tcp", place)) if place.starts_with("//") => Ok(Listen::Tcp(place[2..].into())),
        Some(("udp", place)) if place.starts_with("//") => Ok(Listen::Udp(place[2..].into())),
        _ => Err("expected pty, pty:PATH, tcp://HOST:PORT or udp://HOST:PORT".into()),
    }
}

impl Emulate {
    pub(super) fn run(self) -> Result<(), Failure> {
        let family = self.settings.driver;
        // This link is never opened: it only chooses the framing.
        let table = self
            .settings
            .table(if matches!(self.listen, Listen::Udp(_)) {
                "udp://localhost:1"
            } else {
                "emulator"
            });
        let sign = table.or_size(Some(default_size(family))).sign()?;
        let byte_time = Link {
            baud: self.settings.baud,
            ..Link::EMULATOR
        }
        .byte_time();
        let (trace, is_piped) = (self.settings.trace_wire, !io::stdout().is_terminal());
        let options = EmulateOptions {
            listen: self.listen,
            byte_time,
            trace,
            reads_fault_commands: self.faults,
            is_piped,
        };
        Ok(serve(&sign, &options, |text| _ = print(text))
            .map_err(|error| format!("cannot listen there: {error}"))?)
    }
}
