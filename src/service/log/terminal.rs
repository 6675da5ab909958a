//! Prints the log on standard error. In a terminal, it also keeps live pictures of the emulated
//! signs below the log.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::Duration;

use chrono::SecondsFormat;

use super::blocks::{self, BlockStyle};
use super::file::LogFile;
use super::stderr::Stderr;
use crate::base::log::{LogEntry, Severity};
use crate::base::problem::{Problem, ProblemKind};
use crate::driver::DisplayState;
use crate::schedule::TimeZone;
use crate::service::clock::Clock;
use crate::service::signs::shared_emulator::SharedEmulator;

const REDRAW_INTERVAL: Duration = Duration::from_millis(40);
/// The pictures leave at least this many rows to the log.
const MIN_LOG_ROWS: usize = 4;

/// The form of a line of the log.
#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum LogFormat {
    #[default]
    Text,
    /// Lines with a priority and no time, as journald takes them
    Journal,
    /// One JSON object on each line, with time, level and text
    Json,
}

/// The rows of pictures that are on the screen, and the size of terminal that they were made for.
#[derive(Default, PartialEq)]
struct LivePictures {
    rows: Vec<String>,
    terminal_size: (usize, usize),
}

/// The process's standard error, whether or not that is really a terminal.
pub struct Terminal {
    out: Stderr,
    format: LogFormat,
    clock: Clock,
    timezone: TimeZone,
    verbose: bool,
    /// Whether colours and pictures can be shown.
    is_interactive: bool,
    shown: LivePictures,
    redraw_at: Option<Duration>,
}

impl Terminal {
    pub fn new(clock: Clock, timezone: TimeZone, verbose: bool, file: Option<PathBuf>) -> Self {
        let is_interactive = file.is_none()
            && io::stdout().is_terminal()
            && io::stderr().is_terminal()
            && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
            && anstyle_query::windows::enable_ansi_colors() != Some(false);
        Self {
            out: Stderr::start(file.map(LogFile::new)),
            format: LogFormat::Text,
            clock,
            timezone,
            verbose,
            is_interactive,
            shown: LivePictures::default(),
            redraw_at: None,
        }
    }

    pub fn in_format(self, format: LogFormat) -> Self {
        Self {
            format,
            is_interactive: self.is_interactive && format == LogFormat::Text,
            ..self
        }
    }

    pub fn set_timezone(&mut self, timezone: TimeZone) {
        self.timezone = timezone;
    }

    /// Returns the steady time at which [`Self::draw`] should next be called.
    pub fn deadline(&self) -> Option<Duration> {
        self.redraw_at
    }

    pub fn log(&self, entry: &LogEntry) {
        if entry.severity() == Severity::Detail && !self.verbose {
            return;
        }
        if let dropped @ 1.. = self.out.take_dropped() {
            let message =
                format!("nobody read the log for a while, so {dropped} lines were dropped");
            self.log(&LogEntry::Warning(Problem::unplaced(
                ProblemKind::Limit,
                message,
            )));
        }
        let time = self.timezone.local(self.clock.now().utc);
        let (color, priority) = match entry.severity() {
            Severity::Error => (31, 3),
            Severity::Warning => (33, 4),
            Severity::Info | Severity::Detail => (0, 6),
        };
        let plain = || format!("{} {entry}", time.format("%Y-%m-%d %H:%M:%S"));
        self.out.write(&match self.format {
            LogFormat::Journal => format!("<{priority}>{entry}\n"),
            LogFormat::Json => {
                let time = time.to_rfc3339_opts(SecondsFormat::Millis, false);
                format!("{}\n", entry.to_json(&time))
            }
            // The line is written over the pictures, which are then drawn again below it.
            LogFormat::Text if self.is_interactive => format!(
                "{}\x1B[J\x1B[{color}m{}\x1B[0m\n{}",
                self.to_top(),
                plain(),
                rows(&self.shown.rows)
            ),
            LogFormat::Text => plain() + "\n",
        });
    }

    /// Logs an entry after the user's typing has moved the cursor. The old pictures stay above it.
    pub fn log_after_typing(&mut self, entry: &LogEntry) {
        self.shown = LivePictures::default();
        self.log(entry);
    }

    /// Returns the escape codes that move the cursor to the first row of the pictures.
    fn to_top(&self) -> String {
        if self.shown.rows.is_empty() {
            "\r".into()
        } else {
            format!("\r\x1B[{}A", self.shown.rows.len())
        }
    }

    /// Redraws the pictures, if that is due and they have changed.
    pub fn draw<'a>(&mut self, signs: impl Iterator<Item = (&'a str, &'a SharedEmulator)>) {
        let now = self.clock.now().steady;
        if !self.is_interactive || self.redraw_at.is_some_and(|at| now < at) {
            return;
        }
        let (width, height) = terminal_size::terminal_size_of(io::stderr())
            .map_or((80, 24), |(width, height)| {
                (width.0.into(), height.0.into())
            });
        // Each sign takes at least two rows, so no more than this many could be seen.
        let displays: Vec<(&str, DisplayState)> = signs
            .take(height)
            .map(|(name, sign)| (name, sign.look()))
            .collect();
        self.redraw_at = (!displays.is_empty()).then_some(now + REDRAW_INTERVAL);
        let fresh = LivePictures {
            rows: arrange(&displays, width, height.saturating_sub(MIN_LOG_ROWS)),
            terminal_size: (width, height),
        };
        if fresh != self.shown && !self.out.is_behind() {
            self.out
                .write(&format!("{}{}\x1B[J", self.to_top(), rows(&fresh.rows)));
            self.shown = fresh;
        }
    }
}

/// Joins lines with wrapping turned off, so that each takes one row however narrow the terminal
/// has become.
fn rows(lines: &[String]) -> String {
    lines
        .iter()
        .map(|line| format!("\x1B[?7l\x1B[2K{line}\x1B[?7h\n"))
        .collect()
}

/// Returns the signs' pictures one below another, in the most faithful style that fits.
fn arrange(displays: &[(&str, DisplayState)], max_columns: usize, max_rows: usize) -> Vec<String> {
    let in_styles = |styles: &[BlockStyle]| {
        let mut lines = Vec::new();
        for (name, display) in displays {
            let style = styles
                .iter()
                .find(|style| style.columns(&display.frame) <= max_columns)
                .unwrap_or(&BlockStyle::Braille);
            lines.push(caption(name, display));
            lines.extend(blocks::lines(display, *style, max_columns));
        }
        lines
    };
    let mut lines = in_styles(&BlockStyle::ALL);
    if lines.len() > max_rows {
        lines = in_styles(&[BlockStyle::Braille]);
    }
    if lines.len() > max_rows {
        lines.truncate(max_rows.saturating_sub(1));
        lines.push("(make the terminal taller to see the rest)".into());
    }
    lines
}

fn caption(name: &str, display: &DisplayState) -> String {
    let state = match display.brightness {
        0 => "off".into(),
        level => format!("brightness {level}/16, {}", display.source),
    };
    let (width, height) = (display.frame.width(), display.frame.height());
    format!("\x1B[1m{name}\x1B[0m  {width}x{height}, {state}")
}
