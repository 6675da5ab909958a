//! Finds a time zone's rules. The host's database wins, since a sign outlives the copy in the binary.

use std::path::Path;
use std::sync::Arc;

use chrono_tz::TZ_VARIANTS;

use crate::base::spelling;
use crate::schedule::TimeZone;

pub fn named(name: &str) -> Result<TimeZone, String> {
    let bundled = TZ_VARIANTS
        .iter()
        .find(|timezone| timezone.name().eq_ignore_ascii_case(name));
    in_database(bundled.map_or(name, |timezone| timezone.name()))
        .or(bundled.map(|timezone| TimeZone::Bundled(*timezone)))
        .ok_or_else(|| {
            let names: Vec<&str> = TZ_VARIANTS.iter().map(|timezone| timezone.name()).collect();
            let hint = if spelling::nearest(name, &names).is_some() {
                ""
            } else {
                "; use a name such as \"Europe/Berlin\""
            };
            spelling::unknown("time zone", name, names) + hint
        })
}

fn in_database(name: &str) -> Option<TimeZone> {
    if name.starts_with('/') || name.contains('.') {
        return None;
    }
    let database = std::env::var_os("TZDIR").unwrap_or("/usr/share/zoneinfo".into());
    let rules =
        tz::TimeZone::from_tz_data(&std::fs::read(Path::new(&database).join(name)).ok()?).ok()?;
    // An old-style file ends with its last listed change.
    let is_open_ended = rules.as_ref().extra_rule().is_some();
    is_open_ended.then(|| TimeZone::Database(Arc::new(rules)))
}

pub fn of_host() -> TimeZone {
    let name = std::env::var("TZ")
        .ok()
        .or_else(|| iana_time_zone::get_timezone().ok());
    name.and_then(|name| named(name.trim_start_matches(':')).ok())
        .unwrap_or(TimeZone::Host)
}
