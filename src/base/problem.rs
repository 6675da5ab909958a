//! Log lines as data, so that code which does no I/O can still report.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Detail,
    Info,
    Warning,
    Error,
}

/// One line for the log. Its text starts with its place: a file and line, or a sign.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogEntry {
    pub severity: Severity,
    pub text: String,
    /// It may come again and again, and is worth reading once.
    pub once: bool,
}

impl LogEntry {
    pub fn new(severity: Severity, text: String) -> Self {
        Self {
            severity,
            text,
            once: false,
        }
    }

    pub fn once(self) -> Self {
        Self { once: true, ..self }
    }

    /// A script's own `log.error` is no failure; the engine's errors are the ones that it says once.
    pub fn is_failure(&self) -> bool {
        self.severity == Severity::Error && self.once
    }

    pub fn to_json(&self, time: &str) -> serde_json::Value {
        serde_json::json!({ "time": time, "level": format!("{:?}", self.severity).to_lowercase(), "text": self.text })
    }

    pub fn detail(text: String) -> Self {
        Self::new(Severity::Detail, text)
    }

    pub fn info(text: String) -> Self {
        Self::new(Severity::Info, text)
    }

    pub fn warning(text: String) -> Self {
        Self::new(Severity::Warning, text)
    }

    pub fn error(text: String) -> Self {
        Self::new(Severity::Error, text)
    }
}

/// Control characters are written as escapes: users' text can neither forge a line nor steer a terminal.
impl fmt::Display for LogEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.severity {
            Severity::Detail | Severity::Info => "",
            Severity::Warning => "warning: ",
            Severity::Error => "error: ",
        })?;
        self.text.chars().try_for_each(|c| match c {
            c if c.is_control() && c != '\t' => write!(f, "{}", c.escape_default()),
            c => write!(f, "{c}"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_notice_is_one_inert_line() {
        let entry = LogEntry::warning("a\nerror: b\x1b[2J 欢迎".into());
        assert_eq!(entry.to_string(), "warning: a\\nerror: b\\u{1b}[2J 欢迎");
    }
}
