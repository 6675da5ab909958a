//! DDP on a real socket, received by a decoder that shares no code with the driver.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal::SIGTERM;

use crate::support::file_server::FileServer;
use crate::support::web::{HTTP, Served};
use crate::support::{Site, outcome, signwright, wait_for};

struct Receiver(UdpSocket);

impl Receiver {
    fn start() -> Self {
        Self::at("127.0.0.1:0")
    }

    fn at(address: &str) -> Self {
        let socket = UdpSocket::bind(address).unwrap();
        socket
            .set_read_timeout(Some(Duration::from_secs(20)))
            .unwrap();
        Self(socket)
    }

    fn link(&self) -> String {
        format!("udp://{}", self.0.local_addr().unwrap())
    }

    fn table(&self) -> String {
        format!(
            "driver = 'ddp'\nlink = '{}'\nwidth = 64\nheight = 32\n",
            self.link()
        )
    }

    /// Returns the bytes of the next picture, and checks each header on the way.
    fn picture(&self) -> Vec<u8> {
        let mut picture = Vec::new();
        let mut buffer = [0; 2048];
        loop {
            let size = self.0.recv(&mut buffer).unwrap();
            let (header, data) = buffer[..size].split_at(10);
            assert_eq!(
                [header[0] & !1, header[1], header[2], header[3]],
                [0x40, 0, 0x0B, 1]
            );
            assert_eq!(header[4..8], (picture.len() as u32).to_be_bytes());
            assert_eq!(header[8..10], (data.len() as u16).to_be_bytes());
            assert!(data.len() <= 1440 && data.len() % 3 == 0);
            picture.extend(data);
            if header[0] & 1 == 1 {
                return picture;
            }
        }
    }
}

/// Serves what a WLED of 64 by 32 says while it follows `sender`.
fn serve_status(server: &FileServer, sender: &str) {
    let info = format!(
        r#"{{"ver":"0.15.3","brand":"WLED","name":"Hall","live":true,"lm":"DDP","lip":"{sender}",
            "leds":{{"count":2048,"matrix":{{"w":64,"h":32}}}}}}"#
    );
    server.serve("/json/info", "200 OK", info.as_bytes());
    server.serve("/json/state", "200 OK", br#"{"lor":0}"#);
}

#[test]
fn every_bit_of_every_pixel_arrives_and_a_stop_takes_a_clock_down() {
    let receiver = Receiver::start();
    let script = "hall:playlist { function(c, now)
        local _ = now.hour
        for y = 0, 31 do for x = 0, 63 do c:pixel(x, y, (4 * x + 1) << 16 | (8 * y + 3) << 8 | x ~ y) end end
    end }";
    let site = Site::new(&receiver.table(), script);
    let engine = site.run(&[]);
    let row = |y: u8| (0..64).flat_map(move |x: u8| [4 * x + 1, 8 * y + 3, x ^ y]);
    let expected: Vec<u8> = (0..32).flat_map(row).collect();
    // The picture does not change, so the second and the third only keep it alive.
    for _ in 0..3 {
        assert!(receiver.picture() == expected);
    }
    engine.stop(SIGTERM);
    wait_for("darkness", || receiver.picture() == [0; 64 * 32 * 3]);
}

#[test]
fn without_a_status_url_the_status_and_the_plays_say_that_nothing_is_confirmed() {
    let receiver = Receiver::start();
    let site = Site::new(&(receiver.table() + HTTP), "hall:playlist { 'Hi' }");
    let served = Served::start(&site, &[]);
    wait_for("the sign", || {
        served.ok("GET /api/signs/hall", "")["connected"] == true
    });
    assert_eq!(served.ok("GET /api/signs/hall", "")["confirmed"], false);
    assert!(
        served
            .with("GET /metrics", "", "")
            .1
            .contains("sign_confirmed{sign=\"hall\"} 0")
    );
    served.running.stop(SIGTERM);
    let plays = site.command(&["plays"]).1;
    assert!(
        plays.starts_with("sign,slide,start,seconds,confirmed\nhall,Hi,")
            && plays.ends_with(",false\n"),
        "{plays}"
    );
}

#[test]
fn with_a_status_url_the_engine_follows_whom_the_receiver_follows() {
    let (receiver, server) = (Receiver::start(), FileServer::start());
    serve_status(&server, "127.0.0.1");
    let table = format!(
        "{}status_url = '{}'\n{HTTP}",
        receiver.table(),
        server.url("/json/info")
    );
    let site = Site::new(&table, "hall:playlist { 'Hi' }");
    let served = Served::start(&site, &[]);
    let sign = || served.ok("GET /api/signs/hall", "");
    wait_for("a confirmation", || sign()["confirmed"] == true);
    serve_status(&server, "192.0.2.99");
    wait_for("a fault", || sign()["connected"] == false);
    assert!(
        sign()["fault"]
            .as_str()
            .unwrap()
            .contains("follows 192.0.2.99, and this host is 127.0.0.1")
    );
    serve_status(&server, "127.0.0.1");
    wait_for("a confirmation", || sign()["confirmed"] == true);
    let log = served.running.stop(SIGTERM);
    assert_eq!(log.matches("error: hall: ").count(), 1, "{log}");
    assert!(site.command(&["plays"]).1.contains(",true\n"));

    // While an emulator stands in for the receiver, the real one is asked nothing.
    let asked = server.requests().len();
    let emulated = Served::start(&site, &["--emulate"]);
    emulated.running.wait_for_log("hall: connected");
    std::thread::sleep(Duration::from_secs(1));
    assert_eq!(server.requests().len(), asked);
}

#[test]
fn a_closed_port_is_one_outage() {
    let table = format!(
        "driver = 'ddp'\nlink = '{}'\nwidth = 4\nheight = 4",
        Receiver::start().link()
    );
    let site = Site::new(&table, "hall:playlist { 'Hi' }");
    let engine = site.run(&[]);
    engine.wait_for_log("nothing listens there");
    std::thread::sleep(Duration::from_secs(2));
    let log = engine.stop(SIGTERM);
    assert!(
        log.matches("error: hall").count() == 1 && !log.contains("connected"),
        "{log}"
    );
}

#[test]
fn probe_and_send_read_the_status_page() {
    let (receiver, server) = (Receiver::start(), FileServer::start());
    serve_status(&server, "127.0.0.1");
    let command = |line: String| outcome(signwright().args(line.split(' ')));
    let sign = format!(
        "--driver ddp --link {} --set status_url={}",
        receiver.link(),
        server.url("")
    );
    let found = command(format!("probe {sign}")).1;
    assert!(
        found.starts_with("# WLED, 0.15.3, Hall\n")
            && found.contains("width = 64\nheight = 32\nstatus_url = "),
        "{found}"
    );

    // The first thing to arrive is a picture, and not the query that would blank this WLED.
    let (code, said, _) = command(format!("send {sign} --test-pattern"));
    assert!(code == 0 && !said.contains("not confirmed"), "{said}");
    assert_eq!(receiver.picture()[..64 * 3], [255; 64 * 3]);

    let (code, _, log) = command(format!("send {sign} --width 32 --height 64 --test-pattern"));
    assert!(
        code == 1 && log.contains("it is 64x32, but its settings say 32x64"),
        "{log}"
    );
}

#[test]
fn send_keeps_long_text_moving_for_as_long_as_it_is_told() {
    let receiver = Receiver::start();
    let line = format!(
        "send --driver ddp --link {} --width 16 --height 8 --for 2s --text abcdefghij",
        receiver.link()
    );
    let began = Instant::now();
    let (code, said, _) = outcome(signwright().args(line.split(' ')));
    assert!(
        code == 0
            && said.ends_with(", but not confirmed\n")
            && began.elapsed() >= Duration::from_secs(2)
    );
    let first = receiver.picture();
    wait_for("the text to move", || receiver.picture() != first);
}

#[test]
fn send_plays_the_effect() {
    let receiver = Receiver::start();
    let line = format!(
        "send --driver ddp --link {} --width 16 --height 8 --for 1s --text Hi --effect wipe",
        receiver.link()
    );
    assert_eq!(outcome(signwright().args(line.split(' '))).0, 0);
    assert_eq!(receiver.picture(), [0; 16 * 8 * 3]);
    wait_for("the text", || receiver.picture().contains(&255));
}

#[test]
fn an_interrupt_waits_for_a_receiver_that_has_just_gone() {
    let receiver = Receiver::start();
    let address = receiver.0.local_addr().unwrap().to_string();
    let site = Site::new(&(receiver.table() + HTTP), "hall:playlist { ' ' }");
    let served = Served::start(&site, &[]);
    receiver.picture();
    receiver.picture();
    drop(receiver);
    served.ok(
        "POST /api/signs/hall/show",
        r#"{"text":"Fire","duration":1}"#,
    );
    std::thread::sleep(Duration::from_secs(2));
    let receiver = Receiver::at(&address);
    wait_for("the interrupt", || receiver.picture().contains(&255));
}
