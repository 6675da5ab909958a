//! The CL3000 driver. It checks the card now and then, and keeps its controls and content as
//! desired.

use std::time::Duration;

use super::clock::CardClock;
use super::command::{Command, Reset};
use super::content::CardContent;
use super::controls::SentControls;
use super::requests::Requests;
use super::state::RunningState;
use super::{Settings, native};
use crate::base::log::LogEntry;
use crate::base::problem::Place;
use crate::base::value::Value;
use crate::driver::kit::retry::RECHECK_DELAY;
use crate::driver::{Desired, Driver, Fault, NativeCall, Port, Step};
use crate::schedule::{Moment, ShowNumber};

/// How often the card is asked for its running state.
const CHECK_INTERVAL: Duration = Duration::from_secs(20);

pub struct Cl3000 {
    settings: Settings,
    requests: Requests,
    clock: CardClock,
    controls: SentControls,
    content: CardContent,
    check_at: Duration,
    /// How many checks in a row found that the card had lost its clock or its settings.
    failed_checks: u32,
    /// The last check had the card set up again.
    has_just_set_up: bool,
    /// The interrupt that is on, once a step has returned it as shown.
    shown_interrupt: Option<ShowNumber>,
}

impl Cl3000 {
    pub(super) fn new(settings: Settings, record: Option<&str>) -> Self {
        Self {
            settings,
            requests: Requests::new(settings),
            clock: CardClock::default(),
            controls: SentControls::default(),
            content: CardContent::new(settings, record),
            check_at: Duration::ZERO,
            failed_checks: 0,
            has_just_set_up: false,
            shown_interrupt: None,
        }
    }

    /// Reads the card's running state. If the card has been out of reach or has lost its settings,
    /// this has everything sent again.
    fn check(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        let is_first_contact = !self.content.has_capacity();
        let mut needs_set_up = is_first_contact;
        if self.settings.framing.is_broadcast() {
            self.content.set_capacity(Default::default());
        } else {
            let state = self.requests.running_state(port)?;
            self.clock.note_state(&state, desired, port.now());
            if !is_first_contact {
                self.controls.note_small_errors(&state, desired, port.now());
            }
            let may_judge = is_first_contact || !self.has_just_set_up;
            if may_judge && self.is_new_set_up_due(&state, desired, port.now()) {
                let message = "the card has lost its clock or its settings; setting it up again";
                port.report(LogEntry::Info(Place::Nowhere, message.into()));
                self.forget_settings();
                needs_set_up = true;
            }
            self.content.set_capacity(state.capacity());
            self.content.set_group(state.group());
        }

        if needs_set_up {
            self.clock.resend();
            self.controls.resend_after_outage();
            self.content.forget_card();
        }
        if !self.has_just_set_up {
            self.content.verify_after_late_write();
        }
        self.has_just_set_up = needs_set_up;
        let delay = if needs_set_up {
            // A check right after the set-up shows what the card makes of its brightness table.
            Duration::ZERO
        } else if self.content.awaits_verification() {
            RECHECK_DELAY
        } else {
            CHECK_INTERVAL
        };
        self.check_at = port.now().steady + delay;
        Ok(())
    }

    /// Counts the checks in a row that find the card's settings lost. Returns true at the 1st, 2nd,
    /// 4th, 8th and so on, so that setting up a card that keeps nothing does not wear it out.
    fn is_new_set_up_due(&mut self, state: &RunningState, desired: &Desired, now: Moment) -> bool {
        if self.clock.is_lost(state, now) || self.controls.are_lost(state, desired, now) {
            self.failed_checks += 1;
        } else {
            self.failed_checks = 0;
        }
        self.failed_checks.is_power_of_two()
    }

    fn forget_settings(&mut self) {
        self.clock.forget();
        self.controls = SentControls::default();
    }

    /// Sets the card's clock, and then whatever depends on whether that works.
    fn apply_settings(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        self.clock.keep(desired, &mut self.requests, port)?;
        self.content.set_has_clock(self.clock.is_usable());
        self.controls
            .apply(desired, &self.clock, &mut self.requests, port)
    }
}

impl Driver for Cl3000 {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self.shown_interrupt != desired.show_number() {
            self.shown_interrupt = None;
        }
        // An interrupt's time starts when a step returns it as shown. So the step that first shows
        // an interrupt leaves any slow work that would follow to the next step.
        let has_new_interrupt = desired.interrupt.is_some() && self.shown_interrupt.is_none();

        if !self.content.has_capacity() {
            self.check(desired, port)?;
        }
        self.apply_settings(desired, port)?;
        let step = self
            .content
            .step(desired, has_new_interrupt, &mut self.requests, port)?;
        if step.is_shown {
            self.shown_interrupt = desired.show_number();
        }

        let now = port.now().steady;
        if self.requests.retry.take_failure() {
            self.content.note_lost_packet(now);
            self.check_at = self.check_at.min(now + RECHECK_DELAY);
        }
        if now < self.check_at {
            return Ok(step.no_later_than(self.check_at));
        }
        if !(has_new_interrupt && step.is_shown) {
            self.check(desired, port)?;
        }
        Ok(Step::BUSY.shown(step.is_shown))
    }

    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        let panel = self.settings.common.panel;
        let mut screen = self.content.native_screen(desired);
        let commands = match native::commands(call, panel, desired.wall(port.now()), &mut screen) {
            Ok(commands) => commands,
            Err(message) => return Ok(Err(message)),
        };
        let mut replies = Vec::new();
        for command in &commands {
            if let Err(message) = self.content.prepare_for_native(command, port) {
                return Ok(Err(message));
            }
            let Some(reply) = self.requests.ask(command, port)? else {
                let purpose = command.purpose();
                return Ok(Err(format!("the card refused to {purpose} (reply FL)")));
            };
            self.controls.note_native(command, desired);
            match command {
                Command::SetClock(time) => self.clock.note_native(*time, port.now().steady),
                Command::Reset(Reset::Card) => {
                    self.content.forget_capacity();
                    self.forget_settings();
                }
                _ if native::takes_screen(command) => {
                    self.content
                        .begin_native_override(command, &screen, desired);
                }
                _ => {}
            }
            replies.push(reply);
        }
        Ok(native::result(call, &commands, &replies))
    }

    fn reset(&mut self, port: &mut dyn Port) {
        // There may be no next step, and a sign that is out of reach is not told of a stop.
        self.requests.release_after_failure(port);
        // The next step then starts with a check, which sets the card up again.
        self.content.forget_capacity();
    }

    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        self.controls.trust_tables();
        self.apply_settings(desired, port)
            .and_then(|()| self.content.stop(desired, &mut self.requests, port))
            .inspect_err(|_| self.requests.release_after_failure(port))?;
        self.requests.release(port)
    }
}
