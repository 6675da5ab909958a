//! Long text makes pass after pass until its slide's time is up. This brings those passes to signs
//! that are not sent each frame.

use std::time::Duration;

use super::{Effect, Motion, Page, Rect};

/// The most passes that the slides of one playlist are split into, all together.
const MAX_PASSES: usize = 240;

/// Returns a playlist with a page for each pass of its long texts. A sign plays each stored page
/// once in its turn, so it would otherwise rest on a text's end for the rest of the slide's time.
pub fn in_passes(pages: &[Page], screen: Rect) -> Vec<Page> {
    let scrolling = pages.iter().filter_map(Page::direction).count();
    let max_count = (MAX_PASSES / scrolling.max(1)).max(1) as u32;
    let passes = pages.iter().flat_map(|page| page.passes(screen, max_count));
    match pages {
        // The sign repeats a lone page by itself.
        [_] => passes.take(1).collect(),
        _ => passes.collect(),
    }
}

impl Page {
    /// Splits the page into at most `max_count` passes. The last takes any time that is left over.
    fn passes(&self, screen: Rect, max_count: u32) -> Vec<Self> {
        if self.direction().is_none() {
            return vec![self.clone()];
        }
        let (pass, length) = (self.pass_time(screen), self.length(screen));
        // A marquee's length is a whole number of passes, but for rounding.
        let fitting = (length + Duration::from_micros(1)).div_duration_f64(pass) as u32;
        let count = fitting.clamp(1, max_count);
        let is_marquee = matches!(self.motion, Motion::Marquee(_));
        let numbered = |number: u32| Self {
            duration: if number < count || is_marquee {
                pass
            } else {
                length - pass * (count - 1)
            },
            effect: if number == 1 || is_marquee {
                self.effect
            } else {
                Effect::CUT
            },
            ..self.clone()
        };
        (1..=count).map(numbered).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::{Frame, Percent, ScrollDirection};

    const SCREEN: Rect = Rect::new(0, 0, 2, 1);

    /// Returns a page whose pass takes 2.2 s: two rests of a second, and two steps of 0.1 s.
    fn long_text(duration: Duration) -> Page {
        Page {
            motion: Motion::Scroll(ScrollDirection::Left),
            speed: Some(Percent(0)),
            ..Page::still(Frame::from_picture("RGYR").into(), duration)
        }
    }

    fn milliseconds(pages: &[Page]) -> Vec<u128> {
        let passes = in_passes(pages, SCREEN).into_iter();
        passes.map(|page| page.length(SCREEN).as_millis()).collect()
    }

    #[test]
    fn passes_fill_the_slides_time_and_a_lone_slide_needs_only_one() {
        let text = long_text(Duration::from_secs(7));
        let still = Page::still(Frame::new(2, 1).into(), Duration::from_secs(5));
        assert_eq!(
            milliseconds(&[text.clone(), still]),
            [2200, 2200, 2600, 5000]
        );
        assert_eq!(milliseconds(&[text]), [2200]);
    }

    #[test]
    fn a_playlist_is_split_into_no_more_than_the_limit() {
        let pages = vec![long_text(Duration::from_secs(86_400)); 3];
        let lengths = milliseconds(&pages);
        assert_eq!(lengths.len(), MAX_PASSES);
        assert_eq!(lengths.iter().sum::<u128>(), 3 * 86_400_000);
    }
}
