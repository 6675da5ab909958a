//! Catches Ctrl-C and the other signals that stop or reload the engine.

use std::io;

/// What a signal asks of the process.
#[derive(PartialEq)]
pub enum Signal {
    Stop,
    #[cfg_attr(not(unix), expect(dead_code))]
    Reload,
}

/// Calls `handle` on another thread for each signal.
///
/// In a terminal, SIGHUP means that the terminal has closed, so it stops the engine. With no
/// terminal, as under nohup or a service manager, it reloads the site.
#[cfg(unix)]
pub fn forward(handle: impl Fn(Signal) + Send + 'static) -> io::Result<()> {
    use io::IsTerminal;
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    let in_terminal = io::stderr().is_terminal();
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGHUP])?;
    let listen = move || {
        for signal in &mut signals {
            handle(if signal == SIGHUP && !in_terminal {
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

/// Calls `handle` on another thread for each Ctrl-C.
#[cfg(not(unix))]
pub fn forward(handle: impl Fn(Signal) + Send + 'static) -> io::Result<()> {
    ctrlc::set_handler(move || handle(Signal::Stop)).map_err(io::Error::other)
}
