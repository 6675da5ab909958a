//! The time object that `now()` returns, and that timers and draw functions are given.
//!
//! Each look at it notes how fine a unit was read. A slide that shows only minutes is then drawn
//! again once a minute, and not each second.

use std::cmp::Ordering;
use std::fmt::Write;
use std::rc::Rc;

use chrono::format::{Fixed, Item, Numeric, StrftimeItems};
use chrono::{DateTime, Datelike, FixedOffset, Locale, TimeDelta, Timelike, Utc};
use mlua::{MetaMethod, UserData, UserDataMethods};

use crate::base::spelling::quoted;
use crate::schedule::{TimeUnit, TimeZone};
use crate::script::context::Context;
use crate::script::convert::{Any, argument, from_lua, optional};
use crate::script::error::{no_member, raise};

type LocalTime = DateTime<FixedOffset>;
/// A field of the time object: its name, the unit with which it changes, and how it is read.
type TimeField = (&'static str, TimeUnit, fn(&LocalTime) -> i64);

const FIELDS: [TimeField; 11] = [
    ("year", TimeUnit::Day, |time| time.year().into()),
    ("month", TimeUnit::Day, |time| time.month().into()),
    ("day", TimeUnit::Day, |time| time.day().into()),
    ("weekday", TimeUnit::Day, |time| {
        time.weekday().number_from_monday().into()
    }),
    ("yearday", TimeUnit::Day, |time| time.ordinal().into()),
    ("hour", TimeUnit::Hour, |time| time.hour().into()),
    ("minute", TimeUnit::Minute, |time| time.minute().into()),
    ("second", TimeUnit::Second, |time| time.second().into()),
    ("millisecond", TimeUnit::Second, |time| {
        time.timestamp_subsec_millis().into()
    }),
    ("unix", TimeUnit::Second, LocalTime::timestamp),
    ("unix_minute", TimeUnit::Minute, |time| {
        time.timestamp().div_euclid(60)
    }),
];
const METHODS: [&str; 4] = ["format", "in_zone", "within", "next"];
const MAX_PERIODS: u8 = 100;
/// `next` searches this many days, which is long enough to find a 29 February.
const SEARCHED_DAYS: usize = 4 * 366;

pub struct LuaTime {
    context: Rc<Context>,
    at: DateTime<Utc>,
    /// The time zone from `in_zone`, or `None` for the site's own.
    timezone: Option<TimeZone>,
    /// This is the present, and not a time that a script has stated.
    is_present: bool,
}

impl LuaTime {
    pub fn new(context: &Rc<Context>, at: DateTime<Utc>) -> Self {
        Self {
            context: context.clone(),
            at,
            timezone: None,
            is_present: true,
        }
    }

    /// Makes a time that a script has stated. A slide that reads it need not be drawn again.
    pub fn stated(context: &Rc<Context>, at: DateTime<Utc>) -> Self {
        // A leap second becomes the second after it.
        let at = DateTime::from_timestamp_micros(at.timestamp_micros()).unwrap_or(at);
        Self {
            is_present: false,
            ..Self::new(context, at)
        }
    }

    fn timezone(&self) -> TimeZone {
        self.timezone
            .clone()
            .unwrap_or_else(|| self.context.host.timezone.borrow().clone())
    }

    fn note_read(&self, mut unit: TimeUnit) {
        if !self.is_present {
            return;
        }
        // Another time zone's hours and days need not start when the site's do.
        if self.timezone.is_some() {
            unit = unit.min(TimeUnit::Minute);
        }
        self.context.reads.borrow_mut().note_time(unit);
    }

    fn format(&self, pattern: &str) -> Result<String, String> {
        let (text, unit) = format_time(
            pattern,
            self.at,
            &self.timezone(),
            self.context.host.locale.get(),
        )?;
        if let Some(unit) = unit {
            self.note_read(unit);
        }
        Ok(text)
    }

    fn is_within(&self, when: &Any) -> Result<bool, String> {
        let when = self.context.windows(when)?;
        let wall = self.timezone().wall(self.at);
        let has_seconds = when
            .change_times(wall.date())
            .any(|edge| edge.whole_minutes().is_none());
        self.note_read(if has_seconds {
            TimeUnit::Second
        } else {
            TimeUnit::Minute
        });
        Ok(when.is_open(wall))
    }

    /// Returns the start and the end of the next periods in which a window is open.
    fn next_periods(&self, when: &Any, count: &Any) -> Result<Vec<[Self; 2]>, String> {
        let when = self.context.windows(when)?;
        let count = optional("count", count, |count| count.whole(1..=MAX_PERIODS))?;
        let timezone = self.timezone();
        self.note_read(TimeUnit::Minute);
        let as_time = |wall| Self {
            timezone: self.timezone.clone(),
            ..Self::stated(&self.context, timezone.instant(wall))
        };
        let wall = timezone.wall(self.at);
        let periods = when.periods_after(wall, count.unwrap_or(1).into(), SEARCHED_DAYS);
        let ends = |(start, end)| [start, end].map(as_time);
        Ok(periods.into_iter().map(ends).collect())
    }

    fn in_timezone(&self, name: &Any) -> Result<Self, String> {
        let timezone = self.context.host.other_timezone(from_lua(name)?.text()?)?;
        Ok(Self {
            timezone: Some(timezone),
            is_present: self.is_present,
            ..Self::new(&self.context, self.at)
        })
    }

    /// Returns how much later than `other` this time is.
    fn since(&self, other: &Self) -> TimeDelta {
        self.note_read(TimeUnit::Second);
        other.note_read(TimeUnit::Second);
        self.at - other.at
    }

    fn field(&self, key: &Any) -> mlua::Result<i64> {
        let is_wanted = |(name, ..): &&TimeField| key.as_string().is_some_and(|key| key == name);
        let Some((_, unit, read)) = FIELDS.iter().find(is_wanted) else {
            let names = FIELDS.map(|(name, ..)| name);
            return no_member("time", key, &[&names[..], &METHODS].concat());
        };
        self.note_read(*unit);
        Ok(read(&self.timezone().local(self.at)))
    }
}

impl UserData for LuaTime {
    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method("format", |_, time, pattern: Any| {
            raise("format", || {
                argument("pattern", &pattern, |pattern| time.format(pattern.text()?))
            })
        });
        methods.add_method("within", |_, time, when: Any| {
            raise("within", || time.is_within(&when))
        });
        methods.add_method("next", |lua, time, (when, count): (Any, Any)| {
            let periods = raise("next", || time.next_periods(&when, &count))?;
            let table = |[from, to]: [Self; 2]| lua.create_table_from([("from", from), ("to", to)]);
            periods
                .into_iter()
                .map(table)
                .collect::<mlua::Result<Vec<_>>>()
        });
        methods.add_method("in_zone", |_, time, name: Any| {
            raise("in_zone", || time.in_timezone(&name))
        });
        methods.add_meta_method(MetaMethod::ToString, |_, time, ()| {
            raise("format", || time.format("%Y-%m-%dT%H:%M:%S%:z"))
        });
        for (operator, holds) in [
            (MetaMethod::Lt, Ordering::is_lt as fn(Ordering) -> bool),
            (MetaMethod::Le, Ordering::is_le),
        ] {
            methods.add_meta_function(operator, move |_, (first, second): (Any, Any)| {
                difference(&first, &second).map(|length| holds(length.cmp(&TimeDelta::zero())))
            });
        }
        methods.add_meta_function(MetaMethod::Eq, |_, (first, second): (Any, Any)| {
            Ok(difference(&first, &second).is_ok_and(|length| length.is_zero()))
        });
        methods.add_meta_function(MetaMethod::Sub, |_, (first, second): (Any, Any)| {
            difference(&first, &second).map(TimeDelta::as_seconds_f64)
        });
        methods.add_meta_method(MetaMethod::Index, |_, time, key: Any| time.field(&key));
    }
}

/// Subtracts the two operands of one of Lua's operators, both of which must be times.
fn difference(first: &Any, second: &Any) -> mlua::Result<TimeDelta> {
    let time = |value: &Any| value.as_userdata()?.borrow::<LuaTime>().ok();
    raise("time", || match (time(first), time(second)) {
        (Some(first), Some(second)) => Ok(first.since(&second)),
        _ => Err("a time goes only with another time; for its number of seconds, use .unix".into()),
    })
}

/// Formats `at` with a strftime pattern. Also returns the finest unit of time in the text.
pub fn format_time(
    pattern: &str,
    at: DateTime<Utc>,
    timezone: &TimeZone,
    locale: Locale,
) -> Result<(String, Option<TimeUnit>), String> {
    let wrong = || {
        format!(
            "{} has a % code that strftime does not know; write %% for a percent sign",
            quoted(pattern)
        )
    };
    let mut items = StrftimeItems::new_with_locale(pattern, locale)
        .parse()
        .map_err(|_| wrong())?;
    let unit = items.iter().filter_map(unit_of).min();
    for item in &mut items {
        if *item == Item::Fixed(Fixed::TimezoneName) {
            *item = Item::OwnedLiteral(timezone.abbreviation(at).into());
        }
    }
    let mut text = String::new();
    let formatted = timezone
        .local(at)
        .format_localized_with_items(items.iter(), locale);
    write!(text, "{formatted}").map_err(|_| wrong())?;
    Ok((text, unit))
}

/// Returns the unit of time with which one item of a pattern changes.
fn unit_of(item: &Item) -> Option<TimeUnit> {
    use Fixed::{
        LongMonthName, LongWeekdayName, LowerAmPm, ShortMonthName, ShortWeekdayName, UpperAmPm,
    };
    use Fixed::{TimezoneName, TimezoneOffset, TimezoneOffsetColon};
    match item {
        Item::Numeric(Numeric::Second | Numeric::Nanosecond | Numeric::Timestamp, _) => {
            Some(TimeUnit::Second)
        }
        Item::Numeric(Numeric::Minute, _) => Some(TimeUnit::Minute),
        Item::Numeric(Numeric::Hour | Numeric::Hour12, _) | Item::Fixed(LowerAmPm | UpperAmPm) => {
            Some(TimeUnit::Hour)
        }
        Item::Numeric(..)
        | Item::Fixed(ShortMonthName | LongMonthName | ShortWeekdayName | LongWeekdayName) => {
            Some(TimeUnit::Day)
        }
        // Whatever the unit, a slide is drawn again when the offset changes.
        Item::Fixed(TimezoneName | TimezoneOffset | TimezoneOffsetColon) => Some(TimeUnit::Day),
        Item::Fixed(_) => Some(TimeUnit::Second),
        _ => None,
    }
}
