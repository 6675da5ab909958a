//! Runs scripts' handlers. Each run is a transaction, which takes effect whole or not at all.

use std::rc::Rc;

use super::actions::{CommittedRun, take_actions};
use super::cron_history::report_skipped_jobs;
use super::events::{EventChain, has_timed_out};
use super::running::{AwaitedReply, Suspended};
use super::timers::Job;
use crate::base::log::LogEntry;
use crate::base::problem::Problem;
use crate::base::value::Value;
use crate::engine::clock_trust::Doubt;
use crate::engine::sign::Origin;
use crate::engine::{Engine, Output};
use crate::script::{Action, Argument, Callback, Outcome, Script, Transaction, Wait};

/// What a dry run of one timer's handler found.
pub struct DryRun {
    /// How often the timer runs on a day of the coming week.
    pub runs_a_day: f64,
    /// The sign of each `show` that the handler made.
    pub shows: Result<Vec<String>, Problem>,
}

impl Engine {
    /// Runs the handlers of waiting events and replies, and then those of due timers. It breaks off
    /// when a script has used up its share, so that the signs are seen to before another does the
    /// same.
    pub(in crate::engine) fn run_due_handlers(&mut self) {
        while let Some(script) = self.run_next_handler() {
            if !script.may_handle() {
                break;
            }
        }
        for running in self
            .scripts
            .iter_mut()
            .filter(|running| !running.timers.skipped.is_empty())
        {
            report_skipped_jobs(std::mem::take(&mut running.timers.skipped), &self.host);
        }
    }

    /// Returns the script whose handler it has run, or `None` if no handler can run now.
    fn run_next_handler(&mut self) -> Option<Rc<Script>> {
        self.run_queued_call()
            .or_else(|| self.run_arrived_reply())
            .or_else(|| self.run_due_timer())
    }

    fn run_queued_call(&mut self) -> Option<Rc<Script>> {
        let call = loop {
            match self.events.pop(&mut self.scripts) {
                Ok(call) => break call?,
                Err(problem) => self.host.report_once(LogEntry::Error(problem)),
            }
        };
        let arguments: Vec<Argument> = call.event.arguments.iter().map(Argument::Data).collect();
        call.note_result(self.call_handler(&call.callback, &arguments, call.chain(), None));
        Some(call.callback.script().clone())
    }

    fn run_arrived_reply(&mut self) -> Option<Rc<Script>> {
        let running = self
            .scripts
            .iter_mut()
            .find(|running| !running.arrived_replies.is_empty() && running.script.may_handle())?;
        let script = running.script.clone();
        match running.arrived_replies.pop_front()? {
            (AwaitedReply::Fetch(handler), values) => self.resume_handler(handler, &values),
            (AwaitedReply::Native(handler), values) => {
                let arguments: Vec<Argument> = values.iter().map(Argument::Data).collect();
                // A failure of the handler has been logged.
                _ = self.call_handler(&handler, &arguments, EventChain::from_outside(), None);
            }
        }
        Some(script)
    }

    fn run_due_timer(&mut self) -> Option<Rc<Script>> {
        let (script, id) = self.most_overdue_timer()?;
        self.run_timer(&script, id);
        Some(script)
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
        let is_clock_unset = self.clock.doubt() == Some(Doubt::Unset);
        let running = self.scripts.get_mut(script.path());
        match running
            .and_then(|running| running.timers.take_job(id, now, is_clock_unset, &timezone))
        {
            Some(Job::Call {
                callback,
                time,
                is_time_to_save,
            }) => {
                if is_time_to_save {
                    self.cron.note_job(time);
                }
                // A failure of the handler has been logged.
                _ = self.call_handler(
                    &callback,
                    &[Argument::Time(time)],
                    EventChain::from_timer(),
                    Some(id),
                );
            }
            Some(Job::Resume(mut handler)) => {
                handler.began_with_timer = true;
                self.resume_handler(handler, &[]);
            }
            None => {}
        }
    }

    /// Returns what the handler returned, or `Nil` if it is waiting. A problem is also logged.
    /// `timer` is the id of the timer that calls the handler, if one does.
    fn call_handler(
        &mut self,
        handler: &Callback,
        arguments: &[Argument],
        chain: Rc<EventChain>,
        timer: Option<u64>,
    ) -> Result<Value, Problem> {
        let transaction = self.runtime.begin();
        let outcome = transaction.call(handler, arguments);
        self.finish_run(handler.script(), transaction, outcome, chain, timer)
    }

    /// Resumes a waiting handler. The call in which it waited returns `values`.
    fn resume_handler(&mut self, handler: Suspended, values: &[Value]) {
        let script = handler.task.script().clone();
        let transaction = self.runtime.begin();
        let outcome = transaction.resume(handler.task, values);
        let chain = EventChain::new(handler.began_with_timer);
        // Nobody waits for the handler's result any more, and a problem has been logged.
        _ = self.finish_run(&script, transaction, outcome, chain, handler.timer);
    }

    /// Commits a handler's run if it succeeded, and otherwise logs its problem.
    fn finish_run(
        &mut self,
        script: &Script,
        transaction: Transaction,
        outcome: Result<Outcome, Problem>,
        chain: Rc<EventChain>,
        timer: Option<u64>,
    ) -> Result<Value, Problem> {
        let run = CommittedRun {
            origin: Origin::of_handler(self.host.next_id(), script.path().clone()),
            chain,
            cron_after: self.host.now().utc,
        };
        let actions = take_actions(&transaction);
        let outcome = outcome.and_then(|outcome| {
            self.check_handlers_run(&actions, &outcome, &run.origin)?;
            Ok(outcome)
        });
        if let Some(id) = timer
            && !matches!(outcome, Ok(Outcome::Waiting(..)))
            && let Some(running) = self.scripts.get_mut(script.path())
        {
            let timezone = self.host.timezone.borrow();
            running
                .timers
                .note_run(id, has_timed_out(&outcome), self.host.now(), &timezone);
        }
        let outcome = outcome
            .inspect_err(|problem| self.host.report_once(LogEntry::Error(problem.clone())))?;
        self.commit(transaction, actions, &run);
        match outcome {
            Outcome::Returned(value) => Ok(value),
            Outcome::Waiting(task, wait) => {
                let began_with_timer = run.chain.began_with_timer;
                self.begin_wait(
                    Suspended {
                        task,
                        began_with_timer,
                        timer,
                    },
                    wait,
                );
                Ok(Value::Nil)
            }
        }
    }

    fn begin_wait(&mut self, handler: Suspended, wait: Wait) {
        let id = self.host.next_id();
        let Some(running) = self.scripts.get_mut(handler.task.script().path()) else {
            return;
        };
        match wait {
            Wait::Sleep(length) => {
                running
                    .timers
                    .put_to_sleep(id, handler, length, self.host.now())
            }
            Wait::Fetch(fetch) => {
                running
                    .awaited_replies
                    .insert(id, AwaitedReply::Fetch(handler));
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
