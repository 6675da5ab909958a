//! The Onbon driver. It keeps the card's dynamic areas and its controls as desired.
//!
//! A card that refuses or ignores control commands still gets its content.

use std::time::Duration;

use super::content::{AreaContent, AreaState};
use super::control::{self, PingReply};
use super::requests::Requests;
use super::sent_controls::SentControls;
use super::wire::{self, CONTROL_GROUP};
use super::{Settings, area, native};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::Value;
use crate::draw::{Page, Rect};
use crate::driver::kit::overrides::ContentOverride;
use crate::driver::kit::retry::RECHECK_DELAY;
use crate::driver::{Desired, Driver, Fault, NativeCall, Port, RegionContent, SlideContent, Step};

const PING_INTERVAL: Duration = Duration::from_secs(20);
/// How often the clock is set, in case a power cut has stopped it. The clock cannot be read, and
/// setting it should wear nothing.
const CLOCK_INTERVAL: Duration = Duration::from_secs(40);
/// Refused content is sent again after this long.
const RESEND_DELAY: Duration = Duration::from_secs(10);
/// A card that has never answered a ping is said to ignore control commands after this many.
const IGNORED_BEFORE_WARNING: u32 = 3;

pub struct Onbon {
    settings: Settings,
    requests: Requests,
    controls: SentControls,
    /// There is one area for the whole sign, or one for each zone.
    areas: Vec<AreaState>,
    /// The card's other areas may hold what an earlier host or a native call put there.
    may_have_other_areas: bool,
    /// A native call has replaced one of the engine's areas.
    native_override: ContentOverride,
    /// A native call has made an area beside the engine's, which must not be deleted yet.
    native_side_area: ContentOverride,
    /// A step has sent the content since the last reset.
    has_sent_content: bool,
    ping_at: Duration,
    has_answered_pings: bool,
    /// How many control commands in a row got no reply. While there are any, only pings are tried.
    ignored_controls: u32,
    /// A control command got no reply, so it may still arrive and undo a later one.
    has_late_control: bool,
    /// After any request that got no reply, when to send again what it may have undone.
    resend_at: Option<Duration>,
    /// When the clock is next set. It is zero until the card has answered a ping.
    set_clock_at: Duration,
    /// A native call has set the clock, so it is not set again every [`CLOCK_INTERVAL`].
    has_native_clock: bool,
}

impl Onbon {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            requests: Requests::new(settings),
            controls: SentControls::default(),
            areas: Vec::new(),
            may_have_other_areas: true,
            native_override: ContentOverride::default(),
            native_side_area: ContentOverride::default(),
            has_sent_content: false,
            ping_at: Duration::ZERO,
            has_answered_pings: false,
            ignored_controls: 0,
            has_late_control: false,
            resend_at: None,
            set_clock_at: Duration::ZERO,
            has_native_clock: false,
        }
    }

    fn answers_controls(&self) -> bool {
        self.ignored_controls == 0
    }

    /// Forgets what was sent, so that every area is sent as new.
    fn forget_areas(&mut self) {
        for area in &mut self.areas {
            area.forget();
        }
    }

    /// Marks every area to be sent again now, from the point that it has reached.
    fn refresh_areas(&mut self) {
        for area in &mut self.areas {
            area.due_at = Duration::ZERO;
        }
    }

    /// Notes a control command that got no reply, and sets the time of the next ping.
    fn note_ignored_control(&mut self, now: Duration) {
        self.ignored_controls += 1;
        // A card that has never answered may never do so, and is pinged ever more rarely.
        let max_doublings = if self.has_answered_pings { 1 } else { 10 };
        self.ping_at = now + Duration::from_secs(1 << self.ignored_controls.min(max_doublings));
        // The reply to its content will show whether the card is there at all.
        self.refresh_areas();
    }

    /// Pings the card, and checks that it is the right card and still has what it was told.
    fn ping(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        let reply = match self.requests.ping(port) {
            Ok(reply) => reply,
            // During an outage, a card that answers pings is simply absent. Sending it content
            // would only hold the bus for longer.
            Err(fault @ Fault::Silent { .. })
                if self.has_answered_pings && !self.has_sent_content =>
            {
                return Err(fault);
            }
            Err(Fault::Silent { .. }) => {
                self.note_ignored_control(port.now().steady);
                return Ok(());
            }
            Err(fault) => return Err(fault),
        };
        let now = port.now().steady;
        self.ping_at = now + PING_INTERVAL;
        self.has_answered_pings = true;
        let accepts_clock = self.controls.is_clock_set() || self.set_clock_at.is_zero();
        if self.set_clock_at <= now && accepts_clock && !self.has_native_clock {
            self.controls.resend_clock();
            self.set_clock_at = now + CLOCK_INTERVAL;
        }
        if !self.answers_controls() {
            self.ignored_controls = 0;
            self.controls = SentControls::default();
        }
        if let Some(reply) = reply {
            self.confirm_card(&reply)?;
            if self.controls.is_contradicted_by(&reply) {
                self.controls = SentControls::default();
                self.forget_areas();
            }
        }
        Ok(())
    }

    /// Checks that the card's series, size and colours are those of the settings.
    fn confirm_card(&self, reply: &PingReply) -> Result<(), Fault> {
        let identity = reply.identity()?;
        if let Some(family) = identity.family
            && reply.device_type() as u8 != self.settings.series()
        {
            return Err(Fault::Refused(format!(
                "the card is of the other series: set driver = \"{family}\""
            )));
        }
        let panel = self.settings.common.panel;
        panel.check_reported(identity.size.unwrap_or_default(), identity.palette)
    }

    fn set_controls(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        if let Some(delay) = self.controls.note_target(desired) {
            self.ping_at = port.now().steady + delay;
        }
        self.controls.apply(desired, &mut self.requests, port)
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
        }
        self.refresh_areas();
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

    /// Sends each area that is due. Returns false if the card refused one.
    fn show_content(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<bool, Fault> {
        match desired.content.as_slide()? {
            SlideContent::Whole(whole) => {
                self.lay_out(&[self.settings.common.panel.bounds()], port)?;
                // A card that cannot be switched off is sent a dark picture instead of its
                // playlist.
                let can_switch_off = self.answers_controls() && self.controls.can_switch_off();
                let may_play_alone = desired.power.is_on() || can_switch_off;
                let content = self.area_content(0, whole, may_play_alone, port);
                self.show_area(0, content, port)
            }
            SlideContent::Zones(zones) => {
                let places: Vec<Rect> = zones.iter().map(|(place, _)| *place).collect();
                self.lay_out(&places, port)?;
                let mut is_shown = true;
                for (id, (_, zone)) in zones.iter().enumerate() {
                    let content = self.area_content(id, zone, true, port);
                    is_shown &= self.show_area(id, content, port)?;
                }
                Ok(is_shown)
            }
        }
    }

    /// Plans an area at each of `places`. The card's other areas are deleted first, so that no two
    /// ever overlap.
    fn lay_out(&mut self, places: &[Rect], port: &mut dyn Port) -> Result<(), Fault> {
        let current_places = self.areas.iter().map(AreaState::place);
        if !current_places.eq(places.iter().copied()) {
            self.may_have_other_areas |= self.areas.len() > 1;
            self.areas = (0..)
                .zip(places)
                .map(|(id, place)| AreaState::new(id, *place))
                .collect();
        }
        if self.may_have_other_areas {
            let ids: Vec<u8> = (1..area::AREA_COUNT).collect();
            // A card may refuse to delete an area that it does not have, which does no harm.
            _ = self.requests.ask(&area::delete(&ids), port)?;
            self.may_have_other_areas = false;
        }
        Ok(())
    }

    /// Chooses between a playlist that the card plays alone, and the slide that is on.
    fn area_content(
        &mut self,
        id: usize,
        region: &RegionContent,
        may_play_alone: bool,
        port: &mut dyn Port,
    ) -> AreaContent {
        if may_play_alone && region.in_programme && self.can_hold(id, &region.rotation, port) {
            return AreaContent::Playlist(region.rotation.clone());
        }
        match &region.current {
            Some(slide) => AreaContent::Live(slide.clone()),
            None => AreaContent::Playlist(Vec::new()),
        }
    }

    /// Returns whether `slides` fit in an area, and says so once in the log if they do not.
    fn can_hold(&mut self, id: usize, slides: &[Page], port: &mut dyn Port) -> bool {
        let area = &mut self.areas[id];
        if let Some((checked, fits)) = &area.checked_playlist
            && checked == slides
        {
            return *fits;
        }
        let fits = area.can_hold(slides, &self.settings);
        area.checked_playlist = Some((slides.to_vec(), fits));
        if !fits {
            let limit = self.settings.max_frame;
            let message = format!(
                "the playlist does not fit in max_frame ({limit} bytes), so the engine sends a slide at a time"
            );
            port.report(LogEntry::Info(Place::Nowhere, message));
        }
        fits
    }

    /// Sends an area if it is due. Returns false if the card refused it.
    fn show_area(
        &mut self,
        id: usize,
        content: AreaContent,
        port: &mut dyn Port,
    ) -> Result<bool, Fault> {
        let Some(area) = self.areas[id].update(content, port.now().steady, &self.settings) else {
            return Ok(true);
        };
        let is_accepted = self.requests.send("show its content", &area.body(), port)?;
        if !is_accepted {
            self.areas[id].due_at = port.now().steady + RESEND_DELAY;
        }
        Ok(is_accepted)
    }

    /// Notes what a native call has set, now that the card has accepted its `body`.
    fn note_native(&mut self, body: &[u8], desired: &Desired) {
        if let [_, CONTROL_GROUP, command, ..] = *body {
            self.has_native_clock |= command == control::CLOCK;
            self.controls.note_native(command, desired);
        } else if area::lowest_id(body).is_some_and(|id| usize::from(id) >= self.areas.len()) {
            self.native_side_area.begin(desired);
        } else {
            self.native_override.begin(desired);
            self.forget_areas();
            self.may_have_other_areas = true;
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
            self.may_have_other_areas = true;
        }
        let is_shown = self.show_content(desired, port)?;
        self.has_sent_content = true;

        self.warn_if_controls_are_ignored(port);
        if self.requests.retry.take_failure() {
            self.resend_at = Some(port.now().steady + RECHECK_DELAY);
        }
        let deadlines = self
            .areas
            .iter()
            .map(|area| area.due_at)
            .chain(self.resend_at);
        Ok(Step::idle_until(deadlines.fold(self.ping_at, Duration::min)).shown(is_shown))
    }

    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        let body = match native::body(call, &self.settings, desired.wall(port.now())) {
            Ok(body) => body,
            Err(message) => return Ok(Err(message)),
        };
        let data = match self.requests.ask(&body, port)? {
            Ok(data) => data,
            Err(code) => return Ok(Err(format!("the card refused: {}", wire::error_name(code)))),
        };
        self.note_native(&body, desired);
        Ok(Ok(
            PingReply::decode(&data).map_or(Value::Bool(true), |reply| reply.to_value())
        ))
    }

    fn reset(&mut self, _: &mut dyn Port) {
        self.controls = SentControls::default();
        self.ignored_controls = 0;
        self.ping_at = Duration::ZERO;
        self.native_override.end();
        self.native_side_area.end();
        self.has_sent_content = false;
        // The short request that deletes the other areas also shows whether the card is there,
        // before a long request holds the bus.
        self.may_have_other_areas = true;
        self.forget_areas();
    }

    /// Replaces each live slide with the still slides, or with darkness if those do not fit.
    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        if self.answers_controls() {
            self.set_controls(desired, port)?;
        }
        let zones = match desired.content.as_slide()? {
            SlideContent::Whole(_) => &[][..],
            SlideContent::Zones(zones) => zones,
        };
        for id in 0..self.areas.len() {
            if !self.areas[id].is_live() {
                continue;
            }
            let mut slides = match zones.get(id) {
                Some((_, zone)) => &zone.rotation[..],
                None => desired.still_slides(port.now()),
            };
            if !self.areas[id].can_hold(slides, &self.settings) {
                slides = &[];
            }
            self.show_area(id, AreaContent::Playlist(slides.to_vec()), port)?;
        }
        Ok(())
    }
}
