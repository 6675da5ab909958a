//! The CoolLEDX driver. It starts the sign, and replaces its whole content whenever that changes.

use std::time::Duration;

use super::Settings;
use super::native::{self, NativeRequest};
use super::requests::Requests;
use super::wire::{BRIGHTNESS, MUSIC, POWER};
use crate::base::log::LogEntry;
use crate::base::problem::Place;
use crate::base::value::Value;
use crate::driver::kit::flash_uploader::FlashUploader;
use crate::driver::kit::overrides::ControlOverrides;
use crate::driver::kit::sent_value::SentValue;
use crate::driver::{Brightness, Desired, Driver, Fault, NativeCall, Port, Step};

/// How often the link is checked for a sign that asks to be started, or has gone.
const LISTEN_INTERVAL: Duration = Duration::from_secs(1);
/// How long a sign gets to ask to be started. If it does not ask, it is taken to have been running
/// all along, and the record is believed.
const START_REQUEST_TIMEOUT: Duration = Duration::from_millis(1200);

pub struct CoolLed {
    settings: Settings,
    requests: Requests,
    flash: FlashUploader,
    /// The sign has been started and checked since the last reset.
    is_set_up: bool,
    listen_at: Duration,
    brightness: SentValue<[u8; 2]>,
    power: SentValue<[u8; 2]>,
    overrides: ControlOverrides,
}

impl CoolLed {
    pub(super) fn new(settings: Settings, record: Option<&str>) -> Self {
        let flash = FlashUploader::new(record, settings.budget);
        let mut requests = Requests::new(settings);
        requests.info = flash.info().unwrap_or_default();
        Self {
            settings,
            requests,
            flash,
            is_set_up: false,
            listen_at: Duration::ZERO,
            brightness: SentValue::Unknown,
            power: SentValue::Unknown,
            overrides: ControlOverrides::default(),
        }
    }

    /// Does `work`, and then records all that the sign has said of itself. A sign that is running
    /// never describes itself again, so that must outlast a restart of the engine.
    fn with_record<T>(
        &mut self,
        port: &mut dyn Port,
        work: impl FnOnce(&mut Self, &mut dyn Port) -> T,
    ) -> T {
        let outcome = work(self, port);
        if !self.requests.info.is_empty() {
            self.flash.set_info(&self.requests.info, port);
        }
        outcome
    }

    /// Starts the sign, checks that it can be driven, and has its controls sent again.
    fn set_up(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        if !self.requests.has_start_request() {
            let has_record = self.flash.is_content_known() || self.flash.objection().is_some();
            let timeout = if self.settings.needs_starting() && has_record {
                START_REQUEST_TIMEOUT
            } else {
                Duration::ZERO
            };
            self.requests.listen(timeout, port)?;
        }
        if self.requests.has_start_request() {
            self.flash.forget(port);
        }
        match self.start_and_confirm(port) {
            Ok(true) => self.flash.set_objection(None, port),
            // The sign has not described itself, so what it said last time still holds.
            Ok(false) => {}
            Err(Fault::Refused(reason)) => self.flash.set_objection(Some(reason), port),
            Err(fault) => return Err(fault),
        }
        if let Some(reason) = self.flash.objection() {
            return Err(Fault::Refused(reason.into()));
        }
        self.brightness = SentValue::Unknown;
        self.power = SentValue::Unknown;
        self.overrides = ControlOverrides::default();
        self.is_set_up = true;
        Ok(())
    }

    /// Starts the sign, and compares what it says of itself with the settings. Returns whether it
    /// said anything.
    fn start_and_confirm(&mut self, port: &mut dyn Port) -> Result<bool, Fault> {
        let Some(identity) = self.requests.introduce(port)? else {
            return Ok(false);
        };
        let panel = self.settings.common.panel;
        let size = identity.size.unwrap_or((panel.width, panel.height));
        panel.check_reported(size, identity.palette)?;
        Ok(true)
    }

    fn set_controls(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        // The sign acknowledges neither command, so each counts as accepted.
        let mut send = |command: &[u8; 2], port: &mut dyn Port| {
            self.requests.send_and_repeat(*command, port)?;
            Ok(true)
        };
        let forget_brightness = || self.brightness = SentValue::Unknown;
        if !self
            .overrides
            .must_leave_brightness(desired, forget_brightness)
        {
            let level = match desired.brightness.current() {
                // Level 0 might be dark, and only the power setting should turn a sign off.
                Brightness::Fixed(percent) => percent.between(0, 255).max(1),
                // The sign has no light sensor.
                Brightness::Sensor => 255,
            };
            self.brightness
                .ensure([BRIGHTNESS, level], port, &mut send)?;
        }
        let forget_power = || self.power = SentValue::Unknown;
        if !self.overrides.must_leave_power(desired, forget_power) {
            let command = [POWER, desired.power.is_on().into()];
            self.power.ensure(command, port, &mut send)?;
        }
        Ok(())
    }

    fn try_step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self.is_set_up && self.listen_at <= port.now().steady {
            self.listen_at = port.now().steady + LISTEN_INTERVAL;
            self.requests.listen(Duration::ZERO, port)?;
        }
        if self.is_set_up && self.requests.has_start_request() {
            let message = "the sign has been switched off and on; setting it up again";
            port.report(LogEntry::Info(Place::Nowhere, message.into()));
        }
        if !self.is_set_up || self.requests.has_start_request() {
            self.set_up(port)?;
        }
        self.set_controls(desired, port)?;
        self.requests.send_due_repeats(port)?;
        let pages = &desired.content.as_playlist()?.pages;
        let step = self.flash.step(pages, desired, &mut self.requests, port)?;
        Ok(step.no_later_than(self.listen_at))
    }

    fn try_native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        let outcome = match native::request(call, self.settings.common.panel) {
            Ok(NativeRequest::Info) => return Ok(self.requests.info.to_value()),
            Ok(NativeRequest::Command(data)) => Ok(self.native_command(&data, desired, port)?),
            Ok(NativeRequest::Upload(kind, payload)) => {
                self.native_upload(kind, &payload, desired, port)?
            }
            Err(message) => Err(message),
        };
        Ok(outcome.map(|()| Value::Bool(true)))
    }

    fn native_command(
        &mut self,
        data: &[u8],
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        match data[0] {
            BRIGHTNESS => self.overrides.begin_brightness(desired),
            POWER => self.overrides.begin_power(desired),
            // The music bars replace the content.
            MUSIC => {
                self.flash.forget(port);
                self.flash.native_override.begin(desired);
            }
            _ => {}
        }
        self.requests.send_once(data, port)
    }

    fn native_upload(
        &mut self,
        kind: u8,
        payload: &[u8],
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<(), String>, Fault> {
        if let Err(message) = self.flash.allow_native_upload(port) {
            return Ok(Err(message));
        }
        self.flash.native_override.begin(desired);
        let outcome = self.requests.send_payload(kind, payload, port)?;
        Ok(outcome.map_err(|refusal| refusal.message))
    }
}

impl Driver for CoolLed {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        match self.with_record(port, |driver, port| driver.try_step(desired, port)) {
            // The sign is there and has asked to be started, which the next step does.
            Err(Fault::Restarted) => Ok(Step::BUSY),
            outcome => outcome,
        }
    }

    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        self.with_record(port, |driver, port| driver.try_native(call, desired, port))
    }

    fn reset(&mut self, _: &mut dyn Port) {
        self.is_set_up = false;
    }

    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        self.set_controls(desired, port)?;
        let pages = desired.still_slides(port.now());
        self.with_record(port, |driver, port| {
            driver.flash.stop(pages, &mut driver.requests, port)
        })
    }
}
