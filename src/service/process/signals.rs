//! Catches Ctrl-C and the other signals that stop or reload the engine.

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
pub fn forward(handle: impl Fn(Signal) + Send + 'static) -> std::io::Result<()> {
    use std::io::{self, IsTerminal};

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

#[cfg(windows)]
pub use windows::{forward, request_stop};

#[cfg(windows)]
mod windows {
    use std::io;
    use std::sync::{Condvar, Mutex, PoisonError};

    use windows_sys::Win32::System::Console::{
        CTRL_BREAK_EVENT, CTRL_C_EVENT, CTRL_CLOSE_EVENT, SetConsoleCtrlHandler,
    };

    use super::Signal;
    use crate::base::sync::lock;

    /// How many requests to stop have yet to be passed on. One may come before anything listens.
    static REQUESTS: Mutex<u32> = Mutex::new(0);
    static REQUESTED: Condvar = Condvar::new();

    /// Does what Ctrl-C does.
    pub fn request_stop() {
        *lock(&REQUESTS) += 1;
        REQUESTED.notify_one();
    }

    /// Windows calls this on a new thread. It returns whether it has handled the event.
    extern "system" fn on_console_event(event: u32) -> i32 {
        // A service is also told when a user logs off, which must not stop it.
        if matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT | CTRL_CLOSE_EVENT) {
            request_stop();
        }
        // Once the window is closed, Windows ends the process when this returns, or after 5 s.
        if event == CTRL_CLOSE_EVENT {
            loop {
                std::thread::park();
            }
        }
        1
    }

    /// Calls `handle` on another thread for each Ctrl-C, and when the console's window is closed.
    pub fn forward(handle: impl Fn(Signal) + Send + 'static) -> io::Result<()> {
        // SAFETY: the handler is a plain function, which lives for as long as the process.
        if unsafe { SetConsoleCtrlHandler(Some(on_console_event), 1) } == 0 {
            return Err(io::Error::last_os_error());
        }
        let listen = move || {
            loop {
                let waited = REQUESTED.wait_while(lock(&REQUESTS), |count| *count == 0);
                *waited.unwrap_or_else(PoisonError::into_inner) -= 1;
                handle(Signal::Stop);
            }
        };
        std::thread::Builder::new()
            .name("signals".into())
            .spawn(listen)
            .map(drop)
    }
}
