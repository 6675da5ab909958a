//! Decides what the card needs next.

use std::sync::Arc;
use std::time::Duration;

use super::command::{Command, Reset};
use super::controls::SentControls;
use super::flash::{FlashWriter, UploadProgress};
use super::plan::FlashPlan;
use super::requests::Requests;
use super::screen::ScreenControl;
use super::state::Capacity;
use super::{ContentMode, Settings, native};
use crate::base::log::LogEntry;
use crate::base::value::Value;
use crate::draw::{Frame, Motion, Page};
use crate::driver::kit::flash_budget::FlashBudget;
use crate::driver::kit::overrides::ScreenOverride;
use crate::driver::kit::retry::{RECHECK_DELAY, RefusalBackoff};
use crate::driver::{Desired, Driver, Fault, NativeCall, Port, Programme, Step};
use crate::link::Medium;
use crate::schedule::{FOREVER, ShowNumber, Span};

/// How often the card is asked whether it is still there, and as we left it.
const CHECK: Duration = Duration::from_secs(20);

/// A programme, and how far it has got into the card.
struct ProgrammeUpload {
    programme: Arc<Programme>,
    /// Empty if the programme does not fit.
    plan: FlashPlan,
    progress: UploadProgress,
    /// The card keeps the programme that it has.
    keep_existing: bool,
    backoff: RefusalBackoff,
    /// The flash budget has allowed it.
    is_paid: bool,
}

pub struct Cl3000 {
    settings: Settings,
    requests: Requests,
    controls: SentControls,
    screen: ScreenControl,
    flash: FlashWriter,
    /// `None` until the card has answered, and after a fault.
    capacity: Option<Capacity>,
    check_at: Duration,
    /// Checks in a row that found the card not as we left it.
    strange_checks: u32,
    just_set_up: bool,
    upload: Option<ProgrammeUpload>,
    /// With `content = "flash"`: the slide that stands in the card in place of the programme.
    stand_in: Option<Option<Page>>,
    budget: FlashBudget,
    /// The budget has kept the last programme out of the card.
    is_held_back: bool,
    native_override: ScreenOverride,
    /// The interrupt that is on, once a step has returned it as shown. That step ends before any
    /// slow work that could follow, so that the interrupt's time starts when it appears.
    shown_interrupt: Option<ShowNumber>,
}

impl Cl3000 {
    pub(super) fn new(settings: Settings, record: Option<&str>) -> Self {
        Self {
            settings,
            requests: Requests::new(settings),
            controls: SentControls::default(),
            screen: ScreenControl::new(settings.common.panel),
            flash: FlashWriter::new(record),
            capacity: None,
            check_at: Duration::ZERO,
            strange_checks: 0,
            just_set_up: false,
            upload: None,
            stand_in: None,
            budget: settings.budget,
            is_held_back: false,
            native_override: ScreenOverride::default(),
            shown_interrupt: None,
        }
    }

    /// Returns whether `desired` has an interrupt that no step has yet returned as shown.
    fn has_new_interrupt(&self, desired: &Desired) -> bool {
        desired.show_number() != self.shown_interrupt
    }

    fn forget_content(&mut self) {
        self.screen.forget();
        (self.stand_in, self.native_override) = Default::default();
        if let Some(upload) = self
            .upload
            .as_mut()
            .filter(|upload| upload.progress == UploadProgress::Stored)
        {
            upload.progress = UploadProgress::Working;
        }
    }

    /// Reads the running state, and has the card set up again if it was away or is not as we left it.
    fn check(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        let mut anew = self.capacity.is_none();
        let state = if self.settings.framing.is_broadcast() {
            None
        } else {
            Some(self.requests.running_state(port)?)
        };
        if let Some(state) = &state {
            if !anew {
                self.controls.observe(state, desired, port.now());
            }
            if anew || !self.just_set_up {
                self.strange_checks = if self.controls.is_strange(state, desired, port.now()) {
                    self.strange_checks + 1
                } else {
                    0
                };
                // Ever more rarely, so that a card with a dead clock is not worn out by being set up.
                if self.strange_checks.is_power_of_two() {
                    port.report(LogEntry::info(
                        "the card has lost its clock or its settings; setting it up again".into(),
                    ));
                    (self.controls, anew) = (SentControls::default(), true);
                }
            }
        }
        if self
            .capacity
            .replace(state.map(|state| state.capacity()).unwrap_or_default())
            != self.capacity
        {
            self.upload = None;
        }
        if anew {
            self.controls.reconnected();
            self.flash.doubt();
            self.forget_content();
        }
        let is_settled = |upload: &&mut ProgrammeUpload| {
            upload.progress == UploadProgress::Stored && !upload.plan.items.is_empty()
        };
        if let Some(upload) = self
            .upload
            .as_mut()
            .filter(is_settled)
            .filter(|_| !self.just_set_up)
            && self.flash.doubt_strays()
        {
            upload.progress = UploadProgress::Working;
        }
        // A second look right after the set-up shows what the card makes of its brightness table.
        self.just_set_up = anew;
        let wait = if self.flash.has_stray_write
            && self.upload.as_ref().is_some_and(|upload| {
                upload.progress != UploadProgress::Refused && !upload.plan.items.is_empty()
            }) {
            RECHECK_DELAY
        } else {
            CHECK
        };
        self.check_at = port.now().steady + if anew { Duration::ZERO } else { wait };
        Ok(())
    }

    fn work(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self.has_new_interrupt(desired) {
            self.shown_interrupt = None;
        }
        if self.capacity.is_none() {
            self.check(desired, port)?;
        }
        self.controls.apply(desired, &mut self.requests, port)?;
        let step = self.content(desired, port)?;
        let shows_new_interrupt = step.is_shown && self.has_new_interrupt(desired);
        if shows_new_interrupt {
            self.shown_interrupt = desired.show_number();
        }
        if self.requests.retry.take_failure() {
            self.screen.doubt(port.now().steady);
            self.check_at = self.check_at.min(port.now().steady + RECHECK_DELAY);
        }
        if self.check_at <= port.now().steady {
            if !shows_new_interrupt {
                self.check(desired, port)?;
            }
            return Ok(Step::BUSY.shown(step.is_shown));
        }
        Ok(step.no_later_than(self.check_at))
    }

    fn content(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        let was_taken = self.native_override.is_on();
        if self.native_override.holds(desired) {
            return Ok(Step::idle_until(FOREVER));
        } else if was_taken {
            self.forget_content();
        }
        let mut upload = self.take_upload(desired, port);
        let step = self.present(desired, &mut upload, port);
        self.upload = Some(upload);
        step
    }

    fn take_upload(&mut self, desired: &Desired, port: &mut dyn Port) -> ProgrammeUpload {
        let is_current = |upload: &ProgrammeUpload| {
            upload.programme == desired.programme.spans
                && upload.keep_existing == desired.programme.keep_existing
        };
        self.upload.take().filter(is_current).unwrap_or_else(|| {
            let (plan, progress) = match self.settings.content {
                _ if desired.programme.keep_existing => {
                    (FlashPlan::default(), UploadProgress::Stored)
                }
                ContentMode::Realtime => (FlashPlan::default(), UploadProgress::Stored),
                _ => (
                    self.plan(&desired.programme.spans, port),
                    UploadProgress::Working,
                ),
            };
            ProgrammeUpload {
                programme: desired.programme.spans.clone(),
                plan,
                progress,
                keep_existing: desired.programme.keep_existing,
                backoff: RefusalBackoff::default(),
                is_paid: progress == UploadProgress::Stored,
            }
        })
    }

    fn plan(&self, programme: &Programme, port: &mut dyn Port) -> FlashPlan {
        FlashPlan::new(programme, self.settings.common.panel, self.capacity.unwrap_or_default()).unwrap_or_else(|limit| {
            port.report(LogEntry::warning(format!(
                "the playlist cannot be stored in the card, which is left empty, so it plays only while the engine runs: {limit}"
            )));
            FlashPlan::default()
        })
    }

    fn present(
        &mut self,
        desired: &Desired,
        upload: &mut ProgrammeUpload,
        port: &mut dyn Port,
    ) -> Result<Step, Fault> {
        let (now, wall) = (port.now().steady, desired.wall(port.now()));
        let content = desired.content.as_frame()?;
        let flash_only = self.settings.content == ContentMode::Flash;
        let sure = upload.plan.is_sure_at(wall)
            || (flash_only && !upload.plan.items.is_empty() && content.page.is_some());
        let by_card = (content.in_programme && sure && upload.progress != UploadProgress::Refused)
            || (upload.keep_existing && content.page.is_none())
            || (self.screen.shuns_realtime(now) && upload.progress == UploadProgress::Stored);
        if flash_only && !by_card {
            return self.stand_in(desired, upload, port);
        }
        if !upload.is_paid {
            let allowed = self.budget.spend_on_occasion(port);
            (upload.is_paid, self.is_held_back) = (allowed.is_ok(), allowed.is_err());
            if let Err(ready_at) = allowed {
                return self.hold_back(desired, ready_at, port);
            }
        }
        self.stand_in = None;
        let realtime =
            !by_card || (upload.progress == UploadProgress::Working && self.screen.is_realtime());
        let is_shown = realtime && self.screen.show(&content.frame, &mut self.requests, port)?;
        if upload.progress == UploadProgress::Working
            || (upload.progress == UploadProgress::Refused && upload.backoff.until <= now)
        {
            if !(is_shown && self.has_new_interrupt(desired)) {
                upload.progress = self.advance(&upload.plan, &upload.plan, port)?;
                upload.note_refusal(now);
            }
            return Ok(Step::BUSY.shown(is_shown));
        }
        if !by_card && self.screen.shuns_realtime(now) && upload.progress == UploadProgress::Stored
        {
            return Ok(Step::BUSY);
        }
        if by_card {
            self.screen.play(&mut self.requests, port)?;
        }
        let retry = (upload.progress == UploadProgress::Refused).then_some(upload.backoff.until);
        let deadlines = [
            self.screen.deadline(),
            retry,
            upload.plan.settled_for(wall).map(|wait| now + wait),
        ];
        Ok(
            Step::idle_until(deadlines.into_iter().flatten().min().unwrap_or(FOREVER))
                .shown(is_shown),
        )
    }

    /// The programme has changed too often to be stored yet.
    fn hold_back(
        &mut self,
        desired: &Desired,
        until: Duration,
        port: &mut dyn Port,
    ) -> Result<Step, Fault> {
        if self.settings.content == ContentMode::Flash {
            return Ok(Step::idle_until(until));
        }
        let content = desired.content.as_frame()?;
        let is_shown = self.screen.show(&content.frame, &mut self.requests, port)?;
        Ok(Step::idle_until(until)
            .shown(is_shown)
            .no_later_than(self.screen.deadline().unwrap_or(FOREVER)))
    }

    fn advance(
        &mut self,
        plan: &FlashPlan,
        spare: &FlashPlan,
        port: &mut dyn Port,
    ) -> Result<UploadProgress, Fault> {
        let capacity = self.capacity.unwrap_or_default();
        self.flash.advance(
            (plan, spare),
            capacity,
            &mut self.screen,
            &mut self.requests,
            port,
        )
    }

    /// Stores `plan` whole, and plays it.
    fn store(
        &mut self,
        plan: &FlashPlan,
        spare: &FlashPlan,
        port: &mut dyn Port,
    ) -> Result<UploadProgress, Fault> {
        let mut progress = UploadProgress::Working;
        while progress == UploadProgress::Working {
            progress = self.advance(plan, spare, port)?;
        }
        self.screen
            .play(&mut self.requests, port)
            .map(|()| progress)
    }

    /// Shows changing content with no realtime picture: the current slide becomes a list of its own.
    fn stand_in(
        &mut self,
        desired: &Desired,
        upload: &mut ProgrammeUpload,
        port: &mut dyn Port,
    ) -> Result<Step, Fault> {
        let content = desired.content.as_frame()?;
        let now = port.now().steady;
        if self
            .stand_in
            .as_ref()
            .is_none_or(|page| *page != content.page)
        {
            if now < upload.backoff.until {
                return Ok(Step::idle_until(upload.backoff.until));
            }
            if let Err(ready_at) = self.budget.spend(desired, self.stand_in.is_none(), port) {
                return Ok(Step::idle_until(ready_at));
            }
            let plan = self.plan(&alone(content.page.as_ref(), &content.frame), port);
            // Whatever happens next, the card's list is no longer the programme's.
            upload.progress = UploadProgress::Working;
            if self.store(&plan, &upload.plan, port)? == UploadProgress::Refused {
                upload.progress = UploadProgress::Refused;
                upload.note_refusal(now);
                return Ok(Step::BUSY);
            }
            self.stand_in = Some(content.page.clone());
        }
        Ok(Step::idle_until(FOREVER).shown(true))
    }

    fn call(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        let commands =
            match native::commands(call, self.settings.common.panel, desired.wall(port.now())) {
                Ok(commands) => commands,
                Err(message) => return Ok(Err(message)),
            };
        let mut replies = Vec::new();
        for command in &commands {
            self.flash.note_native(command, port);
            let Some(reply) = self.requests.ask(port, command)? else {
                return Ok(Err(format!(
                    "the card refused to {} (reply FL)",
                    command.purpose()
                )));
            };
            self.controls
                .note_native(command, desired, port.now().steady);
            match command {
                Command::Reset(Reset::Card) => {
                    (self.capacity, self.controls) = (None, SentControls::default())
                }
                command if native::takes_screen(command) => self.native_override.take(desired),
                _ => {}
            }
            replies.push(reply);
        }
        Ok(native::result(&commands, &replies))
    }

    fn leave(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        self.controls.trust_table();
        self.controls.apply(desired, &mut self.requests, port)?;
        if !self.native_override.is_on() {
            let upload = self.take_upload(desired, port);
            if upload.progress != UploadProgress::Stored
                || !upload.plan.is_sure_at(desired.wall(port.now()))
            {
                self.screen.wipe(&mut self.requests, port)?;
            }
            self.screen.try_again();
            if self.stand_in.is_some() && upload.plan.items.is_empty() {
                let blank = self.plan(
                    &alone(None, &Arc::new(self.settings.common.panel.blank())),
                    port,
                );
                self.store(&blank, &blank, port)?;
            } else if upload.progress == UploadProgress::Working
                && (self.stand_in.is_some() || self.flash.is_torn() || self.is_held_back)
            {
                self.store(&upload.plan, &upload.plan, port)?;
            }
            self.screen.play(&mut self.requests, port)?;
        }
        if self.settings.common.medium == Medium::Datagrams {
            self.requests.send(port, &Command::Reset(Reset::Network))?;
        }
        Ok(())
    }
}

impl ProgrammeUpload {
    fn note_refusal(&mut self, now: Duration) {
        if self.progress == UploadProgress::Refused {
            self.backoff.note_refusal(now);
        }
    }
}

/// A programme of one slide that stays up; without a slide, of `frame`.
fn alone(page: Option<&Page>, frame: &Arc<Frame>) -> Programme {
    let page = match page {
        Some(page) if page.motion == Motion::Still => Page {
            duration: FOREVER,
            ..page.clone()
        },
        Some(page) => page.clone(),
        None => Page::still(frame.clone(), FOREVER),
    };
    vec![(Span::ALWAYS, vec![page])]
}

impl Driver for Cl3000 {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        self.work(desired, port)
    }

    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        self.call(call, desired, port)
    }

    fn reset(&mut self, _: &mut dyn Port) {
        self.capacity = None;
    }

    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        self.leave(desired, port)
    }
}
