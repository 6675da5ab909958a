//! A running site with devices, in which a test runs Lua.

use serde_json::{Value as Json, json};

use super::web::{Served, site};
use super::{Site, wait_for};

/// `note` adds a value to the store's "notes", or the reason for a failure if there is one.
const SCRIPT: &str = "
    function note(value, why)
      local notes = store.get('notes', {})
      notes[#notes + 1] = why or value
      store.set('notes', notes)
    end
    store.set('notes', store.get('notes', {}))
    on('run', function(code) assert(load(code))() end)
";

pub struct DeviceSite {
    pub served: Served,
    pub site: Site,
}

impl DeviceSite {
    /// Starts a site that has `tables` and a sign, `hall`. `script` is added to its top level.
    pub fn start(tables: &str, script: &str, arguments: &[&str]) -> Self {
        let site = site(tables, &format!("{SCRIPT}{script}"));
        Self {
            served: Served::start(&site, arguments),
            site,
        }
    }

    /// Runs `code` in a handler.
    #[track_caller]
    pub fn run(&self, code: &str) {
        self.served
            .ok("POST /api/events/run", &json!(code).to_string());
    }

    /// Runs `code`, and returns what is noted once there are `count` notes.
    #[track_caller]
    pub fn notes_of(&self, code: &str, count: usize) -> Json {
        self.run(&format!("store.set('notes', {{}}) {code}"));
        self.wait_for_notes(count)
    }

    #[track_caller]
    pub fn wait_for_notes(&self, count: usize) -> Json {
        let notes = || self.served.ok("GET /api/store/notes", "");
        wait_for("the notes", || notes().as_array().unwrap().len() >= count);
        notes()
    }

    /// Returns the device's entry in the status.
    pub fn state(&self, name: &str) -> Json {
        let devices = self.served.ok("GET /api/devices", "");
        let mut devices = devices.as_array().unwrap().iter();
        devices
            .find(|device| device["name"] == name)
            .cloned()
            .unwrap_or_default()
    }

    /// Waits until the device's problem has `part` in it, or with `None` until it has no problem.
    #[track_caller]
    pub fn wait_for_fault(&self, name: &str, part: Option<&str>) {
        wait_for(part.unwrap_or("no fault"), || {
            let state = self.state(name);
            match part {
                Some(part) => state["fault"]
                    .as_str()
                    .is_some_and(|fault| fault.contains(part)),
                None => state["connected"] == true && state["fault"].is_null(),
            }
        });
    }
}
