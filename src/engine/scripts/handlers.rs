//! Runs scripts' handlers. Each run is a transaction, which takes effect whole or not at all.

use std::rc::Rc;

use super::actions::{CommittedRun, SlideAction, take_actions};
use super::events::{EventChain, QueuedCall};
use super::running::{AwaitedReply, RunningScript};
use super::timers::{Job, cron_start};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::Value;
use crate::engine::sign::Origin;
use crate::engine::{Engine, Output};
use crate::script::{Action, Argument, Callback, Outcome, Script, Task, Topic, Transaction, Wait};

/// The most timers, sleeping handlers and listeners that one script may have.
const MAX_WAITING_HANDLERS: usize = 10_000;
/// The most HTTP requests that one script may have under way.
const MAX_FETCHES: usize = 32;

/// What a dry run of one timer's handler found.
pub struct DryRun {
    /// How often the timer runs on a day of the coming week.
    pub runs_a_day: f64,
    /// The sign of each `show` that the handler made.
    pub shows: Result<Vec<String>, Problem>,
}

fn has_timed_out<T>(result: &Result<T, Problem>) -> bool {
    result
        .as_ref()
        .is_err_and(|problem| problem.kind == ProblemKind::TimeLimit)
}

impl Engine {
    /// Runs the handlers of waiting events, and then those of due timers. It breaks off when a
    /// script has used up its share, so that the signs are seen to before another does the same.
    pub(in crate::engine) fn run_due_handlers(&mut self) {
        loop {
            let script = match self.events.pop(&mut self.scripts) {
                Ok(Some(call)) => self.run_queued_call(&call),
                Ok(None) => match self.most_overdue_timer() {
                    Some((script, id)) => {
                        self.run_timer(&script, id);
                        script
                    }
                    None => return,
                },
                Err(problem) => {
                    self.host.report_once(LogEntry::Error(problem));
                    continue;
                }
            };
            if !script.may_handle() {
                return;
            }
        }
    }

    /// Returns the script whose handler it has run.
    fn run_queued_call(&mut self, call: &QueuedCall) -> Rc<Script> {
        let arguments = [Argument::Data(&call.event.data)];
        if has_timed_out(&self.call_handler(&call.callback, &arguments, call.event.chain.clone())) {
            call.note_timed_out();
        }
        call.callback.script().clone()
    }

    /// Returns the script and the id of the timer that has been due for longest, among the scripts
    /// that have some of their share left.
    fn most_overdue_timer(&self) -> Option<(Rc<Script>, u64)> {
        let now = self.host.now();
        let ready = self
            .scripts
            .iter()
            .filter(|running| running.script.may_handle());
        let timers = ready.filter_map(|running| Some((running.timers.earliest(now)?, running)));
        let ((time_left, id), running) = timers.min_by_key(|(earliest, _)| *earliest)?;
        (time_left <= 0).then(|| (running.script.clone(), id))
    }

    fn run_timer(&mut self, script: &Script, id: u64) {
        let now = self.host.now();
        let timezone = self.timezone();
        let running = self.scripts.get_mut(script.path());
        match running.and_then(|running| running.timers.take_job(id, now, &timezone)) {
            Some(Job::Call {
                callback,
                time,
                is_time_to_save,
            }) => {
                if is_time_to_save && self.last_cron_time != Some(time) {
                    self.last_cron_time = Some(time);
                    self.is_cron_time_unsaved = true;
                }
                let result =
                    self.call_handler(&callback, &[Argument::Time(time)], EventChain::from_timer());
                if let Some(running) = self.scripts.get_mut(script.path()) {
                    running
                        .timers
                        .note_run(id, has_timed_out(&result), now, &timezone);
                }
            }
            Some(Job::Resume(task)) => self.resume_handler(task, &[], EventChain::from_timer()),
            None => {}
        }
    }

    /// Works out again when each cron line runs next, after the clock or the time zone has changed.
    pub(in crate::engine) fn reschedule_cron(&mut self) {
        let after = cron_start(self.host.now().utc, self.last_cron_time);
        for running in self.scripts.iter_mut() {
            running
                .timers
                .reschedule_cron(after, &self.host.timezone.borrow());
        }
    }

    /// Calls each listener whose topic `is_wanted`, for something that has come from outside.
    pub(in crate::engine) fn call_listeners(
        &mut self,
        is_wanted: impl Fn(&Topic) -> bool,
        arguments: &[Argument],
    ) -> Vec<Result<Value, Problem>> {
        let listeners = self.scripts.listeners(is_wanted);
        listeners
            .iter()
            .map(|listener| {
                self.call_handler(&listener.callback, arguments, EventChain::from_outside())
            })
            .collect()
    }

    /// Returns what the handler returned, or `Nil` if it is waiting. A problem is also logged.
    pub(in crate::engine) fn call_handler(
        &mut self,
        handler: &Callback,
        arguments: &[Argument],
        chain: Rc<EventChain>,
    ) -> Result<Value, Problem> {
        let transaction = self.runtime.begin();
        let outcome = transaction.call(handler, arguments);
        self.finish_run(handler.script(), transaction, outcome, chain)
    }

    /// Resumes a waiting handler. The call in which it waited returns `values`.
    pub(in crate::engine) fn resume_handler(
        &mut self,
        task: Task,
        values: &[Value],
        chain: Rc<EventChain>,
    ) {
        let script = task.script().clone();
        let transaction = self.runtime.begin();
        let outcome = transaction.resume(task, values);
        // Nobody waits for the handler's result any more, and a problem has been logged.
        _ = self.finish_run(&script, transaction, outcome, chain);
    }

    /// Commits a handler's run if it succeeded, and otherwise logs its problem.
    fn finish_run(
        &mut self,
        script: &Script,
        transaction: Transaction,
        outcome: Result<Outcome, Problem>,
        chain: Rc<EventChain>,
    ) -> Result<Value, Problem> {
        let actions = take_actions(&transaction);
        let outcome = outcome
            .and_then(|outcome| match self.scripts.get(script.path()) {
                Some(running) => check_limits(running, &actions, &outcome).map(|()| outcome),
                None => Ok(outcome),
            })
            .inspect_err(|problem| self.host.report_once(LogEntry::Error(problem.clone())))?;
        let run = CommittedRun {
            origin: Origin::of_handler(self.host.next_id(), script.path().clone()),
            chain,
            cron_after: self.host.now().utc,
        };
        self.commit(transaction, actions, &run);
        match outcome {
            Outcome::Returned(value) => Ok(value),
            Outcome::Waiting(task, wait) => {
                self.begin_wait(task, wait, &run.chain);
                Ok(Value::Nil)
            }
        }
    }

    fn begin_wait(&mut self, task: Task, wait: Wait, chain: &EventChain) {
        let id = self.host.next_id();
        let Some(running) = self.scripts.get_mut(task.script().path()) else {
            return;
        };
        match wait {
            Wait::Sleep(length) => running
                .timers
                .put_to_sleep(id, task, length, self.host.now()),
            Wait::Fetch(fetch) => {
                let began_with_timer = chain.began_with_timer;
                running.awaited_replies.insert(
                    id,
                    AwaitedReply::Fetch {
                        task,
                        began_with_timer,
                    },
                );
                self.outputs.push(Output::Fetch(id, fetch));
            }
        }
    }

    /// Runs each timer's handler up to its first wait, and draws the slides that it declares. None
    /// of that takes effect, and nothing is logged.
    pub fn dry_run_timers(&self) -> Vec<DryRun> {
        let timezone = self.timezone();
        let mut handlers: Vec<_> = self
            .scripts
            .iter()
            .flat_map(|running| running.timers.handlers(self.host.now(), &timezone))
            .collect();
        handlers.sort_by_key(|(id, ..)| *id);
        let dry_run = |(_, handler, runs_a_day)| DryRun {
            runs_a_day,
            shows: self.host.without_reports(|| self.dry_run(&handler)),
        };
        handlers.into_iter().map(dry_run).collect()
    }

    fn dry_run(&self, handler: &Callback) -> Result<Vec<String>, Problem> {
        let transaction = self.runtime.begin();
        transaction.call(handler, &[Argument::Time(self.host.now().utc)])?;
        let actions = take_actions(&transaction);
        self.draw_new_slides(&actions, self.draw_context())?;
        let sign_of_show = |action| match action {
            Action::Show { sign, .. } => Some(sign),
            _ => None,
        };
        Ok(actions.into_iter().filter_map(sign_of_show).collect())
    }
}

/// Fails if committing this run would take the script past its limits on waiting handlers.
fn check_limits(
    running: &RunningScript,
    actions: &[SlideAction],
    outcome: &Outcome,
) -> Result<(), Problem> {
    let script_place = || Place::file(running.script.path());
    if matches!(outcome, Outcome::Waiting(_, Wait::Fetch(_)))
        && running.fetch_count() >= MAX_FETCHES
    {
        let message = format!("past the limit of {MAX_FETCHES} HTTP requests at a time");
        return Err(Problem::new(script_place(), ProblemKind::Limit, message));
    }
    let mut new_handlers = actions.iter().filter_map(|action| match action {
        Action::Timer { callback, .. } | Action::Listen { callback, .. } => Some(callback),
        _ => None,
    });
    let count = new_handlers.clone().count() + running.listeners.len() + running.timers.count();
    if count > MAX_WAITING_HANDLERS {
        let place = new_handlers
            .next_back()
            .map_or_else(script_place, Callback::place);
        let message = format!(
            "past the limit of {MAX_WAITING_HANDLERS} timers and handlers; \
             is one made again and again?"
        );
        return Err(Problem::new(place, ProblemKind::Limit, message));
    }
    Ok(())
}
