//! The commands `init`, `check` and `render`, and the exit codes.

use std::fs;
use std::path::Path;

use nix::sys::signal::Signal::SIGTERM;

use crate::CL3000;
use crate::support::emulated_link::EmulatedLink;
use crate::support::{Running, Site, lua, outcome, signwright};

const TINY: &str = "driver = 'cl3000'\nlink = 'emulator'\nwidth = 4\nheight = 2";
const DAY_AND_NIGHT: &str =
    "hall:playlist { when = { from = '08:00', to = '18:00' }, priority = 1, bar(3, 'green') }
                             hall:playlist { { name = '夜', draw = bar(1, 'yellow') } }";

#[test]
fn init_writes_a_site_that_runs_and_overwrites_nothing() {
    let folder = Site::empty();
    assert_eq!(folder.command(&["init", "new/site"]).0, 0);
    let engine = Running::start(signwright().arg("run").current_dir(folder.path("new/site")));
    engine.wait_for_log("hall: connected to the emulator");
    assert!(!engine.stop(SIGTERM).contains("error"));

    folder.write("new/site/scripts/main.lua", "-- mine");
    fs::remove_file(folder.path("new/site/site.toml")).unwrap();
    let (code, _, error) = folder.command(&["init", "new/site"]);
    assert_eq!(
        (code, error.replace('\\', "/").as_str()),
        (
            1,
            "error: new/site/scripts/main.lua exists already; nothing was written\n"
        )
    );
    assert!(!folder.path("new/site/site.toml").exists());
}

#[test]
fn every_example_passes_check_without_a_warning() {
    let examples = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples")).unwrap();
    for example in examples.map(|entry| entry.unwrap().path()) {
        let (code, result, log) = outcome(signwright().arg("check").arg(&example));
        assert_eq!(
            (code, log.as_str(), result.contains("\nok: ")),
            (0, "", true),
            "{example:?}"
        );
    }
}

#[test]
fn check_reports_every_broken_script_and_fails() {
    let site = Site::new(TINY, "\nhall:playlist {{ txt = 'a' }}");
    site.write("scripts/b.lua", "x = = 1");
    let errors = "error: scripts/b.lua:1: unexpected symbol near '='\n\
                  error: scripts/main.lua:2: playlist: slide 1: unknown option \"txt\"; did you mean \"text\"?\n";
    assert_eq!(site.command(&["check"]), (1, String::new(), errors.into()));
}

#[test]
fn check_and_render_touch_neither_the_sign_nor_the_state() {
    let card = EmulatedLink::udp();
    let site = Site::new(
        &card.attach(CL3000),
        "hall:playlist { 'a' } hall.native:reset()",
    );
    assert_eq!(
        [site.command(&["check"]).0, site.command(&["render"]).0],
        [0, 0]
    );
    assert_eq!(
        (card.received().len(), site.path(".signwright").exists()),
        (0, false)
    );
}

#[test]
fn render_follows_the_time_in_the_sites_zone() {
    let site = Site::new(TINY, DAY_AND_NIGHT);
    let render = |arguments: &[&str]| {
        site.command(&[&["render", "--sign", "hall"], arguments].concat())
            .1
    };
    assert_eq!(render(&["--at", "2027-07-01T08:00"]), "GGG.\n....\n");
    assert_eq!(render(&["--at", "2027-07-01T05:59:59Z"]), "Y...\n....\n");
    assert_eq!(render(&["--at", "2027-07-01T06:00:00Z"]), "GGG.\n....\n");
    assert_eq!(
        render(&["--at", "2027-07-01T08:00", "--slide", "夜"]),
        "Y...\n....\n"
    );
}

#[test]
fn render_writes_images() {
    let site = Site::new(TINY, DAY_AND_NIGHT);
    for (file, scale) in [("a.png", 1), ("b.GIF", 3)] {
        assert_eq!(
            site.command(&[
                "render",
                "--at",
                "2027-07-01T12:00",
                "-o",
                file,
                "--scale",
                &scale.to_string()
            ])
            .0,
            0
        );
        let expected = |x, y| image::Rgb([0, if x < 3 * scale && y < scale { 255 } else { 0 }, 0]);
        assert_eq!(
            image::open(site.path(file)).unwrap().to_rgb8(),
            image::RgbImage::from_fn(4 * scale, 2 * scale, expected)
        );
    }
}

#[test]
fn files_saved_by_notepad_load_the_same() {
    let site = Site::new(TINY, "hall:playlist { require('slide') }");
    site.write(
        "scripts/lib/slide.lua",
        "return function(c)\nc:pixel(#[[\né\n]], 1)\nend\n",
    );
    let files = ["site.toml", "scripts/main.lua", "scripts/lib/slide.lua"]
        .map(|name| (name, fs::read_to_string(site.path(name)).unwrap()));
    let encodings: [fn(String) -> Vec<u8>; 3] = [
        String::into_bytes,
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for encode in encodings {
        for (name, text) in &files {
            site.write(
                name,
                encode(format!("\u{FEFF}{}", text.replace('\n', "\r\n"))),
            );
        }
        assert_eq!(
            site.command(&["render"]),
            (0, "....\n...R\n".into(), String::new())
        );
    }
}

#[test]
fn a_failure_exits_1_and_a_wrong_call_2() {
    let site = Site::new(TINY, "");
    site.write("empty/scripts/main.lua", lua(""));
    for (arguments, code, message) in [
        (
            &["render", "--sign", "hal"][..],
            1,
            "unknown sign \"hal\"; did you mean \"hall\"?",
        ),
        (
            &["render", "-o", "nowhere/a.png"],
            1,
            "cannot write nowhere/a.png",
        ),
        (&["check", "nowhere"], 1, "nowhere: no such folder"),
        (&["run", "empty"], 1, "empty is not a site"),
        (&["render", "--at", "noon"], 2, "expected a time such as"),
        (&["render", "-o", "a.jpg"], 2, "must end in .png or .gif"),
        (&["chek"], 2, "check"),
        (&[], 2, "Usage"),
    ] {
        let (actual, result, log) = site.command(arguments);
        assert!(
            (actual, result.as_str()) == (code, "") && log.contains(message),
            "{arguments:?}: {actual} {log}"
        );
    }
}
