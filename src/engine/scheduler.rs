//! Decides what the engine does next, so that no script can starve another. `run`, `simulate` and
//! the tests all use it.
//!
//! Time passes in rounds, in each of which every script has a share (see
//! `script/sandbox/fairness.rs`). The work of a script that has used its share waits inside the
//! engine, in that script's own line. A round ends when nothing else is left to do, or after
//! [`MAX_ROUND`].

use std::time::Duration;

use super::Engine;

/// A round ends after this long, even if the engine is never idle.
const MAX_ROUND: Duration = Duration::from_secs(1);

/// What the caller should do next.
pub enum Next<I> {
    /// Hand this input to the engine.
    Input(I),
    /// Call [`Engine::advance`], since work is due.
    Advance,
    /// Wait until this steady time, or until an input arrives, which may then be handled at once.
    WaitUntil(Duration),
}

/// Begins and ends the rounds.
#[derive(Default)]
pub struct Scheduler {
    /// When the round ends at the latest. This counts from the end of the round's first piece of
    /// work, which may have been a long one.
    round_deadline: Option<Duration>,
}

impl Scheduler {
    /// Says what to do at the steady time `now`. `receive` returns the next input that has arrived,
    /// and must not wait for one.
    pub fn next<I>(
        &mut self,
        engine: &Engine,
        now: Duration,
        receive: impl FnOnce() -> Option<I>,
    ) -> Next<I> {
        engine.host.round.is_paused.set(false);
        if now > *self.round_deadline.get_or_insert(now + MAX_ROUND) {
            self.begin_round(engine, now);
        }
        if let Some(input) = receive() {
            return Next::Input(input);
        }
        let deadline = engine.deadline();
        if deadline <= now {
            return Next::Advance;
        }
        // The deadline leaves out the work of scripts that have used their share of the old round.
        let is_work_held_back = engine.host.round.is_any_share_spent();
        self.begin_round(engine, now);
        Next::WaitUntil(if is_work_held_back {
            engine.deadline()
        } else {
            deadline
        })
    }

    fn begin_round(&mut self, engine: &Engine, now: Duration) {
        // A site's only script has nobody to rest for.
        if engine.host.round.is_any_share_spent() && engine.script_count() > 1 {
            for running in engine.scripts.iter() {
                running.script.end_round(now);
            }
        }
        engine.host.round.begin();
        self.round_deadline = None;
    }
}
