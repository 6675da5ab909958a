//! The methods of `sign.native`, each of which stands for one of the card's commands.

use chrono::NaiveDateTime;

use super::command::{self, BY_SENSOR, BY_TABLE, CHUNK_SIZE, Command, PowerMode, Reset};
use super::item::{self, Hours, Item};
use super::pack;
use super::state::{self, RunningState};
use super::text::{self, CardText};
use crate::base::spelling;
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Frame, Motion, Rect};
use crate::driver::kit::time_arguments::{read_clock_time, read_minutes as minutes, whole_minutes};
use crate::driver::{NativeCall, Panel, read_effect};
use crate::schedule::{DayTable, Weekdays, duration};

pub const NAMES: &[&str] = &[
    "reset",
    "restart",
    "release",
    "state",
    "set_clock",
    "read_clock",
    "power_times",
    "power_mode",
    "pause",
    "resume",
    "brightness",
    "brightness_table",
    "write_picture",
    "read_picture",
    "list",
    "switch_group",
    "text",
    "write_text",
    "picture",
];

const AREA: &[&str] = &["left", "top", "width", "height"];

/// Checks a native call, and returns the commands that carry it out. `wall` is the site's time.
/// `screen` is what the card is taken to show, and a realtime picture is pasted onto it.
pub fn commands(
    call: &NativeCall,
    panel: Panel,
    wall: NaiveDateTime,
    screen: &mut Frame,
) -> Result<Vec<Command>, String> {
    let argument = &call.argument;
    let plain = |command| call.expect_no_argument().map(|()| command);
    let command = match call.name {
        "reset" => plain(Command::Reset(Reset::Card))?,
        "restart" => plain(Command::Reset(Reset::Flow))?,
        "release" => plain(Command::Reset(Reset::Network))?,
        "state" => plain(Command::State)?,
        "read_clock" => plain(Command::ReadClock)?,
        "pause" => plain(Command::Pause)?,
        "resume" => plain(Command::Continue)?,
        "set_clock" => Command::SetClock(read_clock_time(argument, wall)?),
        "power_times" => {
            let fields = Fields::new(argument, &[&["on", "off"]])?;
            Command::PowerTimes {
                on: fields.need("on", minutes)?,
                off: fields.need("off", minutes)?,
            }
        }
        "power_mode" => Command::Power(argument.choice("power mode", &PowerMode::NAMES)?),
        "brightness" => Command::Brightness(match argument {
            Value::Text(_) => {
                argument.choice("brightness", &[("sensor", BY_SENSOR), ("table", BY_TABLE)])?
            }
            _ => argument.whole(0..=15)?,
        }),
        "brightness_table" => brightness_table(argument)?,
        "write_picture" => {
            let fields = Fields::new(argument, &[&["index", "width", "height", "pictures"]])?;
            let (index, area) = (fields.need("index", index)?, panel.read_area(fields)?);
            let screenfuls = call
                .pictures_in(fields)?
                .into_iter()
                .flat_map(|page| page.screenfuls(area));
            let frames: Vec<Frame> = screenfuls.map(|screenful| screenful.frame).collect();
            if frames.len() > 255 {
                return Err(format!("a file holds 255 pictures, not {}", frames.len()));
            }
            return Ok(
                Command::write_picture(index, &pack::file(&frames, panel.palette)).collect(),
            );
        }
        "read_picture" => {
            let (index, offset, length) = file_range(argument)?;
            return Ok(Command::read_picture(index, offset, length).collect());
        }
        "list" => return list(argument),
        "switch_group" => Command::SwitchGroup(group(argument)?),
        "text" => realtime_text(argument, panel)?,
        "write_text" => write_text(argument, panel)?,
        "picture" => {
            let fields = Fields::new(argument, &[AREA, &["pictures"]])?;
            let area = panel.read_area(fields)?;
            let picture = match call.pictures_in(fields)?[..] {
                [page] if page.motion == Motion::Still => &page.picture,
                _ => {
                    return Err(format!(
                        "give one picture that fits in {}x{}",
                        area.width, area.height
                    ));
                }
            };
            let size = Rect::new(0, 0, area.width, area.height);
            screen.paste(&picture.crop(size), area.x, area.y);
            let (area, dots) = pack::realtime(screen, area, panel.palette);
            return Ok(Command::picture(area, &dots).collect());
        }
        other => return Err(spelling::unknown("command", other, NAMES.iter().copied())),
    };
    Ok(vec![command])
}

fn index(value: &Value) -> Result<u16, String> {
    value.whole(0..=command::LAST_PICTURE)
}

fn group(value: &Value) -> Result<u16, String> {
    value.whole(0..=command::LAST_GROUP)
}

/// Reads the index, the offset and the length that `read_picture` is given.
fn file_range(value: &Value) -> Result<(u16, usize, usize), FieldError> {
    let fields = Fields::new(value, &[&["index", "offset", "length"]])?;
    let offset = fields
        .get("offset", |value| value.whole(0..=1_u32 << 24))?
        .unwrap_or(0);
    let length = fields
        .get("length", |value| value.whole(1..=CHUNK_SIZE as u16))?
        .map_or(CHUNK_SIZE, usize::from);
    Ok((fields.need("index", index)?, offset as usize, length))
}

/// Returns whether `command` changes what is on the screen.
pub fn takes_screen(command: &Command) -> bool {
    use Command::{Continue, List, Pause, Picture, SwitchGroup, Text, WritePicture, WriteText};
    matches!(
        command,
        Command::Reset(Reset::Flow)
            | Pause
            | Continue
            | WritePicture { .. }
            | List { .. }
            | Picture { .. }
            | Text { .. }
            | WriteText { .. }
            | SwitchGroup(_)
    )
}

/// Turns the card's replies into the value that the script's callback gets.
pub fn result(
    call: &NativeCall,
    commands: &[Command],
    replies: &[Vec<u8>],
) -> Result<Value, String> {
    let value = match (commands, replies) {
        ([Command::State], [reply]) => RunningState::decode(reply).map(|state| state.to_value()),
        ([Command::ReadClock], [reply]) => {
            state::decode_clock(reply).map(|time| state::clock_value(Some(time)))
        }
        ([Command::ReadPicture { .. }, ..], _) => {
            let (_, offset, _) = file_range(&call.argument)?;
            file_bytes(commands, replies, offset % CHUNK_SIZE)
        }
        _ => Some(Value::Bool(true)),
    };
    value.ok_or_else(|| "the card's reply is missing or makes no sense".into())
}

/// Joins the replies to reads of a picture file, and leaves out the first `skipped` bytes.
fn file_bytes(commands: &[Command], replies: &[Vec<u8>], skipped: usize) -> Option<Value> {
    let mut bytes: Vec<u8> = Vec::new();
    for (command, reply) in commands.iter().zip(replies) {
        if let Command::ReadPicture { length, .. } = command {
            // A reply may have more bytes after those that were asked for.
            bytes.extend(reply.get(..*length)?);
        }
    }
    let wanted = bytes.into_iter().skip(skipped);
    Some(Value::List(
        wanted.map(|byte| Value::Integer(byte.into())).collect(),
    ))
}

fn brightness_table(value: &Value) -> Result<Command, String> {
    let table = DayTable::read(value, |level| level.whole(0..=15))?;
    if table.entries().len() > command::MAX_PERIODS {
        return Err(format!(
            "the card holds {} periods, not {}",
            command::MAX_PERIODS,
            table.entries().len()
        ));
    }
    let periods = table
        .entries()
        .iter()
        .map(|(from, level)| Ok((whole_minutes(*from)?, *level)));
    periods
        .collect::<Result<_, _>>()
        .map(Command::BrightnessTable)
}

fn list(value: &Value) -> Result<Vec<Command>, String> {
    let Value::List(entries) = value else {
        return Err(value.expected("a list of items"));
    };
    if entries.len() > command::MAX_ITEMS {
        return Err(format!(
            "the card holds {} items, not {}",
            command::MAX_ITEMS,
            entries.len()
        ));
    }
    let item = |(number, entry)| {
        list_item(entry).map_err(|error| format!("item {}: {}", number + 1, error.message))
    };
    Ok(Command::list(
        &entries
            .iter()
            .enumerate()
            .map(item)
            .collect::<Result<Vec<Item>, String>>()?,
    ))
}

fn list_item(value: &Value) -> Result<Item, FieldError> {
    let known = [
        "index",
        "effect",
        "exit",
        "speed",
        "exit_speed",
        "stay",
        "days",
        "from",
        "to",
        "area",
        "group",
    ];
    let fields = Fields::new(value, &[&known])?;
    let effect = |value: &Value| match value {
        Value::Text(_) => read_effect(value).map(item::effect_code),
        _ => value.whole(0..=item::EFFECTS.len() as u8 - 1),
    };
    let speed = |value: &Value| value.whole(0..=item::MAX_SPEED);
    let hours = Hours {
        days: fields.get("days", Weekdays::read)?.unwrap_or(Weekdays::ALL),
        start: fields.get("from", minutes)?.unwrap_or(0),
        end: fields.get("to", minutes)?.unwrap_or(item::LAST_MINUTE),
    };
    Ok(Item {
        area: fields.get("area", |value| value.whole(0..=3))?.unwrap_or(0),
        group: fields.get("group", group)?.unwrap_or(0),
        picture: fields.need("index", index)?,
        entry: fields.get("effect", effect)?.unwrap_or(item::DIRECT),
        exit: fields.get("exit", effect)?.unwrap_or(item::DIRECT),
        entry_speed: fields.get("speed", speed)?.unwrap_or(0),
        exit_speed: fields.get("exit_speed", speed)?.unwrap_or(0),
        stay: fields.get("stay", duration)?.map_or(10, |stay| {
            stay.as_secs().min(item::STAY_FOR_EVER.into()) as u32
        }),
        hours: ["days", "from", "to"]
            .iter()
            .any(|key| fields.has(key))
            .then_some(hours),
    })
}

fn realtime_text(value: &Value, panel: Panel) -> Result<Command, FieldError> {
    let fields = Fields::new(value, &[AREA, &["x", "y"], text::OPTIONS])?;
    let position = |key| {
        fields
            .get(key, |value| value.whole(0..=u16::MAX))
            .map(Option::unwrap_or_default)
    };
    Ok(Command::Text {
        area: panel.read_area(fields)?,
        x: position("x")?,
        y: position("y")?,
        text: CardText::read(fields)?,
    })
}

fn write_text(value: &Value, panel: Panel) -> Result<Command, FieldError> {
    let known = ["index", "width", "height", "mode"];
    let fields = Fields::new(value, &[&known, text::OPTIONS])?;
    let size = panel.resized(panel.read_area(fields)?);
    Ok(Command::WriteText {
        index: fields.need("index", index)?,
        width: size.width,
        height: size.height,
        // The mode has five bits. Applications that use the vendor's library pass 1 or 2.
        mode: fields
            .get("mode", |value| value.whole(0..=31))?
            .unwrap_or(1),
        text: CardText::read(fields)?,
    })
}
