//! Ticket printers on real ptys, sockets and files.

use std::io::Read;
use std::net::TcpListener;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};

use serde_json::json;

use crate::devices::judge;
use crate::support::devices::DeviceSite;
use crate::support::peer::Peer;
use crate::support::{outcome, wait_for};

const RASTER: &[u8] = b"\x1Dv0";
const CUT: &[u8] = b"\x1DVB\0";
/// These are answers to `DLE EOT 2`. With `SILENT`, there is none.
const READY: u8 = 0x12;
const PAPER_END: u8 = 0x32;
const SILENT: u8 = 0;

fn printer(link: &str, more: &str) -> DeviceSite {
    let tables =
        format!("[devices.printer]\ndriver = 'escpos'\nlink = '{link}'\nbaud = 115200\n{more}");
    DeviceSite::start(&tables, "printer = device('printer')", &[])
}

/// Makes `peer` answer with the status that this returns, which a ticket changes to `after_ticket`.
fn answer_status(peer: &Peer, after_ticket: u8) -> Arc<AtomicU8> {
    let status = Arc::new(AtomicU8::new(READY));
    let shared = status.clone();
    peer.respond_with(move |bytes| {
        if bytes.windows(CUT.len()).any(|window| window == CUT) {
            shared.store(after_ticket, Ordering::Relaxed);
        }
        match (shared.load(Ordering::Relaxed), bytes) {
            (SILENT, _) => Vec::new(),
            (status, [.., 0x10, 0x04, 2]) => vec![status],
            (_, [.., 0x10, 0x04, 4]) => vec![READY],
            _ => Vec::new(),
        }
    });
    status
}

#[test]
fn paper_out_is_a_problem_and_its_ticket_is_never_printed() {
    let device_file = Peer::pty();
    let file_link = device_file.link.replace("serial:", "file:");
    let (pty, tcp) = (Peer::pty(), Peer::tcp());
    for (peer, link) in [
        (&pty, &pty.link),
        (&tcp, &tcp.link),
        (&device_file, &file_link),
    ] {
        let status = answer_status(peer, READY);
        let site = printer(link, "");
        let print = || site.notes_of("printer:print({ text = 'A1', height = 16 }, note)", 1);
        status.store(PAPER_END, Ordering::Relaxed);
        assert_eq!(print(), json!(["paper out; put in a new roll"]));
        site.wait_for_fault("printer", Some("paper out"));
        status.store(READY, Ordering::Relaxed);
        assert_eq!(print(), json!([true]));
        site.wait_for_fault("printer", None);
        assert_eq!((peer.count(RASTER), peer.count(CUT)), (1, 1), "{link}");
    }
}

#[test]
fn a_ticket_during_which_the_printer_stops_fails_and_is_not_sent_again() {
    for (after_ticket, part) in [
        (PAPER_END, "during or just after the ticket: paper out"),
        (SILENT, "no reply"),
    ] {
        let peer = Peer::tcp();
        let status = answer_status(&peer, after_ticket);
        let site = printer(&peer.link, "timeout = 0.5");
        let notes = site.notes_of("printer:print({ text = 'A1', height = 16 }, note)", 1);
        assert!(notes[0].as_str().unwrap().contains(part), "{notes}");
        status.store(READY, Ordering::Relaxed);
        site.wait_for_fault("printer", None);
        assert_eq!(peer.count(RASTER), 1);
    }
}

#[test]
fn a_ticket_whose_connection_is_reset_fails_and_is_filled_up_before_the_next() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = printer(
        &format!("tcp://{}", listener.local_addr().unwrap()),
        "status = false\nwidth = 8",
    );
    site.run("for _, rows in ipairs { 200, 1 } do printer:print({ height = rows, draw = function(c) c:clear('black') end }, note) end");
    // Closing a socket with bytes unread resets its connection.
    listener
        .accept()
        .unwrap()
        .0
        .read_exact(&mut [0; 20])
        .unwrap();
    let expected = [&[0; 200], CUT, b"\x1B@\x1Dv0\0\x01\0\x01\0\xFF", CUT].concat();
    let mut received = vec![0; expected.len()];
    let (mut second, _) = listener.accept().unwrap();
    second.read_exact(&mut received).unwrap();
    assert_eq!(received, expected);
    let notes = site.wait_for_notes(2);
    assert!(
        notes[0]
            .as_str()
            .unwrap()
            .starts_with("some or all of it may have been done"),
        "{notes}"
    );
    assert_eq!(notes[1], true);
}

#[test]
fn a_printer_that_never_answers_prints_but_is_not_confirmed() {
    let peer = Peer::tcp();
    let site = printer(&peer.link, "timeout = 0.05");
    assert_eq!(site.notes_of("printer:print('A1', note)", 1), json!([true]));
    wait_for("the ticket", || peer.count(CUT) == 1);
    let state = site.state("printer");
    assert_eq!(
        (&state["connected"], &state["confirmed"]),
        (&json!(true), &json!(false))
    );
}

#[test]
fn a_ticket_is_sent_only_once_its_number_is_on_disk() {
    let peer = Peer::tcp();
    let DeviceSite { served, site } = printer(&peer.link, "status = false");
    site.write(
        "scripts/take.lua",
        "after(0, function() store.incr('number') device('printer'):print('A') end)",
    );
    wait_for("the ticket", || peer.count(RASTER) == 1);
    drop(served);
    std::fs::remove_file(site.path("scripts/take.lua")).unwrap();
    let served = crate::support::web::Served::start(&site, &[]);
    assert_eq!(served.ok("GET /api/store/number", ""), 1);
}

/// Prints `slide` into a plain file, and returns the bytes.
fn bytes_of(site: &DeviceSite, slide: &str) -> Vec<u8> {
    site.site.write("paper", "");
    assert_eq!(
        site.notes_of(&format!("printer:print({slide}, note)"), 1),
        json!([true])
    );
    std::fs::read(site.site.path("paper")).unwrap()
}

fn file_printer(width: usize) -> DeviceSite {
    let site = printer("emulator", &format!("status = false\nwidth = {width}"));
    site.site.write("paper", "");
    let link = format!(
        "'escpos'\nlink = 'file:{}'",
        site.site.path("paper").display()
    );
    site.site
        .edit("site.toml", "'escpos'\nlink = 'emulator'", &link);
    site.served.running.wait_for_log("connected to file:");
    site
}

#[test]
#[ignore = "needs python-escpos, from PyPI"]
fn the_raster_of_a_picture_is_that_of_python_escpos() {
    let site = file_printer(381);
    let mut command = judge("escpos_raster.py", &["python-escpos==3.1"]);
    let raster = command
        .arg(site.site.path("picture.png"))
        .output()
        .unwrap()
        .stdout;
    assert_eq!(raster.len(), 8 + 48 * 203);
    let ours = bytes_of(&site, "{ image = 'picture.png', height = 203 }");
    assert!(ours == [b"\x1B@", &raster[..], CUT].concat());
}

#[test]
#[ignore = "needs zbarimg"]
fn zbarimg_reads_the_code_on_a_ticket() {
    let site = file_printer(384);
    let slide = "{ height = 300, draw = function(c)
        c:text('A42 欢迎', { font = '16x32' }) c:region(0, 40, 384, 260):qr('https://example.org/t/A42') end }";
    let bytes = bytes_of(&site, slide);
    // A PBM file has the same rows as a raster.
    let rows = &bytes[10..bytes.len() - CUT.len()];
    site.site
        .write("ticket.pbm", [b"P4\n384 300\n", rows].concat());
    let mut zbarimg = Command::new("zbarimg");
    let (_, text, log) = outcome(
        zbarimg
            .args(["-q", "--nodbus"])
            .arg(site.site.path("ticket.pbm")),
    );
    assert_eq!(text, "QR-Code:https://example.org/t/A42\n", "{log}");
}
