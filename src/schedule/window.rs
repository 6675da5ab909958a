//! Windows: the periods of wall time in which something applies.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate, NaiveDateTime};

use super::days::DateRange;
use super::sun::TimeRule;
use super::{Location, TimeOfDay, Weekdays};
use crate::base::value::{Fields, Value};

/// One period of the day, on some days. A window that runs past midnight belongs to the day on
/// which it starts.
#[derive(Clone, Debug, PartialEq)]
struct Window {
    days: Weekdays,
    from: TimeRule,
    to: TimeRule,
    /// The only dates on which the window opens, if it is limited to some.
    dates: Option<Vec<DateRange>>,
    /// The dates on which the window does not open.
    except: Vec<DateRange>,
}

impl Window {
    const ALWAYS: Self = Self {
        days: Weekdays::ALL,
        from: TimeRule::Fixed(TimeOfDay::MIDNIGHT),
        to: TimeRule::Fixed(TimeOfDay::END),
        dates: None,
        except: Vec::new(),
    };

    fn read(value: &Value, location: Option<&Arc<Location>>) -> Result<Self, String> {
        let fields = Fields::new(value, &[&["days", "from", "to", "dates", "except"]])?;
        let time = |key| fields.get(key, |value| TimeRule::read(value, location));
        let from = time("from")?.unwrap_or(Self::ALWAYS.from);
        // As the end of a window, 00:00 means 24:00.
        let to = match time("to")? {
            None | Some(TimeRule::Fixed(TimeOfDay::MIDNIGHT)) => Self::ALWAYS.to,
            Some(to) => to,
        };
        if from == Self::ALWAYS.to {
            return Err("from: a window cannot start at \"24:00\"; use \"00:00\"".into());
        }
        if from == to {
            return Err("from and to are the same time; for the whole day leave both out".into());
        }
        Ok(Self {
            days: fields.get("days", Weekdays::read)?.unwrap_or(Weekdays::ALL),
            from,
            to,
            dates: fields.get("dates", DateRange::read_list)?,
            except: fields
                .get("except", DateRange::read_list)?
                .unwrap_or_default(),
        })
    }

    fn starts_on(&self, date: NaiveDate) -> bool {
        let among = |ranges: &Vec<DateRange>| ranges.iter().any(|range| range.contains(date));
        self.days.contains(date.weekday())
            && self.dates.as_ref().is_none_or(among)
            && !among(&self.except)
    }

    fn is_open(&self, wall: NaiveDateTime) -> bool {
        let date = wall.date();
        let time = TimeOfDay::of(wall);
        let crosses_midnight = self.from.crosses_midnight_to(&self.to);
        let is_before_end = time < self.to.on(date);
        let is_open_since_today = time >= self.from.on(date)
            && (is_before_end || crosses_midnight)
            && self.starts_on(date);
        let is_open_since_yesterday = crosses_midnight
            && is_before_end
            && date.pred_opt().is_some_and(|date| self.starts_on(date));
        is_open_since_today || is_open_since_yesterday
    }
}

/// A list of windows, such as a slide's `when`. The list is open when any of its windows is.
#[derive(Clone, Debug, PartialEq)]
pub struct Windows(Vec<Window>);

impl Windows {
    pub const NEVER: Self = Self(Vec::new());

    pub fn always() -> Self {
        Self(vec![Window::ALWAYS])
    }

    /// Reads a window or a list of them. An empty table is a window with no limits.
    pub fn read(value: &Value, location: Option<&Arc<Location>>) -> Result<Self, String> {
        match value {
            Value::Map(_) | Value::List(_) if value.one_or_many().is_empty() => Ok(Self::always()),
            Value::Map(_) | Value::List(_) => value
                .one_or_many()
                .iter()
                .map(|window| Window::read(window, location))
                .collect::<Result<_, _>>()
                .map(Self),
            _ => Err(value.expected("a window such as { from = \"08:00\", to = \"18:00\" }")),
        }
    }

    pub fn is_open(&self, wall: NaiveDateTime) -> bool {
        self.0.iter().any(|window| window.is_open(wall))
    }

    /// Returns whether the windows are always open or always closed, whatever the clock says.
    pub fn is_constant(&self) -> bool {
        self.0.is_empty() || self.0.contains(&Window::ALWAYS)
    }

    /// Returns the times on `date`, besides midnight, at which a window can open or close.
    pub fn change_times(&self, date: NaiveDate) -> impl Iterator<Item = TimeOfDay> {
        self.0
            .iter()
            .flat_map(move |window| [window.from.on(date), window.to.on(date)])
    }

    /// Returns the start and the end, if there is one window and it is the same every day.
    pub fn daily_span(&self) -> Option<(TimeOfDay, TimeOfDay)> {
        let [window] = self.0.as_slice() else {
            return None;
        };
        if window.days != Weekdays::ALL || window.dates.is_some() || !window.except.is_empty() {
            return None;
        }
        window.from.fixed().zip(window.to.fixed())
    }

    #[cfg(test)]
    pub fn of<const N: usize>(fields: [(&str, &str); N]) -> Self {
        Self::read(
            &Value::map(fields.map(|(key, text)| (key, text.into()))),
            None,
        )
        .unwrap()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::wall;

    fn assert_open(windows: &Windows, cases: &[(&str, bool)]) {
        for (time, open) in cases {
            assert_eq!(windows.is_open(wall(time)), *open, "{time}");
        }
    }

    // 2026-12-25 is a Friday.
    #[test]
    fn a_window_includes_from_and_excludes_to() {
        assert_open(
            &Windows::of([("days", "mon-fri"), ("from", "08:00"), ("to", "18:00")]),
            &[
                ("2026-12-25T07:59:59", false),
                ("2026-12-25T08:00", true),
                ("2026-12-25T17:59:59", true),
                ("2026-12-25T18:00", false),
                ("2026-12-26T12:00", false),
            ],
        );
    }

    #[test]
    fn a_night_belongs_to_the_day_it_starts_on() {
        assert_open(
            &Windows::of([
                ("days", "fri"),
                ("from", "16:00"),
                ("to", "01:00"),
                ("except", "01-01"),
            ]),
            &[
                ("2026-12-25T00:30", false),
                ("2026-12-25T23:00", true),
                ("2026-12-26T00:30", true),
                ("2026-12-26T01:00", false),
                ("2026-12-26T16:00", false),
                ("2027-01-02T00:30", false),
            ],
        );
    }

    #[test]
    fn only_a_plain_window_is_a_daily_span() {
        let span = Windows::of([("from", "06:30"), ("to", "23:00")]).daily_span();
        assert_eq!(
            span,
            Some((TimeOfDay::from_minutes(390), TimeOfDay::from_minutes(1380)))
        );
        assert_eq!(
            Windows::of([("from", "06:30"), ("days", "mon")]).daily_span(),
            None
        );
        assert_eq!(
            Windows::of([("from", "06:30"), ("except", "12-25")]).daily_span(),
            None
        );
    }
}
