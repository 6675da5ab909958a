//! Fuzzing of the files and the text that users supply.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Locale, NaiveDate, TimeDelta};

use crate::base::value::{Fields, Value};
use crate::draw::{
    Canvas, FontFile, Frame, Image, ImageDemand, ImageStyle, Page, Palette, Text, TextStyle, View,
};
use crate::engine::{Engine, Mode};
use crate::schedule::{Moment, TimeZone};
use crate::site::{Folder, Site};
use crate::timetable;
use crate::tools::capture;

fn blank() -> Page {
    Page::still(Arc::new(Frame::new(32, 16)), Duration::from_secs(1))
}

/// Reads the data as `decode` does: hex, a dump, a trace, pcap or pcapng.
pub fn captures(data: &[u8]) {
    _ = capture::runs("file", data);
}

/// Reads the data as site.toml, in any encoding.
pub fn sites(data: &[u8]) {
    _ = Site::parse(Ok(data.to_vec()), &|name| {
        (name.len() > 2).then(|| name.to_owned())
    });
}

/// Reads the data as a font of any format, and draws with it.
pub fn fonts(data: &[u8]) {
    let Ok(font) = FontFile::decode(data.to_vec()).and_then(|file| file.at(None)) else {
        return;
    };
    let options = Value::map([("font", "a.bdf".into())]);
    let style = Fields::any(&options)
        .and_then(|fields| TextStyle::read(fields, true, &|_, _| Ok(font.clone())));
    _ = style.expect("the options are right").slide(
        &Text::plain("A0 б\u{301}\n欢 Gate שָׁלוֹם"),
        blank(),
        Palette::Mono,
    );
}

/// Reads the data as an image of any format, and makes a slide of it.
pub fn images(data: &[u8]) {
    let style = Fields::any(&Value::Nil).and_then(|fields| ImageStyle::read(fields, true));
    let style = style.expect("there are no options");
    let demand = ImageDemand::new(style, View::whole(&blank().picture, Palette::Seven));
    _ = Image::decode(data, demand).map(|image| style.slide(&image, blank(), Palette::Seven));
}

/// Lays the data out as text, both in pixels and in character cells.
pub fn text(data: &[u8]) {
    let text = Text::plain(&String::from_utf8_lossy(data));
    let options = [
        ("wrap", Value::Bool(true)),
        ("ellipsis", Value::Bool(data.len().is_multiple_of(2))),
    ];
    let style = TextStyle::of(&options, false).expect("the options are right");
    for palette in [Palette::RedGreen, Palette::Characters] {
        style.draw(&text, &mut Canvas::whole(&mut Frame::new(32, 16), palette));
        if let Ok((page, _)) = style.slide(&text, blank(), palette) {
            page.paged(blank().picture.bounds());
        }
    }
}

/// Hands the data to the script in fuzz/site/. The script takes a JSON object as a slide, and a
/// JSON list as a call on the canvas. It gives any other text to the parsers.
pub fn scripts(data: &[u8]) {
    let folder = Folder::open(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/site"))
        .expect("it is in the source");
    let now = Moment::start(DateTime::UNIX_EPOCH);
    let site = Site::load(&folder).expect("the settings are right");
    let mut engine = Engine::start(folder, site, now, Mode::AllFrames);
    assert!(!engine.has_broken_script());
    _ = match Value::json_or_text(data) {
        slide @ Value::Map(_) => engine.emit("slide", slide, now),
        call @ Value::List(_) => engine.emit("call", call, now),
        _ => engine.emit(
            "text",
            Value::Text(String::from_utf8_lossy(data).into_owned()),
            now,
        ),
    };
}

/// Reads the data as a spreadsheet or a calendar. Each row must then read again as it is spelled.
pub fn timetables(data: &[u8]) {
    let zone = TimeZone::bundled("Europe/Berlin").expect("the zone is bundled");
    let today = NaiveDate::from_ymd_opt(2027, 1, 4).expect("the date is real");
    let reader = timetable::Reader::new(Default::default(), Locale::de_DE, zone, today, true);
    for row in reader.read("file", data).unwrap_or_default().rows {
        let schedule = reader.schedule(&row.cells, today..today + TimeDelta::days(100));
        if let Err(cause) = schedule {
            assert!(cause.contains("limit"), "{cause}: {:?}", row.cells);
        }
    }
}
