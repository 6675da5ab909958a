//! Announcements from the site's files, and windows that ask a function about their dates.

use crate::testing::disk::Disk;
use crate::testing::rig::{Rig, SMALL, main_lua};

/// Starts on Monday 4 January 2027, a minute before 14:00.
fn start(script: &str, name: &str, content: &[u8]) -> Rig {
    let script = main_lua(&format!(
        "local announcements = require('signwright.announcements') {script}"
    ));
    let files = [("scripts/main.lua", script.as_bytes()), (name, content)];
    Rig::with(SMALL, "2027-01-04T13:59", &files)
}

fn announce(csv: &[u8], options: &str) -> Rig {
    start(
        &format!("announcements.load(hall, 'a.csv', {{ {options} }})"),
        "a.csv",
        csv,
    )
}

/// Returns what the sign shows just after 14:00 on each of these days of 2027.
fn at_two(rig: &mut Rig, days: &[&str]) -> Vec<String> {
    let mut slide = "blank".to_owned();
    let mut look = |day: &&str| {
        rig.set_clock(&format!("2027-{day}T13:59:58"));
        if let Some((_, last)) = rig.run(4.0).timeline().rsplit_once(':') {
            slide = last.into();
        }
        rig.run(20.0);
        slide.clone()
    };
    days.iter().map(&mut look).collect()
}

#[test]
fn a_spreadsheet_plays_the_same_however_it_was_saved() {
    let saved = [
        "message,days,times,dates\nCafé,mon-fri,14:00,2027-01-04\nOpen,,14:01-14:02,".as_bytes().to_vec(),
        b"Notices, spring;;;\r\n;;;\r\nMESSAGE;Days;Time;Date\r\nCaf\xE9;Mon to Fri;14.00;04.01.2027\r\n\r\nOpen;;14.01 - 14.02;\r\n".to_vec(),
        "\u{FEFF}Text\tDay\tAt\tDates\nCafé\tMonday\t2:00 PM\t1/4/27 - 1/15/27\nOpen\t\t2:01:00 pm to 2:02 p.m.\t".encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "sep=;\nMessage;Time;Start;End;Date\n\"Café\";2 pm;;;4-Jan\nOpen;;14:01;14:02;46391".as_bytes().to_vec(),
    ];
    for csv in saved {
        let mut rig = announce(&csv, "");
        assert_eq!(
            rig.run(200.0).timeline(),
            "0:blank 60:Café 70:blank 120:Open 180:blank",
            "{:?}",
            rig.log()
        );
    }
}

#[test]
fn a_bad_row_is_named_and_the_others_play() {
    let csv = b"Message,Time,Date,Colour\n\nA,25:00,,\nB,,1/4/2027,\nC,14:00,,gren\nD,,,\nE,F,,,x";
    let mut rig = announce(csv, "");
    assert_eq!(rig.run(100.0).timeline(), "0:D");
    let expected = [
        "a.csv:3: \"25:00\" is not a time",
        "a.csv:4: \"1/4/2027\" could be day/month or month/day",
        "a.csv:5: color: unknown",
        "a.csv:7: it has more cells",
    ];
    let log = rig.log();
    assert!(
        log.len() == 4
            && log
                .iter()
                .zip(expected)
                .all(|(line, part)| line.contains(part)),
        "{log:?}"
    );
    assert_eq!(
        announce(csv, "dates = 'mdy'").run(15.0).timeline(),
        "0:B 10:D"
    );
    rig.save("a.csv", "Message\nNew");
    assert_eq!(rig.timeline(), "100:New");
}

#[test]
fn what_could_be_misread_is_reported_instead() {
    for (csv, part) in [
        ("Time\na,\"2:00, 4:00 PM\"", "needs AM or PM"),
        ("From,To\na,9:00 AM,5:00", "needs AM or PM"),
        ("Time\na,\"9,15\"", "one time or two"),
        ("Time\na,0.25", "fraction"),
        ("Date\na,Jan-27", "ambiguous"),
        ("Date\na,30.02.2027", "not a date"),
        ("Tme\na,8:00", "\"Tme\" is not understood"),
        ("Room\na,12", "ignored: Room"),
        (
            "Date\na,2026-12-24",
            "a.csv:2: this row can never play again",
        ),
        ("Days,Date\na,Tue,2027-01-04", "never play again"),
        ("Week\na,A", "needs an option such as weeks"),
        ("Time\n\"a,8:00\nb,9:00", "never closed"),
    ] {
        let log = announce(format!("Message,{csv}").as_bytes(), "").log();
        assert!(log.len() == 1 && log[0].contains(part), "{csv}: {log:?}");
    }
    let csv = "Message,Time,Dates,Start Date,Duration\nA,8:00-4:00 PM,12-20 to 01-05,,00:00:05\nB,,,24-12-2027,\nC,,,04-01-2027,\nD,,\"Monday, January 4, 2027\",,";
    assert_eq!(
        announce(csv.as_bytes(), "").run(25.0).timeline(),
        "0:A 5:C 15:D 25:A"
    );
}

#[test]
fn five_hundred_bells_leave_room_for_a_slide() {
    let bells = (0..500).map(|n| format!("B{n},{}:{:02}\n", 14 + n / 60, n % 60));
    let csv = format!("Message,Time\n{}Slide,", bells.collect::<String>());
    let mut rig = announce(csv.as_bytes(), "");
    assert_eq!(rig.run(125.0).timeline(), "0:Slide 60:B0 70:Slide 120:B1");
}

#[test]
fn the_last_good_copy_plays_through_a_bad_save_and_a_restart() {
    let (mut rig, mut disk) = (announce(b"Message\nGood", ""), Disk::default());
    rig.run(1.0).save("a.csv", "Message,Dag\nBad,Mon");
    assert!(rig.log().concat().contains("its last good copy plays"));
    std::fs::remove_file(rig.folder.path().join("a.csv")).unwrap();
    rig.reboot(&mut disk, "2027-01-04T14:30");
    assert_eq!(rig.run(30.0).timeline(), "0:Good 1:Good");
}

#[test]
fn a_bell_rings_in_the_holidays_only_if_its_dates_plainly_say_so() {
    let options = "holidays = { Break = '2027-01-11..2027-01-15' }";
    for (dates, expected) in [
        ("", ["A", "blank"]),
        ("until 21 Jul 2027", ["A", "blank"]),
        ("12 Jan 2027", ["blank", "A"]),
        ("11-13 Jan 2027", ["blank", "A"]),
        ("Break", ["blank", "A"]),
    ] {
        let mut rig = announce(
            format!("Message,Time,Dates\nA,14:00,{dates}").as_bytes(),
            options,
        );
        assert_eq!(at_two(&mut rig, &["01-05", "01-12"]), expected, "{dates}");
    }
}

#[test]
fn deleting_a_past_holiday_does_not_swap_the_weeks() {
    let load = |holidays| {
        format!("require('signwright.announcements').load(hall, 'a.csv', {{ holidays = {{ {holidays} }},
            weeks = {{ since = '2027-01-04', skip_holidays = true }} }})")
    };
    let csv = b"Message,Week\nA,A\nB,B";
    let mut rig = start(&load("Break = '2027-01-11..2027-01-15'"), "a.csv", csv);
    assert_eq!(
        at_two(&mut rig, &["01-05", "01-12", "01-19"]),
        ["A", "blank", "B"]
    );
    rig.edit(&load(""));
    assert_eq!(at_two(&mut rig, &["01-26", "02-02"]), ["A", "B"]);
}

#[test]
fn a_calendar_gives_a_window_its_dates_and_is_followed() {
    let calendar = |day| {
        format!(
            "BEGIN:VCALENDAR\nBEGIN:VEVENT\nSUMMARY:Closed\nDTSTART;VALUE=DATE:202701{day}\nEND:VEVENT\nEND:VCALENDAR"
        )
    };
    let script = "hall:playlist { when = { except = announcements.dates('a.ics') }, 'Open' }";
    let mut rig = start(script, "a.ics", calendar("05").as_bytes());
    assert_eq!(
        at_two(&mut rig, &["01-04", "01-05", "01-06"]),
        ["Open", "blank", "Open"]
    );
    rig.save("a.ics", calendar("06"));
    assert!(rig.timeline().ends_with(":blank"));
}

#[test]
fn a_windows_function_is_asked_again_when_the_store_changes() {
    let mut rig = Rig::new(
        "hall:playlist { when = { only = function(date) return date.day == store.get('day') end }, 'Today' }
        hall:playlist { when = { only = function() error('broken') end }, 'Never' }
        on('go', function() store.set('day', 4) end)",
    );
    rig.run(5.0).emit("go");
    assert_eq!(rig.run(20.0).timeline(), "0:blank 5:Today");
    assert!(rig.log().concat().contains("broken"));
}

#[test]
fn a_section_runs_again_on_request_and_each_day() {
    let mut rig = Rig::at(
        "2027-01-04T23:59",
        "local runs = 0
        local section = file.follow(function() runs = runs + 1 hall:playlist { 'Run ' .. runs } end, { daily = true })
        on('go', function() section:refresh() end)",
    );
    rig.run(5.0).emit("go");
    assert_eq!(rig.run(100.0).timeline(), "0:Run 1 5:Run 2 60:Run 3");
}
