//! The words that cells may have. The names of days and months come from chrono's locales.

use std::cell::OnceCell;

use chrono::{Locale, NaiveDate, Weekday};

use super::dates::DateOrder;
use super::tokens::{Lexicon, Token, Word, fold};
use crate::schedule::Weekdays;

/// These are tried when a cell is neither in the site's language nor in English.
const OTHER_LOCALES: [Locale; 4] = [Locale::de_DE, Locale::fr_FR, Locale::es_ES, Locale::zh_CN];

const JOINERS: &[(&str, Word)] = &[
    ("and|und|u.|et|y|和|及|与", Word::And),
    (
        "from|von|vom|ab|du|desde|a partir de|a partir du|从|自",
        Word::From,
    ),
    ("to|through|thru|au|al|至|到", Word::To),
    ("until|till|bis|bis zum|jusqu'a|jusqu'au|hasta", Word::Until),
    ("a", Word::AtOrTo),
];

const DAY_WORDS: &[(&str, Word)] = &[
    (
        "every|each|only|nur|on|the|of the month|jeden|jeder|im monat|des monats|le|les|tous les|chaque|de|\
         du mois|el|los|todos los|cada|del mes|每|每月|每个月",
        Word::Filler,
    ),
    (
        "daily|all|everyday|every day|all days|all week|täglich|tgl|alle|jeden tag|tous les jours|\
         quotidien|diario|todos los días|cada día|每天|每日",
        Word::Weekdays(Weekdays::ALL),
    ),
    (
        "weekday|weekdays|m-f|wochentags|en semaine|entre semana|días laborables|l-v|工作日",
        Word::Weekdays(Weekdays(0x1F)),
    ),
    (
        "weekend|weekends|week-end|wochenende|fin de semana|fines de semana|周末",
        Word::Weekdays(Weekdays(0x60)),
    ),
    ("mwf", Word::Weekdays(Weekdays(0x15))),
    ("tth", Word::Weekdays(Weekdays(0x0A))),
    ("am", Word::On),
    ("first|erster|ersten|premier|primer|第一个", Word::Nth(1)),
    (
        "second|zweiter|zweiten|deuxième|segundo|第二个",
        Word::Nth(2),
    ),
    (
        "third|dritter|dritten|troisième|tercer|第三个",
        Word::Nth(3),
    ),
    (
        "fourth|vierter|vierten|quatrième|cuarto|第四个",
        Word::Nth(4),
    ),
    (
        "fifth|fünfter|fünften|cinquième|quinto|第五个",
        Word::Nth(5),
    ),
    (
        "last|letzter|letzten|dernier|último|最后一个",
        Word::Nth(-1),
    ),
    // "th" is Thursday here, so the grammar takes that for the ending of "4th".
    ("st|nd|rd|er|e|eme", Word::NumberEnding),
    ("weds", Word::Weekday(Weekday::Wed)),
    ("sonnabend|sonnabends", Word::Weekday(Weekday::Sat)),
    ("天|周天|星期天|礼拜天", Word::Weekday(Weekday::Sun)),
];

const DATE_WORDS: &[(&str, Word)] = &[
    ("the|of|on|den|le|el|de|del", Word::Filler),
    ("am", Word::On),
    ("st|nd|rd|th|er|o", Word::NumberEnding),
    ("年|년", Word::DateUnit('年')),
    ("月|월", Word::DateUnit('月')),
    ("日|号|일", Word::DateUnit('日')),
    ("easter", Word::Easter),
    ("mrz", Word::Month(3)),
];

const TIME_WORDS: &[(&str, Word)] = &[
    ("at|um|de|la|las|o'clock|整", Word::Filler),
    ("am|a.m|a. m|a m|vorm|凌晨|午前|오전", Word::DayPart(0, 12)),
    (
        "p|pm|p.m|p. m|p m|nachm|下午|午後|오후",
        Word::DayPart(12, 24),
    ),
    // 上午12点 is noon to some people, and midnight to others.
    ("上午|早上|早晨", Word::DayPart(1, 12)),
    ("中午", Word::DayPart(11, 14)),
    ("傍晚|晚上", Word::DayPart(16, 24)),
    ("noon|midday|midi|mediodía|正午", Word::Noon),
    (
        "midnight|mitternacht|minuit|medianoche|午夜",
        Word::Midnight,
    ),
    (
        "all day|all-day|whole day|ganztägig|ganztags|toute la journée|todo el día|全天",
        Word::AllDay,
    ),
    ("sunrise", Word::Sun("sunrise")),
    ("sunset", Word::Sun("sunset")),
    ("uhr|点|點", Word::Unit(3_600_000)),
    ("半", Word::HalfPast),
];

const UNITS: &[(&str, Word)] = &[
    ("ms", Word::Unit(1)),
    (
        "s|sec|secs|second|seconds|sek|sekunde|sekunden|seconde|secondes|seg|segundo|segundos|秒|秒钟",
        Word::Unit(1000),
    ),
    (
        "m|min|mins|minute|minutes|minuten|mn|minuto|minutos|分|分钟",
        Word::Unit(60_000),
    ),
    (
        "h|hr|hrs|hour|hours|std|stunde|stunden|heure|heures|hora|horas|时|時|小时",
        Word::Unit(3_600_000),
    ),
    ("d|day|days", Word::Unit(86_400_000)),
];

/// Returns the full and the short name of each of `dates`, by the two strftime `codes`.
fn names(locale: Locale, codes: [&str; 2], dates: &[NaiveDate]) -> Vec<[String; 2]> {
    let name = |date: &NaiveDate, code| {
        let name = fold(&date.format_localized(code, locale).to_string());
        name.trim_end_matches('.').to_owned()
    };
    let both = |date| codes.map(|code| name(date, code));
    dates.iter().map(both).collect()
}

/// Returns every way to write one of `names`, with that name's index. A name may be cut down to
/// `min_letters`, as long as it stays unlike the others.
fn spellings(names: &[[String; 2]], min_letters: usize) -> Vec<(String, usize)> {
    let mut spellings = Vec::new();
    for (index, [full, short]) in names.iter().enumerate() {
        let starts = full.char_indices().skip(min_letters);
        let starts = starts.map(|(end, _)| &full[..end]).filter(|start| {
            let mut others = names.iter().filter(|[other, _]| other != full);
            !others.any(|[other, _]| other.starts_with(start))
        });
        let all = [full.as_str(), short].into_iter().chain(starts);
        spellings.extend(all.map(|spelling| (spelling.to_owned(), index)));
    }
    spellings
}

/// The words of one language.
struct Language {
    days: Lexicon,
    dates: Lexicon,
}

impl Language {
    /// Only a language that `is_expected` has its names cut short in any way.
    fn new(locale: Locale, is_expected: bool) -> Self {
        let min_letters = |count| if is_expected { count } else { usize::MAX };
        // 2024 began on a Monday.
        let date = |month, day| NaiveDate::from_ymd_opt(2024, month, day).unwrap_or_default();
        let week: Vec<NaiveDate> = (1..=7).map(|day| date(1, day)).collect();
        let year: Vec<NaiveDate> = (1..=12).map(|month| date(month, 1)).collect();
        let weekday_names = names(locale, ["%A", "%a"], &week);
        let weekday = |index: usize| chrono::Datelike::weekday(&week[index]);
        let has_chinese_names = weekday_names[0][0] == "星期一";

        let mut days = Lexicon::default();
        let mut dates = Lexicon::default();
        dates.add_all(DATE_WORDS);
        for (spelling, index) in spellings(&weekday_names, min_letters(2)) {
            days.add(&spelling, Word::Weekday(weekday(index)));
        }
        let dated_weekdays = spellings(&weekday_names, min_letters(3));
        for (spelling, index) in spellings(&names(locale, ["%B", "%b"], &year), min_letters(3)) {
            let month = index as u32 + 1;
            let namesake = dated_weekdays.iter().find(|(other, _)| *other == spelling);
            let word = namesake.map_or(Word::Month(month), |(_, index)| {
                Word::WeekdayOrMonth(weekday(*index), month)
            });
            dates.add(&spelling, word);
        }
        for (spelling, index) in dated_weekdays {
            dates.add(&spelling, Word::Weekday(weekday(index)));
        }
        for (index, [full, short]) in weekday_names.iter().enumerate() {
            let word = Word::Weekday(weekday(index));
            days.add(&format!("{full}s"), word);
            for start in ["周", "週", "礼拜"].iter().filter(|_| has_chinese_names) {
                days.add(&format!("{start}{short}"), word);
                dates.add(&format!("{start}{short}"), word);
            }
        }
        days.add_all(DAY_WORDS);
        days.add_all(JOINERS);
        dates.add_all(JOINERS);
        Self { days, dates }
    }
}

/// All the words that the cells of one site may have.
pub struct Languages {
    /// The site's own language, and then English.
    expected: [Language; 2],
    others: OnceCell<[Language; 4]>,
    pub(super) times: Lexicon,
    pub(super) units: Lexicon,
    /// The order in which the site's locale writes a date, if the site has one.
    pub(super) usual_order: Option<DateOrder>,
}

impl Languages {
    pub fn new(locale: Locale) -> Self {
        let mut units = Lexicon::default();
        units.add_all(UNITS);
        let mut times = Lexicon::default();
        for table in [TIME_WORDS, UNITS, JOINERS] {
            times.add_all(table);
        }
        let sample = NaiveDate::from_ymd_opt(2027, 12, 24).unwrap_or_default();
        let sample = sample.format_localized("%x", locale).to_string();
        Self {
            expected: [locale, Locale::en_US].map(|locale| Language::new(locale, true)),
            others: OnceCell::new(),
            times,
            units,
            usual_order: match sample.get(..2).filter(|_| locale != Locale::POSIX) {
                Some("24") => Some(DateOrder::DayMonthYear),
                Some("12") => Some(DateOrder::MonthDayYear),
                Some("20" | "27") => Some(DateOrder::YearMonthDay),
                _ => None,
            },
        }
    }

    pub(super) fn has_year_first(&self) -> bool {
        self.usual_order == Some(DateOrder::YearMonthDay)
    }

    pub(super) fn read_days<T: PartialEq>(
        &self,
        cell: &str,
        parse: impl Fn(&[Token]) -> Option<T>,
    ) -> Option<T> {
        self.read(|language| parse(&language.days.tokens(cell)?))
    }

    pub(super) fn read_dates<T: PartialEq>(
        &self,
        cell: &str,
        parse: impl Fn(&[Token]) -> Option<T>,
    ) -> Option<T> {
        self.read(|language| parse(&language.dates.tokens(cell)?))
    }

    /// Reads a cell in one language at a time, since a word such as "to" is a weekday in some. The
    /// languages that nobody expects must agree.
    fn read<T: PartialEq>(&self, parse: impl Fn(&Language) -> Option<T>) -> Option<T> {
        self.expected.iter().find_map(&parse).or_else(|| {
            let load = || OTHER_LOCALES.map(|locale| Language::new(locale, false));
            let mut readings = self.others.get_or_init(load).iter().filter_map(&parse);
            let first = readings.next()?;
            readings.all(|other| other == first).then_some(first)
        })
    }
}
