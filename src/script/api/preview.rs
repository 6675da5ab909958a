//! `sign:preview` and `sign:schedule`, which tell a script how a text would look, and what will play.

use std::cell::RefCell;

use crate::base::value::{Fields, Value};
use crate::draw::{Effect, Flaw, Frame, Page, Rect, Text, TextStyle};
use crate::driver::read_effect;
use crate::schedule::{FOREVER, read_date};
use crate::script::asset_version::AssetVersion;
use crate::script::day_plans::DaySpan;
use crate::script::host::Host;
use crate::site::Sign;

/// Draws a text slide as `sign` or its `zone` would show it. Nothing is logged.
pub fn preview(
    host: &Host,
    sign: &Sign,
    zone: Option<Rect>,
    slide: &Value,
) -> Result<Value, String> {
    let fields = Fields::new(slide, &[&["text", "effect"], TextStyle::OPTIONS])?;
    let panel = zone.map_or(sign.canvas(), |zone| sign.canvas().resized(zone));
    let reads = RefCell::default();
    let style = host.text_style(fields, true, panel.palette, AssetVersion::LastGood, &reads)?;
    let blank = Page {
        effect: fields.get("effect", read_effect)?.unwrap_or(Effect::CUT),
        ..Page::still(panel.blank().into(), FOREVER)
    };
    let (page, flaws) = style.slide(&fields.need("text", Text::read)?, blank, panel.palette)?;
    let letters = |frame: &Frame| Value::Text(panel.pixels(frame.clone()).to_string());
    let warnings = Flaw::warnings(flaws).into_iter().map(Value::Text);
    Ok(Value::map([
        ("picture", letters(&page.first_frame(panel.bounds()))),
        (
            "whole",
            page.direction()
                .map_or(Value::Nil, |_| letters(&page.picture)),
        ),
        ("warnings", Value::List(warnings.collect())),
    ]))
}

/// Returns what the sign called `name`, or its `zone`, will play on `date`.
pub fn schedule(
    host: &Host,
    name: &str,
    zone: Option<Rect>,
    date: &Value,
) -> Result<Value, String> {
    let date = read_date(date)?;
    let planners = host.planners.borrow();
    let planner = planners
        .get(name)
        .ok_or("only a page's function can ask for this, and the page must list the sign")?;
    let plan = planner(zone, date);
    let period = |(from, to): DaySpan, name: Value| {
        let [from, to] = [from, to].map(|time| Value::Text(time.to_string()));
        Value::map([("from", from), ("to", to), ("name", name)])
    };
    let lit = plan.lit.into_iter().map(|span| period(span, Value::Nil));
    let slides = plan.slides.into_iter();
    let slides = slides.map(|(span, label)| period(span, Value::Text(label)));
    Ok(Value::map([
        ("on", Value::List(lit.collect())),
        ("slides", Value::List(slides.collect())),
    ]))
}
