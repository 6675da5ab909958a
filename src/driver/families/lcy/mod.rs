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
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Page, Palette};
use crate::driver::kit::flash_budget::FlashBudget;
use crate::driver::{
    BaudRates, CommonSettings, ContentKind, Driver, Emulator, Family, Fault, Identity, NativeCall,
    Port, SignConfig,
};

pub static FAMILIES: &[Family] = &[Family {
    options: &["border", "reverse_speed", "flash_budget"],
    palettes: &[Palette::Mono],
    size: Some((48, 12)),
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
        Ok(Identity {
            size: Some((width.into(), height.into())),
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
