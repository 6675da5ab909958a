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

/// Draws `slide` on paper of this `width`. Also returns the slide's options.
pub fn draw_ticket(
    caller: &Caller,
    slide: &Any,
    place: &Place,
    width: u16,
) -> Result<(Ticket, Value), String> {
    let (slide, table) = caller.slide(slide, place, &["height", "expires"])?;
    let fields = Fields::any(&table.options)?;
    if fields.has("when") {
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
    let printed = printed_rows(&page.picture);
    if printed.is_none() {
        let message = "print: the ticket is blank; on paper, white is not printed";
        let problem = Problem::new(place.clone(), ProblemKind::Appearance, message);
        caller.host().report_once(LogEntry::Warning(problem));
    }
    let area = printed
        .filter(|_| height.is_none())
        .unwrap_or(panel.bounds());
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
