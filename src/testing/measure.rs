//! The rows of the benchmark that need the crate's private items. `cargo bench` runs them in a
//! release build. Each checks that its result is right, and prints its time without judging it.

use std::cell::Cell;
use std::hint::black_box;
use std::process::Command;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::{DateTime, FixedOffset};

use super::rig::any_site;
use crate::draw::{Canvas, Frame, Page, Palette, Pixel, Text, TextStyle};
use crate::driver::{
    Brightness, ContentKind, Desired, DesiredContent, DesiredInterrupt, DesiredProgramme, Family,
    Loopback,
};
use crate::schedule::{Moment, ShowNumber};
use crate::script::{Action, Host, Runtime};
use crate::site::{Folder, Site, SitePath};

const BATCHES: usize = 30;

/// Returns the shortest time, since a busy machine only ever adds time.
fn best(times: Vec<f64>) -> f64 {
    times.into_iter().fold(f64::MAX, f64::min)
}

fn site(settings: &str) -> Site {
    Site::parse(Ok(any_site(settings).into()), &|_| None).unwrap()
}

const CLOCK: &str = r#"
local n = 0
sign("hall"):playlist { function(c)
  n = n + 1
  c:rect(0, 0, c.width, c.height, "red")
  c:text(("%02d:%02d:%02d"):format(n // 3600 % 24, n // 60 % 60, n % 60), { x = 4, y = 4, font = "6x10" })
  c:text(("Frame %06d"):format(n), { x = 4, y = 17, font = "6x10" })
end }"#;

/// The engine chooses the fonts. Both lines have room for the same font as in [`CLOCK`].
const CLOCK_WITH_NO_FONT: &str = r#"
local n = 0
sign("hall"):playlist { function(c)
  n = n + 1
  c:rect(0, 0, c.width, c.height, "red")
  c:region(4, 4, 120, 10):text(("%02d:%02d:%02d"):format(n // 3600 % 24, n // 60 % 60, n % 60))
  c:region(4, 17, 120, 10):text(("Frame %06d"):format(n))
end }"#;

const SHAPED: &str = r#"
local n = 0
sign("hall"):playlist { function(c)
  n = n + 1
  c:text(("Room %d"):format(n % 1000), { x = 4, y = 0, font = "OpenSans-Light.ttf", size = 12 })
  c:text(("किसान धर्म %d"):format(n % 100), { x = 4, y = 16, font = "NotoSansDevanagari-Regular.ttf", size = 12 })
end }"#;

const PIXELS: &str = r#"
local n = 0
sign("hall"):playlist { function(c)
  n = n + 1
  for y = 0, 31 do
    for x = 0, 63 do
      c:pixel(x, y, x * 4 << 16 | y * 8 << 8 | n & 255)
    end
  end
end }"#;

const PIXELS_FROM_A_LIST: &str = r#"
local n, kept = 0, {}
sign("hall"):playlist { function(c)
  n = n + 1
  local colors = kept
  for y = 0, 31 do
    local first = y * 64 + 1
    for x = 0, 63 do
      colors[first + x] = x * 4 << 16 | y * 8 << 8 | n & 255
    end
  end
  c:pixels(colors)
end }"#;

/// This draws nothing, and shows what Lua itself needs for the loop.
const ARITHMETIC: &str = r#"
local n = 0
sign("hall"):playlist { function(c)
  n = n + 1
  local color
  for y = 0, 31 do
    for x = 0, 63 do
      color = x * 4 << 16 | y * 8 << 8 | n & 255
    end
  end
  c:pixel(63, 31, color)
end }"#;

/// Times the slide of a `script` with its packing, and the `drawing` of that name in
/// benches/pillow.py. Returns the figures for a row, and the first two pictures' bytes.
fn against_pillow(
    settings: &str,
    script: &str,
    drawing: &str,
    pack: impl Fn(&Frame) -> Vec<u8>,
) -> (String, [Vec<u8>; 2]) {
    const BATCH_TIME: Duration = Duration::from_millis(40);
    let folder = tempfile::tempdir().unwrap();
    let site = site(settings);
    for (name, content) in [("site.toml", ""), ("slide.lua", script)] {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    for name in ["OpenSans-Light.ttf", "NotoSansDevanagari-Regular.ttf"] {
        let source = format!("{}/tests/fonts/subsets/{name}", env!("CARGO_MANIFEST_DIR"));
        std::fs::copy(source, folder.path().join(name)).unwrap();
    }
    let host = Rc::new(Host::new(
        Folder::open(folder.path()).unwrap(),
        &site,
        Default::default(),
        Moment::start(DateTime::UNIX_EPOCH),
        Default::default(),
    ));
    let transaction = Runtime::new(&host).begin();
    let _script = transaction
        .load(&SitePath::new("slide.lua").unwrap())
        .ok()
        .unwrap();
    let Some(Action::Playlist { playlist, .. }) = transaction.take_actions().pop() else {
        panic!("no playlist")
    };
    let panel = site.signs["hall"].panel;
    let draw = || {
        let (page, _) = playlist.slides[0].draw(&host, panel, Duration::ZERO, Default::default());
        pack(&page.unwrap().picture)
    };
    let pictures = [draw(), draw()];
    // The two take turns, so that a busy spell of the machine falls on both.
    let (ours, theirs): (Vec<f64>, Vec<f64>) = (0..BATCHES)
        .map(|_| {
            let began = Instant::now();
            let mut frames = 0;
            while began.elapsed() < BATCH_TIME {
                for _ in 0..100 {
                    black_box(draw());
                    frames += 1;
                }
            }
            let ours = began.elapsed().as_secs_f64() * 1e6 / f64::from(frames);
            let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/pillow.py");
            let pillow = Command::new("python3")
                .args([script, drawing])
                .output()
                .unwrap();
            assert!(
                pillow.status.success(),
                "{}",
                String::from_utf8_lossy(&pillow.stderr)
            );
            let theirs = String::from_utf8_lossy(&pillow.stdout)
                .trim()
                .parse::<f64>();
            (ours, theirs.unwrap())
        })
        .unzip();
    let (ours, theirs) = (best(ours), best(theirs));
    let figures = format!(
        "{ours:.1} µs; Pillow {theirs:.1} µs; {:.1} times as fast",
        theirs / ours
    );
    (figures, pictures)
}

#[test]
#[ignore = "a benchmark"]
fn a_clock_against_pillow() {
    let pack = |frame: &Frame| {
        let mut bytes = Vec::new();
        frame.pack_columns(frame.bounds(), Pixel::has_red, &mut bytes);
        bytes
    };
    let settings = "driver = 'cl3000'\ncolors = 'mono'\nwidth = 128\nheight = 32";
    let (figures, clock) = against_pillow(settings, CLOCK, "clock", pack);
    assert!(clock[0].len() == 512 && clock[0][..4] == [0xFF; 4] && clock[0] != clock[1]);
    println!("| a Lua clock, packed | {figures} |");
    let (figures, pictures) = against_pillow(settings, CLOCK_WITH_NO_FONT, "clock", pack);
    assert_eq!(pictures, clock);
    println!("| the same clock with no font named | {figures} |");
    let (figures, [first, second]) = against_pillow(settings, SHAPED, "shaped", pack);
    assert!(first.iter().any(|byte| *byte != 0) && first != second);
    println!("| shaped text in two TTF fonts, packed | {figures} |");
}

#[test]
#[ignore = "a benchmark"]
fn every_pixel_against_pillow() {
    let pack = |frame: &Frame| {
        let levels: Vec<[u8; 3]> = frame.pixels().iter().map(|pixel| pixel.rgb()).collect();
        levels.into_flattened()
    };
    let settings = "driver = 'ddp'\nwidth = 64\nheight = 32";
    for (way, script) in [
        ("with c:pixel", PIXELS),
        ("with c:pixels", PIXELS_FROM_A_LIST),
        ("the arithmetic alone", ARITHMETIC),
    ] {
        let (figures, [first, second]) = against_pillow(settings, script, "pixels", pack);
        assert!(first.ends_with(&[252, 248, 1]) && second.ends_with(&[252, 248, 2]));
        println!("| every pixel of 64x32, packed: {way} | {figures} |");
    }
}

/// Returns the microseconds that a driver takes to bring its sign to a picture that is all new.
fn packing(settings: &str, screens: usize) -> f64 {
    const UPDATES: u32 = 300;
    let site = site(settings);
    let mut random = fastrand::Rng::with_seed(1);
    let sign = &site.signs["hall"];
    let utc = FixedOffset::east_opt(0).unwrap();
    let mut page = |letter: &str| {
        let mut frame = sign.panel.blank();
        if sign.panel.palette == Palette::Characters {
            let text = Text::plain(&vec![letter.repeat(16); 4].join("\n"));
            TextStyle::of(&[], false)
                .unwrap()
                .draw(&text, &mut Canvas::whole(&mut frame, sign.panel.palette));
        } else {
            frame = Frame::random(
                &mut random,
                frame.width(),
                frame.height(),
                sign.panel.palette,
            );
        }
        (Arc::new(frame), Duration::from_secs(1))
    };
    let states = ["a", "b"].map(|letter| {
        let page = Page::still(page(letter).0, Duration::from_secs(1))
            .with_animation((0..screens).map(|_| page(letter)).collect());
        let kind = sign.family.content_kind;
        Desired {
            content: DesiredContent::showing(page.clone(), kind, sign.panel, false),
            programme: DesiredProgramme::default(),
            ..Desired::showing(page, kind, sign.panel, Brightness::FULL, utc)
        }
    });
    let now = Moment::start(DateTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000));
    let mut emulator = sign.config.emulator();
    let in_emulator = Cell::new(Duration::ZERO);
    let answer = |request: &[u8], now| {
        let began = Instant::now();
        let reply = emulator.receive(request, now);
        in_emulator.update(|time| time + began.elapsed());
        reply
    };
    let mut port = Loopback { now, answer };
    let (mut session, mut states, mut show_numbers) = (
        sign.session(&sign.link, None),
        states,
        (1..).map(ShowNumber),
    );
    let batch = |_| {
        let began = Instant::now();
        for number in 0..UPDATES as usize {
            // The flash budget does not hold back an urgent interrupt.
            states[number % 2].interrupt =
                show_numbers.next().map(|show_number| DesiredInterrupt {
                    turn: show_number.0,
                    priority: 0,
                    show_number,
                    is_urgent: true,
                });
            session.handle_desired(states[number % 2].clone());
            session.step_until_idle(&mut port).unwrap();
            while session.poll_event().is_some() {}
        }
        (began.elapsed() - in_emulator.take()).as_secs_f64() * 1e6 / f64::from(UPDATES)
    };
    let time = best((0..BATCHES).map(batch).collect());
    assert_eq!(
        emulator.look(now.steady).frame,
        sign.panel.pixels(states[1].content.picture(sign.panel)),
        "{settings}"
    );
    time
}

#[test]
#[ignore = "a benchmark"]
fn packing_and_framing() {
    for family in Family::all() {
        for palette in family.palettes.iter().rev() {
            let time = |width, height, screens| {
                let sign = family.sample_sign(width, height);
                packing(&format!("{sign}colors = '{}'", palette.name()), screens)
            };
            let (small, large) = match family.size {
                None => (time(128, 32, 1), Some(time(640, 64, 1))),
                // A fixed size gets as many screens as add up to the pixels of 128 by 32.
                Some((width, height)) if family.content_kind == ContentKind::Playlists => {
                    let screens = (128 * 32 / usize::from(width) / usize::from(height)).max(1);
                    (
                        time(width, height, screens),
                        Some(time(width, height, 10 * screens)),
                    )
                }
                Some((width, height)) => (time(width, height, 1), None),
            };
            let growth = large.map_or(String::new(), |large| {
                format!(
                    "; 10 times the pixels take {:.1} times as long",
                    large / small
                )
            });
            let colors = palette.name();
            println!(
                "| packing {} {colors} | {small:.1} µs{growth} |",
                family.name
            );
        }
    }
}
