//! A site's own tests: Lua files that steer a simulation. globals.lua is their side of it.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use mlua::{Function, Lua};

use crate::engine::{Mode, Output};
use crate::simulation::{Simulation, Stub};

use crate::base::value::{Fields, Value};
use crate::schedule::{StatedTime, TimeZone, duration};
use crate::script::{compile, from_lua, new_state, to_lua};
use crate::site::{Folder, Site, SitePath};

const LONGEST_STEP: Duration = Duration::from_secs(3660 * 86_400);
/// In one `advance`, a slide that reads the time is drawn about this often at most.
const DRAWINGS: u32 = 5000;

/// A test's name, and why it failed.
pub type Outcome = (String, Option<String>);

struct Trial {
    folder: Folder,
    simulation: Option<Simulation>,
    log: Vec<Value>,
    stubs: Vec<Stub>,
}

fn instant(value: &Value, timezone: &TimeZone) -> Result<DateTime<Utc>, String> {
    Ok(StatedTime::parse(value.text()?)?.in_zone(timezone))
}

fn stubbed(reply: Value) -> Result<Result<Value, String>, String> {
    let reply = if matches!(reply, Value::Text(_)) {
        Value::map([("body", reply)])
    } else {
        reply
    };
    let fields = Fields::new(&reply, &[&["status", "body", "json", "error"]])?;
    let status = fields
        .get("status", |value| value.whole(100..=599))?
        .unwrap_or(200);
    let body = fields
        .get("json", |value| Ok(value.to_json().to_string()))?
        .or(fields.get("body", Value::words)?);
    let reply = Value::map([
        ("status", Value::Integer(status)),
        ("ok", Value::Bool(status / 100 == 2)),
        ("headers", Value::map([])),
        ("body", Value::Text(body.unwrap_or_default())),
    ]);
    Ok(fields.get("error", Value::words)?.map_or(Ok(reply), Err))
}

impl Trial {
    fn order(&mut self, name: &str, first: Value, second: Value) -> Result<Value, String> {
        if name == "reset" {
            (self.simulation, self.stubs) = Default::default();
            return Ok(Value::Nil);
        }
        if name == "stub" {
            self.stubs
                .push((first.text()?.to_owned(), stubbed(second)?));
            return Ok(Value::Nil);
        }
        if name == "start" {
            let site = Site::load(&self.folder).map_err(|problem| problem.to_string())?;
            let at = instant(&first, &site.timezone)?;
            (self.simulation, self.log) = (
                Some(Simulation::start(
                    self.folder.clone(),
                    site,
                    at,
                    Mode::TimelineOnly(Duration::ZERO),
                )),
                Vec::new(),
            );
        }
        let simulation = self
            .simulation
            .as_mut()
            .ok_or("the engine has not started")?;
        simulation.stubs.clone_from(&self.stubs);
        let (now, timezone, mut length) =
            (simulation.now, simulation.engine.timezone(), Duration::ZERO);
        let mut result = Value::Nil;
        match name {
            "advance" => length = duration(&first)?,
            "advance_to" => {
                length = (instant(&first, &timezone)? - now.utc)
                    .to_std()
                    .map_err(|_| "that time has passed; use set_clock")?
            }
            "set_clock" => simulation.now.utc = instant(&first, &timezone)?,
            "emit" => {
                result = simulation
                    .engine
                    .emit(first.text()?, second, now)
                    .into_iter()
                    .collect::<Result<Vec<_>, _>>()?
                    .into_iter()
                    .find(|result| *result != Value::Nil)
                    .unwrap_or_default()
            }
            "set" => simulation.engine.set_stored(first.text()?, second, now)?,
            "get" => return Ok(simulation.engine.stored(first.text()?)),
            "look" => return simulation.engine.examine(first.text()?),
            "log" => return Ok(Value::List(self.log.clone())),
            "now" => {
                return Ok(Value::Text(
                    timezone.wall(now.utc).format("%FT%T").to_string(),
                ));
            }
            _ => {}
        }
        if length > LONGEST_STEP {
            return Err("past the limit of ten years".into());
        }
        let mut failure = None;
        simulation
            .engine
            .set_mode(Mode::TimelineOnly(length / DRAWINGS));
        simulation.run_until(now.steady + length, &mut |_, output| {
            if let Output::Log(entry) = output {
                self.log
                    .extend((self.log.len() < 10_000).then(|| Value::Text(entry.to_string())));
                failure = failure.take().or(entry.failure().map(ToString::to_string));
            }
        });
        failure
            .or(simulation.engine.load_errors().next().map(str::to_owned))
            .map_or(Ok(result), Err)
    }
}

fn run_in(lua: &Lua, folder: &Folder, path: &SitePath) -> mlua::Result<Vec<Outcome>> {
    let source = Folder::text(path, folder.read(path)).map_err(mlua::Error::runtime)?;
    let trial = Rc::new(RefCell::new(Trial {
        folder: folder.clone(),
        simulation: None,
        log: Vec::new(),
        stubs: Vec::new(),
    }));
    let order = lua.create_function(
        move |lua, (name, first, second): (String, mlua::Value, mlua::Value)| match from_lua(&first)
            .and_then(|first| trial.borrow_mut().order(&name, first, from_lua(&second)?))
        {
            Ok(value) => Ok((to_lua(lua, &value)?, None)),
            Err(message) => Ok((mlua::Value::Nil, Some(message))),
        },
    )?;
    let runner: Function = lua
        .load(include_str!("globals.lua"))
        .set_name("=signwright")
        .call(order)?;
    let results: Vec<mlua::Table> = runner.call(compile(lua, path.as_str(), &source)?)?;
    results
        .iter()
        .map(|result| {
            Ok((
                result.get("name")?,
                result
                    .get::<Option<mlua::LuaString>>("failure")?
                    .map(|text| text.to_string_lossy()),
            ))
        })
        .collect()
}

pub fn run(folder: &Folder, path: &SitePath) -> Vec<Outcome> {
    new_state()
        .and_then(|lua| run_in(&lua, folder, path))
        .unwrap_or_else(|error| vec![("loading".into(), Some(error.to_string()))])
}
