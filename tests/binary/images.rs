//! Large images in a running engine, and `render` with sample data.

use std::io::Cursor;

use image::{ImageFormat, Rgb, RgbImage};
use nix::sys::signal::Signal::SIGTERM;

use crate::support::web::{HTTP, Served};
use crate::support::{Site, lua, wait_for};

fn encoded(width: u32, height: u32, color: [u8; 3], format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    RgbImage::from_pixel(width, height, Rgb(color))
        .write_to(&mut bytes, format)
        .unwrap();
    bytes.into_inner()
}

fn first_pixel(served: &Served) -> [u8; 3] {
    let (_, picture) = served.exchange("GET /api/signs/hall/frame.png", "", "");
    image::load_from_memory(&picture).map_or([9; 3], |picture| picture.into_rgb8()[(0, 0)].0)
}

const SIGN: &str = "driver = 'ddp'\nlink = 'emulator'\nwidth = 4\nheight = 1\n";

#[test]
fn photographs_are_decoded_while_the_engine_goes_on() {
    let site = Site::new(
        &format!("{SIGN}{HTTP}"),
        "hall:playlist { { draw = function(c) c:clear('blue') end } }",
    );
    let photograph = encoded(3000, 2000, [255, 0, 0], ImageFormat::Bmp);
    site.write("photo0.bmp", &photograph);
    // Together they take seconds to decode.
    let count = if cfg!(debug_assertions) { 4 } else { 100 };
    for number in 1..count {
        std::fs::hard_link(
            site.path("photo0.bmp"),
            site.path(&format!("photo{number}.bmp")),
        )
        .unwrap();
    }
    let served = Served::start(&site, &[]);
    let first_pixel = || first_pixel(&served);
    wait_for("the first slide", || first_pixel() == [0, 0, 255]);

    let script = "local slides = {}
        for n = 0, COUNT - 1 do slides[n + 1] = { image = ('photo%d.bmp'):format(n), fit = 'cover', duration = 100 } end
        hall:playlist(slides)";
    site.write(
        "scripts/main.lua",
        lua(&script.replace("COUNT", &count.to_string())),
    );
    served.running.wait_for_log("main.lua: reloaded");
    // The engine answers before the images have come, and the sign shows no gap until they have.
    assert_eq!(first_pixel(), [0, 0, 255]);
    wait_for("the photographs", || {
        let pixel = first_pixel();
        assert!(pixel == [0, 0, 255] || pixel == [255, 0, 0], "{pixel:?}");
        pixel == [255, 0, 0]
    });

    // An interrupt whose image turns out to be damaged never covers the playlist.
    site.write("damaged.bmp", &photograph[..photograph.len() - 9000]);
    let (status, _) = served.with(
        "POST /api/signs/hall/show",
        "",
        r#"{"image":"damaged.bmp","duration":100}"#,
    );
    if status == 200 {
        served
            .running
            .wait_for_log("damaged.bmp: the image is damaged");
    }
    assert_eq!(first_pixel(), [255, 0, 0]);

    let replace = |content: &[u8]| {
        site.write("new.tmp", content);
        std::fs::rename(site.path("new.tmp"), site.path("photo0.bmp")).unwrap();
    };
    replace(&photograph[..photograph.len() - 9000]);
    served.running.wait_for_log("the previous version stays");
    assert_eq!(first_pixel(), [255, 0, 0]);
    replace(&encoded(3000, 2000, [0, 255, 0], ImageFormat::Bmp));
    wait_for("the new photograph", || first_pixel() == [0, 255, 0]);
}

/// Defines `photo`, which makes a BMP of 3000 by 2000 pixels in one shade of grey.
const PHOTO: &str = "local function photo(level)
      local header = ('<c2I4I4I4I4i4i4I2I2I4I4I4I4I4I4'):pack('BM', 0, 0, 54, 40, 3000, 2000, 1, 24, 0, 0, 0, 0, 0, 0)
      return header .. string.char(level):rep(9000):rep(2000)
    end
    local function put(bytes) hall:playlist { name = 'radar', { image = { bytes = bytes }, fit = 'cover' } } end";

#[test]
fn a_damaged_download_leaves_the_last_picture_however_long_it_takes_to_decode() {
    let script = format!(
        "{PHOTO}
        on('good', function(level) put(photo(level)) end)
        on('bad', function() put(photo(9):sub(1, -9000)) end)"
    );
    let site = Site::new(
        &format!("{SIGN}{HTTP}[limits]\ntime = 30\nmemory = 256"),
        &script,
    );
    let served = Served::start(&site, &[]);
    served.ok("POST /api/events/good", "100");
    wait_for("the photograph", || first_pixel(&served) == [100; 3]);
    served.with("POST /api/events/bad", "", "");
    served.running.wait_for_log("the image is damaged");
    assert_eq!(first_pixel(&served), [100; 3]);
    served.ok("POST /api/events/good", "200");
    wait_for("the next photograph", || first_pixel(&served) == [200; 3]);
}

#[test]
fn a_still_picture_has_the_value_of_a_stubbed_feed() {
    let script = "local feed = require('signwright.poll') { url = 'http://feed.test/', key = 'c' }
        hall:playlist { function(c) c:pixel(0, 0, feed() or 0) end }";
    let site = Site::new(SIGN, script);
    site.write("data.json", "\"blue\"");
    assert_eq!(
        site.command(&["render", "--stub", "http://feed.test=data.json"]),
        (0, "B...\n".into(), String::new())
    );
    let (code, _, log) = site.command(&["render", "--store", "c=blue"]);
    assert!(code == 1 && log.contains("use --stub"), "{log}");
}

#[test]
fn render_takes_values_events_and_feeds_and_reads_the_store_only_when_told() {
    let script = "on('paint', function(data) store.set('b', data.color) end)
        on('fetch', function()
          hall:zone { x = 3 }:playlist { { image = { bytes = http.get('http://feed.test/icon?a=1').body } } }
        end)
        local feed = require('signwright.poll') { url = 'http://feed.test/data', key = 'c' }
        hall:playlist { function(c)
          c:pixel(0, 0, store.get('a', 0)) c:pixel(1, 0, store.get('b', 0)) c:pixel(2, 0, feed() or 0)
        end }";
    let site = Site::new(SIGN, script);
    site.write("data.json", "\u{FEFF}\"blue\"");
    site.write("icon.png", encoded(1, 1, [255, 255, 0], ImageFormat::Png));
    let render = |flags: &str| {
        site.command(
            &["render"]
                .into_iter()
                .chain(flags.split_whitespace())
                .collect::<Vec<_>>(),
        )
    };
    let flags = r#"--store a=red --event paint={"color":"green"} --event fetch
        --stub http://feed.test/data=data.json --stub http://feed.test/icon?a=1=icon.png"#;
    assert_eq!(render(flags), (0, "RGBY\n".into(), String::new()));
    assert!(
        render("--event pain")
            .2
            .contains("no script handles the event \"pain\"")
    );
    assert_eq!(render("--store a={red").0, 2);

    let site = Site::new(
        &format!("{SIGN}{HTTP}"),
        "hall:playlist { function(c) c:pixel(0, 0, store.get('a', 0)) end }",
    );
    let render = |flags: &[&str]| site.command(&[&["render"], flags].concat());
    assert!(
        render(&["--state-dir", ".signwright"])
            .2
            .contains("no such file")
    );
    let served = Served::start(&site, &[]);
    served.ok("PUT /api/store/a", "\"cyan\"");
    assert_eq!(render(&["--state-dir", ".signwright"]).1, "C...\n");
    served.running.stop(SIGTERM);
    assert_eq!(render(&["--state-dir", ".signwright"]).1, "C...\n");
    assert_eq!(
        render(&["--state-dir", ".signwright", "--store", "a=red"]).1,
        "R...\n"
    );
    assert_eq!(render(&[]).1, "....\n");
}
