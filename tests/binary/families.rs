//! Every family on real links, alone and on a bus.

use nix::sys::signal::Signal::SIGTERM;

use crate::support::emulated_link::EmulatedLink;
use crate::support::{Site, families, wait_for};

const SCRIPT: &str =
    "for _, s in ipairs(signs()) do s:playlist { { text = 'Hi ' .. s.name, color = 'green' } } end";

#[test]
fn every_family_shows_what_render_does_over_each_of_its_links() {
    let mut signs = Vec::new();
    let mut drivers = Vec::new();
    for kind in ["pty", "tcp", "udp"] {
        for driver in families::on_link(kind) {
            let (link, baud) = match kind {
                "pty" => (EmulatedLink::pty(), "baud = 115200"),
                "tcp" => (EmulatedLink::tcp(), ""),
                _ => (EmulatedLink::udp(), ""),
            };
            let size = families::size_keys(&driver, 64, 16);
            signs.push((link, format!("driver = '{driver}'\n{size}{baud}")));
            drivers.push(driver);
        }
    }
    families::assert_all_covered(&drivers);
    assert_each_shows_what_render_does(&signs);
}

#[test]
fn signs_with_other_settings_or_on_echoing_links_show_what_render_does() {
    let size = "width = 64\nheight = 16";
    let signs = [
        (
            EmulatedLink::pty(),
            format!("driver = 'bx5e'\nbaud = 57600\n{size}"),
        ),
        (
            EmulatedLink::tcp(),
            format!("driver = 'bx5e'\ncolors = 'mono'\n{size}"),
        ),
        (
            EmulatedLink::udp(),
            format!("driver = 'bx5q'\nudp_slice = 128\n{size}"),
        ),
        (EmulatedLink::pty(), format!("driver = 'coolledx'\n{size}")),
        (
            EmulatedLink::tcp().echoing(),
            format!("driver = 'coolledx'\n{size}"),
        ),
        (EmulatedLink::pty().echoing(), "driver = 'lcy'".into()),
    ];
    assert_each_shows_what_render_does(&signs);
}

fn assert_each_shows_what_render_does(signs: &[(EmulatedLink, String)]) {
    let site = Site::empty();
    site.write(
        "site.toml",
        signs
            .iter()
            .zip(0..)
            .map(|((sign, table), name)| format!("[signs.{name}]\n{}", sign.attach(table)))
            .collect::<String>(),
    );
    site.write("scripts/main.lua", SCRIPT);
    let engine = site.run(&[]);
    for ((sign, table), name) in signs.iter().zip(0..) {
        let picture = site.command(&["render", "--sign", &name.to_string()]).1;
        assert!(picture.contains(['R', 'G']));
        wait_for(table, || sign.picture(0) == picture);
    }
    let log = engine.stop(SIGTERM);
    assert!(!log.contains("error") && !log.contains("warning"), "{log}");
}

#[test]
fn an_echoing_bus_carries_several_families_past_dead_addresses() {
    let bus = EmulatedLink::pty().echoing();
    let site = Site::empty();
    let line = "baud = 19200\nturnaround = '2ms'\ntimeout = 0.5";
    let live = [
        "driver = 'oled485'",
        "driver = 'oled485'\naddress = 9",
        "driver = 'bx5e'\naddress = 2\nwidth = 32\nheight = 8",
    ];
    let tables = live.map(|table| bus.attach(&format!("{table}\n{line}")));
    let dead = [4, 5].map(|address| {
        format!(
            "link = '{}'\ndriver = 'oled485'\naddress = {address}\n{line}\n",
            bus.link
        )
    });
    site.write(
        "site.toml",
        tables
            .iter()
            .chain(&dead)
            .zip(0..)
            .map(|(table, name)| format!("[signs.{name}]\n{table}"))
            .collect::<String>(),
    );
    site.write("scripts/main.lua", SCRIPT);
    let engine = site.run(&[]);
    for (name, table) in tables.iter().enumerate() {
        let picture = site.command(&["render", "--sign", &name.to_string()]).1;
        wait_for(table, || bus.picture(name) == picture);
    }
    engine.wait_for_log("no reply from address 5");
}

#[test]
fn trace_wire_explains_the_traffic_and_masks_passwords() {
    let (card, onbon) = (EmulatedLink::udp(), EmulatedLink::tcp().echoing());
    let size = "width = 16\nheight = 8";
    let tables = [
        card.attach(&format!(
            "driver = 'cl3000'\npassword = '123456789'\n{size}"
        )),
        onbon.attach(&format!("driver = 'bx5e'\npassword = 'secret'\n{size}")),
    ];
    let engine = Site::new(&tables.join("[signs.other]\n"), "hall:brightness(50)");
    let running = engine.run(&["--trace-wire"]);
    for line in [
        "hall: > cl3000 request: brightness",
        "hall: < cl3000 reply: brightness",
        "other: < onbon reply: ACK",
    ] {
        running.wait_for_log(line);
    }
    let log = running.stop(SIGTERM);
    assert!(
        log.contains("** ** ** ** 02 00 59 07")
            && !log.contains("C3 31")
            && !log.contains("73 65 63"),
        "{log}"
    );
}
