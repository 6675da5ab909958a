//! What a saved file changes, and what it leaves alone.

use std::fs;

use crate::testing::rig::{NOON, Rig, SITE, SMALL, main_lua, png, write};

const GREEN: &str = "hall:playlist { mark('G') }";

#[test]
fn a_save_that_fails_in_any_way_leaves_the_previous_version_running() {
    let mut rig = Rig::new(&format!(
        "{GREEN} every(10, function() print(store.get('k', 'clean')) end)"
    ));
    let effects =
        "store.set('k', 'dirty'); hall:brightness(1); hall:show(mark('Y')); after(1, print)";
    for broken in [
        "hall:playlist {",
        "error('x')",
        "hall:playlist { function(c) c:pixel(0, 0); c:nope() end }",
    ] {
        rig.edit(&format!("{effects}\n{broken}"));
        let log = rig.run(10.0).log();
        assert!(log[0].starts_with("error: scripts/main.lua:2: "), "{log:?}");
        assert!(log[0].ends_with("(the previous version of scripts/main.lua keeps running)"));
        assert_eq!(log[1..], ["scripts/main.lua:1: clean"]);
        assert_eq!((rig.corner().as_str(), rig.look().brightness), ("G...", 16));
    }
    rig.edit("hall:playlist { mark('RR') }");
    assert_eq!(rig.run(20.0).log(), ["scripts/main.lua: reloaded"]);
    assert_eq!(rig.corner(), "RR..");
}

#[test]
fn other_scripts_keep_their_state_and_their_rhythm() {
    let mut rig = Rig::new(GREEN);
    rig.save(
        "scripts/count.lua",
        "local n = 0; every(10, function() n = n + 1; print(n) end)",
    );
    rig.run(15.0).edit("hall:playlist { mark('R') }");
    rig.run(5.0).rescan();
    assert_eq!(
        rig.log(),
        [
            "scripts/count.lua: loaded",
            "scripts/count.lua:1: 1",
            "scripts/main.lua: reloaded",
            "scripts/count.lua:1: 2"
        ]
    );
}

#[test]
fn a_deleted_script_takes_all_that_it_declared() {
    let mut rig = Rig::new(GREEN);
    rig.save(
        "scripts/z.lua",
        main_lua("hall:playlist { priority = 1, mark('Y') } hall:brightness(50) every(1, print)"),
    );
    assert_eq!((rig.corner().as_str(), rig.look().brightness), ("Y...", 8));
    fs::remove_file(rig.folder.path().join("scripts/z.lua")).unwrap();
    rig.rescan();
    assert_eq!((rig.corner().as_str(), rig.look().brightness), ("G...", 16));
    assert_eq!(rig.run(5.0).log().last().unwrap(), "hall: brightness 100%");
}

#[test]
fn a_module_reloads_those_who_require_it_even_before_it_exists() {
    let mut rig = Rig::new("hall:playlist { mark(require('shop.marks')) }");
    rig.save("scripts/other.lua", "");
    rig.log();
    rig.save("scripts/lib/shop/marks.lua", "return 'G'");
    assert_eq!(rig.corner(), "G...");
    rig.save("scripts/lib/shop/marks.lua", "\nreturn nil .. 1");
    assert_eq!(rig.corner(), "G...");
    rig.save("scripts/lib/shop/marks.lua", "return 'YY'");
    assert_eq!(rig.corner(), "YY..");
    let log = rig.log();
    assert_eq!(
        [&log[0], &log[2]],
        ["scripts/main.lua: loaded", "scripts/main.lua: reloaded"]
    );
    assert!(
        log.len() == 3 && log[1].starts_with("error: scripts/lib/shop/marks.lua:2: "),
        "{log:?}"
    );
}

#[test]
fn an_image_is_redrawn_without_reloading_its_script_and_survives_damage() {
    let mut rig = Rig::new("hall:playlist { { image = 'a.png', x = 0, y = 0 } }");
    rig.save("a.png", png("RG"));
    assert_eq!(rig.corner(), "RG..");
    rig.log();
    rig.save("a.png", "<html>");
    assert_eq!(rig.run(100.0).corner(), "RG..");
    rig.save("a.png", png("YYY"));
    assert_eq!(rig.corner(), "YYY.");
    assert_eq!(
        rig.log(),
        [
            "error: a.png: this is not a PNG, JPEG, GIF, WebP, SVG, BMP, ICO or .jt image; the previous version stays",
            "a.png: reloaded"
        ]
    );
}

#[test]
fn site_toml_resizes_a_sign_and_moves_its_time_zone() {
    let mut rig =
        Rig::new("print(hall.width) hall:playlist { { text = 'day', when = { from = '12:00' } } }");
    rig.save("site.toml", format!("{SITE}width = 32\nheight = 16"));
    assert_eq!(rig.look().frame.width(), 32);
    rig.save("site.toml", format!("{SITE}width = "));
    rig.save(
        "site.toml",
        format!("{SITE}width = 32\nheight = 16").replace("Europe/Berlin", "UTC"),
    );
    assert_eq!(rig.fact("clock"), "2027-01-04T11:00:00");
    assert!(rig.timeline().ends_with("0:day 0:blank"));
    let log = rig.log();
    assert_eq!(
        log[..4],
        [
            "scripts/main.lua:1: 64",
            "site.toml: reloaded",
            "scripts/main.lua:1: 32",
            "scripts/main.lua: reloaded"
        ]
    );
    assert!(log[4].starts_with("error: site.toml:5: ") && log[4].ends_with("keeps running)"));
    assert_eq!(log[5..], ["site.toml: reloaded"]);
}

#[test]
fn a_script_that_is_broken_at_the_start_stops_no_other_and_erases_nothing() {
    let (good, bad) = (main_lua(GREEN), main_lua("hall:playlist {"));
    let mut rig = Rig::with(
        SMALL,
        NOON,
        &[
            ("scripts/a.lua", bad.as_bytes()),
            ("scripts/main.lua", good.as_bytes()),
        ],
    );
    assert_eq!(rig.run(0.0).corner(), "G...");
    rig.edit("hall:playlist {");
    rig.port.sent.clear();
    rig.restart();
    assert_eq!(
        (rig.run(60.0).port.sent.len(), rig.corner().as_str()),
        (0, "G...")
    );
}

#[test]
fn a_reload_keeps_the_turn_and_a_call_in_progress_but_repeats_no_job() {
    let script = "hall:playlist { 'a', 'b' } cron('15 0 * * * *', function() hall:show { text = 'call', duration = 3 } end)";
    let mut rig = Rig::new(script);
    rig.run(15.0).edit(&format!("{script} -- saved"));
    assert_eq!(rig.run(9.0).timeline(), "0:a 10:b 15:call 18:b 23:a");
}

#[test]
fn a_replaced_script_is_freed() {
    let script = "hall:playlist { mark('G') } hall:show(mark('R')) every(1, function() sleep(99) end) on('x', print) hall.native:state(print)";
    let mut rig = Rig::new(script);
    let holders = |rig: &Rig| std::rc::Rc::strong_count(&rig.engine.host);
    let with_one_script = holders(rig.run(2.0));
    for round in 0..5 {
        rig.edit(&format!("{script} error('{round}')"));
        rig.edit(&format!(
            "{script} hall:show(function() error('{round}') end)"
        ));
        rig.edit(&format!("{script} -- {round}"));
        assert_eq!(holders(rig.run(2.0)), with_one_script);
    }
}

#[test]
fn while_a_script_is_broken_another_ones_message_erases_nothing() {
    let mut rig = Rig::new(&format!(
        "{GREEN} hall:brightness(50) hall:power {{ from = '06:00', to = '22:00' }}"
    ));
    rig.edit("hall:playlist {");
    rig.save(
        "scripts/other.lua",
        main_lua("after(1, function() hall:show { draw = mark('R'), duration = 1 } end)"),
    );
    rig.restart();
    assert_eq!(
        [1.0, 1.0].map(|wait| rig.run(wait).corner()),
        ["R...", "G..."]
    );
    assert_eq!(
        [
            rig.fact("brightness mode"),
            rig.fact("power mode"),
            rig.fact("list writes")
        ],
        ["7", "auto", "1"]
    );
    rig.edit("");
    assert_eq!(
        [
            rig.fact("brightness mode"),
            rig.fact("power mode"),
            rig.corner()
        ],
        ["15", "on", "...."]
    );
}

#[cfg(unix)]
#[test]
fn a_folder_of_scripts_that_cannot_be_read_is_not_an_empty_one() {
    let mut rig = Rig::new("hall:playlist { mark('G') }");
    let [scripts, away] = ["scripts", "away"].map(|name| rig.folder.path().join(name));
    std::fs::rename(&scripts, &away).unwrap();
    // A loop of links stops root as well, which a lack of permission does not.
    std::os::unix::fs::symlink("scripts", &scripts).unwrap();
    for act in [Rig::rescan, Rig::restart] {
        act(&mut rig);
        assert!(matches!(&rig.run(1.0).log()[..], [only] if only.starts_with("error: scripts/: ")));
        assert!(rig.corner() == "G..." && rig.engine.has_broken_script());
    }
    std::fs::remove_file(&scripts)
        .and_then(|()| std::fs::rename(&away, &scripts))
        .unwrap();
    rig.rescan();
    assert_eq!(
        (rig.log(), rig.engine.has_broken_script()),
        (vec!["scripts/main.lua: loaded".into()], false)
    );
}

#[test]
fn a_release_that_fails_as_it_is_taken_is_undone_before_any_sign_sees_it() {
    let mut rig = Rig::new(GREEN);
    rig.run(1.0).timeline();
    let release = tempfile::tempdir().unwrap();
    let settings = fs::read(rig.folder.path().join("site.toml")).unwrap();
    write(&release, "site.toml", &settings);
    write(
        &release,
        "scripts/main.lua",
        main_lua("hall:playlist { { name = 'new', draw = mark('R') } }").as_bytes(),
    );
    write(&release, "scripts/z.lua", b"error('too late')");
    let take = |rig: &mut Rig| {
        rig.engine
            .take_release(release.path().canonicalize().unwrap(), rig.now())
    };

    assert_eq!(
        take(&mut rig).unwrap_err().to_string(),
        "scripts/z.lua:1: too late"
    );
    assert_eq!(rig.run(1.0).corner(), "G...");
    assert_eq!(rig.timeline(), "");
    assert!(rig.engine.problems().is_empty());

    write(&release, "scripts/z.lua", b"");
    assert_eq!(take(&mut rig), Ok(()));
    assert_eq!(rig.run(1.0).corner(), "R...");
}
