//! Releases: what happens when SITE is a symbolic link, and is pointed at another folder.
//!
//! The new folder has a [`trial`] first, and the engine moves there only if that passes. Until
//! then, and after a refusal, the engine runs on from the folder that it had, and follows no saves.

mod last_good;
mod revision;
mod trial;

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::{Input, Service};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::schedule::Moment;
use crate::site::{Folder, SITE_FILE, Site, SiteLink};
use crate::store::file_id;
pub use last_good::LastGood;
pub use revision::Revision;
pub use trial::try_site;

/// Single files may be saved very often, so the copy of the release follows them only this often.
const COPY_INTERVAL: Duration = Duration::from_secs(60);

/// Where the link leads.
#[derive(Clone, PartialEq)]
struct Target {
    path: PathBuf,
    /// Tells the folder from another that has taken its name. `None` if there is no folder.
    identity: Option<(u64, Option<SystemTime>)>,
}

impl Target {
    fn at(path: PathBuf) -> Self {
        let folder = path.metadata().ok().filter(|folder| folder.is_dir());
        let identity = folder.map(|folder| (file_id(&path).unwrap_or(0), folder.created().ok()));
        Self { path, identity }
    }

    fn is_still_there(&self) -> bool {
        self.identity.is_some() && *self == Self::at(self.path.clone())
    }
}

#[derive(PartialEq)]
enum Trial {
    None,
    Running,
    /// The link or its folder has changed since the trial began, so there must be another.
    Overtaken,
}

/// What the service knows of a SITE that is a link.
pub struct Releases {
    link: SiteLink,
    target: Target,
    /// The release that is running. If its folder has been removed or replaced, the engine reads a copy.
    running: Target,
    trial: Trial,
    refusal: Option<Problem>,
    last_good: LastGood,
    /// The steady time from which the running release is next copied, if it has changed.
    copy_at: Duration,
}

fn name_of(release: &Path) -> String {
    release
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

fn refusal(release: &Path, cause: &Problem, running: &Path) -> Problem {
    let (name, running) = (name_of(release), name_of(running));
    let running = if name == running {
        "its last good version"
    } else {
        &running
    };
    let message = format!("{name} is refused, and {running} keeps running: {cause}");
    Problem::new(Place::part("release"), cause.kind, message)
}

/// Fails if `site` would move the HTTP server to a port on which it cannot listen. Head office
/// could then no longer see the engine.
fn check_port(site: &Site, running: &Site) -> Result<(), Problem> {
    let [new, old] =
        [site, running].map(|site| site.services.http.as_ref().map(|http| http.listen));
    match new.filter(|new| old.is_none_or(|old| old.port() != new.port())) {
        Some(address) => TcpListener::bind(address).map(drop).map_err(|error| {
            let message = format!("[http] cannot listen on {address}: {error}");
            Problem::new(Place::file(SITE_FILE), ProblemKind::Unreachable, message)
        }),
        None => Ok(()),
    }
}

impl Releases {
    /// Chooses the folder to start with. That is the link's own, unless it fails its trial
    /// while the last good release can still run.
    pub fn open(link: SiteLink, state_folder: &Path) -> Result<(Self, Folder, Site), Problem> {
        let target = Target::at(link.target());
        let mut releases = Self {
            link,
            running: target.clone(),
            target,
            trial: Trial::None,
            refusal: None,
            last_good: LastGood::in_folder(state_folder),
            copy_at: Duration::ZERO,
        };
        let target = &releases.target;
        let try_folder = |root: &Path| try_site(root, state_folder);
        if let Some(last) = releases.last_good.release()
            && let Err(cause) = try_folder(&target.path)
            && let Some((folder, site)) = releases.last_good.open(&target.path, try_folder)
        {
            releases.refusal = Some(refusal(&target.path, &cause, &last));
            releases.running = Target::at(last);
            return Ok((releases, folder, site));
        }
        let folder = Folder::open(releases.link.path())?;
        let site = Site::load(&folder)?;
        Ok((releases, folder, site))
    }

    /// Returns the link's folder, if there is one.
    pub fn folder_to_watch(&self) -> Option<PathBuf> {
        self.target.identity.map(|_| self.target.path.clone())
    }

    pub fn refusal(&self) -> Option<&Problem> {
        self.refusal.as_ref()
    }

    /// Returns whether the link leads to a folder that the engine has not taken.
    pub fn is_pending(&self) -> bool {
        self.refusal.is_some() || self.trial != Trial::None
    }
}

impl Service {
    /// Looks where the link leads, and begins a trial if that has changed.
    pub(super) fn follow_link(&mut self, now: Moment) {
        let Some(releases) = &mut self.releases else {
            return;
        };
        let target = Target::at(releases.link.target());
        if (releases.is_pending() || target != releases.target)
            && !releases.running.is_still_there()
            && let Some(copy) = releases.last_good.copy_of(&releases.running.path)
        {
            self.folder.move_to(copy);
        }
        if target != releases.target {
            releases.target = target;
            self.watcher.move_to(releases.folder_to_watch());
            self.begin_trial(now);
        }
    }

    /// Takes up what has been saved in the site's folder. In a release that has been refused, that
    /// may be the mend, so it gets another trial.
    pub(super) fn rescan(&mut self, now: Moment) {
        self.follow_link(now);
        if self.releases.as_ref().is_some_and(Releases::is_pending) {
            return self.begin_trial(now);
        }
        self.engine.rescan(now);
        self.revision.outdate();
    }

    fn begin_trial(&mut self, now: Moment) {
        let Some(releases) = &mut self.releases else {
            return;
        };
        if releases.trial != Trial::None {
            releases.trial = Trial::Overtaken;
            return;
        }
        releases.trial = Trial::Running;
        let root = releases.target.path.clone();
        let (store, inputs) = (self.engine.copy_of_store(), self.sender.clone());
        trial::start(root, store, now, move |outcome| {
            _ = inputs.send(Input::TrialEnded(Box::new(outcome)));
        });
    }

    /// Takes the release if its trial has passed, and otherwise refuses it.
    pub(super) fn end_trial(&mut self, outcome: Result<Site, Problem>, now: Moment) {
        self.follow_link(now);
        let Some(releases) = &mut self.releases else {
            return;
        };
        if std::mem::replace(&mut releases.trial, Trial::None) == Trial::Overtaken {
            return self.begin_trial(now);
        }
        let outcome = outcome.and_then(|site| check_port(&site, self.engine.site()).map(|()| site));
        let release = releases.target.path.clone();
        let name = name_of(&release);
        let announce = |message| LogEntry::Info(Place::part("release"), message);
        if outcome
            .as_ref()
            .is_ok_and(|site| self.engine.needs_restart_for(site))
        {
            self.wants_restart = true;
            return self.log(announce(format!(
                "{name} changes [http], [mqtt] or [inputs], so the engine restarts"
            )));
        }
        match outcome.and_then(|_| self.engine.take_release(release.clone(), now)) {
            Ok(()) => {
                let previous = std::mem::replace(&mut releases.running, releases.target.clone());
                releases.refusal = None;
                releases.copy_at = Duration::ZERO;
                self.revision.outdate();
                self.log(announce(format!("{name} is running")));
                self.warn_of_state_within(&previous.path);
            }
            Err(cause) => {
                let problem = refusal(&release, &cause, &releases.running.path);
                if releases.refusal.replace(problem.clone()).as_ref() != Some(&problem) {
                    self.log(LogEntry::Error(problem));
                }
            }
        }
    }

    fn warn_of_state_within(&mut self, release: &Path) {
        if dunce::canonicalize(&self.state_folder).is_ok_and(|state| state.starts_with(release)) {
            let message = format!(
                "the state folder lies in {}, and would be lost with it; stop the engine, move {} \
                 out of the releases, and name it with --state-dir",
                name_of(release),
                self.state_folder.display()
            );
            let problem = Problem::new(Place::part("release"), ProblemKind::Settings, message);
            self.log(LogEntry::Warning(problem));
        }
    }

    /// Brings the revision up to date, and remembers the running release if it is good.
    pub(super) fn follow_revision(&mut self, now: Moment) {
        let name = self
            .releases
            .as_ref()
            .map(|releases| releases.running.path.as_path());
        self.revision
            .update(name, &self.engine, &self.folder, &self.state_folder);
        if let Some(mqtt) = &mut self.mqtt {
            mqtt.publish_revision(self.revision.as_str());
        }
        if let Some(releases) = &mut self.releases
            && now.steady >= releases.copy_at
            && releases.running.path == self.folder.root()
            && !releases.is_pending()
            && !self.engine.has_refused_file()
        {
            releases.copy_at = now.steady + COPY_INTERVAL;
            let inputs = self.sender.clone();
            let report = move |problem| _ = inputs.send(Input::Log(LogEntry::Warning(problem)));
            releases
                .last_good
                .keep(&releases.running.path, self.revision.as_str(), report);
        }
    }
}
