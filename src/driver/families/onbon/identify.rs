//! Asks which cards are on a link, for `probe` and `send`.

use super::Settings;
use super::answers::PingReply;
use super::model;
use super::requests::{PingHeader, Reply, Requests};
use super::wire::{self, ANY, PASSWORD_ERRORS};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::driver::kit::retry::Retry;
use crate::driver::{Fault, Identity, Port, SignConfig};

/// Returns what the first card to answer says about itself. With `wants_all`, every card that
/// answers at the settings' address is returned, so there may be several if that is the wildcard.
pub(super) fn identify(
    settings: Settings,
    wants_all: bool,
    port: &mut dyn Port,
) -> Result<Vec<Result<Identity, Fault>>, Fault> {
    let wants_all = wants_all && settings.address == ANY;
    let ping = |settings: Settings, header, port: &mut dyn Port| {
        let mut requests = Requests::new(settings);
        Retry::new(settings.common.tries).run(|| requests.ping_any(header, wants_all, port))
    };
    let replies = match ping(settings, PingHeader::Control, port) {
        // A card of the other generation may answer only the ping in the manuals.
        Err(Fault::Silent { .. }) if settings.address == ANY => {
            let replies = ping(settings, PingHeader::Area, port)?;
            // The reply need not say more than its header does, so ask again in the card's own way.
            let is_bare = |reply: &&Reply| description(reply).is_none();
            let series = replies
                .iter()
                .filter(is_bare)
                .find_map(|reply| model::Series::of(reply.device_type));
            match series.filter(|series| *series != settings.series) {
                Some(series) => {
                    let mut own_way = settings;
                    own_way.series = series;
                    ping(own_way, PingHeader::Control, port).unwrap_or(replies)
                }
                None => replies,
            }
        }
        outcome => outcome?,
    };
    Ok(replies
        .iter()
        .map(|reply| identity(reply, &settings, port))
        .collect())
}

fn description(reply: &Reply) -> Option<PingReply> {
    PingReply::decode(reply.answer.as_ref().ok()?)
}

fn identity(reply: &Reply, settings: &Settings, port: &mut dyn Port) -> Result<Identity, Fault> {
    if let Err(code) = reply.answer
        && PASSWORD_ERRORS.contains(&code)
    {
        let error = wire::error_with_advice(code);
        return Err(Fault::Refused(format!("the card answered with {error}")));
    }
    if let Some(description) = description(reply) {
        let identity = description.identity()?;
        if let Some(doubt) = model::doubt_about(description.device_type()) {
            port.report(LogEntry::Warning(Problem::unplaced(
                ProblemKind::Refused,
                doubt,
            )));
        }
        return Ok(identity);
    }
    let family = match model::name(reply.device_type) {
        Some(_) => Some(
            model::drivable_series(reply.device_type)
                .map_err(Fault::Refused)?
                .driver(),
        ),
        None => None,
    };
    Ok(Identity {
        family,
        address: settings.bus_address(),
        about: "a card that does not describe itself".into(),
        ..Identity::default()
    })
}
