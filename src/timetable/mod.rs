//! Reads timetables: spreadsheets and calendars of messages, each with the times at which it plays.
//!
//! [`Reader::read`] turns a file into *rows*. A row's cells are texts, each spelled in one plain
//! way, so a row can be stored, edited and written out again. [`Reader::schedule`] then turns a row
//! into windows. Whatever cannot be read for certain is a [`Remark`] on its line.

mod calendar;
mod cells;
mod column;
pub mod csv;
mod entry;
mod grid;
mod header;
mod layout_doubts;
mod schedule;
mod sheet;
#[cfg(test)]
mod tests;
mod time_doubts;
mod workbook;

use chrono::{Locale, NaiveDate};

use crate::base::problem::{Place, Problem, ProblemKind};
use crate::schedule::TimeZone;
use crate::site::{Charset, decode_text_as};
use cells::Languages;
pub use cells::dates::DateOrder;
use cells::dates::DateReader;
pub use column::{Cells, Column, is_heard};
pub use entry::DateItem;
pub use schedule::{RowWindow, Schedule};

pub const MAX_FILE_BYTES: usize = 4 << 20;
/// The most rows that a file may have. A calendar's past events do not count.
const MAX_ROWS: usize = 10_000;
const MAX_SUBJECT_CHARACTERS: usize = 100;

/// One message of a timetable.
pub struct Row {
    /// The row's number in a spreadsheet, or the line on which an event begins.
    pub line: usize,
    pub cells: Cells,
    /// The row can never play again.
    pub is_over: bool,
}

/// Something that the file's author should know about one line.
pub struct Remark {
    pub line: usize,
    pub message: String,
    /// The line is a row that is not played.
    pub is_skipped: bool,
    /// The message of that row, if it is known.
    pub subject: Option<String>,
}

#[derive(Default)]
pub struct Timetable {
    pub rows: Vec<Row>,
    pub remarks: Vec<Remark>,
    pub is_calendar: bool,
    /// Some row has a date such as 3/4/2027, and nothing shows its order.
    pub needs_date_order: bool,
}

impl Timetable {
    fn warn(&mut self, line: usize, message: impl Into<String>) {
        self.remarks.push(Remark {
            line,
            message: message.into(),
            is_skipped: false,
            subject: None,
        });
    }

    fn skip(&mut self, line: usize, subject: Option<&String>, message: impl Into<String>) {
        self.remarks.push(Remark {
            line,
            message: message.into(),
            is_skipped: true,
            subject: subject.map(|text| text.chars().take(MAX_SUBJECT_CHARACTERS).collect()),
        });
    }
}

/// What a script says about its files.
#[derive(Default)]
pub struct Options {
    pub encoding: Option<Charset>,
    pub date_order: Option<DateOrder>,
    /// Further headings, each with its column, or with `None` if it is to be ignored.
    pub headings: Vec<(String, Option<Column>)>,
    /// The names that may stand for dates, such as those of terms.
    pub periods: Vec<String>,
}

/// Reads the timetables of one site on one day.
pub struct Reader {
    options: Options,
    languages: Languages,
    /// The names of the periods, as cells are compared with them.
    folded_periods: Vec<String>,
    timezone: TimeZone,
    today: NaiveDate,
    has_sun: bool,
    calendars: calendar::Context,
}

impl Reader {
    /// `has_sun` says whether the site has a location, which sunrise and sunset need.
    pub fn new(
        options: Options,
        locale: Locale,
        timezone: TimeZone,
        today: NaiveDate,
        has_sun: bool,
    ) -> Self {
        Self {
            folded_periods: options
                .periods
                .iter()
                .map(|name| cells::fold(name))
                .collect(),
            options,
            languages: Languages::new(locale),
            calendars: calendar::Context::new(timezone.clone()),
            timezone,
            today,
            has_sun,
        }
    }

    fn date_reader(&self, order: Option<DateOrder>) -> DateReader<'_> {
        DateReader {
            languages: &self.languages,
            today: self.today,
            order,
            is_order_strict: false,
        }
    }

    /// Reads a CSV, .xlsx, .ods or .ics file. Its content shows which it is, and `name` is for errors.
    pub fn read(&self, name: &str, content: &[u8]) -> Result<Timetable, Problem> {
        let bad_file = |message| Problem::new(Place::file(name), ProblemKind::BadFile, message);
        if content.len() > MAX_FILE_BYTES {
            let mebibytes = MAX_FILE_BYTES >> 20;
            return Err(bad_file(format!(
                "the file is past the limit of {mebibytes} MiB"
            )));
        }
        if content.starts_with(b"%PDF") {
            return Err(bad_file(
                "this is a PDF file, and not a spreadsheet or a calendar".into(),
            ));
        }
        let timetable = if workbook::is_workbook(content) {
            workbook::read(content).and_then(|sheets| sheet::read_workbook(self, sheets))
        } else {
            let content = calendar::mend_split_characters(content);
            let text = decode_text_as(name, &content, self.options.encoding, "give it the option")?;
            match calendar::is_calendar(&text) {
                true => calendar::read(self, &text),
                false => sheet::read_csv(self, &text),
            }
        };
        let mut timetable = timetable.map_err(bad_file)?;
        timetable.remarks.sort_by_key(|remark| remark.line);
        Ok(timetable)
    }
}

fn check_row_count(count: usize) -> Result<(), String> {
    if count > MAX_ROWS {
        return Err(format!("the file is past the limit of {MAX_ROWS} rows"));
    }
    Ok(())
}
