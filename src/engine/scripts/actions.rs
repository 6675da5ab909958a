//! Carries out what a script has asked for, once its code has run without an error.

use std::collections::BTreeSet;
use std::rc::Rc;

use chrono::{DateTime, Utc};

use super::events::EventChain;
use super::running::{AwaitedReply, Listener};

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling::quoted;
use crate::base::value::Value;
use crate::draw::Rect;
use crate::engine::sign::{CachedPlaylist, CachedSlide, Declarations, Origin, Show};
use crate::engine::{DrawContext, Engine, Output};
use crate::schedule::Interrupt;
use crate::script::{Action, Topic, Transaction};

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
        !self.chain.began_with_timer && !self.origin.is_top_level() && !self.origin.is_outside()
    }
}

impl Engine {
    /// Makes the transaction's store writes final, and carries out its `actions`, which have passed
    /// the checks in `checks.rs`.
    pub(in crate::engine) fn commit(
        &mut self,
        transaction: Transaction,
        actions: Vec<SlideAction>,
        run: &CommittedRun,
    ) {
        let changed_keys = transaction.commit();
        if !changed_keys.is_empty() {
            let scripts = self.scripts.iter().map(|running| &running.script);
            let have_windows_changed = scripts
                .filter(|script| script.forget_date_answers(&changed_keys))
                .count()
                > 0;
            for sign in self.signs.iter_mut() {
                if have_windows_changed {
                    sign.note_windows_changed();
                }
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
                    let message = format!(
                        "site.toml no longer has the sign {name}, so what it is told is dropped"
                    );
                    let problem = Problem::new(
                        Place::file(&run.origin.script),
                        ProblemKind::Dropped,
                        message,
                    );
                    self.host.report_once(LogEntry::Warning(problem));
                    continue;
                };
                sign.note_used();
                if !run.origin.is_top_level() {
                    match action {
                        Action::Brightness { .. } => sign.overrides.end_brightness(),
                        Action::Power { .. } => sign.overrides.end_power(),
                        _ => {}
                    }
                }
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
            ) => self.show(&sign, zone, *interrupt, run),
            (Action::CancelShow { sign, show_number }, _) => {
                if let Some(sign) = self.signs.get_mut(&sign) {
                    sign.cancel_interrupts(None, |interrupt| interrupt.show_number == show_number);
                }
            }
            (Action::CancelId { sign, zone, id }, _) => {
                if let Some(sign) = self.signs.get_mut(&sign) {
                    sign.cancel_interrupts(zone, |interrupt| interrupt.id.as_ref() == Some(&id));
                }
            }
            (Action::Emit { name, data }, _) => self.send_event(Topic::Event(name), data, run)?,
            (Action::Publish(message), _) => self.outputs.push(Output::Publish(message)),
            (Action::Record(record), _) => self.unsaved_records.push(record),
            (_, None) => {}

            (
                Action::Playlist {
                    sign,
                    zone,
                    playlist,
                },
                Some(_),
            ) => self.declare_playlist(&sign, zone, playlist, origin),
            (Action::Brightness { sign, table }, Some(running)) => {
                running.settings_for(sign).brightness = Some((origin.clone(), Rc::new(table)));
            }
            (Action::Power { sign, when }, Some(running)) => {
                running.settings_for(sign).power = Some((origin.clone(), Rc::new(when)));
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
                        .insert(id, AwaitedReply::Done(handler));
                } else {
                    self.unhandled_native_calls.insert(id, (place, call.name));
                }
                self.outputs.push(Output::Native { sign, id, call });
            }
            (Action::Send { device, job, done }, Some(running)) => {
                if let Some(handler) = done {
                    running
                        .awaited_replies
                        .insert(job.id, AwaitedReply::Done(handler));
                }
                self.outputs.push(Output::Job(device, job));
            }
            (
                Action::Timer {
                    id,
                    trigger,
                    callback,
                },
                Some(running),
            ) => {
                let cron_after = self.cron.not_before(run.cron_after);
                running.note_handler(id);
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
            ) => {
                running.note_handler(id);
                running.listeners.push(Listener {
                    id,
                    topic,
                    callback,
                    retained_topics: Rc::default(),
                });
            }
            (Action::Cancel { id }, Some(running)) => {
                running.timers.cancel(id);
                running.listeners.retain(|listener| listener.id != id);
            }
            (Action::Control(control), Some(running)) => {
                self.control_count += 1;
                running.controls.push((self.control_count, control));
                if let Some(section) = running.open_section() {
                    section.controls.push(self.control_count);
                }
            }
            (Action::Page(page), Some(running)) => {
                if let Some(section) = running.open_section() {
                    section.pages.push(page.name.clone());
                }
                running.pages.insert(page.name.clone(), page);
            }
            (Action::Problem { id, problem }, Some(running)) => {
                running.set_problem(id, problem, &self.host)
            }
            (Action::BeginSection { id, callback }, Some(running)) => {
                running.begin_section(id, callback, self.host.now().utc)
            }
            (Action::EndSection, Some(running)) => running.open_section = None,
            (Action::RefreshSection { id }, Some(running)) => {
                if let Some(section) = running.sections.get_mut(&id) {
                    section.is_refresh_wanted = true;
                }
            }
            (Action::RefreshSectionDaily, Some(running)) => {
                if let Some(section) = running.open_section() {
                    section.daily_since = Some(self.host.wall().date());
                }
            }
        }
        Ok(())
    }

    fn send_event(&mut self, topic: Topic, data: Value, run: &CommittedRun) -> Result<(), Problem> {
        let sender = &run.origin.script;
        self.events.push(
            topic,
            data,
            &run.chain,
            sender,
            self.host.now().steady,
            &mut self.scripts,
        )
    }

    fn show(
        &mut self,
        sign: &str,
        zone: Option<Rect>,
        interrupt: Interrupt<Rc<CachedSlide>>,
        run: &CommittedRun,
    ) {
        let Some(sign) = self.signs.get_mut(sign) else {
            return;
        };
        let interrupt = interrupt
            .map(|slide| Show::new(slide, run.origin.clone(), !run.chain.began_with_timer));
        sign.region_mut(zone)
            .show(interrupt, DrawContext::new(&self.host, self.mode));
    }

    fn declare_playlist(
        &mut self,
        sign_name: &str,
        zone: Option<Rect>,
        playlist: CachedPlaylist,
        origin: &Origin,
    ) {
        let (Some(sign), Some(running)) = (
            self.signs.get_mut(sign_name),
            self.scripts.get_mut(&origin.script),
        ) else {
            return;
        };
        if !playlist.slides.is_empty() {
            sign.region_mut(zone);
        }
        let name = playlist.name.clone();
        let part = running.current_part();
        let declarations = running
            .declarations
            .entry(sign_name.to_owned())
            .or_default();
        // This has already been tried on a copy.
        _ = declarations.add_playlist(origin, part, zone, playlist, self.host.now().steady);
        if origin.is_top_level()
            && let Some(name) = name
        {
            self.warn_of_namesake(sign_name, zone, &name, origin);
        }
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
}
