//! Reads the command that updates dynamic areas, strictly, in the form of either generation.

use std::collections::BTreeMap;
use std::time::Duration;

use super::super::Settings;
use super::super::area::{MODES, RUN_MODES, assumed_pace};
use super::super::model::Generation;
use super::area::Area;
use super::{AREA_MEMORY, Nack, bad_parameter, dots};
use crate::draw::{Effect, Frame, Rect};
use crate::driver::emulate::playback::{Entrance, Picture};
use crate::driver::emulate::reader::{ByteReader, RefusalReason, require};

const TOO_LARGE: RefusalReason = "the area is larger than the card's memory for it";

/// Returns the areas in a command's `data`, by their ids.
pub fn read(
    data: ByteReader,
    settings: &Settings,
    now: Duration,
) -> Result<BTreeMap<usize, Area>, Nack> {
    let records = match settings.series.generation() {
        Generation::Five => read_bx5(data, settings).map(|record| vec![record]),
        Generation::Six => read_bx6(data, settings),
    };
    let records = records.map_err(|reason| match reason {
        TOO_LARGE => (4, reason),
        _ => bad_parameter(reason),
    })?;
    let count = records.len();
    let areas: BTreeMap<usize, Area> = records
        .into_iter()
        .map(|record| (record.id, record.into_area(now)))
        .collect();
    require(areas.len() == count, "one area comes twice").map_err(bad_parameter)?;
    Ok(areas)
}

/// One area, as the command gives it.
struct Record {
    id: usize,
    run_mode: usize,
    timeout: usize,
    play: usize,
    place: Rect,
    /// The part of `place` that is inside any border.
    inner: Rect,
    tile: Option<Frame>,
    pages: Vec<PageHeader>,
    frames: Vec<Frame>,
}

struct PageHeader {
    mode: &'static str,
    speed: u8,
    stay: Duration,
    valid_columns: i32,
}

fn take<'a>(data: &mut ByteReader<'a>, size: usize) -> Result<&'a [u8], RefusalReason> {
    data.0.split_off(..size).ok_or("a length is too great")
}

/// Takes a length of 32 bits, and then the bytes that it counts.
fn take_counted<'a>(data: &mut ByteReader<'a>) -> Result<ByteReader<'a>, RefusalReason> {
    let size = data.long()?;
    take(data, size).map(ByteReader)
}

fn take_reserved(data: &mut ByteReader, size: usize) -> Result<(), RefusalReason> {
    let bytes = take(data, size)?;
    require(
        bytes.iter().all(|byte| *byte == 0),
        "a reserved byte is not 0",
    )
}

fn read_bx5(mut data: ByteReader, settings: &Settings) -> Result<Record, RefusalReason> {
    let mut fields = take_counted(&mut data)?;
    data.end()?;
    require(fields.0.len() <= AREA_MEMORY, TOO_LARGE)?;
    let mut record = Record::start(&mut fields, settings)?;
    if fields.byte()? != 0 {
        let [style, _speed, step, width] = [
            fields.byte()?,
            fields.byte()?,
            fields.byte()?,
            fields.byte()?,
        ];
        take(&mut fields, 2)?;
        record.read_tile(&mut fields, [style, step, width], settings)?;
    }
    for _ in 0..fields.word()? {
        let mut page = take_counted(&mut fields)?;
        record.pages.push(PageHeader::read(&mut page)?);
        take(&mut page, 4)?;
        record
            .frames
            .push(dots::read(&mut page, record.inner, settings.pixel_format)?);
        page.end()?;
    }
    fields.end()?;
    require(!record.pages.is_empty(), "the area has no pages")?;
    Ok(record)
}

fn read_bx6(mut data: ByteReader, settings: &Settings) -> Result<Vec<Record>, RefusalReason> {
    let mut records = Vec::new();
    // The length of each page's dots, which follow the last record.
    let mut sizes = Vec::new();
    let mut offset = 0_usize;
    for _ in 0..data.word()? {
        let mut fields = take_counted(&mut data)?;
        let mut record = start_bx6_record(&mut fields, settings)?;
        let first_offset = offset;
        for _ in 0..fields.word()? {
            let mut page = take_counted(&mut fields)?;
            let header = PageHeader::read(&mut page)?;
            require(header.speed < 64, "no such speed")?;
            record.pages.push(header);
            take_reserved(&mut page, 9)?;
            require(
                page.long()? == offset,
                "a page's dots do not follow those before",
            )?;
            let size = page.long()?;
            page.end()?;
            sizes.push(size);
            offset = offset.saturating_add(size);
        }
        fields.end()?;
        require(!record.pages.is_empty(), "the area has no pages")?;
        require(offset - first_offset <= AREA_MEMORY, TOO_LARGE)?;
        records.push(record);
    }
    require(!records.is_empty(), "there are no areas")?;

    let mut sizes = sizes.into_iter();
    for record in &mut records {
        for size in sizes.by_ref().take(record.pages.len()) {
            let mut page = ByteReader(take(&mut data, size)?);
            record
                .frames
                .push(dots::read(&mut page, record.inner, settings.pixel_format)?);
            page.end()?;
        }
    }
    data.end()?;
    Ok(records)
}

/// Reads the record of a BX-6's area, up to its count of pages.
fn start_bx6_record(fields: &mut ByteReader, settings: &Settings) -> Result<Record, RefusalReason> {
    let mut record = Record::start(fields, settings)?;
    let screen = settings.common.panel.bounds();
    require(
        record.place.intersect(screen) == record.place,
        "the area leaves the screen",
    )?;
    require(record.play < 2, "no such play mode")?;
    // The manual and the Java library disagree about a border. This is the library's form.
    if fields.byte()? != 0 {
        let [style, _speed, step, _row_size] = [
            fields.byte()?,
            fields.byte()?,
            fields.byte()?,
            fields.byte()?,
        ];
        let width = fields.byte()?;
        take(fields, 8)?;
        record.read_tile(fields, [style, step, width], settings)?;
    }
    let [layers, transparency, has_own_size] = [fields.byte()?, fields.byte()?, fields.byte()?];
    require(
        layers < 4 && transparency <= 101 && has_own_size < 2,
        "a field of the background is out of range",
    )?;
    // Speech is read, and not spoken.
    if fields.byte()? != 0 {
        take(fields, 12)?;
        let option_count = fields.byte()?;
        take(fields, option_count)?;
        take_counted(fields)?;
    }
    take_reserved(fields, 5)?;
    Ok(record)
}

impl Record {
    /// Reads the fields from the area's id to its height.
    fn start(fields: &mut ByteReader, settings: &Settings) -> Result<Self, RefusalReason> {
        let [id, run_mode, timeout] = [fields.byte()?, fields.byte()?, fields.word()?];
        let all_programmes = fields.byte()?;
        let programme_count = fields.word()?;
        take(fields, 2 * programme_count)?;
        let play = fields.byte()?;
        take_reserved(fields, 4)?;
        let kind = fields.byte()?;
        let area_count = settings.series.generation().area_count();
        require(
            id < area_count.into()
                && run_mode < 5
                && all_programmes < 2
                && play < 3
                && kind == 0x10,
            "a field of the area is out of range",
        )?;
        let [x, y, width, height] = [
            fields.word()?,
            fields.word()?,
            fields.word()?,
            fields.word()?,
        ]
        .map(|number| number as i32);
        require(width > 0 && height > 0, "the area is empty")?;
        let place = Rect::new(x, y, width, height);
        Ok(Self {
            id,
            run_mode,
            timeout,
            play,
            place,
            inner: place,
            tile: None,
            pages: Vec::new(),
            frames: Vec::new(),
        })
    }

    /// Checks a border's fields, and reads its pattern.
    fn read_tile(
        &mut self,
        fields: &mut ByteReader,
        [style, step, width]: [usize; 3],
        settings: &Settings,
    ) -> Result<(), RefusalReason> {
        require(
            style < 8 && (1..=16).contains(&step) && (1..=8).contains(&width),
            "a field of the border is out of range",
        )?;
        let border = width as i32;
        self.tile = Some(dots::read(
            fields,
            Rect::new(0, 0, 32, border),
            settings.pixel_format,
        )?);
        let Rect {
            x,
            y,
            width,
            height,
        } = self.place;
        self.inner = Rect::new(
            x + border,
            y + border,
            width - 2 * border,
            height - 2 * border,
        );
        require(
            self.inner.width.min(self.inner.height) > 0,
            "the border leaves no room",
        )
    }

    fn into_area(self, now: Duration) -> Area {
        let Rect {
            x,
            y,
            width,
            height,
        } = self.place;
        let expiry = match self.run_mode {
            2 | 3 => format!(" after {} s", self.timeout),
            _ => String::new(),
        };
        let describe = |page: &PageHeader| {
            format!("{}/{} {} ms", page.mode, page.speed, page.stay.as_millis())
        };
        let pages: Vec<String> = self.pages.iter().map(describe).collect();
        let pictures = self.pages.iter().zip(self.frames);
        Area {
            run_mode: self.run_mode,
            timeout: Duration::from_secs(self.timeout as u64),
            place: self.place,
            tile: self.tile,
            pictures: pictures.map(|(page, frame)| page.picture(frame)).collect(),
            since: now,
            summary: format!(
                "{}: {width}x{height} at {x},{y}, {}{expiry}: {}",
                self.id,
                RUN_MODES[self.run_mode],
                pages.join(", ")
            ),
        }
    }
}

impl PageHeader {
    /// Reads the fields from the page's style to its count of valid columns.
    fn read(page: &mut ByteReader) -> Result<Self, RefusalReason> {
        let [style, mode, _clear, speed] = [page.byte()?, page.byte()?, page.byte()?, page.byte()?];
        let [stay, _repeats, valid_columns] = [page.word()?, page.byte()?, page.word()?];
        require(style == 0, "no such page style")?;
        Ok(Self {
            mode: MODES.get(mode).ok_or("no such display mode")?,
            speed: speed as u8,
            stay: Duration::from_millis(stay as u64 * 10),
            valid_columns: valid_columns as i32,
        })
    }

    fn picture(&self, frame: Frame) -> Picture {
        let mut entrance = Entrance::new(Effect(self.mode), assumed_pace(self.speed));
        let moves_sideways = matches!(self.mode, "left" | "scroll" | "right" | "scroll-right");
        // 0 stands for the whole width, as does any greater number.
        if moves_sideways && (1..frame.bounds().width).contains(&self.valid_columns) {
            entrance = entrance.stopping_after(self.valid_columns);
        }
        Picture {
            frame,
            entrance,
            stay: self.stay,
        }
    }
}
