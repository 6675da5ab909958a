//! The command line, with a file for each command. Results go to standard output, and everything
//! else to standard error.

mod backup;
mod check;
mod decode;
mod emulate;
mod init;
mod probe;
mod progress;
mod remote;
mod render;
mod run;
mod sample;
mod send;
mod settings;
mod simulate;
mod site_argument;
mod test;
#[cfg(windows)]
mod windows_service;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::base::log::{LogEntry, escape_controls};
use crate::base::problem::Problem;
use crate::engine::Engine;
use site_argument::SiteArgument;

/// A scriptable signage engine: Lua draws and schedules, Signwright drives the signs
#[derive(Parser)]
#[command(name = "signwright", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Write a starter site that runs at once
    Init(init::Init),
    /// Run a site, and reload its files when they change
    Run(run::Run),
    /// Load and draw everything, without touching a sign
    Check(check::Check),
    /// Draw what a sign shows, as text or as an image
    Render(render::Render),
    /// Print what the signs would do over a stretch of time
    Simulate(simulate::Simulate),
    /// Run the site's tests/*.lua on a simulated clock
    Test(test::Test),
    /// Send an event to a running site
    Emit(remote::Emit),
    /// Print the state of a running site's signs
    Status(remote::Status),
    /// Print proof of play as CSV
    Plays(remote::Plays),
    /// Write a site and its state to one file, even while it runs
    Backup(backup::Backup),
    /// Put a backup in the place of a site and its state
    Restore(backup::Restore),
    /// Install or remove the Windows service
    #[cfg(windows)]
    Service(windows_service::Service),
    /// List serial ports and BLE signs, or ask a link who is there
    Probe(probe::Probe),
    /// Show a text, an image or a test pattern on one sign
    Send(send::Send),
    /// Play a sign on a pty, a TCP port or a UDP port
    Emulate(emulate::Emulate),
    /// Explain hex or a capture, field by field
    Decode(decode::Decode),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages for a package into a folder
    #[command(hide = true)]
    ManualPages { folder: PathBuf },
}

/// Why a command has failed, which decides its exit code.
enum Failure {
    Message(String),
    /// The command's arguments do not go together.
    Usage(String),
    /// The causes have been printed already.
    Reported,
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::Message(problem.to_string())
    }
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self::Message(message)
    }
}

/// Runs the `signwright` command with the process's arguments.
///
/// The exit code is 0 for success, 1 for a failure and 2 for wrong arguments.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Init(command) => command.run(),
        Command::Run(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Render(command) => command.run(),
        Command::Simulate(command) => command.run(),
        Command::Test(command) => command.run(),
        Command::Emit(command) => command.run(),
        Command::Status(command) => command.run(),
        Command::Plays(command) => command.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "signwright", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
        Command::ManualPages { folder } => {
            clap_mangen::generate_to(Cli::command().disable_help_subcommand(true), &folder)
                .map_err(|error| format!("cannot write to {}: {error}", folder.display()).into())
        }
        Command::Backup(command) => command.run(),
        Command::Restore(command) => command.run(),
        #[cfg(windows)]
        Command::Service(command) => command.run(),
        Command::Probe(command) => command.run(),
        Command::Send(command) => command.run(),
        Command::Emulate(command) => command.run(),
        Command::Decode(command) => command.run(),
    };
    if let Err(Failure::Message(message) | Failure::Usage(message)) = &outcome {
        _ = writeln!(io::stderr(), "error: {}", escape_controls(message));
    }
    ExitCode::from(match outcome {
        Ok(()) => 0,
        Err(Failure::Message(_) | Failure::Reported) => 1,
        Err(Failure::Usage(_)) => 2,
    })
}

/// Writes a line of the log to standard error.
fn report(entry: &LogEntry) {
    _ = writeln!(io::stderr(), "{entry}");
}

/// Keeps track of whether the engine has logged a failure.
#[derive(Default)]
struct FailureWatch {
    has_failed: bool,
}

impl FailureWatch {
    fn note(&mut self, entry: &LogEntry) {
        self.has_failed |= entry.failure().is_some();
    }

    /// Fails the command if a failure was logged, or a script did not load.
    fn verdict(self, engine: &Engine) -> Result<(), Failure> {
        if self.has_failed || engine.has_broken_script() {
            Err(Failure::Reported)
        } else {
            Ok(())
        }
    }
}

/// Writes to standard output. It is not a failure if the reader has gone, as `head` does.
fn print(text: &str) -> Result<(), Failure> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the result: {error}").into())
        }
        _ => Ok(()),
    }
}
