//! The LCY name badge, of 48 by 12 pixels. docs/lcy.md lists what is inferred about its protocol.

mod driver;
mod emulator;
mod requests;
#[cfg(any(test, fuzzing))]
mod sample;
#[cfg(test)]
mod tests;
mod upload;
mod wire;

use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Page, Palette};
use crate::driver::kit::flash_budget::FlashBudget;
use crate::driver::{
    BaudRates, CommonSettings, ContentKind, Driver, Emulator, Family, Fault, Identity, NativeCall,
    Port, SignConfig,
};

/// The only size for which the maker's document gives the layout of a screen.
const WIDTH: u8 = 48;
const HEIGHT: u8 = 12;

pub static FAMILIES: &[Family] = &[Family {
    options: &["border", "reverse_speed", "flash_budget"],
    palettes: &[Palette::Mono],
    size: Some((WIDTH as u16, HEIGHT as u16)),
    serial: Some(BaudRates {
        bauds: 1200..=921_600,
        default: Some(115_200),
        likely: &[115_200],
    }),
    timeout: Duration::from_secs(2),
    content_kind: ContentKind::Playlists,
    effects: &upload::ACTIONS,
    natives: &["handshake", "upload"],
    can_identify: true,
    ..Family::new(
        "lcy",
        configure,
        wire::explain,
        #[cfg(any(test, fuzzing))]
        &sample::SAMPLE,
    )
}];

/// One badge's checked settings.
#[derive(Clone, Copy)]
struct Settings {
    common: CommonSettings,
    border: bool,
    /// On this badge, a smaller speed number is faster.
    reverse_speed: bool,
    budget: FlashBudget,
}

fn configure(fields: Fields, common: CommonSettings) -> Result<Box<dyn SignConfig>, FieldError> {
    let flag = |key| fields.get(key, Value::flag).map(Option::unwrap_or_default);
    Ok(Box::new(Settings {
        common,
        border: flag("border")?,
        reverse_speed: flag("reverse_speed")?,
        budget: FlashBudget::read(fields)?,
    }))
}

/// Returns a warning if the size bytes of a handshake are not the expected ones. Their unit is not
/// documented, so the badge may well be 48 by 12 all the same.
fn size_warning([length, height]: [u8; 2]) -> Option<LogEntry> {
    ([length, height] != [WIDTH, HEIGHT]).then(|| {
        let message = format!(
            "the badge gives its size as {length} by {height} (bytes {length:02X} {height:02X}), \
             and is driven as {WIDTH}x{HEIGHT}, the only size that this protocol describes; check \
             it with `signwright send --test-pattern`, and if that is garbled, use a \
             {WIDTH}x{HEIGHT} badge"
        );
        LogEntry::Warning(Problem::unplaced(ProblemKind::Appearance, message))
    })
}

impl SignConfig for Settings {
    fn driver(&self, record: Option<&str>) -> Box<dyn Driver> {
        Box::new(driver::Lcy::new(*self, record))
    }

    fn emulator(&self) -> Box<dyn Emulator> {
        Box::<emulator::LcyEmulator>::default()
    }

    fn identify(&self, port: &mut dyn Port) -> Result<Identity, Fault> {
        let [width, height, _, _, major, minor, ..] =
            requests::Requests::new(*self).handshake(port)?;
        if let Some(warning) = size_warning([width, height]) {
            port.report(warning);
        }
        Ok(Identity {
            size: Some((WIDTH.into(), HEIGHT.into())),
            about: format!("firmware {major}.{minor}"),
            ..Identity::default()
        })
    }

    fn review(&self, pages: &[Page]) -> Vec<LogEntry> {
        upload::compose(pages, self).1
    }

    fn flash_budget(&self) -> Option<u32> {
        Some(self.budget.per_day)
    }

    fn check_native(&self, call: &NativeCall) -> Result<(), String> {
        if call.name == "upload" {
            upload::native(call, self).map(drop)
        } else {
            call.expect_no_argument()
        }
    }
}
