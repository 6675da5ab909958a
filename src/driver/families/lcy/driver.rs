//! Replaces the badge's whole content when it changes.

use std::time::Duration;

use super::requests::Requests;
use super::{Settings, upload};
use crate::base::value::Value;
use crate::driver::kit::flash_uploader::{FlashUploader, Uploader};
use crate::driver::{Desired, Driver, Fault, NativeCall, Port, Step};

/// How often the badge is asked whether it is still there.
const CHECK: Duration = Duration::from_secs(20);

pub struct Lcy {
    requests: Requests,
    flash: FlashUploader,
    check_at: Duration,
    has_answered: bool,
}

impl Lcy {
    pub(super) fn new(settings: Settings, record: Option<&str>) -> Self {
        Self {
            requests: Requests::new(settings),
            flash: FlashUploader::new(record, settings.budget),
            check_at: Duration::ZERO,
            has_answered: false,
        }
    }

    fn work(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self.check_at <= port.now().steady {
            let [width, height, ..] = self.requests.handshake(port)?;
            self.requests
                .settings
                .common
                .panel
                .confirm((width.into(), height.into()), None)?;
            (self.check_at, self.has_answered) = (port.now().steady + CHECK, true);
        }
        // It has no power command, so off is a blank programme.
        let pages = if desired.power.is_on() {
            &desired.content.as_playlist()?.pages[..]
        } else {
            &[]
        };
        Ok(self
            .flash
            .follow(pages, desired, &mut self.requests, port)?
            .no_later_than(self.check_at))
    }
}

impl Driver for Lcy {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        self.work(desired, port)
    }

    /// Badges cannot be told apart, so one that comes back may be another.
    fn reset(&mut self, port: &mut dyn Port) {
        self.check_at = Duration::ZERO;
        if self.has_answered {
            self.flash.forget(port);
        }
    }

    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        if call.name == "handshake" {
            let [width, height, color, power_mode, major, minor, ..] =
                self.requests.handshake(port)?;
            let [width, height, color, power_mode] =
                [width, height, color, power_mode].map(|byte| Value::Integer(byte.into()));
            let firmware = Value::Text(format!("{major}.{minor}"));
            return Ok(Ok(Value::map([
                ("width", width),
                ("height", height),
                ("color", color),
                ("power_mode", power_mode),
                ("firmware", firmware),
            ])));
        }
        let allowed = |bytes| self.flash.allow_native_upload(port).map(|()| bytes);
        let bytes = match upload::native(call, &self.requests.settings).and_then(allowed) {
            Ok(bytes) => bytes,
            Err(message) => return Ok(Err(message)),
        };
        let outcome = self
            .requests
            .upload(&bytes, port)?
            .map_err(|refusal| refusal.text);
        Ok(outcome
            .map(|()| self.flash.native_override.take(desired))
            .map(|()| Value::Bool(true)))
    }

    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        let pages = if desired.power.is_on() {
            desired.still_slides(port.now())
        } else {
            &[]
        };
        self.flash.leave(pages, &mut self.requests, port)
    }
}
