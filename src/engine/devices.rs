//! Takes what the devices tell: their frames, and how the scripts' jobs have ended.

use super::Engine;
use super::input::lua_results;
use super::scripts::Subject;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::Value;
use crate::device::DeviceEvent;
use crate::schedule::Moment;
use crate::script::Topic;

impl Engine {
    /// Takes an event from the session of `device`.
    pub fn device_event(&mut self, device: &str, event: DeviceEvent, now: Moment) {
        match event {
            DeviceEvent::Frame(bytes) => self.take_frame(device, bytes, now),
            DeviceEvent::Done(job, result) => {
                self.advance(now);
                if let Some(entry) = job.failure_entry(device, &result) {
                    self.host.report_once(entry);
                }
                self.scripts.note_reply(job.id, lua_results(result));
                self.advance(now);
            }
            DeviceEvent::Log(entry) => self.host.report(entry),
            DeviceEvent::Health(_) => {}
        }
    }

    fn take_frame(&mut self, device: &str, bytes: Vec<u8>, now: Moment) {
        let subject = Subject::Topic(Topic::Frame(device.to_owned()));
        let outcome = self.take_event(subject, vec![Value::Bytes(bytes)], now);
        if outcome.handler_count() == 0 {
            let message =
                format!("it sends frames, but no script takes them; use device(\"{device}\"):on");
            let place = Place::Device(device.to_owned());
            let problem = Problem::new(place, ProblemKind::Dropped, message);
            self.host.report_once(LogEntry::Warning(problem));
        }
    }
}
