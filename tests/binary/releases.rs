//! Releases, the revision, and site.local.toml.

use std::collections::BTreeSet;
use std::fs;

use nix::sys::signal::Signal::SIGINT;

use crate::support::broker::Broker;
use crate::support::shop::{Shop, slides, wait_for_release};
use crate::support::web::{self, Served};
use crate::support::{Running, free_port, signwright, wait_for};

fn revision(served: &Served) -> String {
    served.ok("GET /api/status", "")["revision"]
        .as_str()
        .unwrap()
        .to_owned()
}

/// Returns a shop that runs the release r1, and also has r2.
fn running_shop() -> (Shop, Served) {
    let shop = Shop::new("");
    shop.add_release("r1");
    shop.add_release("r2");
    shop.switch_to("r1");
    let served = shop.run();
    wait_for_release(&served, "r1", None);
    (shop, served)
}

#[test]
fn thirty_engines_go_through_a_good_release_a_bad_one_a_restart_and_a_rollback() {
    let broker = Broker::start();
    let shops: Vec<Shop> = (0..30)
        .map(|number| {
            let shop = Shop::new(&format!(
                "vars.shop = 'no{number}'\nsigns.hall.width = {}\n{}prefix = 'shop{number}'",
                64 + 8 * number,
                broker.table
            ));
            for name in ["r1", "r2", "r3"] {
                shop.add_release(name);
            }
            // The first script of the bad release is sound, and only a slide of the second fails.
            shop.disk.write(
                "r3/scripts/hall.lua",
                "sign('hall'):playlist { function(c) c:txet('x') end }",
            );
            shop.switch_to("r1");
            shop
        })
        .collect();
    let switch_all = |name| shops.iter().for_each(|shop| shop.switch_to(name));
    // Returns the one revision that every engine reports in all three ways.
    let read_all = |engines: &[Served], name: &str, refused: Option<&str>| {
        let mut revisions = BTreeSet::new();
        for (number, engine) in engines.iter().enumerate() {
            let status = wait_for_release(engine, name, refused);
            assert_eq!(slides(&status), vec![format!("{name} no{number}"); 2]);
            assert_eq!(status["signs"][1]["width"], 64 + 8 * number);
            let revision = status["revision"].as_str().unwrap().to_owned();
            let metrics = engine.with("GET /metrics", "", "").1;
            assert!(metrics.contains(&format!(
                "signwright_revision_info{{revision=\"{revision}\"}} 1\n"
            )));
            assert!(metrics.contains(&format!(
                "signwright_release_refused {}\n",
                u8::from(refused.is_some())
            )));
            if refused.is_some() {
                assert!(
                    status["problems"]
                        .to_string()
                        .contains("scripts/hall.lua:1: "),
                    "{status}"
                );
            }
            let topic = format!("shop{number}/revision");
            wait_for(&topic, || broker.retained().get(&topic) == Some(&revision));
            revisions.insert(revision);
        }
        assert_eq!(revisions.len(), 1, "{revisions:?}");
        revisions.pop_first().unwrap()
    };

    let mut engines: Vec<Served> = shops.iter().map(Shop::run).collect();
    let first = read_all(&engines, "r1", None);
    for (number, engine) in engines.iter().enumerate() {
        engine.ok("PUT /api/store/visits", &number.to_string());
    }
    switch_all("r2");
    let second = read_all(&engines, "r2", None);
    assert_ne!(first[3..], second[3..]);
    switch_all("r3");
    assert_eq!(read_all(&engines, "r2", Some("r3")), second);
    for engine in &engines {
        assert!(!engine.running.log().contains("r3 no"));
    }

    // Dropping an engine kills it.
    engines.clear();
    engines = shops.iter().map(Shop::run).collect();
    assert_eq!(read_all(&engines, "r2", Some("r3")), second);
    switch_all("r1");
    assert_eq!(read_all(&engines, "r1", None), first);
    for (number, engine) in engines.iter().enumerate() {
        assert_eq!(engine.ok("GET /api/store/visits", ""), number);
    }
}

#[test]
fn a_release_is_refused_for_any_fault_and_has_no_effect() {
    let (shop, served) = running_shop();
    served.ok("PUT /api/store/count", r#""many""#);
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let taken_port = format!("http.listen = '{}'", listener.local_addr().unwrap());
    for (number, (file, content, reason)) in [
        ("site.toml", "[signs", "site.toml:1: "),
        ("site.local.toml", &taken_port, "cannot listen on"),
        ("scripts/door.lua", "", "the file is empty"),
        (
            "scripts/lib/later.lua",
            "return {",
            "scripts/lib/later.lua:1: ",
        ),
        (
            "site.local.toml",
            "signs.hall.width = 0",
            "site.local.toml:1: ",
        ),
        ("scripts/z.lua", "while true do end", "endless loop"),
        (
            "scripts/z.lua",
            "sign('hall'):playlist { { image = 'a.png' } }",
            "a.png: no such file",
        ),
        (
            "scripts/z.lua",
            "local _ = store.get('count', 0) // 2",
            "scripts/z.lua:1: ",
        ),
        (
            "scripts/z.lua",
            "http.page('a', { parts = function() error('no') end })",
            "scripts/z.lua:1: ",
        ),
    ]
    .into_iter()
    .enumerate()
    {
        let name = format!("bad{number}");
        shop.add_release(&name);
        shop.disk.write(
            &format!("{name}/scripts/a.lua"),
            "store.set('touched', true)",
        );
        shop.disk.write(&format!("{name}/{file}"), content);
        shop.switch_to(&name);
        let status = wait_for_release(&served, "r1", Some(&name));
        assert!(
            status["errors"].to_string().contains(reason),
            "{}",
            status["errors"]
        );
        assert_eq!(slides(&status), ["r1 any"; 2]);
    }
    assert_eq!(served.status("GET /api/store/touched", "", ""), 404);
    shop.switch_to("r1");
    let status = wait_for_release(&served, "r1", None);
    assert_eq!(
        (&status["reloads"], status["problems"].to_string()),
        (&0.into(), "[]".into())
    );
}

#[test]
fn a_release_that_is_still_being_copied_is_taken_once_it_is_whole() {
    let (shop, served) = running_shop();
    shop.switch_to("late");
    wait_for_release(&served, "r1", Some("late"));
    shop.disk.write(
        "late/site.toml",
        fs::read(shop.disk.path("r1/site.toml")).unwrap(),
    );
    served.running.wait_for_log("there is no scripts/*.lua");
    shop.disk.write("late/scripts/door.lua", "require 'words'");
    served.running.wait_for_log("unknown module");
    shop.disk.write(
        "late/scripts/lib/words.lua",
        "sign('door'):playlist { 'whole' }",
    );
    assert_eq!(
        slides(&wait_for_release(&served, "late", None)),
        ["whole", ""]
    );
    // Saving a single file works as in any site.
    shop.disk
        .write("late/scripts/door.lua", "sign('door'):playlist { 'saved' }");
    wait_for("the save", || {
        slides(&served.ok("GET /api/status", "")) == ["saved", ""]
    });
}

#[test]
fn the_last_good_release_outlives_its_folder() {
    let (shop, served) = running_shop();
    shop.disk.write(
        "r2/scripts/a.lua",
        "on('read', function() return file.read('note.txt') end)",
    );
    shop.disk.write("r2/note.txt", "kept");
    shop.switch_to("r2");
    let good = wait_for_release(&served, "r2", None)["revision"].clone();
    wait_for("the copy", || {
        shop.disk.path("current.state/release/note.txt").exists()
    });
    shop.disk.write("r3/site.toml", "[");
    shop.switch_to("r3");
    for name in ["r1", "r2"] {
        fs::remove_dir_all(shop.disk.path(name)).unwrap();
    }
    let check = |served: &Served| {
        let status = wait_for_release(served, "r2", Some("r3"));
        assert_eq!(
            (slides(&status), &status["revision"]),
            (vec!["r2 any"; 2], &good)
        );
        assert_eq!(served.ok("POST /api/events/read", "")["result"], "kept");
    };
    check(&served);
    served.running.stop(SIGINT);
    check(&shop.run());
}

#[test]
fn a_folder_that_takes_the_running_ones_name_is_a_release() {
    let (shop, served) = running_shop();
    wait_for("the copy", || {
        shop.disk.path("current.state/release").exists()
    });
    let replace_by = |name: &str| {
        fs::rename(
            shop.disk.path("r1"),
            shop.disk.path(&format!("before-{name}")),
        )
        .unwrap();
        fs::rename(shop.disk.path(name), shop.disk.path("r1")).unwrap();
    };
    let wait_for_slides = |texts: [&str; 2]| {
        wait_for(texts[0], || {
            slides(&served.ok("GET /api/status", "")) == texts
        })
    };
    shop.add_release("bad");
    shop.disk.write("bad/scripts/hall.lua", "error('no')");
    replace_by("bad");
    served
        .running
        .wait_for_log("its last good version keeps running: scripts/hall.lua:1: no");
    wait_for_slides(["r1 any"; 2]);
    replace_by("r2");
    wait_for_slides(["r2 any"; 2]);
    shop.disk
        .write("r1/scripts/door.lua", "sign('door'):playlist { 'saved' }");
    wait_for_slides(["saved", "r2 any"]);
}

#[test]
fn damage_to_the_last_good_release_does_not_outlive_a_restart() {
    let (shop, served) = running_shop();
    wait_for("the copy", || {
        shop.disk.path("current.state/release").exists()
    });
    served.running.stop(SIGINT);
    for (file, target) in [
        ("scripts/hall.lua", "r1"),
        ("site.toml", "r1"),
        ("site.toml", "gone"),
    ] {
        shop.disk.write(&format!("r1/{file}"), "[[");
        shop.switch_to(target);
        assert_eq!(
            slides(&wait_for_release(&shop.run(), "r1", Some(target))),
            ["r1 any"; 2]
        );
    }
}

#[test]
fn a_release_keeps_unchanged_scripts_running_and_may_move_a_page() {
    let shop = Shop::new("");
    let page = "http.page('menu', { parts = { { sign = 'hall' } } })";
    for (name, script) in [("r1", "z"), ("r2", "a")] {
        shop.add_release(name);
        shop.disk.write(
            &format!("{name}/scripts/count.lua"),
            "local n = 0 on('count', function() n = n + 1 return n end)",
        );
        shop.disk
            .write(&format!("{name}/scripts/z.lua"), "-- no page");
        shop.disk
            .write(&format!("{name}/scripts/{script}.lua"), page);
    }
    shop.switch_to("r1");
    let served = shop.run();
    assert_eq!(served.ok("POST /api/events/count", "")["result"], 1);
    shop.switch_to("r2");
    wait_for_release(&served, "r2", None);
    assert_eq!(served.ok("POST /api/events/count", "")["result"], 2);
    assert_eq!(served.status("GET /api/pages/menu", "", ""), 200);
}

#[test]
fn a_release_that_changes_the_port_restarts_the_engine() {
    let (shop, mut served) = running_shop();
    served.address = format!("127.0.0.1:{}", free_port());
    shop.disk.write(
        "r2/site.local.toml",
        format!("http.listen = '{}'", served.address),
    );
    shop.switch_to("r2");
    served
        .running
        .wait_for_log(&format!("http://{}/", served.address));
    assert_eq!(
        slides(&wait_for_release(&served, "r2", None)),
        ["r2 any"; 2]
    );

    // `status` finds the engine even if the refused release's settings cannot be read.
    shop.disk.write("r3/site.toml", "[");
    shop.switch_to("r3");
    wait_for_release(&served, "r2", Some("r3"));
    let (code, text, _) = shop.disk.command(&["status", "current"]);
    assert!(
        code == 1 && text.contains("r3 is refused") && text.contains("revision: r2@"),
        "{text}"
    );
    served.running.stop(SIGINT);
}

#[test]
fn state_within_a_linked_site_is_moved_out_and_stays_within_reach() {
    let shop = Shop::new("");
    shop.add_release("r1");
    shop.add_release("r2");
    let by_own_path = || {
        Served::of(Running::start(
            signwright().arg("run").arg(shop.disk.path("r1")),
        ))
    };
    let served = by_own_path();
    served.ok("PUT /api/store/note", "7");
    served.running.stop(SIGINT);

    shop.switch_to("r1");
    shop.run().running.stop(SIGINT);
    assert_eq!(by_own_path().ok("GET /api/store/note", ""), 7);
    shop.switch_to("r2");
    fs::remove_dir_all(shop.disk.path("r1")).unwrap();
    assert_eq!(shop.run().ok("GET /api/store/note", ""), 7);
}

#[test]
fn the_revision_follows_what_has_loaded_and_not_what_is_saved() {
    let site = web::site("", "hall:playlist { { image = 'logo.png' } }");
    let logo =
        |example| fs::read(format!("{}/examples/{example}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    site.write("logo.png", logo("shop/images/loaf.png"));
    site.write("scripts/a.lua", "-- one");
    site.write("scripts/b.lua", "-- one");
    let served = Served::start(&site, &[]);
    let save = |file: &str, content: &[u8], logged: &str| {
        let count = served.running.log().matches(logged).count();
        site.write(file, content);
        wait_for(logged, || {
            served.running.log().matches(logged).count() > count
        });
        revision(&served)
    };
    let old = revision(&served);
    site.write("run.log", "a line");
    assert_eq!(
        save(
            "site.local.toml",
            b"vars.a = 1",
            "site.local.toml: reloaded"
        ),
        old
    );
    assert_eq!(save("scripts/b.lua", b"two", "keeps running"), old);
    assert_eq!(save("scripts/c.lua", b"two", "scripts/c.lua:1"), old);
    assert_eq!(save("logo.png", b"damaged", "previous version stays"), old);
    let mixed = save("scripts/a.lua", b"-- two", "a.lua: reloaded");
    let new = save("scripts/b.lua", b"-- two", "b.lua: reloaded");
    let with_logo = save(
        "logo.png",
        &logo("bank/images/logo.png"),
        "logo.png: reloaded",
    );
    assert_eq!(BTreeSet::from([&old, &mixed, &new, &with_logo]).len(), 4);
    served.running.stop(SIGINT);
    assert_eq!(revision(&Served::start(&site, &[])), with_logo);
}

#[test]
fn saving_the_local_settings_reloads_only_the_scripts_that_read_the_vars() {
    let site = web::site(
        "[vars]\nname = 'shared'",
        "hall:playlist { site.vars.name }",
    );
    site.write("scripts/other.lua", "");
    let served = Served::start(&site, &[]);
    let wait_for_slide = |text| {
        wait_for(text, || {
            served.ok("GET /api/signs/hall", "")["slide"] == text
        })
    };
    wait_for_slide("shared");
    site.write("site.local.toml", "vars.name = 'local'");
    wait_for_slide("local");
    site.write("site.local.toml", "vars.name = ");
    served
        .running
        .wait_for_log("the previous version of site.local.toml keeps running");
    fs::rename(
        site.path("site.local.toml"),
        site.path("site.local.toml.txt"),
    )
    .unwrap();
    wait_for_slide("shared");
    served
        .running
        .wait_for_log("site.local.toml.txt: this file is not read");
    assert!(!served.running.log().contains("other.lua"));
}
