//! Reads the cells of one row, and writes them again in their plain spelling.

use std::time::Duration;

use super::Reader;
use super::calendar::Event;
use super::cells::dates::{DateReader, EARLIEST, LATEST};
use super::cells::times::{Time, TimeItem};
use super::cells::{days, duration, fold, times};
use super::column::{Cells, Column, DATE_COLUMNS, is_among, is_heard, is_set};
use super::grid::check_size;
use crate::base::spelling::quoted;
use crate::base::value::Value;
use crate::draw::Color;
use crate::driver::read_effect;
use crate::schedule::{DateRange, Days, Weekdays};

/// This is also the most that a speaker says at a time.
const MAX_MESSAGE_CHARACTERS: usize = 2000;

const YES_WORDS: &str = "yes y x true 1 on ja j wahr oui vrai si verdadero 是 ✓ ✔";
const NO_WORDS: &str =
    "no n none false 0 off - nein kein keiner falsch non aucun faux falso ninguno 否 无";
/// What a spreadsheet shows in place of a formula's result.
const ERROR_VALUES: &str = "#n/a #ref! #value! #name? #div/0! #num! #null! #spill! #error! #nv #bezug! \
    #wert! #valeur! #nom? #n/d #¡ref! #¡valor! #¿nombre?";
const COLOR_WORDS: [(&str, &str); 7] = [
    ("red", "rot rouge rojo 红 红色"),
    ("green", "grun gruen vert verde 绿 绿色"),
    ("yellow", "gelb jaune amarillo 黄 黄色"),
    ("blue", "blau bleu azul 蓝 蓝色"),
    ("white", "weiß weiss blanc blanco 白 白色"),
    ("orange", "naranja 橙 橙色"),
    ("purple", "lila violett violet morado 紫 紫色"),
];

/// What a sheet's columns From and To hold.
#[derive(Clone, Copy, PartialEq)]
pub enum FromToKind {
    Times,
    Dates,
    Unknown,
}

/// What the rest of a sheet says about how to read a row.
#[derive(Clone, Copy)]
pub struct SheetFacts<'a> {
    pub dates: DateReader<'a>,
    pub duration_unit: Option<Duration>,
    pub from_to: FromToKind,
}

impl SheetFacts<'_> {
    fn may_hold_dates(self, column: Column) -> bool {
        self.from_to != FromToKind::Times || !matches!(column, Column::From | Column::To)
    }
}

/// One item of the cells Dates and Except.
#[derive(Clone, PartialEq)]
pub enum DateItem {
    Range(DateRange),
    /// A name that the script has given to some dates.
    Period(String),
}

/// A row that has been understood.
#[derive(Default)]
pub struct Entry {
    /// The cells that stay texts.
    pub texts: Cells,
    pub days: Option<Days>,
    /// With none of these, the row is a slide all day.
    pub times: Vec<TimeItem>,
    pub dates: Option<Vec<DateItem>>,
    pub except: Option<Vec<DateItem>>,
    pub duration: Option<Duration>,
    pub event: Option<Event>,
    pub warning: Option<String>,
}

fn yes_or_no(cell: &str) -> Option<&'static str> {
    let word = fold(cell);
    [("yes", YES_WORDS), ("no", NO_WORDS)]
        .into_iter()
        .find_map(|(plain, words)| is_among(words, &word).then_some(plain))
}

/// Splits a cell such as "12/24/2027 8:00 AM" into its date and its time, which may be empty.
pub fn split_off_time(cell: &str) -> (&str, &str) {
    let Some(colon) = cell.find(':') else {
        return (cell, "");
    };
    let before_hour = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let date = before_hour.trim_end_matches([' ', ',', 'T', '\u{A0}']);
    match date.len() < before_hour.len() && date.contains(|c: char| c.is_ascii_digit()) {
        true => (date, &cell[before_hour.len()..]),
        false => (cell, ""),
    }
}

/// One end of a row's time, from the columns From, To, Start date and End date.
#[derive(Default)]
struct End {
    date: Option<DateRange>,
    time: Option<Time>,
    /// The date and the time were in one cell, and so name one moment.
    is_moment: bool,
}

impl Entry {
    pub fn read(reader: &Reader, facts: SheetFacts, cells: &Cells) -> Result<Self, String> {
        let mut entry = Self::default();
        let mut ends = [End::default(), End::default()];
        for (column, cell) in cells {
            check_size(cell)?;
            if cell.starts_with('#') && is_among(ERROR_VALUES, &fold(cell)) {
                return Err(format!(
                    "the formula in its {} has no result",
                    column.name()
                ));
            }
            if DATE_COLUMNS.contains(column) && facts.may_hold_dates(*column) {
                let doubt = || facts.dates.doubt_about(split_off_time(cell).0);
                entry.warning = entry.warning.or_else(doubt);
            }
            let row = RowReader { reader, facts };
            match column {
                Column::Days => entry.days = Some(days::read(cell, &reader.languages)?),
                Column::Time => row.read_times(cell, &mut entry)?,
                Column::Dates => row.read_dates(cell, &mut entry)?,
                Column::Except => entry.except = Some(row.date_items(cell)?),
                Column::From | Column::StartDate => row.read_end(*column, cell, &mut ends[0])?,
                Column::To | Column::EndDate => row.read_end(*column, cell, &mut ends[1])?,
                Column::Duration => entry.read_duration(cell, row)?,
                Column::Event => entry.event = Some(Event::from_cell(cell, &reader.calendars)?),
                _ => _ = entry.texts.insert(*column, read_text(*column, cell)?),
            }
        }
        entry.add_ends(ends, reader)?;
        entry.check(reader)?;
        Ok(entry)
    }

    fn read_duration(&mut self, cell: &str, row: RowReader) -> Result<(), String> {
        let length = duration::read(cell, row.facts.duration_unit, &row.reader.languages)?;
        // A spreadsheet turns 0:30 into 00:30:00.
        let minutes = length.as_secs() / 60;
        if minutes >= 10 && cell.ends_with(":00") && cell.matches(':').count() == 2 {
            self.warning = Some(format!(
                "the duration {cell} is {minutes} minutes; to be plain, write {minutes} min or {minutes} s"
            ));
        }
        self.duration = Some(length);
        Ok(())
    }

    fn add_ends(&mut self, [start, end]: [End; 2], reader: &Reader) -> Result<(), String> {
        if start.date.is_some() || end.date.is_some() {
            if self.dates.is_some() {
                return Err("it has both dates and a start or end date".into());
            }
            let range = range_between(start.date, end.date)?;
            self.dates = Some(vec![DateItem::Range(range)]);
        }
        if start.time.is_none() && end.time.is_none() {
            return Ok(());
        }
        // Beside a column for the end, Time is the start.
        let from = match (start.time, end.time, &self.times[..]) {
            (from, _, []) | (from @ Some(_), Some(_), _) => from.unwrap_or(Time::DAY_START),
            (None, _, &[TimeItem::Moment(clock)]) => {
                self.times.clear();
                Time::Clock(clock)
            }
            _ => return Err("it has a Time, and also a start or an end; use From and To".into()),
        };
        let to = end.time.unwrap_or(Time::DAY_END);
        if (start.is_moment || end.is_moment) && start.date != end.date {
            let moment = |end: &End, time: Time| match (end.date, time.clock()) {
                (Some(DateRange::Once(date, _)), Some(clock)) => Ok((date, clock.seconds)),
                _ => Err("a date with a time needs its year, and both a start and an end"),
            };
            let event = Event::between(moment(&start, from)?, moment(&end, to)?, &reader.timezone)?;
            self.event = Some(event);
            self.dates = None;
        } else {
            self.times.push(TimeItem::span(from, to));
        }
        Ok(())
    }

    fn check(&self, reader: &Reader) -> Result<(), String> {
        let is_set = |column| is_set(&self.texts, column);
        let has_message = self.texts.contains_key(&Column::Message);
        let is_bell = |item: &TimeItem| matches!(item, TimeItem::Moment(_));
        let only_rings = !self.times.is_empty() && self.times.iter().all(is_bell);
        if !has_message && !(only_rings && (is_set(Column::Sound) || is_set(Column::Relay))) {
            return Err("it has no message".into());
        }
        let has_start = |item: &TimeItem| match item {
            TimeItem::Span(Time::Clock(from), _) => from.seconds > 0,
            _ => is_bell(item),
        };
        let is_heard = is_heard(&self.texts);
        if is_heard && self.event.is_none() && !self.times.iter().any(has_start) {
            return Err(
                "a sound, speech or a relay needs a time on the clock at which to start".into(),
            );
        }
        let follows_sun = |item: &TimeItem| {
            matches!(
                item,
                TimeItem::Span(Time::Sun(..), _) | TimeItem::Span(_, Time::Sun(..))
            )
        };
        if !reader.has_sun && self.times.iter().any(follows_sun) {
            return Err(
                "sunrise and sunset need latitude and longitude at the top of site.toml".into(),
            );
        }
        if self.event.is_some() && (self.dates.is_some() || !self.times.is_empty()) {
            return Err("it has both a calendar's event, and dates or times of its own".into());
        }
        Ok(())
    }

    /// Returns cells that [`Self::read`] gives this entry for, on any site.
    pub fn to_cells(&self) -> Cells {
        let list = |items: Vec<String>| items.join(", ");
        let dates = |items: &Vec<DateItem>| list(items.iter().map(DateItem::to_cell).collect());
        let times = Some(list(self.times.iter().map(TimeItem::to_string).collect()));
        let others = [
            (Column::Days, self.days.as_ref().map(days_cell)),
            (
                Column::Time,
                times.filter(|_| !matches!(self.times[..], [] | [TimeItem::ALL_DAY])),
            ),
            (Column::Dates, self.dates.as_ref().map(dates)),
            (Column::Except, self.except.as_ref().map(dates)),
            (Column::Duration, self.duration.map(duration_cell)),
            (Column::Event, self.event.as_ref().map(Event::to_cell)),
        ];
        let mut cells = self.texts.clone();
        cells.extend(
            others
                .into_iter()
                .filter_map(|(column, cell)| Some((column, cell?))),
        );
        cells
    }
}

impl DateItem {
    fn to_cell(&self) -> String {
        match self {
            Self::Range(range) => range.to_string().replace("..", " to "),
            Self::Period(name) => name.clone(),
        }
    }
}

fn days_cell(days: &Days) -> String {
    match (days.weekly, days.monthly.is_empty()) {
        (Weekdays::ALL, true) => "daily".into(),
        (Weekdays(0x1F), true) => "mon-fri".into(),
        _ => days.to_string().replace(',', ", "),
    }
}

fn duration_cell(length: Duration) -> String {
    match (length.as_secs(), length.subsec_millis()) {
        (seconds, 0) => seconds.to_string(),
        _ => format!("{}ms", length.as_millis()),
    }
}

fn range_between(start: Option<DateRange>, end: Option<DateRange>) -> Result<DateRange, String> {
    let start = start.unwrap_or(DateRange::Once(EARLIEST, EARLIEST));
    match (start, end.unwrap_or(DateRange::Once(LATEST, LATEST))) {
        (DateRange::Once(first, _), DateRange::Once(_, last)) => {
            DateRange::Once(first, last).checked()
        }
        (DateRange::Yearly(first, _), DateRange::Yearly(_, last)) => {
            DateRange::Yearly(first, last).checked()
        }
        _ => Err(
            "its start date and its end date need a year, unless it has both and neither has one"
                .into(),
        ),
    }
}

/// Checks a cell that stays a text.
fn read_text(column: Column, cell: &str) -> Result<String, String> {
    match column {
        Column::Message if cell.chars().count() > MAX_MESSAGE_CHARACTERS => Err(format!(
            "its message is past the limit of {MAX_MESSAGE_CHARACTERS} characters"
        )),
        // A download puts a ' before text that a spreadsheet would take for a formula.
        Column::Message => {
            let unescaped = cell
                .strip_prefix('\'')
                .filter(|rest| rest.starts_with(['=', '+', '-', '@']));
            Ok(unescaped.unwrap_or(cell).into())
        }
        Column::Color => {
            let word = fold(cell);
            let name = COLOR_WORDS.iter().find(|(_, words)| is_among(words, &word));
            let name = name.map_or(cell.to_lowercase(), |(name, _)| (*name).into());
            Color::read(&Value::Text(name.clone())).map_err(|cause| format!("color: {cause}"))?;
            Ok(name)
        }
        Column::Effect => {
            read_effect(&cell.into()).map_err(|cause| format!("effect: {cause}"))?;
            Ok(cell.into())
        }
        Column::Speak => yes_or_no(cell)
            .map(str::to_owned)
            .ok_or_else(|| format!("Speak takes yes or no, not {}", quoted(cell))),
        Column::Sound | Column::Relay => Ok(yes_or_no(cell)
            .filter(|_| cell != "1")
            .unwrap_or(cell)
            .into()),
        _ => Ok(cell.into()),
    }
}

/// Reads the cells that have dates or times.
#[derive(Clone, Copy)]
struct RowReader<'a> {
    reader: &'a Reader,
    facts: SheetFacts<'a>,
}

impl RowReader<'_> {
    /// Splits a cell that has a date and a time. Spreadsheets add the time 0:00 to a plain date.
    fn date_and_time(self, cell: &str) -> Option<(&str, Option<Time>)> {
        let (date, time) = split_off_time(cell);
        let time = times::read_one(time, &self.reader.languages).ok()?;
        let is_midnight = time.clock().is_some_and(|clock| clock.seconds == 0);
        let time = Some(time).filter(|_| !is_midnight);
        self.facts.dates.is_dates(date).then_some((date, time))
    }

    fn read_times(self, cell: &str, entry: &mut Entry) -> Result<(), String> {
        if self.date_and_time(cell).is_some() {
            return self.read_dates(cell, entry);
        }
        let is_one_time = times::read_one(cell, &self.reader.languages).is_ok();
        let has_dotted_seconds =
            is_one_time && cell.matches('.').count() == 2 && !cell.ends_with(".00");
        if has_dotted_seconds && self.facts.dates.is_dates(cell) {
            return Err(format!(
                "{} seems to be a date, and not a time",
                quoted(cell)
            ));
        }
        entry.times = times::read(cell, &self.reader.languages)?;
        Ok(())
    }

    fn read_dates(self, cell: &str, entry: &mut Entry) -> Result<(), String> {
        let (dates, time) = self.date_and_time(cell).unwrap_or((cell, None));
        if entry.dates.is_some() || (time.is_some() && !entry.times.is_empty()) {
            return Err(format!(
                "{} has a date and a time, and another cell has one too",
                quoted(cell)
            ));
        }
        entry
            .times
            .extend(time.and_then(Time::clock).map(TimeItem::Moment));
        entry.dates = Some(self.date_items(dates)?);
        Ok(())
    }

    /// Reads a list of dates and of the names of periods.
    fn date_items(self, cell: &str) -> Result<Vec<DateItem>, String> {
        let period = |text: &str| {
            let text = fold(text);
            let index = self
                .reader
                .folded_periods
                .iter()
                .position(|name| *name == text)?;
            Some(DateItem::Period(self.reader.options.periods[index].clone()))
        };
        let (mut items, mut others) = (Vec::new(), Vec::new());
        for text in cell.split([',', ';', '\n', '，', '、']) {
            match period(text) {
                Some(item) => items.push(item),
                None => others.push(text),
            }
        }
        if !others.is_empty() {
            let text = others.join(",");
            let text = match self.date_and_time(&text) {
                Some((date, None)) => date,
                _ => text.trim(),
            };
            let ranges = self
                .facts
                .dates
                .read(text)
                .map_err(|cause| self.hint_at_period(text, cause))?;
            items.extend(ranges.into_iter().map(DateItem::Range));
        }
        Ok(items)
    }

    fn hint_at_period(self, text: &str, cause: String) -> String {
        let names: Vec<&str> = self
            .reader
            .options
            .periods
            .iter()
            .map(String::as_str)
            .collect();
        match crate::base::spelling::nearest(text, &names) {
            Some(name) => format!("{cause}; did you mean {}?", quoted(name)),
            None => cause,
        }
    }

    /// Reads a start or an end, which may be a date, a time or both.
    fn read_end(self, column: Column, cell: &str, end: &mut End) -> Result<(), String> {
        let time = times::read_one(cell, &self.reader.languages);
        let is_date = || self.facts.dates.is_dates(cell);
        let (date, time) = match (self.date_and_time(cell), time, self.facts.from_to) {
            (Some((date, time)), ..) => (Some(date), time),
            _ if matches!(column, Column::StartDate | Column::EndDate) => (Some(cell), None),
            (None, Ok(time), FromToKind::Times) => (None, Some(time)),
            (None, Ok(_), FromToKind::Unknown) if is_date() && cell.matches('.').count() < 2 => {
                return Err(format!(
                    "{} could be a time or a date; write a time with a colon, and a date with its year",
                    quoted(cell)
                ));
            }
            _ if is_date() => (Some(cell), None),
            (None, time, _) => (None, Some(time?)),
        };
        if (date.is_some() && end.date.is_some()) || (time.is_some() && end.time.is_some()) {
            return Err(format!("{} says what another cell says too", quoted(cell)));
        }
        end.is_moment |= date.is_some() && time.is_some();
        end.time = end.time.or(time);
        if let Some(date) = date {
            end.date = Some(match self.facts.dates.read(date)?[..] {
                [range] if range.is_one_day() => range,
                _ => return Err(format!("{} is more than one date", quoted(date))),
            });
        }
        Ok(())
    }
}
