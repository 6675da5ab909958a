//! Decides what the card needs next.

use std::sync::Arc;
use std::time::Duration;

use super::command::{Command, Reset};
use super::controls::Controls;
use super::flash::{Flash, Progress};
use super::plan::Plan;
use super::screen::Screen;
use super::session::Session;
use super::state::Capacity;
use super::{Content, Settings, native};
use crate::draw::{Frame, Motion, Page};
use crate::driver::{Desired, Driver, Fault, NativeCall, Port, Programme, Step};
use crate::notice::Notice;
use crate::schedule::{FOREVER, Span};
use crate::value::Value;

/// How often the card is asked whether it is still there, and as we left it.
const CHECK: Duration = Duration::from_secs(20);
/// A refused upload waits this long, and twice as long each time up to an hour, since each try wears the flash.
const AFTER_REFUSAL: Duration = Duration::from_secs(30);
/// With `content = "flash"`, the least time between two pictures.
const FLASH_PACE: Duration = Duration::from_millis(900);

/// A programme, and how far it has got into the card.
struct Upload {
    programme: Arc<Programme>,
    /// Empty if the programme does not fit.
    plan: Plan,
    progress: Progress,
    refusals: u32,
    retry_at: Duration,
}

pub struct Cl3000 {
    settings: Settings,
    session: Session,
    controls: Controls,
    screen: Screen,
    flash: Flash,
    /// `None` until the card has answered, and after a fault.
    capacity: Option<Capacity>,
    check_at: Duration,
    /// Checks in a row that found the card not as we left it.
    strange_checks: u32,
    just_set_up: bool,
    upload: Option<Upload>,
    /// With `content = "flash"`: the slide that stands in the card in place of the programme, and since when.
    stand_in: Option<(Option<Page>, Duration)>,
    warned_of_wear: bool,
    /// The content that was desired when a native call took the screen.
    overridden: Option<(Arc<Programme>, Option<Arc<Frame>>)>,
}

impl Cl3000 {
    pub(super) fn new(settings: Settings, record: Option<&str>) -> Self {
        Self {
            settings,
            session: Session::new(settings),
            controls: Controls::default(),
            screen: Screen::new(settings.setup.panel),
            flash: Flash::new(record),
            capacity: None,
            check_at: Duration::ZERO,
            strange_checks: 0,
            just_set_up: false,
            upload: None,
            stand_in: None,
            warned_of_wear: false,
            overridden: None,
        }
    }

    /// Runs `work`, and after a fault starts again from the first request.
    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Fault>) -> Result<T, Fault> {
        work(self).inspect_err(|_| self.capacity = None)
    }

    fn forget_content(&mut self) {
        self.screen.forget();
        (self.stand_in, self.overridden) = (None, None);
        if let Some(upload) = self.upload.as_mut().filter(|upload| upload.progress == Progress::Stored) {
            upload.progress = Progress::Working;
        }
    }

    /// Reads the running state, and has the card set up again if it was away or is not as we left it.
    fn check(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        let mut anew = self.capacity.is_none();
        let state = if self.settings.framing.is_broadcast() { None } else { Some(self.session.running_state(port)?) };
        if let Some(state) = &state {
            if !anew {
                self.controls.observe(state, desired, desired.wall(port.now()));
            }
            if anew || !self.just_set_up {
                self.strange_checks =
                    if self.controls.is_strange(state, desired, port.now()) { self.strange_checks + 1 } else { 0 };
                // Ever more rarely, so that a card with a dead clock is not worn out by being set up.
                if self.strange_checks.is_power_of_two() {
                    port.report(Notice::info(
                        "the card has lost its clock or its settings; setting it up again".into(),
                    ));
                    (self.controls, anew) = (Controls::default(), true);
                }
            }
        }
        if self.capacity.replace(state.map(|state| state.capacity()).unwrap_or_default()) != self.capacity {
            self.upload = None;
        }
        if anew {
            self.controls.reconnected();
            self.flash.doubt();
            self.forget_content();
        }
        // A second look right after the set-up shows what the card makes of its brightness table.
        self.just_set_up = anew;
        self.check_at = port.now().steady + if anew { Duration::ZERO } else { CHECK };
        Ok(())
    }

    fn work(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self.capacity.is_none() {
            self.check(desired, port)?;
        }
        self.controls.apply(desired, &mut self.session, port)?;
        let step = self.content(desired, port)?;
        if std::mem::take(&mut self.session.stumbled) {
            self.screen.doubt(port.now().steady);
        }
        if self.check_at <= port.now().steady {
            self.check(desired, port)?;
            return Ok(Step::Busy);
        }
        Ok(match step {
            Step::Busy => Step::Busy,
            Step::Idle(until) => Step::Idle(until.min(self.check_at)),
        })
    }

    fn content(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        match &self.overridden {
            Some(overridden) if *overridden == content_of(desired) => return Ok(Step::Idle(FOREVER)),
            Some(_) => self.forget_content(),
            None => {}
        }
        let mut upload = self.take_upload(desired, port);
        let step = self.present(desired, &mut upload, port);
        self.upload = Some(upload);
        step
    }

    fn take_upload(&mut self, desired: &Desired, port: &mut dyn Port) -> Upload {
        self.upload.take().filter(|upload| upload.programme == desired.programme).unwrap_or_else(|| {
            let (plan, progress) = match self.settings.content {
                Content::Realtime => (Plan::default(), Progress::Stored),
                _ => (self.plan(&desired.programme, port), Progress::Working),
            };
            Upload { programme: desired.programme.clone(), plan, progress, refusals: 0, retry_at: Duration::ZERO }
        })
    }

    fn plan(&self, programme: &Programme, port: &mut dyn Port) -> Plan {
        Plan::new(programme, self.settings.setup.panel, self.capacity.unwrap_or_default()).unwrap_or_else(|limit| {
            port.report(Notice::warning(format!(
                "the playlist cannot be stored in the card, so it plays only while the engine runs: {limit}"
            )));
            Plan::default()
        })
    }

    fn present(&mut self, desired: &Desired, upload: &mut Upload, port: &mut dyn Port) -> Result<Step, Fault> {
        let (now, wall) = (port.now().steady, desired.wall(port.now()));
        let flash_only = self.settings.content == Content::Flash;
        let sure =
            upload.plan.is_sure_at(wall) || (flash_only && !upload.plan.items.is_empty() && desired.page.is_some());
        let by_card = desired.in_programme && sure && upload.progress != Progress::Refused;
        if flash_only && !by_card {
            return self.stand_in(desired, upload, port);
        }
        self.stand_in = None;

        let realtime = !by_card || (upload.progress == Progress::Working && self.screen.is_realtime());
        if realtime
            && self.screen.show(&desired.frame, &mut self.session, port)?
            && let Some(ticket) = desired.interrupt
        {
            port.delivered(ticket);
        }
        if upload.progress == Progress::Working || (upload.progress == Progress::Refused && upload.retry_at <= now) {
            upload.progress = self.advance(&upload.plan, &upload.plan, port)?;
            upload.note_refusal(now);
            return Ok(Step::Busy);
        }
        if by_card {
            self.screen.play(&mut self.session, port)?;
        }
        let retry = (upload.progress == Progress::Refused).then_some(upload.retry_at);
        let deadlines = [self.screen.deadline(), retry, upload.plan.settled_for(wall).map(|wait| now + wait)];
        Ok(Step::Idle(deadlines.into_iter().flatten().min().unwrap_or(FOREVER)))
    }

    fn advance(&mut self, plan: &Plan, spare: &Plan, port: &mut dyn Port) -> Result<Progress, Fault> {
        let capacity = self.capacity.unwrap_or_default();
        self.flash.advance((plan, spare), capacity, &mut self.screen, &mut self.session, port)
    }

    /// Stores `plan` whole, and plays it.
    fn store(&mut self, plan: &Plan, spare: &Plan, port: &mut dyn Port) -> Result<Progress, Fault> {
        let mut progress = Progress::Working;
        while progress == Progress::Working {
            progress = self.advance(plan, spare, port)?;
        }
        self.screen.play(&mut self.session, port).map(|()| progress)
    }

    /// Shows changing content with no realtime picture: the current slide becomes a list of its own.
    fn stand_in(&mut self, desired: &Desired, upload: &mut Upload, port: &mut dyn Port) -> Result<Step, Fault> {
        let now = port.now().steady;
        let ready_at =
            self.stand_in.as_ref().map_or(Duration::ZERO, |(_, since)| *since + FLASH_PACE).max(upload.retry_at);
        if self.stand_in.as_ref().is_none_or(|(page, _)| *page != desired.page) {
            if now < ready_at {
                return Ok(Step::Idle(ready_at));
            }
            if self.stand_in.is_some() && !std::mem::replace(&mut self.warned_of_wear, true) {
                let wear = "content = \"flash\" writes every change to flash, which lasts about 100,000 writes: 69 days at one a minute";
                port.report(Notice::warning(wear.into()));
            }
            let plan = self.plan(&alone(desired.page.as_ref(), &desired.frame), port);
            // Whatever happens next, the card's list is no longer the programme's.
            upload.progress = Progress::Working;
            if self.store(&plan, &upload.plan, port)? == Progress::Refused {
                upload.progress = Progress::Refused;
                upload.note_refusal(now);
                return Ok(Step::Busy);
            }
            self.stand_in = Some((desired.page.clone(), now));
        }
        desired.interrupt.into_iter().for_each(|ticket| port.delivered(ticket));
        Ok(Step::Idle(FOREVER))
    }

    fn call(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        let commands = match native::commands(call, self.settings.setup.panel, desired.wall(port.now())) {
            Ok(commands) => commands,
            Err(message) => return Ok(Err(message)),
        };
        let mut replies = Vec::new();
        for command in &commands {
            self.flash.note_native(command, port);
            let Some(reply) = self.session.ask(port, command)? else {
                return Ok(Err(format!("the card refused to {} (reply FL)", command.purpose())));
            };
            self.controls.note_native(command, desired, port.now().steady);
            match command {
                Command::Reset(Reset::Card) => (self.capacity, self.controls) = (None, Controls::default()),
                command if native::takes_screen(command) => self.overridden = Some(content_of(desired)),
                _ => {}
            }
            replies.push(reply);
        }
        Ok(native::result(&commands, &replies))
    }

    fn leave(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        self.controls.apply(desired, &mut self.session, port)?;
        if self.overridden.is_none() {
            self.screen.wipe(&mut self.session, port)?;
            let upload = self.take_upload(desired, port);
            if self.stand_in.is_some() && upload.plan.items.is_empty() {
                let blank = self.plan(&alone(None, &Arc::new(self.settings.setup.panel.blank())), port);
                self.store(&blank, &blank, port)?;
            } else if upload.progress == Progress::Working && (self.stand_in.is_some() || self.flash.is_torn()) {
                self.store(&upload.plan, &upload.plan, port)?;
            }
            self.screen.play(&mut self.session, port)?;
        }
        if self.settings.setup.datagrams {
            self.session.order(port, &Command::Reset(Reset::Network))?;
        }
        Ok(())
    }
}

impl Upload {
    fn note_refusal(&mut self, now: Duration) {
        if self.progress == Progress::Refused {
            self.retry_at = now + AFTER_REFUSAL * (1 << self.refusals.min(7)).min(120);
            self.refusals += 1;
        }
    }
}

/// What must change for the engine to take the screen back from a native call.
fn content_of(desired: &Desired) -> (Arc<Programme>, Option<Arc<Frame>>) {
    (desired.programme.clone(), (!desired.in_programme && desired.page.is_some()).then(|| desired.frame.clone()))
}

/// A programme of one slide that stays up; without a slide, of `frame`.
fn alone(page: Option<&Page>, frame: &Arc<Frame>) -> Programme {
    let page = match page {
        Some(page) if page.motion == Motion::Still => Page { duration: FOREVER, ..page.clone() },
        Some(page) => page.clone(),
        None => Page::still(frame.clone(), FOREVER),
    };
    vec![(Span::ALWAYS, vec![page])]
}

impl Driver for Cl3000 {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        self.guarded(|card| card.work(desired, port))
    }

    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        self.guarded(|card| card.call(call, desired, port))
    }

    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        self.guarded(|card| card.leave(&desired.at_rest(), port))
    }
}
