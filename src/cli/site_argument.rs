//! The arguments of every command that works on a site.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::service::LastGood;
use crate::site::{Folder, STATE_FOLDER, Site, SiteLink};

#[derive(Args, Clone)]
pub struct SiteArgument {
    /// The site's folder, or a symbolic link to it
    #[arg(default_value = ".")]
    pub site: PathBuf,
    /// Where `run` keeps its state [default: .signwright in the site, or SITE.state beside a link].
    /// If it is given, `render` reads the store there
    #[arg(long, value_name = "DIR")]
    pub state_dir: Option<PathBuf>,
}

impl SiteArgument {
    /// Returns the state folder, which need not exist.
    pub fn state(&self) -> PathBuf {
        let lasting = SiteLink::of(&self.site).map(|link| link.lasting_state_folder());
        let lasting = lasting.filter(|folder| folder.symlink_metadata().is_ok());
        self.state_dir.clone().or(lasting).unwrap_or_else(|| {
            let root = Folder::open(&self.site).map(|folder| folder.root());
            root.unwrap_or(self.site.clone()).join(STATE_FOLDER)
        })
    }

    /// Returns the state folder, for writing. If SITE is a link, it first makes that outlive the
    /// releases. Should that fail, the state stays within the release, and the next release warns.
    pub fn prepare_state(&self) -> PathBuf {
        if self.state_dir.is_none()
            && let Some(link) = SiteLink::of(&self.site)
            && link.make_lasting_state_folder().unwrap_or(false)
        {
            let folder = link.lasting_state_folder();
            let message = format!(
                "the state folder is now {}, so that it outlives each release",
                folder.display()
            );
            super::report(&LogEntry::Info(Place::Nowhere, message));
        }
        self.state()
    }

    /// Opens the site as it is saved.
    pub fn open(&self) -> Result<(Folder, Site), Problem> {
        let folder = Folder::open(&self.site)?;
        Site::load(&folder).map(|site| (folder, site))
    }

    /// Opens the folder whose settings the engine runs with.
    pub fn running_folder(&self) -> Result<Folder, Problem> {
        self.running_folder_by(|root| Site::load(&Folder::at(root.to_owned())))
    }

    /// Opens the folder that the engine runs. For a link, that is the last good release if the
    /// engine has not taken the link's folder, or if that folder now fails `check`.
    pub fn running_folder_by(
        &self,
        check: impl Fn(&Path) -> Result<Site, Problem>,
    ) -> Result<Folder, Problem> {
        let stand_in = SiteLink::of(&self.site).and_then(|link| {
            let target = link.target();
            // The engine may have a variable that this command lacks.
            let is_sound = || {
                check(&target)
                    .err()
                    .is_none_or(|problem| problem.kind == ProblemKind::System)
            };
            LastGood::in_folder(&self.state()).stand_in(&target, is_sound)
        });
        stand_in.map_or_else(|| Folder::open(&self.site), Ok)
    }
}
