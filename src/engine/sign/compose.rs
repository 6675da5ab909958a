//! Composes zones into one animated slide, for a sign that can neither hold zones apart nor be sent
//! each frame.

use std::sync::Arc;
use std::time::Duration;

use crate::draw::{Frame, Page, Rect, in_passes, position_in_loop};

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
        for page in &in_passes(pages, screen) {
            let page = if pages.len() == 1 {
                &page.played_once()
            } else {
                page
            };
            for screenful in page.resting_screenfuls(screen) {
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

/// Composes `layers`, each of which is a place and the slides that take turns there. The result
/// lasts as long as the longest layer takes to go round. Text that would scroll jumps a
/// screenful at a time instead.
pub fn animation(blank: Frame, layers: &[(Rect, Vec<Page>)]) -> Page {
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
