//! Draws a slide as a ticket, for `device:print`.

use std::time::Duration;

use super::binding::Caller;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::{Fields, Value};
use crate::device::escpos::Ticket;
use crate::draw::{Frame, Palette, Pixel, Rect};
use crate::driver::Panel;
use crate::script::convert::Any;
use crate::script::drawing::DrawSettings;

/// This many dots are a metre of paper.
const MAX_HEIGHT: u16 = 8000;
/// A drawing that ends within this many rows of its canvas's foot may have more lines below.
const FOOT_ROWS: i32 = 16;

/// Draws `slide` on paper of this `width`. Also returns the slide's options.
pub fn draw_ticket(
    caller: &Caller,
    slide: &Any,
    place: &Place,
    width: u16,
) -> Result<(Ticket, Value), String> {
    let (slide, table) = caller.slide(slide, place, &["height", "expires"])?;
    let fields = Fields::any(&table.options)?;
    if table.when.is_some() {
        return Err("when does not apply to a ticket".into());
    }
    let height = fields.get("height", |value| value.whole(1..=MAX_HEIGHT))?;
    let panel = Panel {
        width,
        height: height.unwrap_or(2 * width),
        palette: Palette::Paper,
    };
    let settings = DrawSettings {
        assets: caller.context.asset_version(),
        keeps_texts: true,
        ..DrawSettings::default()
    };
    let (page, reads) = slide.draw(caller.host(), panel, Duration::ZERO, settings);
    let page = page.map_err(|problem| problem.to_string())?;
    if page.direction().is_some() || reads.scrolling.is_some() {
        return Err("the text would have to scroll; give it more height, or a smaller font".into());
    }
    let warn = |message: &str| {
        let problem = Problem::new(
            place.clone(),
            ProblemKind::Appearance,
            format!("print: {message}"),
        );
        caller.host().report_once(LogEntry::Warning(problem));
    };
    let printed = printed_rows(&page.picture).unwrap_or_else(|| {
        warn("the ticket is blank; on paper, white and the light parts of images are not printed");
        Rect {
            height: 1,
            ..panel.bounds()
        }
    });
    let is_at_foot = printed.y + printed.height + FOOT_ROWS > panel.bounds().height;
    if height.is_none() && is_at_foot && slide.script().is_some() {
        warn("the drawing reaches the foot of its canvas, and may be cut short; give it a height");
    }
    let area = if height.is_some() {
        panel.bounds()
    } else {
        printed
    };
    let ticket = Ticket::new(&page.picture.crop(area), reads.texts.join("\n"));
    Ok((ticket, table.options))
}

/// Returns the part of `picture` from its first row with a dot to its last.
fn printed_rows(picture: &Frame) -> Option<Rect> {
    let has_dot = |y: &usize| picture.row(*y).iter().any(|pixel| *pixel != Pixel::OFF);
    let first = (0..picture.height()).find(has_dot)?;
    let last = (0..picture.height()).rfind(has_dot)?;
    Some(Rect {
        y: first as i32,
        height: (last + 1 - first) as i32,
        ..picture.bounds()
    })
}
