//! Reads lengths of time, such as "90", "5 mins", "1,5 Std." and "0:30".

use std::time::Duration;

use super::languages::Languages;
use super::tokens::{Token, Word, fold};
use crate::base::spelling::quoted;

const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(3600);
/// This is the least that a slide can last.
const SHORTEST: Duration = Duration::from_millis(10);

/// Returns the unit that a word such as "min" names.
pub fn unit(word: &str, languages: &Languages) -> Option<Duration> {
    match languages.units.get(word)? {
        Word::Unit(milliseconds) => Some(Duration::from_millis(milliseconds.into())),
        _ => None,
    }
}

/// `column_unit` is the unit that the column's heading names, if it names one.
pub fn read(
    cell: &str,
    column_unit: Option<Duration>,
    languages: &Languages,
) -> Result<Duration, String> {
    let tokens = languages.units.tokens(&fold(cell).replace(',', "."));
    tokens
        .and_then(|tokens| parse(&tokens, column_unit.unwrap_or(SECOND)))
        .filter(|length| *length >= SHORTEST)
        .ok_or_else(|| format!("{} is not a duration such as 30 s or 2 min", quoted(cell)))
}

fn parse(mut tokens: &[Token], column_unit: Duration) -> Option<Duration> {
    if let Some(length) = parse_clock_form(tokens, column_unit) {
        return Some(length);
    }
    let mut total = Duration::ZERO;
    loop {
        let (number, rest) = split_number(tokens)?;
        let (unit, rest) = match rest {
            [Token::Word(Word::Unit(unit)), rest @ ..] => {
                (Duration::from_millis((*unit).into()), rest)
            }
            [] if total.is_zero() => (column_unit, rest),
            _ => return None,
        };
        total = total.checked_add(unit.mul_f64(number))?;
        tokens = rest;
        if tokens.is_empty() {
            return Some(total);
        }
    }
}

/// Reads "1:30" as minutes and seconds, and "0:01:30" with hours too.
fn parse_clock_form(tokens: &[Token], column_unit: Duration) -> Option<Duration> {
    let mut parts = tokens.split(|token| *token == Token::Mark(':'));
    let [Token::Number { value: first, .. }] = parts.next()? else {
        return None;
    };
    let sixtieths = parts.map(|part| match part {
        [Token::Number { value, digits: 2 }] if *value < 60 => Some(u64::from(*value)),
        _ => None,
    });
    let first = u64::from(*first);
    let seconds = match sixtieths.collect::<Option<Vec<_>>>()?[..] {
        [minutes] if column_unit == HOUR => (first * 60 + minutes) * 60,
        // Under "Minutes", a spreadsheet's 0:05 may be five of them.
        [_] if column_unit == MINUTE && first == 0 => return None,
        [seconds] => first * 60 + seconds,
        [minutes, seconds] => (first * 60 + minutes) * 60 + seconds,
        _ => return None,
    };
    Some(Duration::from_secs(seconds))
}

fn split_number(tokens: &[Token]) -> Option<(f64, &[Token])> {
    let [Token::Number { value: whole, .. }, rest @ ..] = tokens else {
        return None;
    };
    match rest {
        // "1.000" is a thousand in some countries, and one in others.
        [Token::Mark('.'), Token::Number { digits: 3, .. }, ..] if *whole > 0 => None,
        [Token::Mark('.'), Token::Number { value, digits }, rest @ ..] => {
            let fraction = f64::from(*value) / 10_f64.powi(*digits as i32);
            Some((f64::from(*whole) + fraction, rest))
        }
        _ => Some((f64::from(*whole), rest)),
    }
}
