//! Zones as one film, for a sign that can neither hold them apart nor be sent each frame.

use std::sync::Arc;
use std::time::Duration;

use crate::draw::{Frame, Page, Rect, position};

const MAX_SHOTS: usize = 240;
const LONGEST_STAY: Duration = Duration::from_secs(3600);

/// Each layer is a place and the slides that take turns in it. Text that would scroll turns pages instead.
pub fn film(blank: Frame, layers: &[(Rect, Vec<Page>)]) -> Page {
    let reel = |(place, pages): &(Rect, Vec<Page>)| {
        let screen = Rect {
            x: 0,
            y: 0,
            ..*place
        };
        let pages = pages.iter().map(|page| {
            if pages.len() == 1 {
                page.paged(screen).alone()
            } else {
                page.paged(screen)
            }
        });
        pages
            .flat_map(|page| page.screenfuls(screen))
            .map(|shot| (shot.frame, shot.stay.min(LONGEST_STAY)))
            .collect::<Vec<_>>()
    };
    let reels: Vec<(Rect, Vec<(Frame, Duration)>)> = layers
        .iter()
        .map(|layer| (layer.0, reel(layer)))
        .filter(|(_, reel)| !reel.is_empty())
        .collect();
    let rounds = reels
        .iter()
        .filter(|(_, reel)| reel.len() > 1)
        .map(|(_, reel)| reel.iter().map(|(_, stay)| *stay).sum());
    let (length, mut at, mut shots) = (
        rounds.max().unwrap_or(LONGEST_STAY),
        Duration::ZERO,
        Vec::new(),
    );
    while at < length && shots.len() < MAX_SHOTS {
        let (mut frame, mut stay) = (blank.clone(), length - at);
        for (place, reel) in &reels {
            let (index, left) = position(reel.iter().map(|(_, stay)| *stay), at);
            frame.paste(&reel[index].0, place.x, place.y);
            stay = if reel.len() > 1 { stay.min(left) } else { stay };
        }
        shots.push((Arc::new(frame), stay));
        at += stay;
    }
    Page::still(Arc::new(blank), length).filmed(shots)
}
