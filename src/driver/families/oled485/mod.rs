//! The RS-485 OLED board, which shows 16 by 4 characters. docs/oled485.md lists what is inferred
//! about its protocol.

mod board;
mod driver;
mod emulator;
mod native;
mod requests;
#[cfg(any(test, fuzzing))]
mod sample;
#[cfg(test)]
mod tests;
mod wire;

use std::time::Duration;

use crate::base::value::{FieldError, Fields, Value};
use crate::draw::Palette;
use crate::driver::{
    BaudRates, CommonSettings, ContentKind, Driver, Emulator, Family, Fault, Identity, NativeCall,
    Port, SignConfig,
};
use board::{Board, Firmware};

const COLUMNS: usize = 16;
const ROWS: usize = 4;

pub static FAMILIES: &[Family] = &[Family {
    options: &["address", "old_firmware"],
    palettes: &[Palette::Characters],
    size: Some((COLUMNS as u16, ROWS as u16)),
    serial: Some(BaudRates {
        bauds: 1200..=921_600,
        default: None,
        likely: &[19_200, 9600, 115_200, 38_400, 57_600, 4800],
    }),
    addresses: Some(1..=255),
    timeout: Duration::from_secs(1),
    content_kind: ContentKind::Frames,
    natives: &["text", "hanzi", "wide", "picture", "clear"],
    can_identify: true,
    ..Family::new(
        "oled485",
        configure,
        wire::explain,
        #[cfg(any(test, fuzzing))]
        &sample::SAMPLE,
    )
}];

/// One board's checked settings.
#[derive(Clone, Copy)]
struct Settings {
    common: CommonSettings,
    /// The board's address, and the firmware that the key `old_firmware` says it has.
    board: Board,
}

fn configure(fields: Fields, common: CommonSettings) -> Result<Box<dyn SignConfig>, FieldError> {
    let address = fields
        .get("address", |value| value.whole(1..=255))?
        .unwrap_or(3);
    let firmware = match fields.get("old_firmware", Value::flag)? {
        Some(true) => Firmware::Old,
        Some(false) | None => Firmware::New,
    };
    Ok(Box::new(Settings {
        common,
        board: Board { address, firmware },
    }))
}

impl SignConfig for Settings {
    fn bus_address(&self) -> Option<u32> {
        Some(self.board.address.into())
    }

    fn driver(&self, _: Option<&str>) -> Box<dyn Driver> {
        Box::new(driver::Oled::new(*self))
    }

    fn emulator(&self) -> Box<dyn Emulator> {
        Box::new(emulator::OledEmulator::new(self.board))
    }

    fn identify(&self, port: &mut dyn Port) -> Result<Identity, Fault> {
        let (about, other_keys) = match requests::Requests::new(*self).ask_firmware(port)? {
            Firmware::New => ("a 16x4 character display", Vec::new()),
            Firmware::Old => (
                "a 16x4 character display with the old firmware",
                vec![("old_firmware", true.into())],
            ),
        };
        Ok(Identity {
            address: self.bus_address(),
            about: about.into(),
            other_keys,
            ..Identity::default()
        })
    }

    fn check_native(&self, call: &NativeCall) -> Result<(), String> {
        native::requests(call).map(drop)
    }
}
