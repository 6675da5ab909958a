use chrono::Locale;

use super::dates::{DateOrder, DateReader};
use super::{Languages, days, duration, times};

/// Checks lines of the form `cell => reading`. A reading that starts with `!` is part of an error.
fn check(table: &str, read: impl Fn(&str) -> Result<String, String>) {
    let mut wrong = Vec::new();
    for line in table.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (cells, expected) = line.split_once(" => ").unwrap();
        for cell in cells.split(" | ") {
            let reading = read(cell);
            let is_right = match (&reading, expected.strip_prefix('!')) {
                (Err(error), Some(part)) => error.contains(part),
                (Ok(reading), None) => reading == expected,
                _ => false,
            };
            wrong.extend(
                (!is_right).then(|| format!("{cell}: expected {expected}, got {reading:?}")),
            );
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

fn joined<T: ToString>(items: Vec<T>) -> String {
    items.iter().map(T::to_string).collect::<Vec<_>>().join(" ")
}

fn check_dates(locale: Locale, order: Option<DateOrder>, table: &str) {
    let reader = DateReader {
        languages: &Languages::new(locale),
        today: "2027-01-01".parse().unwrap(),
        order,
        is_order_strict: false,
    };
    check(table, |cell| reader.read(cell).map(joined));
}

// 24 December 2027 is a Friday, and 5 January 2027 a Tuesday.
#[test]
fn dates_are_read_whole() {
    check_dates(
        Locale::POSIX,
        None,
        "2027-12-24 | 2027/12/24 | 24.12.2027 | 24.12.27 | 24/12/27 | 12/24/2027 | 24-12-2027 => 2027-12-24
         24 Dec 2027 | 24-Dec-27 | December 24th, 2027 | Friday, December 24, 2027 | 20271224 => 2027-12-24
         Fri 12/24/2027 | 2027年12月24日 | 2027年12月24日 星期五 | ２０２７－１２－２４ | 46745 => 2027-12-24
         Fri 24 Dec | 24 de diciembre de 2027 | Freitag, 24. Dezember 2027 | 2027. 12. 24. => 2027-12-24
         12-24 | 24-Dec | 24. Dez | 24-déc. | Dec 24 | 24.12. | 24/12 | 12月24日 | the 24th of December => 12-24
         12/24-26 | 12/24-12/26 | Dec 24-26 | 24-26 Dec | 24.-26.12. | 24–26 December => 12-24..12-26
         12-24 to 12-26 | 12-24..12-26 | du 24 au 26 décembre | del 24 al 26 de diciembre => 12-24..12-26
         24 & 25 Dec | 24, 25 Dec | Dec 24 and 25 | 24/25 Dec | 24 Dec; 25 Dec => 12-24 12-25
         2./3.10. => 10-02 10-03
         10月1日至7日 | 10月1-7日 | 10月1日～10月7日 => 10-01..10-07
         Dec 24-26, 2027 | 24.-26.12.2027 | 2027-12-24-2027-12-26 | 24-26/12/27 => 2027-12-24..2027-12-26
         20 Dec - 3 Jan 2028 | 20.12.2027-03.01. | Dec 20, 2027 - Jan 3, 2028 => 2027-12-20..2028-01-03
         Mon 4 Jan 2027, Tue 5 Jan 2027 => 2027-01-04 2027-01-05
         mar. 05/01/27 | Tue 1/5/27 => 2027-01-05
         2027.5.1-5.7 | 2027/5/1-5/7 => 2027-05-01..2027-05-07
         24 Dec am | 1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,2 Mar => !not a date
         from 5 Jan 2027 => 2027-01-05..2999-12-31
         bis 5.1.2027 => 1970-01-01..2027-01-05
         Easter-2 to easter+1 => easter-2..easter+1
         3/4/2027 | 3/4 | 03-04-27 => !could be day/month or month/day
         Thu, Mar 11, 27 => 2027-03-11
         Mar 30, 27 => 2027-03-30
         Mar 6 & 27 => 03-06 03-27
         Mar 6, 27 | Jan-27 | 1-3, 5 Dec | 1-3, 5.12. | 1.1 => !is ambiguous
         Mon 24 Dec 2027 | Mon 12/24/2027 => !does not fit
         26-24 Dec | 2027-01-05 to 2027-01-01 => !ends before
         from 5 Jan | until 5 Jan => !needs a year
         30.02.2027 | 24 | 24-26 | Dec | Dec 2027 | 24 Dec (tbc) | not 24 Dec | 24 Dec? | 24 or 25 Dec => !not a date
         12-24-12-26 | 24 Dec-26 | 12/24 12/26 | 1/2/3 | 24 Dec 1927 | 1 to 2 to 3 Dec | 1st week of Dec => !not a date",
    );
}

#[test]
fn a_stated_order_settles_only_what_fits_it() {
    let table = "3/4/27 => 2027-03-04\n 3.4.27 => 2027-04-03\n 24/12/27 => !not a date";
    check_dates(Locale::en_US, Some(DateOrder::MonthDayYear), table);
    check_dates(
        Locale::zh_CN,
        None,
        "27/01/29 | 3.8 => !could be\n 12.24 => 12-24",
    );
    check_dates(
        Locale::zh_CN,
        Some(DateOrder::YearMonthDay),
        "27-1-29 => 2027-01-29",
    );
}

#[test]
fn names_are_read_in_the_sites_language_and_in_english() {
    let table =
        "mar. 05/01/27 => 2027-01-05\n 5 mar. | 5 mars | Mar 5 => 03-05\n 5 jui => !not a date";
    check_dates(Locale::fr_FR, None, table);
    check_dates(Locale::es_ES, None, "mar, 2 mar 2027 => 2027-03-02");
    check_dates(Locale::nl_NL, None, "5 mei | 5 May => 05-05");
    check_dates(Locale::ko_KR, None, "2027년 1월 5일 => 2027-01-05");
    // "to" is Thursday in Finnish.
    let finnish = Languages::new(Locale::fi_FI);
    check("ma-to | Mon to Thu => mon,tue,wed,thu", |cell| {
        Ok(days::read(cell, &finnish)?.to_string())
    });
}

#[test]
fn days_are_read_whole() {
    let languages = Languages::new(Locale::POSIX);
    check(
        "Mon-Fri | Mo-Fr | Monday to Friday | weekdays | 周一至周五 | 星期一到五 | du lundi au vendredi => mon,tue,wed,thu,fri
         lun.-ven. | de lunes a viernes | Mo. – Fr. | montags bis freitags | M-F => mon,tue,wed,thu,fri
         Mondays | every Monday | MON. | lundi | 每周一 => mon
         Tues & Thurs | Tu/Th | Di, Do | Tue Thu | 周二、四 | Tuesday, and Thursday => tue,thu
         every day | daily | täglich => mon,tue,wed,thu,fri,sat,sun
         last Fri | the last Friday of the month | letzter Freitag | 每月最后一个周五 => last fri
         1st and 3rd Mon => 1st mon,3rd mon
         4th Thu => 4th thu
         all Mondays | am Montag => mon
         daily Mon-Fri | täglich Mo-Fr | 周一至周五每天 | all weekdays => mon,tue,wed,thu,fri
         周六日 | Sa u. So => sat,sun
         MWF => mon,wed,fri
         every second Tuesday of the month | 2nd Tue => 2nd tue
         every 2nd Friday | jeden zweiten Montag => !once a month, or every few weeks
         2nd last Fri | 每月一日 | 每周三天 | Mon AM | Mon am, Tue | daily, Sat => !is not days
         every other Monday | Mon-Fri except Wed | 1-5 | Mon (A) | T | Mon- | from Wed => !is not days
         last Fri and Sat | 6th Mon | not Mon | Mon 8:00 | - => !is not days",
        |cell| Ok(days::read(cell, &languages)?.to_string()),
    );
}

#[test]
fn times_are_read_whole() {
    let languages = Languages::new(Locale::POSIX);
    check(
        "8:00 | 8.00 | 0800 | 8 Uhr | 8:00 Uhr | 8h | 8 a.m. | 8a | 08:00:00 | 8点 | a las 8 | à 8h00 | ８：００ => 08:00
         2:30 p. m. | 2:30PM | 下午2:30 | 下午2点半 | 14h30 | 14 Uhr 30 | 2.30 pm | 14时30分 | 14:30 PM => 14:30
         noon | 12 noon | 12 PM | 中午12点 | midi => 12:00
         中午11:30 => 11:30
         midnight | 12:00 AM | 24:00 => 00:00
         8h30 à 12h00 | 8:30-12:00 | 8.30 – 12.00 Uhr | von 8:30 bis 12 Uhr | de 8:30 a 12 | 8:30-noon => 08:30-12:00
         4-6pm | 4pm-6pm | 4:00 - 6:00 PM | 下午4:00-6:00 | 16-18 => 16:00-18:00
         11-1pm => 11:00-13:00
         10-1am => 22:00-01:00
         all day | 全天 | 0:00-24:00 => 00:00-24:00
         until 11 => 00:00-11:00
         ab 14 Uhr | 2 pm to midnight => 14:00-24:00
         8:00,9:00 | 8:00; 9:00 | 8 and 9 | 8.00, 9.00 | 8:00/9:00 => 08:00 09:00
         sunset-30m to 23:00 => sunset-30m to 23:00
         sunrise - sunset => sunrise to sunset
         8,15 | 8,15-9,15 | 9,15 Uhr => !one time or two
         0.25 | 0.354166667 => !fraction
         25:00 | 8:5 | 8.5 | 8:60 | 14:30 AM | 8:00ish | ca. 8 | 8:00- | 8 15 | 8:00 EST | 晚上12点 => !not a time
         8:00-9:00-10:00 | 5/10 | 8h/12h | sunset | 8:00+1 | 8:00 or 9:00 | 45000 => !not a time",
        |cell| times::read(cell, &languages).map(joined),
    );
}

#[test]
fn durations_are_read_whole() {
    let languages = Languages::new(Locale::POSIX);
    let read = |cell: &str, unit| {
        Ok(duration::read(cell, unit, &languages)?
            .as_secs_f64()
            .to_string())
    };
    check(
        "30 | 30s | 30 sec. | 0:30 | 00:00:30 | 30秒 | 0,5 min => 30
         5 mins | 5m | 5 Minuten | 5:00 | 5分钟 => 300
         1h30m | 1.5 hours => 5400
         500ms => 0.5
         0 | 1h30 | 1,000 | 5-10 | 5 weeks | long | -5 | 1:75 => !not a duration",
        |cell| read(cell, None),
    );
    let minutes = duration::unit("min", &languages);
    check(
        "2 | 120 s | 2:00 => 120\n 0:05 => !not a duration",
        |cell| read(cell, minutes),
    );
}
