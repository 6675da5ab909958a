//! Links that are absent, shared, unplugged or renamed.

use std::os::unix::fs::symlink;

use nix::sys::signal::Signal::SIGTERM;

use crate::CL3000;
use crate::support::emulated_link::EmulatedLink;
use crate::support::{Site, wait_for};

const EVERY_SIGN: &str = "for n, s in ipairs(signs()) do s:playlist { function(c, now) bar(n + now.second * 0, 'green')(c) end } end";

#[test]
fn an_absent_sign_is_retried_while_the_others_run_and_so_is_one_that_is_unplugged() {
    let (present, site) = (EmulatedLink::udp(), Site::new("", EVERY_SIGN));
    let port = site.path("port");
    site.write(
        "site.toml",
        format!(
            "[signs.door]\n{}[signs.hall]\nlink = 'serial:{}'\n{CL3000}",
            present.attach(CL3000),
            port.display()
        ),
    );
    let engine = site.run(&[]);
    present.wait_for("G");
    engine.wait_for_log("check the port's name");
    for recoveries in 1..=2 {
        let adapter = EmulatedLink::pty();
        adapter.attach(CL3000);
        symlink(adapter.link.trim_start_matches("serial:"), &port).unwrap();
        adapter.wait_for("GG");
        // The sign has the picture before the engine has its reply.
        crate::support::wait_for("the recovery", || {
            engine.log().matches("hall: connected").count() == recoveries
        });
        std::fs::remove_file(&port).unwrap();
        drop(adapter);
        // An idle sign's absence shows at the next request.
        site.write(
            "scripts/poke.lua",
            "local n = 0; every(0.1, function() n = 1 - n; sign('hall'):brightness(50 + n * 50) end)",
        );
    }
    let log = engine.stop(SIGTERM);
    assert_eq!(log.matches("hall: connected").count(), 2, "{log}");
}

#[test]
fn signs_share_a_bus_with_one_that_is_dead() {
    let bus = EmulatedLink::pty();
    let table = |address| format!("{CL3000}\ntimeout = 0.3\naddress = {address}");
    let dead = format!("link = '{}'\n{}", bus.link, table(3));
    let site = Site::new(
        &format!(
            "{}[signs.a]\n{}[signs.z]\n{dead}",
            bus.attach(&table(1)),
            bus.attach(&table(2))
        ),
        EVERY_SIGN,
    );
    let engine = site.run(&[]);
    bus.wait_for("GG");
    wait_for("the second sign", || bus.picture(1).starts_with("G."));
    engine.wait_for_log("error: z: no reply from address 3 on /dev/");
    assert!(engine.stop(SIGTERM).contains(
        "at 115200 baud after 3 tries; check the sign's power, the address, the baud rate"
    ));
}

#[test]
fn emulate_touches_neither_the_link_nor_the_signs_record() {
    let card = EmulatedLink::udp();
    let site = Site::new(&card.attach(CL3000), "hall:playlist { 'a' }");
    let engine = site.run(&["--emulate"]);
    engine.wait_for_log("hall: connected to the emulator");
    engine.stop(SIGTERM);
    assert_eq!(
        (
            card.received().len(),
            site.path(".signwright/signs").exists()
        ),
        (0, false)
    );
}

#[test]
fn two_names_for_one_port_are_refused() {
    let site = Site::empty();
    site.write("port", "");
    std::os::unix::fs::symlink(site.path("port"), site.path("alias")).unwrap();
    let table = |name: &str| {
        format!(
            "[signs.{name}]\ndriver = 'lcy'\nlink = 'serial:{}'\n",
            site.path(name).display()
        )
    };
    site.write("site.toml", table("port") + &table("alias"));
    assert!(
        site.command(&["check"])
            .2
            .contains("port is on this port under another name")
    );
}

#[test]
fn a_name_that_comes_to_lead_to_another_port_is_followed_though_the_first_is_still_there() {
    let (first, second, site) = (
        EmulatedLink::pty(),
        EmulatedLink::pty(),
        Site::new("", "hall:playlist { bar(2, 'green') }"),
    );
    let settings = "driver = 'coolledx'\nwidth = 16\nheight = 16";
    site.write(
        "site.toml",
        format!(
            "[signs.hall]\nlink = 'serial:{}'\n{settings}",
            site.path("port").display()
        ),
    );
    let _engine = site.run(&[]);
    for sign in [&first, &second] {
        sign.attach(settings);
        symlink(sign.link.trim_start_matches("serial:"), site.path("new")).unwrap();
        std::fs::rename(site.path("new"), site.path("port")).unwrap();
        sign.wait_for("GG");
    }
}
