//! The module `signwright.timetable`, which reads spreadsheets and calendars of messages.

use std::collections::BTreeMap;
use std::rc::Rc;

use chrono::TimeDelta;
use mlua::{Lua, Table};

use super::binding::{Api, Caller};
use crate::base::value::{Fields, Value};
use crate::script::convert::{Any, TableParts, argument, from_lua, to_lua};
use crate::script::host::Host;
use crate::script::sandbox::limits;
use crate::site::named_encoding;
use crate::timetable::{
    Cells, Column, DateItem, DateOrder, Options, Reader, RowWindow, Schedule, is_heard,
};

/// By default, the windows of a calendar's events hold for this many days.
const DEFAULT_DAYS_AHEAD: u16 = 92;

/// What each of the module's functions is given as its last argument.
struct Call {
    reader: Reader,
    /// The dates that each period's name stands for, in any form that a window takes.
    periods: BTreeMap<String, Any>,
    name: String,
    days_ahead: u16,
}

fn read_headings(value: &Value) -> Result<Vec<(String, Option<Column>)>, String> {
    let Fields::Map(headings) = Fields::any(value)? else {
        return Ok(Vec::new());
    };
    let read = |(heading, column): (&String, &Value)| match column {
        Value::Bool(false) => Ok((heading.clone(), None)),
        _ => Ok((
            heading.clone(),
            Some(column.choice("column", &Column::names())?),
        )),
    };
    headings.iter().map(read).collect()
}

fn named_values(value: &Any, what: &str) -> Result<TableParts, String> {
    match value {
        Any::Nil => Ok(TableParts::default()),
        Any::Table(table) => TableParts::of(table),
        _ => Err(format!("expected a table of {what}")),
    }
}

impl Call {
    fn new(host: &Host, options: &Any) -> Result<Self, String> {
        limits::check_time()?;
        let mut parts = named_values(options, "options")?;
        let periods = parts.named.remove("periods").unwrap_or(Any::Nil);
        let periods = named_values(&periods, "periods")?.named;
        let options = parts.options()?;
        let fields = Fields::new(
            &options,
            &[&["name", "encoding", "dates", "columns", "days"]],
        )?;
        let options = Options {
            encoding: fields.get("encoding", |name| named_encoding(name.text()?))?,
            date_order: fields.get("dates", |name| name.choice("order", &DateOrder::NAMES))?,
            headings: fields.get("columns", read_headings)?.unwrap_or_default(),
            periods: periods.keys().cloned().collect(),
        };
        let timezone = host.timezone.borrow().clone();
        let has_sun = host.location.borrow().is_some();
        let days_ahead = fields.get("days", |days| days.whole(1..=1500))?;
        Ok(Self {
            reader: Reader::new(
                options,
                host.locale.get(),
                timezone,
                host.wall().date(),
                has_sun,
            ),
            periods,
            name: fields
                .get("name", Value::to_text)?
                .unwrap_or("the timetable".into()),
            days_ahead: days_ahead.unwrap_or(DEFAULT_DAYS_AHEAD),
        })
    }

    fn dates_to_lua(
        &self,
        lua: &Lua,
        items: &Option<Vec<DateItem>>,
    ) -> mlua::Result<Option<Vec<Any>>> {
        let convert = |item: &DateItem| match item {
            DateItem::Range(range) => lua.pack(range.to_string()),
            DateItem::Period(name) => Ok(self.periods.get(name).cloned().unwrap_or(Any::Nil)),
        };
        items
            .as_ref()
            .map(|items| items.iter().map(convert).collect())
            .transpose()
    }

    /// Returns the window for the days on which one item of a row's times applies.
    fn days_to_lua(
        &self,
        lua: &Lua,
        schedule: &Schedule,
        window: &RowWindow,
    ) -> mlua::Result<Table> {
        let table = lua.create_table()?;
        table.raw_set("days", schedule.days.as_ref().map(ToString::to_string))?;
        table.raw_set("dates", self.dates_to_lua(lua, &window.dates)?)?;
        table.raw_set("except", self.dates_to_lua(lua, &schedule.except)?)?;
        Ok(table)
    }

    fn schedule_to_lua(&self, lua: &Lua, schedule: &Schedule) -> mlua::Result<Table> {
        let is_heard = is_heard(&schedule.cells);
        let (slides, bells) = (lua.create_table()?, lua.create_table()?);
        for window in &schedule.windows {
            if let Some((from, to)) = window.span() {
                let table = self.days_to_lua(lua, schedule, window)?;
                table.raw_set("from", from.to_string())?;
                table.raw_set("to", to.to_string())?;
                slides.raw_push(table)?;
            }
            if let Some(start) = window
                .start()
                .filter(|_| is_heard || window.span().is_none())
            {
                let bell = lua.create_table()?;
                bell.raw_set("time", start.to_string())?;
                bell.raw_set("when", self.days_to_lua(lua, schedule, window)?)?;
                bell.raw_set("interrupts", window.span().is_none())?;
                bells.raw_push(bell)?;
            }
        }
        let table = lua.create_table_from([("slides", slides), ("bells", bells)])?;
        table.raw_set("cells", cells_to_lua(lua, &schedule.cells)?)?;
        table.raw_set(
            "seconds",
            schedule.duration.map(|length| length.as_secs_f64()),
        )?;
        table.raw_set("is_over", schedule.is_over)?;
        Ok(table)
    }
}

fn cells_to_lua(lua: &Lua, cells: &Cells) -> mlua::Result<Table> {
    lua.create_table_from(
        cells
            .iter()
            .map(|(column, cell)| (column.name(), cell.as_str())),
    )
}

/// Reads a list of rows, each of which has its `cells`.
fn read_rows(rows: &Any) -> Result<Vec<Cells>, String> {
    let read_cells = |row: &Any| {
        let cells = row.as_table().and_then(|row| row.get("cells").ok());
        let cells = from_lua(&cells.ok_or("expected a list of rows")?)?;
        let Fields::Map(cells) = Fields::any(&cells)? else {
            return Ok(Cells::new());
        };
        let mut row = Cells::new();
        for (name, cell) in cells {
            let column = Value::from(name.as_str()).choice("column", &Column::names())?;
            row.insert(column, cell.to_text()?.trim().to_owned());
        }
        row.retain(|_, cell| !cell.is_empty());
        Ok(row)
    };
    named_values(rows, "rows")?
        .items
        .iter()
        .map(read_cells)
        .collect()
}

fn read(
    lua: &Lua,
    caller: &Rc<Caller>,
    (content, options): (Any, Any),
) -> Result<(Option<Table>, Option<String>), String> {
    let call = Call::new(caller.host(), &options)?;
    let content = content.as_string().ok_or("expected a file's content")?;
    let timetable = match call.reader.read(&call.name, &content.as_bytes()) {
        Ok(timetable) => timetable,
        Err(problem) => return Ok((None, Some(problem.to_string()))),
    };
    let convert = || {
        let rows = lua.create_table()?;
        for row in &timetable.rows {
            let table = lua.create_table_from([("cells", cells_to_lua(lua, &row.cells)?)])?;
            table.raw_set("line", row.line)?;
            table.raw_set("is_over", row.is_over.then_some(true))?;
            rows.raw_push(table)?;
        }
        let remarks = timetable.remarks.iter().map(|remark| {
            Value::map([
                ("line", Value::Integer(remark.line as i64)),
                ("message", remark.message.as_str().into()),
                (
                    "subject",
                    remark.subject.clone().map_or(Value::Nil, Value::Text),
                ),
                ("is_skipped", Value::Bool(remark.is_skipped)),
            ])
        });
        let table = lua.create_table_from([("rows", rows)])?;
        table.raw_set("remarks", to_lua(lua, &Value::List(remarks.collect()))?)?;
        table.raw_set("is_calendar", timetable.is_calendar)?;
        table.raw_set("needs_date_order", timetable.needs_date_order)?;
        Ok((Some(table), None))
    };
    convert().map_err(|error: mlua::Error| error.to_string())
}

fn schedules(
    lua: &Lua,
    caller: &Rc<Caller>,
    (rows, options): (Any, Any),
) -> Result<Vec<Table>, String> {
    let call = Call::new(caller.host(), &options)?;
    let today = caller.host().wall().date();
    let dates = today..today + TimeDelta::days(call.days_ahead.into());
    let schedule = |cells: &Cells| {
        limits::check_time()?;
        let table = match call.reader.schedule(cells, dates.clone()) {
            Ok(schedule) => call.schedule_to_lua(lua, &schedule),
            Err(cause) => lua.create_table_from([("fault", cause)]),
        };
        table.map_err(|error| error.to_string())
    };
    read_rows(&rows)?.iter().map(schedule).collect()
}

fn days(
    lua: &Lua,
    caller: &Rc<Caller>,
    (rows, year, is_whole): (Any, Any, bool),
) -> Result<Table, String> {
    let call = Call::new(caller.host(), &Any::Nil)?;
    let year = argument("year", &year, |year| year.whole(1900..=9998))?;
    let days = call
        .reader
        .days_of_year(&read_rows(&rows)?, year, is_whole)?;
    let by_day_of_year = days
        .into_iter()
        .map(|(date, name)| (chrono::Datelike::ordinal(&date), name));
    lua.create_table_from(by_day_of_year)
        .map_err(|error| error.to_string())
}

/// Makes the module, when a script first requires it.
pub fn open(lua: &Lua, caller: &Rc<Caller>, (): ()) -> Result<Table, String> {
    let api = Api { lua, caller };
    let make = || {
        let members = vec![
            ("read", api.function("timetable.read", read)?),
            ("schedules", api.function("timetable.schedules", schedules)?),
            ("days", api.function("timetable.days", days)?),
        ];
        api.library("timetable", members)
    };
    make().map_err(|error: mlua::Error| error.to_string())
}
