//! A script's function within a window, which says of a date whether the window opens on it.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use chrono::NaiveDate;
use mlua::Function;

use super::callback::Callback;
use super::context::Phase;
use super::convert::{Any, window_from_lua};
use super::interpreter::Script;
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::schedule::DateRule;

/// With more answers than this, a rule forgets them all.
const MAX_ANSWERS: usize = 10_000;

/// A function of a date, with the answers that it has given. The engine asks at every tick, so the
/// function runs only once for each date, until a value that it has read from the store changes.
struct FunctionRule {
    callback: Callback,
    answers: RefCell<HashMap<NaiveDate, bool>>,
    /// The keys of the store that any of the answers has read.
    keys: RefCell<BTreeSet<String>>,
    /// The function has hit the time limit. It is not run again, since each try stalls every sign.
    is_stuck: Cell<bool>,
}

impl FunctionRule {
    /// Runs the function. A failure is logged, and counts as `false`.
    fn ask(&self, date: NaiveDate) -> bool {
        let host = &self.callback.script().context.host;
        let (answer, reads) = self.callback.test_date(date);
        self.keys.borrow_mut().extend(reads.keys);
        if reads.time.is_some() {
            let message = "a function of a date has read the present time, but its answers are \
                           remembered; use only the date that it is given";
            let problem = Problem::new(self.callback.place(), ProblemKind::Script, message);
            host.report_once(LogEntry::Warning(problem));
        }
        answer.unwrap_or_else(|problem| {
            self.is_stuck.set(problem.kind == ProblemKind::TimeLimit);
            let problem = problem.followed_by("; this function of a date counts as false");
            host.report_once(LogEntry::Error(problem));
            false
        })
    }
}

impl DateRule for FunctionRule {
    fn contains(&self, date: NaiveDate) -> bool {
        let context = &self.callback.script().context;
        // A handler sees its own changes to the store, which may yet be undone.
        let may_remember = || {
            matches!(context.phase(), Phase::Idle | Phase::Drawing) || self.keys.borrow().is_empty()
        };
        let known = self.answers.borrow().get(&date).copied();
        let answer = known.filter(|_| may_remember()).unwrap_or_else(|| {
            let answer = !self.is_stuck.get() && self.ask(date);
            let answers = &mut self.answers.borrow_mut();
            if answers.len() >= MAX_ANSWERS {
                answers.clear();
            }
            if may_remember() {
                answers.insert(date, answer);
            }
            answer
        });
        if context.phase() == Phase::Drawing {
            let keys = self.keys.borrow();
            context.reads.borrow_mut().keys.extend(keys.iter().cloned());
        }
        answer
    }

    fn forget_answers(&self, changed_keys: &[String]) -> bool {
        let has_read_one = changed_keys
            .iter()
            .any(|key| self.keys.borrow().contains(key));
        if has_read_one {
            self.answers.take();
        }
        has_read_one
    }
}

/// Returns the rule for a function. All windows that have the same function share one rule.
fn rule_for(script: &Rc<Script>, function: Function) -> Result<Rc<dyn DateRule>, String> {
    let rules = &mut script.context.date_rules.borrow_mut();
    let address = function.to_pointer();
    if let Some(rule) = rules.get(&address).and_then(|rule| rule.upgrade()) {
        return Ok(rule);
    }
    let rule: Rc<dyn DateRule> = Rc::new(FunctionRule {
        callback: Callback::new(script, Any::Function(function))?,
        answers: RefCell::default(),
        keys: RefCell::default(),
        is_stuck: false.into(),
    });
    if rules.len() == rules.capacity() {
        rules.retain(|_, rule| rule.strong_count() > 0);
    }
    rules.insert(address, Rc::downgrade(&rule));
    Ok(rule)
}

/// Lets `script` read windows, which may have functions of a date.
pub fn install(script: &Rc<Script>) {
    // The script holds its context, so a strong reference would be a cycle.
    let owner = Rc::downgrade(script);
    let read = move |value: &Any| {
        let script = owner.upgrade().ok_or("the script is not loaded")?;
        let (value, functions) = window_from_lua(value)?;
        let rules = functions
            .into_iter()
            .map(|function| rule_for(&script, function))
            .collect::<Result<Vec<_>, _>>()?;
        script.context.host.windows(&value, &rules)
    };
    script.context.window_reader.get_or_init(|| Box::new(read));
}
