//! Lines of the log as data, so that code which does no I/O can still report.

use std::fmt;

use super::problem::{Place, Problem, ProblemKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Detail,
    Info,
    Warning,
    Error,
}

impl Severity {
    /// Returns the name that JSON and the metrics use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Detail => "detail",
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }
}

/// One line of the log. Every warning and every error is a [`Problem`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LogEntry {
    /// A routine event, which only `--verbose` prints.
    Detail(Place, String),
    Info(Place, String),
    Warning(Problem),
    Error(Problem),
}

impl LogEntry {
    pub fn severity(&self) -> Severity {
        match self {
            Self::Detail(..) => Severity::Detail,
            Self::Info(..) => Severity::Info,
            Self::Warning(_) => Severity::Warning,
            Self::Error(_) => Severity::Error,
        }
    }

    pub fn place(&self) -> &Place {
        match self {
            Self::Detail(place, _) | Self::Info(place, _) => place,
            Self::Warning(problem) | Self::Error(problem) => &problem.place,
        }
    }

    /// Returns the problem of a warning or an error.
    pub fn problem(&self) -> Option<&Problem> {
        match self {
            Self::Detail(..) | Self::Info(..) => None,
            Self::Warning(problem) | Self::Error(problem) => Some(problem),
        }
    }

    /// Returns the place and the message, without the severity.
    pub fn text(&self) -> String {
        match self {
            Self::Detail(place, message) | Self::Info(place, message) => place.before(message),
            Self::Warning(problem) | Self::Error(problem) => problem.to_string(),
        }
    }

    /// Gives the entry a new place, as [`Problem::at`] does.
    pub fn at(self, place: Place) -> Self {
        match self {
            Self::Detail(..) => Self::Detail(place, self.text()),
            Self::Info(..) => Self::Info(place, self.text()),
            Self::Warning(problem) => Self::Warning(problem.at(place)),
            Self::Error(problem) => Self::Error(problem.at(place)),
        }
    }

    /// Passes the name of the place and the message through `edit`, as when secrets are masked.
    pub fn edited(mut self, edit: impl Fn(&str) -> String) -> Self {
        let (place, message) = match &mut self {
            Self::Detail(place, message) | Self::Info(place, message) => (place, message),
            Self::Warning(problem) | Self::Error(problem) => {
                (&mut problem.place, &mut problem.message)
            }
        };
        if let Place::File { path: name, .. }
        | Place::Sign(name)
        | Place::Device(name)
        | Place::Part(name) = place
        {
            *name = edit(name);
        }
        *message = edit(message);
        self
    }

    /// Returns the problem if this entry says that something failed. A script's own call of
    /// `log.error` is not a failure, and nor is the state of a device, which a test may have set.
    pub fn failure(&self) -> Option<&Problem> {
        match self {
            Self::Error(problem) if matches!(problem.place, Place::Device(_)) => None,
            Self::Error(problem) if problem.kind != ProblemKind::Logged => Some(problem),
            _ => None,
        }
    }

    pub fn to_json(&self, time: &str) -> serde_json::Value {
        let level = self.severity().name();
        serde_json::json!({ "time": time, "level": level, "text": self.text() })
    }
}

impl fmt::Display for LogEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = match self.severity() {
            Severity::Detail | Severity::Info => "",
            Severity::Warning => "warning: ",
            Severity::Error => "error: ",
        };
        write!(f, "{label}{}", escape_controls(&self.text()))
    }
}

/// Writes control characters as escapes, so that users' text can neither forge a line of the log
/// nor steer a terminal.
pub fn escape_controls(text: &str) -> String {
    escape_controls_except(text, '\t')
}

/// Writes every control character but `kept` as an escape.
pub fn escape_controls_except(text: &str, kept: char) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() && character != kept {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_is_one_line_with_no_control_characters() {
        let problem = Problem::unplaced(ProblemKind::Logged, "a\nerror: b\x1b[2J 欢迎");
        assert_eq!(
            LogEntry::Warning(problem).to_string(),
            "warning: a\\nerror: b\\u{1b}[2J 欢迎"
        );
    }
}
