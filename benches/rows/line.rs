//! The rows that compare an update on a serial line with the time that its bytes and replies need.

use std::io::{Read, Write};
use std::thread;
use std::time::{Duration, Instant};

use serialport::{SerialPort, TTYPort};
use signwright::Emulator;

use crate::quantile;
use crate::support::web::{HTTP, Served};
use crate::support::{Site, families};

const FAST_BAUD: u32 = 115_200;
/// An update is over once the line has been idle for this long.
const IDLE_TIMEOUT: Duration = Duration::from_millis(250);

/// This script changes every pixel or cell at each event.
const SCRIPT: &str =
    "on('go', function(n) hall:show { id = 'a', duration = '1h', draw = function(c)
  for y = 0, c.height - 1 do for x = (y + n) % 2, c.width - 1, 2 do c:pixel(x, y, 'yellow') end end
  if c.colors == 'text' then c:text(((n % 2 == 0 and 'a' or 'b'):rep(16) .. '\\n'):rep(4)) end
end } end)";

struct Update {
    /// The time from the update's first byte to its last.
    took: Duration,
    /// The time that the line needs for the bytes alone.
    needed: Duration,
    /// Each request, and the length of its reply.
    exchanges: Vec<(Vec<u8>, usize)>,
}

/// Acts as a half-duplex line for one update. It never sleeps, since a late wake-up would be
/// counted against the engine.
fn carry(line: &mut TTYPort, sign: &mut Emulator, byte_time: Duration) -> Update {
    let mut buffer = [0; 4096];
    let mut began = None;
    let mut free_at = Instant::now();
    let mut exchanges = Vec::new();
    let mut request = Vec::new();
    while Instant::now() < free_at + IDLE_TIMEOUT || began.is_none() {
        let count = line.read(&mut buffer).unwrap_or(0);
        let arrived = Instant::now();
        let reply = sign.receive(&buffer[..count]);
        if count > 0 {
            began.get_or_insert(arrived);
            request.extend(&buffer[..count]);
            free_at = free_at.max(arrived) + byte_time * (count + reply.len()) as u32;
        }
        if !reply.is_empty() {
            while Instant::now() < free_at {
                std::hint::spin_loop();
            }
            line.write_all(&reply).unwrap();
            exchanges.push((std::mem::take(&mut request), reply.len()));
        }
    }
    exchanges.push((request, 0));
    let bytes: usize = exchanges
        .iter()
        .map(|(request, reply)| request.len() + reply)
        .sum();
    Update {
        took: began.map_or(Duration::ZERO, |began| free_at - began),
        needed: byte_time * bytes as u32,
        exchanges,
    }
}

/// Sends the same bytes from a thread that only writes and reads, as the baseline.
fn replay(update: &Update, port: &mut TTYPort) {
    for (request, reply) in &update.exchanges {
        port.write_all(request).unwrap();
        port.read_exact(&mut vec![0; *reply]).unwrap();
    }
}

fn line() -> (TTYPort, TTYPort) {
    let (mut near, mut far) = TTYPort::pair().unwrap();
    near.set_timeout(Duration::ZERO)
        .and(far.set_timeout(Duration::from_secs(10)))
        .unwrap();
    (near, far)
}

fn row(driver: &str, size: &str, baud: u32) -> String {
    let (mut near, far) = line();
    let (mut bare_near, mut bare_far) = line();
    let table = format!(
        "driver = '{driver}'\nlink = 'serial:{}'\nbaud = {baud}\n{size}\n",
        far.name().unwrap()
    );
    let mut sign = Emulator::new(&table).unwrap();
    let byte_time = Duration::from_secs(10) / baud;
    let site = Site::new(&format!("{table}{HTTP}"), SCRIPT);
    let served = Served::start(&site, &[]);
    carry(&mut near, &mut sign, byte_time);
    let (mut ours, mut bare, mut needs) = (Vec::new(), Vec::new(), Vec::new());
    for number in 0..7 {
        let update = thread::scope(|scope| {
            scope.spawn(|| served.ok("POST /api/events/go", &number.to_string()));
            carry(&mut near, &mut sign, byte_time)
        });
        ours.push(update.took.div_duration_f64(update.needed));
        needs.push(1000.0 * update.needed.as_secs_f64());
        // On a slower line, wake-ups hardly count.
        if baud == FAST_BAUD {
            let again = thread::scope(|scope| {
                scope.spawn(|| replay(&update, &mut bare_far));
                carry(&mut bare_near, &mut sign, byte_time)
            });
            bare.push(again.took.div_duration_f64(again.needed));
        }
    }
    assert_eq!(sign.fact("refusals").as_deref(), Some("0"));
    let bare = if bare.is_empty() {
        String::new()
    } else {
        format!(", a bare loop {:.3}", quantile(&bare, 0.5))
    };
    format!(
        "{:.3} times {:.0} ms at {baud}{bare}",
        quantile(&ours, 0.5),
        quantile(&needs, 0.5)
    )
}

pub fn updates() {
    for driver in &families::on_link("pty") {
        let size = &families::size_keys(driver, 128, 32);
        println!(
            "| an update of {driver} | {}; {} |",
            row(driver, size, 9600),
            row(driver, size, FAST_BAUD)
        );
    }
}
