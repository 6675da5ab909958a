//! A timeline with no frames is the same as that of a live engine.

use std::time::Duration;

use crate::engine::{Mode, Output};
use crate::schedule::wall;
use crate::simulation::Simulation;
use crate::site::{Folder, Site};
use crate::testing::rig::{Rig, any_site};

const START: &str = "2027-03-28T01:50";

/// Returns the changes in the 25 minutes during which the clocks go forward.
fn timeline(script: &str, mode: Mode) -> Vec<String> {
    let rig = Rig::of(
        &any_site("driver = 'bx5e'\nwidth = 32\nheight = 8"),
        START,
        script,
    );
    let folder = Folder::open(rig.folder.path()).unwrap();
    let site = Site::load(&folder).unwrap();
    let (start, mut lines) = (site.timezone.instant(wall(START)), Vec::new());
    Simulation::start(folder, site, start, mode).run_until(
        Duration::from_secs(1500),
        &mut |now, output| {
            if let Output::Change {
                sign,
                change,
                first,
            } = output
            {
                lines.push(format!(
                    "{:?} {}",
                    now.steady,
                    change.log_entry(&sign, first)
                ));
            }
        },
    );
    lines
}

#[test]
fn a_timeline_has_the_changes_that_a_sign_would_get() {
    let parts = [
        "hall:playlist { { text = 'a', duration = 7 }, { text = 'too long to fit', duration = 1 } }",
        "hall:playlist { { text = 'b', when = { from = '01:53', to = '03:04:30' } }, { text = 'b', duration = 3 } }",
        "hall:playlist { priority = 1, when = { from = '03:02', to = '03:05' }, 'c', 'd' }",
        "hall:playlist { { name = 'e', text = function(now) assert(now.minute % 3 > 0) return 1 end } }",
        "hall:playlist { { name = 'f', text = function() return ('f'):rep(store.get('n', 1) % 20) end } }",
        "every(37, function() store.incr('n', 7) end)",
        "cron('* * * * *', function() hall:show { text = 'g', duration = 25 } end)",
        "every(45, function() hall:show { text = 'h', priority = 1, duration = 4, wake = true } end)",
        "every(100, function() local shown = hall:show { text = 'i', id = 'i' } sleep(2) shown:cancel() end)",
        "every(130, function() hall:playlist { name = 'j', { text = now().minute } } end)",
        "every(200, function() hall:zone { width = 8 }:show('k') end)",
        "hall:power { from = '01:55', to = '03:08' } hall:brightness { ['01:00'] = 10, ['03:01'] = 20 }",
    ];
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..25 {
        let script = parts
            .into_iter()
            .filter(|_| random.bool())
            .collect::<Vec<_>>()
            .join("\n");
        assert_eq!(
            timeline(&script, Mode::TimelineOnly(Duration::ZERO)),
            timeline(&script, Mode::Live),
            "{script}"
        );
    }
}
