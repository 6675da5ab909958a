//! What is known of each sign and of the log, for the API, and the proof of play that follows from it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::base::log::{LogEntry, Severity};
use crate::draw::{Frame, Rect};
use crate::driver::Desired;
use crate::engine::Change;
use crate::schedule::{Moment, ShowNumber};
use crate::site::Sign;
use crate::store::Play;

const MAX_LINES: usize = 200;
/// A play that goes on is written in parts of this length, so that a crash cannot lose days of it.
const LONGEST_PLAY: Duration = Duration::from_secs(900);
const LONGEST_LABEL: usize = 200;

struct Showing {
    label: String,
    /// An interrupt that the sign has yet to take.
    awaited: Option<ShowNumber>,
    /// Since when the sign has been confirmed to show it.
    since: Option<Moment>,
}

pub struct Watched {
    pub sign: Arc<Sign>,
    desired: Option<Desired>,
    /// The fault, while it is out of reach.
    pub link: Result<(), String>,
    /// Since the engine started, or its settings changed.
    pub flash_writes: u64,
    showing: BTreeMap<Option<Rect>, Showing>,
}

impl Watched {
    pub fn is_on(&self) -> bool {
        self.desired
            .as_ref()
            .is_some_and(|desired| desired.power.is_on())
    }

    /// What the engine wants of it.
    pub fn frame(&self) -> Frame {
        match &self.desired {
            Some(desired) if desired.power.is_on() => desired.content.picture(self.sign.panel),
            _ => self.sign.panel.blank(),
        }
    }

    pub fn state(&self) -> Json {
        let (sign, labels) = (
            &self.sign,
            self.showing
                .values()
                .map(|showing| showing.label.as_str())
                .collect::<Vec<_>>(),
        );
        json!({
            "name": sign.name, "driver": sign.family.name, "width": sign.canvas().width, "height": sign.canvas().height,
            "colors": sign.panel.palette.name(), "connected": self.link.is_ok(), "fault": self.link.as_ref().err(), "on": self.is_on(),
            "brightness": self.desired.as_ref().map(|desired| desired.brightness.current().to_value().to_json()),
            "slide": (!labels.is_empty()).then(|| labels.join("\n")),
        })
    }
}

#[derive(Default)]
pub struct Monitor {
    pub signs: BTreeMap<String, Watched>,
    pub log: VecDeque<Json>,
    pub errors: u64,
    /// Finished, and not yet handed to the database.
    plays: Vec<Play>,
}

impl Monitor {
    pub fn note(&mut self, time: String, entry: &LogEntry) {
        if entry.severity() == Severity::Detail {
            return;
        }
        self.errors += u64::from(entry.severity() == Severity::Error);
        self.log.push_back(entry.to_json(&time));
        self.log.drain(..self.log.len().saturating_sub(MAX_LINES));
    }

    pub fn follow(&mut self, signs: &BTreeMap<String, Arc<Sign>>, now: Moment) {
        let is_gone = |(name, watched): &(&String, &Watched)| {
            signs
                .get(*name)
                .is_none_or(|sign| !Arc::ptr_eq(sign, &watched.sign))
        };
        for name in self
            .signs
            .iter()
            .filter(is_gone)
            .map(|(name, _)| name.clone())
            .collect::<Vec<_>>()
        {
            self.link(&name, Err(String::new()), now);
            self.signs.remove(&name);
        }
        for (name, sign) in signs {
            self.signs.entry(name.clone()).or_insert_with(|| Watched {
                sign: sign.clone(),
                desired: None,
                link: Err("not connected yet".into()),
                flash_writes: 0,
                showing: BTreeMap::new(),
            });
        }
    }

    /// Applies `change`, and then starts and ends plays to match.
    fn update(
        &mut self,
        name: &str,
        now: Moment,
        change: impl FnOnce(&mut Watched) -> Option<Showing>,
    ) {
        let Some(watched) = self.signs.get_mut(name) else {
            return;
        };
        let (mut ended, is_seen) = (change(watched), watched.link.is_ok() && watched.is_on());
        let all = watched
            .showing
            .values_mut()
            .map(|showing| (showing, is_seen))
            .chain(ended.iter_mut().map(|showing| (showing, false)));
        for (showing, is_seen) in all {
            let is_playing = is_seen && showing.awaited.is_none();
            let over = showing
                .since
                .take_if(|since| !is_playing || now.steady >= since.steady + LONGEST_PLAY);
            if let Some(since) = over.filter(|since| since.steady < now.steady) {
                let (slide, milliseconds) = (
                    showing.label.chars().take(LONGEST_LABEL).collect(),
                    (now.steady - since.steady).as_millis() as i64,
                );
                self.plays.push(Play {
                    sign: name.to_owned(),
                    slide,
                    began: since.utc,
                    milliseconds,
                });
            }
            showing.since = showing.since.or(is_playing.then_some(now));
        }
    }

    pub fn take_plays(&mut self, now: Moment) -> Vec<Play> {
        self.signs
            .keys()
            .cloned()
            .collect::<Vec<_>>()
            .iter()
            .for_each(|name| self.update(name, now, |_| None));
        std::mem::take(&mut self.plays)
    }

    pub fn change(&mut self, name: &str, change: Change, now: Moment) {
        let Change::Slide {
            zone,
            label,
            interrupt,
        } = change
        else {
            return;
        };
        self.update(name, now, |watched| match label {
            Some(label) => watched.showing.insert(
                zone,
                Showing {
                    label,
                    awaited: interrupt,
                    since: None,
                },
            ),
            None => watched.showing.remove(&zone),
        });
    }

    pub fn desire(&mut self, name: &str, desired: Desired, now: Moment) {
        self.update(name, now, |watched| {
            watched.desired.replace(desired).and(None)
        });
    }

    pub fn link(&mut self, name: &str, link: Result<(), String>, now: Moment) {
        self.update(name, now, |watched| {
            watched.link = link;
            None
        });
    }

    pub fn flash_written(&mut self, name: &str) {
        self.signs
            .get_mut(name)
            .into_iter()
            .for_each(|watched| watched.flash_writes += 1);
    }

    pub fn delivered(&mut self, name: &str, now: Moment) {
        self.update(name, now, |watched| {
            watched
                .showing
                .values_mut()
                .for_each(|showing| showing.awaited = None);
            None
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::site::Site;

    #[test]
    fn only_what_a_sign_has_confirmed_counts_as_played() {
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
        let (mut monitor, panel) = (Monitor::default(), site.signs["a"].panel);
        let page = crate::draw::Page::still(panel.blank().into(), Duration::ZERO);
        monitor.follow(&site.signs, at(0));
        monitor.desire(
            "a",
            Desired::showing(
                page,
                site.signs["a"].family.content_kind,
                panel,
                crate::driver::Brightness::FULL,
                site.timezone.offset(at(0).utc),
            ),
            at(0),
        );
        monitor.change("a", slide("ad", None), at(0));
        monitor.link("a", Ok(()), at(2));
        monitor.link("a", Err("gone".into()), at(10));
        monitor.link("a", Ok(()), at(20));
        monitor.change("a", slide("call", Some(ShowNumber(1))), at(25));
        monitor.delivered("a", at(27));
        let plays: Vec<String> = monitor
            .take_plays(at(1000))
            .iter()
            .map(|play| {
                format!(
                    "{} {} {}",
                    play.slide,
                    play.began.timestamp(),
                    play.milliseconds
                )
            })
            .collect();
        assert_eq!(plays, ["ad 2 8000", "ad 20 5000", "call 27 973000"]);
    }
}
