//! Reads weekdays, such as "Mon to Fri", "Mo, Mi", "周一至周五" and "last Friday".

use chrono::Weekday;

use super::languages::Languages;
use super::tokens::{Token, Word, fold, take, take_range_joiner, take_weekday, take_word};
use crate::base::spelling::quoted;
use crate::schedule::{Days, NthWeekday, Weekdays};

const DAILY: Token = Token::Word(Word::Weekdays(Weekdays::ALL));
const EVERY_WORDS: [&str; 5] = ["every", "jeden", "jeder", "chaque", "cada"];
const MONTH_WORDS: [&str; 4] = ["month", "monat", "mois", " mes"];

pub fn read(cell: &str, languages: &Languages) -> Result<Days, String> {
    let text = fold(cell);
    let days = languages
        .read_days(&text, parse)
        .filter(|_| !counts_days(&text))
        .ok_or_else(|| format!("{} is not days such as Mon-Fri, or last Fri", quoted(cell)))?;
    let may_be_interval = matches!(days.monthly[..], [NthWeekday { nth: 2.., .. }])
        && EVERY_WORDS.iter().any(|word| text.starts_with(word))
        && !MONTH_WORDS.iter().any(|word| text.contains(word));
    if may_be_interval {
        return Err(format!(
            "{} could mean once a month, or every few weeks; write {days}, or use the column Week",
            quoted(cell)
        ));
    }
    Ok(days)
}

/// Returns whether the text has a form such as 三天 or 一日. Those are "three days" and "the first",
/// although each of their characters is also a weekday. Only 六日 is the usual "Saturday and Sunday".
fn counts_days(text: &str) -> bool {
    let mut pairs = text.chars().zip(text.chars().skip(1));
    pairs.any(|pair| match pair {
        ('六', '日') => false,
        (number, unit) => "一二三四五六".contains(number) && "天日".contains(unit),
    })
}

fn parse(tokens: &[Token]) -> Option<Days> {
    // In "daily Mon-Fri" and "all Mondays", the days that are named are the ones meant.
    let mut tokens = match tokens {
        [DAILY] => tokens,
        [DAILY, named @ ..] | [named @ .., DAILY] => named,
        _ => tokens,
    };
    if tokens.len() > 1 && tokens.contains(&DAILY) {
        return None;
    }
    let tokens = &mut tokens;
    let mut days = Days::default();
    loop {
        add_item(tokens, &mut days)?;
        if tokens.is_empty() {
            return Some(days);
        }
        // A space alone also separates items.
        take_separator(tokens);
    }
}

fn take_separator(tokens: &mut &[Token]) -> bool {
    take_word(tokens, Word::And) || take(tokens, Token::Mark('/')) || take(tokens, Token::Mark('+'))
}

fn add_item(tokens: &mut &[Token], days: &mut Days) -> Option<()> {
    if let [Token::Word(Word::Weekdays(set)), rest @ ..] = *tokens {
        days.weekly.0 |= set.0;
        *tokens = rest;
        return Some(());
    }
    // Several numbers may share their weekday, as in "1st and 3rd Monday".
    let mut numbers = Vec::new();
    while let Some(nth) = take_nth(tokens) {
        numbers.push(nth);
        // The "2nd last" is not the 2nd and the last.
        if !take_separator(tokens) {
            break;
        }
    }
    let needs_end = take_word(tokens, Word::From);
    let first = take_weekday(tokens)?;
    if !numbers.is_empty() {
        for nth in numbers {
            days.add_monthly(NthWeekday {
                nth,
                weekday: first,
            });
        }
        // In "last Fri and Sat", the Saturday may be the last one too.
        let mut rest = *tokens;
        take_separator(&mut rest);
        return take_weekday(&mut rest).is_none().then_some(());
    }
    let last = match take_range_joiner(tokens) {
        true => take_weekday(tokens)?,
        false if needs_end => return None,
        false => first,
    };
    days.weekly.0 |= Weekdays::range(first, last).0;
    Some(())
}

fn take_nth(tokens: &mut &[Token]) -> Option<i32> {
    let (nth, rest) = match *tokens {
        [Token::Word(Word::Nth(nth)), rest @ ..] => (*nth, rest),
        [
            Token::Number {
                value: value @ 1..=5,
                ..
            },
            ending,
            rest @ ..,
        ] => match (ending, value) {
            (Token::Word(Word::NumberEnding) | Token::Mark('.'), _)
            | (Token::Word(Word::Weekday(Weekday::Thu)), 4 | 5) => (*value as i32, rest),
            _ => return None,
        },
        _ => return None,
    };
    *tokens = rest;
    Some(nth)
}
