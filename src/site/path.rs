//! A path inside a site.

use std::fmt;

use super::{LOCAL_FILE, SITE_FILE};
use crate::base::spelling::quoted;

/// The folder of a site's scripts.
pub const SCRIPTS: &str = "scripts";

/// A path inside a site, with `/` between its parts and no `.` or `..`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SitePath(pub(super) String);

impl SitePath {
    /// Normalises a path that a user wrote, with either kind of slash. The path must be relative,
    /// and must stay inside the site.
    pub fn new(path: &str) -> Result<Self, String> {
        let outside = || {
            format!(
                "{} is outside the site; give a path within the site's folder",
                quoted(path)
            )
        };
        if path.starts_with(['/', '\\']) || path.get(1..2) == Some(":") {
            return Err(outside());
        }
        let mut parts = Vec::new();
        for part in path.split(['/', '\\']) {
            match part {
                "" | "." => {}
                ".." if parts.is_empty() => return Err(outside()),
                ".." => parts.truncate(parts.len() - 1),
                _ => parts.push(part),
            }
        }
        if parts.is_empty() {
            Err(format!("{} names no file", quoted(path)))
        } else {
            Ok(Self(parts.join("/")))
        }
    }

    /// Returns the path of site.toml.
    pub fn site_file() -> Self {
        Self(SITE_FILE.into())
    }

    /// Returns the path of site.local.toml.
    pub fn local_file() -> Self {
        Self(LOCAL_FILE.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for SitePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Returns whether a file or a folder with this name is neither hidden nor an editor's own.
pub fn is_visible(name: &str) -> bool {
    !name.starts_with(['.', '#', '~'])
}

/// Returns whether `path` is `scripts/*.lua`, and is not an editor's lock file, a backup or a
/// resource fork.
pub fn is_script(path: &SitePath) -> bool {
    path.0.split_once('/').is_some_and(|(folder, name)| {
        folder == SCRIPTS
            && !name.contains('/')
            && is_visible(name)
            && name.to_lowercase().ends_with(".lua")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_stays_inside_the_site() {
        for path in [
            "images/a.png",
            "./images//a.png",
            "images\\a.png",
            "x/../images/a.png",
        ] {
            assert_eq!(SitePath::new(path).unwrap().as_str(), "images/a.png");
        }
        for path in [
            "../a.png",
            "x/../../a.png",
            "/a.png",
            "C:\\a.png",
            "\\\\host\\a.png",
        ] {
            assert!(
                SitePath::new(path)
                    .unwrap_err()
                    .contains("is outside the site"),
                "{path}"
            );
        }
    }

    #[test]
    fn editors_files_are_not_scripts() {
        let is = |name| is_script(&SitePath(format!("scripts/{name}")));
        assert!(["main.lua", "MAIN.LUA", "大厅.lua"].into_iter().all(is));
        let litter = [
            ".#main.lua",
            "#main.lua#",
            "main.lua~",
            ".main.lua.swp",
            "._main.lua",
            "~$main.lua",
            "4913",
            "lib/a.lua",
        ];
        assert!(!litter.into_iter().any(is));
    }
}
