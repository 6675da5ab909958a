//! Finds the times that are probably meant for the afternoon, but do not say so.

use super::cells::times::{Certainty, Clock, Time, TimeItem};

/// A sheet with a time from this hour on, or before 01:00, is not only for the daytime.
const LATE_HOUR: u32 = 21;
/// Before this hour, a time is unusual in a sheet for the daytime.
const EARLY_HOUR: u32 = 6;

pub struct Doubt {
    pub message: String,
    /// The row must not play as it is written. Otherwise it plays, with a warning.
    pub is_likely_wrong: bool,
}

impl Doubt {
    fn about(clock: Clock, afternoon: Clock, reason: &str) -> Self {
        let written = clock.to_string();
        let short = written.trim_start_matches('0');
        let is_likely_wrong = clock.certainty == Certainty::Open;
        Self {
            message: format!(
                "{} needs AM or PM, since {reason}; it probably means {afternoon}, so write that, \
                 or else {short} AM",
                if is_likely_wrong { short } else { &written }
            ),
            is_likely_wrong,
        }
    }
}

/// Looks at the times of one row.
pub fn of_row(items: &[TimeItem]) -> Option<Doubt> {
    let of_range = |item| of_range_to_twelve(item).or_else(|| of_backward_range(item));
    (items.iter().find_map(of_range)).or_else(|| of_mixed_clocks(items))
}

/// Finds a range such as "8pm-12" or "8-12am", whose end may be meant as noon or as midnight.
fn of_range_to_twelve(item: &TimeItem) -> Option<Doubt> {
    let TimeItem::Span(Time::Clock(from), Time::Clock(to)) = *item else {
        return None;
    };
    let is_in_doubt = match (from.certainty, to.certainty) {
        (Certainty::Stated, Certainty::Open) => to.hour() == 12 && from.seconds > to.seconds,
        (Certainty::Open, Certainty::Stated) => to.hour() == 0,
        _ => false,
    };
    is_in_doubt.then(|| Doubt {
        message: "a range that ends at 12 could end at noon or at midnight; write it on the \
            24-hour clock, as in 08:00-12:00 or 20:00-24:00"
            .into(),
        is_likely_wrong: true,
    })
}

/// Finds a range such as "12:30-1:15", which would last through the night.
fn of_backward_range(item: &TimeItem) -> Option<Doubt> {
    let TimeItem::Span(Time::Clock(from), Time::Clock(to)) = *item else {
        return None;
    };
    let afternoon = to.in_afternoon()?;
    let is_backward = to.seconds <= from.seconds && from.seconds < afternoon.seconds;
    is_backward.then(|| {
        Doubt::about(
            to,
            afternoon,
            &format!("it ends a range that starts at {from}"),
        )
    })
}

/// Finds a time with no AM or PM beside one that has it, unless their order shows that it is in the
/// morning. So "8:00, 2:00 PM" passes, and "2:00, 4:00 PM" does not.
fn of_mixed_clocks(items: &[TimeItem]) -> Option<Doubt> {
    let clocks: Vec<Clock> = items.iter().flat_map(|item| item.clocks()).collect();
    let is_stated = |clock: &&Clock| clock.certainty == Certainty::Stated && !clock.is_midnight();
    clocks.iter().enumerate().find_map(|(index, clock)| {
        let afternoon = clock
            .in_afternoon()
            .filter(|_| clock.certainty == Certainty::Open)?;
        let before = clocks[..index].iter().rfind(is_stated);
        let after = clocks[index..].iter().find(is_stated);
        let must_be_later =
            before.is_some_and(|other| (clock.seconds..afternoon.seconds).contains(&other.seconds));
        let may_be_later = after.is_some_and(|other| afternoon.seconds <= other.seconds);
        (must_be_later || may_be_later)
            .then(|| Doubt::about(*clock, afternoon, "another time in the row has it"))
    })
}

/// What the times of a whole sheet show about its day.
pub struct DayOfSheet {
    has_daytime: bool,
    /// Some time is plainly at night.
    has_night: bool,
    /// Some time shows that the author uses the 24-hour clock.
    has_24_hours: bool,
}

impl DayOfSheet {
    pub fn new<'a>(items: impl Iterator<Item = &'a TimeItem>) -> Self {
        // A range may start or end at midnight only because it is open at that end.
        let is_in_day = |clock: &Clock| !clock.is_midnight();
        let clocks: Vec<Clock> = items
            .flat_map(|item| item.clocks())
            .filter(is_in_day)
            .collect();
        let is_at_night = |clock: &Clock| {
            clock.hour() >= LATE_HOUR
                || (clock.hour() < EARLY_HOUR && clock.in_afternoon().is_none())
        };
        Self {
            has_daytime: clocks.iter().any(|clock| clock.hour() >= EARLY_HOUR),
            has_night: clocks.iter().any(is_at_night),
            has_24_hours: clocks
                .iter()
                .any(|clock| clock.certainty == Certainty::Hour24),
        }
    }

    /// Finds a time such as "3:15" among the daytime's.
    pub fn doubt_about(&self, items: &[TimeItem]) -> Option<Doubt> {
        // An early shift starts at 5:30, for those who would write 17:30 for the other.
        let early_hour = if self.has_24_hours {
            EARLY_HOUR - 1
        } else {
            EARLY_HOUR
        };
        let starts = items.iter().filter_map(|item| match item {
            TimeItem::Span(Time::DAY_START, end) => end.clock(),
            _ => item.clocks().next(),
        });
        let mut early = starts.filter(|clock| !self.has_night && clock.hour() < early_hour);
        early.find_map(|clock| {
            let afternoon = clock.in_afternoon()?;
            if self.has_daytime {
                let reason = "the other times are in the daytime";
                return Some(Doubt::about(clock, afternoon, reason));
            }
            (clock.certainty == Certainty::Open).then(|| Doubt {
                is_likely_wrong: false,
                ..Doubt::about(clock, afternoon, "it would play at night")
            })
        })
    }
}
