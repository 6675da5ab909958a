//! The trial of a release: an engine of its own loads it, with a copy of the store, and all that
//! the engine gives out is thrown away.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use chrono::Utc;

use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::{ClockTrust, Engine, Mode, Output};
use crate::schedule::Moment;
use crate::script::{Choices, PageQueries, SlowImages, check_syntax};
use crate::service::net::{certificate, mqtt};
use crate::site::{Folder, Listing, Site, SitePath, is_script, is_visible};
use crate::store::{SavedState, read_store};

/// A trial has as much stack as the engine's own thread.
const STACK_BYTES: usize = 8 << 20;

/// Tries the site at `root` now, with the store that is in `state_folder`, or else an empty one.
pub fn try_site(root: &Path, state_folder: &Path) -> Result<Site, Problem> {
    let values = read_store(state_folder).unwrap_or_default();
    run(
        root,
        SavedState {
            values,
            ..SavedState::default()
        },
        Moment::start(Utc::now()),
    )
}

/// Tries the release at `root`. Returns its settings, or else its first error.
fn run(root: &Path, store: SavedState, now: Moment) -> Result<Site, Problem> {
    if !root.is_dir() {
        let message = format!("there is no folder {}", root.display());
        return Err(Problem::unplaced(ProblemKind::NotFound, message));
    }
    let folder = Folder::at(root.to_owned());
    folder.read(&SitePath::site_file())?;
    let site = Site::load(&folder)?;
    certificate::check(&site, root)?;
    if let Some(settings) = &site.services.mqtt {
        mqtt::check_settings(settings, &folder)?;
    }
    check_lua_files(&folder)?;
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

/// Finds the marks of a copy that was cut short, which loading would miss: an empty script, and a
/// broken module that only a handler requires.
fn check_lua_files(folder: &Folder) -> Result<(), Problem> {
    for file in Listing::of(folder, Path::new(""), &is_visible).files {
        let path = file.path.as_str();
        if is_script(&file.path) && file.metadata.len() == 0 {
            let message = "the file is empty; copy it again, or delete it";
            return Err(Problem::new(
                Place::file(path),
                ProblemKind::BadFile,
                message,
            ));
        }
        if path.starts_with("scripts/lib/") && path.ends_with(".lua") {
            check_syntax(folder, &file.path)?;
        }
    }
    Ok(())
}

/// Does what [`run`] does on a thread of its own, so that no sign waits, and passes the outcome to `done`.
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
