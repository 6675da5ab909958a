//! The emulators, for use outside the crate.

use std::fmt;
use std::time::Instant;

use crate::driver;
use crate::site::parse_sign;

/// A sign in software. It decodes its family's protocol strictly, has the sign's memory and clock,
/// and refuses what the sign would refuse.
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
    /// Makes an emulator from the keys of one `[signs.NAME]` table, as TOML. The `link` is never
    /// opened. It only chooses between the family's serial and network packets.
    pub fn new(settings: &str) -> Result<Self, SettingsError> {
        let sign = parse_sign("emulator", settings).map_err(SettingsError)?;
        Ok(Self {
            sign: sign.config.emulator(),
            switched_on: Instant::now(),
        })
    }

    /// Takes any piece of a serial stream, or one whole datagram, and returns the sign's answer,
    /// which may be empty. Some signs also send reports unasked. To get those, call this now and
    /// then with no bytes.
    pub fn receive(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.sign.receive(bytes, self.switched_on.elapsed())
    }

    /// Returns what the sign shows now, as `signwright render` prints it: a line of `.BGCRMYW` for
    /// each row.
    pub fn picture(&mut self) -> String {
        self.sign.look(self.switched_on.elapsed()).frame.to_string()
    }

    /// Returns one of the sign's settings or counters, as text. Each family's page in the manual
    /// lists the names.
    pub fn fact(&mut self, name: &str) -> Option<String> {
        let facts = self.sign.facts(self.switched_on.elapsed());
        facts
            .into_iter()
            .find(|(known, _)| *known == name)
            .map(|(_, value)| value)
    }

    /// Switches the sign off and on, so that it loses what it keeps in RAM.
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
