//! `signwright check`

use chrono::Utc;
use clap::Args;

use super::{Failure, SiteArgument, print, report_all};
use crate::engine::Engine;
use crate::schedule::Moment;

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    site: SiteArgument,
}

impl Check {
    pub(super) fn run(self) -> Result<(), Failure> {
        let (folder, site) = self.site.open()?;
        let mut engine = Engine::start(folder, site, Moment::start(Utc::now()));
        let signs = engine.rehearse();
        report_all(&mut engine)?;
        let scripts = engine.script_count();
        print(&format!("{}\nok: {scripts} script{} loaded\n", signs.join("\n"), if scripts == 1 { "" } else { "s" }))
    }
}
