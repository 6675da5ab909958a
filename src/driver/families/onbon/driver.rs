//! Decides what the card needs next. A card that refuses or ignores control commands still gets its content.

use std::time::Duration;

use super::content::{AreaContent, AreaState};
use super::control::{self, PingReply};
use super::requests::Requests;
use super::sent_controls::SentControls;
use super::wire::{self, CONTROL_GROUP};
use super::{Settings, area, native};
use crate::base::log::LogEntry;
use crate::base::value::Value;
use crate::draw::{Page, Rect};
use crate::driver::kit::clock_sync::ClockSync;
use crate::driver::kit::overrides::ScreenOverride;
use crate::driver::kit::retry::RECHECK_DELAY;
use crate::driver::{Desired, Driver, Fault, NativeCall, Port, RegionContent, SlideContent, Step};

/// How often the card is pinged.
const CHECK: Duration = Duration::from_secs(20);
/// How soon refused content is offered again.
const AFTER_REFUSAL: Duration = Duration::from_secs(10);

pub struct Onbon {
    settings: Settings,
    requests: Requests,
    controls: SentControls,
    /// One for the whole sign, or one for each zone.
    areas: Vec<AreaState>,
    native_override: ScreenOverride,
    /// While it holds, areas that native calls made beside the engine's are left alone.
    side_areas: ScreenOverride,
    /// The last playlist of each area, and whether the card can hold it.
    fits: [Option<(Vec<Page>, bool)>; area::AREA_COUNT as usize],
    connected: bool,
    /// Other areas may hold what an earlier host, or a native call, put there.
    may_have_strays: bool,
    check_at: Duration,
    /// Control commands in a row that got no reply. While there are any, only pings are tried.
    ignored: u32,
    has_answered_pings: bool,
    /// A control command got no reply, so it may yet arrive and undo a later one.
    has_stray_control: bool,
    /// After any request that got no reply: when to send once more what it may have undone.
    again_at: Option<Duration>,
    /// When the clock is next set, in case a power cut has stopped it; unless a native call has set it.
    clock_at: Duration,
    is_clock_taken: bool,
}

impl Onbon {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            requests: Requests::new(settings),
            controls: SentControls::default(),
            areas: Vec::new(),
            native_override: ScreenOverride::default(),
            side_areas: ScreenOverride::default(),
            fits: Default::default(),
            connected: false,
            may_have_strays: true,
            check_at: Duration::ZERO,
            ignored: 0,
            has_answered_pings: false,
            has_stray_control: false,
            again_at: None,
            clock_at: Duration::ZERO,
            is_clock_taken: false,
        }
    }

    fn note_ignored(&mut self, now: Duration) {
        self.ignored += 1;
        self.check_at = now
            + Duration::from_secs(
                1 << self
                    .ignored
                    .min(if self.has_answered_pings { 1 } else { 10 }),
            );
        // Whether it is there at all shows with its content.
        self.areas
            .iter_mut()
            .for_each(|area| area.due_at = Duration::ZERO);
    }

    fn check(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        let status = match self.requests.ping(port) {
            // Content would find it just as absent, and would take the bus for longer.
            Err(fault @ Fault::Silent { .. }) if self.has_answered_pings && !self.connected => {
                return Err(fault);
            }
            Err(Fault::Silent { .. }) => {
                self.note_ignored(port.now().steady);
                return Ok(());
            }
            other => other?,
        };
        (self.check_at, self.has_answered_pings) = (port.now().steady + CHECK, true);
        // The clock cannot be read, and setting it should wear nothing.
        if self.clock_at <= port.now().steady
            && !self.is_clock_taken
            && (self.controls.clock_is_set || self.clock_at.is_zero())
        {
            (self.controls.clock, self.clock_at) =
                (ClockSync::default(), port.now().steady + 2 * CHECK);
        }
        if std::mem::take(&mut self.ignored) > 0 {
            self.controls = SentControls::default();
        }
        status.map_or(Ok(()), |status| self.examine(&status))
    }

    fn examine(&mut self, status: &PingReply) -> Result<(), Fault> {
        let (identity, panel) = (status.identity()?, self.settings.common.panel);
        if let Some(family) = identity
            .family
            .filter(|_| status.device_type() as u8 != self.settings.series())
        {
            return Err(Fault::Unwilling(format!(
                "the card is of the other series: set driver = \"{family}\""
            )));
        }
        panel.confirm(identity.size.unwrap_or_default(), identity.palette)?;
        if self.controls.is_contradicted_by(status) {
            self.controls = SentControls::default();
            self.areas.iter_mut().for_each(AreaState::forget);
        }
        Ok(())
    }

    fn set_controls(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        if let Some(wait) = self.controls.note_turn(desired) {
            self.check_at = port.now().steady + wait;
        }
        self.controls.apply(desired, &mut self.requests, port)
    }

    fn can_hold(&mut self, id: usize, slides: &[Page], port: &mut dyn Port) -> bool {
        if self.fits[id]
            .as_ref()
            .is_none_or(|(last, _)| last != slides)
        {
            let fits = self.areas[id].can_hold(slides, &self.settings);
            if !fits {
                let limit = self.settings.max_frame;
                port.report(LogEntry::info(format!(
                    "the playlist does not fit in max_frame ({limit} bytes), so the engine sends a slide at a time"
                )));
            }
            self.fits[id] = Some((slides.to_vec(), fits));
        }
        self.fits[id].as_ref().is_some_and(|(_, fits)| *fits)
    }

    /// Gives the card an area at each of `places`. The others go first, so that none ever overlap.
    fn lay_out(&mut self, places: &[Rect], port: &mut dyn Port) -> Result<(), Fault> {
        if !self
            .areas
            .iter()
            .map(AreaState::place)
            .eq(places.iter().copied())
        {
            self.may_have_strays |= self.areas.len() > 1;
            (self.areas, self.fits) = (
                (0..)
                    .zip(places)
                    .map(|(id, place)| AreaState::new(id, *place))
                    .collect(),
                Default::default(),
            );
        }
        if self.may_have_strays {
            // A card may well refuse to delete what it does not have.
            _ = self.requests.ask(
                &area::delete(&(1..area::AREA_COUNT).collect::<Vec<u8>>()),
                port,
            )?;
            self.may_have_strays = false;
        }
        Ok(())
    }

    fn show(&mut self, id: usize, wanted: AreaContent, port: &mut dyn Port) -> Result<bool, Fault> {
        let Some(area) = self.areas[id].update(wanted, port.now().steady, &self.settings) else {
            return Ok(true);
        };
        let accepted = self.requests.send("show its content", &area.body(), port)?;
        if !accepted {
            self.areas[id].due_at = port.now().steady + AFTER_REFUSAL;
        }
        Ok(accepted)
    }

    fn show_all(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<bool, Fault> {
        match desired.content.as_slide()? {
            SlideContent::Whole(whole) => {
                self.lay_out(&[self.settings.common.panel.bounds()], port)?;
                // A card that cannot be switched off is shown darkness instead.
                let may_hold =
                    desired.power.is_on() || (self.ignored == 0 && self.controls.can_switch_off());
                self.show_region(0, whole, may_hold, port)
            }
            SlideContent::Zones(zones) => {
                let places: Vec<Rect> = zones.iter().map(|(place, _)| *place).collect();
                self.lay_out(&places, port)?;
                let mut shown = true;
                for (id, (_, zone)) in zones.iter().enumerate() {
                    shown &= self.show_region(id, zone, true, port)?;
                }
                Ok(shown)
            }
        }
    }

    fn show_region(
        &mut self,
        id: usize,
        region: &RegionContent,
        may_hold: bool,
        port: &mut dyn Port,
    ) -> Result<bool, Fault> {
        let wanted = if may_hold && region.in_programme && self.can_hold(id, &region.rotation, port)
        {
            AreaContent::Playlist(region.rotation.clone())
        } else if let Some(slide) = &region.current {
            AreaContent::Live(slide.page.clone(), slide.showing)
        } else {
            AreaContent::Playlist(Vec::new())
        };
        self.show(id, wanted, port)
    }

    fn work(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self
            .again_at
            .take_if(|at| *at <= port.now().steady)
            .is_some()
        {
            if std::mem::take(&mut self.has_stray_control) {
                self.controls.doubt();
            }
            self.areas
                .iter_mut()
                .for_each(|area| area.due_at = Duration::ZERO);
            self.check_at = if self.ignored == 0 {
                Duration::ZERO
            } else {
                self.check_at
            };
        }
        if self.check_at <= port.now().steady
            && !(self.ignored == 0 && self.controls.is_turning(desired))
        {
            self.check(port)?;
        }
        if self.ignored == 0 {
            let (had_stumbled, outcome) = (
                self.requests.retry.had_failure(),
                self.set_controls(desired, port),
            );
            self.has_stray_control |=
                outcome.is_err() || (!had_stumbled && self.requests.retry.had_failure());
            match outcome {
                Err(Fault::Silent { .. }) => self.note_ignored(port.now().steady),

                other => other?,
            }
        }
        if self.native_override.holds(desired) {
            return Ok(Step::idle_until(self.check_at));
        }
        self.may_have_strays |= self.side_areas.is_on() && !self.side_areas.holds(desired);
        let is_shown = self.show_all(desired, port)?;
        if self.ignored == 3 && !self.has_answered_pings {
            self.ignored += 1;
            port.report(LogEntry::warning(
                "the card ignores control commands, so its brightness, power and clock cannot be set".into(),
            ));
        }
        if self.requests.retry.take_failure() {
            self.again_at = Some(port.now().steady + RECHECK_DELAY);
        }
        self.connected = true;
        Ok(Step::idle_until(
            self.areas
                .iter()
                .map(|area| area.due_at)
                .chain(self.again_at)
                .fold(self.check_at, Duration::min),
        )
        .shown(is_shown))
    }
}

impl Driver for Onbon {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        self.work(desired, port)
    }

    fn reset(&mut self, _: &mut dyn Port) {
        (
            self.controls,
            self.native_override,
            self.connected,
            self.check_at,
            self.ignored,
        ) = Default::default();
        // The short request that deletes them also finds an absent card out, before a long one takes the bus.
        (self.may_have_strays, self.side_areas) = (true, ScreenOverride::default());
        self.areas.iter_mut().for_each(AreaState::forget);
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
        let answer = self.requests.ask(&body, port)?;
        match (body[1], body[2]) {
            _ if answer.is_err() => {}
            (CONTROL_GROUP, command) => {
                self.is_clock_taken |= command == control::CLOCK;
                self.controls.note_native(command, desired);
            }
            _ if area::lowest_id(&body).is_some_and(|id| usize::from(id) >= self.areas.len()) => {
                self.side_areas.take(desired)
            }
            _ => {
                self.native_override.take(desired);
                self.areas.iter_mut().for_each(AreaState::forget);
                self.may_have_strays = true;
            }
        }

        let value = |data: Vec<u8>| {
            PingReply::decode(&data).map_or(Value::Bool(true), |status| status.to_value())
        };
        Ok(answer
            .map(value)
            .map_err(|code| format!("the card refused: {}", wire::error_name(code))))
    }

    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        if self.ignored == 0 {
            self.set_controls(desired, port)?;
        }
        let zones = match desired.content.as_slide()? {
            SlideContent::Whole(_) => &[][..],
            SlideContent::Zones(zones) => zones,
        };
        for id in 0..self.areas.len() {
            let slides = zones
                .get(id)
                .map_or(desired.still_slides(port.now()), |(_, zone)| &zone.rotation);
            if self.areas[id].is_live() {
                let slides = if self.areas[id].can_hold(slides, &self.settings) {
                    slides.to_vec()
                } else {
                    Vec::new()
                };
                self.show(id, AreaContent::Playlist(slides), port)?;
            }
        }
        Ok(())
    }
}
