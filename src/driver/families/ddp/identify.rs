//! Asks a receiver what it is, for `probe` and `send`.

use std::time::Duration;

use serde_json::Value as Json;

use super::Settings;
use super::watch::{POLL_INTERVAL, read_status};
use super::wire::{Datagram, REPLY, STATUS};
use crate::driver::kit::retry::{Retry, ask};
use crate::driver::{Fault, Identity, Port};

/// A small receiver's web server needs longer than `probe` waits for other signs.
const MIN_PAGE_TIMEOUT: Duration = Duration::from_millis(1500);

/// Asks over HTTP first, since DDP's own query blanks an older WLED for a moment.
pub(super) fn probe(settings: &Settings, port: &mut dyn Port) -> Result<Identity, Fault> {
    if let Some(url) = &settings.status_url {
        return by_status_page(url, settings, port);
    }
    let likely_url = settings.likely_status_url.as_ref();
    match likely_url.and_then(|url| by_status_page(url, settings, port).ok()) {
        Some(identity) => Ok(identity),
        None => by_query(settings, port),
    }
}

pub(super) fn by_status_page(
    url: &str,
    settings: &Settings,
    port: &mut dyn Port,
) -> Result<Identity, Fault> {
    if !port.start_fetch(url, settings.common.timeout.max(MIN_PAGE_TIMEOUT)) {
        return Ok(Identity::default());
    }
    let page = loop {
        match port.take_fetched() {
            Some(page) => break page,
            None => port.send(&[], POLL_INTERVAL)?,
        }
    };
    let status = read_status(page, url).map_err(Fault::Refused)?;
    let length = |length: u64| u16::try_from(length).ok().filter(|length| *length > 0);
    let size = status
        .matrix
        .and_then(|(width, height)| length(width).zip(length(height)));
    let strip = match size {
        Some(_) => String::new(),
        None => format!(
            "; a strip of {0} LEDs, so width times height must be {0}, and it may need serpentine \
             or columns",
            status.led_count
        ),
    };
    Ok(Identity {
        size,
        about: status.about + &strip,
        other_keys: vec![("status_url", url.into())],
        ..Identity::default()
    })
}

/// Sends DDP's status query, which ESPixelStick answers.
fn by_query(settings: &Settings, port: &mut dyn Port) -> Result<Identity, Fault> {
    let describe = |bytes: &[u8]| {
        let (reply, _) = Datagram::parse(bytes)?;
        if reply.flags & REPLY == 0 || reply.target != STATUS {
            return None;
        }
        let json: Json = serde_json::from_slice(reply.data).ok()?;
        let words = ["man", "mod", "ver"]
            .iter()
            .filter_map(|key| json["status"][key].as_str());
        Some(words.collect::<Vec<_>>().join(" "))
    };
    let query = Datagram::STATUS_QUERY.encode();
    let about = Retry::new(settings.common.tries)
        .run(|| ask(port, &query, settings.common.timeout, describe))?;
    Ok(Identity {
        about,
        ..Identity::default()
    })
}
