//! Starts the sign, and replaces its whole content when that changes.

use std::time::Duration;

use super::Settings;
use super::native::{self, NativeRequest};
use super::requests::Requests;
use super::wire::{BRIGHTNESS, MUSIC, POWER};
use crate::base::log::LogEntry;
use crate::base::value::Value;
use crate::driver::kit::flash_uploader::FlashUploader;
use crate::driver::kit::overrides::NativeOverrides;
use crate::driver::kit::sent_value::SentValue;
use crate::driver::{Brightness, Desired, Driver, Fault, Identity, NativeCall, Port, Step};

/// How often the link is checked for a sign that asks to be started, or has gone.
const LISTEN: Duration = Duration::from_secs(1);
/// How long a sign gets to ask, before the record is believed.
const FIRST_LISTEN: Duration = Duration::from_millis(1200);

pub struct CoolLed {
    requests: Requests,
    flash: FlashUploader,
    connected: bool,

    listen_at: Duration,
    brightness: SentValue<[u8; 2]>,
    power: SentValue<[u8; 2]>,
    overrides: NativeOverrides,
}

impl CoolLed {
    pub(super) fn new(settings: Settings, record: Option<&str>) -> Self {
        let (connected, listen_at, brightness, power, overrides) = Default::default();
        Self {
            requests: Requests::new(settings),
            flash: FlashUploader::new(record, settings.budget),
            connected,

            listen_at,
            brightness,
            power,
            overrides,
        }
    }

    fn connect(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        let Settings { common, .. } = self.requests.settings;
        if !self.requests.waiting {
            let may_ask = self.requests.settings.needs_starting()
                && (self.flash.is_known() || self.flash.objection().is_some());
            self.requests.listen(
                if may_ask {
                    FIRST_LISTEN
                } else {
                    Duration::ZERO
                },
                port,
            )?;
        }
        if self.requests.waiting {
            self.flash.forget(port);
        }
        let verdict = self.requests.introduce(port).and_then(|identity| {
            let confirm = |identity: Identity| {
                common.panel.confirm(
                    identity
                        .size
                        .unwrap_or((common.panel.width, common.panel.height)),
                    identity.palette,
                )
            };
            identity.map(confirm).transpose()
        });
        match verdict {
            Err(Fault::Unwilling(reason)) => self.flash.set_objection(Some(reason), port),
            other => other?
                .into_iter()
                .for_each(|()| self.flash.set_objection(None, port)),
        }
        if let Some(reason) = self.flash.objection() {
            return Err(Fault::Unwilling(reason.clone()));
        }
        (self.brightness, self.power, self.overrides) = Default::default();
        self.connected = true;
        Ok(())
    }

    fn set_controls(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        // It has no light sensor. Level 0 might be dark, and only power turns a sign off.
        let level = if let Brightness::Fixed(percent) = desired.brightness.current() {
            percent.between(0, 255).max(1)
        } else {
            255
        };
        if !self
            .overrides
            .holds_brightness(desired, || self.brightness = SentValue::default())
        {
            self.brightness
                .ensure([BRIGHTNESS, level], port, |data, port| {
                    self.requests.setting(*data, port)
                })?;
        }
        if !self
            .overrides
            .holds_power(desired, || self.power = SentValue::default())
        {
            self.power
                .ensure([POWER, desired.power.is_on().into()], port, |data, port| {
                    self.requests.setting(*data, port)
                })?;
        }
        Ok(())
    }

    fn work(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self.connected && self.listen_at <= port.now().steady {
            self.listen_at = port.now().steady + LISTEN;
            self.requests.listen(Duration::ZERO, port)?;
        }
        if self.connected && self.requests.waiting {
            port.report(LogEntry::info(
                "the sign has been switched off and on; setting it up again".into(),
            ));
        }
        if !self.connected || self.requests.waiting {
            self.connect(port)?;
        }
        self.set_controls(desired, port)?;
        while let Some(command) = self.requests.repeats.pop_due(port.now().steady) {
            self.requests.command(&command, port)?;
        }
        Ok(self
            .flash
            .follow(
                &desired.content.as_playlist()?.pages,
                desired,
                &mut self.requests,
                port,
            )?
            .no_later_than(self.listen_at))
    }
}

impl Driver for CoolLed {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        match self.work(desired, port) {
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
        let request = match native::request(call, self.requests.settings.common.panel) {
            Ok(request) => request,
            Err(message) => return Ok(Err(message)),
        };
        match &request {
            NativeRequest::Command(data) if data[0] == BRIGHTNESS => {
                self.overrides.take_brightness(desired)
            }
            NativeRequest::Command(data) if data[0] == POWER => self.overrides.take_power(desired),
            NativeRequest::Command(data) if data[0] != MUSIC => {}
            NativeRequest::Command(_) => {
                self.flash.forget(port);
                self.flash.native_override.take(desired);
            }
            NativeRequest::Upload(..) => match self.flash.allow_native_upload(port) {
                Ok(()) => self.flash.native_override.take(desired),
                Err(message) => return Ok(Err(message)),
            },
        }
        let outcome = match request {
            NativeRequest::Command(data) => {
                self.requests.repeats.forget(&data[..1]);
                self.requests.command(&data, port).map(|_| Ok(()))?
            }
            NativeRequest::Upload(kind, payload) => self
                .requests
                .send_payload(kind, &payload, port)?
                .map_err(|refusal| refusal.text),
        };
        Ok(outcome.map(|()| Value::Bool(true)))
    }

    fn reset(&mut self, _: &mut dyn Port) {
        self.connected = false;
    }

    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        self.set_controls(desired, port)?;
        self.flash
            .leave(desired.still_slides(port.now()), &mut self.requests, port)
    }
}
