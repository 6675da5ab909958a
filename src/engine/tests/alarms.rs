//! Interrupts and settings that must outlast a saved file, a reload or a restart.

use crate::base::value::Value;
use crate::driver::Family;
use crate::engine::SignCommand;
use crate::testing::disk::Disk;
use crate::testing::rig::{NOON, Rig, SITE, SMALL, main_lua, png};

fn command(rig: &mut Rig, command: SignCommand, json: &str) -> Result<(), String> {
    let data = Value::parse_json(json.as_bytes()).unwrap();
    let outcome = rig.engine.command("hall", command, &data, rig.now());
    rig.run(0.0);
    outcome.map_err(|problem| problem.message)
}

fn with_sheet(script: &str, sheet: &str) -> Rig {
    let script = main_lua(&format!(
        "local load = require('signwright.announcements').load; {script}"
    ));
    let files = [
        ("scripts/main.lua", script.as_bytes()),
        ("a.csv", sheet.as_bytes()),
    ];
    let mut rig = Rig::with(SMALL, NOON, &files);
    rig.run(0.0);
    rig
}

#[test]
fn a_saved_spreadsheet_ends_no_alarm_no_setting_and_no_handler() {
    let mut rig = with_sheet(
        "load(hall, 'a.csv') hall:power(false) local alarm
         on('fire', function()
           alarm = hall:show { text = 'FIRE', duration = math.huge } hall:power(true) hall:brightness(50)
           sleep(30) alarm:cancel()
         end)",
        "Message,Time\nold,\nold bell,12:01",
    );
    rig.emit("fire");
    rig.run(10.0)
        .save("a.csv", "Message,Time\nnew,\nnew bell,12:02");
    assert_eq!(rig.look().brightness, 8);
    assert_eq!(
        rig.run(115.0).timeline(),
        "0:old 0:FIRE 30:new 120:new bell"
    );
    assert_eq!(rig.look().brightness, 8);
}

#[test]
fn a_saved_spreadsheet_keeps_its_place_and_goes_to_the_signs_programme_at_once() {
    let mut rig = with_sheet(
        "hall:playlist { 'first' } load(hall, 'a.csv') hall:playlist { 'last' }",
        "Message\n",
    );
    rig.save("a.csv", "Message\nx\ny");
    assert_eq!(rig.run(35.0).timeline(), "0:first 10:x 20:y 30:last");
    assert_ne!(rig.look().source, "realtime");
}

#[test]
fn a_spreadsheets_problems_last_until_it_is_mended() {
    let mut rig = with_sheet("load(hall, 'a.csv')", "Message,Time\ngood,\nbad,25:00");
    let problems = |rig: &Rig| {
        rig.engine
            .problems()
            .iter()
            .map(ToString::to_string)
            .collect::<Vec<_>>()
    };
    assert!(
        matches!(&problems(&rig)[..], [row] if row.starts_with("warning: ") && row.contains("a.csv:3: "))
    );
    rig.save("a.csv", "Heading\nlost");
    assert!(
        problems(&rig)[0].contains("error: scripts/main.lua")
            && problems(&rig)[0].contains("no row has a column named Message")
    );
    assert_eq!(rig.run(20.0).timeline(), "0:good");
    rig.save("a.csv", "Message\nmended");
    assert_eq!(
        (problems(&rig), rig.timeline()),
        (vec![], "20:mended".into())
    );
}

#[test]
fn a_section_replaces_all_that_it_declared_but_not_a_handlers_setting() {
    let script = "file.follow(function()
          local text = file.read('a.csv')
          hall:brightness(tonumber(text)) on('a', function() print(text) end) every(10, function() print('tick', text) end)
          console.value { label = text, key = 'k' }
        end)
        on('dim', function() hall:brightness(25) end)";
    let mut rig = with_sheet(script, "50");
    rig.save("a.csv", "75");
    assert_eq!(
        (rig.look().brightness, rig.engine.controls().count()),
        (12, 1)
    );
    rig.emit("dim");
    rig.save("a.csv", "100");
    rig.log();
    rig.emit("a");
    assert_eq!(
        rig.run(10.0).log(),
        ["scripts/main.lua:3: 100", "scripts/main.lua:3: tick\t100"]
    );
    assert_eq!(rig.look().brightness, 4);
}

const ALARM: &str = "hall:playlist { 'idle' }
    on('fire', function() hall:show { id = 'fire', keep = true, text = 'FIRE', duration = math.huge } end)
    on('clear', function() hall:cancel('fire') end)";

#[test]
fn a_kept_alarm_outlives_reloads_and_restarts_until_it_is_cancelled() {
    let (mut rig, mut disk) = (Rig::new(ALARM), Disk::default());
    rig.emit("fire");
    rig.run(1.0).edit(&format!("{ALARM} -- edited"));
    rig.run(1.0).reboot(&mut disk, "2027-01-05T12:00");
    rig.run(1.0).reboot(&mut disk, "1970-01-01T01:00");
    rig.run(1.0).reboot(&mut disk, "2027-01-06T12:00");
    rig.run(1.0).emit("clear");
    rig.run(1.0).reboot(&mut disk, "2027-01-07T12:00");
    assert_eq!(
        rig.timeline(),
        "0:idle 0:FIRE 2:FIRE 3:FIRE 4:FIRE 5:idle 6:idle"
    );
}

#[test]
fn an_alarm_whose_function_fails_keeps_its_last_picture_and_is_tried_again() {
    let mut rig = Rig::new("store.set('k', 'R')
        on('a', function() hall:show { duration = math.huge, draw = function(c) mark(store.get('k'))(c) end } end)");
    rig.emit("a");
    let mut after_setting = |value: Value| {
        rig.engine.set_stored("k", value, rig.now()).unwrap();
        (rig.run(1.0).corner(), rig.engine.problems().len())
    };
    assert_eq!(after_setting(Value::Nil), ("R...".into(), 1));
    assert_eq!(after_setting("GG".into()), ("GG..".into(), 0));
}

#[test]
fn a_kept_alarm_whose_image_is_missing_waits_for_it() {
    let (mut rig, mut disk) = (Rig::new("hall:playlist { 'idle' }"), Disk::default());
    rig.save("a.png", png("R"));
    command(
        &mut rig,
        SignCommand::Show,
        r#"{"id": 1, "keep": true, "image": "a.png", "duration": "inf"}"#,
    )
    .unwrap();
    std::fs::remove_file(rig.folder.path().join("a.png")).unwrap();
    let is_listed = |rig: &Rig| matches!(&rig.engine.problems()[..], [only] if only.text().contains("a.png: no such file"));
    rig.rescan();
    assert!(is_listed(&rig));
    rig.run(1.0).reboot(&mut disk, NOON);
    rig.run(1.0).reboot(&mut disk, NOON);
    assert!(is_listed(&rig));
    rig.run(100.0).save("a.png", png("R"));
    assert_eq!(rig.timeline(), "0:idle 0:a.png 1:idle 2:idle 102:a.png");
    assert_eq!(rig.engine.problems(), []);
}

#[test]
fn a_setting_that_a_section_no_longer_makes_is_gone() {
    let script = "hall:brightness(50) file.follow(function() if file.read('a.csv') == 'dim' then hall:brightness(25) end end)";
    let mut rig = with_sheet(script, "dim");
    assert_eq!(rig.look().brightness, 4);
    rig.save("a.csv", "bright");
    assert_eq!(rig.look().brightness, 8);
}

#[test]
fn a_kept_interrupt_with_an_end_counts_the_time_that_the_engine_was_stopped() {
    let (mut rig, mut disk) = (Rig::new("hall:playlist { 'idle' }"), Disk::default());
    command(
        &mut rig,
        SignCommand::Show,
        r#"{"id": 1, "keep": true, "text": "shut", "duration": "10m"}"#,
    )
    .unwrap();
    rig.run(60.0).reboot(&mut disk, "2027-01-04T12:08");
    assert_eq!(rig.run(200.0).timeline(), "0:idle 0:shut 60:shut 180:idle");

    command(
        &mut rig,
        SignCommand::Show,
        r#"{"id": 1, "keep": true, "text": "shut", "duration": "10m"}"#,
    )
    .unwrap();
    rig.log();
    rig.reboot(&mut disk, "2027-01-04T13:00");
    assert_eq!(
        rig.log()[0],
        "warning: hall: dropped \"shut\": its time ran out while the engine was stopped"
    );
}

#[test]
fn a_kept_setting_outlives_a_restart_until_a_handler_or_a_request_ends_it() {
    let script = "hall:brightness(100) on('on', function() hall:power(true) end)";
    let (mut rig, mut disk) = (Rig::new(script), Disk::default());
    command(
        &mut rig,
        SignCommand::Brightness,
        r#"{"value": 50, "keep": true}"#,
    )
    .unwrap();
    command(
        &mut rig,
        SignCommand::Power,
        r#"{"value": false, "keep": true}"#,
    )
    .unwrap();
    rig.reboot(&mut disk, NOON);
    assert_eq!(rig.look().brightness, 0);
    rig.emit("on");
    rig.reboot(&mut disk, NOON);
    assert_eq!(rig.look().brightness, 8);
    command(&mut rig, SignCommand::Clear, "null").unwrap();
    rig.reboot(&mut disk, NOON);
    assert_eq!(rig.look().brightness, 16);
}

#[test]
fn what_a_reload_a_restart_or_a_removed_sign_drops_is_logged() {
    let script = "on('a', function() hall:show { text = 'FIRE', duration = math.huge } hall:brightness(5) end)";
    let (mut rig, mut disk) = (Rig::new(script), Disk::default());
    let dropped = |rig: &mut Rig| {
        let log = rig.log();
        let lines = log
            .iter()
            .filter_map(|line| line.strip_prefix("warning: hall: dropped "));
        lines
            .map(|line| line.split(':').next().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    rig.emit("a");
    rig.edit(&format!("{script} -- edited"));
    assert_eq!(
        dropped(&mut rig),
        ["the brightness that a handler had set", "\"FIRE\""]
    );

    rig.emit("a");
    command(&mut rig, SignCommand::Power, "true").unwrap();
    rig.reboot(&mut disk, NOON);
    assert_eq!(
        dropped(&mut rig),
        [
            "\"FIRE\"",
            "the brightness that a handler or a request had set",
            "the power that a handler or a request had set"
        ]
    );
    rig.reboot(&mut disk, NOON);
    assert_eq!(dropped(&mut rig), [""; 0]);

    command(
        &mut rig,
        SignCommand::Show,
        r#"{"id": "a", "keep": true, "text": "kept"}"#,
    )
    .unwrap();
    rig.save(
        "site.toml",
        format!("{SITE}{SMALL}").replace("hall", "other"),
    );
    assert_eq!(dropped(&mut rig), ["\"kept\""]);
}

#[test]
fn ordinary_calls_cost_no_write_to_the_disk() {
    let script = "every(1, function(now) hall:show { id = 'n', text = now.second, duration = math.huge } hall:show { text = 'x', duration = 0.5, priority = 1 } end)";
    let (mut rig, mut disk) = (Rig::new(script), Disk::default());
    for _ in 0..100 {
        disk.save(&mut rig.run(0.3).engine);
    }
    assert_eq!(disk.kept_writes, 1);
}

#[test]
fn keep_is_refused_without_an_id_or_with_a_function() {
    let mut rig =
        Rig::new("on('a', function() hall:show { id = 'a', keep = true, draw = mark('R') } end)");
    let refusal = command(
        &mut rig,
        SignCommand::Show,
        r#"{"text": "a", "keep": true}"#,
    )
    .unwrap_err();
    assert!(refusal.starts_with("keep needs an id"), "{refusal}");
    rig.emit("a");
    assert!(rig.log()[0].contains("main.lua:1: show: a function cannot be kept"));
}

#[test]
fn a_zone_keeps_and_cancels_its_own_interrupts() {
    let script = "local left, right = hall:zone { width = 32 }, hall:zone { x = 32 }
        on('a', function() for name, zone in pairs { L = left, R = right } do zone:show { id = 'x', keep = true, text = name, duration = '1h' } end end)
        on('left', function() left:cancel('x') end) on('all', function() hall:cancel('x') end)";
    let (mut rig, mut disk) = (Rig::new(script), Disk::default());
    let labels = |rig: &Rig| {
        rig.engine
            .sign("hall")
            .unwrap()
            .slides()
            .map(|cached| cached.slide.label.clone())
            .collect::<String>()
    };
    rig.emit("a");
    rig.reboot(&mut disk, NOON);
    assert_eq!(labels(&rig), "LR");
    rig.emit("left");
    assert_eq!(labels(&rig), "R");
    rig.emit("all");
    assert_eq!(labels(&rig), "");
}

#[test]
fn no_deadline_stands_still_on_a_woken_sign_or_for_a_call_that_may_not_wait() {
    let clock = "{ text = function(now) return now:format('%S') end }";
    for family in Family::all() {
        for script in [
            format!(
                "hall:power(false) hall:playlist {{ {clock} }} after(2, function() hall:show {{ text = 'a', wake = true }} end)"
            ),
            format!(
                "hall:power(false) hall:zone {{ width = 8 }}:playlist {{ {clock} }} after(2, function() hall:zone {{ x = 8 }}:show {{ text = 'a', wake = true }} end)"
            ),
            "after(2, function() hall:show('a') hall:show { text = 'b', expires = 0 } end)".into(),
        ] {
            let mut rig = Rig::on(&family.sample_sign(64, 16), &script);
            let log = rig.run(20.0).log();
            assert!(
                !log.iter().any(|line| line.starts_with("error")),
                "{script}: {log:?}"
            );
            assert!(rig.timeline().contains(":a"), "{script}");
        }
    }
}

#[test]
fn a_call_that_may_not_wait_plays_if_nothing_is_in_its_way() {
    let mut rig = Rig::new("on('a', function() hall:show { text = 'a', expires = 0 } end)");
    rig.emit("a");
    rig.idle(0.5);
    assert_eq!(rig.run(20.0).timeline(), "0:blank 0.5:a 10.5:blank");
}
