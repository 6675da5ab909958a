//! Fuzzing of what devices send, and of what feeds publish.

use std::io;
use std::time::Duration;

use crate::base::problem::Place;
use crate::base::value::{Fields, Value};
use crate::device::escpos::Ticket;
use crate::device::modbus::{Location, Operation, WordOrder};
use crate::device::{DeviceEmulator, DeviceEvent, Framed, Framer, Framing, Job, Task, Wire};
use crate::draw::Frame;
use crate::feed::{Document, Feed, html_to_text};
use crate::link::Heard;
use crate::schedule::StatedTime;
use crate::site::Site;

/// Reads the data as a feed, as HTML and as a time.
pub fn feeds(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    if let Ok(document) = Document::parse(&text) {
        assert!(text.contains(document.source_of(&document.root)));
        document.text_of(&document.root);
    }
    _ = Feed::parse(&text);
    assert!(!html_to_text(&text).contains(char::is_control));
    _ = StatedTime::parse_published(&text);
}

/// Reads the data's first line as the JSON of `frame`, and the rest as a stream. Checks that the
/// frames do not depend on how the stream is split.
pub fn framing(data: &[u8]) {
    let mut parts = data.splitn(2, |byte| *byte == b'\n');
    let framing = Framing::read(&Value::json_or_text(parts.next().unwrap_or_default()));
    let framing = framing.unwrap_or(Framing::LINES);
    // The stream is repeated so that it can pass the limit on a frame.
    let stream = parts.next().unwrap_or_default().repeat(4);
    let frames_by = |size| {
        let mut framer = Framer::new(framing.clone());
        let mut found: Vec<Framed> = Vec::new();
        for piece in stream.chunks(size) {
            framer.push(piece, Duration::ZERO, &mut found);
        }
        framer.push(&[], Duration::from_secs(60), &mut found);
        assert!(framer.deadline() > Duration::from_secs(60));
        found
    };
    assert_eq!(frames_by(1), frames_by(usize::MAX));
}

/// A device that answers each request with the next piece of the data, whose first byte is its
/// length.
struct ScriptedWire(std::vec::IntoIter<u8>);

impl Wire for ScriptedWire {
    fn open(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn send(&mut self, _: &[u8], _: Duration) -> io::Result<()> {
        Ok(())
    }

    fn exchange(
        &mut self,
        _: &[u8],
        _: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        let length = self.0.next().unwrap_or(0);
        let piece: Vec<u8> = self.0.by_ref().take(length.into()).collect();
        Ok(match piece.chunks(5).any(listen) {
            true => Heard::Reply,
            false if piece.is_empty() => Heard::Nothing,
            false => Heard::Noise,
        })
    }
}

fn tasks() -> Vec<Task> {
    let mut tasks = Vec::new();
    for table in ["holding", "coil"] {
        let no_options = Fields::Pairs(&[]);
        let location = Location::read(&table.into(), &0.into(), no_options, WordOrder::HighFirst);
        let location = location.expect("the table exists");
        tasks.push(Task::Modbus(Operation::Read {
            location,
            item_count: 2,
        }));
        tasks.push(Task::Modbus(Operation::Write {
            location,
            items: vec![1],
            as_multiple: false,
        }));
    }
    tasks.push(Task::Print(Ticket::new(&Frame::new(8, 1), String::new())));
    tasks
}

/// Gives the data to the Modbus and printer drivers as replies, and to their emulators as requests.
/// Checks that each job ends exactly once.
pub fn devices(data: &[u8]) {
    let settings = "devices.rtu = { driver = 'modbus', link = 'emulator' }
                    devices.tcp = { driver = 'modbus', link = 'emulator', protocol = 'tcp' }
                    devices.printer = { driver = 'escpos', link = 'emulator', width = 8 }
                    timezone = 'UTC'";
    let site = Site::parse(Ok(settings.into()), &|_| None).expect("the settings are right");
    for device in site.devices.values() {
        let mut emulator = DeviceEmulator::new(&device.config, || Duration::ZERO);
        _ = emulator.send(data, Duration::ZERO);
        let wire = ScriptedWire(Vec::from(data).into_iter());
        let mut session = device.session(|_| Box::new(wire), |_| Box::new(emulator));
        for task in tasks() {
            let job = Job {
                id: 0,
                task,
                priority: 0,
                expires: Duration::from_secs(1),
                place: Place::Nowhere,
            };
            session.handle_job(job, Duration::ZERO);
            session.step(&|| Duration::ZERO);
        }
        session.stop("the test has ended");
        let events = session.take_events();
        let ends = events
            .iter()
            .filter(|event| matches!(event, DeviceEvent::Done(..)));
        assert_eq!(ends.count(), tasks().len());
    }
}
