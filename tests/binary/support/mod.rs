//! Support for the binary's tests and the benchmark, starting with a site in a temporary folder.

pub mod broker;
pub mod browser;
pub mod devices;
pub mod emulated_link;
pub mod emulator_process;
pub mod families;
pub mod file_server;
pub mod outages;
pub mod peer;
mod process;
pub mod runaways;
pub mod web;

use std::fs;
use std::path::PathBuf;

pub use process::{Running, free_port, listening, outcome, signwright, wait_for};

pub struct Site(tempfile::TempDir);

impl Site {
    pub fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Makes a site with one sign, which `script` knows as `hall`.
    pub fn new(settings: &str, script: &str) -> Self {
        let site = Self::empty();
        site.write(
            "site.toml",
            format!("timezone = 'Europe/Berlin'\n[signs.hall]\n{settings}"),
        );
        site.write("scripts/main.lua", lua(script));
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn command(&self, arguments: &[&str]) -> (i32, String, String) {
        outcome(signwright().args(arguments).current_dir(self.0.path()))
    }

    pub fn run(&self, arguments: &[&str]) -> Running {
        Running::start(signwright().arg("run").arg(self.0.path()).args(arguments))
    }
}

/// Adds `hall` and `bar` to a script. `bar(n, color)` is a draw function that lights the first `n`
/// pixels of the top row.
pub fn lua(script: &str) -> String {
    format!(
        "local hall = sign('hall'); local function bar(n, color) return function(c) c:line(0, 0, n - 1, 0, color) end end; {script}"
    )
}
