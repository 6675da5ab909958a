//! Receivers of the Distributed Display Protocol, such as WLED, FPP and ESPixelStick. They are sent
//! every frame over UDP, store nothing and acknowledge nothing. docs/ddp.md has their differences.

mod driver;
mod emulator;
mod explain;
mod identify;
#[cfg(any(test, fuzzing))]
mod sample;
mod status;
#[cfg(test)]
mod tests;
mod watch;
mod wire;

use std::net::IpAddr;
use std::time::Duration;

use http::Uri;

use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Effect, Palette};
use crate::driver::{CommonSettings, Driver, Emulator, Family, Fault, Identity, Port, SignConfig};

const PORT: u16 = 4048;
/// The path of the page on which WLED describes itself.
const INFO_PATH: &str = "/json/info";

pub static FAMILIES: &[Family] = &[Family {
    options: &[
        "serpentine",
        "columns",
        "max_fps",
        "status_url",
        "host_address",
    ],
    palettes: &[Palette::Full],
    // The engine plays these for it.
    effects: Effect::COMMON,
    udp_port: Some(PORT),
    // A receiver may run on the host itself, and needs the port.
    replies_to_own_port: false,
    can_identify: true,
    probe_hint: Some(
        "An FPP receiver never answers; try `signwright send --driver ddp --test-pattern`",
    ),
    send_hint: Some(
        "a receiver drops the picture a second or two after the last frame; \
         to keep it up, add --for 30s",
    ),
    is_dimmed_by_driver: true,
    ..Family::new(
        "ddp",
        configure,
        explain::explain,
        #[cfg(any(test, fuzzing))]
        &sample::SAMPLE,
    )
}];

/// The order of the LEDs along a receiver's strip. By default, it is plain rows from the top left.
#[derive(Clone, Copy, Default, PartialEq)]
struct Wiring {
    /// Every second row or column runs backwards.
    serpentine: bool,
    /// The strip runs down the columns instead of along the rows.
    columns: bool,
}

/// One receiver's checked settings.
#[derive(Clone)]
struct Settings {
    common: CommonSettings,
    wiring: Wiring,
    /// The least time from one frame to the next.
    min_interval: Duration,
    status_url: Option<String>,
    /// Where `probe` looks for WLED's status if there is no `status_url`.
    likely_status_url: Option<String>,
    /// The address that the receiver sees our frames come from, if a router changes it.
    host_address: Option<IpAddr>,
}

fn configure(fields: Fields, common: CommonSettings) -> Result<Box<dyn SignConfig>, FieldError> {
    let flag = |key| fields.get(key, Value::flag).map(Option::unwrap_or_default);
    let max_fps = fields.get("max_fps", |value| value.whole(2..=100_u32))?;
    let host_address = fields.get("host_address", |value| {
        let address = value.text().ok().and_then(|text| text.trim().parse().ok());
        address.ok_or_else(|| value.expected("an IP address in quotes"))
    })?;
    Ok(Box::new(Settings {
        common,
        wiring: Wiring {
            serpentine: flag("serpentine")?,
            columns: flag("columns")?,
        },
        min_interval: max_fps.map_or(Duration::ZERO, |fps| Duration::from_secs(1) / fps),
        status_url: fields.get("status_url", read_status_url)?,
        likely_status_url: fields
            .get("link", |link| link.text().map(likely_status_url))?
            .flatten(),
        host_address,
    }))
}

/// Reads the address of a receiver's status page. One with no path stands for WLED's page.
fn read_status_url(value: &Value) -> Result<String, String> {
    let wrong = || value.expected("an address such as \"http://192.0.2.10/json/info\"");
    let text = value.text().map_err(|_| wrong())?.trim();
    // Messages name the address, so it must hold no secret.
    if text.contains('@') {
        return Err("it cannot have a user name or a password, and WLED needs none".into());
    }
    let uri: Uri = text.parse().map_err(|_| wrong())?;
    let authority = uri.authority().ok_or_else(wrong)?;
    let has_no_port = authority.as_str() == authority.host();
    let is_port_valid = has_no_port || authority.port_u16().is_some_and(|port| port != 0);
    if uri.scheme_str() != Some("http") || authority.host().is_empty() || !is_port_valid {
        return Err(wrong());
    }
    Ok(match uri.path() {
        "/" => format!("http://{authority}{INFO_PATH}"),
        _ => text.to_owned(),
    })
}

/// Returns where a WLED on `link` has its status. WLED takes DDP on no other port than the usual.
fn likely_status_url(link: &str) -> Option<String> {
    let uri: Uri = link.trim().to_lowercase().parse().ok()?;
    let is_usual = uri.scheme_str()? == "udp" && uri.port_u16().is_none_or(|port| port == PORT);
    let host = uri.host().filter(|_| is_usual)?;
    Some(format!("http://{host}{INFO_PATH}"))
}

impl SignConfig for Settings {
    fn driver(&self, _: Option<&str>) -> Box<dyn Driver> {
        Box::new(driver::Ddp::new(self.clone()))
    }

    fn emulator(&self) -> Box<dyn Emulator> {
        Box::new(emulator::DdpEmulator::new(self.common.panel, self.wiring))
    }

    fn warning(&self) -> Option<FieldError> {
        (self.host_address.is_some() && self.status_url.is_none())
            .then(|| FieldError::new("host_address", "it does nothing without a status_url"))
    }

    fn identify(&self, port: &mut dyn Port) -> Result<Identity, Fault> {
        match &self.status_url {
            Some(url) => identify::by_status_page(url, self, port),
            None => Ok(Identity::default()),
        }
    }

    fn probe(&self, port: &mut dyn Port) -> Vec<Result<Identity, Fault>> {
        vec![identify::probe(self, port)]
    }
}
