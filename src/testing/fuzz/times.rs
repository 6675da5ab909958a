//! Fuzzing of cron lines, windows, tables by time, durations and stated times.

use std::sync::{Arc, LazyLock};

use chrono::{DateTime, TimeDelta, Utc};

use crate::base::value::Value;
use crate::driver::Brightness;
use crate::schedule::{
    Cron, Location, StatedTime, TimeOfDay, TimeZone, WeekTable, Windows, duration,
};

static BERLIN: LazyLock<TimeZone> = LazyLock::new(|| TimeZone::bundled("Europe/Berlin").unwrap());

/// Returns a moment shortly before each change of the clocks in 2027.
fn moments() -> impl Iterator<Item = DateTime<Utc>> {
    ["2027-03-28T00:30:00Z", "2027-10-31T00:30:00Z"]
        .into_iter()
        .flat_map(str::parse)
}

/// Checks that a cron line which is accepted only ever fires in the future.
pub fn cron(data: &[u8]) {
    let Ok(cron) = Cron::parse(&String::from_utf8_lossy(data)) else {
        return;
    };
    for mut after in moments() {
        for _ in 0..3 {
            let Some(next) = cron.next(after, &BERLIN) else {
                break;
            };
            assert!(next > after);
            after = next;
        }
    }
}

/// Reads the data as JSON or plain text. Checks that a window which is accepted does not open or
/// close before its next edge.
pub fn windows(data: &[u8]) {
    let value = Value::json_or_text(data);
    let location = Arc::new(Location {
        latitude: 69.6,
        longitude: 19.0,
        timezone: BERLIN.clone(),
    });
    _ = duration(&value);
    _ = value
        .text()
        .and_then(StatedTime::parse)
        .map(|time| time.to_utc(&BERLIN));
    let when = Windows::read(&value, Some(&location), &[]);
    let table = WeekTable::read(&value, Some(&location), Brightness::read);
    for wall in moments().map(|at| BERLIN.wall(at)) {
        if let Ok(when) = &when {
            let edge = TimeOfDay::next(when.change_times(wall.date()), wall);
            assert!(
                edge > wall && when.is_open(wall) == when.is_open(edge - TimeDelta::seconds(1))
            );
        }
        if let Some(day) = table.as_ref().ok().and_then(|table| table.for_sign(wall)) {
            day.at(TimeOfDay::of(wall));
        }
    }
}
