//! For emulators: strict reading of a command, and their refusals.

/// Why an emulator says no.
pub type Refusal = &'static str;

pub fn require(condition: bool, refusal: Refusal) -> Result<(), Refusal> {
    if condition { Ok(()) } else { Err(refusal) }
}

/// What is left to read. Integers are little endian.
pub struct Bytes<'a>(pub &'a [u8]);

impl Bytes<'_> {
    fn number(&mut self, size: usize) -> Result<usize, Refusal> {
        let bytes = self.0.split_off(..size).ok_or("the command is cut short")?;
        Ok(bytes
            .iter()
            .rev()
            .fold(0, |sum, byte| sum << 8 | usize::from(*byte)))
    }

    pub fn byte(&mut self) -> Result<usize, Refusal> {
        self.number(1)
    }

    pub fn word(&mut self) -> Result<usize, Refusal> {
        self.number(2)
    }

    pub fn long(&mut self) -> Result<usize, Refusal> {
        self.number(4)
    }

    pub fn end(&self) -> Result<(), Refusal> {
        require(self.0.is_empty(), "the command is too long")
    }
}

/// How often an emulator has refused, and why it last did.
#[derive(Default)]
pub struct RefusalLog(u64, Refusal);

impl RefusalLog {
    pub fn note(&mut self, refusal: Refusal) {
        *self = Self(self.0 + 1, refusal);
    }

    pub fn facts(&self) -> [(&'static str, String); 2] {
        [
            ("refusals", self.0.to_string()),
            ("last refusal", self.1.into()),
        ]
    }
}
