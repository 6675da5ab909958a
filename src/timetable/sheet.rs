//! Reads the rows below a spreadsheet's header.

use super::cells::dates::{DateOrder, DateReader};
use super::cells::{days, fold, times};
use super::column::{Cells, Column, DATE_COLUMNS, is_among};
use super::entry::{Entry, FromToKind, SheetFacts, split_off_time};
use super::grid::{Row as GridRow, check_size, width_of};
use super::header::Header;
use super::workbook::Sheet;
use super::{Reader, Row, Timetable, check_row_count, csv, layout_doubts, time_doubts};
use crate::base::spelling::quoted;

const TOTAL_WORDS: &str = "total totals subtotal grandtotal sum count summe gesamt gesamtsumme \
    insgesamt somme totaux totalgeneral suma totales 合计 总计 小计 共计";

fn no_header() -> String {
    "no row has a column named Message".into()
}

pub fn read_csv(reader: &Reader, text: &str) -> Result<Timetable, String> {
    let mut rows = csv::parse(text, None)?;
    // A quote that is never closed makes the rest of the file one cell of the last row.
    let has_open_quote = text.matches('"').count() % 2 == 1;
    let cut_short = rows.pop_if(|last| has_open_quote && last.cells.concat().contains('\n'));
    let mut timetable = read_rows(reader, &rows, true)?;
    if let Some(row) = cut_short {
        let message = "a quote is never closed, so all later rows are read as part of this one";
        timetable.skip(row.line, row.cells.first(), message);
    }
    Ok(timetable)
}

/// Reads the first sheet that has a header.
pub fn read_workbook(reader: &Reader, sheets: Vec<Sheet>) -> Result<Timetable, String> {
    sheets
        .iter()
        .try_for_each(|sheet| width_of(&sheet.rows).map(drop))?;
    let has_header = |sheet: &&Sheet| Header::find(reader, &sheet.rows).is_some();
    let mut with_header = sheets.iter().filter(has_header);
    let first = with_header.next().ok_or_else(no_header)?;
    let mut timetable = read_rows(reader, &first.rows, false)?;
    let others: Vec<String> = with_header.map(|sheet| quoted(&sheet.name)).collect();
    if !others.is_empty() {
        let (name, others) = (quoted(&first.name), others.join(", "));
        timetable.warn(
            1,
            format!("only the sheet {name} is read, and not {others}"),
        );
    }
    Ok(timetable)
}

/// A row below the header, with its cells in their columns.
pub struct Body {
    pub line: usize,
    pub cells: Cells,
}

fn read_rows(reader: &Reader, rows: &[GridRow], is_csv: bool) -> Result<Timetable, String> {
    let width = width_of(rows)?;
    let mut timetable = Timetable::default();
    let is_fence =
        |row: &&GridRow| row.cell(0).starts_with("```") || row.cell(0).starts_with("~~~");
    for fence in rows.iter().filter(is_fence) {
        timetable.warn(fence.line, "this line is a Markdown fence, and is left out");
    }
    let (index, mut header) = Header::find(reader, rows).ok_or_else(no_header)?;
    let (titles, headings, below) = (&rows[..index], &rows[index], &rows[index + 1..]);
    check_row_count(below.len())?;
    // In a CSV file, a cell past the header's end comes from a stray comma.
    let width = if is_csv {
        width.min(header.columns.len())
    } else {
        width
    };
    let is_filled = |index: &usize| below.iter().any(|row| !row.cell(*index).is_empty());
    let unheaded = (0..width).filter(|index| headings.cell(*index).is_empty());
    header.unknown.extend(unheaded.filter(is_filled));
    header.check_unknown(reader, headings, below)?;
    warn_of_ignored_cells(reader, &header, titles, headings, &mut timetable);

    let is_in_fence = titles.iter().any(|row| is_fence(&row));
    let fence = below.iter().position(|row| is_in_fence && is_fence(&row));
    let (below, after_fence) = below.split_at(fence.unwrap_or(below.len()));
    let below: Vec<&GridRow> = below.iter().filter(|row| !is_fence(row)).collect();
    for row in after_fence.iter().filter(|row| !is_fence(row)) {
        timetable.warn(row.line, "this line comes after the table, and is left out");
    }
    let mut bodies = Vec::new();
    for (index, row) in below.iter().enumerate() {
        let is_near_end = index > 0 && index + 3 >= below.len();
        if row.cells == headings.cells {
            // A long table may repeat its header.
        } else if is_near_end && is_total(row) {
            timetable.warn(row.line, "this row seems to hold totals, and is left out");
        } else if row.cell(0).starts_with("# ") && row.cells.len() < header.columns.len() {
            timetable.warn(row.line, "this line is a comment, and is left out");
        } else if is_csv
            && row
                .cells
                .iter()
                .skip(header.columns.len())
                .any(|cell| !cell.is_empty())
        {
            let message = "it has more cells than the header; put a message with a comma in quotes";
            timetable.skip(row.line, row.cells.first(), message);
        } else if let Err(cause) = row.filled_cells().try_for_each(check_size) {
            timetable.skip(row.line, row.cells.first(), cause);
        } else if heads_section(reader, &header, row) {
            let message =
                "it seems to name the day of the rows below it, but those need a column Days";
            timetable.skip(row.line, row.cells.first(), message);
        } else {
            bodies.extend(body_of(row, &header));
        }
    }
    layout_doubts::warn(&header, &bodies, &mut timetable);
    layout_doubts::warn_of_stray_days(reader, &header, titles, &below, &mut timetable);
    read_bodies(reader, &header, &bodies, &mut timetable);
    Ok(timetable)
}

fn warn_of_ignored_cells(
    reader: &Reader,
    header: &Header,
    titles: &[GridRow],
    headings: &GridRow,
    timetable: &mut Timetable,
) {
    let name_of = |index: &usize| match headings.cell(*index) {
        "" => format!("column {}", index + 1),
        heading => heading.into(),
    };
    let unknown: Vec<String> = header.unknown.iter().map(name_of).collect();
    if !unknown.is_empty() {
        let message = format!("these columns are ignored: {}", unknown.join(", "));
        timetable.warn(headings.line, message);
    }
    // Sorting a whole sheet can move its header down.
    for title in titles.iter().filter_map(|row| body_of(row, header)) {
        let time = title.cells.get(&Column::Time);
        let has_time = time.is_some_and(|time| times::read(time, &reader.languages).is_ok());
        if has_time && title.cells.contains_key(&Column::Message) {
            timetable.skip(
                title.line,
                title.cells.get(&Column::Message),
                "it stands above the header",
            );
        }
    }
}

/// Returns whether the row is only a word such as "Monday", in a table of times that has no days.
fn heads_section(reader: &Reader, header: &Header, row: &GridRow) -> bool {
    let has_times = header.has(Column::Time) || header.has(Column::From);
    let is_days = |cell| days::read(cell, &reader.languages).is_ok();
    has_times
        && !header.has(Column::Days)
        && row.filled_cells().count() == 1
        && row.filled_cells().all(is_days)
}

/// Returns whether the row is a word such as "Total", and nothing else but numbers.
fn is_total(row: &GridRow) -> bool {
    let text = fold(&row.filled_cells().collect::<String>());
    let letters: String = text.chars().filter(|c| c.is_alphabetic()).collect();
    is_among(TOTAL_WORDS, &letters)
}

/// Returns the row's cells by their columns, unless it has only cells that are ignored.
fn body_of(row: &GridRow, header: &Header) -> Option<Body> {
    let cells = header.columns.iter().zip(&row.cells);
    let cells: Cells = cells
        .filter(|(_, cell)| !cell.is_empty())
        .filter_map(|(column, cell)| Some(((*column)?, cell.clone())))
        .collect();
    (!cells.is_empty()).then_some(Body {
        line: row.line,
        cells,
    })
}

fn cells_in<'a>(bodies: &'a [Body], columns: &'a [Column]) -> impl Iterator<Item = &'a str> {
    let cells = bodies.iter().flat_map(|body| &body.cells);
    let wanted = cells.filter(|(column, _)| columns.contains(column));
    wanted.map(|(_, cell)| cell.as_str())
}

/// Works out whether a cell such as "10.12" in From or To is a time or a date.
fn from_to_kind(reader: &Reader, header: &Header, bodies: &[Body]) -> FromToKind {
    let (mut has_times, mut has_dates) = (false, false);
    for cell in cells_in(bodies, &[Column::From, Column::To]) {
        let is_time = times::read_one(cell, &reader.languages).is_ok();
        let is_date = reader.date_reader(None).is_dates(cell);
        has_times |= is_time && !is_date;
        has_dates |= is_date && !is_time;
    }
    match (has_times, has_dates) {
        (true, false) => FromToKind::Times,
        (false, true) => FromToKind::Dates,
        (false, false) if header.has(Column::Dates) || header.has(Column::StartDate) => {
            FromToKind::Times
        }
        _ => FromToKind::Unknown,
    }
}

fn date_order(reader: &Reader, header: &Header, bodies: &[Body]) -> Option<DateOrder> {
    let cells = cells_in(bodies, &DATE_COLUMNS).map(|cell| split_off_time(cell).0);
    let stated = header.date_order.or(reader.options.date_order);
    stated.or_else(|| reader.date_reader(None).find_order(cells))
}

fn read_bodies(reader: &Reader, header: &Header, bodies: &[Body], timetable: &mut Timetable) {
    let facts = SheetFacts {
        dates: DateReader {
            is_order_strict: header.date_order.is_some(),
            ..reader.date_reader(date_order(reader, header, bodies))
        },
        duration_unit: header.duration_unit,
        from_to: from_to_kind(reader, header, bodies),
    };
    let mut entries = Vec::new();
    for body in bodies {
        match Entry::read(reader, facts, &body.cells) {
            Ok(entry) => entries.push((body.line, entry)),
            Err(cause) => {
                let mut cells = cells_in(std::slice::from_ref(body), &DATE_COLUMNS);
                timetable.needs_date_order |=
                    cells.any(|cell| facts.dates.needs_order(split_off_time(cell).0));
                timetable.skip(body.line, body.cells.get(&Column::Message), cause);
            }
        }
    }
    let day = time_doubts::DayOfSheet::new(entries.iter().flat_map(|(_, entry)| &entry.times));
    for (line, entry) in entries {
        let doubt = time_doubts::of_row(&entry.times).or_else(|| day.doubt_about(&entry.times));
        match doubt {
            Some(doubt) if doubt.is_likely_wrong => {
                timetable.skip(line, entry.texts.get(&Column::Message), doubt.message);
                continue;
            }
            Some(doubt) => timetable.warn(line, doubt.message),
            None => {}
        }
        if let Some(warning) = &entry.warning {
            timetable.warn(line, warning);
        }
        timetable.rows.push(Row {
            line,
            is_over: reader.is_over(&entry),
            cells: entry.to_cells(),
        });
    }
}
