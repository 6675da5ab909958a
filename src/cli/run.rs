//! `signwright run`: runs a site until it is stopped.

use clap::Args;

use super::{Failure, SiteArgument};
use crate::schedule::StatedTime;
use crate::service::{self, LogFormat, Options};

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    site: SiteArgument,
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
        let (folder, site) = self.site.open()?;
        let options = Options {
            emulate: self.emulate,
            start_at: self.start_at.map(|time| time.to_utc(&site.timezone)),
            state: self.site.state(&folder),
            verbose: self.verbose,
            log: self.log,
            trace: self.trace_wire,
        };
        Ok(service::run(folder, site, &options)?)
    }
}
