//! `signwright emulate`: acts as a sign on a pty or a socket, for other programs to talk to.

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
    /// Where to listen: pty, pty:PATH for a pty with a fixed name, tcp://HOST:PORT or
    /// udp://HOST:PORT. Port 0 takes a free port [default: pty, or UDP on loopback for a family
    /// that has only that]
    #[arg(long, visible_alias = "link", value_name = "WHERE", value_parser = listen)]
    listen: Option<Listen>,
    /// Read fault commands from standard input, such as "unplug", "lose 20" and "mend"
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
        let only_udp_port = family
            .udp_port
            .filter(|_| family.serial.is_none() && family.tcp_port.is_none());
        let listen = match (self.listen, only_udp_port) {
            (None, Some(port)) => Listen::Udp(format!("127.0.0.1:{port}")),
            (Some(Listen::Pty(_) | Listen::Tcp(_)), Some(port)) => {
                return Err(Failure::Usage(format!(
                    "a {} has only UDP; try --listen udp://127.0.0.1:{port}",
                    family.name
                )));
            }
            (listen, _) => listen.unwrap_or(Listen::Pty(None)),
        };
        // This link is never opened. It only chooses the framing.
        let table = self.settings.table(if matches!(listen, Listen::Udp(_)) {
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

        let options = EmulateOptions {
            listen,
            byte_time,
            trace: self.settings.trace_wire,
            reads_fault_commands: self.faults,
            is_piped: !io::stdout().is_terminal(),
        };
        Ok(serve(&sign, &options, |text| _ = print(text))
            .map_err(|error| format!("cannot listen at the place that --listen names: {error}"))?)
    }
}
