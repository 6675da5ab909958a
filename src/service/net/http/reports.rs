//! What the API reports about the running engine: its status, its signs and its metrics.

use std::fmt::Write;

use chrono::SecondsFormat;
use serde_json::{Value as Json, json};

use crate::base::value::Value;
use crate::draw::Frame;
use crate::schedule::Moment;
use crate::service::Service;
use crate::service::status::SignStatus;

const MAX_SLIDE_ERRORS: usize = 20;

impl Service {
    /// Returns what a sign shows. For an emulated sign, that is what the emulator made of the bytes
    /// that it received.
    pub(super) fn sign_picture(&self, status: &SignStatus) -> Frame {
        let sign = &status.sign;
        match self.fleet.emulated().find(|(name, _)| *name == sign.name) {
            Some((_, emulated)) => sign.mount.seen(&emulated.look().frame),
            None => sign.seen(&status.desired_frame()),
        }
    }

    /// Returns the body of `/api/signs/NAME`.
    pub(super) fn sign_json(&self, status: &SignStatus) -> Json {
        let mut json = status.to_json();
        json["next"] = self.engine.next_label(&status.sign.name).into();
        json
    }

    /// Returns the body of `/api/status`.
    pub(super) fn status_json(&self, now: Moment) -> Json {
        let with_picture = |status: &SignStatus| {
            let mut json = self.sign_json(status);
            json["picture"] = self.sign_picture(status).to_string().into();
            json
        };
        let with_value = |control: &Value| {
            let mut control = control.to_json();
            if let Some(key) = control["key"].as_str() {
                control["value"] = self.engine.stored(key).to_json();
            }
            control
        };
        let time = self.engine.timezone().local(now.utc);
        json!({
            "time": time.to_rfc3339_opts(SecondsFormat::Secs, false),
            "signs": self.status.signs.values().map(with_picture).collect::<Json>(),
            "errors": self.current_errors(),
            "controls": self.engine.controls().map(with_value).collect::<Json>(),
            "log": self.status.log,
        })
    }

    /// Returns what is wrong with the scripts, the slides, the store and the broker.
    fn current_errors(&self) -> Vec<String> {
        let mut errors = Vec::new();
        let mut add = |error: &dyn ToString| errors.push(self.mask_secrets(&error.to_string()));
        for error in self.engine.load_errors() {
            add(&error);
        }
        for error in self.engine.slide_errors().iter().take(MAX_SLIDE_ERRORS) {
            add(error);
        }
        if let Some(failure) = &self.save_failure {
            add(&failure.problem);
        }
        if let Some(problem) = self.mqtt.as_ref().and_then(|mqtt| mqtt.problem()) {
            add(&problem);
        }
        errors
    }

    /// Returns the body of `/metrics`, in Prometheus's text format.
    pub(super) fn metrics(&self, now: Moment) -> String {
        let mut text = String::new();
        let mut for_site = |name: &str, kind: &str, value: u64| {
            _ = writeln!(text, "# TYPE signwright_{name} {kind}");
            _ = writeln!(text, "signwright_{name} {value}");
        };
        for_site("uptime_seconds", "gauge", now.steady.as_secs());
        for_site("errors_total", "counter", self.status.error_count);
        for_site(
            "broken_scripts",
            "gauge",
            self.engine.load_errors().count() as u64,
        );
        for_site(
            "failing_slides",
            "gauge",
            self.engine.slide_errors().len() as u64,
        );
        for_site(
            "store_writable",
            "gauge",
            self.save_failure.is_none().into(),
        );

        let mut for_signs = |name: &str, kind: &str, value: fn(&SignStatus) -> u64| {
            _ = writeln!(text, "# TYPE signwright_sign_{name} {kind}");
            for (sign, status) in &self.status.signs {
                // A sign's name has no character that a label would have to escape.
                _ = writeln!(
                    text,
                    "signwright_sign_{name}{{sign=\"{sign}\"}} {}",
                    value(status)
                );
            }
        };
        for_signs("connected", "gauge", |status| status.link.is_ok().into());
        for_signs("on", "gauge", |status| status.is_on().into());
        for_signs("flash_writes_total", "counter", |status| {
            status.flash_writes
        });
        text
    }
}
