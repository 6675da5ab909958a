//! Strict reading of a command by an emulator, and the count of commands that it refused.

/// Why an emulator refuses a command.
pub type RefusalReason = &'static str;

/// Refuses the command unless `condition` holds.
pub fn require(condition: bool, refusal: RefusalReason) -> Result<(), RefusalReason> {
    if condition { Ok(()) } else { Err(refusal) }
}

/// The bytes of a command that are still to be read. Integers are little endian.
pub struct ByteReader<'a>(pub &'a [u8]);

impl ByteReader<'_> {
    fn number(&mut self, size: usize) -> Result<usize, RefusalReason> {
        let bytes = self.0.split_off(..size).ok_or("the command is cut short")?;
        Ok(bytes
            .iter()
            .rev()
            .fold(0, |sum, byte| sum << 8 | usize::from(*byte)))
    }

    pub fn byte(&mut self) -> Result<usize, RefusalReason> {
        self.number(1)
    }

    /// Reads a 16-bit number.
    pub fn word(&mut self) -> Result<usize, RefusalReason> {
        self.number(2)
    }

    /// Reads a 32-bit number.
    pub fn long(&mut self) -> Result<usize, RefusalReason> {
        self.number(4)
    }

    /// Refuses the command if any bytes are left.
    pub fn end(&self) -> Result<(), RefusalReason> {
        require(self.0.is_empty(), "the command is too long")
    }
}

/// How many commands an emulator has refused, and why it refused the last one.
#[derive(Default)]
pub struct RefusalLog {
    count: u64,
    last_reason: RefusalReason,
}

impl RefusalLog {
    pub fn note(&mut self, refusal: RefusalReason) {
        self.count += 1;
        self.last_reason = refusal;
    }

    /// Returns the two facts that every emulator reports.
    pub fn facts(&self) -> [(&'static str, String); 2] {
        [
            ("refusals", self.count.to_string()),
            ("last refusal", self.last_reason.into()),
        ]
    }
}
