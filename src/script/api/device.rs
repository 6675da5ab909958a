//! `device`, and what a script can ask of each driver.
//!
//! `request` and `read` only describe a job. sandbox.lua yields that, and the handler is resumed
//! with the answer. The other methods queue an action.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use mlua::{IntoLua, Lua, Table, Variadic};

use super::binding::{Api, Caller, check_method_call};
use super::events::listen;
use super::sign::read_priority;
use super::ticket::draw_ticket;
use crate::base::problem::ProblemKind;
use crate::base::value::{Fields, Value};
use crate::device::modbus::{Location, Operation, Table as ModbusTable, WordOrder};
use crate::device::speaker::{Sound, SoundFile, Tone};
use crate::device::{DeviceConfig, Job, Task};
use crate::schedule::{duration, read_timeout};
use crate::script::action::{Action, Topic};
use crate::script::callback::Callback;
use crate::script::convert::{Any, argument, bytes_from_lua, from_lua, optional};
use crate::script::sandbox::limits;
use crate::script::wait::Wait;
use crate::site::{Device, SitePath, read_expiry};

const MAX_WRITE_BYTES: usize = 64 << 10;
const MAX_SPEECH_CHARACTERS: usize = 2000;
const MAX_PULSE: Duration = Duration::from_secs(3600);

/// One call of a device's method.
struct Call<'a> {
    lua: &'a Lua,
    caller: &'a Rc<Caller>,
    device: &'a Device,
    /// The arguments after `self`.
    arguments: Vec<Any>,
}

type Method = fn(Call) -> Result<Any, String>;

/// Returns the methods that a device with these settings has.
fn methods(config: &DeviceConfig) -> &'static [(&'static str, Method)] {
    match config {
        DeviceConfig::Raw(_) => &[("on", on), ("write", write_bytes), ("request", request)],
        DeviceConfig::Modbus(_) => &[("read", read), ("write", write_values), ("pulse", pulse)],
        DeviceConfig::Escpos(_) => &[("print", print)],
        DeviceConfig::Speaker(_) => &[("play", play), ("say", say)],
    }
}

pub fn install(api: &Api) -> mlua::Result<()> {
    api.global("devices", |_, caller, ()| {
        caller.context.sources.borrow_mut().all_devices = true;
        let devices = caller.host().devices.borrow();
        Ok(devices.keys().cloned().collect::<Vec<_>>())
    })?;
    api.global("device", |lua, caller, name: Any| {
        let device = caller
            .context
            .device(&argument("name", &name, Value::to_text)?)?;
        make_table(&Api { lua, caller }, &device).map_err(|error| error.to_string())
    })
}

fn make_table(api: &Api, device: &Arc<Device>) -> mlua::Result<Table> {
    let mut members = Vec::new();
    for &(name, method) in methods(&device.config) {
        let device_name = device.name.clone();
        let body = move |lua: &Lua, caller: &Rc<Caller>, arguments: Variadic<Any>| {
            caller.context.may_change()?;
            let mut arguments = Vec::from(arguments).into_iter();
            check_method_call(&arguments.next().unwrap_or(Any::Nil), name)?;
            // The settings are looked up each time, since site.toml may have changed them.
            let device = caller.context.device(&device_name)?;
            method(Call {
                lua,
                caller,
                device: &device,
                arguments: arguments.collect(),
            })
        };
        members.push((name, api.function(name, body)?));
    }
    let table = api.library("device", members)?;
    table.raw_set("name", device.name.as_str())?;
    table.raw_set("driver", device.config.driver_name())?;
    if let DeviceConfig::Escpos(printer) = &device.config {
        table.raw_set("width", printer.width)?;
    }
    Ok(table)
}

impl Call<'_> {
    /// Returns exactly `N` arguments, with nil for those that were left out.
    fn take_arguments<const N: usize>(&mut self) -> Result<[Any; N], String> {
        if self.arguments.iter().skip(N).any(|extra| !extra.is_nil()) {
            return Err("too many arguments".into());
        }
        let mut given = self.arguments.drain(..);
        Ok(std::array::from_fn(|_| given.next().unwrap_or(Any::Nil)))
    }

    /// Takes the last argument if it is a function, which is to be told how the job has ended. The
    /// first argument never is that, since it may be a ticket's draw function.
    fn take_done(&mut self) -> Result<Option<Callback>, String> {
        let is_possible = self.arguments.len() > 1;
        let done = self
            .arguments
            .pop_if(|last| is_possible && last.is_function());
        done.map(|done| self.caller.callback(done)).transpose()
    }

    fn job(&self, task: Task, options: Fields) -> Result<Box<Job>, String> {
        Ok(Box::new(Job {
            id: self.caller.host().next_id(),
            task,
            priority: options.get("priority", read_priority)?.unwrap_or(0),
            expires: options
                .get("expires", read_expiry)?
                .unwrap_or(self.device.expires),
            place: self.caller.context.place(self.lua),
        }))
    }

    fn send(&self, task: Task, options: Fields, done: Option<Callback>) -> Result<Any, String> {
        self.caller.act(Action::Send {
            device: self.device.name.clone(),
            job: self.job(task, options)?,
            done,
        })?;
        Ok(Any::Nil)
    }

    fn ask(&self, task: Task, options: Fields) -> Result<Any, String> {
        let wait = Wait::Device(self.device.name.clone(), self.job(task, options)?);
        self.give(self.caller.allow_wait(self.lua, wait)?)
    }

    fn give(&self, value: impl IntoLua) -> Result<Any, String> {
        self.lua.pack(value).map_err(|error| error.to_string())
    }

    fn location(&self, table: &Any, address: &Any, options: Fields) -> Result<Location, String> {
        let word_order = match self.device.config {
            DeviceConfig::Modbus(modbus) => modbus.word_order,
            _ => WordOrder::HighFirst,
        };
        Location::read(&from_lua(table)?, &from_lua(address)?, options, word_order)
    }
}

fn on(mut call: Call) -> Result<Any, String> {
    if !call.device.config.is_listened_to() {
        return Err("this device shares its link, so it is heard only after a request".into());
    }
    let [handler] = call.take_arguments()?;
    call.give(listen(
        call.caller,
        Topic::Frame(call.device.name.clone()),
        handler,
    )?)
}

fn read_bytes(value: &Any) -> Result<Vec<u8>, String> {
    match bytes_from_lua(value)? {
        bytes if (1..=MAX_WRITE_BYTES).contains(&bytes.len()) => Ok(bytes),
        bytes => Err(format!(
            "expected 1 to {MAX_WRITE_BYTES} bytes, got {}",
            bytes.len()
        )),
    }
}

fn write_bytes(mut call: Call) -> Result<Any, String> {
    let done = call.take_done()?;
    let [bytes, options] = call.take_arguments()?;
    let options = from_lua(&options)?;
    let task = Task::Write(read_bytes(&bytes)?);
    call.send(task, Fields::new(&options, &[&["expires"]])?, done)
}

fn request(mut call: Call) -> Result<Any, String> {
    let [bytes, options] = call.take_arguments()?;
    let options = from_lua(&options)?;
    let fields = Fields::new(&options, &[&["timeout"]])?;
    let task = Task::Request(read_bytes(&bytes)?, fields.get("timeout", read_timeout)?);
    call.ask(task, fields)
}

fn read(mut call: Call) -> Result<Any, String> {
    let [table, address, mut count, mut options] = call.take_arguments()?;
    if count.is_table() && options.is_nil() {
        std::mem::swap(&mut count, &mut options);
    }
    let options = from_lua(&options)?;
    let fields = Fields::new(&options, &[Location::OPTIONS])?;
    let location = call.location(&table, &address, fields)?;
    let count = optional("count", &count, |count| count.whole(0..=u16::MAX))?;
    let operation = Operation::Read {
        location,
        item_count: location.item_count(count.unwrap_or(1).into(), false)?,
    };
    call.ask(Task::Modbus(operation), fields)
}

fn write_values(mut call: Call) -> Result<Any, String> {
    let done = call.take_done()?;
    let [table, address, values, options] = call.take_arguments()?;
    let options = from_lua(&options)?;
    let fields = Fields::new(&options, &[Location::OPTIONS, &["multiple", "expires"]])?;
    let location = call.location(&table, &address, fields)?;
    if !matches!(location.table, ModbusTable::Coil | ModbusTable::Holding) {
        return Err("table: only \"coil\" and \"holding\" can be written".into());
    }
    let operation = Operation::Write {
        location,
        items: argument("values", &values, |values| location.encode(values))?,
        as_multiple: fields.get("multiple", Value::flag)?.unwrap_or(false),
    };
    call.send(Task::Modbus(operation), fields, done)
}

fn pulse(mut call: Call) -> Result<Any, String> {
    let done = call.take_done()?;
    let [coil, length, options] = call.take_arguments()?;
    let options = from_lua(&options)?;
    let operation = Operation::Pulse {
        coil: argument("coil", &coil, |coil| coil.whole(0..=u16::MAX))?,
        length: argument("duration", &length, |value| match duration(value)? {
            length if length <= MAX_PULSE => Ok(length),
            _ => Err(value.expected("an hour at most")),
        })?,
    };
    call.send(
        Task::Modbus(operation),
        Fields::new(&options, &[&["expires"]])?,
        done,
    )
}

fn print(mut call: Call) -> Result<Any, String> {
    let done = call.take_done()?;
    let [slide] = call.take_arguments()?;
    let DeviceConfig::Escpos(printer) = call.device.config else {
        return Err("site.toml has given this device another driver".into());
    };
    let place = call.caller.context.place(call.lua);
    let (ticket, options) = draw_ticket(call.caller, &slide, &place, printer.width)?;
    call.send(Task::Print(ticket), Fields::any(&options)?, done)
}

fn play(call: Call) -> Result<Any, String> {
    let folder = call.caller.host().folder.clone();
    make_sound(call, "sound", |name| {
        let name = name.text()?;
        if let Some(tone) = Tone::ALL.into_iter().find(|tone| tone.name() == name) {
            return Ok(Sound::Tone(tone));
        }
        limits::check_time()?;
        let path = SitePath::new(name)?;
        let content = folder.read(&path).map_err(|problem| match problem.kind {
            ProblemKind::NotFound if !name.contains('.') => {
                format!("{problem}; the built-in sounds are chime and bell")
            }
            _ => problem.to_string(),
        })?;
        let file = SoundFile::new(path.to_string(), content.into());
        file.map(Sound::File)
            .map_err(|cause| format!("{path}: {cause}"))
    })
}

fn say(call: Call) -> Result<Any, String> {
    make_sound(call, "text", |text| {
        let text = text.to_text()?;
        if text.trim().is_empty() || text.chars().count() > MAX_SPEECH_CHARACTERS {
            return Err(format!("expected 1 to {MAX_SPEECH_CHARACTERS} characters"));
        }
        Ok(Sound::Speech(text))
    })
}

/// Queues the sound that `read` makes of the call's first argument, which is called `name`.
fn make_sound(
    mut call: Call,
    name: &str,
    read: impl FnOnce(&Value) -> Result<Sound, String>,
) -> Result<Any, String> {
    let done = call.take_done()?;
    let [source, options] = call.take_arguments()?;
    let options = from_lua(&options)?;
    let fields = Fields::new(&options, &[&["priority", "expires"]])?;
    call.send(Task::Play(argument(name, &source, read)?), fields, done)
}
