//! Runs scripts' handlers. Each run is a transaction, which takes effect whole or not at all.

use std::cmp::Reverse;
use std::rc::Rc;
use std::time::Duration;

use super::actions::{CommittedRun, take_actions};
use super::cron_history::report_skipped_jobs;
use super::events::{EventChain, has_timed_out};
use super::running::{AwaitedReply, Suspended, Work};
use super::timers::Job;
use crate::base::log::LogEntry;
use crate::base::problem::Problem;
use crate::base::value::Value;
use crate::engine::sign::Origin;
use crate::engine::{Engine, Output};
use crate::script::{Action, Argument, Callback, Outcome, Script, Transaction, Wait};

/// What a dry run of one timer's handler found.
pub struct DryRun {
    /// How often the timer runs on a day of the coming week.
    pub runs_a_day: f64,
    /// The sign of each `show` that the handler made, or its error, or a problem that it raised.
    pub shows: Result<Vec<String>, Problem>,
}

impl Engine {
    /// Runs the handlers that are due. It breaks off when a script has used up its share, so that
    /// the signs are seen to before another does the same.
    pub(in crate::engine) fn run_due_handlers(&mut self) {
        while !self.host.round.is_paused.get() {
            let Some((script, work)) = self.newest_work().or_else(|| self.oldest_work()) else {
                self.is_catching_up = false;
                break;
            };
            self.run_work(&script, work);
            if !script.may_handle() {
                self.is_catching_up = true;
                self.host.round.is_paused.set(true);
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

    /// Returns the next work of each script that may run a handler, with when that became due.
    fn due_work(&self) -> impl Iterator<Item = (&Rc<Script>, Work, Duration)> {
        let ready = self
            .scripts
            .iter()
            .filter(|running| running.script.may_handle());
        ready.filter_map(|running| {
            let (work, since) = running.next_work(self.host.now())?;
            Some((&running.script, work, since))
        })
    }

    /// Returns the work that comes next in the usual order: events, replies, and then timers.
    fn oldest_work(&mut self) -> Option<(Rc<Script>, Work)> {
        loop {
            let first = self.due_work().min_by_key(|(_, work, _)| *work);
            let first = first.map(|(script, work, _)| (script.clone(), work));
            if matches!(first, Some((_, Work::Call { .. }))) || !self.events.has_new_event() {
                return first;
            }
            if let Err(problem) = self.events.hand_out_next(&mut self.scripts) {
                self.host.report_once(LogEntry::Error(problem));
            }
        }
    }

    /// Returns the work that has become due last, but only after a slow handler. Several scripts
    /// may be stuck on the same event or time, and work that came later should not wait for them
    /// all.
    fn newest_work(&self) -> Option<(Rc<Script>, Work)> {
        if !self.is_catching_up || self.events.has_new_event() {
            return None;
        }
        let (script, work, _) = self
            .due_work()
            .min_by_key(|(_, work, since)| (Reverse(*since), *work))?;
        Some((script.clone(), work))
    }

    fn run_work(&mut self, script: &Script, work: Work) {
        let Some(running) = self.scripts.get_mut(script.path()) else {
            return;
        };
        match work {
            Work::Call { .. } => {
                let call = running.queued_calls.pop_front();
                if let Some(call) = call.filter(|call| !call.is_cancelled()) {
                    let arguments: Vec<Argument> =
                        call.event.arguments.iter().map(Argument::Data).collect();
                    call.note_result(self.call_handler(
                        &call.callback,
                        &arguments,
                        call.chain(),
                        None,
                    ));
                }
            }
            Work::Reply => match running.arrived_replies.pop_front() {
                Some((AwaitedReply::Fetch(handler) | AwaitedReply::Device(handler), values)) => {
                    self.resume_handler(handler, &values)
                }
                Some((AwaitedReply::Done(handler), values)) => {
                    let arguments: Vec<Argument> = values.iter().map(Argument::Data).collect();
                    // A failure of the handler has been logged.
                    _ = self.call_handler(&handler, &arguments, EventChain::from_outside(), None);
                }
                None => {}
            },
            Work::Timer { id, .. } => self.run_timer(script, id),
        }
    }

    fn run_timer(&mut self, script: &Script, id: u64) {
        let now = self.host.now();
        let timezone = self.timezone();
        let is_clock_unset = self.is_clock_unset();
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
            Wait::Records(query) => {
                running
                    .awaited_replies
                    .insert(id, AwaitedReply::Fetch(handler));
                self.outputs.push(Output::Query(id, query));
            }
            Wait::Device(device, job) => {
                running
                    .awaited_replies
                    .insert(job.id, AwaitedReply::Device(handler));
                self.outputs.push(Output::Job(device, job));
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
        for action in &actions {
            // `poll` catches a mistake in its options, and makes a problem of it.
            if let Action::Problem {
                problem: Some(problem),
                ..
            } = action
            {
                return Err(problem.clone());
            }
        }
        let sign_of_show = |action| match action {
            Action::Show { sign, .. } => Some(sign),
            _ => None,
        };
        Ok(actions.into_iter().filter_map(sign_of_show).collect())
    }
}
