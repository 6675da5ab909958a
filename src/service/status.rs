//! What is known of each sign, and the latest lines of the log. The API and MQTT report from this.
//! Proof of play is worked out here too.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use serde_json::{Value as Json, json};

use crate::base::log::{LogEntry, Severity};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::draw::{Frame, Rect};
use crate::driver::{Brightness, Desired, DesiredInterrupt};
use crate::engine::Change;
use crate::schedule::{Moment, ShowNumber};
use crate::site::Sign;
use crate::store::Play;

const MAX_LOG_LINES: usize = 200;
/// A longer play is written in parts, so that a crash cannot lose days of it.
const MAX_PLAY_LENGTH: Duration = Duration::from_secs(900);
/// A step of the clock within this time of the start is taken to correct a wrong clock.
const FIRST_CORRECTION_TIME: Duration = Duration::from_secs(600);
const MAX_LABEL_CHARACTERS: usize = 200;

/// A play that has yet to be written, with the steady time at which it began.
struct EndedPlay {
    play: Play,
    began: Duration,
}

/// The slide that a region should be showing.
struct SlideStatus {
    label: String,
    /// Set if the slide is an interrupt that the sign has yet to confirm.
    undelivered: Option<ShowNumber>,
    /// When the current play began. `None` while the slide is not known to be visible.
    playing_since: Option<Moment>,
    /// Whether the sign confirms what it is sent during the current play.
    is_confirmed: bool,
}

impl SlideStatus {
    /// Ends the current play if there is one, and returns it unless it took no time.
    fn end_play(&mut self, sign: &str, now: Moment) -> Option<EndedPlay> {
        let since = self.playing_since.take()?;
        (since.steady < now.steady).then(|| EndedPlay {
            began: since.steady,
            play: Play {
                sign: sign.to_owned(),
                slide: self.label.chars().take(MAX_LABEL_CHARACTERS).collect(),
                began: since.utc,
                milliseconds: (now.steady - since.steady).as_millis() as i64,
                is_confirmed: self.is_confirmed,
            },
        })
    }
}

/// How well a sign that has no fault is reached.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reach {
    /// The sign is known to get what it is sent. Some signs never answer.
    pub is_confirmed: bool,
}

/// What is known of one sign.
pub struct SignStatus {
    pub sign: Arc<Sign>,
    desired: Option<Desired>,
    /// Holds the fault while the sign is out of reach.
    pub link: Result<Reach, Problem>,
    /// Counted since the engine started, or since the sign's settings changed.
    pub flash_writes: u64,
    /// The slide in each zone, or under `None` the slide of the whole sign.
    slides: BTreeMap<Option<Rect>, SlideStatus>,
}

fn not_connected_yet(sign: &str) -> Problem {
    Problem::new(
        Place::sign(sign),
        ProblemKind::Unreachable,
        "not connected yet",
    )
}

impl SignStatus {
    fn new(sign: Arc<Sign>) -> Self {
        Self {
            link: Err(not_connected_yet(&sign.name)),
            sign,
            desired: None,
            flash_writes: 0,
            slides: BTreeMap::new(),
        }
    }

    pub fn is_on(&self) -> bool {
        self.desired
            .as_ref()
            .is_some_and(|desired| desired.power.is_on())
    }

    pub fn is_confirmed(&self) -> bool {
        self.link.as_ref().is_ok_and(|reach| reach.is_confirmed)
    }

    /// Returns whether the pixels that the sign is sent are darker than those that were drawn.
    pub fn has_dimmed_pixels(&self) -> bool {
        let is_dim = |desired: &Desired| desired.brightness.current() != Brightness::FULL;
        self.sign.family.is_dimmed_by_driver && self.desired.as_ref().is_some_and(is_dim)
    }

    /// Returns the picture that the engine wants the sign to show.
    pub fn desired_frame(&self) -> Frame {
        match &self.desired {
            Some(desired) if desired.power.is_on() => desired.content.picture(self.sign.panel),
            _ => self.sign.panel.blank(),
        }
    }

    /// Returns the sign's state as the API and MQTT give it.
    pub fn to_json(&self) -> Json {
        let sign = &self.sign;
        let labels: Vec<&str> = self
            .slides
            .values()
            .map(|slide| slide.label.as_str())
            .collect();
        let brightness = self
            .desired
            .as_ref()
            .map(|desired| desired.brightness.current());
        json!({
            "name": sign.name,
            "driver": sign.family.name,
            "width": sign.canvas().width,
            "height": sign.canvas().height,
            "colors": sign.panel.palette.name(),
            "connected": self.link.is_ok(),
            "confirmed": self.is_confirmed(),
            "fault": self.link.as_ref().err().map(|problem| &problem.message),
            "on": self.is_on(),
            "brightness": brightness.map(|brightness| brightness.to_value().to_json()),
            "slide": (!labels.is_empty()).then(|| labels.join("\n")),
        })
    }

    /// Starts and ends plays to match the sign's state, and adds the ended ones to `plays`. A slide
    /// plays only while its sign is on and within reach.
    fn update_plays(&mut self, now: Moment, plays: &mut Vec<EndedPlay>) {
        let is_known = self
            .desired
            .as_ref()
            .is_some_and(|desired| !desired.leaves_content_alone());
        let is_visible = self.link.is_ok() && self.is_on() && is_known;
        let is_confirmed = self.is_confirmed();
        for slide in self.slides.values_mut() {
            let is_playing = is_visible && slide.undelivered.is_none();
            let is_too_long = slide
                .playing_since
                .is_some_and(|since| now.steady >= since.steady + MAX_PLAY_LENGTH);
            if !is_playing || is_too_long || slide.is_confirmed != is_confirmed {
                plays.extend(slide.end_play(&self.sign.name, now));
            }
            slide.is_confirmed = is_confirmed;
            if is_playing {
                slide.playing_since.get_or_insert(now);
            }
        }
    }
}

/// What is known of the running site. The main loop tells it of every change.
#[derive(Default)]
pub struct SiteStatus {
    pub signs: BTreeMap<String, SignStatus>,
    /// The latest lines of the log, oldest first.
    pub log: VecDeque<Json>,
    /// How many errors have been logged.
    pub error_count: u64,
    /// Plays that have ended, and have not yet been handed to the database.
    plays: Vec<EndedPlay>,
    /// The time at the last [`Self::follow_clock`], and whether the clock was believed then.
    last_clock: Option<(Moment, bool)>,
}

impl SiteStatus {
    pub fn add_to_log(&mut self, time: &str, entry: &LogEntry) {
        match entry.severity() {
            Severity::Detail => return,
            Severity::Error => self.error_count += 1,
            Severity::Info | Severity::Warning => {}
        }
        self.log.push_back(entry.to_json(time));
        if self.log.len() > MAX_LOG_LINES {
            self.log.pop_front();
        }
    }

    /// Takes on the site's list of signs. A sign whose settings have changed starts afresh.
    pub fn set_signs(&mut self, signs: &BTreeMap<String, Arc<Sign>>, now: Moment) {
        self.signs.retain(|name, status| {
            let is_unchanged = signs
                .get(name)
                .is_some_and(|sign| Arc::ptr_eq(sign, &status.sign));
            if !is_unchanged {
                for slide in status.slides.values_mut() {
                    self.plays.extend(slide.end_play(name, now));
                }
            }
            is_unchanged
        });
        for (name, sign) in signs {
            self.signs
                .entry(name.clone())
                .or_insert_with(|| SignStatus::new(sign.clone()));
        }
    }

    /// Takes note of a change of slide, and ignores other kinds of change.
    pub fn apply_change(&mut self, name: &str, change: Change, now: Moment) {
        let Change::Slide {
            zone,
            label,
            interrupt,
        } = change
        else {
            return;
        };
        let mut replaced = None;
        self.update(name, now, |status| {
            replaced = match label {
                Some(label) => {
                    let slide = SlideStatus {
                        label,
                        undelivered: interrupt,
                        playing_since: None,
                        is_confirmed: false,
                    };
                    status.slides.insert(zone, slide)
                }
                None => status.slides.remove(&zone),
            };
        });
        if let Some(mut slide) = replaced {
            self.plays.extend(slide.end_play(name, now));
        }
    }

    pub fn set_desired(&mut self, name: &str, desired: Desired, now: Moment) {
        self.update(name, now, |status| {
            if status.desired.replace(desired).is_none()
                && status
                    .link
                    .as_ref()
                    .is_err_and(|problem| problem.kind == ProblemKind::Script)
            {
                status.link = Err(not_connected_yet(name));
            }
        });
    }

    pub fn set_link(&mut self, name: &str, link: Result<Reach, Problem>, now: Moment) {
        self.update(name, now, |status| status.link = link);
    }

    /// Takes note that a sign has begun to show `interrupt`, unless another has replaced that.
    pub fn delivered(&mut self, name: &str, interrupt: DesiredInterrupt, now: Moment) {
        self.update(name, now, |status| {
            if status
                .desired
                .as_ref()
                .and_then(|desired| desired.interrupt)
                == Some(interrupt)
            {
                for slide in status.slides.values_mut() {
                    slide.undelivered = None;
                }
            }
        });
    }

    pub fn count_flash_write(&mut self, name: &str) {
        if let Some(status) = self.signs.get_mut(name) {
            status.flash_writes += 1;
        }
    }

    /// Notes that a sign is not contacted, since a script has never loaded.
    pub fn note_left_alone(&mut self, name: &str) {
        if let Some(status) = self.signs.get_mut(name) {
            let message =
                "not contacted, so that it keeps what it has until the broken script loads";
            status.link = Err(Problem::new(
                Place::sign(name),
                ProblemKind::Script,
                message,
            ));
        }
    }

    /// Dates the plays that are still in memory again, if the host's clock has been set while it
    /// was not believed, or soon after the start.
    pub fn follow_clock(&mut self, now: Moment, is_believed: bool) {
        let Some((earlier, was_believed)) = self.last_clock.replace((now, is_believed)) else {
            return;
        };
        let is_stepped = now.step_since(earlier).abs() > TimeDelta::seconds(1);
        if !is_stepped || (was_believed && now.steady > FIRST_CORRECTION_TIME) {
            return;
        }
        let slides = self
            .signs
            .values_mut()
            .flat_map(|status| status.slides.values_mut());
        for since in slides.filter_map(|slide| slide.playing_since.as_mut()) {
            since.utc = now.utc_at(since.steady);
        }
        for ended in &mut self.plays {
            ended.play.began = now.utc_at(ended.began);
        }
    }

    /// Drops all but the newest `kept` of the plays that have ended. Returns how many it dropped.
    pub fn drop_old_plays(&mut self, kept: usize) -> usize {
        let count = self.plays.len().saturating_sub(kept);
        self.plays.drain(..count);
        count
    }

    /// Returns how many plays have ended and not yet been taken.
    pub fn play_count(&self) -> usize {
        self.plays.len()
    }

    /// Returns the plays that have ended since the last call.
    pub fn take_plays(&mut self, now: Moment) -> Vec<Play> {
        for status in self.signs.values_mut() {
            status.update_plays(now, &mut self.plays);
        }
        self.plays.drain(..).map(|ended| ended.play).collect()
    }

    /// Applies `edit` to a sign's status, and then starts and ends plays to match.
    fn update(&mut self, name: &str, now: Moment, edit: impl FnOnce(&mut SignStatus)) {
        if let Some(status) = self.signs.get_mut(name) {
            edit(status);
            status.update_plays(now, &mut self.plays);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::site::Site;

    #[test]
    fn only_what_has_reached_a_sign_counts_as_played() {
        let site = Site::parse(
            Ok("[signs.a]\ndriver = 'lcy'\nlink = 'emulator'".into()),
            &|_| None,
        )
        .unwrap();
        let at = |seconds| {
            Moment::start(chrono::DateTime::UNIX_EPOCH).plus(Duration::from_secs(seconds))
        };
        let slide = |label: &str, interrupt| Change::Slide {
            zone: None,
            label: Some(label.into()),
            interrupt,
        };
        let mut status = SiteStatus::default();
        let panel = site.signs["a"].panel;
        let page = crate::draw::Page::still(panel.blank().into(), Duration::ZERO);
        status.set_signs(&site.signs, at(0));
        let mut desired = Desired::showing(
            page,
            site.signs["a"].family.content_kind,
            panel,
            Brightness::FULL,
            site.timezone.offset(at(0).utc),
        );
        status.set_desired("a", desired.clone(), at(0));
        status.apply_change("a", slide("ad", None), at(0));
        let reach = |is_confirmed| Ok(Reach { is_confirmed });
        status.set_link("a", reach(true), at(2));
        status.set_link(
            "a",
            Err(Problem::unplaced(ProblemKind::Unreachable, "gone")),
            at(10),
        );
        status.set_link("a", reach(false), at(20));
        status.set_link("a", reach(true), at(21));
        status.apply_change("a", slide("call", Some(ShowNumber(1))), at(25));
        let call = DesiredInterrupt {
            show_number: ShowNumber(1),
            turn: 2,
            priority: 0,
            is_urgent: true,
        };
        desired.interrupt = Some(call);
        status.set_desired("a", desired, at(25));
        status.delivered("a", DesiredInterrupt { turn: 1, ..call }, at(26));
        status.delivered("a", call, at(27));
        let plays: Vec<String> = status
            .take_plays(at(1000))
            .iter()
            .map(|play| {
                format!(
                    "{} {} {} {}",
                    play.slide,
                    play.began.timestamp(),
                    play.milliseconds,
                    play.is_confirmed
                )
            })
            .collect();
        assert_eq!(
            plays,
            [
                "ad 2 8000 true",
                "ad 20 1000 false",
                "ad 21 4000 true",
                "call 27 973000 true"
            ]
        );
    }
}
