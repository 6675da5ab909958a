//! Finds a spreadsheet's header, and what each of its columns holds.

use std::time::Duration;

use super::Reader;
use super::cells::dates::DateOrder;
use super::cells::{days, duration, fold, times};
use super::column::{self, Column};
use super::grid::{Row, check_size};
use crate::base::spelling::quoted;

/// A row with a single heading may be a title, so this many rows below it are looked at too.
const MAX_TITLE_ROWS: usize = 20;
/// This many cells of an unknown column are looked at.
const SAMPLE_SIZE: usize = 50;
/// With one of these in its heading's brackets, a column is not what it seems to be.
const CONTRARY_ASIDES: [&str; 10] = [
    "pm", "utc", "gmt", "not", "except", "excluded", "nicht", "außer", "sauf", "excepto",
];
/// Columns with these headings say when a row plays, in a way that we cannot read.
const UNREADABLE_HEADINGS: [&str; 9] = [
    "when", "wann", "quand", "cuando", "month", "monat", "hour", "minute", "ampm",
];

/// Outlook and Google have such a column. There, a day's event ends on the next day, or has no end.
const CALENDAR_HEADINGS: [&str; 2] = ["alldayevent", "ganztagigesereignis"];

type CellTest<'a> = &'a dyn Fn(&str) -> bool;

#[derive(Default)]
pub struct Header {
    /// What each column holds, or `None` if it is ignored.
    pub columns: Vec<Option<Column>>,
    /// The columns that are ignored because their headings are unknown, come twice or are missing.
    pub unknown: Vec<usize>,
    /// The unit in a heading such as "Duration (min)".
    pub duration_unit: Option<Duration>,
    /// The order in a heading such as "Date (dd/mm/yyyy)".
    pub date_order: Option<DateOrder>,
}

/// Returns a heading's letters and digits, and apart from them what it has in brackets.
fn split_heading(heading: &str) -> (String, String) {
    let heading = fold(heading);
    let (main, aside) = heading
        .split_once(['(', '[', '【'])
        .unwrap_or((&heading, ""));
    let letters = |text: &str| text.chars().filter(|c| c.is_alphanumeric()).collect();
    (letters(main), letters(aside))
}

impl Header {
    /// Returns the header and its index among `rows`. Titles may come before it.
    pub fn find(reader: &Reader, rows: &[Row]) -> Option<(usize, Self)> {
        let read = |index: usize| Some((index, Self::read(reader, rows.get(index)?)?));
        let mut found = (0..rows.len()).find_map(read)?;
        for (index, header) in (found.0 + 1..found.0 + MAX_TITLE_ROWS).filter_map(read) {
            // A title such as "Announcement" is itself a heading.
            let is_plainer =
                header.size() > 1 || (index == found.0 + 1 && header.is_plain(&rows[index]));
            if found.1.size() == 1 && is_plainer {
                found = (index, header);
            }
        }
        Some(found)
    }

    /// Reads a row as the header. Returns `None` if it has no column for the message.
    pub fn read(reader: &Reader, row: &Row) -> Option<Self> {
        let mut header = Self::default();
        for (index, heading) in row.cells.iter().enumerate() {
            if heading.is_empty() {
                header.columns.push(None);
                continue;
            }
            let meaning = header.meaning_of(reader, heading);
            let column = meaning.flatten().filter(|column| !header.has(*column));
            if column.is_none() && meaning != Some(None) {
                header.unknown.push(index);
            }
            header.columns.push(column);
        }
        if !header.has(Column::Message) {
            let may_be_message =
                |index: &usize| column::may_head_messages(&split_heading(row.cell(*index)).0);
            let position = header.unknown.iter().position(may_be_message);
            let position = position.filter(|_| header.size() > 0)?;
            header.columns[header.unknown.remove(position)] = Some(Column::Message);
        }
        Some(header)
    }

    /// Returns the heading's column, `Some(None)` if it is known and ignored, or `None` if it is
    /// unknown. Also notes what the heading says in its brackets.
    fn meaning_of(&mut self, reader: &Reader, heading: &str) -> Option<Option<Column>> {
        let (main, aside) = split_heading(heading);
        let mut own = reader.options.headings.iter();
        let own = own.find(|(own, _)| split_heading(own) == (main.clone(), aside.clone()));
        let unit_of =
            |word: &str| duration::unit(word.strip_prefix("in").unwrap_or(word), &reader.languages);
        let column = match own
            .map(|(_, column)| *column)
            .or(Column::with_heading(&main).map(Some))
        {
            Some(None) => return Some(None),
            Some(Some(column)) => column,
            None if column::is_ignored(&main) => return Some(None),
            None => return self.duration_with_unit(reader, heading),
        };
        match column {
            Column::Duration if !self.has(column) && !aside.is_empty() => {
                self.duration_unit = unit_of(&aside).or_else(|| unit_of(aside.strip_prefix("en")?));
                if ["hmm", "hhmm"].contains(&aside.as_str()) {
                    self.duration_unit = Some(duration::HOUR);
                }
                let is_clock_form = ["mmss", "mss", "hhmmss", "hmmss"].contains(&aside.as_str());
                let is_known = own.is_some() || is_clock_form || aside == "optional";
                (self.duration_unit.is_some() || is_known).then_some(Some(column))
            }
            _ if own.is_none() && CONTRARY_ASIDES.contains(&aside.as_str()) => None,
            _ => {
                for (starts, order) in [
                    (&["ddmm", "ttmm", "jjmm"][..], DateOrder::DayMonthYear),
                    (&["mmdd"], DateOrder::MonthDayYear),
                    (&["yymmdd", "jjmmtt", "aammjj"], DateOrder::YearMonthDay),
                ] {
                    if starts.iter().any(|start| aside.starts_with(start)) {
                        self.date_order = Some(order);
                    }
                }
                Some(Some(column))
            }
        }
    }

    /// Reads a heading such as "Seconds" or "Duration in minutes".
    fn duration_with_unit(&mut self, reader: &Reader, heading: &str) -> Option<Option<Column>> {
        let heading = fold(heading);
        let words = heading.split(|c: char| !c.is_alphabetic());
        let words: Vec<&str> = words
            .filter(|word| !["", "in", "en"].contains(word))
            .collect();
        let unit = match words[..] {
            [first, unit] if Column::with_heading(first) == Some(Column::Duration) => unit,
            // "Hours" alone are opening hours, and "Minute" may go with "Hour".
            [unit @ ("seconds" | "secs" | "sekunden" | "secondes" | "segundos" | "秒")] => unit,
            [unit @ ("minutes" | "mins" | "minuten" | "minutos" | "分钟")] => unit,
            _ => return None,
        };
        let unit = duration::unit(unit, &reader.languages)?;
        if !self.has(Column::Duration) {
            self.duration_unit = Some(unit);
        }
        Some(Some(Column::Duration))
    }

    pub fn has(&self, column: Column) -> bool {
        self.columns.contains(&Some(column))
    }

    /// Returns how many columns are understood.
    pub fn size(&self) -> usize {
        self.columns.iter().flatten().count()
    }

    fn is_plain(&self, row: &Row) -> bool {
        let mut headings = row.filled_cells();
        headings.any(|heading| split_heading(heading).0 == Column::Message.name())
    }

    /// Fails if a column that is not understood seems to say when the `rows` play. Without it, they
    /// would play all the time.
    pub fn check_unknown(
        &self,
        reader: &Reader,
        headings: &Row,
        rows: &[Row],
    ) -> Result<(), String> {
        let has_both = |first, second| self.has(first) && self.has(second);
        let is_days = |cell: &str| days::read(cell, &reader.languages).is_ok();
        let is_number =
            |cell: &str| cell.len() < 4 && cell.bytes().all(|byte| byte.is_ascii_digit());
        let is_times =
            |cell: &str| !is_number(cell) && times::read(cell, &reader.languages).is_ok();
        let is_dates = |cell: &str| reader.date_reader(None).is_dates(cell);
        let kinds: [(Column, bool, CellTest); 3] = [
            (Column::Days, false, &is_days),
            (Column::Time, has_both(Column::From, Column::To), &is_times),
            (
                Column::Dates,
                has_both(Column::StartDate, Column::EndDate),
                &is_dates,
            ),
        ];
        // A column for each weekday, with ticks in it, has the days in its headings.
        let unknown_headings = self.unknown.iter().map(|index| headings.cell(*index));
        let has_ticks = unknown_headings.filter(|heading| is_days(heading)).count() > 2;
        for &index in &self.unknown {
            let heading = headings.cell(index);
            if CALENDAR_HEADINGS.contains(&split_heading(heading).0.as_str()) {
                return Err("this is a calendar's export, whose ends mean something else; save the calendar as .ics".into());
            }
            let cells = rows.iter().map(|row| row.cell(index));
            let sample: Vec<&str> = cells
                .filter(|cell| !cell.is_empty() && check_size(cell).is_ok())
                .take(SAMPLE_SIZE)
                .collect();
            let is_unreadable = UNREADABLE_HEADINGS.contains(&split_heading(heading).0.as_str())
                && !(self.has(Column::Time) && self.has(Column::Days));
            if !sample.is_empty() && (is_unreadable || (has_ticks && is_days(heading))) {
                return Err(format!(
                    "the column {} seems to say when rows play, but cannot be read; put that into the \
                     columns Days, Time and Dates, or rename it Notes",
                    quoted(heading)
                ));
            }
            for (column, is_covered, is_of_kind) in kinds {
                let count = || sample.iter().filter(|cell| is_of_kind(cell)).count();
                // A heading that is merged across two columns leaves the second with none.
                let is_second_half = heading.is_empty()
                    && index > 0
                    && self.columns.get(index - 1) == Some(&Some(column));
                let is_missed = is_second_half || !(is_covered || self.has(column));
                if is_missed && !sample.is_empty() && 2 * count() >= sample.len() {
                    return Err(unknown_column(headings, index, column));
                }
            }
        }
        Ok(())
    }
}

fn unknown_column(headings: &Row, index: usize, column: Column) -> String {
    let (heading, name) = (headings.cell(index), column.name());
    let title = name[..1].to_uppercase() + &name[1..];
    if heading.is_empty() {
        return format!(
            "column {} has no heading, but seems to say when rows play; give it one such as {title} or To, or else Notes",
            index + 1
        );
    }
    format!(
        "the column {0} is not understood, but seems to say when rows play; rename it {title} or \
         Notes, or set columns = {{ [{0}] = \"{name}\" }}",
        quoted(heading)
    )
}
