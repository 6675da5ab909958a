//! Time zones: from instants to wall time and back, across daylight-saving changes.

use std::sync::Arc;

use chrono::{DateTime, FixedOffset, Local, NaiveDateTime, Offset, TimeDelta, TimeZone as _, Utc};
use chrono_tz::OffsetName;

const DAY: TimeDelta = TimeDelta::days(1);

#[derive(Clone, Debug, PartialEq)]
pub enum TimeZone {
    /// From the host's zone database, which its updates keep current.
    Database(Arc<tz::TimeZone>),
    /// From the copy built into the binary.
    Bundled(chrono_tz::Tz),
    /// The host's own setting, where it has no name that we know.
    Host,
}

impl TimeZone {
    pub fn offset(&self, at: DateTime<Utc>) -> FixedOffset {
        match self {
            Self::Database(timezone) => {
                let seconds = timezone
                    .find_local_time_type(at.timestamp())
                    .map_or(0, |kind| kind.ut_offset());
                FixedOffset::east_opt(seconds).unwrap_or(Utc.fix())
            }
            Self::Bundled(timezone) => timezone.offset_from_utc_datetime(&at.naive_utc()).fix(),
            Self::Host => Local.offset_from_utc_datetime(&at.naive_utc()),
        }
    }

    /// Such as "CEST", or the offset where the zone has no letters.
    pub fn abbreviation(&self, at: DateTime<Utc>) -> String {
        let letters = match self {
            Self::Database(timezone) => timezone
                .find_local_time_type(at.timestamp())
                .ok()
                .map(|kind| kind.time_zone_designation().to_owned()),
            Self::Bundled(timezone) => timezone
                .offset_from_utc_datetime(&at.naive_utc())
                .abbreviation()
                .map(str::to_owned),
            Self::Host => None,
        };
        letters.unwrap_or_else(|| self.offset(at).to_string())
    }

    /// Whether the clocks are further ahead at `at` than half a year before or after.
    pub fn is_summer_time(&self, at: DateTime<Utc>) -> bool {
        let offset = |days| self.offset(at + TimeDelta::days(days)).local_minus_utc();
        [-180, -90, 90, 180]
            .into_iter()
            .any(|days| offset(days) < offset(0))
    }

    pub fn local(&self, at: DateTime<Utc>) -> DateTime<FixedOffset> {
        at.with_timezone(&self.offset(at))
    }

    pub fn wall(&self, at: DateTime<Utc>) -> NaiveDateTime {
        self.local(at).naive_local()
    }

    /// The first instant at which the wall clock shows `wall`; for a skipped time, the moment of the jump.
    pub fn instant(&self, wall: NaiveDateTime) -> DateTime<Utc> {
        let [by_old, by_new] =
            [-DAY, DAY].map(|shift| (wall - self.offset(wall.and_utc() + shift)).and_utc());
        [by_old, by_new]
            .into_iter()
            .find(|candidate| self.wall(*candidate) == wall)
            .or_else(|| self.change_between(by_new, by_old))
            .unwrap_or(by_old)
    }

    /// When the wall clock next reaches `wall` (at most days away), or jumps before it gets there.
    pub fn reaches(&self, now: DateTime<Utc>, wall: NaiveDateTime) -> DateTime<Utc> {
        let plain = (wall - self.offset(now)).and_utc();
        self.change_between(now, plain).unwrap_or(plain)
    }

    /// The first change of offset after `from`, up to and including `to`.
    pub fn change_between(&self, from: DateTime<Utc>, to: DateTime<Utc>) -> Option<DateTime<Utc>> {
        let offset = self.offset(from);
        let changed = |seconds| {
            DateTime::from_timestamp(seconds, 0).is_some_and(|at| self.offset(at) != offset)
        };
        let mut before = from.timestamp();
        while before < to.timestamp() {
            // No zone changes twice in a day.
            let mut after = (before + DAY.num_seconds()).min(to.timestamp());
            if changed(after) {
                while after - before > 1 {
                    let middle = before.midpoint(after);
                    *(if changed(middle) {
                        &mut after
                    } else {
                        &mut before
                    }) = middle;
                }
                return DateTime::from_timestamp(after, 0);
            }
            before = after;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::wall;

    // Berlin moves its clocks at 01:00 UTC on the last Sundays of March and October.
    fn berlin_both_ways() -> [TimeZone; 2] {
        let rule = tz::TimeZone::from_posix_tz("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        [
            TimeZone::Bundled(chrono_tz::Europe::Berlin),
            TimeZone::Database(Arc::new(rule)),
        ]
    }

    #[test]
    fn a_skipped_time_is_the_jump_and_a_repeated_one_the_first() {
        for timezone in berlin_both_ways() {
            assert_eq!(
                timezone.instant(wall("2027-03-28T02:30")),
                wall("2027-03-28T01:00").and_utc()
            );
            assert_eq!(
                timezone.instant(wall("2027-10-31T02:30")),
                wall("2027-10-31T00:30").and_utc()
            );
            assert_eq!(
                timezone.instant(wall("2027-10-31T03:00")),
                wall("2027-10-31T02:00").and_utc()
            );
        }
    }

    #[test]
    fn a_deadline_stops_at_a_jump() {
        for timezone in berlin_both_ways() {
            let now = wall("2027-03-27T23:30").and_utc();
            assert_eq!(
                timezone.reaches(now, wall("2027-03-28T01:45")),
                wall("2027-03-28T00:45").and_utc()
            );
            assert_eq!(
                timezone.reaches(now, wall("2027-03-28T08:00")),
                wall("2027-03-28T01:00").and_utc()
            );
        }
    }

    #[test]
    fn summer_time_has_its_own_letters() {
        for timezone in berlin_both_ways() {
            let [winter, summer] =
                ["2027-01-15T12:00", "2027-07-15T12:00"].map(|text| wall(text).and_utc());
            assert_eq!(
                (
                    timezone.abbreviation(winter).as_str(),
                    timezone.is_summer_time(winter)
                ),
                ("CET", false)
            );
            assert_eq!(
                (
                    timezone.abbreviation(summer).as_str(),
                    timezone.is_summer_time(summer)
                ),
                ("CEST", true)
            );
        }
    }
}
