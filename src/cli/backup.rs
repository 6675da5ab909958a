//! `signwright backup` and `signwright restore`.

use std::path::PathBuf;

use clap::Args;

use super::{Failure, SiteArgument, print, report};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::service::try_site;
use crate::tools::backup::{back_up, restore};

#[derive(Args)]
pub struct Backup {
    /// The site's folder
    site: PathBuf,
    /// The zip file to write. An earlier backup of that name is replaced
    file: PathBuf,
    /// Where `run` keeps its state, if that is not the usual place
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
}

impl Backup {
    pub(super) fn run(self) -> Result<(), Failure> {
        let site = SiteArgument {
            site: self.site,
            state_dir: self.state_dir,
        };
        let state = site.state();
        let folder = site.running_folder_by(|root| try_site(root, &state))?;
        let no_state = format!("{} has no state.db", state.display());
        if site.state_dir.is_some() && !state.is_dir() {
            return Err(format!(
                "there is no folder {}, or this user may not open it",
                state.display()
            )
            .into());
        }
        let backup = back_up(&folder, &state, &self.file)?;
        let warn = |place, message| {
            report(&LogEntry::Warning(Problem::new(
                place,
                ProblemKind::Dropped,
                message,
            )))
        };
        for (path, cause) in backup.skipped {
            warn(
                Place::file(path),
                format!("left out of the backup: {cause}"),
            );
        }
        if let Err(problem) = try_site(&folder.root(), &state)
            && problem.kind != ProblemKind::System
        {
            report(&LogEntry::Warning(
                problem.followed_by("; the backup has this error too"),
            ));
        }
        if !backup.has_state {
            warn(
                Place::Nowhere,
                format!(
                    "{no_state}, so the backup has no state; if the engine runs with --state-dir, give that here too"
                ),
            );
        }
        print(&format!(
            "Wrote {}, with {} files of {}{}\n",
            self.file.display(),
            backup.file_count,
            folder.root().display(),
            if backup.has_state {
                " and its state"
            } else {
                ""
            }
        ))
    }
}

#[derive(Args)]
pub struct Restore {
    /// A file that `backup` has written
    file: PathBuf,
    /// A new folder, a site whose files are set aside, or a link, which gets a new release
    site: PathBuf,
    /// Where `run` keeps its state, if that is not the usual place
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
}

impl Restore {
    pub(super) fn run(self) -> Result<(), Failure> {
        let site = SiteArgument {
            site: self.site,
            state_dir: self.state_dir,
        };
        let state = site.prepare_state();
        let restored = restore(&self.file, &site.site, &state)?;
        if let Err(problem) = try_site(&restored.folder, &state) {
            let ending = match problem.kind {
                ProblemKind::System => "; the engine needs it to run the restored site",
                _ => "; the restored site has this error",
            };
            report(&LogEntry::Warning(problem.followed_by(ending)));
        }
        let mut text = format!("Restored the site to {}\n", restored.folder.display());
        text += &match restored.has_state {
            true => format!("Restored its state to {}\n", state.display()),
            false => "The backup has no state, so the state is as it was\n".into(),
        };
        for path in restored.set_aside {
            text += &format!("What was there before is in {}\n", path.display());
        }
        if restored.has_paused_engine {
            text += "The engine is starting again\n";
        }
        print(&text)
    }
}
