//! Finds the rows that a person reads together with their neighbours, as under a section's heading.
//! Each row plays by its own cells alone, so these get a warning.

use super::cells::days;
use super::column::{Cells, Column};
use super::grid::Row as GridRow;
use super::header::Header;
use super::sheet::Body;
use super::{Reader, Timetable};
use crate::schedule::Days;

/// Shorter words, such as "so" and "mar", have other meanings too.
const MIN_WEEKDAY_BYTES: usize = 5;
const MAX_WORDS: usize = 30;

pub fn warn(header: &Header, bodies: &[Body], timetable: &mut Timetable) {
    warn_of_sections(bodies, timetable);
    for column in [Column::Days, Column::Dates] {
        warn_of_gaps(header, column, bodies, timetable);
    }
}

fn has_time(cells: &Cells) -> bool {
    cells.contains_key(&Column::Time) || cells.contains_key(&Column::From)
}

/// One message alone above timed rows is usually a notice. Several, or one with a colon, are headings.
fn warn_of_sections(bodies: &[Body], timetable: &mut Timetable) {
    let is_above_rows = |pair: &&[Body]| {
        let next = &pair[1].cells;
        pair[0].cells.keys().eq([&Column::Message])
            && (has_time(next) || next.contains_key(&Column::Dates))
    };
    let alone: Vec<&Body> = bodies
        .windows(2)
        .filter(is_above_rows)
        .map(|pair| &pair[0])
        .collect();
    for body in &alone {
        if alone.len() > 1 || body.cells[&Column::Message].ends_with([':', '：']) {
            let message = "this row plays all the time, and is no heading for the rows below it; \
                give those their own Days, Dates, Week or Timetable, or give this one the Days \"daily\"";
            timetable.warn(body.line, message);
        }
    }
}

/// People write a day only once for its rows, if that column is the table's first.
fn warn_of_gaps(header: &Header, column: Column, bodies: &[Body], timetable: &mut Timetable) {
    let is_first = header.columns.iter().flatten().next() == Some(&column);
    let has_day = |body: &&Body| {
        body.cells.contains_key(&Column::Days) || body.cells.contains_key(&Column::Dates)
    };
    let below_a_day = bodies
        .iter()
        .skip_while(|body| !body.cells.contains_key(&column));
    for body in below_a_day.filter(|body| is_first && !has_day(body) && has_time(&body.cells)) {
        let message = "this row plays every day, since an empty cell does not repeat the one above it; \
            fill that in, or give it the Days \"daily\"";
        timetable.warn(body.line, message);
    }
}

/// Finds a weekday in a title or a note of a table that has no column for days.
pub fn warn_of_stray_days(
    reader: &Reader,
    header: &Header,
    titles: &[GridRow],
    rows: &[&GridRow],
    timetable: &mut Timetable,
) {
    if [Column::Days, Column::Dates, Column::StartDate]
        .iter()
        .any(|column| header.has(*column))
    {
        return;
    }
    let is_weekday = |word: &&str| {
        let is_one = |days: Days| days.weekly.0.count_ones() == 1;
        word.len() >= MIN_WEEKDAY_BYTES && days::read(word, &reader.languages).is_ok_and(is_one)
    };
    let in_titles = titles
        .iter()
        .flat_map(|row| row.filled_cells().map(|cell| (row.line, cell)));
    let in_notes = rows.iter().flat_map(|row| {
        let cells = header.columns.iter().zip(&row.cells);
        cells
            .filter(|(column, _)| column.is_none())
            .map(|(_, cell)| (row.line, cell.as_str()))
    });
    for (line, cell) in in_titles.chain(in_notes) {
        let mut words = cell.split(|c: char| !c.is_alphabetic()).take(MAX_WORDS);
        if let Some(word) = words.find(is_weekday) {
            timetable.warn(
                line,
                format!("\"{word}\" has no effect here; put it into a column Days"),
            );
        }
    }
}
