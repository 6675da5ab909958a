//! The flags that give `render` sample data, so that it can draw a sign that shows live values.

use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use clap::Args;

use super::Failure;
use crate::base::spelling::quoted;
use crate::base::value::Value;
use crate::engine::Mode;
use crate::script::read_name;
use crate::simulation::{HttpStub, Simulation};
use crate::site::{Folder, Site};
use crate::store::{SavedState, read_store};

#[derive(Args)]
#[command(next_help_heading = "Sample data")]
pub struct SampleData {
    /// Start with a value in the store, as in free=12 or call={"desk":2}
    #[arg(long = "store", value_name = "KEY=VALUE", value_parser = parse_value)]
    values: Vec<(String, Value)>,
    /// Emit an event at the start, as in take or call={"desk":2}
    #[arg(long = "event", value_name = "NAME[=DATA]", value_parser = parse_event)]
    events: Vec<(String, Value)>,
    /// Answer requests whose address starts with URL with the content of FILE
    #[arg(long = "stub", value_name = "URL=FILE", value_parser = parse_stub)]
    stubs: Vec<(String, PathBuf)>,
}

fn parse_event(text: &str) -> Result<(String, Value), String> {
    let (name, data) = text.split_once('=').unwrap_or((text, ""));
    // JSON with a slip in it would otherwise reach the script as text.
    let data = match data.trim_start().starts_with(['{', '[']) {
        true => Value::parse_json(data.as_bytes())
            .map_err(|cause| format!("{cause}; to give it as text, put it in double quotes"))?,
        false => Value::json_or_text(data.as_bytes()),
    };
    Ok((read_name(&name.into())?, data))
}

fn parse_value(text: &str) -> Result<(String, Value), String> {
    if !text.contains('=') {
        return Err("expected KEY=VALUE".into());
    }
    parse_event(text)
}

fn parse_stub(text: &str) -> Result<(String, PathBuf), String> {
    // An address may have an equals sign in its query.
    match text.rsplit_once('=') {
        Some((url, file)) if url.starts_with("http") => Ok((url.into(), file.into())),
        _ => Err("expected URL=FILE, such as https://example.org/trains=trains.json".into()),
    }
}

impl SampleData {
    /// Starts a site with this data, on top of the store in the folder `state` if one is given.
    pub fn start(
        &self,
        folder: Folder,
        site: Site,
        at: DateTime<Utc>,
        state: Option<&Path>,
    ) -> Result<Simulation, Failure> {
        let mut values = state.map(read_store).transpose()?.unwrap_or_default();
        values.extend(self.values.iter().cloned());
        values.retain(|_, value| *value != Value::Nil);
        let saved = SavedState {
            values,
            ..SavedState::default()
        };
        let mut simulation = Simulation::resume(folder, site, at, Mode::AllFrames, saved);
        for (url, file) in &self.stubs {
            let body = std::fs::read(file)
                .map_err(|error| format!("cannot read {}: {error}", file.display()))?;
            // A byte-order mark makes the file text, as it does a server's reply.
            let body = match encoding_rs::Encoding::for_bom(&body) {
                Some((encoding, _)) => Value::Text(encoding.decode(&body).0.into_owned()),
                None => Value::Bytes(body),
            };
            simulation.stubs.push(HttpStub {
                url_prefix: url.clone(),
                reply: Ok(HttpStub::reply(200, body)),
            });
        }
        Ok(simulation)
    }

    /// Returns whether the site must run for a moment before it shows the data.
    pub fn needs_time(&self) -> bool {
        !self.events.is_empty() || !self.stubs.is_empty()
    }

    /// Emits the events. It is an error if nothing handles one, since its name may be misspelt.
    pub fn emit_events(&self, simulation: &mut Simulation) -> Result<(), Failure> {
        for (name, data) in &self.events {
            let outcome = simulation.engine.emit(name, data.clone(), simulation.now);
            if outcome.handler_count() == 0 && !simulation.engine.has_broken_script() {
                return Err(format!("no script handles the event {}", quoted(name)).into());
            }
        }
        Ok(())
    }
}
