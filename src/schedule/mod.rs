//! When things happen: times, windows, day tables, cron, and whose turn it is. Time is always an argument.

mod cron;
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
mod window;

pub use self::cron::Cron;
pub use day_table::DayTable;
pub use days::Weekdays;
pub use duration::{FOREVER, duration};
pub use interrupts::{Dropped, Interrupt, Interrupts, ShowNumber};
pub use playlist::{Playlist, Scheduled, lineup};
pub use rotation::Rotation;
pub use stated_time::StatedTime;
pub use sun::{Edge, Location};
pub use time::{Moment, TimeOfDay, TimeUnit};
pub use timezone::TimeZone;
pub use week::{Span, week_plan};
pub use week_table::WeekTable;
pub use window::Windows;

#[cfg(test)]
pub fn wall(text: &str) -> chrono::NaiveDateTime {
    text.parse()
        .or_else(|_| format!("{text}:00").parse())
        .unwrap()
}
