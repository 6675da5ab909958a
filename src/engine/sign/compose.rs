//! Composes zones into one animated slide, for a sign that can neither hold zones apart nor be sent
//! each frame.

use std::sync::Arc;
use std::time::Duration;

use crate::draw::{Frame, Page, Rect, position_in_loop};
use crate::driver::Panel;

const MAX_FRAMES: usize = 240;
const MAX_STAY: Duration = Duration::from_secs(3600);

/// The pictures that one zone shows in turn, each with how long it stays.
struct Track {
    place: Rect,
    pictures: Vec<(Frame, Duration)>,
}

impl Track {
    fn new(place: Rect, pages: &[Page]) -> Self {
        let screen = Rect {
            x: 0,
            y: 0,
            ..place
        };
        let mut pictures = Vec::new();
        for page in pages {
            let screenfuls = if pages.len() == 1 {
                page.resting_screenfuls(screen)
            } else {
                page.jumping(screen).screenfuls(screen)
            };
            for screenful in screenfuls {
                pictures.push((screenful.frame, screenful.stay.min(MAX_STAY)));
            }
        }
        Self { place, pictures }
    }

    fn changes(&self) -> bool {
        self.pictures.len() > 1
    }

    fn stays(&self) -> impl Iterator<Item = Duration> + Clone {
        self.pictures.iter().map(|(_, stay)| *stay)
    }
}

/// A place, and the slides that take turns there.
pub type Layer = (Rect, Vec<Page>);

/// The last composition of a sign's still zones, which need not be made again each time that
/// another zone changes.
#[derive(Default)]
pub struct StillZones(Option<(Vec<Layer>, Page)>);

impl StillZones {
    /// Returns what [`animation`] does.
    pub fn animation(&mut self, panel: Panel, layers: Vec<Layer>) -> Page {
        self.0.take_if(|(last, _)| *last != layers);
        let (_, page) = self.0.get_or_insert_with(|| {
            let page = animation(panel.blank(), &layers);
            (layers, page)
        });
        page.clone()
    }
}

/// Composes `layers`. The result lasts as long as the longest layer takes to go round. Text that
/// would scroll jumps a screenful at a time instead.
pub fn animation(blank: Frame, layers: &[Layer]) -> Page {
    let tracks: Vec<Track> = layers
        .iter()
        .map(|(place, pages)| Track::new(*place, pages))
        .filter(|track| !track.pictures.is_empty())
        .collect();
    let changing = tracks.iter().filter(|track| track.changes());
    let length = changing
        .map(|track| track.stays().sum())
        .max()
        .unwrap_or(MAX_STAY);

    let mut frames = Vec::new();
    let mut elapsed = Duration::ZERO;
    while elapsed < length && frames.len() < MAX_FRAMES {
        let mut frame = blank.clone();
        // The frame stays until the first of the zones changes.
        let mut stay = length - elapsed;
        for track in &tracks {
            let (index, time_left) = position_in_loop(track.stays(), elapsed);
            frame.paste(&track.pictures[index].0, track.place.x, track.place.y);
            if track.changes() {
                stay = stay.min(time_left);
            }
        }
        frames.push((Arc::new(frame), stay));
        elapsed += stay;
    }
    Page::still(Arc::new(blank), length).with_animation(frames)
}
