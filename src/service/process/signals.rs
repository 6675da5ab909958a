//! Ctrl-C and its kin.

use std::io;

#[derive(PartialEq)]
pub enum Signal {
    Stop,
    #[cfg_attr(not(unix), expect(dead_code))]
    Reload,
}

/// A hang-up stops an engine whose terminal has closed. Elsewhere, as under nohup or a service manager, it reloads.
#[cfg(unix)]
pub fn forward(tell: impl Fn(Signal) + Send + 'static) -> io::Result<()> {
    use io::IsTerminal;
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    let in_terminal = io::stderr().is_terminal();
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGHUP])?;
    let listen = move || {
        for signal in &mut signals {
            tell(if signal == SIGHUP && !in_terminal {
                Signal::Reload
            } else {
                Signal::Stop
            });
        }
    };
    std::thread::Builder::new()
        .name("signals".into())
        .spawn(listen)
        .map(drop)
}

#[cfg(not(unix))]
pub fn forward(tell: impl Fn(Signal) + Send + 'static) -> io::Result<()> {
    ctrlc::set_handler(move || tell(Signal::Stop)).map_err(io::Error::other)
}
