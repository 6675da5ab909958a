//! Chooses how the desired content reaches the card: as a stored programme or as realtime pictures.

use std::sync::Arc;
use std::time::Duration;

use super::command::Command;
use super::flash::{FlashWriter, Plans, UploadProgress};
use super::plan::FlashPlan;
use super::requests::Requests;
use super::screen::ScreenControl;
use super::state::Capacity;
use super::upload::{ProgrammeUpload, Selection, has_times};
use super::{ContentMode, Settings};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::draw::{Frame, Motion, Page};
use crate::driver::kit::flash_budget::FlashBudget;
use crate::driver::kit::overrides::ContentOverride;
use crate::driver::{Desired, Fault, FrameContent, Panel, Port, Programme, Step, give_way};
use crate::schedule::{FOREVER, Moment, WeeklySpan};

/// With `content = "flash"`, a slide that the card stores for a while in place of its programme.
/// `None` is a blank screen.
type TemporarySlide = Option<Page>;

/// What the card stores and shows.
pub struct CardContent {
    mode: ContentMode,
    panel: Panel,
    screen: ScreenControl,
    flash: FlashWriter,
    /// The card's room for pictures. It is `None` until the card has answered, and after a reset.
    capacity: Option<Capacity>,
    upload: Option<ProgrammeUpload>,
    temporary_slide: Option<TemporarySlide>,
    budget: FlashBudget,
    /// The flash budget has kept the last programme out of the card.
    is_over_budget: bool,
    /// The card's clock can be trusted with the times of list items.
    has_clock: bool,
    /// The group of list items that the card plays. The engine's own items are all in group 0.
    group: u16,
    native_override: ContentOverride,
    /// What the screen is taken to show while native calls have it.
    native_screen: Option<Frame>,
}

impl CardContent {
    pub(super) fn new(settings: Settings, record: Option<&str>) -> Self {
        Self {
            mode: settings.content,
            panel: settings.common.panel,
            screen: ScreenControl::new(settings.common.panel),
            flash: FlashWriter::new(record),
            capacity: None,
            upload: None,
            temporary_slide: None,
            budget: settings.budget,
            is_over_budget: false,
            has_clock: true,
            group: 0,
            native_override: ContentOverride::default(),
            native_screen: None,
        }
    }

    pub fn has_capacity(&self) -> bool {
        self.capacity.is_some()
    }

    /// Takes the capacity that the card reports. If that is new, the programme is planned again.
    pub fn set_capacity(&mut self, capacity: Capacity) {
        if self.capacity != Some(capacity) {
            self.capacity = Some(capacity);
            self.upload = None;
        }
    }

    pub fn set_has_clock(&mut self, has_clock: bool) {
        self.has_clock = has_clock;
    }

    pub fn set_group(&mut self, group: u16) {
        self.group = group;
    }

    pub fn forget_capacity(&mut self) {
        self.capacity = None;
    }

    /// Forgets what the card shows, and has its pictures read back. It may be another card.
    pub fn forget_card(&mut self) {
        self.flash.forget_verified();
        self.forget_screen();
    }

    /// Forgets what the card shows, and has the programme compared with the record again.
    fn forget_screen(&mut self) {
        self.screen.forget();
        self.temporary_slide = None;
        self.native_override.end();
        self.native_screen = None;
        if let Some(upload) = &mut self.upload
            && upload.is_stored()
        {
            upload.progress = UploadProgress::Working;
        }
    }

    /// Marks the stored pictures to be read back, if a write that got no reply may have damaged
    /// one.
    pub fn verify_after_late_write(&mut self) {
        if let Some(upload) = &mut self.upload
            && upload.is_stored()
            && !upload.plan.is_empty()
            && self.flash.has_late_write
        {
            self.flash.has_late_write = false;
            self.flash.forget_verified();
            upload.progress = UploadProgress::Working;
        }
    }

    /// Returns whether [`Self::verify_after_late_write`] will have work once the upload is done.
    pub fn awaits_verification(&self) -> bool {
        let is_under_way = |upload: &ProgrammeUpload| {
            upload.progress != UploadProgress::Refused && !upload.plan.is_empty()
        };
        self.flash.has_late_write && self.upload.as_ref().is_some_and(is_under_way)
    }

    /// Notes that a request or its reply was lost.
    pub fn note_lost_packet(&mut self, now: Duration) {
        self.screen.resend_soon(now);
    }

    /// Returns what the screen is taken to show when a native call begins.
    pub fn native_screen(&self, desired: &Desired) -> Frame {
        let wanted = || desired.content.picture(self.panel);
        self.native_screen.clone().unwrap_or_else(wanted)
    }

    /// Updates the record before a native call sends `command`. The error says that the flash
    /// budget refuses it.
    pub fn prepare_for_native(
        &mut self,
        command: &Command,
        port: &mut dyn Port,
    ) -> Result<(), String> {
        if let Command::WriteText { .. } = command {
            self.budget.spend_on_native_call(port.now().steady)?;
            port.note_flash_write();
        }
        self.flash.prepare_for_native(command, port);
        Ok(())
    }

    /// Leaves the screen to a native call whose `command` the card has accepted, until the engine
    /// wants other content. `screen` is what the call takes the card to show now.
    pub fn begin_native_override(&mut self, command: &Command, screen: &Frame, desired: &Desired) {
        self.native_override.begin(desired);
        match command {
            Command::Picture { last: true, .. } => self.native_screen = Some(screen.clone()),
            // After these two, the card no longer plays the engine's slides.
            Command::List { .. } => self.native_screen = Some(self.panel.blank()),
            Command::SwitchGroup(group) => {
                self.group = *group;
                self.native_screen = Some(self.panel.blank());
            }
            _ => {}
        }
    }

    /// Does one step's work on the content. With `ends_when_shown`, a step that has shown a
    /// realtime picture does not go on to upload anything.
    pub fn step(
        &mut self,
        desired: &Desired,
        ends_when_shown: bool,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<Step, Fault> {
        if self.native_override.is_active() {
            if self.native_override.continues(desired) {
                return Ok(Step::idle_until(FOREVER));
            }
            self.forget_screen();
        }
        let selection = match self.lasting_selection(desired) {
            // With no realtime pictures, timed slides can only be shown by storing them in turn.
            Selection::Untimed if self.mode == ContentMode::Flash => {
                Selection::Present(desired.still_slides(port.now()).to_vec())
            }
            selection => selection,
        };
        let mut upload = self.take_upload(desired, selection, port);
        let step = self.show_and_upload(desired, &mut upload, ends_when_shown, requests, port);
        self.upload = Some(upload);
        step
    }

    /// Returns the slides that the card can be left to play with no host.
    fn lasting_selection(&self, desired: &Desired) -> Selection {
        if self.has_clock || !has_times(&desired.programme.spans) {
            Selection::All
        } else {
            Selection::Untimed
        }
    }

    /// Takes the upload out of `self`, or starts a new one if other slides are to be stored.
    fn take_upload(
        &mut self,
        desired: &Desired,
        selection: Selection,
        port: &mut dyn Port,
    ) -> ProgrammeUpload {
        if let Some(upload) = self.upload.take()
            && upload.programme == desired.programme
            && upload.selection == selection
        {
            return upload;
        }
        let must_store = !desired.programme.keep_existing && self.mode != ContentMode::Realtime;
        let plan = must_store.then(|| {
            let programme = &desired.programme.spans;
            FlashPlan {
                lacks_timed_slides: selection == Selection::Untimed,
                ..self.plan(&selection.of(programme), port)
            }
        });
        ProgrammeUpload::new(desired.programme.clone(), selection, plan)
    }

    /// Returns the plan for `programme`. If that does not fit, warns and returns an empty plan.
    fn plan(&self, programme: &Programme, port: &mut dyn Port) -> FlashPlan {
        match FlashPlan::new(programme, self.panel, self.capacity.unwrap_or_default()) {
            Ok(plan) => plan,
            Err(limit) => {
                let message = format!(
                    "the playlist cannot be stored in the card, which is left empty, so it plays only while the engine runs: {limit}"
                );
                port.report(LogEntry::Warning(Problem::unplaced(
                    ProblemKind::Limit,
                    message,
                )));
                FlashPlan::default()
            }
        }
    }

    /// Returns whether the card should play its own programme now.
    fn should_play_programme(
        &mut self,
        desired: &Desired,
        content: &FrameContent,
        upload: &ProgrammeUpload,
        now: Moment,
    ) -> bool {
        // With `content = "flash"`, a flash write would be the only way to cover a minute in which
        // the card may be wrong. That is not worth the wear.
        let is_good_enough = upload.plan.is_exact_at(desired.wall(now))
            || (self.mode == ContentMode::Flash
                && !upload.plan.is_empty()
                && content.page.is_some());
        let has_content =
            content.in_programme && is_good_enough && upload.progress != UploadProgress::Refused;
        // Changing slides are not in the card's programme, so they go on as realtime pictures.
        let is_for_programme = match self.mode {
            ContentMode::Realtime => false,
            ContentMode::Flash => self.temporary_slide.is_none(),
            _ => content.in_programme,
        };
        let is_blank = content.page.is_none() && self.temporary_slide.is_none();
        let keeps_existing = desired.leaves_content_alone() && (is_for_programme || is_blank);
        has_content
            || keeps_existing
            || (self.screen.refuses_realtime(now.steady) && upload.is_stored())
    }

    fn show_and_upload(
        &mut self,
        desired: &Desired,
        upload: &mut ProgrammeUpload,
        ends_when_shown: bool,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<Step, Fault> {
        let content = desired.content.as_frame()?;
        let moment = port.now();
        let now = moment.steady;
        let plays_programme = self.should_play_programme(desired, content, upload, moment);
        if self.mode == ContentMode::Flash && !plays_programme {
            return self.show_temporary_slide(desired, content, upload, requests, port);
        }
        if upload.needs_budget {
            let allowed = self.budget.spend_occasional(port);
            self.is_over_budget = allowed.is_err();
            if let Err(allowed_at) = allowed {
                return self.wait_for_budget(content, allowed_at, requests, port);
            }
            upload.needs_budget = false;
        }
        self.temporary_slide = None;

        // Realtime pictures that have begun go on until the programme is there to take over.
        let is_uploading = upload.progress == UploadProgress::Working;
        let needs_realtime = !plays_programme || (is_uploading && self.screen.is_realtime());
        let is_shown = needs_realtime && self.screen.show(&content.frame, requests, port)?;
        if upload.has_work(now) {
            if !(is_shown && ends_when_shown) {
                let progress = self.upload_piece(Plans::only(&upload.plan), requests, port)?;
                upload.set_progress(progress, now);
            }
            return Ok(Step::BUSY.shown(is_shown));
        }

        if plays_programme {
            self.play(requests, port)?;
        } else if self.screen.refuses_realtime(now) && upload.is_stored() {
            // That was one refusal too many, so the next step falls back on the programme.
            return Ok(Step::BUSY);
        }
        let deadlines = [
            self.screen.deadline(),
            (upload.progress == UploadProgress::Refused).then_some(upload.backoff.until),
            upload
                .plan
                .time_to_next_minute(desired.wall(moment))
                .map(|wait| now + wait),
        ];
        let deadline = deadlines.into_iter().flatten().min().unwrap_or(FOREVER);
        Ok(Step::idle_until(deadline).shown(is_shown))
    }

    /// Shows realtime pictures, if they are allowed, while the programme waits for the flash
    /// budget.
    fn wait_for_budget(
        &mut self,
        content: &FrameContent,
        allowed_at: Duration,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<Step, Fault> {
        let step = Step::idle_until(allowed_at);
        if self.mode == ContentMode::Flash {
            return Ok(step);
        }
        let is_shown = self.screen.show(&content.frame, requests, port)?;
        Ok(step
            .shown(is_shown)
            .no_later_than(self.screen.deadline().unwrap_or(FOREVER)))
    }

    /// Shows the current slide with no realtime picture, by storing it as a list of its own.
    fn show_temporary_slide(
        &mut self,
        desired: &Desired,
        content: &FrameContent,
        upload: &mut ProgrammeUpload,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<Step, Fault> {
        let shown = Step::idle_until(FOREVER).shown(true);
        if self.temporary_slide.as_ref() == Some(&content.page) {
            return Ok(shown);
        }
        let now = port.now().steady;
        if now < upload.backoff.until {
            return Ok(Step::idle_until(upload.backoff.until));
        }
        if let Err(allowed_at) = self
            .budget
            .spend(desired, self.temporary_slide.is_none(), port)
        {
            return Ok(Step::idle_until(allowed_at));
        }

        let page = match &content.page {
            Some(page) => page.clone(),
            None => Page::still(content.frame.clone(), FOREVER),
        };
        let plan = self.plan(&programme_of(page), port);
        // Whatever happens next, the card's list will not be the programme's.
        upload.progress = UploadProgress::Working;
        self.temporary_slide = None;
        let plans = Plans {
            wanted: &plan,
            kept: &upload.plan,
        };
        if self.upload_and_play(plans, requests, port)? == UploadProgress::Refused {
            upload.set_progress(UploadProgress::Refused, now);
            return Ok(Step::BUSY);
        }
        self.temporary_slide = Some(content.page.clone());
        Ok(shown)
    }

    /// Has the card play its list. If the engine wrote that, the card must play group 0.
    fn play(&mut self, requests: &mut Requests, port: &mut dyn Port) -> Result<(), Fault> {
        if self.group != 0 && self.flash.owns_list() {
            // If the card refuses, the next check finds the other group and this is tried again.
            self.group = 0;
            if requests.send(&Command::SwitchGroup(0), port)? {
                self.screen.forget();
            }
        }
        self.screen.play(requests, port)
    }

    fn upload_piece(
        &mut self,
        plans: Plans,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<UploadProgress, Fault> {
        let capacity = self.capacity.unwrap_or_default();
        self.flash
            .advance(plans, capacity, &mut self.screen, requests, port)
    }

    /// Uploads until the plan is stored or refused, and then has the card play its list.
    fn upload_and_play(
        &mut self,
        plans: Plans,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<UploadProgress, Fault> {
        let mut progress = UploadProgress::Working;
        while progress == UploadProgress::Working {
            give_way(port)?;
            progress = self.upload_piece(plans, requests, port)?;
        }
        self.play(requests, port)?;
        Ok(progress)
    }

    /// Takes down any changing slide, and leaves the card playing its programme.
    pub fn stop(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        if self.native_override.is_active() {
            return Ok(());
        }
        let upload = self.take_upload(desired, self.lasting_selection(desired), port);
        if !upload.is_stored() || !upload.plan.is_exact_at(desired.wall(port.now())) {
            self.screen.wipe(requests, port)?;
        }
        self.screen.end_wait();

        // A card that has lost its clock may still hold items with times, or the present slides.
        let may_have_timed_slides = upload.plan.lacks_timed_slides;
        let has_temporary_slide = self.temporary_slide.is_some()
            || (self.mode == ContentMode::Flash && may_have_timed_slides);
        let has_wrong_list = has_temporary_slide
            || may_have_timed_slides
            || self.flash.is_mid_upload()
            || self.is_over_budget;
        if has_temporary_slide && upload.plan.is_empty() {
            let blank = Page::still(Arc::new(self.panel.blank()), FOREVER);
            let plan = self.plan(&programme_of(blank), port);
            self.upload_and_play(Plans::only(&plan), requests, port)?;
        } else if has_wrong_list && upload.progress == UploadProgress::Working {
            self.upload_and_play(Plans::only(&upload.plan), requests, port)?;
        }
        self.play(requests, port)
    }
}

/// Returns a programme of one slide that stays up for ever.
fn programme_of(mut page: Page) -> Programme {
    if page.motion == Motion::Still {
        page.duration = FOREVER;
    }
    vec![(WeeklySpan::ALWAYS, vec![page])]
}
