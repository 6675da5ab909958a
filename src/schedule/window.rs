//! Windows: the periods of wall time in which something applies.

use std::rc::Rc;
use std::sync::Arc;

use chrono::{NaiveDate, NaiveDateTime};

use super::dates::{DateRule, Dates};
use super::sun::TimeRule;
use super::weeks::Weeks;
use super::{Days, Location, TimeOfDay};
use crate::base::value::{Fields, Value};

const KEYS: &[&str] = &["days", "from", "to", "dates", "except", "weeks", "only"];

/// One period of the day, on some days. A window that runs past midnight belongs to the day on
/// which it starts.
#[derive(Clone)]
struct Window {
    days: Days,
    from: TimeRule,
    to: TimeRule,
    /// The only dates on which the window opens, if it is limited to some.
    dates: Option<Dates>,
    /// The dates on which the window does not open.
    except: Option<Dates>,
    weeks: Option<Weeks>,
    only: Option<Dates>,
}

impl Window {
    const ALWAYS: Self = Self {
        days: Days::ALL,
        from: TimeRule::Fixed(TimeOfDay::MIDNIGHT),
        to: TimeRule::Fixed(TimeOfDay::END),
        dates: None,
        except: None,
        weeks: None,
        only: None,
    };

    fn read(
        value: &Value,
        location: Option<&Arc<Location>>,
        rules: &[Rc<dyn DateRule>],
    ) -> Result<Self, String> {
        let fields = Fields::new(value, &[KEYS])?;
        let time = |key| fields.get(key, |value| TimeRule::read(value, location));
        let dates = |key| fields.get(key, |value| Dates::read(value, rules));
        let from = time("from")?.unwrap_or(Self::ALWAYS.from);
        // As the end of a window, 00:00 means 24:00.
        let to = match time("to")? {
            None | Some(TimeRule::Fixed(TimeOfDay::MIDNIGHT)) => Self::ALWAYS.to,
            Some(to) => to,
        };
        if from == Self::ALWAYS.to {
            return Err("from: a window cannot start at \"24:00\"; use \"00:00\"".into());
        }
        Ok(Self {
            days: fields.get("days", Days::read)?.unwrap_or(Days::ALL),
            from,
            to,
            dates: dates("dates")?,
            except: dates("except")?,
            weeks: fields.get("weeks", |value| Weeks::read(value, rules))?,
            only: fields.get("only", |value| match value {
                Value::Function(_) => Dates::read(value, rules),
                _ => Err(value.expected("a function of a date")),
            })?,
        })
    }

    fn starts_on(&self, date: NaiveDate) -> bool {
        let has_date = |dates: &Dates| dates.contains(date);
        self.days.contains(date)
            && self.dates.as_ref().is_none_or(has_date)
            && !self.except.as_ref().is_some_and(has_date)
            && self.only.as_ref().is_none_or(has_date)
            && self.weeks.as_ref().is_none_or(|weeks| weeks.contains(date))
    }

    fn starts_every_day(&self) -> bool {
        let limits = [&self.dates, &self.except, &self.only];
        self.days == Days::ALL && self.weeks.is_none() && limits.iter().all(|limit| limit.is_none())
    }

    /// A window that ends at the time at which it starts lasts for 24 hours.
    fn crosses_midnight(&self) -> bool {
        self.from == self.to || self.from.crosses_midnight_to(&self.to)
    }

    fn is_always_open(&self) -> bool {
        let is_whole_day = self.from == Self::ALWAYS.from && self.to == Self::ALWAYS.to;
        self.starts_every_day() && (is_whole_day || self.from == self.to)
    }

    fn is_open(&self, wall: NaiveDateTime) -> bool {
        let date = wall.date();
        let time = TimeOfDay::of(wall);
        let crosses_midnight = self.crosses_midnight();
        let is_before_end = time < self.to.on(date);
        let is_open_since_today = time >= self.from.on(date)
            && (is_before_end || crosses_midnight)
            && self.starts_on(date);
        let is_open_since_yesterday = crosses_midnight
            && is_before_end
            && date.pred_opt().is_some_and(|date| self.starts_on(date));
        is_open_since_today || is_open_since_yesterday
    }

    /// Returns the start and the end of the period that begins on `date`, if one does.
    fn period_on(&self, date: NaiveDate) -> Option<(NaiveDateTime, NaiveDateTime)> {
        let last_date = match (self.starts_on(date), self.crosses_midnight()) {
            (false, _) => return None,
            (true, true) => date.succ_opt()?,
            (true, false) => date,
        };
        let start = self.from.on(date).on_day_of(date.into());
        let end = self.to.on(last_date).on_day_of(last_date.into());
        (start < end).then_some((start, end))
    }

    /// Returns the periods that end after `wall`, in order. The search looks at `max_days` dates,
    /// and does not count those that `dates` plainly leaves out.
    fn periods_after(
        &self,
        wall: NaiveDateTime,
        max_days: usize,
    ) -> impl Iterator<Item = (NaiveDateTime, NaiveDateTime)> {
        let earliest_from = |date: Option<NaiveDate>| match &self.dates {
            Some(dates) => dates.earliest_from(date?),
            None => date,
        };
        let first = earliest_from(wall.date().pred_opt());
        std::iter::successors(first, move |date| earliest_from(date.succ_opt()))
            .take(max_days)
            .filter_map(|date| self.period_on(date))
            .filter(move |(_, end)| *end > wall)
    }
}

/// A list of windows, such as a slide's `when`. The list is open when any of its windows is.
#[derive(Clone)]
pub struct Windows(Vec<Window>);

impl Windows {
    pub const NEVER: Self = Self(Vec::new());

    pub fn always() -> Self {
        Self(vec![Window::ALWAYS])
    }

    /// Reads a window or a list of them. An empty table is a window with no limits. `rules` has
    /// the rule for each [`Value::Function`].
    pub fn read(
        value: &Value,
        location: Option<&Arc<Location>>,
        rules: &[Rc<dyn DateRule>],
    ) -> Result<Self, String> {
        match value {
            Value::Map(_) | Value::List(_) if value.one_or_many().is_empty() => Ok(Self::always()),
            Value::Map(_) | Value::List(_) => value
                .one_or_many()
                .iter()
                .map(|window| Window::read(window, location, rules))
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
        self.0.is_empty() || self.0.iter().any(Window::is_always_open)
    }

    /// Returns the times on `date`, besides midnight, at which a window can open or close.
    pub fn change_times(&self, date: NaiveDate) -> impl Iterator<Item = TimeOfDay> {
        self.0
            .iter()
            .flat_map(move |window| [window.from.on(date), window.to.on(date)])
    }

    /// Returns the parts of `date` in which the list is open, in order.
    pub fn spans_on(&self, date: NaiveDate) -> Vec<(TimeOfDay, TimeOfDay)> {
        let mut times: Vec<TimeOfDay> = self.change_times(date).collect();
        times.extend([TimeOfDay::MIDNIGHT, TimeOfDay::END]);
        times.sort_unstable();
        times.dedup();
        let mut spans: Vec<(TimeOfDay, TimeOfDay)> = Vec::new();
        for (&from, &to) in times.iter().zip(&times[1..]) {
            match spans.last_mut() {
                _ if !self.is_open(from.on_day_of(date.into())) => {}
                Some((_, end)) if *end == from => *end = to,
                _ => spans.push((from, to)),
            }
        }
        spans
    }

    /// Returns the start and the end of the first `count` periods that end after `wall`. Each
    /// window is searched for `max_days`.
    pub fn periods_after(
        &self,
        wall: NaiveDateTime,
        count: usize,
        max_days: usize,
    ) -> Vec<(NaiveDateTime, NaiveDateTime)> {
        let mut periods: Vec<_> = self
            .0
            .iter()
            .flat_map(|window| window.periods_after(wall, max_days).take(count))
            .collect();
        periods.sort_unstable();
        periods.dedup();
        periods.truncate(count);
        periods
    }

    /// Returns the start and the end, if there is one window and it is the same every day.
    pub fn daily_span(&self) -> Option<(TimeOfDay, TimeOfDay)> {
        match self.0.as_slice() {
            [window] if window.is_always_open() => Some((TimeOfDay::MIDNIGHT, TimeOfDay::END)),
            [window] if window.starts_every_day() => window.from.fixed().zip(window.to.fixed()),
            _ => None,
        }
    }

    #[cfg(test)]
    pub fn of<const N: usize>(fields: [(&str, &str); N]) -> Self {
        Self::read(
            &Value::map(fields.map(|(key, text)| (key, text.into()))),
            None,
            &[],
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

    #[test]
    fn equal_times_are_24_hours() {
        assert_open(
            &Windows::of([("days", "fri"), ("from", "06:00"), ("to", "06:00")]),
            &[
                ("2026-12-25T05:59", false),
                ("2026-12-25T06:00", true),
                ("2026-12-26T05:59", true),
                ("2026-12-26T06:00", false),
            ],
        );
        assert!(Windows::of([("from", "06:00"), ("to", "06:00")]).is_constant());
    }

    #[test]
    fn the_next_periods_begin_with_one_that_is_under_way() {
        let nights = Windows::of([("days", "last fri"), ("from", "22:00"), ("to", "02:00")]);
        assert_eq!(
            nights.periods_after(wall("2026-12-26T01:00"), 2, 100),
            [
                (wall("2026-12-25T22:00"), wall("2026-12-26T02:00")),
                (wall("2027-01-29T22:00"), wall("2027-01-30T02:00")),
            ]
        );
        let far_off = Windows::of([("dates", "2040-01-01")]);
        assert_eq!(
            far_off.periods_after(wall("2027-01-01T00:00"), 2, 1),
            [(wall("2040-01-01T00:00"), wall("2040-01-02T00:00"))]
        );
    }
}
