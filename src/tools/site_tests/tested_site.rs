//! The simulated site that one file of tests steers.
//!
//! Errors here are plain text, since each becomes a Lua error at the line of the test.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::{devices, pages};
use crate::base::value::{Fields, Value};
use crate::engine::{Change, Mode, Output};
use crate::schedule::{StatedTime, TimeZone, duration};
use crate::simulation::{HttpStub, Simulation};
use crate::site::{Folder, Site};

const MAX_ADVANCE: Duration = Duration::from_secs(3660 * 86_400);
/// In one `advance`, a slide that reads the time is drawn at most about this many times.
const MAX_DRAWINGS: u32 = 5000;
const MAX_LOG_LINES: usize = 10_000;

pub struct TestedSite {
    folder: Folder,
    /// `None` until the test has started the engine.
    run: Option<TestRun>,
    stubs: Vec<HttpStub>,
}

impl TestedSite {
    pub fn new(folder: Folder) -> Self {
        Self {
            folder,
            run: None,
            stubs: Vec::new(),
        }
    }

    /// Answers one request from globals.lua, which has up to two arguments.
    pub fn answer(&mut self, request: &str, first: Value, second: Value) -> Result<Value, String> {
        match request {
            "reset" => *self = Self::new(self.folder.clone()),
            "stub" => self.stubs.push(HttpStub {
                url_prefix: first.text()?.to_owned(),
                reply: read_stubbed_reply(second)?,
            }),
            _ => {
                if request == "start" {
                    self.run = Some(TestRun::start(&self.folder, &first)?);
                }
                let run = self.run.as_mut().ok_or("the engine has not started")?;
                run.simulation.stubs.clone_from(&self.stubs);
                return run.answer(request, first, second);
            }
        }
        Ok(Value::Nil)
    }
}

/// One start of the engine in a test.
struct TestRun {
    simulation: Simulation,
    log: Vec<Value>,
    /// A failure that the engine has logged, and that the test has yet to be failed for.
    failure: Option<String>,
}

impl TestRun {
    fn start(folder: &Folder, time: &Value) -> Result<Self, String> {
        let site = Site::load(folder).map_err(|problem| problem.to_string())?;
        let at = read_time(time, &site.timezone)?;
        let mode = Mode::TimelineOnly(Duration::ZERO);
        Ok(Self {
            simulation: Simulation::start(folder.clone(), site, at, mode),
            log: Vec::new(),
            failure: None,
        })
    }

    fn answer(&mut self, request: &str, first: Value, second: Value) -> Result<Value, String> {
        let now = self.simulation.now;
        let engine = &mut self.simulation.engine;
        let timezone = engine.timezone();
        let mut length = Duration::ZERO;
        let mut result = Value::Nil;
        match request {
            "get" => return Ok(engine.stored(first.text()?)),
            "look" => return self.look(first.text()?),
            "page" => return pages::open(&self.simulation, first.text()?, &second),
            "log" => return Ok(Value::List(self.log.clone())),
            "now" => {
                return Ok(Value::Text(
                    timezone.wall(now.utc).format("%FT%T").to_string(),
                ));
            }
            "advance" => length = duration(&first)?,
            "advance_to" => {
                let ahead = read_time(&first, &timezone)? - now.utc;
                length = ahead
                    .to_std()
                    .map_err(|_| "that time has passed; use set_clock")?;
            }
            "set_clock" => self.simulation.now.utc = read_time(&first, &timezone)?,
            "emit" => {
                let outcome = engine.emit(first.text()?, second, now);
                if !outcome.is_over() {
                    self.run_for(Duration::ZERO, Mode::TimelineOnly(Duration::ZERO));
                }
                for returned in outcome.results().iter().cloned() {
                    let returned = returned.map_err(|problem| problem.to_string())?;
                    if result == Value::Nil {
                        result = returned;
                    }
                }
            }
            "device" => {
                let [name, call] = first.one_or_many() else {
                    return Err("expected a device's name".into());
                };
                result =
                    devices::answer(&mut self.simulation, name.text()?, call.text()?, &second)?;
            }
            "set" => engine
                .set_stored(first.text()?, second, now)
                .map_err(|problem| problem.to_string())?,
            _ => {}
        }
        if length > MAX_ADVANCE {
            return Err("past the limit of ten years".into());
        }
        self.run_for(length, Mode::TimelineOnly(length / MAX_DRAWINGS));
        let load_error = self.simulation.engine.load_errors().next();
        match self.failure.take().or(load_error.map(ToString::to_string)) {
            Some(failure) => Err(failure),
            None => Ok(result),
        }
    }

    fn run_for(&mut self, length: Duration, mode: Mode) {
        self.simulation.engine.set_mode(mode);
        let end = self.simulation.now.steady + length;
        self.simulation.run_until(end, &mut |_, output| {
            let Output::Log(entry) = output else { return };
            if self.log.len() < MAX_LOG_LINES {
                self.log.push(Value::Text(entry.to_string()));
            }
            if self.failure.is_none() {
                self.failure = entry.failure().map(ToString::to_string);
            }
        });
    }

    /// Draws a sign afresh, and returns its `slide`, `text`, `picture`, `brightness` and `on`.
    fn look(&mut self, name: &str) -> Result<Value, String> {
        self.simulation.engine.redraw_clocks();
        self.run_for(Duration::ZERO, Mode::AllFrames);
        let sign = self
            .simulation
            .engine
            .sign(name)
            .map_err(|problem| problem.to_string())?;
        let mut labels = Vec::new();
        let mut brightness = Value::Nil;
        let mut is_on = false;
        for change in sign.appearance() {
            match change {
                Change::Slide { label, .. } => labels.extend(label.as_deref()),
                Change::Brightness(level) => brightness = level.to_value(),
                Change::Power(on) => is_on = *on,
            }
        }
        let slide = if labels.is_empty() {
            Value::Nil
        } else {
            Value::Text(labels.join("\n"))
        };
        Ok(Value::map([
            ("slide", slide),
            ("text", Value::Text(sign.texts().join("\n"))),
            ("picture", Value::Text(sign.picture().to_string())),
            ("brightness", brightness),
            ("on", Value::Bool(is_on)),
        ]))
    }
}

fn read_time(value: &Value, timezone: &TimeZone) -> Result<DateTime<Utc>, String> {
    Ok(StatedTime::parse(value.text()?)?.to_utc(timezone))
}

/// Reads the second argument of `stub_http`. The inner error is a failure that the test asks for.
fn read_stubbed_reply(reply: Value) -> Result<Result<Value, String>, String> {
    let reply = match reply {
        Value::Text(_) => Value::map([("body", reply)]),
        _ => reply,
    };
    let fields = Fields::new(&reply, &[&["status", "body", "json", "error"]])?;
    let status = fields
        .get("status", |value| value.whole(100..=599))?
        .unwrap_or(200);
    let json = fields.get("json", |value| Ok(value.to_json().to_string()))?;
    let body = fields.get("body", Value::to_text)?;
    if let Some(error) = fields.get("error", Value::to_text)? {
        return Ok(Err(error));
    }
    let body = Value::Text(json.or(body).unwrap_or_default());
    Ok(Ok(HttpStub::reply(status, body)))
}
