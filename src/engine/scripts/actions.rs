//! Carries out what a script has asked for, once its code has run without an error.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::events::EventChain;
use super::running::{AwaitedReply, Listener};
use super::timers::cron_start;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling::quoted;
use crate::base::value::Value;
use crate::draw::Rect;
use crate::engine::sign::{CachedPlaylist, CachedSlide, Declarations, Origin, RegionSpec, Show};
use crate::engine::{DrawContext, Engine, Output};
use crate::schedule::Interrupt;
use crate::script::{Action, Topic, Transaction};
use crate::site::is_script;

/// The most controls that all scripts together may put on the console.
const MAX_CONTROLS: usize = 500;

/// An action whose slides keep their drawings.
pub type SlideAction = Action<Rc<CachedSlide>>;

pub fn take_actions(transaction: &Transaction) -> Vec<SlideAction> {
    let actions = transaction.take_actions().into_iter();
    actions
        .map(|action| action.map_slides(CachedSlide::new))
        .collect()
}

/// The run of code whose actions are being carried out.
pub struct CommittedRun {
    pub origin: Origin,
    /// The chain that the transaction's events join.
    pub chain: Rc<EventChain>,
    /// A cron job that this run declares does not fire until after this time.
    pub cron_after: DateTime<Utc>,
}

impl CommittedRun {
    /// Returns whether this is a handler for something from outside, such as a press of a button.
    fn handles_outside_event(&self) -> bool {
        !self.chain.began_with_timer
            && !self.origin.is_top_level()
            && is_script(&self.origin.script)
    }
}

impl Engine {
    /// Draws every slide that `actions` declare, whatever its window, to find one that fails.
    pub(in crate::engine) fn draw_new_slides(
        &self,
        actions: &[SlideAction],
        context: DrawContext,
    ) -> Result<(), Problem> {
        for action in actions {
            let (sign, zone, slides) = match action {
                Action::Playlist {
                    sign,
                    zone,
                    playlist,
                } => (sign, zone, &playlist.slides[..]),
                Action::Show {
                    sign,
                    zone,
                    interrupt,
                } => (sign, zone, std::slice::from_ref(&interrupt.item)),
                _ => continue,
            };
            let spec = RegionSpec::new(self.sign(sign)?.sign(), *zone);
            for slide in slides {
                slide.page(context, &spec, Duration::ZERO)?;
            }
        }
        Ok(())
    }

    /// Makes the transaction's store writes final, and carries out its `actions`.
    pub(in crate::engine) fn commit(
        &mut self,
        transaction: Transaction,
        actions: Vec<SlideAction>,
        run: &CommittedRun,
    ) {
        let changed_keys = transaction.commit();
        if !changed_keys.is_empty() {
            for sign in self.signs.values_mut() {
                let shows_a_key = sign
                    .redraw_slides(|reads| changed_keys.iter().any(|key| reads.keys.contains(key)));
                if shows_a_key && run.handles_outside_event() {
                    sign.note_external_change();
                }
            }
        }

        let mut redeclared = BTreeSet::new();
        for action in actions {
            if let Some(name) = action.sign() {
                // A script whose reload has failed may still name a sign that site.toml has lost.
                let Some(sign) = self.signs.get_mut(name) else {
                    continue;
                };
                sign.note_used();
                if matches!(
                    action,
                    Action::Playlist { .. } | Action::Brightness { .. } | Action::Power { .. }
                ) {
                    redeclared.insert(name.to_owned());
                }
            }
            if let Err(problem) = self.carry_out(action, run) {
                self.host.report_once(LogEntry::Error(problem));
            }
        }
        for name in redeclared {
            if let Some(sign) = self.signs.get_mut(&name) {
                self.scripts.update_declarations(sign);
            }
        }

        for topic in changed_keys.into_iter().map(Topic::StoreKey) {
            if !self.scripts.listeners(|wanted| *wanted == topic).is_empty() {
                let value = self.stored(topic.name());
                if let Err(problem) = self.send_event(topic, value, run) {
                    self.host.report_once(LogEntry::Error(problem));
                }
            }
        }
    }

    fn carry_out(&mut self, action: SlideAction, run: &CommittedRun) -> Result<(), Problem> {
        let origin = &run.origin;
        // Commands from outside have no script, and ask for nothing that would need one.
        let running = self.scripts.get_mut(&origin.script);
        match (action, running) {
            (
                Action::Show {
                    sign,
                    zone,
                    interrupt,
                },
                _,
            ) => self.show(&sign, zone, *interrupt, run)?,
            (Action::CancelShow { sign, show_number }, _) => {
                if let Some(sign) = self.signs.get_mut(&sign) {
                    sign.cancel_interrupts(|interrupt| interrupt.show_number == show_number);
                }
            }
            (Action::Emit { name, data }, _) => self.send_event(Topic::Event(name), data, run)?,
            (Action::Publish(message), _) => self.outputs.push(Output::Publish(message)),
            (_, None) => {}

            (
                Action::Playlist {
                    sign,
                    zone,
                    playlist,
                },
                Some(_),
            ) => self.declare_playlist(&sign, zone, playlist, origin)?,
            (Action::Brightness { sign, table }, Some(running)) => {
                let declarations = running.declarations.entry(sign).or_default();
                declarations.brightness = Some((origin.clone(), Rc::new(table)));
            }
            (Action::Power { sign, when }, Some(running)) => {
                let declarations = running.declarations.entry(sign).or_default();
                declarations.power = Some((origin.clone(), Rc::new(when)));
            }
            (
                Action::Native {
                    sign,
                    call,
                    place,
                    done,
                },
                Some(running),
            ) => {
                let id = self.host.next_id();
                if let Some(handler) = done {
                    running
                        .awaited_replies
                        .insert(id, AwaitedReply::Native(handler));
                } else {
                    self.unhandled_native_calls.insert(id, (place, call.name));
                }
                self.outputs.push(Output::Native { sign, id, call });
            }
            (
                Action::Timer {
                    id,
                    trigger,
                    callback,
                },
                Some(running),
            ) => {
                let cron_after = cron_start(run.cron_after, self.last_cron_time);
                let timezone = self.host.timezone.borrow();
                running.timers.add(
                    id,
                    trigger,
                    callback,
                    self.host.now(),
                    cron_after,
                    &timezone,
                );
            }
            (
                Action::Listen {
                    id,
                    topic,
                    callback,
                },
                Some(running),
            ) => running.listeners.push(Listener {
                id,
                topic,
                callback,
                retained_topics: Rc::default(),
            }),
            (Action::Cancel { id }, Some(running)) => {
                running.timers.cancel(id);
                running.listeners.retain(|listener| listener.id != id);
            }
            (Action::Control(control), Some(_)) => self.add_control(control, origin)?,
        }
        Ok(())
    }

    fn send_event(&mut self, topic: Topic, data: Value, run: &CommittedRun) -> Result<(), Problem> {
        let sender = &run.origin.script;
        self.events
            .push(topic, data, &run.chain, sender, &mut self.scripts)
    }

    fn show(
        &mut self,
        sign: &str,
        zone: Option<Rect>,
        interrupt: Interrupt<Rc<CachedSlide>>,
        run: &CommittedRun,
    ) -> Result<(), Problem> {
        let Some(sign) = self.signs.get_mut(sign) else {
            return Ok(());
        };
        let region = sign.region_mut(zone).map_err(|cause| {
            let place = interrupt.item.slide.place.clone();
            Problem::new(place, ProblemKind::Limit, format!("show: {cause}"))
        })?;
        let interrupt = interrupt.map(|slide| Show {
            slide,
            origin: run.origin.clone(),
            is_urgent: !run.chain.began_with_timer,
        });
        region.show(interrupt, DrawContext::new(&self.host, self.mode));
        Ok(())
    }

    fn declare_playlist(
        &mut self,
        sign_name: &str,
        zone: Option<Rect>,
        playlist: CachedPlaylist,
        origin: &Origin,
    ) -> Result<(), Problem> {
        let (Some(sign), Some(running)) = (
            self.signs.get_mut(sign_name),
            self.scripts.get_mut(&origin.script),
        ) else {
            return Ok(());
        };
        let place = match playlist.slides.first() {
            Some(first) => first.slide.place.clone(),
            None => Place::file(&origin.script),
        };
        let name = playlist.name.clone();
        let declarations = running
            .declarations
            .entry(sign_name.to_owned())
            .or_default();
        sign.region_mut(zone)
            .and_then(|_| declarations.add_playlist(origin, zone, playlist, self.host.now().steady))
            .map_err(|cause| {
                Problem::new(place, ProblemKind::Limit, format!("playlist: {cause}"))
            })?;
        if origin.is_top_level()
            && let Some(name) = name
        {
            self.warn_of_namesake(sign_name, zone, &name, origin);
        }
        Ok(())
    }

    /// Warns if another script has a playlist of the same name in the same region.
    fn warn_of_namesake(&self, sign: &str, zone: Option<Rect>, name: &str, origin: &Origin) {
        let has_namesake = |declarations: &Declarations| declarations.has_playlist(zone, name);
        let mut others = self
            .scripts
            .iter()
            .filter(|running| *running.script.path() != origin.script);
        if let Some(other) =
            others.find(|running| running.declarations.get(sign).is_some_and(has_namesake))
        {
            let message = format!(
                "{} has a playlist {} on {sign} too; only one plays",
                other.script.path(),
                quoted(name)
            );
            let problem = Problem::new(
                Place::file(&origin.script),
                ProblemKind::Appearance,
                message,
            );
            self.host.report(LogEntry::Warning(problem));
        }
    }

    fn add_control(&mut self, control: Value, origin: &Origin) -> Result<(), Problem> {
        if self
            .scripts
            .iter()
            .map(|running| running.controls.len())
            .sum::<usize>()
            >= MAX_CONTROLS
        {
            let message = format!("past the limit of {MAX_CONTROLS} controls");
            return Err(Problem::new(
                Place::file(&origin.script),
                ProblemKind::Limit,
                message,
            ));
        }
        if let Some(running) = self.scripts.get_mut(&origin.script) {
            self.control_count += 1;
            running.controls.push((self.control_count, control));
        }
        Ok(())
    }
}
