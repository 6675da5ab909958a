//! Spreadsheets that LibreOffice has saved, and calendars against recurring-ical-events.

use std::collections::BTreeSet;
use std::process::Command;

use chrono::{NaiveDateTime, TimeDelta};
use serde_json::{Value, json};

use crate::devices::judge;
use crate::support::web::HALL;
use crate::support::{Site, outcome};

fn site(top: &str, script: &str) -> Site {
    let site = Site::new("", script);
    site.write(
        "site.toml",
        format!("{top}\n[limits]\ntime = 30\n[signs.hall]\n{HALL}"),
    );
    site
}

#[test]
#[ignore = "needs LibreOffice and python3-uno"]
fn libreoffices_exports_in_six_locales_give_one_schedule() {
    let exports = Site::empty();
    let script = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/judges/libreoffice_exports.py"
    );
    let (code, _, log) = outcome(
        Command::new("/usr/bin/python3")
            .arg(script)
            .arg(exports.path("")),
    );
    assert_eq!(code, 0, "{log}");

    let mut expected = Vec::new();
    for n in 0..4 {
        let [bell, end] = [format!("08:{}", 45 + n), format!("12:30-15:{}", 15 + n)];
        expected.push(json!({ "message": format!("Bell {n}"), "days": "mon-fri", "time": bell, "duration": "2500ms" }));
        expected.push(json!({ "message": format!("Café {n}"), "days": "wed", "time": end, "dates": "1970-01-01 to 2027-03-25" }));
    }
    expected.extend((0..13).map(
        |n| json!({ "message": format!("Day {n}"), "dates": format!("2027-03-{:02}", n + 2) }),
    ));
    let script = "local read = assert(require('signwright.timetable').read(file.read('a', { binary = true })))
        for _, remark in ipairs(read.remarks) do print(json.encode(remark)) end
        for _, row in ipairs(read.rows) do print(json.encode(row.cells)) end";
    for locale in ["en-US", "en-GB", "de-DE", "fr-FR", "es-ES", "zh-CN"] {
        let site = site(&format!("locale = '{locale}'"), script);
        for ending in ["csv", "xlsx", "ods"] {
            site.write(
                "a",
                std::fs::read(exports.path(&format!("{locale}.{ending}"))).unwrap(),
            );
            let (_, _, log) = site.command(&["check"]);
            let objects = log
                .lines()
                .filter_map(|line| Some(&line[line.find('{')?..]));
            let rows: Vec<Value> = objects
                .map(|text| serde_json::from_str(text).unwrap())
                .collect();
            assert_eq!(rows, expected, "{locale}.{ending}:\n{log}");
        }
    }
}

/// Each instance is checked in the sign's own schedule, which a page asks for on each day of the
/// year. The bells are checked in what the sign shows.
const WATCHER: &str = "require('signwright.announcements').load(hall, 'a.ics', { duration = 1 })
    hall:playlist { priority = 1, { text = 'idle', duration = math.huge, when = { only = function() return not store.get('asks') end } } }
    http.page('today', { signs = { 'hall' }, parts = function(_, now)
      local lines = {}
      for _, slide in ipairs(hall:schedule(now:format('%F')).slides) do
        lines[#lines + 1] = ('%s %s %s %s'):format(now:format('%F'), slide.from, slide.to, slide.name)
      end
      return { table.concat(lines, '\\n') }
    end })";

const EACH_DAY: &str = "test('a year', function()
      start('2027-01-01T00:00:30')
      local lines = {}
      for month, days in ipairs { 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31 } do
        for day = 1, days do
          advance_to(('2027-%02d-%02dT00:01'):format(month, day))
          store.set('asks', true)
          lines[#lines + 1] = open_page('today').text
          store.set('asks', nil)
        end
      end
      error('\\n' .. table.concat(lines, '\\n'))
    end)";

/// Returns each five minutes of 2027 that a period covers, with its title.
fn cover(start: NaiveDateTime, end: NaiveDateTime, title: &str) -> Vec<String> {
    let steps = std::iter::successors(Some(start), |time| Some(*time + TimeDelta::minutes(5)));
    let texts = steps
        .take_while(|time| *time < end)
        .map(|time| format!("{time} {title}"));
    texts.filter(|text| text.starts_with("2027")).collect()
}

#[test]
#[ignore = "needs recurring-ical-events, from PyPI"]
fn a_year_of_calendars_agrees_with_recurring_ical_events() {
    let packages = ["recurring-ical-events==3.10.3", "icalendar==7.3.3"];
    for (seed, style, timezone) in [
        ("1", "outlook", "Europe/Berlin"),
        ("2", "google", "America/New_York"),
        ("3", "outlook", "Australia/Sydney"),
        ("4", "google", "Europe/London"),
    ] {
        let site = site(&format!("timezone = '{timezone}'"), WATCHER);
        site.write("tests/year.lua", EACH_DAY);
        let mut generator = judge("calendars.py", &packages);
        let (code, instances, log) = outcome(
            generator
                .arg(site.path("a.ics"))
                .args([seed, style, timezone]),
        );
        assert_eq!(code, 0, "{log}");
        let (mut expected, mut expected_bells) = (BTreeSet::new(), BTreeSet::new());
        for line in instances.lines() {
            let (start, end, title) = (
                line[..19].parse().unwrap(),
                line[20..39].parse().unwrap(),
                &line[40..],
            );
            expected.extend(cover(start, end, title));
            if start == end && line.starts_with("2027") {
                expected_bells.insert(format!("{} {title}", &line[..16]));
            }
        }

        let (_, output, log) = site.command(&["test"]);
        let mut shown = BTreeSet::new();
        for line in output
            .lines()
            .map(str::trim)
            .filter(|line| line.starts_with("2027-"))
        {
            let midnight: NaiveDateTime = format!("{}T00:00:00", &line[..10]).parse().unwrap();
            let number = |at: usize| line[at..at + 2].parse::<i64>().unwrap();
            let time = |at| midnight + TimeDelta::minutes(number(at) * 60 + number(at + 3));
            shown.extend(cover(time(11), time(17), &line[23..]));
        }
        let (_, timeline, _) = site.command(&[
            "simulate",
            "--from",
            "2027-01-01",
            "--to",
            "2028-01-01",
            "--json",
        ]);
        let changes = timeline
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap());
        let bells: BTreeSet<String> = changes
            .filter(|change| {
                change["kind"] != "brightness"
                    && change["kind"] != "power"
                    && change["value"] != "idle"
            })
            .map(|change| {
                format!(
                    "{} {}",
                    &change["time"].as_str().unwrap()[..16],
                    change["value"].as_str().unwrap()
                )
            })
            .collect();

        assert!(
            expected.len() > 50_000 && !expected_bells.is_empty(),
            "seed {seed}"
        );
        for (ours, theirs) in [(&shown, &expected), (&bells, &expected_bells)] {
            let extra: Vec<_> = ours.difference(theirs).take(5).collect();
            let missing: Vec<_> = theirs.difference(ours).take(5).collect();
            assert!(
                ours == theirs,
                "seed {seed}: extra {extra:?}, missing {missing:?}\n{log}{output:.300}"
            );
        }
    }
}
