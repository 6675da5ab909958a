//! Runs a player or a speech program, and stops it if it is cut off or hangs.

use std::io::{self, Read, Write};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::thread;
use std::time::{Duration, Instant};

use crate::device::speaker::Program;

const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// Once a program has ended, its output must end within this time.
const OUTPUT_TIMEOUT: Duration = Duration::from_secs(1);
const MAX_OUTPUT_BYTES: u64 = 64 << 20;
const MAX_MESSAGE_CHARACTERS: usize = 300;

/// Returns whether the program is there. `folder` is where a relative path starts.
pub fn exists(program: &Program, folder: &Path) -> bool {
    let is_file = |path: &Path| {
        path.is_file()
            || path
                .with_extension(std::env::consts::EXE_EXTENSION)
                .is_file()
    };
    if has_folder(program) {
        return is_file(&folder.join(&program.path));
    }
    let folders = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&folders).any(|folder| is_file(&folder.join(&program.path)))
}

fn has_folder(program: &Program) -> bool {
    program.path.contains(std::path::is_separator)
}

/// One run of a program.
pub struct Run<'a> {
    pub program: &'a Program,
    /// The folder in which the program runs.
    pub folder: &'a Path,
    pub timeout: Duration,
    /// Waits for up to the time that it is given, and returns whether the run is to be cut off.
    pub is_cut_off: &'a dyn Fn(Duration) -> bool,
}

impl Run<'_> {
    /// Gives the program `input`, and returns its output. An error is a message for the log.
    pub fn with_input(&self, input: Vec<u8>) -> Result<Vec<u8>, String> {
        let name = &self.program.path;
        let mut child = self.spawn().map_err(|error| match error.kind() {
            io::ErrorKind::NotFound if !exists(self.program, self.folder) => {
                self.program.describe_missing()
            }
            _ => format!("cannot run {name}: {error}"),
        })?;
        let outcome = self.converse(&mut child, input);
        if outcome.is_err() {
            kill(&mut child);
        }
        match outcome.map_err(|error| format!("{name} {error}"))? {
            (status, output, _) if status.success() => Ok(output),
            (status, _, errors) => {
                let errors = String::from_utf8_lossy(&errors);
                let last_line = errors
                    .trim()
                    .lines()
                    .next_back()
                    .unwrap_or("it gave no reason");
                let reason: String = last_line.chars().take(MAX_MESSAGE_CHARACTERS).collect();
                Err(format!("{name} has failed ({status}): {reason}"))
            }
        }
    }

    fn spawn(&self) -> io::Result<Child> {
        let mut command = match has_folder(self.program) {
            true => Command::new(self.folder.join(&self.program.path)),
            false => Command::new(&self.program.path),
        };
        // In a group of its own, a wrapper script can be stopped with the player that it started.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        command
            .args(&self.program.arguments)
            .current_dir(self.folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
    }

    /// Returns how the program has ended, with its standard output and its standard error.
    fn converse(
        &self,
        child: &mut Child,
        input: Vec<u8>,
    ) -> io::Result<(ExitStatus, Vec<u8>, Vec<u8>)> {
        let mut stdin = child.stdin.take();
        // A program that does not read its input shows that by its exit status or by hanging.
        thread::Builder::new().spawn(move || stdin.as_mut().map(|pipe| pipe.write_all(&input)))?;
        let output = read_in_background(child.stdout.take())?;
        let errors = read_in_background(child.stderr.take())?;
        let began = Instant::now();
        loop {
            if let Some(status) = child.try_wait()? {
                let collect =
                    |pipe: Receiver<_>| pipe.recv_timeout(OUTPUT_TIMEOUT).unwrap_or_default();
                return Ok((status, collect(output), collect(errors)));
            }
            if (self.is_cut_off)(POLL_INTERVAL) {
                return Err(io::Error::other("was cut off"));
            }
            if began.elapsed() > self.timeout {
                return Err(io::Error::other("did not finish in time, and was stopped"));
            }
        }
    }
}

fn read_in_background(pipe: Option<impl Read + Send + 'static>) -> io::Result<Receiver<Vec<u8>>> {
    let (sender, receiver) = channel();
    thread::Builder::new().spawn(move || {
        let mut bytes = Vec::new();
        // What has been read by a failure is still the best that there is.
        _ = pipe.map(|pipe| pipe.take(MAX_OUTPUT_BYTES).read_to_end(&mut bytes));
        _ = sender.send(bytes);
    })?;
    Ok(receiver)
}

fn kill(child: &mut Child) {
    #[cfg(unix)]
    {
        use rustix::process::{Pid, Signal, kill_process_group};
        _ = kill_process_group(Pid::from_child(child), Signal::KILL);
    }
    // Either fails only if the program has already ended.
    _ = child.kill();
    _ = child.wait();
}
