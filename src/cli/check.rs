//! `signwright check`: loads and draws a site, and says what would go wrong.

use chrono::Utc;
use clap::Args;

use super::{Failure, FailureWatch, SiteArgument, print, report};
use crate::engine::{Engine, Mode, Output};
use crate::schedule::Moment;
use crate::service::certificate;
use crate::tools::check::check_site;

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    site: SiteArgument,
}

impl Check {
    pub(super) fn run(self) -> Result<(), Failure> {
        let (folder, site) = self.site.open()?;
        certificate::check(&site, &folder.root())?;
        let mut engine = Engine::start(folder, site, Moment::start(Utc::now()), Mode::Live);
        let signs = check_site(&engine);
        let mut failures = FailureWatch::default();
        for output in engine.take_outputs() {
            if let Output::Log(entry) = output {
                failures.note(&entry);
                report(&entry);
            }
        }
        failures.verdict(&engine)?;
        let scripts = engine.script_count();
        print(&format!(
            "{}\nok: {scripts} script{} loaded\n",
            signs.join("\n"),
            if scripts == 1 { "" } else { "s" }
        ))
    }
}
