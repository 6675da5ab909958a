//! Makes each run of a script's code take effect whole, or not at all.

use std::rc::Rc;

use super::action::Action;
use super::action_queue::ActionQueue;
use super::callback::{Argument, Callback, Outcome, Task};
use super::context::{Phase, Sources};
use super::host::Host;
use super::interpreter::Script;
use super::sandbox::resume::run_to_end;
use super::{api, modules};
use crate::base::problem::{Place, Problem};
use crate::base::value::Value;
use crate::site::{Folder, SitePath};

/// Begins the transactions of one site. Only one is open at a time.
pub struct Runtime {
    host: Rc<Host>,
    actions: Rc<ActionQueue>,
}

impl Runtime {
    pub fn new(host: &Rc<Host>) -> Self {
        Self {
            host: host.clone(),
            actions: Rc::default(),
        }
    }

    pub fn begin(&self) -> Transaction {
        Transaction {
            host: self.host.clone(),
            actions: self.actions.clone(),
        }
    }
}

/// Why a script did not load.
pub struct LoadFailure {
    pub problem: Problem,
    /// What the script had read by then. A change to any of it may mend the script.
    pub sources: Box<Sources>,
}

/// Collects what a script asks for and what it writes to the store. Dropping the transaction
/// without [`Self::commit`] undoes all of that.
pub struct Transaction {
    host: Rc<Host>,
    actions: Rc<ActionQueue>,
}

impl Transaction {
    /// Runs the top level of the file at `path` in a fresh Lua state.
    pub fn load(&self, path: &SitePath) -> Result<Rc<Script>, LoadFailure> {
        let script = Script::new(&self.host, path).map_err(|problem| LoadFailure {
            problem,
            sources: Box::default(),
        })?;
        match self.run_top_level(&script) {
            Ok(()) => Ok(script),
            Err(problem) => Err(LoadFailure {
                problem,
                sources: script.sources().into(),
            }),
        }
    }

    fn run_top_level(&self, script: &Rc<Script>) -> Result<(), Problem> {
        let Script { lua, context, .. } = &**script;
        let path = script.path();
        let source = Folder::text(path, modules::read_source(context, path, None))?;
        let run = || {
            api::install(script, &self.actions)?;
            let coroutine = lua.create_thread(modules::compile(lua, path.as_str(), &source)?)?;
            run_to_end(lua, &coroutine)
        };
        script.enter(Phase::Loading, || Place::file(path), run)?;
        script.note_loaded();
        Ok(())
    }

    /// Runs the `callback` of the section `id` again, as a part of its script's top level.
    pub fn run_section(&self, id: u64, callback: &Callback) -> Result<(), Problem> {
        let context = &callback.script().context;
        context.load_warnings.borrow_mut().remove(&Some(id));
        context.section.set(Some(id));
        let outcome = callback.run_as_top_level();
        context.section.set(None);
        outcome
    }

    /// Runs a handler until it returns or waits.
    pub fn call(&self, handler: &Callback, arguments: &[Argument]) -> Result<Outcome, Problem> {
        handler.start(arguments)
    }

    /// Resumes a waiting handler. The call in which it waited returns `values`.
    pub fn resume(&self, task: Task, values: &[Value]) -> Result<Outcome, Problem> {
        task.resume(values)
    }

    /// Returns what the script has asked for. The engine carries it out after the commit.
    pub fn take_actions(&self) -> Vec<Action> {
        self.actions.take()
    }

    /// Makes the store writes final, and returns the keys whose values have changed.
    pub fn commit(self) -> Vec<String> {
        self.host.store.borrow_mut().commit()
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        // After a commit there is nothing left to roll back.
        self.host.store.borrow_mut().roll_back();
        // Actions refer to their script, so any that stayed would keep it alive.
        self.actions.take();
    }
}
