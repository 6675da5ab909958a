//! Raw and Modbus devices and framed inputs, on real ptys and sockets.

use std::io::Write;
use std::net::{TcpStream, UdpSocket};
use std::process::Command;
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::json;
use signwright::Emulator;

use crate::support::devices::DeviceSite;
use crate::support::peer::Peer;
use crate::support::web::logged_after;
use crate::support::{Running, Site, free_port, outcome, signwright, wait_for};

const STX_ETX: &str = "frame = { start = \"\\u0002\", stop = \"\\u0003\" }\n";
/// The packets that switch coil 0 of unit 1 on and off, as relay boards' manuals print them.
const COIL_ON: &[u8] = b"\x01\x05\x00\x00\xFF\x00\x8C\x3A";
const COIL_OFF: &[u8] = b"\x01\x05\x00\x00\x00\x00\xCD\xCA";

fn table(name: &str, driver: &str, link: &str, more: &str) -> String {
    format!("[devices.{name}]\ndriver = '{driver}'\nlink = '{link}'\n{more}\n")
}

#[test]
fn the_lua_api_passes_its_own_site_tests() {
    let site = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/devices");
    let (code, text, log) = outcome(signwright().args(["test", site]));
    assert_eq!(code, 0, "{text}{log}");
}

#[test]
fn a_thousand_frames_arrive_in_order_and_each_is_answered() {
    for peer in [Peer::pty(), Peer::tcp()] {
        let settings = format!("baud = 115200\nformat = '7E1'\n{STX_ETX}");
        let script =
            "device('loop'):on(function(frame) device('loop'):write(frame .. '\\255') end)";
        let site = DeviceSite::start(&table("loop", "raw", &peer.link, &settings), script, &[]);
        site.wait_for_fault("loop", None);
        let stream: String = (0..1000)
            .map(|number| format!("\x02{number}\x03\r\n"))
            .collect();
        for piece in stream.as_bytes().chunks(333) {
            peer.send(piece);
        }
        let answer = |number: u32| [number.to_string().into_bytes(), vec![0xFF]].concat();
        let answers: Vec<u8> = (0..1000).flat_map(answer).collect();
        wait_for("the answers", || peer.received().len() >= answers.len());
        assert_eq!(peer.received(), answers);
    }
}

#[test]
fn bytes_that_make_no_frame_are_a_problem_until_site_toml_is_mended() {
    let peer = Peer::pty();
    let tables = table("loop", "raw", &peer.link, "# frame");
    let site = DeviceSite::start(&tables, "device('loop'):on(note)", &["--trace-wire"]);
    site.wait_for_fault("loop", None);
    peer.send(&b"\x0217\x03".repeat(1100));
    site.wait_for_fault("loop", Some(r#"no frame, such as "\x0217\x03\x0217"#));
    let running = &site.served.running;
    running.wait_for_log("loop: <   02 31 37 03");
    let url = format!("http://{}", site.served.address);
    let (code, text, _) = site.site.command(&["status", "--url", &url]);
    assert!(
        code == 1 && text.contains("error: loop: bytes arrive"),
        "{text}"
    );
    let (_, metrics) = site.served.with("GET /metrics", "", "");
    assert!(metrics.contains("signwright_device_connected{device=\"loop\"} 0"));

    site.site.edit("site.toml", "# frame", STX_ETX);
    site.wait_for_fault("loop", None);
    peer.send(b"\x0218\x03");
    assert_eq!(site.wait_for_notes(1), json!(["18"]));
    assert_eq!(site.served.ok("GET /api/status", "")["problems"], json!([]));
}

#[test]
fn a_closed_connection_is_made_again_and_joins_no_halves_of_frames() {
    let peer = Peer::tcp();
    let site = DeviceSite::start(
        &table("loop", "raw", &peer.link, ""),
        "device('loop'):on(note)",
        &[],
    );
    peer.send(b"1\n2");
    site.wait_for_notes(1);
    peer.hang_up();
    site.served
        .running
        .wait_for_log("loop: connected to tcp://");
    site.served.running.wait_for_log(" after ");
    peer.send(b"3\n");
    assert_eq!(site.wait_for_notes(2), json!(["1", "3"]));
    peer.respond_with(|request| [b"you said ", request].concat());
    assert_eq!(
        site.notes_of("note(device('loop'):request('a\\n'))", 1),
        json!(["you said a"])
    );
}

#[test]
fn udp_goes_both_ways_and_takes_what_comes_to_the_local_port() {
    let [device, other_port] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    let link = format!("udp://{}", device.local_addr().unwrap());
    let port = free_port();
    let more = format!("local_port = {port}\nframe = {{ silence = '5s' }}");
    let script = "device('loop'):on(function(frame) device('loop'):write(frame:reverse()) end)";
    let site = DeviceSite::start(&table("loop", "raw", &link, &more), script, &[]);
    site.wait_for_fault("loop", None);
    other_port
        .send_to(b"\xFF\r\n\0", format!("127.0.0.1:{port}"))
        .unwrap();
    let mut buffer = [0; 8];
    device
        .set_read_timeout(Some(Duration::from_secs(30)))
        .unwrap();
    let count = device.recv(&mut buffer).unwrap();
    assert_eq!(&buffer[..count], b"\0\n\r\xFF");
}

#[test]
fn an_input_takes_frames_and_reports_bytes_that_make_none() {
    let tables = format!("[inputs.count]\nlink = 'tcp://127.0.0.1:0'\n{STX_ETX}");
    let site = DeviceSite::start(
        &tables,
        "on('count', function(frame) note(#frame) end)",
        &[],
    );
    let address = logged_after(&site.served.running, "listening on tcp://");
    let send = |bytes: &[u8]| {
        TcpStream::connect(&address)
            .unwrap()
            .write_all(bytes)
            .unwrap()
    };
    let errors = || site.served.ok("GET /api/status", "")["errors"].to_string();
    send(b"12\r\n");
    wait_for("the problem", || {
        errors().contains("input count: bytes arrive but make no frame")
    });
    send(b"\x02\xFF\n\x03");
    assert_eq!(site.wait_for_notes(1), json!([2]));
    assert_eq!(errors(), "[]");
}

#[test]
fn a_relay_shares_a_bus_with_a_sign_and_a_dead_unit_and_is_left_off() {
    let bus = Peer::pty();
    let sign_table = format!(
        "driver = 'oled485'\nlink = '{}'\nbaud = 9600\naddress = 7\n",
        bus.link
    );
    let mut sign = Emulator::new(&sign_table).unwrap();
    bus.respond_with(move |bytes| match bytes {
        COIL_ON | COIL_OFF => bytes.to_vec(),
        [2, ..] => Vec::new(),
        _ => sign.receive(bytes),
    });
    let tables = format!("[signs.desk]\n{sign_table}")
        + &table("relay", "modbus", &bus.link, "")
        + &table("dead", "modbus", &bus.link, "unit = 2\ntimeout = 0.1");
    let site = DeviceSite::start(&tables, "sign('desk'):playlist { 'Hello' }", &[]);
    let notes = site.notes_of("note(device('dead'):read('coil', 0))", 1);
    assert!(
        notes[0]
            .as_str()
            .unwrap()
            .starts_with("no reply from /dev/"),
        "{notes}"
    );
    assert_eq!(
        site.notes_of("device('relay'):pulse(0, '1h', note)", 1),
        json!([true])
    );
    wait_for("the sign", || {
        site.served.ok("GET /api/signs/desk", "")["connected"] == true
    });
    assert_eq!((bus.count(COIL_ON), bus.count(COIL_OFF)), (1, 0));
    site.served.running.stop(Signal::SIGTERM);
    assert_eq!((bus.count(COIL_ON), bus.count(COIL_OFF)), (1, 1));
}

#[test]
fn the_end_of_a_pulse_outlives_a_change_of_settings_while_the_unit_is_silent() {
    let bus = Peer::pty();
    bus.respond_with(|bytes| {
        if bytes == COIL_ON {
            bytes.to_vec()
        } else {
            Vec::new()
        }
    });
    let site = DeviceSite::start(
        &table("relay", "modbus", &bus.link, "timeout = 0.3"),
        "",
        &[],
    );
    assert_eq!(
        site.notes_of("device('relay'):pulse(0, '1h', note)", 1),
        json!([true])
    );
    site.site
        .edit("site.toml", "timeout = 0.3", "timeout = 0.2");
    site.served.running.wait_for_log("coil 0 was still on");
    bus.respond_with(|bytes| {
        if bytes == COIL_OFF {
            bytes.to_vec()
        } else {
            Vec::new()
        }
    });
    wait_for("the answer to the end of the pulse", || {
        site.state("relay")["confirmed"] == true
    });
    assert!(bus.count(COIL_OFF) > 3);
}

#[test]
fn an_adapters_echo_is_passed_over_if_site_toml_says_that_it_has_one() {
    let peer = Peer::pty();
    peer.respond_with(|bytes| [bytes, b"17\r"].concat());
    let site = DeviceSite::start(&table("loop", "raw", &peer.link, "echo = true"), "", &[]);
    assert_eq!(
        site.notes_of("note(device('loop'):request('?\\r'))", 1),
        json!(["17"])
    );
}

#[test]
fn no_command_but_run_touches_a_device() {
    let peer = Peer::tcp();
    let tables = table("loop", "raw", &peer.link, "")
        + "[devices.hall]\ndriver = 'speaker'\nplayer = ['touch', 'played']";
    let script = "device('loop'):write('a') device('hall'):play('bell') every(1, function() device('loop'):write('b') end)";
    let site = crate::support::web::site(&tables, script);
    site.write(
        "tests/a.lua",
        "advance(1) expect(device('loop').sent, { 'a', 'b' })",
    );
    let span = [
        "simulate",
        "--from",
        "2027-01-04T08:00",
        "--to",
        "2027-01-04T08:01",
    ];
    for command in [&["check"][..], &["render"], &["test"], &span] {
        let (code, text, log) = site.command(command);
        assert_eq!(code, 0, "{text}{log}");
    }
    assert!(
        site.command(&span)
            .1
            .contains("08:00:00  hall: play \"bell\"\n")
    );
    let running = site.run(&["--emulate", "-v"]);
    running.wait_for_log("loop: write \"b\"");
    assert!(peer.received().is_empty() && !site.path("played").exists());
}

#[test]
fn each_mistake_in_a_devices_table_has_its_line_and_a_way_out() {
    let plc = table("a", "modbus", "serial:COM3", "");
    for (tables, part) in [
        (
            table("a", "modbos", "emulator", ""),
            "2: [devices.a] driver: unknown driver \"modbos\"; did you mean \"modbus\"?",
        ),
        (
            table("a", "raw", "emulator", "unit = 1"),
            "4: [devices.a] unit: this driver has no such setting",
        ),
        (
            table("a", "raw", "udp://localhost", ""),
            "3: [devices.a] link: the port is missing",
        ),
        (
            table("a", "escpos", "serial:/dev/usb/lp0", ""),
            "did you mean \"file:/dev/usb/lp0\"?",
        ),
        (
            table("a", "raw", "tcp://localhost:1", "rts = true"),
            "rts: only a serial: link has this line",
        ),
        (
            table("a", "modbus", "serial:COM3", "format = '7E1'"),
            "Modbus RTU needs 8 data bits",
        ),
        (
            plc.clone() + &table("b", "modbus", "serial:COM3", ""),
            "[devices.b] unit: a is unit 1 on this link too",
        ),
        (
            plc.clone() + &table("b", "modbus", "serial:COM3", "unit = 2\nformat = '8E1'"),
            "both need the same format",
        ),
        (
            plc + &table("b", "escpos", "serial:COM3", ""),
            "each need a link to themselves",
        ),
        (
            table("a", "speaker", "host", "speech = 'piper'"),
            "piper needs voice",
        ),
    ] {
        let site = Site::empty();
        site.write("site.toml", &tables);
        let (code, _, log) = site.command(&["check"]);
        assert!(code == 1 && log.contains(part), "{tables}{log}");
    }
}

#[test]
#[ignore = "needs strace"]
fn the_port_is_given_its_format_and_rts_is_on_only_while_sending() {
    let peer = Peer::pty();
    let settings = "format = '7E2'\ndtr = false\nrts = 'rs485'";
    let site = Site::empty();
    site.write("site.toml", table("loop", "raw", &peer.link, settings));
    site.write("scripts/main.lua", "device('loop'):write('ping')");
    let mut strace = Command::new("strace");
    strace.args([
        "-f",
        "-D",
        "-e",
        "trace=ioctl,write",
        env!("CARGO_BIN_EXE_signwright"),
        "run",
    ]);
    let running = Running::start(strace.arg(site.path("")));
    let expected = [
        "CS7|CSTOPB|CREAD|PARENB",
        "TIOCMBIC, [TIOCM_DTR]",
        "TIOCMBIC, [TIOCM_RTS]",
        "TIOCMBIS, [TIOCM_RTS]",
        "\"ping\"",
        "TCSBRK, 1",
        "TIOCMBIC, [TIOCM_RTS]",
    ];
    wait_for("the calls in their order", || {
        let log = running.log();
        let rest = expected
            .iter()
            .try_fold(&log[..], |rest, call| Some(rest.split_once(call)?.1));
        rest.is_some()
    });
}

/// Runs a script of tests/judges with these packages from PyPI.
pub fn judge(script: &str, packages: &[&str]) -> Command {
    let root = env!("CARGO_MANIFEST_DIR");
    let mut install = Command::new(format!("{root}/.ci/pip-install"));
    let (code, folder, log) = outcome(install.args(packages));
    assert_eq!(code, 0, "{log}");
    let mut python = Command::new("python3");
    python
        .env("PYTHONPATH", folder.trim())
        .arg(format!("{root}/tests/judges/{script}"));
    python
}

#[test]
#[ignore = "needs pymodbus, from PyPI"]
fn pymodbus_agrees_over_tcp_and_a_pty_and_is_found_again_after_a_restart() {
    let scratch = Site::empty();
    let (port, pty) = (free_port(), scratch.path("pty").display().to_string());
    for (kind, place, link, more) in [
        ("tcp", &port, format!("tcp://127.0.0.1:{port}"), ""),
        (
            "rtu-over-tcp",
            &port,
            format!("tcp://127.0.0.1:{port}"),
            "protocol = 'rtu'\n",
        ),
        ("pty", &pty, format!("serial:{pty}"), "baud = 19200\n"),
    ] {
        let tables = table("one", "modbus", &link, more)
            + &table("two", "modbus", &link, &format!("{more}unit = 2"));
        let site = DeviceSite::start(&tables, "one, two = device('one'), device('two')", &[]);
        for _ in 0..2 {
            site.wait_for_fault("one", Some("cannot use"));
            let mut command = judge("modbus_units.py", &["pymodbus==3.16.3", "pyserial==3.5"]);
            let server = Running::start(command.args([kind, place]));
            wait_for("an answer", || {
                site.notes_of("note(one:read('holding', 1))", 1) == json!([[101]])
            });
            let reads = "note(two:read('holding', 18, 2)) note(one:read('discrete', 0, 3))
                note(one:read('input', 0, 1, { type = 'float32' })) note(one:read('input', 2, 1, { type = 'int32' }))
                note(one:read('holding', 500))";
            let refusal =
                "exception 2, illegal data address; the unit lacks it, and addresses count from 0";
            assert_eq!(
                site.notes_of(reads, 5),
                json!([[218, 219], [true, false, true], [21.5], [-70000], refusal]),
                "{kind}"
            );
            let writes = "one:write('coil', 1, true) one:write('coil', 7, { true, false, true })
                one:write('holding', 0, 65535) one:write('holding', 1, 1.5, { type = 'float32', word_order = 'low-first' })
                one:write('holding', 3, 7, { multiple = true })
                note(one:read('coil', 0, 10)) note(one:read('holding', 0, 5)) note(two:read('coil', 1))";
            let coils = [0, 1, 0, 0, 0, 0, 0, 1, 0, 1].map(|bit| bit == 1);
            assert_eq!(
                site.notes_of(writes, 3),
                json!([coils, [65535, 0, 0x3FC0, 7, 104], [false]]),
                "{kind}"
            );
            drop(server);
            _ = std::fs::remove_file(&pty);
        }
    }
}
