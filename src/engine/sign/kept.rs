//! What one sign keeps across restarts, and the form in which state.db holds it.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use chrono::DateTime;

use super::show::Show;
use crate::base::value::{Fields, Value};
use crate::draw::{Rect, coordinate};
use crate::schedule::{FOREVER, Interrupt, Moment, Progress};
use crate::site::SitePath;

/// An interrupt with `keep`, as the engine has it.
#[derive(PartialEq)]
struct LiveShow {
    zone: Option<Rect>,
    script: SitePath,
    options: Rc<Value>,
    /// An interrupt that has no end has no progress worth a write to the disk.
    progress: Option<Progress>,
}

/// A sign's kept interrupts and settings. It is written to disk whenever it differs.
#[derive(Default, PartialEq)]
pub struct KeptState {
    shows: Vec<LiveShow>,
    /// The values of the `brightness` and `power` commands that were to be kept, by command.
    pub settings: BTreeMap<String, Value>,
    /// What a restart would drop, in words, so that the next start can say so even after a kill.
    pub losses: Vec<String>,
}

/// An interrupt with `keep`, as an earlier run has left it.
pub struct KeptShow {
    pub zone: Option<Rect>,
    pub script: SitePath,
    pub options: Value,
    /// If it was playing, this includes the time for which the engine was stopped.
    pub played: Duration,
}

/// JSON has no infinity, and a very long duration means the same.
fn finite(value: &Value) -> Value {
    match value {
        Value::Number(number) => Value::Number(number.clamp(f64::MIN, f64::MAX)),
        Value::List(items) => Value::List(items.iter().map(finite).collect()),
        Value::Map(map) => Value::Map(
            map.iter()
                .map(|(key, item)| (key.clone(), finite(item)))
                .collect(),
        ),
        other => other.clone(),
    }
}

impl LiveShow {
    /// `now` is `None` while the host's clock cannot be believed.
    fn to_value(&self, now: Option<Moment>) -> Value {
        let mut fields = BTreeMap::from([
            ("script", self.script.as_str().into()),
            ("options", finite(&self.options)),
        ]);
        if let Some(Rect {
            x,
            y,
            width,
            height,
        }) = self.zone
        {
            let numbers = [x, y, width, height].map(|number| Value::Integer(number.into()));
            fields.insert("zone", Value::List(numbers.into()));
        }
        if let Some(progress) = self.progress {
            fields.insert(
                "played_ms",
                Value::Integer(progress.played.as_millis() as i64),
            );
            if let Some(now) = now.filter(|_| progress.is_playing) {
                let since = now.utc_at(progress.since);
                fields.insert("playing_since_ms", Value::Integer(since.timestamp_millis()));
            }
        }
        Value::Map(
            fields
                .into_iter()
                .map(|(key, value)| (key.to_owned(), value))
                .collect(),
        )
    }
}

impl KeptShow {
    fn read(value: &Value, now: Moment) -> Result<Self, String> {
        let fields = Fields::any(value)?;
        let milliseconds = |key| fields.get(key, |value| value.whole(0..=i64::MAX));
        let before = Duration::from_millis(milliseconds("played_ms")?.unwrap_or(0) as u64);
        let since = milliseconds("playing_since_ms")?.and_then(DateTime::from_timestamp_millis);
        let after = since.and_then(|since| (now.utc - since).to_std().ok());
        let zone = fields.get("zone", |value| match value.one_or_many() {
            [x, y, width, height] => Ok(Rect {
                x: coordinate(x)?,
                y: coordinate(y)?,
                width: coordinate(width)?,
                height: coordinate(height)?,
            }),
            _ => Err(value.expected("four numbers")),
        })?;
        Ok(Self {
            zone,
            script: fields.need("script", |value| SitePath::new(value.text()?))?,
            options: fields.need("options", |value| Ok(value.clone()))?,
            played: before + after.unwrap_or_default(),
        })
    }
}

impl KeptState {
    /// Adds `interrupt` if it is one to keep.
    pub(super) fn add_show(
        &mut self,
        zone: Option<Rect>,
        interrupt: &Interrupt<Show>,
        progress: Progress,
    ) {
        if let Some(options) = &interrupt.kept_options {
            self.shows.push(LiveShow {
                zone,
                script: interrupt.item.origin.script.clone(),
                options: options.clone(),
                progress: (interrupt.length < FOREVER).then_some(progress),
            });
        }
    }

    /// Returns the form for state.db, which is `Nil` if there is nothing to keep. `now` is `None`
    /// while the host's clock cannot be believed.
    pub fn to_value(&self, now: Option<Moment>) -> Value {
        if *self == Self::default() {
            return Value::Nil;
        }
        let shows = self.shows.iter().map(|show| show.to_value(now));
        let losses = self.losses.iter().map(|loss| loss.as_str().into());
        Value::map([
            ("shows", Value::List(shows.collect())),
            ("settings", Value::Map(self.settings.clone())),
            ("losses", Value::List(losses.collect())),
        ])
    }

    /// Reads what [`Self::to_value`] returned. The interrupts come apart from the rest, since they
    /// have yet to be made again.
    pub fn read(value: &Value, now: Moment) -> Result<(Self, Vec<KeptShow>), String> {
        let fields = Fields::any(value)?;
        let shows = fields.need("shows", |list| {
            list.one_or_many()
                .iter()
                .map(|show| KeptShow::read(show, now))
                .collect()
        })?;
        let state = Self {
            shows: Vec::new(),
            settings: fields.need("settings", |value| match value {
                Value::Map(map) => Ok(map.clone()),
                _ => Err(value.expected("a table")),
            })?,
            losses: fields.need("losses", |list| {
                list.one_or_many().iter().map(Value::to_text).collect()
            })?,
        };
        Ok((state, shows))
    }
}
