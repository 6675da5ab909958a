//! A host whose site is a symbolic link to one of its releases.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use serde_json::Value as Json;

use super::web::{HALL, HTTP, Served};
use super::{Running, Site, signwright, wait_for};

pub struct Shop {
    pub disk: Site,
    /// The shop's own settings, which go into each release as site.local.toml.
    pub local: String,
}

/// Points `link` at `target` in one step, as `ln -s` and `mv -T` do.
pub fn point(link: &Path, target: &str) {
    let draft = link.with_extension("new");
    symlink(target, &draft).unwrap();
    fs::rename(draft, link).unwrap();
}

impl Shop {
    pub fn new(local: &str) -> Self {
        Self {
            disk: Site::empty(),
            local: local.to_owned(),
        }
    }

    /// Writes the release `name`. It has the signs `hall` and `door`, with a script for each, and
    /// both show the release's name and the shop's.
    pub fn add_release(&self, name: &str) {
        let write =
            |file: &str, content: String| self.disk.write(&format!("{name}/{file}"), content);
        write(
            "site.toml",
            format!("[vars]\nshop = 'any'\n[signs.hall]\n{HALL}[signs.door]\n{HALL}{HTTP}"),
        );
        write("site.local.toml", self.local.clone());
        for sign in ["door", "hall"] {
            let script = format!("sign('{sign}'):playlist {{ '{name} ' .. site.vars.shop }}");
            write(&format!("scripts/{sign}.lua"), script);
        }
    }

    pub fn switch_to(&self, name: &str) {
        point(&self.disk.path("current"), name);
    }

    pub fn run(&self) -> Served {
        Served::of(Running::start(
            signwright().arg("run").arg(self.disk.path("current")),
        ))
    }
}

/// Returns the slide on each sign.
pub fn slides(status: &Json) -> Vec<&str> {
    let signs = status["signs"].as_array().unwrap();
    signs
        .iter()
        .map(|sign| sign["slide"].as_str().unwrap_or(""))
        .collect()
}

/// Waits until the engine runs the release `name`, and has or has not refused another. Returns its
/// status then.
#[track_caller]
pub fn wait_for_release(served: &Served, name: &str, refused: Option<&str>) -> Json {
    let mut status = Json::Null;
    wait_for(&format!("{name}, having refused {refused:?}"), || {
        status = served.ok("GET /api/status", "");
        let errors = status["errors"].to_string();
        status["revision"]
            .as_str()
            .unwrap()
            .starts_with(&format!("{name}@"))
            && refused.map_or(errors == "[]", |name| {
                errors.contains(&format!("release: {name} is refused"))
            })
    });
    status
}
