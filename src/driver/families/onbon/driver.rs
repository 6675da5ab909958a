//! The Onbon driver. It keeps the card's dynamic areas and its controls as desired.
//!
//! A card that refuses or ignores control commands still gets its content.

use std::time::Duration;

use super::answers::{self, PingReply};
use super::clock::CardClock;
use super::pixels::PixelFormat;
use super::regions::Regions;
use super::requests::{PingHeader, Requests};
use super::sent_controls::SentControls;
use super::wire::{self, CONTROL_GROUP};
use super::{Settings, area, control, model, native};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::Value;
use crate::driver::kit::overrides::ContentOverride;
use crate::driver::kit::retry::RECHECK_DELAY;
use crate::driver::{Desired, Driver, Fault, NativeCall, Port, Step};

const PING_INTERVAL: Duration = Duration::from_secs(20);
/// A card that has never answered a ping is said to ignore control commands after this many.
const IGNORED_BEFORE_WARNING: u32 = 3;
/// Of the pings in a row that get no reply, one in this many is followed by the manuals' ping.
const SILENT_PINGS_PER_FALLBACK: u32 = 4;

pub struct Onbon {
    /// The settings in site.toml. Those of `requests` also have what the card has reported.
    settings: Settings,
    requests: Requests,
    clock: CardClock,
    controls: SentControls,
    regions: Regions,
    /// A native call has replaced one of the engine's areas.
    native_override: ContentOverride,
    /// A native call has made an area beside the engine's, which must not be deleted yet.
    native_side_area: ContentOverride,
    /// A step has sent the content since the last reset.
    has_sent_content: bool,
    ping_at: Duration,
    has_answered_pings: bool,
    /// How many pings in a row got no reply.
    silent_pings: u32,
    /// The device type that the card last reported.
    device_type: Option<u16>,
    /// How many control commands in a row got no reply. While there are any, only pings are tried.
    ignored_controls: u32,
    /// A control command got no reply, so it may still arrive and undo a later one.
    has_late_control: bool,
    /// After any request that got no reply, when to send again what it may have undone.
    resend_at: Option<Duration>,
}

impl Onbon {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            requests: Requests::new(settings),
            clock: CardClock::default(),
            controls: SentControls::default(),
            regions: Regions::default(),
            native_override: ContentOverride::default(),
            native_side_area: ContentOverride::default(),
            has_sent_content: false,
            ping_at: Duration::ZERO,
            has_answered_pings: false,
            silent_pings: 0,
            device_type: None,
            ignored_controls: 0,
            has_late_control: false,
            resend_at: None,
        }
    }

    fn answers_controls(&self) -> bool {
        self.ignored_controls == 0
    }

    /// Forgets the brightness and the power that were sent, and has the clock looked at.
    fn forget_controls(&mut self) {
        self.controls = SentControls::default();
        self.clock.check_again();
    }

    /// Notes a control command that got no reply, and sets the time of the next ping.
    fn note_ignored_control(&mut self, now: Duration) {
        self.ignored_controls += 1;
        // A card that has never answered may never do so, and is pinged ever more rarely.
        let max_doublings = if self.has_answered_pings { 1 } else { 10 };
        self.ping_at = now + Duration::from_secs(1 << self.ignored_controls.min(max_doublings));
        if self.has_answered_pings {
            // The reply to its content will show whether the card is there at all.
            self.regions.refresh();
        }
    }

    /// Pings the card, and checks that it is the right card and still has what it was told.
    fn ping(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        let reply = match self.requests.ping(PingHeader::Control, port) {
            Ok(reply) => reply,
            Err(fault @ Fault::Silent { .. }) => return self.follow_silent_ping(fault, port),
            Err(fault) => return Err(fault),
        };
        self.ping_at = port.now().steady + PING_INTERVAL;
        self.has_answered_pings = true;
        self.silent_pings = 0;
        if !self.answers_controls() {
            self.ignored_controls = 0;
            self.forget_controls();
        }
        if let Some(reply) = reply {
            self.take_on_card(&reply, port)?;
            if self.controls.is_contradicted_by(&reply) {
                self.forget_controls();
                self.regions.forget();
            }
        }
        Ok(())
    }

    /// Decides whether a card that has not answered a ping may be there all the same.
    fn follow_silent_ping(&mut self, silence: Fault, port: &mut dyn Port) -> Result<(), Fault> {
        let tries_fallback =
            !self.has_sent_content && self.silent_pings.is_multiple_of(SILENT_PINGS_PER_FALLBACK);
        self.silent_pings = self.silent_pings.wrapping_add(1);
        // A card of the other generation may answer only this, and must be sent no area.
        let fallback = if tries_fallback {
            self.requests.ping(PingHeader::Area, port)
        } else {
            Err(silence)
        };
        match fallback {
            Ok(Some(reply)) => self.take_on_card(&reply, port)?,
            Ok(None) => {}
            // During an outage, a card that answers pings is simply absent. Sending it content
            // would only hold the bus for longer.
            Err(Fault::Silent { .. }) if !self.has_answered_pings || self.has_sent_content => {}
            Err(fault) => return Err(fault),
        }
        self.note_ignored_control(port.now().steady);
        Ok(())
    }

    /// Checks that the card's series, size and colours are those of the settings, and takes on its
    /// pixel format and its size of datagram.
    fn take_on_card(&mut self, reply: &PingReply, port: &mut dyn Port) -> Result<(), Fault> {
        let device_type = reply.device_type();
        model::check_series(device_type, self.settings.series).map_err(Fault::Refused)?;
        let identity = reply.identity()?;
        let panel = self.settings.common.panel;
        panel.check_reported(identity.size.unwrap_or_default(), identity.palette)?;
        let adapted = self.settings.adapted_to(reply);
        adapted.check_screen_fits().map_err(|cause| {
            Fault::Refused(format!(
                "{cause}; the card takes no larger datagram, so use TCP"
            ))
        })?;

        let mut warnings = Vec::new();
        if self.device_type.replace(device_type) != Some(device_type) {
            warnings.extend(model::doubt_about(device_type));
        }
        let before = std::mem::replace(&mut self.requests.settings, adapted);
        if (before.pixel_format, before.max_frame) != (adapted.pixel_format, adapted.max_frame) {
            self.regions = Regions::default();
            if panel.palette.has_shades() && matches!(adapted.pixel_format, PixelFormat::Planes(_))
            {
                warnings.push(
                    "the card is set to three colours with no shades, so red, green and blue are lit \
                     only from half brightness up".into(),
                );
            }
        }
        for message in warnings {
            port.report(LogEntry::Warning(Problem::unplaced(
                ProblemKind::Appearance,
                message,
            )));
        }
        Ok(())
    }

    fn set_controls(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        if let Some(delay) = self.controls.note_target(desired) {
            self.ping_at = port.now().steady + delay;
        }
        self.clock.ensure(desired, &mut self.requests, port)?;
        self.controls
            .apply(desired, self.clock.is_trusted(), &mut self.requests, port)
    }

    /// Sets the controls. Silence is not a fault here, since the card may still take content.
    fn try_controls(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        let had_failure = self.requests.retry.had_failure();
        let outcome = self.set_controls(desired, port);
        if outcome.is_err() || (!had_failure && self.requests.retry.had_failure()) {
            self.has_late_control = true;
        }
        if let Err(Fault::Silent { .. }) = outcome {
            self.note_ignored_control(port.now().steady);
            return Ok(());
        }
        outcome
    }

    /// Marks everything to be sent again that a late request may have undone.
    fn resend_after_failure(&mut self) {
        self.resend_at = None;
        if self.has_late_control {
            self.has_late_control = false;
            self.controls.resend_all();
            self.clock.check_again();
        }
        self.regions.refresh();
        if self.answers_controls() {
            self.ping_at = Duration::ZERO;
        }
    }

    fn warn_if_controls_are_ignored(&mut self, port: &mut dyn Port) {
        if self.ignored_controls == IGNORED_BEFORE_WARNING && !self.has_answered_pings {
            // The count moves on, so that the warning comes only once.
            self.ignored_controls += 1;
            let message = "the card ignores control commands, so its brightness, power and clock cannot be set";
            port.report(LogEntry::Warning(Problem::unplaced(
                ProblemKind::Refused,
                message,
            )));
        }
    }

    /// Notes what a native call has set, now that the card has accepted its `body`.
    fn note_native(&mut self, body: &[u8], desired: &Desired) {
        let lowest_id = area::lowest_id(body, self.settings.series.generation());
        if let [_, CONTROL_GROUP, command, ..] = *body {
            self.clock.is_set_by_script |= command == control::CLOCK;
            self.controls.note_native(command, desired);
        } else if lowest_id.is_some_and(|id| id >= self.regions.area_count()) {
            self.native_side_area.begin(desired);
        } else {
            self.native_override.begin(desired);
            self.regions.forget();
            self.regions.delete_other_areas();
        }
    }
}

impl Driver for Onbon {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self.resend_at.is_some_and(|at| at <= port.now().steady) {
            self.resend_after_failure();
        }
        let is_changing = self.answers_controls() && self.controls.is_changing(desired);
        if self.ping_at <= port.now().steady && !is_changing {
            self.ping(port)?;
        }
        if self.answers_controls() {
            self.try_controls(desired, port)?;
        }

        if self.native_override.continues(desired) {
            return Ok(Step::idle_until(self.ping_at));
        }
        if self.native_side_area.is_active() && !self.native_side_area.continues(desired) {
            self.regions.delete_other_areas();
        }
        // A card that cannot be switched off is sent a dark picture instead of its playlist.
        let can_switch_off = self.answers_controls() && self.controls.can_switch_off();
        let may_play_alone = desired.power.is_on() || can_switch_off;
        let content = desired.content.as_slide()?;
        let is_shown = self
            .regions
            .show(content, may_play_alone, &mut self.requests, port)?;
        self.has_sent_content = true;

        self.warn_if_controls_are_ignored(port);
        if self.requests.retry.take_failure() {
            self.resend_at = Some(port.now().steady + RECHECK_DELAY);
        }
        let deadlines = self.regions.deadline().into_iter().chain(self.resend_at);
        Ok(Step::idle_until(deadlines.fold(self.ping_at, Duration::min)).shown(is_shown))
    }

    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        let body = match native::body(call, &self.requests.settings, desired.wall(port.now())) {
            Ok(body) => body,
            Err(message) => return Ok(Err(message)),
        };
        let data = match self.requests.ask(&body, port)? {
            Ok(data) => data,
            Err(code) => {
                return Ok(Err(format!(
                    "the card refused: {}",
                    wire::error_with_advice(code)
                )));
            }
        };
        self.note_native(&body, desired);
        let table = answers::to_value(body[2], &data).filter(|_| body[1] == CONTROL_GROUP);
        Ok(Ok(table.unwrap_or(Value::Bool(true))))
    }

    fn reset(&mut self, _: &mut dyn Port) {
        self.controls = SentControls::default();
        self.clock.reset();
        self.ignored_controls = 0;
        self.ping_at = Duration::ZERO;
        self.native_override.end();
        self.native_side_area.end();
        self.has_sent_content = false;
        // The short request that deletes the other areas comes first. Its reply shows whether the
        // card is there, and of which series, before a long request holds the bus.
        self.regions = Regions::default();
    }

    /// Leaves the still slides. Fails if the card has not confirmed its settings.
    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        if !self.answers_controls() {
            self.ping(port)?;
        }
        if self.answers_controls() {
            self.try_controls(desired, port)?;
        }
        self.regions
            .leave_still_slides(desired, &mut self.requests, port)?;
        if self.clock.has_lost_time() {
            return Err(Fault::Refused(
                "the card took its content, but its clock is wrong".into(),
            ));
        }
        if self.answers_controls() {
            return Ok(());
        }
        Err(Fault::Refused(
            "the card took its content, but did not answer when its brightness, power and clock were \
             set, so they may be as they were; set them with Onbon's LedshowTW program".into(),
        ))
    }
}
