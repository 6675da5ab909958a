//! Support for the binary's tests and the benchmark, starting with a site in a temporary folder.

pub mod broker;
pub mod browser;
pub mod devices;
pub mod emulated_link;
pub mod emulator_process;
pub mod families;
pub mod file_server;
pub mod outages;
pub mod page_stream;
pub mod peer;
mod ports;
mod process;
pub mod runaways;
pub mod shop;
pub mod web;

use std::fs;
use std::path::{Path, PathBuf};

pub use ports::{free_port, listening};
pub use process::{Running, binary, outcome, signwright, wait_for};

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

    /// Makes a site from a copy of the repository's `folder`. Its server, if it has one, gets
    /// `port`.
    pub fn copy_of(folder: &str, port: &str) -> Self {
        let site = Self::empty();
        site.copy_in(folder, "");
        let (usual, own) = ("127.0.0.1:7446\"", format!("127.0.0.1:{port}\""));
        let settings = fs::read_to_string(site.path("site.toml")).unwrap();
        if settings.contains(usual) {
            site.edit("site.toml", usual, &own);
        }
        site
    }

    /// Copies the repository's folder `from` to the site's folder `to`, without any state folder.
    pub fn copy_in(&self, from: &str, to: &str) {
        let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(from)).unwrap();
        for entry in entries.map(Result::unwrap) {
            let name = entry.file_name().into_string().unwrap();
            if entry.path().is_file() {
                self.write(
                    format!("{to}/{name}").trim_start_matches('/'),
                    fs::read(entry.path()).unwrap(),
                );
            } else if name != ".signwright" {
                self.copy_in(&format!("{from}/{name}"), &format!("{to}/{name}"));
            }
        }
    }

    /// Replaces `old` with `new` throughout a file, which must have `old` in it.
    #[track_caller]
    pub fn edit(&self, name: &str, old: &str, new: &str) {
        let text = fs::read_to_string(self.path(name)).unwrap();
        assert!(text.contains(old), "{name} does not have {old:?} in it");
        self.write(name, text.replace(old, new));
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
