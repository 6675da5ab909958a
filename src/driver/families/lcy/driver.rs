//! The LCY driver. It replaces the badge's whole content whenever that changes.

use std::time::Duration;

use super::requests::Requests;
use super::{Settings, size_warning, upload};
use crate::base::value::Value;
use crate::draw::Page;
use crate::driver::kit::flash_uploader::{FlashUploader, Uploader};
use crate::driver::{Desired, Driver, Fault, NativeCall, Port, Step};

/// How often the badge is asked whether it is still there.
const CHECK_INTERVAL: Duration = Duration::from_secs(20);

pub struct Lcy {
    settings: Settings,
    requests: Requests,
    flash: FlashUploader,
    check_at: Duration,
    /// A badge has answered since the engine started.
    has_answered: bool,
    /// The size bytes that were last looked at, and the count of reloads at that time. A reload
    /// clears a warning from the site's problems, so it must then be logged again.
    judged_size: Option<([u8; 2], u32)>,
}

impl Lcy {
    pub(super) fn new(settings: Settings, record: Option<&str>) -> Self {
        Self {
            settings,
            requests: Requests::new(settings),
            flash: FlashUploader::new(record, settings.budget),
            check_at: Duration::ZERO,
            has_answered: false,
            judged_size: None,
        }
    }

    /// Checks that a badge is there, and warns if it reports an unexpected size.
    fn check(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        let [width, height, ..] = self.requests.handshake(port)?;
        let judged = ([width, height], desired.changes.reloads);
        if self.judged_size.replace(judged) != Some(judged)
            && let Some(warning) = size_warning([width, height])
        {
            port.report(warning);
        }
        self.check_at = port.now().steady + CHECK_INTERVAL;
        self.has_answered = true;
        Ok(())
    }

    fn native_handshake(&mut self, port: &mut dyn Port) -> Result<Value, Fault> {
        let [width, height, color, power_mode, major, minor, ..] = self.requests.handshake(port)?;
        let number = |byte: u8| Value::Integer(byte.into());
        Ok(Value::map([
            ("width", number(width)),
            ("height", number(height)),
            ("color", number(color)),
            ("power_mode", number(power_mode)),
            ("firmware", Value::Text(format!("{major}.{minor}"))),
        ]))
    }

    fn native_upload(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        let bytes = match upload::native(call, &self.settings) {
            Ok(bytes) => bytes,
            Err(message) => return Ok(Err(message)),
        };
        if let Err(message) = self.flash.allow_native_upload(port) {
            return Ok(Err(message));
        }
        if let Err(refusal) = self.requests.upload(&bytes, port)? {
            return Ok(Err(refusal.message));
        }
        self.flash.native_override.begin(desired);
        Ok(Ok(Value::Bool(true)))
    }
}

/// Returns `pages`, or none if the badge should be off. The badge has no power command, so it is
/// sent a blank upload instead.
fn unless_off<'a>(pages: &'a [Page], desired: &Desired) -> &'a [Page] {
    if desired.power.is_on() { pages } else { &[] }
}

impl Driver for Lcy {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self.check_at <= port.now().steady {
            self.check(desired, port)?;
        }
        let pages = unless_off(&desired.content.as_playlist()?.pages, desired);
        let step = self.flash.step(pages, desired, &mut self.requests, port)?;
        Ok(step.no_later_than(self.check_at))
    }

    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        match call.name {
            "handshake" => self.native_handshake(port).map(Ok),
            _ => self.native_upload(call, desired, port),
        }
    }

    fn reset(&mut self, port: &mut dyn Port) {
        self.check_at = Duration::ZERO;
        // Badges cannot be told apart, so the badge that comes back may be another.
        if self.has_answered {
            self.flash.forget(port);
        }
    }

    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        let pages = unless_off(desired.still_slides(port.now()), desired);
        self.flash.stop(pages, &mut self.requests, port)
    }
}
