//! A programme as the card's picture files and list items.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::{Datelike, NaiveDateTime, TimeDelta};

use super::command::MAX_ITEMS;
use super::item::{self, Hours, Item};
use super::pack;
use super::state::Capacity;
use crate::draw::Page;
use crate::driver::kit::flash_uploader::digest;
use crate::driver::{Panel, Programme};
use crate::schedule::{Span, TimeOfDay, TimeUnit};

/// How far the card's clock may lag ours.
const LAG: TimeDelta = TimeDelta::seconds(3);

#[derive(Default)]
pub struct FlashPlan {
    /// By digest.
    pub files: BTreeMap<u64, Vec<u8>>,
    /// Each with the digest of its file, which has no index yet.
    pub items: Vec<(u64, Item)>,
}

impl FlashPlan {
    /// The error names the limit that `programme` passes.
    pub fn new(programme: &Programme, panel: Panel, capacity: Capacity) -> Result<Self, String> {
        let mut plan = Self::default();
        for (span, pages) in programme {
            let (start, end) = (
                span.from.seconds().div_ceil(60),
                (span.to.seconds() / 60).min(item::LAST_MINUTE),
            );
            let hours = (*span != Span::ALWAYS).then_some(Hours {
                days: span.days,
                start,
                end,
            });
            for page in pages.iter().filter(|_| start < end) {
                plan.add(page, hours, panel);
            }
            if plan.items.len() > MAX_ITEMS {
                return Err(format!(
                    "it needs more than the {MAX_ITEMS} list items that a card holds"
                ));
            }
        }
        let Capacity {
            pictures,
            picture_bytes,
        } = capacity;
        if let Some(bytes) = plan
            .files
            .values()
            .map(Vec::len)
            .find(|bytes| *bytes > picture_bytes)
        {
            return Err(format!(
                "a {panel} picture takes {bytes} bytes and the card allows {picture_bytes}; check the sign's size"
            ));
        }
        if plan.files.len() > pictures {
            return Err(format!(
                "it has {} pictures and the card has room for {pictures}",
                plan.files.len()
            ));
        }
        Ok(plan)
    }

    fn add(&mut self, page: &Page, hours: Option<Hours>, panel: Panel) {
        let screenfuls = page.screenfuls(panel.bounds());
        for (number, screenful) in screenfuls.iter().enumerate() {
            let file = pack::file(std::slice::from_ref(&screenful.frame), panel.palette);
            let entry = item::effect_code(screenful.effect);
            let usual_speed = if entry == item::DIRECT {
                0
            } else {
                item::MAX_SPEED / 2
            };
            let speed = page
                .speed
                .map_or(usual_speed, |speed| speed.between(0, item::MAX_SPEED));
            let stay = if screenful.stay.is_zero() {
                0
            } else {
                seconds(screenful.stay)
            };
            // Each part of moving text is pushed out by the next.
            let exit = if number + 1 == screenfuls.len() {
                item::DIRECT
            } else {
                item::FOLLOW
            };
            let item = Item {
                entry,
                exit,
                entry_speed: speed,
                exit_speed: speed,
                stay,
                hours,
                ..Item::PLAIN
            };
            self.items.push((digest(&file), item));
            self.files.insert(digest(&file), file);
        }
    }

    /// Whether a card that plays this list is sure to show the right slides at `wall`. It is not in the minute
    /// at which an item's time ends, which the card may or may not include.
    pub fn is_sure_at(&self, wall: NaiveDateTime) -> bool {
        [wall, wall - LAG].into_iter().all(|time| {
            let (day, minute) = (time.weekday(), TimeOfDay::of(time).seconds() / 60);
            let hours = || self.items.iter().map(|(_, item)| item.hours);
            hours().any(|hours| hours.is_none_or(|hours| hours.surely_covers(day, minute)))
                && !hours()
                    .flatten()
                    .any(|hours| hours.days.contains(day) && hours.end == minute)
        })
    }

    /// How long the answer of [`Self::is_sure_at`] holds at least; `None` for ever.
    pub fn settled_for(&self, wall: NaiveDateTime) -> Option<Duration> {
        let wait = |time| TimeUnit::Minute.next(time) - time;
        self.items
            .iter()
            .find_map(|(_, item)| item.hours)
            .and_then(|_| wait(wall).min(wait(wall - LAG)).to_std().ok())
    }
}

fn seconds(duration: Duration) -> u32 {
    (duration.as_secs_f64().round() as u32).clamp(1, item::STAY_FOR_EVER)
}
