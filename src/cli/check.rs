//! `signwright check`

use chrono::Utc;
use clap::Args;

use super::{Failure, Health, SiteArgument, print};
use crate::engine::{Engine, Mode, Output};
use crate::schedule::Moment;

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    site: SiteArgument,
}

impl Check {
    pub(super) fn run(self) -> Result<(), Failure> {
        let (folder, site) = self.site.open()?;
        let mut engine = Engine::start(folder, site, Moment::start(Utc::now()), Mode::Live);
        let signs = engine.rehearse();
        let mut health = Health::default();
        for output in engine.take_outputs() {
            if let Output::Log(entry) = output {
                health.note(&entry);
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
