//! Reads the content.xml of an OpenDocument spreadsheet.
//!
//! calamine is not used here, since it expands repeated cells to gigabytes before it stops, and does
//! not tell which cells are merged.

use std::ops::RangeInclusive;

use chrono::{NaiveDate, NaiveDateTime};
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::{Collector, Sheet, TimeStyle, damaged, date_text};

/// The most spaces that one `<text:s>` stands for.
const MAX_SPACES: usize = 100;

fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let mut attributes = tag.attributes();
    let mut attributes = attributes.with_checks(false).flatten();
    let value = attributes
        .find(|attribute| attribute.key.as_ref() == name)?
        .value;
    Some(htmlize::unescape(value.as_ref()).into_owned())
}

/// Reads an attribute that counts something, and is 1 if it is missing.
fn count(tag: &BytesStart, name: &str) -> usize {
    let count = attribute(tag, name).and_then(|count| count.parse::<u32>().ok());
    count.unwrap_or(1).max(1) as usize
}

/// The sheet that is being read.
#[derive(Default)]
struct Table {
    name: String,
    is_hidden: bool,
    /// The index of the row that is being read, and how many times it is repeated.
    row: usize,
    repeats: usize,
    column: usize,
    /// The rows and the column of each cell that is merged downwards.
    merged: Vec<(RangeInclusive<usize>, usize)>,
}

pub fn read(xml: &str) -> Result<Vec<Sheet>, String> {
    let mut reader = Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    let mut collector = Collector::default();
    let mut table = Table::default();
    let (mut style, mut hidden_styles) = (None, std::collections::HashSet::new());
    loop {
        match reader.read_event().map_err(damaged)? {
            Event::Start(tag) => match tag.name().as_ref() {
                "style:style" => style = attribute(&tag, "style:name"),
                "style:table-properties"
                    if attribute(&tag, "table:display").as_deref() == Some("false") =>
                {
                    hidden_styles.extend(style.take());
                }
                "table:table" => {
                    let style = attribute(&tag, "table:style-name");
                    table = Table {
                        name: attribute(&tag, "table:name").unwrap_or_default(),
                        is_hidden: style.is_some_and(|style| hidden_styles.contains(&style)),
                        ..Table::default()
                    };
                }
                "table:table-row" => {
                    table.row = table.row.saturating_add(table.repeats);
                    table.repeats = count(&tag, "table:number-rows-repeated");
                    table.column = 0;
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    let text = cell_text(&tag, shown_text(&mut reader)?);
                    table.add_cell(&tag, &text, &mut collector)?;
                }
                _ => {}
            },
            Event::End(tag) if tag.name().as_ref() == "table:table" && !table.is_hidden => {
                for (rows, column) in table.merged.drain(..) {
                    collector.spread(rows, column)?;
                }
                collector.end_sheet(std::mem::take(&mut table.name));
            }
            Event::Eof => return Ok(collector.sheets),
            _ => {}
        }
    }
}

impl Table {
    fn add_cell(
        &mut self,
        tag: &BytesStart,
        text: &str,
        collector: &mut Collector,
    ) -> Result<(), String> {
        let first_column = self.column;
        self.column = self
            .column
            .saturating_add(count(tag, "table:number-columns-repeated"));
        if text.trim().is_empty() || self.is_hidden || tag.name().as_ref() != "table:table-cell" {
            return Ok(());
        }
        for row in self.row..self.row.saturating_add(self.repeats) {
            for column in first_column..self.column {
                collector.set(row, column, text)?;
            }
        }
        let further_rows = count(tag, "table:number-rows-spanned") - 1;
        if further_rows > 0 {
            let rows = self.row..=self.row.saturating_add(further_rows);
            self.merged.push((rows, first_column));
        }
        Ok(())
    }
}

/// Reads on to the end of a cell, and returns the text that it shows.
fn shown_text(reader: &mut Reader<&[u8]>) -> Result<String, String> {
    let mut text = String::new();
    let mut depth = 0;
    loop {
        match reader.read_event().map_err(damaged)? {
            // A cell may also hold a comment or a drawing.
            Event::Start(tag) if !tag.name().as_ref().starts_with("text:") => {
                reader.read_to_end(tag.name()).map_err(damaged)?;
            }
            Event::Start(tag) => {
                depth += 1;
                match tag.name().as_ref() {
                    "text:p" | "text:line-break" => text.push('\n'),
                    "text:s" | "text:tab" => {
                        text += &" ".repeat(count(&tag, "text:c").min(MAX_SPACES))
                    }
                    _ => {}
                }
            }
            Event::Text(part) if depth > 0 => text += &part.xml10_content(),
            Event::GeneralRef(name) => text += &htmlize::unescape(format!("&{};", &*name)),
            Event::End(_) if depth == 0 => return Ok(text.trim().into()),
            Event::End(_) => depth -= 1,
            Event::Eof => return Err(damaged("it ends within a cell")),
            _ => {}
        }
    }
}

/// Returns a cell's text. A date or a time is written from its value, whatever the file's locale.
fn cell_text(tag: &BytesStart, shown: String) -> String {
    let date = attribute(tag, "office:date-value").and_then(|value| {
        let midnight = || value.parse::<NaiveDate>().ok().map(NaiveDateTime::from);
        let date: NaiveDateTime = value.parse().ok().or_else(midnight)?;
        let numbers = shown.split(|character: char| !character.is_ascii_digit());
        let numbers: Vec<&str> = numbers.filter(|number| !number.is_empty()).collect();
        let is_month = numbers.last().is_some_and(|year| year.len() == 4) && numbers.len() == 1;
        Some(date_text(
            date,
            !is_month,
            shown.is_empty() || shown.contains(':') || numbers.len() > 3,
        ))
    });
    let time = || {
        let style = TimeStyle {
            has_leading_zero: shown.starts_with('0'),
            has_seconds: shown.matches(':').count() > 1 || shown.starts_with("00:00"),
            has_am_pm: shown.to_lowercase().contains(['a', '上']),
        };
        Some(style.text(seconds_of(&attribute(tag, "office:time-value")?)?))
    };
    let is_error = attribute(tag, "calcext:value-type").as_deref() == Some("error");
    match date.or_else(time) {
        _ if is_error => "#N/A".into(),
        Some(text) => text,
        None if shown.is_empty() => attribute(tag, "office:value").unwrap_or_default(),
        None => shown,
    }
}

/// Reads a time such as "PT08H45M00S".
fn seconds_of(value: &str) -> Option<u64> {
    let (hours, rest) = value.strip_prefix("PT")?.split_once('H')?;
    let (minutes, rest) = rest.split_once('M')?;
    let [hours, minutes, seconds] =
        [hours, minutes, rest.strip_suffix('S')?].map(str::parse::<f64>);
    Some((hours.ok()? * 3600.0 + minutes.ok()? * 60.0 + seconds.ok()?).round() as u64)
}
