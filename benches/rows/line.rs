//! Updates on a serial line, against the time that their bytes and replies need.

use std::io::{Read, Write};
use std::time::{Duration, Instant};

use serialport::{SerialPort, TTYPort};
use signwright::Emulator;

use crate::quantile;
use crate::support::Site;
use crate::support::web::{HTTP, Served};

/// An update is over once the line has been idle for this long.
const QUIET: Duration = Duration::from_millis(250);

/// Every pixel or cell changes each time.
const SCRIPT: &str = "on('go', function(n) hall:show { id = 'a', duration = '1h', draw = function(c)
  for y = 0, c.height - 1 do for x = (y + n) % 2, c.width - 1, 2 do c:pixel(x, y, 'yellow') end end
  if c.colors == 'text' then c:text(((n % 2 == 0 and 'a' or 'b'):rep(16) .. '\\n'):rep(4)) end
end } end)";

/// A half-duplex line. Gives the time from the first byte to the last, and the time that the bytes alone need.
fn carry(line: &mut TTYPort, sign: &mut Emulator, byte_time: Duration) -> (Duration, Duration) {
    let (mut buffer, mut began, mut free_at, mut bytes) = ([0; 4096], None, Instant::now(), 0);
    while Instant::now() < free_at + QUIET || began.is_none() {
        let count = line.read(&mut buffer).unwrap_or(0);
        let (arrived, reply) = (Instant::now(), sign.receive(&buffer[..count]));
        if count > 0 {
            began.get_or_insert(arrived);
            bytes += (count + reply.len()) as u32;
            free_at = free_at.max(arrived) + byte_time * (count + reply.len()) as u32;
        }
        if !reply.is_empty() {
            // A sleep would end late, and charge that to the engine.
            while Instant::now() < free_at {
                std::hint::spin_loop();
            }
            line.write_all(&reply).unwrap();
        }
    }
    (began.map_or(Duration::ZERO, |began| free_at - began), byte_time * bytes)
}

pub fn updates() {
    let size = "width = 128\nheight = 32";
    for (driver, size) in [("cl3000", size), ("bx5e", size), ("coolledx", size), ("lcy", ""), ("oled485", "")] {
        let figures = [9600, 115_200].map(|baud| {
            let (mut line, far) = TTYPort::pair().unwrap();
            line.set_timeout(Duration::from_millis(10)).unwrap();
            let table =
                format!("driver = '{driver}'\nlink = 'serial:{}'\nbaud = {baud}\n{size}\n", far.name().unwrap());
            let (mut sign, byte_time) = (Emulator::new(&table).unwrap(), Duration::from_secs(10) / baud);
            let site = Site::new(&format!("{table}{HTTP}"), SCRIPT);
            let served = Served::start(&site, &[]);
            carry(&mut line, &mut sign, byte_time);
            let (ratios, needs): (Vec<f64>, Vec<f64>) = (0..7)
                .map(|number| {
                    let (took, needed) = std::thread::scope(|scope| {
                        scope.spawn(|| served.ok("POST /api/events/go", &number.to_string()));
                        carry(&mut line, &mut sign, byte_time)
                    });
                    (took.div_duration_f64(needed), 1000.0 * needed.as_secs_f64())
                })
                .unzip();
            assert_eq!(sign.fact("refusals").as_deref(), Some("0"));
            format!("{:.3} times {:.0} ms at {baud}", quantile(&ratios, 0.5), quantile(&needs, 0.5))
        });
        println!("| an update of {driver} | {} |", figures.join("; "));
    }
}
