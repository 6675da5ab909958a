//! Whole files. Today is Monday 4 January 2027, in Berlin.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::*;

fn reader(date_order: Option<DateOrder>) -> Reader {
    let options = Options {
        date_order,
        ..Options::default()
    };
    let berlin = TimeZone::bundled("Europe/Berlin").unwrap();
    let today = "2027-01-04".parse().unwrap();
    Reader::new(options, Locale::POSIX, berlin, today, false)
}

/// Returns the rows as `cell | cell`, and then the remarks, with `;` between them all.
fn outline(reader: &Reader, content: &[u8]) -> String {
    let timetable = match reader.read("a", content) {
        Ok(timetable) => timetable,
        Err(problem) => return format!("refused: {}", problem.message),
    };
    let rows = timetable.rows.iter().map(|row| {
        // A row's plain spelling must mean the same when it is read again.
        let again = reader.schedule(&row.cells, reader.today..reader.today);
        assert_eq!(again.unwrap().cells, row.cells);
        let cells: Vec<&str> = row.cells.values().map(String::as_str).collect();
        cells.join(" | ")
    });
    let remarks = timetable.remarks.iter().map(|remark| {
        let kind = if remark.is_skipped { "skip" } else { "warn" };
        format!("{kind} {}: {}", remark.line, remark.message)
    });
    rows.chain(remarks).collect::<Vec<_>>().join("; ")
}

/// In an expected outline, `…` stands for any text.
#[track_caller]
fn assert_like(found: &str, expected: &str) {
    let parts: Vec<&str> = expected.split('…').collect();
    let mut rest = found.strip_prefix(parts[0]);
    for part in &parts[1..] {
        rest = rest.and_then(|rest| Some(rest.split_once(part)?.1));
    }
    let is_whole = rest.is_some_and(|rest| rest.is_empty() || expected.ends_with('…'));
    assert!(is_whole, "expected {expected}\n   found {found}");
}

#[track_caller]
fn check(cases: &[(&str, &str)]) {
    for (content, expected) in cases {
        assert_like(&outline(&reader(None), content.as_bytes()), expected);
    }
}

#[test]
fn headings_are_understood_in_five_languages() {
    for header in [
        "Message,Days,Time,Date",
        "Nachricht,Wochentag,Uhrzeit,Datum",
        "Texte,Jours,Heure,Dates",
        "Mensaje,Días,Hora,Fecha",
        "内容,星期,时间,日期",
    ] {
        let content = format!("{header}\nA,Mo,8 Uhr,24. Dez");
        check(&[(&content, "A | mon | 08:00 | 12-24")]);
    }
    let mut reader = reader(None);
    reader.options.headings = vec![("Tijd".into(), Some(Column::Time)), ("Dag".into(), None)];
    assert_eq!(
        outline(&reader, b"Message,Tijd,Dag\nA,8:00,Mo"),
        "A | 08:00"
    );
}

#[test]
fn what_stands_around_the_table_does_not_play() {
    check(&[
        ("Announcement\nMessage,Time\nA,8:00", "A | 08:00"),
        ("Message,Duration\nA,5\nTotal,5", "A | 5; warn 3: …totals…"),
        (
            "```csv\nMessage\nA\n```\nBye",
            "A; warn 1: …fence…warn 4: …warn 5: …after the table…",
        ),
        (
            "Message,Time\nMonday,\nA,8:00",
            "A | 08:00; skip 2: …column Days",
        ),
        (
            "Message,,Time\nA,x,8:00",
            "A | 08:00; warn 1: …ignored: column 2",
        ),
    ]);
}

#[test]
fn no_row_plays_if_a_column_that_says_when_is_not_understood() {
    for content in [
        "Message,Dag\nA,Mon-Fri",
        "Message,Tijd\nA,8:00",
        "Message,Time,\nA,8:00,9:00",
        "Message,Time (UTC)\nA,8:00",
        "Message,Date (except)\nA,24 Dec",
        "Message,When\nA,Fridays at 3pm",
        "Message,Time,Mon,Tue,Wed\nA,8:00,x,,x",
        "Message,Hour,Minute\nA,8,15",
    ] {
        check(&[(content, "refused: …seems to say when rows play…")]);
    }
}

#[test]
fn a_row_that_leans_on_its_neighbours_has_a_warning() {
    check(&[
        ("Message,Time\nWelcome,\nA,8:00", "Welcome; A | 08:00"),
        (
            "Message,Time\nUsual,\nA,8:00\nShort,\nA,9:00",
            "…; warn 2: …no heading…; warn 4: …no heading…",
        ),
        (
            "Message,Time\nMercredi matin :,\nA,8:00",
            "…; warn 2: …no heading…",
        ),
        (
            "Day,Time,Message\nMon,8:00,A\n,9:00,B",
            "…; warn 3: …does not repeat…",
        ),
        (
            "Message,Day,Time\nA,Mon,8:00\nB,,9:00",
            "A | mon | 08:00; B | 09:00",
        ),
        (
            "Wednesday Late Start\nMessage,Time\nA,8:00",
            "A | 08:00; warn 1: \"Wednesday\" has no effect…",
        ),
        (
            "Message,Time,Notes\nA,8:00,Fridays only",
            "A | 08:00; warn 2: \"Fridays\" has no effect…",
        ),
        (
            "Subject,Start Date,All Day Event\nA,3/22/2027,True",
            "refused: …as .ics",
        ),
    ]);
}

#[test]
fn a_date_against_the_locales_habit_has_a_warning() {
    for (locale, cell, expected) in [
        (Locale::en_GB, "04-03", "A | 04-03; warn 2: …another order…"),
        (Locale::en_GB, "12-24", "A | 12-24"),
        (Locale::en_US, "04-03", "A | 04-03"),
        (
            Locale::en_US,
            "3.4.27",
            "A | 2027-04-03; warn 2: …another order…",
        ),
        (
            Locale::de_DE,
            "Mrz 27",
            "A | 03-27; warn 2: …a month and its year…",
        ),
    ] {
        let reader = Reader {
            languages: Languages::new(locale),
            ..reader(None)
        };
        assert_like(
            &outline(&reader, format!("Message,Date\nA,{cell}").as_bytes()),
            expected,
        );
    }
}

#[test]
fn a_heading_can_give_a_unit_or_an_order() {
    check(&[
        ("Message,Duration (min)\nA,2", "A | 120"),
        ("Message,Duration (h:mm)\nA,0:05", "A | 300"),
        ("Message,Date (dd-mm)\nA,03-04", "A | 04-03"),
        ("Message,Date (MM.DD.YYYY)\nA,03.04.2027", "A | 2027-03-04"),
        ("Message,Date (yy/mm/dd)\nA,27/04/28", "A | 2027-04-28"),
    ]);
}

#[test]
fn from_and_to_take_times_and_dates() {
    check(&[
        ("Message,From\nA,12/20/2027", "A | 2027-12-20 to 2999-12-31"),
        (
            "Message,From,To\nA,20.12.27,22.12.27",
            "A | 2027-12-20 to 2027-12-22",
        ),
        ("Message,From\nA,10.12", "skip 2: …a time or a date…"),
        (
            "Message,Time,End\nA,8:00,9:00\nB,8:00,",
            "A | 08:00-09:00; B | 08:00",
        ),
        (
            "Message,Time,End\nA,8:00-8:30,9:00",
            "skip 2: …use From and To",
        ),
    ]);
}

#[test]
fn a_time_that_may_lack_its_pm_is_reported() {
    check(&[
        (
            "Message,Time\nA,8:45\nB,3:15",
            "A | 08:45; skip 3: …probably means 15:15…",
        ),
        (
            "Message,Time\nA,8:45\nB,03:15",
            "A | 08:45; B | 03:15; warn 3: …15:15…",
        ),
        ("Message,Time\nA,22:00\nB,3:15", "A | 22:00; B | 03:15"),
        ("Message,Time\nB,3:15", "B | 03:15; warn 2: …15:15…"),
        (
            "Message,Time\nA,12:30-1:15",
            "skip 2: …probably means 13:15…",
        ),
        ("Message,Time\nA,8pm-12", "skip 2: …noon or at midnight…"),
        (
            "Message,Time\nA,8:00-12:00 AM",
            "skip 2: …noon or at midnight…",
        ),
        ("Message,Time\nA,8pm-12am", "A | 20:00-00:00"),
    ]);
}

#[test]
fn a_date_that_may_be_meant_otherwise_has_a_warning() {
    check(&[
        (
            "Message,Date\nA,3 Mar & 5 Apr 2027",
            "A | 03-03, 2027-04-05; warn 2: …every year",
        ),
        (
            "Message,Date\nA,03-03 & 2027-04-05",
            "A | 03-03, 2027-04-05",
        ),
    ]);
    let american = reader(Some(DateOrder::MonthDayYear));
    let found = outline(&american, b"Message,Date\nA,03.04.2027\nB,24.12.2027");
    assert_like(&found, "A | 2027-04-03; B | 2027-12-24; warn 2: …24 Dec");
}

#[test]
fn a_file_past_a_limit_is_refused() {
    let long_cell = format!("Message,Date\nA,\"{}2 Mar\"", "1,".repeat(400_000));
    check(&[
        (&"Message\n".repeat(600_000), "refused: …limit of 4 MiB"),
        (
            &("Message\n".to_owned() + &"A\n".repeat(10_001)),
            "refused: …10000 rows",
        ),
        (&"Message,".repeat(1001), "refused: …1000 columns"),
        (&long_cell, "skip 2: …32768 bytes"),
        ("%PDF-1.7", "refused: this is a PDF file…"),
    ]);
}

fn archive(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        writer
            .start_file(*name, SimpleFileOptions::default())
            .unwrap();
        writer.write_all(content.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// Makes a workbook with `heading` over one cell, which holds `number` in `format`.
fn xlsx(heading: &str, number: f64, format: &str) -> Vec<u8> {
    let text = |place, text| format!("<c r='{place}' t='inlineStr'><is><t>{text}</t></is></c>");
    let sheet = format!(
        "<worksheet><sheetData><row r='1'>{}{}</row><row r='2'>{}<c r='B2' s='1'><v>{number}</v></c></row></sheetData></worksheet>",
        text("A1", "Message"),
        text("B1", heading),
        text("A2", "A"),
    );
    let styles = format!(
        "<styleSheet><numFmts><numFmt numFmtId='164' formatCode='{format}'/></numFmts><cellXfs><xf numFmtId='0'/><xf numFmtId='164'/></cellXfs></styleSheet>"
    );
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |kind, target| {
        format!(
            "<Relationships><Relationship Id='r1' Type='{kinds}/{kind}' Target='{target}'/></Relationships>"
        )
    };
    archive(&[
        ("_rels/.rels", &link("officeDocument", "xl/workbook.xml")),
        (
            "xl/workbook.xml",
            &format!(
                "<workbook xmlns:r='{kinds}'><sheets><sheet name='S' sheetId='1' r:id='r1'/></sheets></workbook>"
            ),
        ),
        (
            "xl/_rels/workbook.xml.rels",
            &link("worksheet", "worksheets/sheet1.xml"),
        ),
        ("xl/styles.xml", &styles),
        ("xl/worksheets/sheet1.xml", &sheet),
    ])
}

// Excel counts 24 December 2027 as day 46745.
#[test]
fn a_workbooks_cell_means_what_it_shows() {
    for (heading, number, format, expected) in [
        ("Duration", 5.0, "0\" min\"", "A | 300"),
        ("Duration", 5.0, "General\\ \"分钟\"", "A | 300"),
        ("Duration", 2.5, "0", "A | 2500ms"),
        ("Time", 7.0, "0\" pm\"", "A | 19:00"),
        ("Time", 8.3, "0.00", "A | 08:30"),
        ("Time", 0.75, "h:mm", "A | 18:00"),
        ("Signs", 7.0, "000", "A | 007"),
        ("Signs", 2.5, "[$£-809]#,##0.00;[Red]-0", "A | £2.50"),
        ("Date", 46745.4, "dd/mm/yyyy", "A | 2027-12-24"),
        (
            "Date",
            46745.5,
            "dd/mm/yyyy hh:mm",
            "A | 12:00 | 2027-12-24",
        ),
        (
            "Date",
            46745.0,
            "mmmm yyyy",
            "skip 2: \"December 2027\" is not a date…",
        ),
    ] {
        assert_like(
            &outline(&reader(None), &xlsx(heading, number, format)),
            expected,
        );
    }
}

#[test]
fn a_workbook_is_expanded_only_within_the_limits() {
    let cell =
        |more, text| format!("<table:table-cell {more}><text:p>{text}</text:p></table:table-cell>");
    let row = |more, cells: &[String]| {
        format!(
            "<table:table-row {more}>{}</table:table-row>",
            cells.concat()
        )
    };
    let header = row("", &[cell("", "Days"), cell("", "Message")]);
    let read = |rows: &[String]| {
        let table = format!("<table:table>{header}{}</table:table>", rows.concat());
        outline(&reader(None), &archive(&[("content.xml", &table)]))
    };
    let endless = "table:number-rows-repeated='4000000000'";
    let merged = [
        row(
            "",
            &[cell("table:number-rows-spanned='2'", "Tue"), cell("", "A")],
        ),
        row("", &["<table:covered-table-cell/>".into(), cell("", "B")]),
        row(
            endless,
            &[cell("table:number-columns-repeated='16384'", "")],
        ),
    ];
    assert_eq!(read(&merged), "A | tue; B | tue");
    assert_like(
        &read(&[row(endless, &[cell("", "Mon")])]),
        "refused: …200000 cells…",
    );
    assert_like(&read(&[" ".repeat(33 << 20)]), "refused: …unpacks…32 MiB");
    let cut_short = &xlsx("Time", 8.0, "0")[..200];
    assert_like(&outline(&reader(None), cut_short), "refused: …cut short…");
}

fn calendar(events: &[&str]) -> String {
    let event = |lines: &&str| {
        format!(
            "BEGIN:VEVENT\nUID:1\n{}\nEND:VEVENT\n",
            lines.replace(" | ", "\n")
        )
    };
    let events: String = events.iter().map(event).collect();
    format!("BEGIN:VCALENDAR\n{events}END:VCALENDAR\n")
}

/// Returns each day of 2027 that a calendar's events touch, with its title.
fn days(events: &[&str]) -> String {
    let reader = reader(None);
    let rows = reader.read("a", calendar(events).as_bytes()).unwrap().rows;
    let rows: Vec<Cells> = rows.into_iter().map(|row| row.cells).collect();
    let days = reader.days_of_year(&rows, 2027, false).unwrap().into_iter();
    let days = days.map(|(date, title)| format!("{} {title}", date.format("%m-%d")));
    days.collect::<Vec<_>>().join(", ")
}

#[test]
fn a_series_keeps_its_exceptions_and_its_moved_instances() {
    let found = days(&[
        "SUMMARY:A | DTSTART:20270105T090000 | DURATION:PT1H | RRULE:FREQ=WEEKLY;COUNT=5 | EXDATE:20270112T090000",
        "SUMMARY:B | RECURRENCE-ID:20270119T090000 | DTSTART:20270121T090000 | DURATION:PT1H",
        "SUMMARY:A | RECURRENCE-ID:20270126T090000 | DTSTART:20270126T090000 | STATUS:CANCELLED",
    ]);
    assert_eq!(found, "01-05 A, 01-21 B, 02-02 A");
    let all_day = "SUMMARY:A | DTSTART;VALUE=DATE:20270301 | DTEND;VALUE=DATE:20270303";
    assert_eq!(days(&[all_day]), "03-01 A, 03-02 A");
}

#[test]
fn an_event_is_put_on_the_sites_clock_or_reported() {
    let start = "SUMMARY:A | DTSTART:20270105T090000";
    for (event, expected) in [
        // New York is six hours behind Berlin.
        (
            "SUMMARY:A | DTSTART;TZID=Eastern Standard Time:20270105T090000 | DURATION:PT1H",
            "A | 15:00-16:00 | 2027-01-05",
        ),
        (
            "SUMMARY:A | DTSTART;TZID=Nowhere:20270105T090000",
            "skip 2: …Nowhere…",
        ),
        (&format!("{start} | RRULE:FREQ=SECONDLY"), "skip 2: …"),
        (&format!("{start} | CLASS:PRIVATE"), "skip 2: …private…"),
        (&format!("{start} | STATUS:CANCELLED"), ""),
    ] {
        check(&[(&calendar(&[event]), expected)]);
    }
    let late = "SUMMARY:A | DTSTART;TZID=Eastern Standard Time:20270105T200000 | DURATION:PT1H";
    assert_eq!(days(&[late]), "01-06 A");
    let whole = calendar(&[start]);
    check(&[(&whole[..whole.len() - 14], "refused: …cut short…")]);
    // No February has a 30th, so only the limit ends the search.
    let rule = "RRULE:FREQ=DAILY;COUNT=9;BYMONTH=2;BYMONTHDAY=30";
    let event = |number| format!("SUMMARY:{number} | DTSTART:20260105T090000 | {rule}");
    let events: Vec<String> = (0..2000).map(event).collect();
    let events: Vec<&str> = events.iter().map(String::as_str).collect();
    check(&[(&calendar(&events), "refused: …limit…")]);
}
