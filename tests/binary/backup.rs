//! `backup` and `restore`.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use nix::sys::signal::Signal::SIGINT;

use crate::support::shop::{Shop, slides, wait_for_release};
use crate::support::web::{self, Served};
use crate::support::{Site, free_port, wait_for};

#[track_caller]
fn succeeds(site: &Site, arguments: &[&str]) -> String {
    let (code, text, log) = site.command(arguments);
    assert_eq!(code, 0, "{text}{log}");
    text + &log
}

#[track_caller]
fn fails(site: &Site, arguments: &[&str], reason: &str) {
    let (code, _, log) = site.command(arguments);
    assert!(code == 1 && log.contains(reason), "{log}");
}

#[test]
fn a_backup_of_a_busy_engine_runs_on_another_host() {
    // The two values are always written together.
    let site = web::site(
        "",
        "hall:playlist { site.vars.name }
         every('10ms', function() local n = store.get('a', 0) + 1 store.set('a', n) store.set('b', n) end)",
    );
    site.write("site.local.toml", "vars.name = 'Nord'");
    site.write("images/größe 2.bin", [0, 255, 13, 10]);
    let served = Served::start(&site, &[]);
    served.ok(
        "POST /api/signs/hall/show",
        r#"{"text":"Fire","id":"fire","keep":true,"duration":"inf"}"#,
    );
    wait_for("a write", || {
        served.status("GET /api/store/a", "", "") == 200
    });
    let other = Site::empty();
    succeeds(
        &site,
        &["backup", ".", other.path("site.zip").to_str().unwrap()],
    );

    succeeds(&other, &["restore", "site.zip", "."]);
    assert_eq!(
        fs::read(other.path("images/größe 2.bin")).unwrap(),
        [0, 255, 13, 10]
    );
    other.write(
        "scripts/main.lua",
        "sign('hall'):playlist { site.vars.name }",
    );
    let restored = Served::start(&other, &[]);
    assert_eq!(
        restored.ok("GET /api/store/a", ""),
        restored.ok("GET /api/store/b", "")
    );
    assert_eq!(restored.ok("GET /api/signs/hall", "")["slide"], "Fire");
    restored.ok("POST /api/signs/hall/cancel", "\"fire\"");
    assert_eq!(restored.ok("GET /api/signs/hall", "")["slide"], "Nord");
}

#[test]
fn a_restore_restarts_a_running_engine_and_keeps_what_it_replaces() {
    let site = web::site("", "hall:playlist { 'old' }");
    site.edit("site.toml", "1:0", &format!("1:{}", free_port()));
    let served = Served::start(&site, &[]);
    served.ok("PUT /api/store/note", "1");
    succeeds(&site, &["backup", ".", "site.zip"]);
    served.ok("PUT /api/store/note", "2");
    site.write(
        "scripts/later.lua",
        "sign('hall'):playlist { priority = 1, 'new' }",
    );
    served.running.wait_for_log("later.lua: loaded");

    assert!(succeeds(&site, &["restore", "site.zip", "."]).contains("starting again"));
    wait_for("the restart", || {
        served.running.log().matches("the console is at").count() == 2
    });
    assert_eq!(served.ok("GET /api/store/note", ""), 1);
    assert_eq!(served.ok("GET /api/signs/hall", "")["slide"], "old");
    assert!(
        site.path(".before-restore-1/scripts/later.lua").exists() && site.path("site.zip").exists()
    );
    let aside =
        rusqlite::Connection::open(site.path(".signwright/state.before-restore-1.db")).unwrap();
    assert_eq!(
        aside
            .query_row("SELECT json FROM store", [], |row| row.get::<_, String>(0))
            .unwrap(),
        "2"
    );
    // A later backup has neither the earlier one nor what was set aside.
    assert!(succeeds(&site, &["backup", ".", "site.zip"]).contains("with 2 files"));
}

#[test]
fn a_backup_has_the_release_that_runs_and_is_private() {
    let shop = Shop::new("");
    shop.add_release("r1");
    shop.disk.write("r1/play", "#!/bin/sh");
    fs::set_permissions(shop.disk.path("r1/play"), PermissionsExt::from_mode(0o755)).unwrap();
    std::os::unix::fs::symlink("../r2/site.toml", shop.disk.path("r1/outside")).unwrap();
    shop.disk.write("r2/site.toml", "[");
    shop.switch_to("r1");
    let served = shop.run();
    let good = wait_for_release(&served, "r1", None)["revision"].clone();
    shop.switch_to("r2");
    wait_for_release(&served, "r1", Some("r2"));
    wait_for("the copy", || {
        shop.disk.path("current.state/release").exists()
    });
    fs::remove_file(shop.disk.path("r1/scripts/door.lua")).unwrap();
    succeeds(&shop.disk, &["backup", "current", "a.zip"]);
    assert!(
        succeeds(&shop.disk, &["backup", "r1", "b.zip"])
            .contains("outside: left out of the backup")
    );
    served.running.stop(SIGINT);

    let other = Site::empty();
    succeeds(
        &other,
        &["restore", shop.disk.path("a.zip").to_str().unwrap(), "."],
    );
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert_eq!(
        (mode(shop.disk.path("a.zip")), mode(other.path("play"))),
        (0o600, 0o755)
    );
    let revision = Served::start(&other, &[]).ok("GET /api/status", "")["revision"].clone();
    assert_eq!(
        good.as_str().unwrap().strip_prefix("r1@"),
        revision.as_str()
    );
}

#[test]
fn a_restore_through_a_link_is_a_new_release_and_a_broken_site_is_warned_of() {
    let shop = Shop::new("");
    shop.add_release("r1");
    shop.switch_to("r1");
    succeeds(&shop.disk, &["backup", "current", "good.zip"]);
    shop.disk.write("r1/scripts/hall.lua", "error('no')");
    assert!(
        succeeds(&shop.disk, &["backup", "current", "bad.zip"])
            .contains("hall.lua:1: no; the backup has this error")
    );
    shop.switch_to("gone");
    assert!(
        succeeds(&shop.disk, &["restore", "bad.zip", "current"])
            .contains("the restored site has this error")
    );
    succeeds(&shop.disk, &["restore", "good.zip", "current"]);
    assert_eq!(
        slides(&wait_for_release(&shop.run(), "restored-2", None)),
        ["r1 any"; 2]
    );
}

#[test]
fn a_wrong_file_or_folder_changes_nothing() {
    let site = web::site("", &"-- filler\n".repeat(100));
    assert!(succeeds(&site, &["backup", ".", "a.zip"]).contains("the backup has no state"));
    fails(
        &site,
        &["backup", ".", "scripts/main.lua"],
        "is not a backup",
    );
    fails(
        &site,
        &["backup", ".", "b.zip", "--state-dir", "typo"],
        "there is no folder typo",
    );
    fails(
        &site,
        &["restore", "site.toml", "."],
        "is not a Signwright backup",
    );
    fails(&site, &["restore", "a.zip", "scripts"], "is not a site");

    let whole = fs::read(site.path("a.zip")).unwrap();
    site.write("short.zip", &whole[..whole.len() / 2]);
    fails(&site, &["restore", "short.zip", "."], "cut short");
    let mut damaged = whole.clone();
    let name = b"site/scripts/main.lua";
    damaged[whole
        .windows(name.len())
        .position(|bytes| bytes == name)
        .unwrap()
        + name.len()
        + 30] ^= 1;
    site.write("damaged.zip", damaged);
    fails(
        &site,
        &["restore", "damaged.zip", "."],
        "nothing was changed",
    );

    let mut zip = zip::ZipWriter::new_append(
        fs::File::options()
            .read(true)
            .write(true)
            .open(site.path("a.zip"))
            .unwrap(),
    )
    .unwrap();
    zip.start_file(
        "site/../../escaped",
        zip::write::SimpleFileOptions::default(),
    )
    .unwrap();
    zip.finish().unwrap();
    fails(&site, &["restore", "a.zip", "."], "outside the site");
    let mut names: Vec<_> = fs::read_dir(site.path(""))
        .unwrap()
        .map(|entry| entry.unwrap().file_name())
        .collect();
    names.sort();
    assert_eq!(
        names,
        ["a.zip", "damaged.zip", "scripts", "short.zip", "site.toml"]
    );
}
