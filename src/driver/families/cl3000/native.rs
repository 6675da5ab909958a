//! The methods of `sign.native`, each of which stands for one of the card's commands.

use chrono::NaiveDateTime;

use super::command::{self, BY_SENSOR, BY_TABLE, CHUNK_SIZE, Command, Encoding, PowerMode, Reset};
use super::item::{self, Hours, Item};
use super::pack;
use super::state::{self, RunningState};
use crate::base::spelling;
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Color, Frame, Motion, Palette};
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
    "text",
    "picture",
];

const AREA: &[&str] = &["left", "top", "width", "height"];

/// Checks a native call, and returns the commands that carry it out. `wall` is the site's time.
pub fn commands(
    call: &NativeCall,
    panel: Panel,
    wall: NaiveDateTime,
) -> Result<Vec<Command>, String> {
    let argument = &call.argument;
    let plain = |command| call.expect_no_argument().map(|()| command);
    let index = |value: &Value| value.whole(0..=command::LAST_PICTURE);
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
            let fields = Fields::new(argument, &[&["index", "offset", "length"]])?;
            let offset = fields
                .get("offset", |value| value.whole(0..=1_u32 << 24))?
                .unwrap_or(0) as usize;
            let length = fields
                .get("length", |value| value.whole(1..=CHUNK_SIZE as u16))?
                .map_or(CHUNK_SIZE, usize::from);
            Command::ReadPicture {
                index: fields.need("index", index)?,
                offset,
                length,
            }
        }
        "list" => return list(argument),
        "text" => text(argument, panel)?,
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
            return Ok(Command::picture(
                area,
                &pack::dots(picture, picture.bounds(), panel.palette),
            )
            .collect());
        }
        other => return Err(spelling::unknown("command", other, NAMES.iter().copied())),
    };
    Ok(vec![command])
}

/// Returns whether `command` changes what is on the screen.
pub fn takes_screen(command: &Command) -> bool {
    use Command::{Continue, List, Pause, Picture, Text, WritePicture};
    matches!(
        command,
        Command::Reset(Reset::Flow)
            | Pause
            | Continue
            | WritePicture { .. }
            | List { .. }
            | Picture { .. }
            | Text { .. }
    )
}

/// Turns the card's replies into the value that the script's callback gets.
pub fn result(commands: &[Command], replies: &[Vec<u8>]) -> Result<Value, String> {
    let value = match (commands, replies) {
        ([Command::State], [reply]) => RunningState::decode(reply).map(|state| state.to_value()),
        ([Command::ReadClock], [reply]) => {
            state::decode_clock(reply).map(|time| state::clock_value(Some(time)))
        }
        ([Command::ReadPicture { length, .. }], [reply]) => {
            reply.len().checked_sub(*length).map(|start| {
                Value::List(
                    reply[start..]
                        .iter()
                        .map(|byte| Value::Integer((*byte).into()))
                        .collect(),
                )
            })
        }
        _ => Some(Value::Bool(true)),
    };
    value.ok_or_else(|| "the card's reply is missing or makes no sense".into())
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
        group: fields
            .get("group", |value| value.whole(0..=999))?
            .unwrap_or(0),
        picture: fields.need("index", |value| value.whole(0..=command::LAST_PICTURE))?,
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

fn text(value: &Value, panel: Panel) -> Result<Command, FieldError> {
    let fields = Fields::new(value, &[AREA, &["text", "x", "y", "color", "encoding"]])?;
    let charsets = [
        ("gb2312", Charset::Gb2312),
        ("big5", Charset::Big5),
        ("ucs2", Charset::Ucs2),
        ("latin1", Charset::Latin1),
    ];
    let charset = fields
        .get("encoding", |value| value.choice("encoding", &charsets))?
        .unwrap_or(Charset::Gb2312);
    let ink = Palette::RedGreen.ink(fields.get("color", Color::read)?);
    let position = |key| {
        fields
            .get(key, |value| value.whole(0..=u16::MAX))
            .map(Option::unwrap_or_default)
    };
    Ok(Command::Text {
        encoding: match charset {
            Charset::Latin1 => Encoding::SingleByte,
            Charset::Ucs2 => Encoding::Ucs2,
            Charset::Gb2312 | Charset::Big5 => Encoding::DoubleByte,
        },
        area: panel.read_area(fields)?,
        x: position("x")?,
        y: position("y")?,
        color: u16::from(ink.has_red()) | u16::from(ink.has_green()) << 1,
        bytes: fields.need("text", |value| charset.encode(&value.to_text()?))?,
    })
}

/// The character sets that a script may choose for realtime text.
#[derive(Clone, Copy)]
enum Charset {
    Gb2312,
    Big5,
    Ucs2,
    Latin1,
}

impl Charset {
    fn encode(self, text: &str) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        for c in text.chars() {
            if c == '^' || c == '\0' {
                return Err(format!(
                    "the card reads {c:?} as a code and has no escape for it; use a slide for this text"
                ));
            }
            bytes.extend(
                self.character(c).ok_or_else(|| {
                    format!("this encoding has no {c:?}; try encoding = \"ucs2\"")
                })?,
            );
        }
        if bytes.len() > command::MAX_TEXT_SIZE {
            return Err(format!(
                "it takes {} bytes, and the card's limit is {}",
                bytes.len(),
                command::MAX_TEXT_SIZE
            ));
        }
        Ok(bytes)
    }

    fn character(self, c: char) -> Option<Vec<u8>> {
        let through = |encoding: &'static encoding_rs::Encoding| {
            let text = c.to_string();
            let (bytes, _, unmappable) = encoding.encode(&text);
            (!unmappable).then(|| bytes.into_owned())
        };
        match self {
            // GBK adds codes below A1, which the card's font lacks.
            Self::Gb2312 => through(encoding_rs::GBK)
                .filter(|bytes| c.is_ascii() || bytes.iter().all(|byte| *byte >= 0xA1)),
            Self::Big5 => through(encoding_rs::BIG5),
            Self::Ucs2 => u16::try_from(c)
                .ok()
                .map(|code| code.to_le_bytes().to_vec()),
            Self::Latin1 => u8::try_from(c).ok().map(|code| vec![code]),
        }
    }
}
