//! Onbon's BX-5E, BX-5Q, BX-6E and BX-6Q controller cards, which are driven through their dynamic
//! areas. docs/onbon.md lists what is inferred about their protocol.

mod answers;
mod area;
mod clock;
mod content;
mod control;
mod driver;
mod emulator;
mod explain;
mod identify;
mod model;
mod native;
mod pages;
mod pixels;
mod regions;
mod requests;
#[cfg(any(test, fuzzing))]
mod sample;
mod sent_controls;
mod settings;
#[cfg(test)]
mod tests;
mod wire;

use std::time::Duration;

use crate::base::value::{FieldError, Fields};
use crate::draw::{Page, Palette, Rect};
use crate::driver::{
    BaudRates, ContentKind, Driver, Emulator, Family, Fault, Identity, NativeCall, Panel, Port,
    SignConfig,
};
use model::{Generation, Series};
use settings::Settings;

pub static FAMILIES: &[Family] = &[BX5E, BX5Q, BX6E, BX6Q];

const BX5E: Family = Family {
    name: Series::Bx5e.driver(),
    options: &[
        "address",
        "password",
        "swap_colors",
        "max_frame",
        "refresh",
        "udp_slice",
        "udp_pause",
    ],
    palettes: &[Palette::RedGreen, Palette::Mono],
    serial: Some(BaudRates {
        bauds: 1200..=921_600,
        default: None,
        likely: &[57_600, 9600],
    }),
    configure: |fields, common| Ok(Box::new(Settings::read(Series::Bx5e, fields, common)?)),
    #[cfg(any(test, fuzzing))]
    sample: &sample::SAMPLE,
    ..BX5Q
};

const BX5Q: Family = Family {
    options: &[
        "address",
        "password",
        "pixel_format",
        "max_frame",
        "refresh",
        "udp_slice",
        "udp_pause",
    ],
    palettes: &[Palette::Rgb565],
    tcp_port: Some(5005),
    udp_port: Some(5007),
    addresses: Some(1..=0xFFFD),
    can_identify: true,
    timeout: Duration::from_secs(7),
    content_kind: ContentKind::Slides,
    zones: Generation::Five.area_count() as usize,
    effects: &area::MODES,
    natives: native::NAMES,
    ..Family::new(
        Series::Bx5q.driver(),
        |fields, common| Ok(Box::new(Settings::read(Series::Bx5q, fields, common)?)),
        explain::explain,
        #[cfg(any(test, fuzzing))]
        &sample::BX5Q,
    )
};

const BX6E: Family = Family {
    name: Series::Bx6e.driver(),
    options: &[
        "address",
        "swap_colors",
        "max_frame",
        "refresh",
        "udp_slice",
        "udp_pause",
    ],
    serial: None,
    zones: Generation::Six.area_count() as usize,
    configure: |fields, common| Ok(Box::new(Settings::read(Series::Bx6e, fields, common)?)),
    ..BX5E
};

const BX6Q: Family = Family {
    name: Series::Bx6q.driver(),
    options: &[
        "address",
        "pixel_format",
        "max_frame",
        "refresh",
        "udp_slice",
        "udp_pause",
    ],
    palettes: &[Palette::Full],
    configure: |fields, common| Ok(Box::new(Settings::read(Series::Bx6q, fields, common)?)),
    ..BX6E
};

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

    fn warning(&self) -> Option<FieldError> {
        let cause = || {
            format!(
                "it is not sent; {}, and then remove this key",
                wire::PASSWORD_ADVICE
            )
        };
        self.has_password
            .then(|| FieldError::new("password", cause()))
    }

    fn why_text_jumps(&self, page: &Page, place: Rect) -> Option<&'static str> {
        let jumps = pages::Pages::scrolling(page, true, place, self).is_none();
        jumps.then_some("it is too large for max_frame; shorten it, or put it in a lower zone")
    }

    fn identify(&self, port: &mut dyn Port) -> Result<Identity, Fault> {
        identify::identify(*self, false, port)?.swap_remove(0)
    }

    fn probe(&self, port: &mut dyn Port) -> Vec<Result<Identity, Fault>> {
        identify::identify(*self, true, port).unwrap_or_else(|fault| vec![Err(fault)])
    }

    fn native_canvas(&self, argument: Fields, whole: Panel) -> Result<Panel, FieldError> {
        native::inner_area(argument, whole).map(|area| whole.resized(area))
    }

    fn check_native(&self, call: &NativeCall) -> Result<(), String> {
        native::body(call, self, chrono::NaiveDateTime::default()).map(drop)
    }
}
