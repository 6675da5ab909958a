//! What the API reports about the running engine: its status, its signs, its devices and its
//! metrics.

use std::fmt::Write;

use chrono::SecondsFormat;
use serde_json::{Value as Json, json};

use crate::base::log::Severity;
use crate::base::value::Value;
use crate::draw::Frame;
use crate::schedule::Moment;
use crate::service::devices::fleet::RunningDevice;
use crate::service::problems::ListedProblem;
use crate::service::status::SignStatus;
use crate::service::{Releases, Service};

/// With a `limit`, the status lists this many problems.
const MAX_WINDOW_PROBLEMS: usize = 50;

/// The part of a large site that the status is to list. By default it lists all.
#[derive(Default)]
pub struct StatusWindow {
    /// Only the signs whose names have this in them are listed.
    pub filter: String,
    pub offset: usize,
    pub limit: Option<usize>,
}

type SignValue = fn(&SignStatus) -> u64;

/// The metrics that each sign has: the name, the description and the value.
const SIGN_METRICS: [(&str, &str, SignValue); 4] = [
    (
        "sign_connected",
        "Whether the sign has no fault.",
        |status| status.link.is_ok().into(),
    ),
    (
        "sign_confirmed",
        "Whether the sign is known to get what it is sent.",
        |status| status.is_confirmed().into(),
    ),
    ("sign_on", "Whether the sign is meant to be on.", |status| {
        status.is_on().into()
    }),
    (
        "sign_flash_writes_total",
        "How many times content has been written to the sign's flash.",
        |status| status.flash_writes,
    ),
];

impl Service {
    /// Returns what a sign shows. For an emulated sign, that is what the emulator made of the bytes
    /// that it received.
    pub(in crate::service) fn sign_picture(&self, status: &SignStatus) -> Frame {
        let sign = &status.sign;
        match self.fleet.emulator_of(&sign.name) {
            // A text picture has no shades, so dimmed pixels would look dark in it.
            Some(emulated) if !status.has_dimmed_pixels() => {
                sign.mount.seen(&emulated.look().frame)
            }
            _ => sign.seen(&status.desired_frame()),
        }
    }

    /// Returns the body of `/api/signs/NAME`.
    pub(super) fn sign_json(&self, status: &SignStatus) -> Json {
        let mut json = status.to_json();
        json["next"] = self.engine.next_label(&status.sign.name).into();
        json
    }

    /// Returns the body of `/api/devices`.
    pub(super) fn devices_json(&self) -> Json {
        let devices = self.devices.running.values();
        devices.map(RunningDevice::to_json).collect()
    }

    /// Returns the body of `/api/status`.
    pub(super) fn status_json(&self, window: &StatusWindow, now: Moment) -> Json {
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
        let filter = window.filter.to_lowercase();
        let mut signs: Vec<&SignStatus> = self.status.signs.values().collect();
        signs.retain(|status| status.sign.name.to_lowercase().contains(&filter));
        let problems = self.listed_problems(now.steady);
        let limit = window.limit.unwrap_or(usize::MAX);
        if signs.len() > limit {
            signs.sort_by_key(|status| status.link.is_ok());
        }
        let shown_signs = signs.iter().copied().skip(window.offset).take(limit);
        let shown_problems = problems
            .iter()
            .take(window.limit.map_or(usize::MAX, |_| MAX_WINDOW_PROBLEMS));
        let time = self.engine.timezone().local(now.utc);
        json!({
            "time": time.to_rfc3339_opts(SecondsFormat::Secs, false),
            "signs": shown_signs.map(with_picture).collect::<Json>(),
            "sign_count": signs.len(),
            "devices": self.devices_json(),
            "errors": self.site_errors(),
            "problems": shown_problems.map(ListedProblem::to_json).collect::<Json>(),
            "ongoing_count": problems.iter().filter(|problem| problem.is_ongoing).count(),
            "revision": self.revision.as_str(),
            "reloads": self.engine.reload_count(),
            "controls": self.engine.controls().map(with_value).collect::<Json>(),
            "log": self.status.log,
        })
    }

    /// Returns the body of `/metrics`, in Prometheus's text format.
    pub(super) fn metrics(&self, now: Moment) -> String {
        let site_metrics = [
            (
                "uptime_seconds",
                "How long the engine has been running.",
                now.steady.as_secs(),
            ),
            (
                "errors_total",
                "How many errors have been logged.",
                self.status.error_count,
            ),
            (
                "broken_scripts",
                "How many scripts cannot be loaded.",
                self.engine.load_errors().count() as u64,
            ),
            (
                "failing_slides",
                "How many slides are being skipped.",
                self.engine.slide_errors().len() as u64,
            ),
            (
                "store_writable",
                "Whether state.db can be written.",
                self.save_failure.is_none().into(),
            ),
            (
                "release_refused",
                "Whether SITE leads to a release that has been refused.",
                self.releases
                    .as_ref()
                    .and_then(Releases::refusal)
                    .is_some()
                    .into(),
            ),
        ];
        let mut text = metric_heading("revision_info", "Its label names what the engine runs.");
        let revision = self
            .revision
            .as_str()
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('\n', "\\n");
        _ = writeln!(
            text,
            "signwright_revision_info{{revision=\"{revision}\"}} 1"
        );
        for (name, help, value) in site_metrics {
            text += &metric_heading(name, help);
            _ = writeln!(text, "signwright_{name} {value}");
        }
        text += &metric_heading("problems", "How many problems the status lists.");
        let problems = self.listed_problems(now.steady);
        for severity in [Severity::Warning, Severity::Error] {
            for is_ongoing in [false, true] {
                let is_counted = |problem: &&ListedProblem| {
                    problem.entry.severity() == severity && problem.is_ongoing == is_ongoing
                };
                let count = problems.iter().filter(is_counted).count();
                let level = severity.name();
                _ = writeln!(
                    text,
                    "signwright_problems{{level=\"{level}\",ongoing=\"{is_ongoing}\"}} {count}"
                );
            }
        }
        for (name, help, value) in SIGN_METRICS {
            text += &metric_heading(name, help);
            for (sign, status) in &self.status.signs {
                // A sign's name has no character that a label would have to escape.
                _ = writeln!(
                    text,
                    "signwright_{name}{{sign=\"{sign}\"}} {}",
                    value(status)
                );
            }
        }
        text += &metric_heading("device_connected", "Whether the device has no error.");
        for (name, device) in &self.devices.running {
            let value = u8::from(device.is_connected());
            _ = writeln!(
                text,
                "signwright_device_connected{{device=\"{name}\"}} {value}"
            );
        }
        text
    }
}

/// Returns the lines that describe a metric. By Prometheus's convention, the name of a counter ends
/// in `_total`.
fn metric_heading(name: &str, help: &str) -> String {
    let kind = if name.ends_with("_total") {
        "counter"
    } else {
        "gauge"
    };
    format!("# HELP signwright_{name} {help}\n# TYPE signwright_{name} {kind}\n")
}
