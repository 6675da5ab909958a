//! The forms in which a date is written, and how they are found in a cell.

use chrono::Weekday;

use super::tokens::{Token, Word, take, take_range_joiner, take_weekday, take_word};

/// Each form is tried in turn. `d` is a day and `m` a month, of one or two digits, and `a` and `b`
/// are the two in an unknown order. `Y` is a year of four digits, and `y` one of two or four. `M` is
/// a month's name. Any other character stands for itself.
const FORMS: &[&str] = &[
    "Y-m-d",
    "Y/m/d",
    "Y.m.d.",
    "Y.m.d",
    "y年m月d日",
    "y年m月d",
    "m月d日",
    "m月d",
    "a/b/y",
    "a.b.y",
    "a-b-y",
    "y/m/d",
    "y-m-d",
    "a/b",
    "a.b.",
    "a.b",
    "m-d",
    "d-M-y",
    "d/M/y",
    "d/My",
    "d.My",
    "dMy",
    "M-d-y",
    "MdY",
    "Y-M-d",
    "d-M",
    "d/M",
    "d.M",
    "dM",
    "Md",
    "M-d",
    "d日",
    "d.",
    "dY",
    "d",
];

/// No more days than a month has can share one.
pub const MAX_DAYS_ALONE: usize = 31;

/// The day of the year, as far as one date gives it by itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Day {
    InMonth {
        month: u32,
        day: u32,
        is_day_first: bool,
    },
    /// Two numbers with a slash or a dash between them.
    Numbers {
        first: u32,
        second: u32,
    },
    Dotted {
        first: u32,
        second: u32,
    },
    /// The form "12-24", in which a window has a date of every year.
    Dashed {
        first: u32,
        second: u32,
    },
    /// A day that shares its neighbour's month.
    Alone(u32),
    /// This many days after Easter.
    Easter(i32),
    /// A spreadsheet's count of days.
    Serial(u32),
    /// A form such as "Jan-27", which may be a day or a year.
    Ambiguous,
}

/// What stands before a date.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    /// The date begins the cell, or an item of its list.
    Item,
    From,
    Until,
    RangeEnd,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WrittenDate {
    pub link: Link,
    pub weekday: Option<Weekday>,
    pub day: Day,
    pub year: Option<u32>,
}

/// Finds the dates of a whole cell.
pub fn parse(tokens: &[Token]) -> Option<Vec<WrittenDate>> {
    let tokens = tidy(tokens);
    let has_other_forms = tokens.iter().any(|token| {
        matches!(
            token,
            Token::Word(Word::Month(_) | Word::DateUnit(_)) | Token::Mark('.' | '/')
        )
    });
    let rest = &mut &tokens[..];
    let mut dates = Vec::new();
    let mut link = take_start(rest);
    let mut earlier_form = "";
    let mut days_alone = 0;
    loop {
        let weekday = take_weekday(rest);
        let (form, mut day, year) = take_date(rest)?;
        // In "1-3, 5 Dec", the "1-3" is not 3 January.
        if form == "m-d" && has_other_forms {
            day = Day::Ambiguous;
        }
        // In "2027.5.1-5.7", the first date shows the order of the second.
        if let (Day::Dotted { first, second } | Day::Numbers { first, second }, None) = (day, year)
            && earlier_form.starts_with('Y')
            && earlier_form[1..2] == form[1..2]
        {
            day = Day::InMonth {
                month: first,
                day: second,
                is_day_first: false,
            };
        } else {
            earlier_form = form;
        }
        days_alone = if matches!(day, Day::Alone(_)) {
            days_alone + 1
        } else {
            0
        };
        if days_alone > MAX_DAYS_ALONE {
            return None;
        }
        dates.push(WrittenDate {
            link,
            weekday: weekday.or_else(|| take_weekday(rest)),
            day,
            year,
        });
        // In "12-24-12-26", nothing shows which dash joins the two dates.
        let has_own_dashes = form.contains('-') && form != "Y-m-d";
        link = match rest.first() {
            None if dates.iter().all(|date| matches!(date.day, Day::Alone(_))) => return None,
            None => return Some(dates),
            Some(Token::Mark('-')) if has_own_dashes => return None,
            _ if take_range_joiner(rest) => Link::RangeEnd,
            _ if take_word(rest, Word::And) || take(rest, Token::Mark('/')) => take_start(rest),
            _ => return None,
        };
    }
}

/// Takes out what only helps a person to read: brackets, the endings of numbers, and the commas in
/// "Monday, January 4, 2027". Also decides whether a name such as "mar" is a weekday or a month.
fn tidy(tokens: &[Token]) -> Vec<Token> {
    let mut tidied: Vec<Token> = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        let follows_day = matches!(
            tidied[..],
            [.., Token::Number { .. }] | [.., Token::Number { .. }, Token::Mark('.' | '-' | '/')]
        );
        let is_before_year = match tokens[index + 1..] {
            [Token::Number { digits: 4, .. }, ref after @ ..] => {
                matches!(
                    after.first(),
                    None | Some(Token::Word(Word::And | Word::To | Word::Until))
                ) || matches!(after, [Token::Mark('-'), Token::Word(_), ..])
            }
            _ => false,
        };
        let follows_leading_weekday = match tidied[..] {
            [.., before, Token::Word(Word::Weekday(_))] => !ends_date(before),
            [Token::Word(Word::Weekday(_))] => true,
            _ => false,
        };
        match *token {
            Token::Mark('(' | ')') => {}
            Token::Word(Word::NumberEnding) if follows_day => {}
            Token::Word(Word::And) if is_before_year || follows_leading_weekday => {}
            Token::Word(Word::WeekdayOrMonth(weekday, month)) => {
                let word = if follows_day {
                    Word::Month(month)
                } else {
                    Word::Weekday(weekday)
                };
                tidied.push(Token::Word(word));
            }
            token => tidied.push(token),
        }
    }
    tidied
}

fn ends_date(token: Token) -> bool {
    matches!(
        token,
        Token::Number { .. } | Token::Mark('.') | Token::Word(Word::Month(_) | Word::DateUnit(_))
    )
}

fn take_start(tokens: &mut &[Token]) -> Link {
    if take_word(tokens, Word::From) {
        Link::From
    } else if take_word(tokens, Word::Until) {
        Link::Until
    } else {
        Link::Item
    }
}

/// Takes one date. Returns the form that it has, its day and its year.
fn take_date(tokens: &mut &[Token]) -> Option<(&'static str, Day, Option<u32>)> {
    let (day, year, rest) = match **tokens {
        [
            Token::Word(Word::Easter),
            Token::Mark(sign @ ('+' | '-')),
            Token::Number {
                value,
                digits: ..=3,
            },
            ref rest @ ..,
        ] => {
            let offset = if sign == '+' {
                value as i32
            } else {
                -(value as i32)
            };
            (Day::Easter(offset), None, rest)
        }
        [Token::Word(Word::Easter), ref rest @ ..] => (Day::Easter(0), None, rest),
        [Token::Number { value, digits: 5 }, ref rest @ ..] => (Day::Serial(value), None, rest),
        [Token::Number { value, digits: 8 }, ref rest @ ..] if value / 10_000 >= 1970 => {
            let day = Day::InMonth {
                month: value / 100 % 100,
                day: value % 100,
                is_day_first: false,
            };
            (day, Some(value / 10_000), rest)
        }
        _ => return FORMS.iter().find_map(|form| take_form(tokens, form)),
    };
    *tokens = rest;
    Some(("", day, year))
}

fn take_form(
    tokens: &mut &[Token],
    form: &'static str,
) -> Option<(&'static str, Day, Option<u32>)> {
    let (mut day, mut month, mut year) = (0, None, None);
    let mut rest = *tokens;
    for letter in form.chars() {
        match (letter, *rest.split_off_first()?) {
            (
                'd' | 'a',
                Token::Number {
                    value,
                    digits: 1 | 2,
                },
            ) => day = value,
            (
                'm' | 'b',
                Token::Number {
                    value,
                    digits: 1 | 2,
                },
            )
            | ('M', Token::Word(Word::Month(value))) => month = Some(value),
            (
                'Y' | 'y',
                Token::Number {
                    value: value @ 1970..,
                    digits: 4,
                },
            )
            | ('y', Token::Number { value, digits: 2 }) => year = Some(value),
            (_, Token::Mark(mark) | Token::Word(Word::DateUnit(mark))) if mark == letter => {}
            _ => return None,
        }
    }
    let is_whole = match rest {
        [] | [Token::Mark('-'), ..] => true,
        // A slash also separates days, as in "2./3.10." and "24/25 Dec".
        [Token::Mark('/'), _, Token::Word(Word::Month(_)), ..] => form == "d" || form == "d.",
        [Token::Mark('/'), ..] => form == "d.",
        [Token::Word(word), ..] => !matches!(word, Word::Month(_) | Word::DateUnit(_)),
        _ => false,
    };
    if !is_whole {
        return None;
    }
    let (first, second) = (day, month.unwrap_or(0));
    let day = match month {
        None => Day::Alone(day),
        // As a number, 1.10 is written 1.1.
        _ if form == "a.b"
            && tokens[2]
                == (Token::Number {
                    value: 1,
                    digits: 1,
                }) =>
        {
            Day::Ambiguous
        }
        _ if form == "M-d" => Day::Ambiguous,
        _ if form == "m-d" => Day::Dashed {
            first: second,
            second: first,
        },
        _ if form.starts_with("a.") => Day::Dotted { first, second },
        _ if form.starts_with('a') => Day::Numbers { first, second },
        Some(month) => Day::InMonth {
            month,
            day,
            is_day_first: form.starts_with('d'),
        },
    };
    *tokens = rest;
    Some((form, day, year))
}
