//! Ctrl-C and its kin, as inputs.

use std::io;
use std::sync::mpsc::Sender;

use super::Input;

/// A hang-up stops an engine whose terminal has closed. Elsewhere, as under nohup or a service manager, it reloads.
#[cfg(unix)]
pub(super) fn forward(sender: Sender<Input>) -> io::Result<()> {
    use io::IsTerminal;
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    let in_terminal = io::stderr().is_terminal();
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGHUP])?;
    let listen = move || {
        for signal in &mut signals {
            _ = sender.send(if signal == SIGHUP && !in_terminal { Input::Rescan } else { Input::Stop });
        }
    };
    std::thread::Builder::new().name("signals".into()).spawn(listen).map(drop)
}

#[cfg(not(unix))]
pub(super) fn forward(sender: Sender<Input>) -> io::Result<()> {
    ctrlc::set_handler(move || _ = sender.send(Input::Stop)).map_err(io::Error::other)
}
