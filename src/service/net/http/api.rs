//! The routes that the engine's thread answers.

use std::fmt::Write;

use serde_json::{Value as Json, json};

use super::{Call, Reply};
use crate::base::spelling;
use crate::base::value::Value;
use crate::draw::{Export, Frame};
use crate::engine::SignCommand;
use crate::schedule::Moment;
use crate::service::Service;
use crate::service::net::mqtt::Broker;
use crate::service::status::Watched;

const MAX_SLIDE_ERRORS: usize = 20;
const LONGEST_KEY: usize = 200;

fn wrong(message: String) -> Reply {
    Reply::error(400, &message)
}

impl Service {
    /// What a call changes is on disk, together with its reply, before that is given.
    pub(in crate::service) fn answer(&mut self, call: &Call, now: Moment) -> Reply {
        let key = call
            .idempotency_key
            .as_ref()
            .filter(|_| call.method != "GET");
        if key.is_some_and(|key| key.len() > LONGEST_KEY) {
            return wrong(format!(
                "Idempotency-Key is past the limit of {LONGEST_KEY} bytes"
            ));
        }
        let key = key.map(|key| format!("{} /{} {key}", call.method, call.path.join("/")));
        let reply = match key.as_ref().and_then(|key| self.database.reply(key)) {
            Some(json) => Ok(Reply::recorded(json)),
            None => self.route(call, now).inspect(|reply| {
                key.into_iter().for_each(|key| {
                    self.database
                        .note_reply(key, String::from_utf8_lossy(&reply.body).into_owned())
                })
            }),
        };
        let is_stored =
            call.method != "GET" && call.path.get(1).is_some_and(|part| part != "signs");
        match (reply, self.save(now)) {
            (Ok(_), Err(error)) if is_stored => Reply::error(
                507,
                &format!("it was done, but a restart would lose it: {error}"),
            ),
            (Ok(mut reply) | Err(mut reply), _) => {
                if reply.kind == "application/json" && reply.status != 200 {
                    reply.body = self.masked(&String::from_utf8_lossy(&reply.body)).into();
                }
                reply
            }
        }
    }

    fn watched(&self, name: &str) -> Result<&Watched, Reply> {
        self.monitor.signs.get(name).ok_or_else(|| {
            Reply::error(
                404,
                &spelling::unknown("sign", name, self.monitor.signs.keys().map(String::as_str)),
            )
        })
    }

    /// For an emulated sign, what it made of the bytes that it received.
    fn frame(&self, watched: &Watched) -> Frame {
        let emulated = self
            .fleet
            .emulated()
            .find(|(name, _)| *name == watched.sign.name);
        emulated.map_or_else(
            || watched.sign.seen(&watched.frame()),
            |(_, emulated)| watched.sign.mount.seen(&emulated.look().frame),
        )
    }

    fn describe(&self, watched: &Watched) -> Json {
        let mut state = watched.state();
        state["next"] = self.engine.next_label(&watched.sign.name).into();
        state
    }

    fn status(&self, now: Moment) -> Json {
        let with_picture = |watched: &Watched| {
            let mut state = self.describe(watched);
            state["picture"] = self.frame(watched).to_string().into();
            state
        };
        let with_value = |control: &Value| {
            let mut control = control.to_json();
            if let Some(key) = control["key"].as_str() {
                control["value"] = self.engine.stored(key).to_json();
            }
            control
        };
        let slide_errors = self.engine.slide_errors();
        let errors = (self.engine.load_errors())
            .chain(
                slide_errors
                    .iter()
                    .map(String::as_str)
                    .take(MAX_SLIDE_ERRORS),
            )
            .chain(self.store_fault.as_ref().map(|(fault, _)| fault.as_str()))
            .chain(self.broker.as_ref().and_then(Broker::fault));
        json!({
            "time": self.engine.timezone().local(now.utc).to_rfc3339_opts(chrono::SecondsFormat::Secs, false),
            "signs": self.monitor.signs.values().map(with_picture).collect::<Json>(),
            "errors": errors.map(|error| self.masked(error)).collect::<Json>(),
            "controls": self.engine.controls().map(with_value).collect::<Json>(),
            "log": self.monitor.log,
        })
    }

    fn metrics(&self, now: Moment) -> String {
        let mut text = String::new();
        for (name, kind, value) in [
            ("uptime_seconds", "gauge", now.steady.as_secs()),
            ("errors_total", "counter", self.monitor.errors),
            (
                "broken_scripts",
                "gauge",
                self.engine.load_errors().count() as u64,
            ),
            (
                "failing_slides",
                "gauge",
                self.engine.slide_errors().len() as u64,
            ),
            ("store_writable", "gauge", self.store_fault.is_none().into()),
        ] {
            _ = writeln!(
                text,
                "# TYPE signwright_{name} {kind}\nsignwright_{name} {value}"
            );
        }
        for (name, kind, read) in [
            (
                "connected",
                "gauge",
                (|watched| watched.link.is_ok().into()) as fn(&Watched) -> u64,
            ),
            ("on", "gauge", |watched| watched.is_on().into()),
            ("flash_writes_total", "counter", |watched| {
                watched.flash_writes
            }),
        ] {
            _ = writeln!(text, "# TYPE signwright_sign_{name} {kind}");
            // A sign's name has nothing that a label would have to escape.
            self.monitor.signs.iter().for_each(|(sign, watched)| {
                _ = writeln!(
                    text,
                    "signwright_sign_{name}{{sign=\"{sign}\"}} {}",
                    read(watched)
                )
            });
        }
        text
    }

    fn route(&mut self, call: &Call, now: Moment) -> Result<Reply, Reply> {
        let path: Vec<&str> = call.path.iter().map(String::as_str).collect();
        let data = || {
            if call.body.is_empty() {
                Ok(Value::Nil)
            } else {
                Value::parse_json(&call.body)
                    .map_err(|cause| wrong(format!("{cause}; text needs double quotes")))
            }
        };
        let done = json!({ "ok": true });
        let json = match (call.method.as_str(), &path[..]) {
            ("GET", ["healthz"] | ["api", "timeline"]) => done,
            ("GET", ["api", "plays.csv"]) => {
                self.database.note_plays(self.monitor.take_plays(now));
                done
            }
            ("GET", ["metrics"]) => {
                return Ok(Reply::of("text/plain; version=0.0.4", self.metrics(now)));
            }
            ("GET", ["api", "status"]) => self.status(now),
            ("GET", ["api", "signs"]) => self
                .monitor
                .signs
                .values()
                .map(|watched| self.describe(watched))
                .collect(),
            ("GET", ["api", "signs", name]) => self.describe(self.watched(name)?),
            ("GET", ["api", "signs", name, "frame.png"]) => {
                return Ok(Reply::of(
                    "image/png",
                    Export::PLAIN
                        .png(&self.frame(self.watched(name)?))
                        .map_err(wrong)?,
                ));
            }
            ("POST", ["api", "signs", name, command])
                if let Some(command) = SignCommand::named(command) =>
            {
                self.watched(name)?;
                self.engine
                    .command(name, command, &data()?, now)
                    .map(|()| done)
                    .map_err(wrong)?
            }
            ("POST", ["api", "events", name]) => {
                let results = self.engine.emit(name, data()?, now);
                match results.iter().find_map(|result| result.as_ref().err()) {
                    None if results.is_empty() => {
                        return Err(Reply::error(
                            404,
                            &format!("no script handles the event {}", spelling::quoted(name)),
                        ));
                    }
                    Some(error) if results.iter().all(Result::is_err) => {
                        return Err(Reply::error(500, error));
                    }
                    // Another handler has taken effect, so a retry must get this reply and run none of them.
                    Some(error) => return Ok(Reply::error(500, &self.masked(error))),
                    None => {}
                }
                json!({ "ok": true, "result": results.iter().flatten().find(|result| **result != Value::Nil).map(Value::to_json) })
            }
            ("GET", ["api", "store", key]) => match self.engine.stored(key) {
                Value::Nil => {
                    return Err(Reply::error(
                        404,
                        &format!("the store has no {}", spelling::quoted(key)),
                    ));
                }
                value => value.to_json(),
            },
            ("PUT", ["api", "store", key]) => self
                .engine
                .set_stored(key, Value::parse_json(&call.body).map_err(wrong)?, now)
                .map(|()| done)
                .map_err(wrong)?,
            ("DELETE", ["api", "store", key]) => self
                .engine
                .set_stored(key, Value::Nil, now)
                .map(|()| done)
                .map_err(wrong)?,
            (
                _,
                ["api", "events" | "store", _]
                | ["api", "signs" | "status"]
                | ["api", "signs", _, "show"],
            ) => {
                return Err(Reply::error(
                    405,
                    "this route does not take that method; see /api/openapi.json",
                ));
            }
            _ => {
                return Err(Reply::error(
                    404,
                    "there is no such route; see /api/openapi.json",
                ));
            }
        };
        Ok(Reply::json(&json))
    }
}
