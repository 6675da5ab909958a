//! JTKJ's CoolLEDX flexible panels. docs/coolledx.md lists what is inferred about their protocol.

mod driver;
mod emulator;
mod explain;
mod info;
mod models;
mod native;
mod repeats;
mod requests;
#[cfg(any(test, fuzzing))]
mod sample;
#[cfg(test)]
mod tests;
mod upload;
mod wire;

use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::value::{FieldError, Fields};
use crate::draw::{Page, Palette};
use crate::driver::kit::flash_budget::FlashBudget;
use crate::driver::{
    BaudRates, BleProfile, CommonSettings, ContentKind, Driver, Emulator, Family, Fault, Identity,
    NativeCall, Port, SignConfig,
};
use crate::link::{Gatt, Heard, Medium};

pub static FAMILIES: &[Family] = &[Family {
    options: &["flash_budget"],
    palettes: &[Palette::Seven, Palette::Mono],
    serial: Some(BaudRates {
        bauds: 1200..=921_600,
        default: Some(38_400),
        likely: &[38_400],
    }),
    ble: Some(BleProfile {
        gatt: Gatt {
            service: 0xFFF0,
            characteristic: 0xFFF1,
            max_write_size: 180,
        },
        identify: models::from_advertisement,
    }),
    // The document's 1 s is sometimes too short.
    timeout: Duration::from_secs(5),
    content_kind: ContentKind::Playlists,
    effects: &wire::MODES,
    natives: native::NAMES,
    can_identify: true,
    probe_hint: Some("A CoolLEDX answers only just after it is switched on"),
    ..Family::new(
        "coolledx",
        configure,
        explain::explain,
        #[cfg(any(test, fuzzing))]
        &sample::SAMPLE,
    )
}];

/// One sign's checked settings.
#[derive(Clone, Copy)]
struct Settings {
    common: CommonSettings,
    budget: FlashBudget,
}

impl Settings {
    /// Returns whether the sign waits for a start command after it is switched on. Over BLE it
    /// starts by itself.
    fn needs_starting(&self) -> bool {
        self.common.medium != Medium::Ble
    }
}

fn configure(fields: Fields, common: CommonSettings) -> Result<Box<dyn SignConfig>, FieldError> {
    let settings = Settings {
        common,
        budget: FlashBudget::read(fields)?,
    };
    if common.panel.height > 255 || !upload::fits_one_picture(common.panel) {
        return Err(FieldError::new(
            "width",
            format!(
                "no coolledx is {}: one picture would be too large for it; check width and height",
                common.panel
            ),
        ));
    }
    Ok(Box::new(settings))
}

impl SignConfig for Settings {
    fn driver(&self, record: Option<&str>) -> Box<dyn Driver> {
        Box::new(driver::CoolLed::new(*self, record))
    }

    fn emulator(&self) -> Box<dyn Emulator> {
        Box::new(emulator::CoolLedEmulator::new(
            self.common.panel,
            self.needs_starting(),
        ))
    }

    fn identify(&self, port: &mut dyn Port) -> Result<Identity, Fault> {
        requests::Requests::new(*self)
            .introduce(port)?
            .ok_or(Fault::Silent {
                tries: 1,
                heard: Heard::Nothing,
            })
    }

    fn review(&self, pages: &[Page]) -> Vec<LogEntry> {
        upload::compose(pages, self.common.panel).1
    }

    fn flash_budget(&self) -> Option<u32> {
        Some(self.budget.per_day)
    }

    fn check_native(&self, call: &NativeCall) -> Result<(), String> {
        native::request(call, self.common.panel).map(drop)
    }
}
