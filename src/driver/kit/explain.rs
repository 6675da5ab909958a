//! Frames in words, field by field, for `decode` and `--trace-wire`.

use std::fmt::Display;
use std::ops::Range;

use crate::base::value::Value;

/// One frame, found in a run of bytes.
#[derive(Debug, Default)]
pub struct Explanation {
    pub at: Range<usize>,
    pub title: String,
    pub fields: Vec<(String, String)>,
    pub problems: Vec<String>,
    /// The bytes that give a password away.
    pub secret: Range<usize>,
}

impl Explanation {
    pub fn new(at: Range<usize>, title: impl Display) -> Self {
        Self {
            at,
            title: title.to_string(),
            ..Self::default()
        }
    }

    pub fn field(&mut self, name: &str, value: impl Display) {
        self.fields.push((name.to_owned(), value.to_string()));
    }

    /// A field for each entry of a table.
    pub fn values(&mut self, table: &Value) {
        let Value::Map(table) = table else { return };
        for (name, value) in table {
            self.field(
                name,
                value
                    .words()
                    .or(value.flag().map(|flag| flag.to_string()))
                    .unwrap_or_default(),
            );
        }
    }

    pub fn checksum(&mut self, name: &str, found: usize, expected: usize) {
        self.field(
            name,
            format!(
                "{found:02X} ({})",
                if found == expected { "good" } else { "bad" }
            ),
        );
        if found != expected {
            self.problems.push(format!(
                "bad checksum: the {name} is {found:02X}, and should be {expected:02X}"
            ));
        }
    }

    /// Explains `data` with `read`, and notes where it is too short or too long for that.
    pub fn read(
        &mut self,
        data: &[u8],
        big_endian: bool,
        read: impl FnOnce(&mut Cursor) -> Option<()>,
    ) {
        let mut cursor = Cursor {
            frame: self,
            rest: data,
            big_endian,
        };
        match (read(&mut cursor), cursor.rest.len()) {
            (None, _) => self.problems.push("the data ends too soon".into()),
            (_, 0) => {}
            (_, left) => self
                .problems
                .push(format!("{left} bytes of data are left over")),
        }
    }

    /// Its lines. `bytes` is the run that it was found in.
    pub fn lines(&self, bytes: &[u8]) -> Vec<String> {
        let byte = |at: usize| {
            if self.secret.contains(&at) {
                "**".into()
            } else {
                format!("{:02X}", bytes[at])
            }
        };
        let raw = (
            "bytes".to_owned(),
            self.at.clone().map(byte).collect::<Vec<_>>().join(" "),
        );
        let fields = [&raw]
            .into_iter()
            .chain(&self.fields)
            .map(|(name, value)| format!("  {name:<18} {value}"));
        [self.title.clone()]
            .into_iter()
            .chain(fields)
            .chain(self.problems.iter().map(|problem| format!("  ! {problem}")))
            .collect()
    }

    /// `frames`, with the bytes between them marked as noise.
    pub fn with_noise(frames: Vec<Self>, length: usize) -> Vec<Self> {
        let noise = |at: Range<usize>| {
            (!at.is_empty())
                .then(|| Self::new(at.clone(), format!("{} bytes that are no frame", at.len())))
        };
        let (mut all, mut end) = (Vec::new(), 0);
        for frame in frames {
            all.extend(noise(end..frame.at.start));
            end = frame.at.end;
            all.push(frame);
        }
        all.extend(noise(end..length));
        all
    }
}

/// Tries `frame_at` at each position that is not inside a frame that it found.
pub fn scan(
    bytes: &[u8],
    mut frame_at: impl FnMut(usize) -> Option<Explanation>,
) -> Vec<Explanation> {
    let (mut frames, mut at) = (Vec::new(), 0);
    while at < bytes.len() {
        let frame = frame_at(at);
        at = frame.as_ref().map_or(0, |frame| frame.at.end).max(at + 1);
        frames.extend(frame);
    }
    frames
}

pub struct Cursor<'a> {
    pub frame: &'a mut Explanation,
    pub rest: &'a [u8],
    big_endian: bool,
}

impl<'a> Cursor<'a> {
    pub fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.rest.split_off(..count)
    }

    /// A number, with no line of its own.
    pub fn read_number(&mut self, size: usize) -> Option<usize> {
        let (bytes, add) = (self.take(size)?.iter(), |sum: usize, byte: &u8| {
            sum << 8 | usize::from(*byte)
        });
        Some(if self.big_endian {
            bytes.fold(0, add)
        } else {
            bytes.rev().fold(0, add)
        })
    }

    pub fn number(&mut self, name: &str, size: usize) -> Option<usize> {
        self.read_number(size)
            .inspect(|number| self.frame.field(name, number))
    }

    /// Several numbers of one size.
    pub fn numbers(&mut self, names: &[&str], size: usize) -> Option<()> {
        names
            .iter()
            .try_for_each(|name| self.number(name, size).map(drop))
    }

    /// A byte that is an index into `meanings`.
    pub fn named(&mut self, name: &str, meanings: &[&str]) -> Option<usize> {
        self.read_number(1).inspect(|code| {
            self.frame.field(
                name,
                format!("{code} ({})", meanings.get(*code).unwrap_or(&"unknown")),
            )
        })
    }

    /// Bulk data, by its length alone.
    pub fn bulk(&mut self, name: &str, count: usize) -> Option<()> {
        self.take(count)
            .map(|_| self.frame.field(name, format!("{count} bytes")))
    }

    pub fn all(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.rest)
    }
}
