//! Describes packets in words, field by field, for `decode` and `--trace-wire`.

use std::fmt::Display;
use std::ops::Range;

use crate::base::value::Value;

/// The description of one packet that was found in a run of bytes.
#[derive(Debug, Default)]
pub struct Explanation {
    /// The packet's position in the run.
    pub at: Range<usize>,
    pub title: String,
    pub fields: Vec<(String, String)>,
    pub problems: Vec<String>,
    /// The position of the bytes that would give a password away. They are printed as `**`.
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

    /// Adds a field for each entry of a table.
    pub fn values(&mut self, table: &Value) {
        let Value::Map(table) = table else { return };
        for (name, value) in table {
            self.field(
                name,
                value
                    .to_text()
                    .or(value.flag().map(|flag| flag.to_string()))
                    .unwrap_or_default(),
            );
        }
    }

    /// Adds a field for a checksum, and a problem if the checksum is wrong.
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

    /// Explains `data` with `read`. Adds a problem if `read` runs out of data or leaves some over.
    pub fn read(
        &mut self,
        data: &[u8],
        big_endian: bool,
        read: impl FnOnce(&mut Cursor) -> Option<()>,
    ) {
        let mut cursor = Cursor {
            explanation: self,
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

    /// Returns the lines to print. `bytes` is the run that the packet was found in.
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

    /// Returns the packets of a run of `length` bytes, with an entry for each stretch of other
    /// bytes.
    pub fn with_noise(packets: Vec<Self>, length: usize) -> Vec<Self> {
        let noise = |at: Range<usize>| {
            (!at.is_empty())
                .then(|| Self::new(at.clone(), format!("{} bytes that are no frame", at.len())))
        };
        let mut all = Vec::new();
        let mut end = 0;
        for explanation in packets {
            all.extend(noise(end..explanation.at.start));
            end = explanation.at.end;
            all.push(explanation);
        }
        all.extend(noise(end..length));
        all
    }
}

/// Finds the packets in `bytes`, by calling `packet_at` at each position that is not inside an
/// earlier packet.
pub fn scan(
    bytes: &[u8],
    mut packet_at: impl FnMut(usize) -> Option<Explanation>,
) -> Vec<Explanation> {
    let mut packets = Vec::new();
    let mut at = 0;
    while at < bytes.len() {
        let explanation = packet_at(at);
        at = explanation
            .as_ref()
            .map_or(0, |explanation| explanation.at.end)
            .max(at + 1);
        packets.extend(explanation);
    }
    packets
}

/// Reads the data of a packet, and adds fields to its explanation. A method returns `None` if the
/// data ends too soon.
pub struct Cursor<'a> {
    pub explanation: &'a mut Explanation,
    pub rest: &'a [u8],
    big_endian: bool,
}

impl<'a> Cursor<'a> {
    pub fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.rest.split_off(..count)
    }

    /// Reads a number of `size` bytes without adding a field.
    pub fn read_number(&mut self, size: usize) -> Option<usize> {
        let bytes = self.take(size)?.iter();
        let add = |sum: usize, byte: &u8| sum << 8 | usize::from(*byte);
        Some(if self.big_endian {
            bytes.fold(0, add)
        } else {
            bytes.rev().fold(0, add)
        })
    }

    /// Reads a number of `size` bytes, and adds it as a field.
    pub fn number(&mut self, name: &str, size: usize) -> Option<usize> {
        self.read_number(size)
            .inspect(|number| self.explanation.field(name, number))
    }

    /// Reads a number of `size` bytes for each name, and adds it as a field.
    pub fn numbers(&mut self, names: &[&str], size: usize) -> Option<()> {
        names
            .iter()
            .try_for_each(|name| self.number(name, size).map(drop))
    }

    /// Reads a byte that is an index into `meanings`, and adds it as a field.
    pub fn named(&mut self, name: &str, meanings: &[&str]) -> Option<usize> {
        self.read_number(1).inspect(|code| {
            self.explanation.field(
                name,
                format!("{code} ({})", meanings.get(*code).unwrap_or(&"unknown")),
            )
        })
    }

    /// Skips `count` bytes, and adds a field that gives only their length.
    pub fn bulk(&mut self, name: &str, count: usize) -> Option<()> {
        self.take(count)
            .map(|_| self.explanation.field(name, format!("{count} bytes")))
    }

    /// Takes all the remaining bytes.
    pub fn all(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.rest)
    }
}
