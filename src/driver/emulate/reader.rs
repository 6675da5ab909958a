//! For emulators: strict reading of a command, and their refusals.

/// Why an emulator says no.
pub type RefusalReason = &'static str;

pub fn require(condition: bool, refusal: RefusalReason) -> Result<(), RefusalReason> {
    if condition { Ok(()) } else { Err(refusal) }
}

/// What is left to read. Integers are little endian.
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

    pub fn word(&mut self) -> Result<usize, RefusalReason> {
        self.number(2)
    }

    pub fn long(&mut self) -> Result<usize, RefusalReason> {
        self.number(4)
    }

    pub fn end(&self) -> Result<(), RefusalReason> {
        require(self.0.is_empty(), "the command is too long")
    }
}

/// How often an emulator has refused, and why it last did.
#[derive(Default)]
pub struct RefusalLog(u64, RefusalReason);

impl RefusalLog {
    pub fn note(&mut self, refusal: RefusalReason) {
        *self = Self(self.0 + 1, refusal);
    }

    pub fn facts(&self) -> [(&'static str, String); 2] {
        [
            ("refusals", self.0.to_string()),
            ("last refusal", self.1.into()),
        ]
    }
}
