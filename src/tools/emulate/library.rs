//! The emulators, for use outside the crate.

use std::fmt;
use std::time::Instant;

use crate::driver;
use crate::site::parse_sign;

/// A sign in software: a strict decoder of its family's bytes, with the sign's own memory, clock and refusals.
///
/// ```
/// let settings = "driver = 'cl3000'\nlink = 'udp://127.0.0.1'\nwidth = 64\nheight = 16";
/// let mut card = signwright::Emulator::new(settings)?;
/// let reply = card.receive(b"\x1B$LYMIN\0\0\x01\0\0\0\0\x02\0Y\x07");
/// assert!(reply.ends_with(b"YOK"));
/// assert_eq!(card.fact("brightness mode").as_deref(), Some("7"));
/// # Ok::<(), signwright::SettingsError>(())
/// ```
pub struct Emulator {
    sign: Box<dyn driver::Emulator>,
    switched_on: Instant,
}

impl Emulator {
    /// Takes the keys of one `[signs.NAME]` table, as TOML. The `link` is never opened: it only chooses the framing.
    pub fn new(settings: &str) -> Result<Self, SettingsError> {
        let sign = parse_sign("emulator", settings).map_err(SettingsError)?;
        Ok(Self {
            sign: sign.config.emulator(),
            switched_on: Instant::now(),
        })
    }

    /// Takes any piece of a serial stream, or one whole datagram. Returns the sign's answer, which may be empty.
    /// Some signs also speak unasked: pass no bytes, now and then, to hear them.
    pub fn receive(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.sign.receive(bytes, self.switched_on.elapsed())
    }

    /// What it shows now, as `signwright render` prints it: a line of `.BGCRMYW` for each row.
    pub fn picture(&mut self) -> String {
        self.sign.look(self.switched_on.elapsed()).frame.to_string()
    }

    /// Something that it holds, in words. Each family's page in the manual lists the names.
    pub fn fact(&mut self, name: &str) -> Option<String> {
        let facts = self.sign.facts(self.switched_on.elapsed());
        facts
            .into_iter()
            .find(|(known, _)| *known == name)
            .map(|(_, value)| value)
    }

    /// Makes it lose what a sign keeps in RAM.
    pub fn power_cut(&mut self) {
        self.sign.power_cut(self.switched_on.elapsed());
    }
}

/// What is wrong with an [`Emulator`]'s settings.
#[derive(Debug)]
pub struct SettingsError(String);

impl fmt::Display for SettingsError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for SettingsError {}
