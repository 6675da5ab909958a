//! The rows of devices: how soon a frame reaches a sign, and what idle devices cost.

use std::thread::sleep;
use std::time::Duration;

use crate::clocks::Cards;
use crate::quantile;
use crate::support::peer::Peer;
use crate::support::{Site, wait_for};
use crate::timing::{now, watch};

pub fn rows() {
    frame_to_sign("shown", "sign('s0'):show { text = frame, id = 'a' }");
    frame_to_sign("stored and shown", "store.set('count', frame)");
    idle();
}

/// Times 1,000 frames from a pty to a card, through a listener whose body is `handler`.
fn frame_to_sign(name: &str, handler: &str) {
    let counter = Peer::pty();
    let table = format!(
        "[devices.loop]\ndriver = 'raw'\nlink = '{}'\nframe = {{ start = 2, stop = 3 }}\n",
        counter.link
    );
    let cards = Cards::start(1, &table);
    let script = format!(
        "sign('s0'):playlist {{ {{ text = function() return store.get('count', '-') end, duration = '1h' }} }}
         device('loop'):on(function(frame) {handler} end)"
    );
    cards.site.write("scripts/main.lua", script);
    let engine = cards.site.run(&[]);
    engine.wait_for_log("s0: connected");
    engine.wait_for_log("loop: connected");
    sleep(Duration::from_secs(1));
    let mut delays = Vec::new();
    for number in 0..1000 {
        let began = now();
        counter.send(format!("\x02{number}\x03").as_bytes());
        delays.push(1000.0 * (cards.wait_for_packet_after(began) - began));
        sleep(Duration::from_millis(20));
    }
    println!(
        "| a frame's last byte to the sign's first, {name} | p99 of 1000 {:.2} ms, median {:.2} ms |",
        quantile(&delays, 0.99),
        quantile(&delays, 0.5)
    );
}

/// Runs a site with ten idle devices beside the same site with none.
fn idle() {
    let drivers = [
        "raw", "raw", "raw", "raw", "modbus", "modbus", "modbus", "escpos", "escpos",
    ];
    let mut tables = "[devices.speaker]\ndriver = 'speaker'\nplayer = ['cat']\n".to_owned();
    let mut peers = Vec::new();
    for (number, driver) in drivers.into_iter().enumerate() {
        let peer = if number % 2 == 0 {
            Peer::pty()
        } else {
            Peer::tcp()
        };
        // Only a printer is asked anything, and this is its answer when all is well.
        peer.respond_with(|_| vec![0x12]);
        tables += &format!(
            "[devices.d{number}]\ndriver = '{driver}'\nlink = '{}'\n",
            peer.link
        );
        peers.push(peer);
    }
    let sign = "driver = 'lcy'\nlink = 'emulator'\n";
    let sites = [
        Site::new(sign, ""),
        Site::new(&format!("{sign}{tables}"), ""),
    ];
    let engines = sites.each_ref().map(|site| site.run(&[]));
    wait_for("every device", || {
        engines[1].log().matches("connected to").count() == 11
    });
    let [(_, without, _), (_, with, memory)] = std::thread::scope(|scope| {
        let watchers = engines
            .each_ref()
            .map(|engine| scope.spawn(|| watch(engine, 60)));
        watchers.map(|watcher| watcher.join().unwrap())
    });
    println!(
        "| ten idle devices | add {:.3}% of a core, to {without:.3}%; {memory:.1} MiB in all |",
        with - without
    );
}
