//! Flattens playlists, with their windows and priorities, to a weekly timetable. A sign that plays
//! by itself can store nothing more complex than that.

use std::cell::OnceCell;

use chrono::{Datelike, NaiveDate};

use super::{Playlist, Scheduled, TimeOfDay, Weekdays};

/// A period within one day, on some weekdays. It includes `from` and excludes `to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WeeklySpan {
    pub days: Weekdays,
    pub from: TimeOfDay,
    pub to: TimeOfDay,
}

impl WeeklySpan {
    pub const ALWAYS: Self = Self {
        days: Weekdays::ALL,
        from: TimeOfDay::MIDNIGHT,
        to: TimeOfDay::END,
    };
}

/// Returns what plays in the seven days from `today`. Slides for which `keep` is false are left
/// out, and no lower priority takes their place.
///
/// The spans do not overlap. Their order does not depend on which weekday today is, so the plan for
/// an unchanged week is equal from one day to the next.
pub fn week_plan<'a, S: Scheduled>(
    playlists: &[&'a Playlist<S>],
    today: NaiveDate,
    keep: impl Fn(&S) -> bool,
) -> Vec<(WeeklySpan, Vec<&'a S>)> {
    let mut dates: Vec<NaiveDate> = today.iter_days().take(7).collect();
    dates.sort_by_key(|date| date.weekday().num_days_from_monday());

    let mut plan: Vec<(WeeklySpan, Vec<&S>)> = Vec::new();
    for date in dates {
        for (span, slides) in day_plan(playlists, date, &keep) {
            // Days that have the same slides at the same times share one span.
            let matching = plan.iter_mut().find(|(other, other_slides)| {
                other.from == span.from && other.to == span.to && are_same(other_slides, &slides)
            });
            match matching {
                Some((other, _)) => other.days.0 |= span.days.0,
                None => plan.push((span, slides)),
            }
        }
    }
    plan
}

/// A slide whose window and whose playlist's window are both open for some of a day.
struct Candidate<'a, S> {
    slide: &'a S,
    priority: i32,
    spans: Vec<(TimeOfDay, TimeOfDay)>,
    is_kept: OnceCell<bool>,
}

/// Looks at each window only once, since a day can have thousands of slides and of changes.
fn candidates_on<'a, S: Scheduled>(
    playlists: &[&'a Playlist<S>],
    date: NaiveDate,
) -> Vec<Candidate<'a, S>> {
    let mut candidates = Vec::new();
    for playlist in playlists {
        let outer = playlist.when.spans_on(date);
        for slide in &playlist.slides {
            let spans = overlaps(&slide.when().spans_on(date), &outer);
            if !spans.is_empty() {
                candidates.push(Candidate {
                    slide,
                    priority: playlist.priority,
                    spans,
                    is_kept: OnceCell::new(),
                });
            }
        }
    }
    candidates
}

/// Returns the periods that lie in both lists.
pub fn overlaps(
    first: &[(TimeOfDay, TimeOfDay)],
    second: &[(TimeOfDay, TimeOfDay)],
) -> Vec<(TimeOfDay, TimeOfDay)> {
    let pairs = first
        .iter()
        .flat_map(|a| second.iter().map(move |b| (a.0.max(b.0), a.1.min(b.1))));
    pairs.filter(|(from, to)| from < to).collect()
}

/// Returns what plays on one date, in order of time. Periods that have no slides are left out.
pub fn day_plan<'a, S: Scheduled>(
    playlists: &[&'a Playlist<S>],
    date: NaiveDate,
    keep: impl Fn(&S) -> bool,
) -> Vec<(WeeklySpan, Vec<&'a S>)> {
    let candidates = candidates_on(playlists, date);
    let spans = candidates.iter().flat_map(|candidate| &candidate.spans);
    let mut times: Vec<TimeOfDay> = spans.flat_map(|(from, to)| [*from, *to]).collect();
    times.sort();
    times.dedup();

    let days = Weekdays::only(date.weekday());
    let mut plan: Vec<(WeeklySpan, Vec<&S>)> = Vec::new();
    for &[from, to] in times.array_windows() {
        let is_open = |candidate: &&Candidate<S>| {
            candidate
                .spans
                .iter()
                .any(|span| span.0 <= from && from < span.1)
        };
        let open: Vec<&Candidate<S>> = candidates.iter().filter(is_open).collect();
        let top_priority = open.iter().map(|candidate| candidate.priority).max();
        let in_rotation = open
            .into_iter()
            .filter(|candidate| Some(candidate.priority) == top_priority);
        let kept = in_rotation
            .filter(|candidate| *candidate.is_kept.get_or_init(|| keep(candidate.slide)));
        let slides: Vec<&S> = kept.map(|candidate| candidate.slide).collect();
        match plan.last_mut() {
            Some((span, previous)) if are_same(previous, &slides) => span.to = to,
            _ => plan.push((WeeklySpan { days, from, to }, slides)),
        }
    }
    plan.retain(|(_, slides)| !slides.is_empty());
    plan
}

/// Returns whether two lists refer to the very same slides, in the same order.
fn are_same<S>(a: &[&S], b: &[&S]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| std::ptr::eq(*a, *b))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::Windows;
    use crate::schedule::playlist::tests::playlist;

    fn plan(when: Windows, today: &str, keep: fn(&(&str, Windows)) -> bool) -> Vec<String> {
        let lists = [
            playlist(1, when, &["open"]),
            playlist(0, Windows::always(), &["closed"]),
        ];
        let plan = week_plan(&lists.each_ref(), today.parse().unwrap(), keep);
        plan.iter()
            .map(|(span, slides)| {
                format!("{} {}-{} {}", span.days, span.from, span.to, slides[0].0)
            })
            .collect()
    }

    #[test]
    fn a_fallback_fills_the_rest_of_the_week_whatever_today_is() {
        let hours = Windows::of([("days", "mon-fri"), ("from", "08:00"), ("to", "18:00")]);
        for today in ["2027-01-04", "2027-01-07", "2027-01-10"] {
            assert_eq!(
                plan(hours.clone(), today, |_| true),
                [
                    "mon,tue,wed,thu,fri 00:00-08:00 closed",
                    "mon,tue,wed,thu,fri 08:00-18:00 open",
                    "mon,tue,wed,thu,fri 18:00-24:00 closed",
                    "sat,sun 00:00-24:00 closed",
                ]
            );
        }
    }

    #[test]
    fn a_date_enters_the_plan_in_its_own_week() {
        let friday = Windows::of([("dates", "2026-12-25")]);
        assert_eq!(
            plan(friday.clone(), "2026-12-18", |_| true),
            ["mon,tue,wed,thu,fri,sat,sun 00:00-24:00 closed"]
        );
        assert_eq!(
            plan(friday, "2026-12-19", |_| true)[1],
            "fri 00:00-24:00 open"
        );
    }

    #[test]
    fn a_slide_left_out_does_not_let_the_fallback_in() {
        let plan = plan(Windows::of([("from", "08:00")]), "2027-01-04", |slide| {
            slide.0 != "open"
        });
        assert_eq!(plan, ["mon,tue,wed,thu,fri,sat,sun 00:00-08:00 closed"]);
    }
}
