//! `now`, `time` and `os`, on the engine's clock and in the site's time zone.

use std::ops::RangeInclusive;

use chrono::{DateTime, Datelike, Locale, NaiveDate, NaiveDateTime, TimeDelta, Timelike, Utc};

use super::binding::Api;
use super::time::{LuaTime, format_time};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::{Fields, Value};
use crate::schedule::{StatedTime, TimeUnit, TimeZone};
use crate::script::convert::{Any, argument, from_lua, optional, to_lua};

/// The Unix times from the year 1 to the year 9999.
const TIMESTAMPS: RangeInclusive<i64> = -62_135_596_800..=253_402_300_799;
const DATE_FIELDS: &[&str] = &[
    "year", "month", "day", "hour", "min", "sec", "isdst", "wday", "yday",
];

fn read_timestamp(value: &Value) -> Result<DateTime<Utc>, String> {
    Some(value.number()?.floor() as i64)
        .filter(|seconds| TIMESTAMPS.contains(seconds))
        .and_then(|seconds| DateTime::from_timestamp(seconds, 0))
        .ok_or_else(|| value.expected("a time in the years 1 to 9999"))
}

/// Does the work of `os.date`. Also returns the finest unit of time in the result.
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
        let (value, unit) = date(pattern, at, &TimeZone::Utc, locale)?;
        // UTC's hours and days need not start when the site's do.
        return Ok((value, unit.map(|unit| unit.min(TimeUnit::Minute))));
    }
    if pattern != "*t" {
        let (text, unit) = format_time(pattern, at, timezone, locale)?;
        return Ok((Value::Text(text), unit));
    }
    let time = timezone.local(at);
    let number = |part: u32| Value::Integer(part.into());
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

/// Reads one field of a date. As in Lua, a text that holds a number will do.
fn read_date_field(value: &Value) -> Result<i64, String> {
    let number = match value {
        Value::Text(text) => Value::Number(text.trim().parse().unwrap_or(f64::NAN)),
        other => other.clone(),
    };
    number.whole(i32::MIN..=i32::MAX).map(i64::from)
}

/// Does the work of `os.time` for a table. As in Lua, a field past its range carries into the next.
fn timestamp(table: &Value, timezone: &TimeZone) -> Result<i64, String> {
    let fields = Fields::new(table, &[DATE_FIELDS])?;
    let needed = |key| fields.need(key, read_date_field);
    let given = |key| fields.get(key, read_date_field);
    let months = needed("year")? * 12 + needed("month")? - 1;
    let hours = (needed("day")? - 1) * 24 + given("hour")?.unwrap_or(12);
    let seconds = hours * 3600 + given("min")?.unwrap_or(0) * 60 + given("sec")?.unwrap_or(0);
    let wall = i32::try_from(months.div_euclid(12))
        .ok()
        .and_then(|year| NaiveDate::from_ymd_opt(year, months.rem_euclid(12) as u32 + 1, 1))
        .and_then(|first| {
            NaiveDateTime::from(first).checked_add_signed(TimeDelta::seconds(seconds))
        })
        .filter(|wall| TIMESTAMPS.contains(&wall.and_utc().timestamp()))
        .ok_or("the date is outside the years 1 to 9999")?;
    // When summer time ends, an hour comes twice. `isdst = false` picks the second.
    let first = timezone.instant(wall);
    let offset_after = timezone.offset(first + TimeDelta::hours(3));
    let second = (wall - offset_after).and_utc();
    let wanted = fields.get("isdst", |value| Ok(*value != Value::Bool(false)))?;
    let is_second_meant =
        timezone.wall(second) == wall && wanted == Some(timezone.is_summer_time(second));
    Ok(if is_second_meant { second } else { first }.timestamp())
}

fn install_time(api: &Api) -> mlua::Result<()> {
    api.global("now", |lua, caller, ignored: Any| {
        if !ignored.is_nil() {
            let message = "now takes no argument, and gives the present; for another time use \
                           time.parse or time.at, and for text now():format";
            let problem = Problem::new(caller.context.place(lua), ProblemKind::Script, message);
            caller.host().report_once(LogEntry::Warning(problem));
        }
        Ok(LuaTime::new(&caller.context, caller.host().now().utc))
    })?;
    let parse = api.function("time.parse", |_, caller, (text, format): (Any, Any)| {
        if format.is_string() {
            return Err("it takes no format; for other forms, use string.match and os.time".into());
        }
        let stated = from_lua(&text).and_then(|text| StatedTime::parse_published(text.text()?));
        Ok(
            match stated.map(|time| time.to_utc(&caller.host().timezone.borrow())) {
                Ok(at) => (Some(LuaTime::stated(&caller.context, at)), None),
                Err(reason) => (None, Some(reason)),
            },
        )
    })?;
    let at = api.function("time.at", |_, caller, seconds: Any| {
        let at = argument("seconds", &seconds, |value| {
            let second = read_timestamp(value).map_err(|cause| match value.number() {
                Ok(_) => format!("{cause}; divide milliseconds by 1000"),
                Err(_) => cause,
            })?;
            let milliseconds = (value.number()?.rem_euclid(1.0) * 1000.0)
                .round()
                .min(999.0);
            Ok(second + TimeDelta::milliseconds(milliseconds as i64))
        })?;
        Ok(LuaTime::stated(&caller.context, at))
    })?;
    api.global_library("time", vec![("parse", parse), ("at", at)])
}

pub fn install(api: &Api) -> mlua::Result<()> {
    install_time(api)?;
    let time = api.function("os.time", |_, caller, table: Any| {
        let host = caller.host();
        let given = optional("date", &table, |table| {
            timestamp(table, &host.timezone.borrow())
        })?;
        if given.is_none() {
            caller
                .context
                .reads
                .borrow_mut()
                .note_time(TimeUnit::Second);
        }
        Ok(given.unwrap_or(host.now().utc.timestamp()))
    })?;
    let date = api.function("os.date", |lua, caller, (pattern, given): (Any, Any)| {
        let host = caller.host();
        let pattern = optional("format", &pattern, |value| value.text().map(str::to_owned))?;
        let pattern = pattern.as_deref().unwrap_or("%c");
        let given = optional("time", &given, read_timestamp)?;
        let at = given.unwrap_or(host.now().utc);
        let (value, unit) = date(pattern, at, &host.timezone.borrow(), host.locale.get())?;
        if let (None, Some(unit)) = (given, unit) {
            caller.context.reads.borrow_mut().note_time(unit);
        }
        to_lua(lua, &value).map_err(|error| error.to_string())
    })?;
    let clock = api.function("os.clock", |_, caller, ()| {
        caller
            .context
            .reads
            .borrow_mut()
            .note_time(TimeUnit::Second);
        Ok(caller.host().now().steady.as_secs_f64())
    })?;
    let setlocale = api.function("os.setlocale", |_, caller, name: Any| match name {
        Any::Nil => Ok(caller.host().locale.get().to_string()),
        _ => Err("only site.toml can set the locale".into()),
    })?;
    let difftime = api.function("os.difftime", |_, _, (later, earlier): (f64, f64)| {
        Ok(later - earlier)
    })?;
    api.global_library(
        "os",
        vec![
            ("time", time),
            ("date", date),
            ("clock", clock),
            ("difftime", difftime),
            ("setlocale", setlocale),
        ],
    )
}
