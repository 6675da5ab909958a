//! Reads the sheets of an .xlsx or an .ods file as texts, much as a CSV export would have them.
//!
//! A few bytes of a workbook can stand for billions of cells, so each cell is counted as it comes.

mod ods;
mod xlsx;

use std::collections::BTreeMap;
use std::io::{Cursor, Read};
use std::ops::RangeInclusive;

use chrono::{NaiveDateTime, Timelike};
use zip::ZipArchive;

use super::grid::{MAX_CELLS, Row};

const MAX_UNPACKED_BYTES: u64 = 32 << 20;
const MAX_PARTS: usize = 2000;
const MAX_TEXT_BYTES: usize = 8 << 20;

pub struct Sheet {
    pub name: String,
    pub rows: Vec<Row>,
}

pub fn is_workbook(content: &[u8]) -> bool {
    // The second begins an old Office file, such as an .xls, or one with a password.
    content.starts_with(b"PK\x03\x04") || content.starts_with(b"\xD0\xCF\x11\xE0")
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("the workbook is damaged or cut short ({cause})")
}

/// Returns the sheets that are not hidden.
pub fn read(content: &[u8]) -> Result<Vec<Sheet>, String> {
    if !content.starts_with(b"PK") {
        return Err(
            "this is an old Office file, or it has a password; save it as a plain .xlsx".into(),
        );
    }
    let mut archive = ZipArchive::new(Cursor::new(content)).map_err(damaged)?;
    check_unpacked_size(&mut archive)?;
    if archive.index_for_name("xl/workbook.xml").is_some() {
        return xlsx::read(content);
    }
    let Ok(mut part) = archive.by_name("content.xml") else {
        return Err("this archive is neither an .xlsx nor an .ods workbook".into());
    };
    let mut xml = String::new();
    part.read_to_string(&mut xml).map_err(damaged)?;
    ods::read(&xml)
}

/// Unpacks every part, since the sizes that an archive states may be false.
fn check_unpacked_size(archive: &mut ZipArchive<Cursor<&[u8]>>) -> Result<(), String> {
    let too_large = || {
        format!(
            "the workbook unpacks to more than the limit of {} MiB",
            MAX_UNPACKED_BYTES >> 20
        )
    };
    if archive.len() > MAX_PARTS {
        return Err(format!(
            "the workbook is past the limit of {MAX_PARTS} parts"
        ));
    }
    let mut room = MAX_UNPACKED_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        if part.size() > room {
            return Err(too_large());
        }
        let size =
            std::io::copy(&mut part.take(room + 1), &mut std::io::sink()).map_err(damaged)?;
        room = room.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok(())
}

/// Collects a workbook's cells, within the limits. Rows and columns are counted from 0.
#[derive(Default)]
struct Collector {
    sheets: Vec<Sheet>,
    /// The rows of the sheet that is being read.
    rows: BTreeMap<usize, Vec<String>>,
    cell_count: usize,
    text_bytes: usize,
}

impl Collector {
    fn set(&mut self, row: usize, column: usize, text: &str) -> Result<(), String> {
        let text = text.trim();
        if text.is_empty() {
            return Ok(());
        }
        let cells = self.rows.entry(row).or_default();
        self.cell_count += column
            .saturating_add(1)
            .saturating_sub(cells.len())
            .clamp(1, MAX_CELLS + 1);
        self.text_bytes += text.len();
        if self.cell_count > MAX_CELLS || self.text_bytes > MAX_TEXT_BYTES {
            return Err(format!(
                "the workbook is past the limit of {MAX_CELLS} cells, or of {} MiB of text",
                MAX_TEXT_BYTES >> 20
            ));
        }
        cells.resize(cells.len().max(column + 1), String::new());
        cells[column] = text.replace("\r\n", "\n");
        Ok(())
    }

    /// Gives the text of a cell that is merged across `rows` to each of them that has other cells.
    fn spread(&mut self, rows: RangeInclusive<usize>, column: usize) -> Result<(), String> {
        let first = self
            .rows
            .get(rows.start())
            .and_then(|cells| cells.get(column));
        let Some(text) = first
            .filter(|text| !text.is_empty() && !rows.is_empty())
            .cloned()
        else {
            return Ok(());
        };
        let others: Vec<usize> = self.rows.range(rows).skip(1).map(|(row, _)| *row).collect();
        others
            .into_iter()
            .try_for_each(|row| self.set(row, column, &text))
    }

    fn end_sheet(&mut self, name: String) {
        let rows = std::mem::take(&mut self.rows).into_iter();
        let rows = rows.map(|(index, cells)| Row {
            line: index + 1,
            cells,
        });
        self.sheets.push(Sheet {
            name,
            rows: rows.collect(),
        });
    }
}

/// Writes a date. A cell that shows only its month, or hides its time, does not mean the rest.
fn date_text(date: NaiveDateTime, shows_day: bool, shows_time: bool) -> String {
    let pattern = match (
        shows_day,
        shows_time && date.num_seconds_from_midnight() > 0,
    ) {
        (false, _) => "%B %Y",
        (true, false) => "%F",
        (true, true) => "%F %T",
    };
    date.format(pattern).to_string()
}

/// How a cell shows a time. The same time is read differently as "3:15", "03:15" and "3:15 AM",
/// and as a duration "0:30" is not "0:30:00".
#[derive(Default)]
struct TimeStyle {
    has_leading_zero: bool,
    has_seconds: bool,
    has_am_pm: bool,
}

impl TimeStyle {
    fn text(&self, seconds: u64) -> String {
        let hour = seconds / 3600;
        let mut text = format!("{hour}:{:02}", seconds / 60 % 60);
        if self.has_seconds || !seconds.is_multiple_of(60) {
            text += &format!(":{:02}", seconds % 60);
        }
        match hour {
            1..12 if self.has_am_pm => text + " AM",
            ..10 if self.has_leading_zero => format!("0{text}"),
            _ => text,
        }
    }
}

/// Writes a number as a cell with no format shows it.
fn number_text(number: f64) -> String {
    let value = crate::base::value::Value::Number(number);
    value.to_text().unwrap_or_default()
}
