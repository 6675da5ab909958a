//! The arguments of every command that works on a site.

use std::path::PathBuf;

use clap::Args;

use crate::base::problem::Problem;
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

    /// Opens the site as it is saved.
    pub fn open(&self) -> Result<(Folder, Site), Problem> {
        let folder = Folder::open(&self.site)?;
        Site::load(&folder).map(|site| (folder, site))
    }

    /// Opens the folder that the engine runs. If it has refused the link's release, that is the
    /// last good one.
    pub fn running_folder(&self) -> Result<Folder, Problem> {
        let last_good =
            SiteLink::of(&self.site).and_then(|_| LastGood::in_folder(&self.state()).folder());
        last_good.map_or_else(|| Folder::open(&self.site), Ok)
    }
}
