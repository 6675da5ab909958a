//! JTKJ's CoolLEDX flexible panels. docs/coolledx.md lists what is inferred about them.

mod driver;
mod emulator;
mod explain;
mod models;
mod native;
mod repeats;
mod session;
#[cfg(test)]
mod tests;
mod upload;
pub mod wire;

use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::value::{FieldError, Fields};
use crate::draw::{Page, Palette};
use crate::driver::kit::flash_budget::FlashBudget;
use crate::driver::{
    ContentKind, Driver, Emulator, Family, Fault, Identity, NativeCall, Port, Radio, Serial, Setup,
    SignConfig,
};
use crate::link::{Gatt, Heard, Medium};

pub static FAMILY: Family = Family {
    name: "coolledx",
    options: &["flash_budget"],
    palettes: &[Palette::Seven, Palette::Mono],
    size: None,
    serial: Some(Serial {
        bauds: 1200..=921_600,
        usual: Some(38_400),
        likely: &[38_400],
    }),
    tcp_port: None,
    udp_port: None,
    radio: Some(Radio {
        gatt: Gatt {
            service: 0xFFF0,
            characteristic: 0xFFF1,
            longest_write: 180,
        },
        identify: models::from_advertisement,
    }),
    addresses: None,
    // The document's 1 s is sometimes too short.
    timeout: Duration::from_secs(5),
    content_kind: ContentKind::Playlists,
    zones: 0,
    effects: &wire::MODES,
    natives: native::NAMES,
    explain: explain::explain,
    configure,
};

#[derive(Clone, Copy)]
struct Settings {
    setup: Setup,
    budget: FlashBudget,
}

impl Settings {
    /// Over BLE a sign starts by itself.
    fn needs_starting(&self) -> bool {
        self.setup.medium != Medium::Radio
    }
}

fn configure(fields: Fields, setup: Setup) -> Result<Box<dyn SignConfig>, FieldError> {
    let settings = Settings {
        setup,
        budget: FlashBudget::read(fields)?,
    };
    if setup.panel.height > 255 || !upload::fits_one_picture(setup.panel) {
        return Err(FieldError::new(
            "width",
            format!(
                "no coolledx is {}: one picture would pass its limit",
                setup.panel
            ),
        ));
    }
    Ok(Box::new(settings))
}

impl SignConfig for Settings {
    fn station(&self) -> Option<u32> {
        None
    }

    fn driver(&self, record: Option<&str>) -> Box<dyn Driver> {
        Box::new(driver::CoolLed::new(*self, record))
    }

    fn emulator(&self) -> Box<dyn Emulator> {
        Box::new(emulator::Sign::new(self.setup.panel, self.needs_starting()))
    }

    fn identify(&self, port: &mut dyn Port) -> Result<Identity, Fault> {
        session::Session::new(*self)
            .introduce(port)?
            .ok_or(Fault::Silent {
                tries: 1,
                heard: Heard::Nothing,
            })
    }

    fn review(&self, lineup: &[Page]) -> Vec<LogEntry> {
        upload::compose(lineup, self.setup.panel).1
    }

    fn flash_budget(&self) -> Option<u32> {
        Some(self.budget.per_day)
    }

    fn check_native(&self, call: &NativeCall) -> Result<(), String> {
        native::order(call, self.setup.panel).map(drop)
    }
}
