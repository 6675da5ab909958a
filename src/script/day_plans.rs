//! What the engine lends a page's function, so that it can show what signs will play.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::draw::Rect;
use crate::schedule::TimeOfDay;

/// A period of one day.
pub type DaySpan = (TimeOfDay, TimeOfDay);

/// What a sign or a zone plays on one date.
#[derive(Default)]
pub struct DayPlan {
    /// The periods in which the sign is on.
    pub lit: Vec<DaySpan>,
    /// Each period in which a slide is in rotation and the sign is on, with the slide's label. They
    /// are in the order of their starts.
    pub slides: Vec<(DaySpan, String)>,
}

/// Works out the plan of one sign, or of one of its zones.
pub type Planner = Box<dyn Fn(Option<Rect>, NaiveDate) -> DayPlan>;

/// The planner for each of a page's signs, by the sign's name.
pub type Planners = BTreeMap<String, Planner>;
