//! The trial of a release: an engine of its own loads it, with a copy of the store, and all that
//! the engine gives out is thrown away.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::{ClockTrust, Engine, Mode, Output};
use crate::schedule::Moment;
use crate::script::{Choices, PageQueries, SlowImages};
use crate::service::net::{certificate, mqtt};
use crate::site::{Folder, SITE_FILE, Site, SitePath};
use crate::store::SavedState;

/// A trial has as much stack as the engine's own thread.
const STACK_BYTES: usize = 8 << 20;

/// Tries the release at `root`. Returns its settings, or else its first error.
pub fn run(root: &Path, store: SavedState, now: Moment) -> Result<Site, Problem> {
    if !root.is_dir() {
        let message = format!("there is no folder {}", root.display());
        return Err(Problem::unplaced(ProblemKind::NotFound, message));
    }
    let folder = Folder::at(root.to_owned());
    folder.read(&SitePath::site_file())?;
    let site = Site::load(&folder)?;
    if let Some(files) = site
        .services
        .http
        .as_ref()
        .and_then(|http| http.tls.as_ref())
    {
        certificate::check(files, root).map_err(|cause| {
            Problem::new(
                Place::file(SITE_FILE),
                ProblemKind::Settings,
                format!("[http] {cause}"),
            )
        })?;
    }
    if let Some(settings) = &site.services.mqtt {
        mqtt::check_settings(settings, &folder)?;
    }
    let start = Moment::start(now.utc);
    let mut engine = Engine::resume(
        folder,
        site.clone(),
        start,
        Mode::Live,
        store,
        ClockTrust::Given,
        SlowImages::Wait,
    );
    for page in engine.pages() {
        // A failure is logged.
        _ = engine.draw_page(page, &Choices::new(), &mut PageQueries::default());
    }
    let failure = engine
        .take_outputs()
        .into_iter()
        .find_map(|output| match output {
            Output::Log(entry) => entry.failure().cloned(),
            _ => None,
        });
    // A release with no script has most likely been copied only in part.
    failure
        .or_else(|| engine.lack_of_scripts())
        .map_or(Ok(site), Err)
}

/// Does the same on a thread of its own, so that no sign waits, and passes the outcome to `done`.
pub fn start(
    root: PathBuf,
    store: SavedState,
    now: Moment,
    done: impl Fn(Result<Site, Problem>) + Clone + Send + 'static,
) {
    let failure = |cause| {
        Err(Problem::unplaced(
            ProblemKind::System,
            format!("its trial {cause}"),
        ))
    };
    let thread_done = done.clone();
    let work = move || {
        let outcome = catch_unwind(AssertUnwindSafe(|| run(&root, store, now)));
        thread_done(outcome.unwrap_or_else(|_| {
            failure("has crashed; please report this fault in Signwright".to_owned())
        }));
    };
    let thread = std::thread::Builder::new().name("trial".into());
    if let Err(error) = thread.stack_size(STACK_BYTES).spawn(work) {
        done(failure(format!("cannot start: {error}")));
    }
}
