//! `signwright test`: runs a site's own tests.

use clap::Args;

use super::{Failure, SiteArgument, print};
use crate::site::SitePath;
use crate::tools::site_tests::{self, TestResult};

#[derive(Args)]
pub struct Test {
    #[command(flatten)]
    site: SiteArgument,
}

impl Test {
    pub(super) fn run(self) -> Result<(), Failure> {
        let (folder, _) = self.site.open()?;
        let mut passed = 0;
        let mut failed = 0;
        // An editor's lock files and backups are left out.
        let is_test = |name: &String| {
            name.to_lowercase().ends_with(".lua") && !name.starts_with(['.', '#', '~'])
        };
        for name in folder.names_in("tests").into_iter().filter(is_test) {
            let path = SitePath::new(&format!("tests/{name}"))?;
            for TestResult { name, failure } in site_tests::run(&folder, &path) {
                if let Some(failure) = failure {
                    failed += 1;
                    let indented = failure.replace('\n', "\n  ");
                    print(&format!("FAILED {path}: {name}\n  {indented}\n"))?;
                } else {
                    passed += 1;
                    print(&format!("ok     {path}: {name}\n"))?;
                }
            }
        }
        if passed + failed == 0 {
            return Err("there is no tests/*.lua in the site".to_owned().into());
        }
        print(&format!("{passed} passed, {failed} failed\n"))?;
        if failed > 0 {
            Err(Failure::Reported)
        } else {
            Ok(())
        }
    }
}
