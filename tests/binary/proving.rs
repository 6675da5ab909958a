//! `simulate`, `test`, the warnings of `check`, and the manual's own examples.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::Site;

const HALL: &str = "driver = 'cl3000'\nlink = 'emulator'\nwidth = 128\nheight = 32";

fn files_in(folder: &str) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path())
}

fn manual() -> Vec<String> {
    files_in("docs")
        .chain(files_in("."))
        .filter(|path| path.extension().is_some_and(|end| end == "md"))
        .map(|path| fs::read_to_string(path).unwrap())
        .collect()
}

#[test]
fn simulate_gives_the_timeline_across_a_change_of_the_clocks() {
    let site = Site::new(HALL, "hall:playlist { 'a', { text = 'never', when = { days = 'mon' } } } hall:brightness { ['02:30'] = 50, ['12:00'] = 100 }
        hall:power { to = '04:00' } on('call', function(data) hall:show { text = data.n, duration = 60 } end)");
    let span = [
        "simulate",
        "--from",
        "2027-03-28T01:00",
        "--to",
        "2027-03-28T05:00",
        "--event",
        "2027-03-28T01:30=call={\"n\":7}",
    ];
    let (code, json, _) = site.command(&[&span[..], &["--json"]].concat());
    let line = |text: &str| {
        let line: serde_json::Value = serde_json::from_str(text).unwrap();
        format!(
            "{} {} {}",
            &line["time"].as_str().unwrap()[11..],
            line["kind"].as_str().unwrap(),
            line["value"]
        )
    };
    let expected = [
        "01:00:00+01:00 slide \"a\"",
        "01:00:00+01:00 brightness 100",
        "01:00:00+01:00 power true",
        "01:30:00+01:00 slide \"7\"",
        "01:31:00+01:00 slide \"a\"",
        "03:00:00+02:00 brightness 50",
        "04:00:00+02:00 power false",
    ];
    assert_eq!(
        (code, json.lines().map(line).collect::<Vec<_>>()),
        (0, expected.map(String::from).to_vec())
    );
    let text = site.command(&span).1;
    for part in [
        "1:59:00  66.1%  \"a\"",
        "1:00:00  33.3%  off",
        "never plays: \"never\"",
        " flash writes",
    ] {
        assert!(text.contains(part), "{part} in {text}");
    }
}

#[test]
fn a_failed_test_shows_its_line_and_both_pictures() {
    let site = Site::new(
        HALL,
        "hall:playlist { bar(2, 'red') } on('x', function() error('broken') end)",
    );
    site.write("tests/a.lua", "test('good', function() expect_picture(sign 'hall', 'RR. ...') end)\ntest('bad', function()\nexpect_picture(sign 'hall', 'GG.')\nend)\ntest('throws', function() emit 'x' end)");
    let (code, text, _) = site.command(&["test"]);
    assert_eq!(code, 1);
    for part in [
        "tests/a.lua:3: ",
        "expected:\n  GG.\n  actual:\n  RR.",
        "scripts/main.lua:1: broken",
        "1 passed, 2 failed",
    ] {
        assert!(text.contains(part), "{part} in {text}");
    }
}

#[test]
fn init_writes_every_example_whole_and_each_passes_its_tests() {
    for example in files_in("examples") {
        let name = example.file_name().unwrap().to_str().unwrap();
        let site = Site::empty();
        assert_eq!(site.command(&["init", "--example", name]).0, 0, "{name}");
        assert_has_files_of(&example, &site.path(""));
        let (code, text, log) = site.command(&["test"]);
        assert_eq!(code, 0, "{text}{log}");
    }
}

fn assert_has_files_of(original: &Path, copy: &Path) {
    for entry in fs::read_dir(original).unwrap().map(Result::unwrap) {
        let (original, copy) = (entry.path(), copy.join(entry.file_name()));
        if original.is_file() {
            assert_eq!(
                fs::read(&copy).ok(),
                fs::read(&original).ok(),
                "{}",
                original.display()
            );
        } else if entry.file_name() != ".signwright" {
            assert_has_files_of(&original, &copy);
        }
    }
}

#[test]
fn check_does_the_arithmetic_of_flash_and_links() {
    let warning = |settings: &str, script| Site::new(settings, script).command(&["check"]).2;
    let badge = "driver = 'lcy'\nlink = 'emulator'";
    assert!(
        warning(
            badge,
            "hall:playlist { function(c, now) c:text(now.minute) end }"
        )
        .contains("only 69 days: 100,000 writes at 1440 a day")
    );
    assert!(
        warning(badge, "cron('*/15 * * * *', function() hall:show 'a' end)")
            .contains("at 192 a day")
    );
    assert_eq!(
        warning(badge, "cron('@hourly', function() hall:show 'a' end)"),
        ""
    );
    // The budget lets 1,500 of a timer's interrupts through.
    assert!(warning(badge, "every(10, function() hall:show 'a' end)").contains("at 3000 a day"));
    assert!(
        warning(
            &format!("{badge}\nflash_budget = 50"),
            "hall:playlist { function(c, now) c:text(now.minute) end }"
        )
        .contains(
            "1440 times a day, past its flash_budget of 50, so the sign will lag by up to 1728 s"
        )
    );
    let slow = HALL.replace("'emulator'", "'serial:COM4'\nbaud = 9600");
    assert!(
        warning(&slow, "hall:playlist { { fps = 10, draw = bar(1) } }")
            .contains("this slide changes 10 times a second")
    );
}

#[test]
fn the_manuals_scripts_load() {
    let page = include_str!("../../docs/devices.md");
    let block = |start: &str| {
        page.split_once(start)
            .unwrap()
            .1
            .split("```")
            .next()
            .unwrap()
    };
    let devices = block("```toml\n");
    for code in manual()
        .iter()
        // These pages have tests of their own, which give their scripts what they need.
        .filter(|page| !page.starts_with("# Gallery") && !page.starts_with("# Your first sign"))
        .flat_map(|page| page.split("```lua\n").skip(1))
        .map(|rest| rest.split("```").next().unwrap())
    {
        let site = Site::new(&HALL.replace("32", "48"), "");
        site.write(
            "site.toml",
            "latitude = 50\nlongitude = 8\n".to_owned()
                + &fs::read_to_string(site.path("site.toml")).unwrap()
                + "\n"
                + devices,
        );
        for name in ["notices.csv", "bells.csv", "holidays.ics"] {
            site.write(name, "Message\nHello");
        }
        // `check` only looks whether a sound's file is there.
        site.write("sounds/gong.wav", "");
        let is_test = code.starts_with("test(");
        site.write(
            "scripts/main.lua",
            if is_test && code.contains("device(") {
                block("## raw\n\n```lua\n").into()
            } else if is_test {
                include_str!("../../examples/starter/scripts/main.lua").into()
            } else {
                code.to_owned()
            },
        );
        site.write("tests/a.lua", code);
        let (status, text, log) = site.command(&[if is_test { "test" } else { "check" }]);
        assert_eq!(status, 0, "{code}{text}{log}");
    }
}

#[test]
fn the_api_its_definitions_and_the_manual_name_the_same_calls() {
    // An API object lists its members when it is asked for one that it lacks.
    let devices = ["raw", "modbus", "escpos", "speaker"]
        .map(|driver| format!("\n[devices.{driver}]\ndriver = '{driver}'\nlink = 'emulator'"));
    let site = Site::new(&(HALL.to_owned() + &devices.concat()), "local function members(prefix, object) print('@', prefix, (tostring(select(2, pcall(function() return object.zzzzzzzzzz end))):match('one of: ([^\\n]*)'))) end
        local names = {}
        for name, value in pairs(_G) do
          if type(value) == 'function' then names[#names + 1] = name
          elseif type(value) == 'table' and getmetatable(value) and name ~= 'os' and name ~= 'site' then members(name .. '.', value) end
        end
        print('@', '', table.concat(names, ', '))
        for _, driver in ipairs { 'raw', 'modbus', 'escpos', 'speaker' } do members('Device:', device(driver)) end
        members('Sign:', hall) members('Zone:', hall:zone {}) members('Time:', now()) members('Site:', site) hall:playlist { function(c) members('Canvas:', c) end }");
    let (log, types, manual) = (
        site.command(&["check"]).2,
        concat!(
            include_str!("../../scripts/types/signwright.lua"),
            include_str!("../../scripts/types/devices.lua"),
            include_str!("../../scripts/types/pages.lua")
        ),
        manual().concat(),
    );
    let lua = "assert collectgarbage error getmetatable ipairs load next pairs pcall print rawequal rawget rawlen rawset require select setmetatable tonumber tostring type xpcall";
    let mut real = BTreeSet::new();
    for (prefix, names) in log
        .lines()
        .filter_map(|line| line.split_once("@\t")?.1.split_once('\t'))
    {
        let class = prefix.strip_suffix(':').and_then(|class| {
            let heading = format!("---@class signwright.{class}\n");
            types.split("\n\n").find(|block| block.contains(&heading))
        });
        let is_field =
            |name: &str| class.is_some_and(|class| class.contains(&format!("---@field {name} ")));
        for name in names.split(", ").filter(|name| {
            !(is_field(name) || prefix.is_empty() && lua.split(' ').any(|own| own == *name))
        }) {
            assert!(
                [" ", "(", "`"].iter().any(|end| ["`", ".", ":"]
                    .iter()
                    .any(|start| manual.contains(&format!("{start}{name}{end}")))),
                "{prefix}{name} is not in the manual"
            );
            real.insert(format!("{prefix}{name}"));
        }
    }
    let defined: BTreeSet<String> = types
        .lines()
        .filter_map(|line| {
            Some(
                line.strip_prefix("function ")?
                    .split('(')
                    .next()?
                    .to_owned(),
            )
        })
        .collect();
    assert_eq!(real, defined);
}
