//! What went wrong, as data: a place, a kind and a message.
//!
//! Code that must tell one failure from another matches on [`ProblemKind`], and never on the
//! message. A function that cannot know the place returns a plain `String`, and the first caller
//! that does know it makes the [`Problem`].

use std::fmt;

/// What a problem or a log entry is about.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    /// The engine as a whole, or a place that a caller has yet to add.
    #[default]
    Nowhere,
    /// A file, printed as `site.toml` or `scripts/main.lua:12`.
    File {
        path: String,
        line: Option<usize>,
    },
    Sign(String),
    Device(String),
    /// Another part of the engine, such as `mqtt` or `input buttons`.
    Part(String),
}

impl Place {
    pub fn file(path: impl fmt::Display) -> Self {
        Self::File {
            path: path.to_string(),
            line: None,
        }
    }

    pub fn line(path: impl fmt::Display, line: usize) -> Self {
        Self::File {
            path: path.to_string(),
            line: Some(line),
        }
    }

    pub fn sign(name: &str) -> Self {
        Self::Sign(name.to_owned())
    }

    pub fn part(name: impl fmt::Display) -> Self {
        Self::Part(name.to_string())
    }

    /// Returns `message` with this place in front of it, as in `hall: no reply`.
    pub fn before(&self, message: &str) -> String {
        match self {
            Self::Nowhere => message.to_owned(),
            _ => format!("{self}: {message}"),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Nowhere => Ok(()),
            Self::File {
                path,
                line: Some(line),
            } => write!(f, "{path}:{line}"),
            Self::File {
                path: name,
                line: None,
            }
            | Self::Sign(name)
            | Self::Device(name)
            | Self::Part(name) => f.write_str(name),
        }
    }
}

/// The cause of a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ProblemKind {
    /// site.toml, or a command's flags, are wrong.
    Settings,
    /// A file, a sign, a stored value or a handler that was asked for does not exist.
    NotFound,
    /// A file exists, but cannot be read or understood.
    BadFile,
    /// A request or a message from outside is malformed, or not allowed.
    BadRequest,
    /// A script raised an error, or asked for something that cannot be done.
    Script,
    /// A script was stopped at its time limit.
    TimeLimit,
    /// A script was stopped at its memory limit.
    MemoryLimit,
    /// Something was refused or dropped at another of the engine's stated limits.
    Limit,
    /// An interrupt, a setting, an event or a cron job was lost to a reload, a restart or the
    /// clock.
    Dropped,
    /// A script called `log.warn` or `log.error`. The script itself has not failed.
    Logged,
    /// A sign will not show something as it was written.
    Appearance,
    /// A sign's flash is written so often that it would wear out.
    FlashWear,
    /// A sign, a device, a broker or a port is out of reach.
    Unreachable,
    /// A sign or a device is within reach, but cannot do what it is asked.
    Refused,
    /// The state folder cannot be read or written.
    Storage,
    /// The computer that runs the engine lacks something, such as a thread or a correct clock.
    System,
}

/// Something that went wrong. It is printed as `place: message`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem {
    pub place: Place,
    pub kind: ProblemKind,
    pub message: String,
}

impl Problem {
    pub fn new(place: Place, kind: ProblemKind, message: impl Into<String>) -> Self {
        Self {
            place,
            kind,
            message: message.into(),
        }
    }

    /// Makes a problem that has no place, or whose place a caller adds with [`Self::at`].
    pub fn unplaced(kind: ProblemKind, message: impl Into<String>) -> Self {
        Self::new(Place::Nowhere, kind, message)
    }

    /// Gives the problem a new place. An earlier place becomes the start of the message, as in
    /// `scripts/main.lua:3: logo.png: no such file`.
    pub fn at(self, place: Place) -> Self {
        Self::new(place, self.kind, self.to_string())
    }

    /// Adds `ending` to the message, as in `; the slide is skipped`.
    pub fn followed_by(mut self, ending: &str) -> Self {
        self.message.push_str(ending);
        self
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.place.before(&self.message))
    }
}

impl std::error::Error for Problem {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_problem_keeps_its_kind_and_names_each_place_as_it_is_passed_up() {
        let missing = Problem::unplaced(ProblemKind::NotFound, "no such file");
        assert_eq!(missing.to_string(), "no such file");
        let placed = missing
            .at(Place::file("logo.png"))
            .at(Place::line("scripts/main.lua", 3));
        assert_eq!(
            placed.to_string(),
            "scripts/main.lua:3: logo.png: no such file"
        );
        assert_eq!(placed.place, Place::line("scripts/main.lua", 3));
        assert_eq!(placed.kind, ProblemKind::NotFound);
    }
}
