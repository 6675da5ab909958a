//! Reads times of day and ranges of them, such as "8:45, 14:15", "4-6pm" and "8h30 à 12h00".

use std::fmt;
use std::ops::Range;

use super::languages::Languages;
use super::tokens::{Token, Word, fold, take, take_range_joiner, take_word};
use crate::base::spelling::quoted;

const HOUR: u32 = 3600;
const HALF_DAY: u32 = 12 * HOUR;
const DAY: u32 = 24 * HOUR;
const HOUR_UNIT: Token = Token::Word(Word::Unit(3_600_000));
const MINUTE_UNIT: Token = Token::Word(Word::Unit(60_000));

/// How plainly a time says which half of the day it is in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Certainty {
    /// It has AM or PM, or is a word such as "noon".
    Stated,
    /// Its hour is 0, or above 12.
    Hour24,
    /// Its hour has a 0 in front, as in "03:15". A spreadsheet may have put that there.
    Padded,
    /// It is like "3:15", and may be meant on a 12-hour clock.
    Open,
}

/// A time on the clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    /// The seconds since midnight, up to and including 24:00.
    pub seconds: u32,
    pub certainty: Certainty,
}

impl Clock {
    pub fn hour(self) -> u32 {
        self.seconds / HOUR
    }

    pub fn is_midnight(self) -> bool {
        self.seconds.is_multiple_of(DAY)
    }

    /// Returns the time twelve hours later, if that may be what was meant.
    pub fn in_afternoon(self) -> Option<Self> {
        let is_in_doubt = matches!(self.certainty, Certainty::Open | Certainty::Padded);
        (is_in_doubt && self.seconds < HALF_DAY).then(|| Self::stated(self.seconds + HALF_DAY))
    }

    pub fn stated(seconds: u32) -> Self {
        Self {
            seconds,
            certainty: Certainty::Stated,
        }
    }

    /// A day has no 24:00 at which something could begin.
    fn as_start(self) -> Self {
        Self {
            seconds: self.seconds % DAY,
            ..self
        }
    }
}

impl fmt::Display for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02}:{:02}", self.hour(), self.seconds / 60 % 60)?;
        match self.seconds % 60 {
            0 => Ok(()),
            second => write!(f, ":{second:02}"),
        }
    }
}

/// The start or the end of a range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Time {
    Clock(Clock),
    /// "sunrise" or "sunset", and the minutes after it.
    Sun(&'static str, i64),
}

impl Time {
    pub const DAY_START: Self = Self::Clock(Clock {
        seconds: 0,
        certainty: Certainty::Stated,
    });
    pub const DAY_END: Self = Self::Clock(Clock {
        seconds: DAY,
        certainty: Certainty::Stated,
    });

    pub fn clock(self) -> Option<Clock> {
        match self {
            Self::Clock(clock) => Some(clock),
            Self::Sun(..) => None,
        }
    }
}

/// Writes the time as a window takes it.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Clock(clock) => clock.fmt(f),
            Self::Sun(event, 0) => f.write_str(event),
            Self::Sun(event, minutes) => write!(f, "{event}{minutes:+}m"),
        }
    }
}

/// One item of a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeItem {
    Moment(Clock),
    Span(Time, Time),
}

impl TimeItem {
    pub const ALL_DAY: Self = Self::Span(Time::DAY_START, Time::DAY_END);

    pub fn span(from: Time, to: Time) -> Self {
        let from = from
            .clock()
            .map_or(from, |clock| Time::Clock(clock.as_start()));
        Self::Span(from, to)
    }

    pub fn clocks(self) -> impl Iterator<Item = Clock> {
        let clocks = match self {
            Self::Moment(clock) => [Some(clock), None],
            Self::ALL_DAY => [None, None],
            Self::Span(from, to) => [from.clock(), to.clock()],
        };
        clocks.into_iter().flatten()
    }
}

impl fmt::Display for TimeItem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Moment(clock) => clock.fmt(f),
            Self::Span(Time::Clock(from), Time::Clock(to)) => write!(f, "{from}-{to}"),
            Self::Span(from, to) => write!(f, "{from} to {to}"),
        }
    }
}

fn tokens_of(cell: &str, languages: &Languages) -> Result<Vec<Token>, String> {
    let text = fold(cell);
    if text.starts_with("0.") && text[2..].bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(format!(
            "{} may be a fraction of a day; write it with a colon",
            quoted(cell)
        ));
    }
    if has_decimal_comma(&text) {
        return Err(format!(
            "{} could be one time or two; write it with a colon",
            quoted(cell)
        ));
    }
    languages
        .times
        .tokens(&text)
        .ok_or_else(|| not_a_time(cell))
}

/// Returns whether a comma stands between two plain numbers, as in "8,15" but not in "8:00,9:00".
fn has_decimal_comma(text: &str) -> bool {
    let is_digit = |character: char| character.is_ascii_digit();
    text.match_indices(',').any(|(at, _)| {
        let (before, after) = (&text[..at], &text[at + 1..]);
        let before_hour = before.trim_end_matches(is_digit);
        let after_minute = after.trim_start_matches(is_digit);
        (1..=2).contains(&(before.len() - before_hour.len()))
            && after_minute.len() < after.len()
            && !before_hour.ends_with([':', '.', 'h'])
            && !after_minute.starts_with(':')
    })
}

fn not_a_time(cell: &str) -> String {
    format!("{} is not a time such as 8:00 or 2:30 PM", quoted(cell))
}

/// Reads a cell that has one time.
pub fn read_one(cell: &str, languages: &Languages) -> Result<Time, String> {
    let tokens = tokens_of(cell, languages)?;
    let rest = &mut &tokens[..];
    take_time(rest)
        .filter(|_| rest.is_empty())
        .ok_or_else(|| not_a_time(cell))
}

/// Reads a list of times and ranges.
pub fn read(cell: &str, languages: &Languages) -> Result<Vec<TimeItem>, String> {
    let tokens = tokens_of(cell, languages)?;
    let items =
        tokens.split(|token| matches!(token, Token::Word(Word::And) | Token::Mark('/' | '|')));
    let items: Option<Vec<TimeItem>> = items.map(parse_item).collect();
    // "5/10" is more likely a date than two times, and in French "8h/12h" is a range.
    let is_fraction = tokens.contains(&Token::Mark('/'))
        && tokens
            .iter()
            .all(|token| matches!(*token, Token::Number { .. } | Token::Mark('/') | HOUR_UNIT));
    items
        .filter(|_| !is_fraction)
        .ok_or_else(|| not_a_time(cell))
}

fn parse_item(mut tokens: &[Token]) -> Option<TimeItem> {
    let tokens = &mut tokens;
    let item = if take_word(tokens, Word::AllDay) {
        TimeItem::ALL_DAY
    } else if take_word(tokens, Word::Until) {
        TimeItem::span(Time::DAY_START, take_time(tokens)?)
    } else {
        let is_start = take_word(tokens, Word::From);
        take_word(tokens, Word::AtOrTo);
        let has_half_in_front = matches!(tokens.first(), Some(Token::Word(Word::DayPart(11.., _))));
        let first = take_time(tokens)?;
        if take_range_joiner(tokens) {
            share_half(first, take_time(tokens)?, has_half_in_front)
        } else if is_start {
            TimeItem::span(first, Time::DAY_END)
        } else {
            TimeItem::Moment(first.clock()?.as_start())
        }
    };
    tokens.is_empty().then_some(item)
}

/// Makes a range whose ends may share one AM or PM, as in "4-6pm" and "下午2:30-4:00".
fn share_half(mut from: Time, mut to: Time, has_half_in_front: bool) -> TimeItem {
    if let (Time::Clock(start), Time::Clock(end)) = (&mut from, &mut to) {
        match (start.certainty, end.certainty) {
            (Certainty::Open, Certainty::Stated) if (HOUR..DAY).contains(&end.seconds) => {
                // The range is the shorter of the two that it could be.
                let length = |start: u32| (end.seconds + DAY - start - 1) % DAY;
                let morning = start.seconds % HALF_DAY;
                let starts = [morning, morning + HALF_DAY].into_iter();
                *start =
                    Clock::stated(starts.min_by_key(|start| length(*start)).unwrap_or(morning));
            }
            (Certainty::Stated, Certainty::Open) if has_half_in_front => {
                let later = end
                    .in_afternoon()
                    .filter(|later| later.seconds > start.seconds);
                *end = later.unwrap_or(*end);
            }
            _ => {}
        }
    }
    TimeItem::span(from, to)
}

fn take_time(tokens: &mut &[Token]) -> Option<Time> {
    if let [Token::Word(Word::Sun(event)), rest @ ..] = *tokens {
        *tokens = rest;
        return Some(Time::Sun(event, take_offset(tokens).unwrap_or(0)));
    }
    for (word, seconds) in [(Word::Noon, HALF_DAY), (Word::Midnight, DAY)] {
        let mut rest = *tokens;
        // People also write "12 noon".
        let is_twelve = take_digits(&mut rest).is_none_or(|clock| clock.seconds == HALF_DAY);
        if is_twelve && take_word(&mut rest, word) {
            *tokens = rest;
            return Some(Time::Clock(Clock::stated(seconds)));
        }
    }
    let in_front = take_day_part(tokens);
    let clock = take_digits(tokens)?;
    let Some(hours) = in_front.or_else(|| take_day_part(tokens).or_else(|| take_lone_a(tokens)))
    else {
        return Some(Time::Clock(clock));
    };
    let morning = clock.seconds % HALF_DAY;
    let seconds = [morning, morning + HALF_DAY]
        .into_iter()
        .find(|seconds| hours.contains(&(seconds / HOUR)))?;
    let is_consistent = clock.certainty != Certainty::Hour24 || seconds == clock.seconds;
    is_consistent.then_some(Time::Clock(Clock::stated(seconds)))
}

/// Takes a word such as "PM", and returns its hours.
fn take_day_part(tokens: &mut &[Token]) -> Option<Range<u32>> {
    let [Token::Word(Word::DayPart(start, end)), rest @ ..] = *tokens else {
        return None;
    };
    *tokens = rest;
    Some(*start..*end)
}

/// Takes the "a" of "8a", which is not the "a" of "8 a 12".
fn take_lone_a(tokens: &mut &[Token]) -> Option<Range<u32>> {
    let is_lone = matches!(
        tokens.get(1),
        None | Some(Token::Mark('-') | Token::Word(Word::To))
    );
    (is_lone && take_word(tokens, Word::AtOrTo)).then_some(0..12)
}

/// Takes what follows "sunset", as in "sunset-30m", and returns it in minutes.
fn take_offset(tokens: &mut &[Token]) -> Option<i64> {
    let (sign, mut rest) = match *tokens {
        [Token::Mark('+'), rest @ ..] => (1, rest),
        [Token::Mark('-') | Token::Word(Word::To), rest @ ..] => (-1, rest),
        _ => return None,
    };
    let mut minutes = 0;
    while let [
        Token::Number { value, .. },
        unit @ (HOUR_UNIT | MINUTE_UNIT),
        after @ ..,
    ] = rest
    {
        minutes += i64::from(*value) * if *unit == HOUR_UNIT { 60 } else { 1 };
        rest = after;
    }
    // "sunset to 23h" is a range.
    let is_offset =
        (1..=12 * 60).contains(&minutes) && !matches!(rest.first(), Some(Token::Number { .. }));
    is_offset.then(|| {
        *tokens = rest;
        sign * minutes
    })
}

/// Takes the numbers of a time, as in "8", "8:30", "8.30.00", "0830", "8h30", "8 Uhr" or "8点半".
fn take_digits(tokens: &mut &[Token]) -> Option<Clock> {
    let [Token::Number { value, digits }, ref rest @ ..] = **tokens else {
        return None;
    };
    let rest = &mut &rest[..];
    let (hour, minute, second) = match (digits, *rest) {
        (3 | 4, _) => (value / 100, value % 100, 0),
        (1 | 2, [mark @ Token::Mark(':' | '.'), ..]) => {
            let mut take_part = || take(rest, *mark).then(|| take_two_digits(rest));
            (value, take_part()??, take_part().unwrap_or(Some(0))?)
        }
        (1 | 2, [HOUR_UNIT, after @ ..]) => {
            *rest = after;
            (value, take_minutes_after_hour(rest), 0)
        }
        (1 | 2, _) => (value, 0, 0),
        _ => return None,
    };
    take(rest, HOUR_UNIT);
    let seconds = hour * HOUR + minute * 60 + second;
    if minute >= 60 || second >= 60 || seconds > DAY {
        return None;
    }
    *tokens = rest;
    let certainty = match hour {
        0 | 13.. => Certainty::Hour24,
        1..=9 if digits % 2 == 0 => Certainty::Padded,
        _ => Certainty::Open,
    };
    Some(Clock { seconds, certainty })
}

fn take_two_digits(tokens: &mut &[Token]) -> Option<u32> {
    let [Token::Number { value, digits: 2 }, rest @ ..] = *tokens else {
        return None;
    };
    *tokens = rest;
    Some(*value)
}

fn take_minutes_after_hour(tokens: &mut &[Token]) -> u32 {
    match *tokens {
        [Token::Number { value, .. }, MINUTE_UNIT, rest @ ..] => {
            *tokens = rest;
            *value
        }
        [Token::Word(Word::HalfPast), rest @ ..] => {
            *tokens = rest;
            30
        }
        _ => take_two_digits(tokens).unwrap_or(0),
    }
}
