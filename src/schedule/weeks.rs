//! Weeks that take turns, such as a school's A and B weeks.

use std::rc::Rc;

use chrono::{NaiveDate, Weekday};

use super::dates::{DateRule, Dates, read_date};
use crate::base::value::{Fields, Value};

fn monday_of(date: NaiveDate) -> NaiveDate {
    date.week(Weekday::Mon).checked_first_day().unwrap_or(date)
}

/// The `weeks` of a window: one week in every so many.
#[derive(Clone)]
pub struct Weeks {
    every: u16,
    /// Which week of each round is meant, counted from 0.
    turn: u16,
    first_monday: NaiveDate,
    /// A week whose Monday to Friday are all among these dates does not count.
    skip: Option<Dates>,
}

impl Weeks {
    pub fn read(value: &Value, rules: &[Rc<dyn DateRule>]) -> Result<Self, String> {
        let fields = Fields::new(value, &[&["every", "since", "turn", "skip"]])?;
        let every = fields.need("every", |every| every.whole(1..=520))?;
        let turn = fields.get("turn", |turn| turn.whole(1..=every))?;
        Ok(Self {
            every,
            turn: turn.unwrap_or(1) - 1,
            first_monday: monday_of(fields.need("since", read_date)?),
            skip: fields.get("skip", |skip| Dates::read(skip, rules))?,
        })
    }

    pub fn contains(&self, date: NaiveDate) -> bool {
        let monday = monday_of(date);
        let Ok(weeks_before) = usize::try_from((monday - self.first_monday).num_weeks()) else {
            return false;
        };
        let counted_before = match &self.skip {
            None => weeks_before,
            Some(skip) => {
                let counts =
                    |monday: &NaiveDate| !monday.iter_days().take(5).all(|day| skip.contains(day));
                if !counts(&monday) {
                    return false;
                }
                let earlier = self.first_monday.iter_weeks().take(weeks_before);
                earlier.filter(counts).count()
            }
        };
        counted_before % usize::from(self.every) == usize::from(self.turn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns a letter for each Sunday from 3 January 2027 on, which ends its week.
    fn pattern(json: &str) -> String {
        let weeks = Weeks::read(&Value::parse_json(json.as_bytes()).unwrap(), &[]).unwrap();
        let sundays = NaiveDate::from_ymd_opt(2027, 1, 3).unwrap().iter_weeks();
        let letter = |sunday| if weeks.contains(sunday) { 'x' } else { '.' };
        sundays.take(8).map(letter).collect()
    }

    #[test]
    fn weeks_count_from_the_monday_of_their_date() {
        assert_eq!(pattern(r#"{"every":2,"since":"2027-01-06"}"#), ".x.x.x.x");
        assert_eq!(
            pattern(r#"{"every":3,"turn":2,"since":"2027-01-10"}"#),
            "..x..x.."
        );
    }

    #[test]
    fn only_a_whole_week_of_holidays_is_passed_over() {
        let skipping = |dates| format!(r#"{{"every":2,"since":"2027-01-04","skip":"{dates}"}}"#);
        assert_eq!(pattern(&skipping("01-18..01-22")), ".x..x.x.");
        assert_eq!(pattern(&skipping("01-18..01-21")), ".x.x.x.x");
    }
}
