//! `now` and `os`, on the engine's clock and zone. Each look at the time notes how fine it was.

use std::fmt::Write;
use std::rc::Rc;

use chrono::format::{Fixed, Item, Numeric, StrftimeItems};
use chrono::{DateTime, Datelike, FixedOffset, Locale, NaiveDate, TimeDelta, Timelike, Utc};
use mlua::{MetaMethod, UserData, UserDataMethods};

use super::Api;
use crate::base::spelling::quoted;
use crate::base::value::{Fields, Value};
use crate::schedule::{TimeUnit, TimeZone};
use crate::script::context::Context;
use crate::script::convert::{argument, from_lua, optional, to_lua};
use crate::script::error::{no_member, raise};

type Local = DateTime<FixedOffset>;
type Part = (&'static str, TimeUnit, fn(&Local) -> i64);

const PARTS: [Part; 10] = [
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
    ("unix", TimeUnit::Second, Local::timestamp),
];

/// From the year 1 to 9999.
const TIMESTAMPS: std::ops::RangeInclusive<i64> = -62_135_596_800..=253_402_300_799;

pub struct LuaTime {
    context: Rc<Context>,
    at: DateTime<Utc>,
    /// Where it is not the site's.
    timezone: Option<TimeZone>,
}

impl LuaTime {
    pub fn new(context: &Rc<Context>, at: DateTime<Utc>) -> Self {
        Self {
            context: context.clone(),
            at,
            timezone: None,
        }
    }

    fn timezone(&self) -> TimeZone {
        self.timezone
            .clone()
            .unwrap_or_else(|| self.context.host.timezone.borrow().clone())
    }

    /// Another zone's hours and days need not start with the site's.
    fn saw(&self, unit: TimeUnit) {
        self.context.saw_time(if self.timezone.is_some() {
            unit.min(TimeUnit::Minute)
        } else {
            unit
        });
    }

    fn format(&self, pattern: &str) -> Result<String, String> {
        let (text, unit) = format(
            pattern,
            self.at,
            &self.timezone(),
            self.context.host.locale.get(),
        )?;
        unit.into_iter().for_each(|unit| self.saw(unit));
        Ok(text)
    }
}

impl UserData for LuaTime {
    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method("format", |_, time, pattern: mlua::Value| {
            raise("format", || {
                argument("pattern", &pattern, |pattern| time.format(pattern.text()?))
            })
        });
        methods.add_method("within", |_, time, when: mlua::Value| {
            let (when, wall) = (
                raise("within", || time.context.host.windows(&from_lua(&when)?))?,
                time.timezone().wall(time.at),
            );
            let has_seconds = when
                .edges(wall.date())
                .any(|edge| edge.whole_minutes().is_none());
            time.saw(if has_seconds {
                TimeUnit::Second
            } else {
                TimeUnit::Minute
            });
            Ok(when.is_open(wall))
        });
        methods.add_method("in_zone", |_, time, name: mlua::Value| {
            let timezone = raise("in_zone", || {
                time.context.host.other_timezone(from_lua(&name)?.text()?)
            })?;
            Ok(Self {
                context: time.context.clone(),
                at: time.at,
                timezone: Some(timezone),
            })
        });
        methods.add_meta_method(MetaMethod::ToString, |_, time, ()| {
            raise("format", || time.format("%Y-%m-%dT%H:%M:%S%:z"))
        });
        methods.add_meta_method(MetaMethod::Index, |_, time, key: mlua::Value| {
            let Some((_, unit, read)) = PARTS
                .iter()
                .find(|(name, ..)| key.as_string().is_some_and(|key| key == name))
            else {
                return no_member(
                    "time",
                    &key,
                    &[
                        &PARTS.map(|(name, ..)| name)[..],
                        &["format", "in_zone", "within"],
                    ]
                    .concat(),
                );
            };
            time.saw(*unit);
            Ok(read(&time.timezone().local(time.at)))
        });
    }
}

/// The text, and the finest unit in it.
fn format(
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
    for item in items
        .iter_mut()
        .filter(|item| **item == Item::Fixed(Fixed::TimezoneName))
    {
        *item = Item::OwnedLiteral(timezone.abbreviation(at).into());
    }
    let mut text = String::new();
    write!(
        text,
        "{}",
        timezone
            .local(at)
            .format_localized_with_items(items.iter(), locale)
    )
    .map_err(|_| wrong())?;
    Ok((text, unit))
}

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
        // A change of offset ends every unit.
        Item::Fixed(TimezoneName | TimezoneOffset | TimezoneOffsetColon) => Some(TimeUnit::Day),
        Item::Fixed(_) => Some(TimeUnit::Second),
        _ => None,
    }
}

fn read_timestamp(value: &Value) -> Result<DateTime<Utc>, String> {
    let seconds =
        Some(value.number()?.floor() as i64).filter(|seconds| TIMESTAMPS.contains(seconds));
    seconds
        .and_then(|seconds| DateTime::from_timestamp(seconds, 0))
        .ok_or_else(|| value.expected("a time in the years 1 to 9999"))
}

/// `os.date`
fn date(
    pattern: &str,
    at: DateTime<Utc>,
    timezone: &TimeZone,
    locale: Locale,
) -> Result<(Value, Option<TimeUnit>), String> {
    if let Some(pattern) = pattern
        .strip_prefix('!')
        .filter(|rest| !rest.starts_with('!'))
    {
        // UTC's hours and days need not start with the site's.
        let (value, unit) = date(pattern, at, &TimeZone::Utc, locale)?;
        return Ok((value, unit.map(|unit| unit.min(TimeUnit::Minute))));
    }
    if pattern != "*t" {
        return format(pattern, at, timezone, locale).map(|(text, unit)| (Value::Text(text), unit));
    }
    let (time, number) = (timezone.local(at), |part: u32| Value::Integer(part.into()));
    let table = Value::map([
        ("year", Value::Integer(time.year().into())),
        ("month", number(time.month())),
        ("day", number(time.day())),
        ("hour", number(time.hour())),
        ("min", number(time.minute())),
        ("sec", number(time.second())),
        ("wday", number(time.weekday().number_from_sunday())),
        ("yday", number(time.ordinal())),
        ("isdst", Value::Bool(timezone.is_summer_time(at))),
    ]);
    Ok((table, Some(TimeUnit::Second)))
}

/// `os.time` of a table. As in Lua, a field past its range carries into the next.
fn timestamp(table: &Value, timezone: &TimeZone) -> Result<i64, String> {
    let fields = Fields::new(
        table,
        &[&[
            "year", "month", "day", "hour", "min", "sec", "isdst", "wday", "yday",
        ]],
    )?;
    let whole = |value: &Value| {
        match value {
            Value::Text(text) => Value::Number(text.trim().parse().unwrap_or(f64::NAN)),
            other => other.clone(),
        }
        .whole(i32::MIN..=i32::MAX)
        .map(i64::from)
    };
    let part = |key, default| fields.get(key, whole).map(|part| part.unwrap_or(default));
    let months = fields.need("year", whole)? * 12 + fields.need("month", whole)? - 1;
    let seconds = ((fields.need("day", whole)? - 1) * 24 + part("hour", 12)?) * 3600
        + part("min", 0)? * 60
        + part("sec", 0)?;
    let wall = i32::try_from(months.div_euclid(12))
        .ok()
        .and_then(|year| NaiveDate::from_ymd_opt(year, months.rem_euclid(12) as u32 + 1, 1))
        .and_then(|first| {
            chrono::NaiveDateTime::from(first).checked_add_signed(TimeDelta::seconds(seconds))
        })
        .filter(|wall| TIMESTAMPS.contains(&wall.and_utc().timestamp()));
    Ok(timezone
        .instant(wall.ok_or("the date is outside the years 1 to 9999")?)
        .timestamp())
}

pub fn install(api: &Api) -> mlua::Result<()> {
    api.global("now", |_, context, ()| {
        Ok(LuaTime::new(context, context.host.now().utc))
    })?;
    let time = api.function("os.time", |_, context, table: mlua::Value| {
        Ok(optional("date", &table, |table| {
            timestamp(table, &context.host.timezone.borrow())
        })?
        .unwrap_or_else(|| {
            context.saw_time(TimeUnit::Second);
            context.host.now().utc.timestamp()
        }))
    })?;
    let date = api.function(
        "os.date",
        |lua, context, (pattern, given): (mlua::Value, mlua::Value)| {
            let pattern = optional("format", &pattern, |value| value.text().map(str::to_owned))?;
            let given = optional("time", &given, read_timestamp)?;
            let at = given.unwrap_or(context.host.now().utc);
            let (value, unit) = date(
                pattern.as_deref().unwrap_or("%c"),
                at,
                &context.host.timezone.borrow(),
                context.host.locale.get(),
            )?;
            unit.into_iter()
                .filter(|_| given.is_none())
                .for_each(|unit| context.saw_time(unit));
            to_lua(lua, &value).map_err(|error| error.to_string())
        },
    )?;
    let clock = api.function("os.clock", |_, context, ()| {
        context.saw_time(TimeUnit::Second);
        Ok(context.host.now().steady.as_secs_f64())
    })?;
    let difftime = api.function("os.difftime", |_, _, (later, earlier): (f64, f64)| {
        Ok(later - earlier)
    })?;
    api.lua.globals().set(
        "os",
        api.library(
            "os",
            vec![
                ("time", time),
                ("date", date),
                ("clock", clock),
                ("difftime", difftime),
            ],
        )?,
    )
}
