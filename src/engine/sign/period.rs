//! What follows from the wall clock for one sign, between two times at which any of it can change.

use std::sync::Arc;

use chrono::{DateTime, FixedOffset, NaiveDate, Utc};

use super::declarations::CachedPlaylist;
use crate::driver::{Brightness, DesiredBrightness};
use crate::schedule::{DayTable, TimeOfDay, WeekTable, Windows};
use crate::script::Host;

/// A stretch of time in which no window opens or closes, and neither the brightness, the date nor
/// the offset from UTC changes.
#[derive(Clone)]
pub struct Period {
    start: DateTime<Utc>,
    pub end: DateTime<Utc>,
    pub date: NaiveDate,
    pub utc_offset: FixedOffset,
    /// The sign's power setting has it on.
    pub is_lit: bool,
    /// The times at which the sign goes on and off, if they are the same every day.
    pub daily_power: Option<(TimeOfDay, TimeOfDay)>,
    pub brightness: DesiredBrightness,
}

impl Period {
    /// Works out the period that starts now.
    pub fn new<'a>(
        playlists: impl Iterator<Item = &'a CachedPlaylist>,
        power: Option<&Windows>,
        brightness: Option<&WeekTable<Brightness>>,
        host: &Host,
    ) -> Self {
        let start = host.now().utc;
        let wall = host.wall();
        let date = wall.date();
        let timezone = host.timezone.borrow();
        let edges = playlists
            .flat_map(|playlist| playlist.change_times(date))
            .chain(power.into_iter().flat_map(|when| when.change_times(date)))
            .chain(
                brightness
                    .into_iter()
                    .flat_map(|table| table.change_times(date)),
            );
        let table = brightness
            .and_then(|table| table.for_sign(wall))
            .unwrap_or_else(|| Arc::new(DayTable::constant(Brightness::FULL)));
        Self {
            start,
            end: timezone.when_wall_reaches(start, TimeOfDay::next(edges, wall)),
            date,
            utc_offset: timezone.offset(start),
            is_lit: power.is_none_or(|when| when.is_open(wall)),
            daily_power: power.and_then(Windows::daily_span),
            brightness: DesiredBrightness::Set {
                current: table.at(TimeOfDay::of(wall)),
                table,
            },
        }
    }

    pub fn contains(&self, time: DateTime<Utc>) -> bool {
        (self.start..self.end).contains(&time)
    }
}
