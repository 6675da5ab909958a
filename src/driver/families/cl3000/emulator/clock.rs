//! The emulated card's clock chip, which a test can give the faults of a real one.

use std::time::Duration;

use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};

use crate::driver::emulate::reader::{RefusalReason, require};

/// What is wrong with the clock chip. By default nothing is.
#[derive(Clone, Copy, Default)]
pub struct ClockFaults {
    /// The running state says that the chip is unusable.
    pub is_reported_unusable: bool,
    /// The card answers `FL` when it is sent a time.
    pub refuses_time: bool,
    /// The clock stays at the last time that it took.
    pub stands_still: bool,
}

#[derive(Clone, Copy)]
pub struct Clock {
    /// The time that the clock was last set to.
    set_to: NaiveDateTime,
    /// The steady time at which that happened.
    set_at: Duration,
    pub faults: ClockFaults,
}

impl Clock {
    pub fn new() -> Self {
        Self {
            set_to: NaiveDate::from_yo_opt(2000, 1).unwrap_or_default().into(),
            set_at: Duration::ZERO,
            faults: ClockFaults::default(),
        }
    }

    pub fn time(&self, now: Duration) -> NaiveDateTime {
        if self.faults.stands_still {
            return self.set_to;
        }
        self.set_to + now.saturating_sub(self.set_at)
    }

    /// Carries out the command `C`.
    pub fn set(&mut self, data: &[u8], now: Duration) -> Result<(), RefusalReason> {
        require(!self.faults.refuses_time, "the clock chip is unusable")?;
        let &[second, minute, hour, day, month, weekday, year @ 0..=99, 0] = data else {
            return Err("no such time");
        };
        let time = NaiveDate::from_ymd_opt(2000 + i32::from(year), month.into(), day.into())
            .and_then(|date| date.and_hms_opt(hour.into(), minute.into(), second.into()))
            .ok_or("no such time")?;
        require(
            time.weekday().num_days_from_sunday() == u32::from(weekday),
            "the weekday is not that date's",
        )?;
        self.set_to = time;
        self.set_at = now;
        Ok(())
    }

    /// Returns the time as the replies to `E` and `A` give it.
    pub fn bytes(&self, now: Duration) -> Vec<u8> {
        let time = self.time(now);
        let fields = [
            time.second(),
            time.minute(),
            time.hour(),
            time.day(),
            time.month(),
            time.weekday().num_days_from_sunday(),
            (time.year() % 100) as u32,
            0,
        ];
        fields.map(|field| field as u8).into()
    }
}
