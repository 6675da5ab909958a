//! The methods of `sign.native`, each of which stands for one of the card's commands.

use chrono::NaiveDateTime;

use super::area::{
    self, Area, AreaPage, BORDER_STYLES, Border, MODES, PLAY_MODES, RUN_MODES, TILE_LENGTH,
};
use super::model::Generation;
use super::wire::AREA_FRAMING_SIZE;
use super::{Settings, control};
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Color, Frame, Pixel, Rect};
use crate::driver::kit::time_arguments::{read_clock_time, read_minutes};
use crate::driver::{NativeCall, Panel};
use crate::schedule::{DayTable, TimeOfDay, duration};

pub const NAMES: &[&str] = &[
    "ping",
    "status",
    "firmware",
    "light",
    "set_clock",
    "power",
    "power_times",
    "brightness",
    "area",
    "delete",
];

const PAGE_OPTIONS: &[&str] = &[
    "pictures", "mode", "clear", "speed", "stay", "repeats", "valid",
];

/// Checks a native call, and returns the body of its command. `wall` is the site's time.
pub(super) fn body(
    call: &NativeCall,
    settings: &Settings,
    wall: NaiveDateTime,
) -> Result<Vec<u8>, String> {
    let argument = &call.argument;
    let given = if *argument == Value::Nil {
        &[]
    } else {
        argument.one_or_many()
    };
    let generation = settings.series.generation();
    let question = |command| {
        call.expect_no_argument()
            .map(|()| control::body(command, &[]))
    };
    Ok(match call.name {
        "ping" => question(control::PING)?,
        "status" => question(control::STATUS)?,
        "firmware" => question(control::FIRMWARE)?,
        "light" => question(control::LIGHT_SENSOR)?,
        "set_clock" => control::clock(read_clock_time(argument, wall)?),
        "power" => control::body(control::POWER, &[argument.flag()?.into()]),
        "power_times" if given.len() > 255 => return Err("past the limit of 255 times".into()),
        "power_times" => {
            let span = |entry| {
                Fields::new(entry, &[&["on", "off"]]).and_then(|fields| {
                    Ok((
                        fields.need("on", read_minutes)?,
                        fields.need("off", read_off_minutes)?,
                    ))
                })
            };
            control::timer(&given.iter().map(span).collect::<Result<Vec<_>, _>>()?)
        }
        "brightness" => match argument {
            Value::Text(_) => {
                control::brightness(argument.choice("brightness", &[("sensor", None)])?)
            }
            Value::Map(_) => control::half_hours(
                &DayTable::read(argument, |level| level.whole(0..=15))?,
                Some,
            )
            .ok_or("the card's brightness can change only on the hour or the half hour")?,
            _ => control::brightness(Some(argument.whole(0..=15)?)),
        },
        "delete" if given.len() > generation.area_count().into() => {
            return Err(argument.expected(&format!("up to {} areas", generation.area_count())));
        }
        "delete" => {
            let ids = given.iter().map(|id| read_id(id, generation));
            area::delete(&ids.collect::<Result<Vec<_>, _>>()?)
        }
        _ => match read_area(call, settings)?.body(generation) {
            body if body.len() + AREA_FRAMING_SIZE > settings.max_frame => {
                return Err(format!(
                    "it takes {} bytes, past max_frame ({})",
                    body.len() + AREA_FRAMING_SIZE,
                    settings.max_frame
                ));
            }
            body => body,
        },
    })
}

/// Reads the time at which the screen goes off, which may be the end of the day.
fn read_off_minutes(value: &Value) -> Result<u32, String> {
    match TimeOfDay::read(value)? {
        TimeOfDay::END => Ok(24 * 60),
        _ => read_minutes(value),
    }
}

fn read_id(value: &Value, generation: Generation) -> Result<u8, String> {
    value.whole(0..=generation.area_count() - 1)
}

/// Returns a reader for a value that is one of `names`, or the index of one.
fn read_code(kind: &'static str, names: &'static [&str]) -> impl Fn(&Value) -> Result<u8, String> {
    move |value| match value {
        Value::Text(_) => value.choice(kind, &names.iter().copied().zip(0..).collect::<Vec<_>>()),
        _ => value.whole(0..=names.len() as u8 - 1),
    }
}

fn border_width(border: &Value) -> Result<u8, String> {
    let fields = Fields::new(
        border,
        &[&["style", "speed", "step", "width", "color", "tile"]],
    )?;
    let rows = fields.get("tile", |tile| {
        Value::Integer(tile.one_or_many().len() as i64)
            .whole(1..=8)
            .map_err(|_| tile.expected("1 to 8 rows"))
    })?;
    Ok(rows
        .or(fields.get("width", |value| value.whole(1..=8))?)
        .unwrap_or(1))
}

/// Returns the part of an area that is inside its border, which is what its pages cover.
pub fn inner_area(fields: Fields, panel: Panel) -> Result<Rect, FieldError> {
    let Rect {
        x,
        y,
        width,
        height,
    } = panel.read_area(fields)?;
    let border = fields.get("border", border_width)?.map_or(0, i32::from);
    let inner = Rect {
        x: x + border,
        y: y + border,
        width: width - 2 * border,
        height: height - 2 * border,
    };
    if inner.width.min(inner.height) > 0 {
        Ok(inner)
    } else {
        Err(FieldError::new("border", "it leaves no room inside"))
    }
}

fn read_border(value: &Value, settings: &Settings) -> Result<Border, String> {
    if settings.series.generation() == Generation::Six {
        return Err("a BX-6 is sent no border, so draw it in the picture".into());
    }
    let fields = Fields::any(value)?;
    let width = border_width(value)?;
    let palette = settings.common.panel.palette;
    let mut tile = Frame::new(TILE_LENGTH, width.into());
    let ink = palette.ink(fields.get("color", Color::read)?);
    let rows = fields.get("tile", |tile| {
        let letter =
            |letter| Pixel::from_letter(letter).map(|pixel| palette.threshold(Color(pixel.rgb())));
        let row = |row: &Value| {
            row.text()?
                .chars()
                .map(letter)
                .collect::<Option<Vec<_>>>()
                .filter(|row| !row.is_empty())
                .ok_or(row.expected("letters of .BGCRMYW"))
        };
        tile.one_or_many()
            .iter()
            .map(row)
            .collect::<Result<Vec<_>, _>>()
    })?;
    let dashes = [[ink; 4], [Pixel::OFF; 4]].concat();
    for y in 0..tile.height() {
        let pattern = rows.as_ref().map_or(&dashes, |rows| &rows[y]);
        for (pixel, source) in tile.row_mut(y).iter_mut().zip(pattern.iter().cycle()) {
            *pixel = *source;
        }
    }
    Ok(Border {
        style: fields
            .get("style", read_code("border style", &BORDER_STYLES))?
            .unwrap_or(1),
        speed: fields
            .get("speed", |value| value.whole(1..=255))?
            .unwrap_or(1),
        step: fields
            .get("step", |value| value.whole(1..=16))?
            .unwrap_or(1),
        width,
        tile: settings.pixel_format.pack(&tile, 0),
    })
}

fn read_pages(
    call: &NativeCall,
    fields: Fields,
    inner: Rect,
    width: u16,
    settings: &Settings,
) -> Result<Vec<AreaPage>, FieldError> {
    let stay = |value: &Value| {
        u16::try_from(duration(value)?.as_millis() / 10)
            .map_err(|_| value.expected("at most 655 s"))
    };
    let template = AreaPage {
        mode: fields
            .get("mode", read_code("mode", &MODES))?
            .unwrap_or(area::CUT),
        clear: fields
            .get("clear", |value| value.whole(0..=255))?
            .unwrap_or(0),
        speed: fields
            .get("speed", |value| value.whole(1..=area::SLOWEST_SPEED))?
            .unwrap_or(area::DEFAULT_SPEED),
        stay: fields.get("stay", stay)?.unwrap_or(1000),
        repeat: fields
            .get("repeats", |value| value.whole(0..=255))?
            .unwrap_or(1),
        valid: fields
            .get("valid", |value| value.whole(0..=width))?
            .unwrap_or(width),
        dots: Vec::new(),
    };
    let screenfuls = call.pictures_in(fields)?.into_iter().flat_map(|page| {
        page.screenfuls(Rect {
            x: 0,
            y: 0,
            ..inner
        })
    });
    Ok(screenfuls
        .map(|screenful| AreaPage {
            dots: settings.pixel_format.pack(&screenful.frame, inner.x),
            ..template.clone()
        })
        .collect())
}

fn read_area(call: &NativeCall, settings: &Settings) -> Result<Area, FieldError> {
    let own = [
        "id",
        "left",
        "top",
        "width",
        "height",
        "run",
        "timeout",
        "programmes",
        "play",
        "border",
        "pages",
    ];
    let fields = Fields::new(&call.argument, &[&own, PAGE_OPTIONS])?;
    let panel = settings.common.panel;
    let (place, inner) = (panel.read_area(fields)?, inner_area(fields, panel)?);
    let read = |fields| read_pages(call, fields, inner, place.width as u16, settings);
    let listed = fields.get("pages", |list| {
        let pages = list
            .one_or_many()
            .iter()
            .map(|entry| Ok(read(Fields::new(entry, &[PAGE_OPTIONS])?)?));
        Some(pages.collect::<Result<Vec<_>, String>>()?.concat())
            .filter(|pages| !pages.is_empty())
            .ok_or(list.expected("at least one page"))
    })?;
    let seconds = |value: &Value| {
        u16::try_from(duration(value)?.as_secs()).map_err(|_| value.expected("at most 65535 s"))
    };
    let generation = settings.series.generation();
    let play_modes = match generation {
        Generation::Five => &PLAY_MODES[..],
        // Onbon has withdrawn the last one.
        Generation::Six => &PLAY_MODES[..2],
    };
    Ok(Area {
        id: fields.get("id", |id| read_id(id, generation))?.unwrap_or(0),
        run_mode: fields
            .get("run", read_code("run mode", &RUN_MODES))?
            .unwrap_or(area::LOOP),
        timeout: fields.get("timeout", seconds)?.unwrap_or(60),
        programmes: fields.get("programmes", |list| {
            list.one_or_many()
                .iter()
                .map(|number| number.whole(0..=999))
                .collect()
        })?,
        play: fields
            .get("play", read_code("play mode", play_modes))?
            .unwrap_or(area::INSTEAD),
        place,
        border: fields.get("border", |value| read_border(value, settings))?,
        pages: listed.map_or_else(|| read(fields), Ok)?,
    })
}
