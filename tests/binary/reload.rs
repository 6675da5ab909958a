//! Reloading of a running site when its files change.

use std::fs::{self, File};
use std::io::Write;
use std::thread::sleep;
use std::time::Duration;

use nix::sys::signal::Signal::{SIGHUP, SIGTERM};
use nix::sys::signal::kill;
use nix::unistd::Pid;

use crate::CL3000;
use crate::support::emulated_link::EmulatedLink;
use crate::support::{Running, Site, lua};

fn green(count: usize) -> String {
    lua(&format!("hall:playlist {{ bar({count}, 'green') }}"))
}

fn start() -> (EmulatedLink, Site, Running) {
    let card = EmulatedLink::udp();
    let site = Site::new(&card.attach(CL3000), "hall:playlist { bar(1, 'green') }");
    let engine = site.run(&[]);
    card.wait_for("G");
    (card, site, engine)
}

#[test]
fn every_way_of_saving_is_seen_and_no_half_saved_file_is_loaded() {
    let (card, site, engine) = start();
    let script = site.path("scripts/main.lua");
    for count in [2, 3] {
        site.write("scripts/.main.lua.tmp", green(count));
        fs::rename(site.path("scripts/.main.lua.tmp"), &script).unwrap();
        card.wait_for(&"G".repeat(count));
    }

    // Vim saves in this way.
    site.write("scripts/4913", "");
    site.write("scripts/.main.lua.swp", "\0\0");
    site.write("scripts/.#main.lua", "not Lua");
    fs::rename(&script, site.path("scripts/main.lua~")).unwrap();
    site.write("scripts/main.lua", green(4));
    card.wait_for("GGGG");

    let (mut file, text) = (File::create(&script).unwrap(), green(5));
    for half in [&text[..50], &text[50..]] {
        sleep(Duration::from_millis(100));
        file.write_all(half.as_bytes()).unwrap();
    }
    drop(file);
    card.wait_for("GGGGG");

    let log = engine.stop(SIGTERM);
    assert!(
        !log.contains("error") && log.matches("reloaded").count() == 4,
        "{log}"
    );
    assert_eq!(card.fact("list writes"), "5");
}

#[test]
fn scripts_modules_and_images_may_come_and_go() {
    let (card, site, engine) = start();
    let picture = |color| {
        image::RgbImage::from_pixel(2, 1, image::Rgb(color))
            .save(site.path("art/a.png"))
            .unwrap()
    };
    site.write(
        "scripts/new.lua",
        lua("hall:playlist { priority = 1, require('slide') }"),
    );
    engine.wait_for_log("scripts/new.lua:1: require: unknown module \"slide\"");
    site.write("scripts/lib/slide.lua", "return { image = 'art/a.png' }");
    engine.wait_for_log("art/a.png: no such file");
    fs::create_dir(site.path("art")).unwrap();
    picture([255, 0, 0]);
    card.wait_for("RR");
    picture([255, 255, 0]);
    card.wait_for("YY");
    fs::remove_file(site.path("scripts/new.lua")).unwrap();
    card.wait_for("G");
}

#[test]
fn a_broken_save_is_reported_and_the_sign_carries_on() {
    let (card, site, engine) = start();
    site.write(
        "scripts/main.lua",
        lua("\n\nhall:playlist { function(c) c:text('a', { colr = 'red' }) end }"),
    );
    engine
        .wait_for_log("scripts/main.lua:3: text: unknown option \"colr\"; did you mean \"color\"?");
    assert_eq!(card.fact("list writes"), "1");
    site.write("scripts/main.lua", green(2));
    card.wait_for("GG");
}

#[test]
fn site_toml_adds_and_moves_a_sign_without_disturbing_another() {
    let (hall, site, engine) = start();
    let toml = fs::read_to_string(site.path("site.toml")).unwrap();
    site.write(
        "scripts/door.lua",
        lua("sign('door'):playlist { bar(3, 'red') }"),
    );
    for door in [EmulatedLink::pty(), EmulatedLink::tcp()] {
        site.write(
            "site.toml",
            format!("{toml}[signs.door]\n{}", door.attach(CL3000)),
        );
        door.wait_for("RRR");
    }
    let log = engine.stop(SIGTERM);
    assert_eq!(
        (
            log.matches("hall: connected").count(),
            log.matches("main.lua").count()
        ),
        (1, 0),
        "{log}"
    );
    assert_eq!(hall.fact("list writes"), "1");
}

#[test]
fn a_port_is_handed_over_when_its_rate_changes() {
    let card = EmulatedLink::pty();
    let site = Site::new(&card.attach(CL3000), "hall:playlist { bar(1, 'green') }");
    let engine = site.run(&[]);
    card.wait_for("G");
    site.write(
        "site.toml",
        fs::read_to_string(site.path("site.toml"))
            .unwrap()
            .replace("115200", "9600"),
    );
    engine.wait_for_log("at 9600 baud");
    assert!(!engine.stop(SIGTERM).contains("error"));
}

#[test]
fn a_hang_up_takes_up_a_folder_that_was_replaced_and_watches_it_from_then_on() {
    let (card, site, engine) = start();
    let (root, old) = (
        site.path("").canonicalize().unwrap(),
        tempfile::tempdir().unwrap(),
    );
    fs::rename(&root, old.path().join("site")).unwrap();
    site.write(
        "site.toml",
        fs::read(old.path().join("site/site.toml")).unwrap(),
    );
    site.write("scripts/main.lua", green(2));
    kill(Pid::from_raw(engine.child.id() as i32), SIGHUP).unwrap();
    card.wait_for("GG");
    site.write("scripts/main.lua", green(3));
    card.wait_for("GGG");
}
