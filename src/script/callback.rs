//! Lua functions that a script has handed to the engine: handlers, and functions that draw.

use std::rc::Rc;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use mlua::{Function, MultiValue, Thread};

use super::api::canvas::LuaCanvas;
use super::api::time::LuaTime;
use super::context::Phase;
use super::convert::{data_from_lua, from_lua, page_data_from_lua, to_lua};
use super::drawing::{DrawSettings, Reads, SlideTime};
use super::error;
use super::interpreter::Script;
use super::sandbox::resume::{resume, run_to_end};
use super::wait::Wait;
use crate::base::problem::{Place, Problem};
use crate::base::value::Value;
use crate::draw::{Frame, Text};
use crate::driver::Panel;

/// A Lua function, with the script that it belongs to.
#[derive(Clone)]
pub struct Callback {
    function: Function,
    /// The function has a second parameter. A draw function without one is not given `now`, which
    /// saves time.
    takes_time: bool,
    script: Rc<Script>,
}

/// What a handler is called with.
pub enum Argument<'a> {
    Time(DateTime<Utc>),
    Data(&'a Value),
}

/// A handler that has begun, in a coroutine of its own so that it can wait.
pub struct Task {
    coroutine: Thread,
    callback: Callback,
}

/// How far a handler got when it ran without an error.
pub enum Outcome {
    /// The handler returned this value. A value that is not plain data counts as nil.
    Returned(Value),
    Waiting(Task, Wait),
}

impl Callback {
    pub(super) fn new(script: &Rc<Script>, value: mlua::Value) -> Result<Self, String> {
        let mlua::Value::Function(function) = value else {
            return Err(format!("expected a function, got {}", value.type_name()));
        };
        let info = function.info();
        Ok(Self {
            takes_time: info.is_vararg || info.num_params > 1,
            function,
            script: script.clone(),
        })
    }

    pub fn script(&self) -> &Rc<Script> {
        &self.script
    }

    /// Returns where the function is defined.
    pub fn place(&self) -> Place {
        error::definition_line(&self.function).unwrap_or_else(|| Place::file(self.script.path()))
    }

    /// Runs the function as a handler, until it returns or waits.
    pub(super) fn start(&self, arguments: &[Argument]) -> Result<Outcome, Problem> {
        let Script { lua, context, .. } = &*self.script;
        let run = || {
            let values = arguments.iter().map(|argument| match argument {
                Argument::Time(at) => lua.pack(LuaTime::new(context, *at)),
                Argument::Data(value) => to_lua(lua, value),
            });
            let values = values.collect::<mlua::Result<MultiValue>>()?;
            let task = Task {
                coroutine: lua.create_thread(self.function.clone())?,
                callback: self.clone(),
            };
            task.run(values)
        };
        self.script.enter(Phase::Handling, || self.place(), run)
    }

    pub(super) fn run_as_top_level(&self) -> Result<(), Problem> {
        let lua = &self.script.lua;
        let run = || run_to_end(lua, &lua.create_thread(self.function.clone())?);
        self.script.enter(Phase::Loading, || self.place(), run)
    }

    /// Runs the function as a slide's `draw`.
    pub(super) fn draw(
        &self,
        panel: Panel,
        time: SlideTime,
        settings: DrawSettings,
        slide_place: &Place,
    ) -> (Result<Frame, Problem>, Reads) {
        let (canvas, shared_frame) = LuaCanvas::new(&self.script.context, panel, time, settings);
        let (drawn, reads) = self.run_read_only(slide_place, |now| {
            self.function.call((
                canvas,
                self.takes_time.then_some(now),
                time.elapsed.as_secs_f64(),
            ))
        });
        let frame = shared_frame.take().unwrap_or_else(|| panel.blank());
        (drawn.map(|()| frame), reads)
    }

    /// Runs the function as a slide's `text`.
    pub(super) fn text(&self, slide_place: &Place) -> (Result<Text, Problem>, Reads) {
        self.run_read_only(slide_place, |now| {
            let value = self.function.call(now)?;
            error::raise("text", || Text::read(&from_lua(&value)?))
        })
    }

    /// Runs the function as a web page's `parts`. It returns the parts, and may return changes to
    /// the page's look as well.
    pub(super) fn page_parts(
        &self,
        choices: &Value,
        page_place: &Place,
    ) -> (Result<(Value, Value), Problem>, Reads) {
        self.run_read_only(page_place, |now| {
            let (parts, look) = self
                .function
                .call((to_lua(&self.script.lua, choices)?, now))?;
            error::raise("parts", || {
                Ok((page_data_from_lua(&parts)?, page_data_from_lua(&look)?))
            })
        })
    }

    /// Runs the function as a window's function of a date, and gives it that date's noon. Also
    /// returns what it has looked at.
    pub(super) fn test_date(&self, date: NaiveDate) -> (Result<bool, Problem>, Reads) {
        let context = &self.script.context;
        let noon = date.and_time(Default::default()) + TimeDelta::hours(12);
        let noon = context.host.timezone.borrow().instant(noon);
        // A drawing may have asked, and must not lose what it has read so far.
        let outer_reads = context.reads.take();
        let call = || self.function.call(LuaTime::stated(context, noon));
        let answer = self.script.enter(Phase::Drawing, || self.place(), call);
        (answer, context.reads.replace(outer_reads))
    }

    /// Runs `call` as a drawing, and also returns what it looked at. An error in a built-in
    /// module's function is reported at `slide_place`.
    fn run_read_only<T>(
        &self,
        slide_place: &Place,
        call: impl FnOnce(LuaTime) -> mlua::Result<T>,
    ) -> (Result<T, Problem>, Reads) {
        let context = &self.script.context;
        context.reads.take();
        let place =
            || error::definition_line(&self.function).unwrap_or_else(|| slide_place.clone());
        let now = context.host.now().utc;
        let result = self
            .script
            .enter(Phase::Drawing, place, || call(LuaTime::new(context, now)));
        (result, context.reads.take())
    }
}

impl Task {
    pub fn script(&self) -> &Rc<Script> {
        &self.callback.script
    }

    /// Resumes the handler where it waited. The call that waited returns `values`.
    pub(super) fn resume(self, values: &[Value]) -> Result<Outcome, Problem> {
        let callback = self.callback.clone();
        let run = || {
            let values = values
                .iter()
                .map(|value| to_lua(&callback.script.lua, value));
            self.run(values.collect::<mlua::Result<_>>()?)
        };
        callback
            .script
            .enter(Phase::Handling, || callback.place(), run)
    }

    fn run(self, arguments: MultiValue) -> mlua::Result<Outcome> {
        let script = self.script();
        script
            .context
            .handler_coroutine
            .set(self.coroutine.to_pointer());
        let value = resume(&script.lua, &self.coroutine, arguments)?;
        if !self.coroutine.is_resumable() {
            let returned = data_from_lua(&value).or_else(|_| from_lua(&value));
            return Ok(Outcome::Returned(returned.unwrap_or_default()));
        }
        let wait = value.as_userdata().filter(|data| data.is::<Wait>());
        let wait = wait.ok_or_else(|| mlua::Error::runtime("a handler cannot yield; use sleep"))?;
        Ok(Outcome::Waiting(self, wait.take()?))
    }
}
