//! When things happen: times, windows, tables of values, cron, playlists and interrupts.
//!
//! Nothing here reads a clock, since the caller passes the time in. *Wall time* is the date and
//! time in the site's time zone, and *steady time* is a count that is never stepped. See
//! [`Moment`].

mod cron;
mod dates;
mod day_table;
mod days;
mod duration;
mod interrupts;
mod playlist;
mod rotation;
mod stated_time;
mod sun;
mod time;
mod timezone;
mod week;
mod week_table;
mod weeks;
mod window;

pub use self::cron::Cron;
pub use dates::{DateRange, DateRule, YearlyDay, join_ranges, read_date};
pub use day_table::DayTable;
pub use days::{Days, NthWeekday, Weekdays};
pub use duration::{FOREVER, duration, read_timeout};
pub use interrupts::{Dropped, Interrupt, Interrupts, Progress, ShowNumber};
pub use playlist::{Playlist, Scheduled, slides_in_rotation};
pub use rotation::Rotation;
pub use stated_time::StatedTime;
pub use sun::Location;
pub use time::{Moment, TimeOfDay, TimeUnit};
pub use timezone::TimeZone;
pub use week::{WeeklySpan, day_plan, overlaps, week_plan};
pub use week_table::WeekTable;
pub use window::Windows;

/// Parses a wall time for a test. The seconds may be left out.
#[cfg(test)]
pub fn wall(text: &str) -> chrono::NaiveDateTime {
    text.parse()
        .or_else(|_| format!("{text}:00").parse())
        .unwrap()
}
