//! Turns a programme into the picture files and list items that the card stores.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::{Datelike, NaiveDateTime, TimeDelta};

use super::command::MAX_ITEMS;
use super::item::{self, Hours, Item};
use super::pack;
use super::state::Capacity;
use crate::draw::{Page, in_passes};
use crate::driver::kit::flash_uploader::digest;
use crate::driver::{Panel, Programme};
use crate::schedule::{TimeOfDay, TimeUnit, WeeklySpan};

/// How far the card's clock may be behind the host's.
const MAX_CLOCK_LAG: TimeDelta = TimeDelta::seconds(3);

/// What the card's flash should hold.
#[derive(Default)]
pub struct FlashPlan {
    /// The picture files, by their digests.
    pub files: BTreeMap<u64, Vec<u8>>,
    /// The list. Each item comes with the digest of its file, since the file has no index yet.
    pub items: Vec<(u64, Item)>,
    /// Slides that have times were left out, because the card has no usable clock.
    pub lacks_timed_slides: bool,
}

impl FlashPlan {
    /// Makes the plan for `programme`. The error names the limit of the card that it passes.
    pub fn new(programme: &Programme, panel: Panel, capacity: Capacity) -> Result<Self, String> {
        // Each pass of a long text takes list items of its own. With no room for those, it makes one.
        let repeating = programme
            .iter()
            .map(|(span, pages)| (*span, in_passes(pages, panel.bounds())));
        Self::of_spans(&repeating.collect(), panel, capacity)
            .or_else(|_| Self::of_spans(programme, panel, capacity))
    }

    fn of_spans(programme: &Programme, panel: Panel, capacity: Capacity) -> Result<Self, String> {
        let mut plan = Self::default();
        for (span, pages) in programme {
            // The card counts whole minutes, so the span is rounded inwards.
            let start = span.from.seconds().div_ceil(60);
            let end = (span.to.seconds() / 60).min(item::LAST_MINUTE);
            if start >= end {
                continue;
            }
            let hours = (*span != WeeklySpan::ALWAYS).then_some(Hours {
                days: span.days,
                start,
                end,
            });
            for page in pages {
                plan.add(page, hours, panel);
                if plan.items.len() > MAX_ITEMS {
                    return Err(format!(
                        "it needs more than the {MAX_ITEMS} list items that a card holds"
                    ));
                }
            }
        }
        plan.check_files(panel, capacity)?;
        Ok(plan)
    }

    fn check_files(&self, panel: Panel, capacity: Capacity) -> Result<(), String> {
        let Capacity {
            pictures,
            picture_bytes,
        } = capacity;
        if let Some(file) = self.files.values().find(|file| file.len() > picture_bytes) {
            let bytes = file.len();
            return Err(format!(
                "a {panel} picture takes {bytes} bytes and the card allows {picture_bytes}; check the sign's size"
            ));
        }
        let count = self.files.len();
        if count > pictures {
            return Err(format!(
                "it has {count} pictures and the card has room for {pictures}"
            ));
        }
        Ok(())
    }

    /// Adds a file and an item for each screenful of `page`.
    fn add(&mut self, page: &Page, hours: Option<Hours>, panel: Panel) {
        let screenfuls = page.pushing_screenfuls(panel.bounds());
        for (number, screenful) in screenfuls.iter().enumerate() {
            let entry = item::effect_code(screenful.effect);
            // Each screenful of moving text is pushed out by the next.
            let is_last = number + 1 == screenfuls.len();
            let exit = if is_last { item::DIRECT } else { item::FOLLOW };
            let speed = match page.speed {
                Some(speed) => speed.between(0, item::MAX_SPEED),
                None if entry == item::DIRECT => 0,
                None => item::MAX_SPEED / 2,
            };
            let item = Item {
                entry,
                exit,
                entry_speed: speed,
                exit_speed: speed,
                stay: stay_in_seconds(screenful.stay),
                hours,
                ..Item::PLAIN
            };
            let file = pack::file(std::slice::from_ref(&screenful.frame), panel.palette);
            let digest = digest(&file);
            self.items.push((digest, item));
            self.files.insert(digest, file);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// Returns whether a card that plays this list is sure to show the right slides at `wall`. That
    /// is not so in the minute at which an item's hours end, which the card may or may not include.
    pub fn is_exact_at(&self, wall: NaiveDateTime) -> bool {
        if self.lacks_timed_slides {
            return false;
        }
        [wall, wall - MAX_CLOCK_LAG].into_iter().all(|time| {
            let day = time.weekday();
            let minute = TimeOfDay::of(time).seconds() / 60;
            let all_hours = || self.items.iter().map(|(_, item)| item.hours);
            let is_covered =
                all_hours().any(|hours| hours.is_none_or(|hours| hours.surely_covers(day, minute)));
            let is_end_minute = all_hours()
                .flatten()
                .any(|hours| hours.days.contains(day) && hours.end == minute);
            is_covered && !is_end_minute
        })
    }

    /// Returns the time until a new minute starts on the host's clock or the card's, which is when
    /// [`Self::is_exact_at`] may change. Returns `None` if no item has hours, so that it never
    /// does.
    pub fn time_to_next_minute(&self, wall: NaiveDateTime) -> Option<Duration> {
        if self.items.iter().all(|(_, item)| item.hours.is_none()) {
            return None;
        }
        let wait = |time| TimeUnit::Minute.next(time) - time;
        wait(wall).min(wait(wall - MAX_CLOCK_LAG)).to_std().ok()
    }
}

/// Rounds a stay to whole seconds. Only a stay of nothing at all becomes 0.
fn stay_in_seconds(stay: Duration) -> u32 {
    if stay.is_zero() {
        return 0;
    }
    (stay.as_secs_f64().round() as u32).clamp(1, item::STAY_FOR_EVER)
}
