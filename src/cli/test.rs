//! `signwright test`

use clap::Args;

use super::{Failure, SiteArgument, print};
use crate::site::SitePath;
use crate::tools::site_tests;

#[derive(Args)]
pub struct Test {
    #[command(flatten)]
    site: SiteArgument,
}

impl Test {
    pub(super) fn run(self) -> Result<(), Failure> {
        let (folder, _) = self.site.open()?;
        let (mut passed, mut failed) = (0, 0);
        let is_test = |name: &String| {
            name.to_lowercase().ends_with(".lua") && !name.starts_with(['.', '#', '~'])
        };
        for name in folder.names_in("tests").into_iter().filter(is_test) {
            let path = SitePath::new(&format!("tests/{name}"))?;
            for (title, failure) in site_tests::run(&folder, &path) {
                *(if failure.is_some() {
                    &mut failed
                } else {
                    &mut passed
                }) += 1;
                print(&match failure {
                    Some(failure) => format!(
                        "FAILED {path}: {title}\n  {}\n",
                        failure.replace('\n', "\n  ")
                    ),
                    None => format!("ok     {path}: {title}\n"),
                })?;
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
