//! `signwright run`: runs a site until it is stopped.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::{Failure, SiteArgument};
use crate::schedule::StatedTime;
use crate::service::process::restart::restart;
use crate::service::{self, Ending, LogFormat, Options, Releases};
use crate::site::SiteLink;
use crate::store::is_being_restored;

const RESTORE_POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Args, Clone)]
pub struct Run {
    #[command(flatten)]
    pub(super) site: SiteArgument,
    /// Swap every link for an emulator
    #[arg(long)]
    emulate: bool,
    /// Start the clock at this time, such as 2027-03-28T14:30
    #[arg(long, value_name = "TIME", value_parser = StatedTime::parse)]
    start_at: Option<StatedTime>,
    /// Log every packet on every link, field by field
    #[arg(long)]
    trace_wire: bool,
    /// Also log each change of slide
    #[arg(short, long)]
    verbose: bool,
    /// The form of the log
    #[arg(long, value_name = "FORMAT", value_enum, default_value_t)]
    log: LogFormat,
}

impl Run {
    pub(super) fn run(self) -> Result<(), Failure> {
        let program = std::env::current_exe();
        match self.run_once(None)? {
            Ending::Stop => Ok(()),
            Ending::Restart => program
                .and_then(|program| restart(&program))
                .map_err(|error| format!("cannot start again: {error}").into()),
        }
    }

    /// Runs the engine until it stops or must restart. With a `log_file`, the log goes there.
    pub(super) fn run_once(&self, log_file: Option<PathBuf>) -> Result<Ending, Failure> {
        let state = self.site.prepare_state();
        while is_being_restored(&state) {
            std::thread::sleep(RESTORE_POLL_INTERVAL);
        }
        let (releases, folder, site) = match SiteLink::of(&self.site.site) {
            Some(link) => {
                let (releases, folder, site) = Releases::open(link, &state)?;
                (Some(releases), folder, site)
            }
            None => {
                let (folder, site) = self.site.open()?;
                (None, folder, site)
            }
        };
        let options = Options {
            emulate: self.emulate,
            start_at: self.start_at.map(|time| time.to_utc(&site.timezone)),
            state,
            verbose: self.verbose,
            log: self.log,
            log_file,
            trace: self.trace_wire,
        };
        Ok(service::run(folder, site, releases, &options)?)
    }
}
