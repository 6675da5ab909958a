//! The log, on standard error. In a terminal the emulated signs stay live below it, like a progress bar.

use std::io::{self, IsTerminal};
use std::time::Duration;

use super::blocks::{self, Cell};
use super::stderr::Stderr;
use crate::base::log::{LogEntry, Severity};
use crate::driver::DisplayState;
use crate::schedule::TimeZone;
use crate::service::clock::Clock;
use crate::service::signs::emulated::Emulated;

const FRAME_TIME: Duration = Duration::from_millis(40);
/// Rows that the signs leave to the log.
const LOG_ROWS: usize = 4;

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum LogFormat {
    #[default]
    Text,
    /// With a priority and no time, as journald takes it
    Journal,
    /// An object a line, with time, level and text
    Json,
}

pub struct Terminal {
    out: Stderr,
    format: LogFormat,
    clock: Clock,
    timezone: TimeZone,
    verbose: bool,
    live: bool,
    /// The rows below the log, and the size of the terminal that they were made for.
    shown: (Vec<String>, (usize, usize)),
    next_frame: Option<Duration>,
}

impl Terminal {
    pub fn new(clock: Clock, timezone: TimeZone, verbose: bool) -> Self {
        let live = io::stdout().is_terminal()
            && io::stderr().is_terminal()
            && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
            && anstyle_query::windows::enable_ansi_colors() != Some(false);
        Self {
            out: Stderr::start(),
            format: LogFormat::Text,
            clock,
            timezone,
            verbose,
            live,
            shown: Default::default(),
            next_frame: None,
        }
    }

    pub fn in_format(self, format: LogFormat) -> Self {
        Self {
            format,
            live: self.live && format == LogFormat::Text,
            ..self
        }
    }

    pub fn set_timezone(&mut self, timezone: TimeZone) {
        self.timezone = timezone;
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.next_frame
    }

    pub fn log(&self, entry: &LogEntry) {
        if entry.severity() == Severity::Detail && !self.verbose {
            return;
        }
        if let dropped @ 1.. = self.out.take_dropped() {
            self.log(&LogEntry::warning(format!(
                "nobody read the log for a while, so {dropped} lines were dropped"
            )));
        }
        let line = format!(
            "{} {entry}",
            self.timezone
                .wall(self.clock.now().utc)
                .format("%Y-%m-%d %H:%M:%S")
        );
        let (color, priority) = match entry.severity() {
            Severity::Error => ("31", 3),
            Severity::Warning => ("33", 4),
            Severity::Info | Severity::Detail => ("0", 6),
        };
        if self.format == LogFormat::Journal {
            self.out.write(&format!("<{priority}>{entry}\n"));
        } else if self.format == LogFormat::Json {
            self.out.write(&format!(
                "{}\n",
                entry.to_json(
                    &self
                        .timezone
                        .local(self.clock.now().utc)
                        .to_rfc3339_opts(chrono::SecondsFormat::Millis, false)
                )
            ));
        } else if self.live {
            self.out.write(&format!(
                "{}\x1B[J\x1B[{color}m{line}\x1B[0m\n{}",
                self.to_top(),
                rows(&self.shown.0)
            ));
        } else {
            self.out.write(&format!("{line}\n"));
        }
    }

    /// As [`Self::log`], once typing has moved the cursor. The signs' old rows stay above it.
    pub fn log_after_typing(&mut self, entry: &LogEntry) {
        self.shown = Default::default();
        self.log(entry);
    }

    /// Moves the cursor to the first of the signs' rows.
    fn to_top(&self) -> String {
        if self.shown.0.is_empty() {
            "\r".into()
        } else {
            format!("\r\x1B[{}A", self.shown.0.len())
        }
    }

    pub fn draw<'a>(&mut self, signs: impl Iterator<Item = (&'a str, &'a Emulated)>) {
        let now = self.clock.now().steady;
        if !self.live || self.next_frame.is_some_and(|at| now < at) {
            return;
        }
        let size = terminal_size::terminal_size_of(io::stderr())
            .map_or((80, 24), |(width, height)| {
                (width.0.into(), height.0.into())
            });
        // Each takes two rows at least, so more than this could never be seen.
        let looks: Vec<(&str, DisplayState)> = signs
            .take(size.1)
            .map(|(name, sign)| (name, sign.look()))
            .collect();
        self.next_frame = (!looks.is_empty()).then_some(now + FRAME_TIME);
        let fresh = (
            arrange(&looks, size.0, size.1.saturating_sub(LOG_ROWS)),
            size,
        );
        if fresh != self.shown && !self.out.is_behind() {
            self.out
                .write(&format!("{}{}\x1B[J", self.to_top(), rows(&fresh.0)));
            self.shown = fresh;
        }
    }
}

/// With line wrap off, so that each is one row however narrow the terminal has become.
fn rows(lines: &[String]) -> String {
    lines
        .iter()
        .map(|line| format!("\x1B[?7l\x1B[2K{line}\x1B[?7h\n"))
        .collect()
}

/// The signs one below another, in the truest cells that fit.
fn arrange(looks: &[(&str, DisplayState)], columns: usize, most_rows: usize) -> Vec<String> {
    let attempt = |least: usize| -> Vec<String> {
        let sign = |(name, look): &(&str, DisplayState)| {
            let fitting = Cell::ALL[least..]
                .iter()
                .find(|cell| cell.extent(&look.frame).0 <= columns);
            let state = match look.brightness {
                0 => "off".into(),
                level => format!("brightness {level}/16, {}", look.source),
            };
            let caption = format!(
                "\x1B[1m{name}\x1B[0m  {}x{}, {state}",
                look.frame.width(),
                look.frame.height()
            );
            [
                vec![caption],
                blocks::lines(look, *fitting.unwrap_or(&Cell::ALL[2]), columns),
            ]
            .concat()
        };
        looks.iter().flat_map(sign).collect()
    };
    let mut lines = Some(attempt(0))
        .filter(|lines| lines.len() <= most_rows)
        .unwrap_or_else(|| attempt(2));
    if lines.len() > most_rows {
        lines.truncate(most_rows.saturating_sub(1));
        lines.push("(make the terminal taller to see the rest)".into());
    }
    lines
}
