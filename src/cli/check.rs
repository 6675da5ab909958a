//! `signwright check`

use chrono::Utc;
use clap::Args;

use super::{Failure, Health, SiteArgument, print};
use crate::engine::{Engine, Output, Purpose};
use crate::schedule::Moment;

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    site: SiteArgument,
}

impl Check {
    pub(super) fn run(self) -> Result<(), Failure> {
        let (folder, site) = self.site.open()?;
        let mut engine = Engine::start(folder, site, Moment::start(Utc::now()), Purpose::Drive);
        let signs = engine.rehearse();
        let mut health = Health::default();
        for output in engine.take_outputs() {
            if let Output::Notice(notice) = output {
                health.note(&notice);
            }
        }
        health.verdict(&engine)?;
        let scripts = engine.script_count();
        print(&format!(
            "{}\nok: {scripts} script{} loaded\n",
            signs.join("\n"),
            if scripts == 1 { "" } else { "s" }
        ))
    }
}
