//! A SITE that is a symbolic link. Pointing the link at another folder is a *release*.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::{SITE_FILE, STATE_FOLDER};

#[derive(Clone)]
pub struct SiteLink(PathBuf);

impl SiteLink {
    /// Returns the link, if `site` is one. `site` may also be the site.toml behind the link.
    pub fn of(site: &Path) -> Option<Self> {
        // This also drops a slash at the end, with which the link would be followed.
        let mut path: PathBuf = std::path::absolute(site).ok()?.components().collect();
        if path.ends_with(SITE_FILE) && !path.is_dir() {
            path.pop();
        }
        (path.is_symlink() && !path.is_file()).then_some(Self(path))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Returns where the link leads now, even if there is nothing there.
    pub fn target(&self) -> PathBuf {
        let written = || Some(self.0.parent()?.join(self.0.read_link().ok()?));
        let real = dunce::canonicalize(&self.0).ok();
        real.or_else(written).unwrap_or_else(|| self.0.clone())
    }

    /// Points the link at `folder`. On Unix, that is one step.
    pub fn point_at(&self, folder: &Path) -> io::Result<()> {
        let draft = self.0.with_added_extension("new");
        _ = fs::remove_file(&draft);
        link_to_folder(folder, &draft)?;
        if cfg!(windows) {
            fs::remove_dir(&self.0)?;
        }
        fs::rename(draft, &self.0)
    }

    /// Returns the place for a state folder that outlives the releases: `NAME.state`, beside
    /// the link.
    pub fn lasting_state_folder(&self) -> PathBuf {
        self.0.with_added_extension("state")
    }

    /// Makes the lasting state folder, if there is none. The state that the release already has is
    /// moved there, and a link is left in its place. Returns whether state was moved.
    pub fn make_lasting_state_folder(&self) -> io::Result<bool> {
        let (inner, lasting) = (
            self.target().join(STATE_FOLDER),
            self.lasting_state_folder(),
        );
        if lasting.exists() {
            return Ok(false);
        }
        let has_state = inner.is_dir();
        if has_state && inner.is_symlink() {
            // The installer has already put the state elsewhere.
            link_to_folder(&dunce::canonicalize(&inner)?, &lasting)?;
            return Ok(false);
        }
        if has_state {
            fs::rename(&inner, &lasting)?;
        } else {
            fs::create_dir(&lasting)?;
        }
        // This serves commands that are given the release's own path. A release may be read-only.
        _ = link_to_folder(&lasting, &inner);
        Ok(has_state)
    }
}

fn link_to_folder(folder: &Path, link: &Path) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::symlink(folder, link);
    #[cfg(windows)]
    return std::os::windows::fs::symlink_dir(folder, link);
}
