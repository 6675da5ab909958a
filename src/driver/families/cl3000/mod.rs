//! The Lytec CL3000 controller card. docs/cl3000.md lists what is inferred about its protocol.

mod clock;
mod command;
mod content;
mod controls;
mod driver;
mod emulator;
mod explain;
mod flash;
mod item;
mod native;
mod pack;
mod plan;
mod requests;
#[cfg(any(test, fuzzing))]
mod sample;
mod screen;
mod state;
#[cfg(test)]
mod tests;
mod text;
mod upload;
mod wire;

use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::Palette;
use crate::driver::kit::flash_budget::FlashBudget;
use crate::driver::{
    BaudRates, CommonSettings, ContentKind, Driver, Emulator, Family, Fault, Identity, NativeCall,
    Panel, Port, SignConfig,
};
use crate::link::Medium;
use wire::Framing;

pub static FAMILIES: &[Family] = &[Family {
    options: &["address", "password", "udp_crc", "content", "flash_budget"],
    palettes: &[Palette::RedGreen, Palette::Mono],
    serial: Some(BaudRates {
        bauds: 2400..=115_200,
        default: None,
        likely: &[115_200, 9600, 57_600, 38_400, 19_200, 4800, 2400],
    }),
    udp_port: Some(28123),
    addresses: Some(0..=254),
    timeout: Duration::from_secs(2),
    content_kind: ContentKind::Frames,
    effects: &item::EFFECTS,
    natives: native::NAMES,
    can_identify: true,
    ..Family::new(
        "cl3000",
        configure,
        explain::explain,
        #[cfg(any(test, fuzzing))]
        &sample::SAMPLE,
    )
}];

/// The key `content`, which says how content is sent to the card.
#[derive(Clone, Copy, Debug, PartialEq)]
enum ContentMode {
    /// Still playlists go to flash, and everything else is sent as realtime pictures.
    Auto,
    Flash,
    Realtime,
}

/// One card's checked settings.
#[derive(Clone, Copy, Debug)]
struct Settings {
    common: CommonSettings,
    framing: Framing,
    content: ContentMode,
    budget: FlashBudget,
}

fn configure(fields: Fields, common: CommonSettings) -> Result<Box<dyn SignConfig>, FieldError> {
    let address = fields
        .get("address", |value| value.whole(0..=255))?
        .unwrap_or(0);
    let password = fields.get("password", |value| {
        value.text().map_err(|_| "expected text in quotes".into())
    })?;
    let crc = fields.get("udp_crc", Value::flag)?.unwrap_or(false);
    let framing = if common.medium == Medium::Datagrams {
        Framing::udp(password.unwrap_or(""), crc)
    } else {
        Framing::Serial { address }
    };
    let choices = [
        ("auto", ContentMode::Auto),
        ("flash", ContentMode::Flash),
        ("realtime", ContentMode::Realtime),
    ];
    let content = match fields
        .get("content", |value| value.choice("choice", &choices))?
        .unwrap_or(ContentMode::Auto)
    {
        ContentMode::Flash if framing.is_broadcast() => {
            return Err(FieldError::new(
                "content",
                "address 255 gets no replies, so flash cannot be written safely",
            ));
        }
        _ if framing.is_broadcast() => ContentMode::Realtime,
        content => content,
    };
    Ok(Box::new(Settings {
        common,
        framing,
        content,
        budget: FlashBudget::read(fields)?,
    }))
}

impl SignConfig for Settings {
    fn bus_address(&self) -> Option<u32> {
        match self.framing {
            Framing::Serial { address } => Some(address.into()),
            Framing::Udp { .. } => None,
        }
    }

    fn driver(&self, record: Option<&str>) -> Box<dyn Driver> {
        Box::new(driver::Cl3000::new(*self, record))
    }

    fn emulator(&self) -> Box<dyn Emulator> {
        Box::new(emulator::Cl3000Emulator::new(
            self.common.panel,
            self.framing,
        ))
    }

    fn identify(&self, port: &mut dyn Port) -> Result<Identity, Fault> {
        let mut requests = requests::Requests::new(*self);
        let state = requests
            .running_state(port)
            .inspect_err(|_| requests.release_after_failure(port))?;
        if requests.release(port).is_err() {
            let message = "the card did not confirm that it is free for other hosts again; if it \
                           ignores them, probe it again, or switch it off and on";
            port.report(LogEntry::Warning(Problem::unplaced(
                ProblemKind::Unreachable,
                message,
            )));
        }
        Ok(Identity {
            address: self.bus_address(),
            about: state.about(),
            ..Identity::default()
        })
    }

    fn native_canvas(&self, argument: Fields, whole: Panel) -> Result<Panel, FieldError> {
        whole.read_area(argument).map(|area| whole.resized(area))
    }

    fn flash_budget(&self) -> Option<u32> {
        (self.content == ContentMode::Flash).then_some(self.budget.per_day)
    }

    fn check_native(&self, call: &NativeCall) -> Result<(), String> {
        let panel = self.common.panel;
        native::commands(call, panel, Default::default(), &mut panel.blank()).map(drop)
    }
}
