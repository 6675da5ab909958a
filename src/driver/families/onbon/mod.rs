//! Onbon's BX-5E and BX-5Q controller cards, which are driven through their dynamic areas.
//! docs/onbon.md lists what is inferred about their protocol.

mod area;
mod content;
mod control;
mod driver;
mod emulator;
mod explain;
mod native;
mod requests;
#[cfg(any(test, fuzzing))]
mod sample;
mod sent_controls;
#[cfg(test)]
mod tests;
mod wire;

use std::time::Duration;

use crate::base::value::{FieldError, Fields, Value};
use crate::draw::Palette;
use crate::driver::{
    BaudRates, CommonSettings, ContentKind, Driver, Emulator, Family, Fault, Identity, NativeCall,
    Panel, Port, SignConfig,
};
use crate::link::Medium;
use crate::schedule::duration;
use area::PixelFormat;

pub static FAMILIES: &[Family] = &[BX5E, BX5Q];

const BX5E: Family = Family {
    name: "bx5e",
    options: &["address", "password", "swap_colors", "max_frame", "refresh"],
    palettes: &[Palette::RedGreen, Palette::Mono],
    serial: Some(BaudRates {
        bauds: 1200..=921_600,
        default: None,
        likely: &[57_600, 9600],
    }),
    #[cfg(any(test, fuzzing))]
    sample: &sample::BX5E,
    ..BX5Q
};

const BX5Q: Family = Family {
    options: &["address", "password", "max_frame", "refresh"],
    palettes: &[Palette::Full],
    tcp_port: Some(5005),
    udp_port: Some(5007),
    addresses: Some(1..=0xFFFD),
    can_identify: true,
    timeout: Duration::from_secs(7),
    content_kind: ContentKind::Slides,
    zones: area::AREA_COUNT as usize,
    effects: &area::MODES,
    natives: native::NAMES,
    ..Family::new(
        "bx5q",
        configure,
        explain::explain,
        #[cfg(any(test, fuzzing))]
        &sample::BX5Q,
    )
};

/// The most bytes that one UDP datagram carries.
const MAX_DATAGRAM_SIZE: usize = 65_507;

/// One card's checked settings.
#[derive(Clone, Copy)]
struct Settings {
    common: CommonSettings,
    address: u16,
    password: [u8; 6],
    pixel_format: PixelFormat,
    /// The most bytes that one packet may take on the wire.
    max_frame: usize,
    /// How often a still playlist is sent again.
    refresh: Duration,
}

impl Settings {
    /// Returns the low byte of the card's device type.
    fn series(&self) -> u8 {
        if self.pixel_format.palette == Palette::Full {
            wire::SERIES_5Q
        } else {
            wire::SERIES_5E
        }
    }
}

fn configure(fields: Fields, common: CommonSettings) -> Result<Box<dyn SignConfig>, FieldError> {
    let password = fields.get("password", |value| {
        let text = value
            .text()
            .ok()
            .filter(|text| text.len() <= 6)
            .ok_or("expected up to 6 characters in quotes")?;
        Ok(std::array::from_fn(|index| {
            text.as_bytes().get(index).copied().unwrap_or(0)
        }))
    })?;
    let refresh = fields.get("refresh", |value| match duration(value)? {
        interval if interval.as_secs() >= 1 => Ok(interval),
        _ => Err(value.expected("at least 1 s")),
    })?;
    let max_frame = fields
        .get("max_frame", |value| value.whole(256..=300_u32 << 10))?
        .unwrap_or(63 << 10) as usize;
    let settings = Settings {
        common,
        address: fields
            .get("address", |value| value.whole(0..=wire::ANY))?
            .unwrap_or(wire::ANY),
        password: password.unwrap_or_default(),
        pixel_format: PixelFormat {
            palette: common.panel.palette,
            green_first: fields.get("swap_colors", Value::flag)?.unwrap_or(false),
        },
        max_frame: if common.medium == Medium::Datagrams {
            max_frame.min(MAX_DATAGRAM_SIZE)
        } else {
            max_frame
        },
        refresh: refresh.unwrap_or(Duration::from_secs(55)),
    };
    let page_size = area::OVERHEAD + settings.pixel_format.size(common.panel.bounds());
    if page_size > settings.max_frame {
        let remedy = if common.medium == Medium::Datagrams {
            "use TCP and raise it"
        } else {
            "raise it, up to 307200"
        };
        return Err(FieldError::new(
            "max_frame",
            format!(
                "one {} page takes {page_size} bytes, past the limit of {}; {remedy}",
                common.panel, settings.max_frame
            ),
        ));
    }
    Ok(Box::new(settings))
}

impl SignConfig for Settings {
    fn bus_address(&self) -> Option<u32> {
        (self.address != wire::ANY).then_some(self.address.into())
    }

    fn driver(&self, _: Option<&str>) -> Box<dyn Driver> {
        Box::new(driver::Onbon::new(*self))
    }

    fn emulator(&self) -> Box<dyn Emulator> {
        Box::new(emulator::OnbonEmulator::new(*self))
    }

    fn identify(&self, port: &mut dyn Port) -> Result<Identity, Fault> {
        let answer =
            requests::Requests::new(*self).ask(&control::body(control::PING, &[]), port)?;
        let reply = match answer {
            Err(code) if wire::PASSWORD_ERRORS.contains(&code) => {
                return Err(Fault::Refused(format!(
                    "the card answered: {}; give its password",
                    wire::error_name(code)
                )));
            }
            Err(_) => None,
            Ok(data) => control::PingReply::decode(&data),
        };
        match reply {
            Some(reply) => reply.identity(),
            None => Ok(Identity {
                about: "a card that does not describe itself".into(),
                ..Identity::default()
            }),
        }
    }

    fn native_canvas(&self, argument: Fields, whole: Panel) -> Result<Panel, FieldError> {
        native::inner_area(argument, whole).map(|area| whole.resized(area))
    }

    fn check_native(&self, call: &NativeCall) -> Result<(), String> {
        native::body(call, self, chrono::NaiveDateTime::default()).map(drop)
    }
}
