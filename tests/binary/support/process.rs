//! Runs the real binary.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

/// This can be long, since only a test that fails ever reaches it.
const WAIT_TIMEOUT: Duration = Duration::from_secs(30);

#[track_caller]
pub fn wait_for(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(
            started.elapsed() < WAIT_TIMEOUT,
            "timed out waiting for {what}"
        );
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Returns the path of the binary. `.ci/platforms` names a program that runs another platform's.
pub fn binary() -> String {
    std::env::var("SIGNWRIGHT_BINARY").unwrap_or(env!("CARGO_BIN_EXE_signwright").into())
}

pub fn signwright() -> Command {
    let mut command = Command::new(binary());
    command.envs([("NO_PROXY", "127.0.0.1"), ("no_proxy", "127.0.0.1")]);
    command
}

/// Runs a command to its end. Returns the exit code, standard output and standard error.
pub fn outcome(command: &mut Command) -> (i32, String, String) {
    let output = command.output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

/// A running process, which is killed when this is dropped.
pub struct Running {
    pub child: Child,
    log: Arc<Mutex<String>>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command
            .stdin(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let stderr = child.stderr.take().unwrap();
        let log = Arc::new(Mutex::new(String::new()));
        let sink = log.clone();
        std::thread::spawn(move || {
            for line in BufReader::new(stderr).lines() {
                *sink.lock().unwrap() += &(line.unwrap() + "\n");
            }
        });
        let mut running = Self::unread(child);
        running.log = log;
        running
    }

    /// Takes charge of a process without reading its log.
    pub fn unread(child: Child) -> Self {
        Self {
            child,
            log: Arc::default(),
        }
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_for(text, || self.log().contains(text));
    }

    pub fn signal(&self, signal: Signal) {
        // Wine turns SIGINT into Ctrl-C, and Windows has nothing like SIGTERM.
        let is_windows = std::env::var("SIGNWRIGHT_PLATFORM").is_ok_and(|name| name == "windows");
        let signal = if is_windows && signal == Signal::SIGTERM {
            Signal::SIGINT
        } else {
            signal
        };
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    /// Sends a signal, expects a clean exit, and returns the log.
    pub fn stop(mut self, signal: Signal) -> String {
        self.signal(signal);
        wait_for("the exit", || self.child.try_wait().unwrap().is_some());
        assert_eq!(self.child.wait().unwrap().code(), Some(0));
        self.wait_for_log("stopped");
        self.log()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}
