//! A page is a drawn slide. This module works out how long a page lasts, and what it shows at each
//! moment. Throughout, `screen` is the bounds of the sign, or of the zone, that shows the page.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::{Effect, Frame, Rect, ScrollDirection};
use crate::base::value::Value;

/// Scrolling text pauses for this long at its start and at its end.
pub(super) const SCROLL_PAUSE: Duration = Duration::from_secs(1);
/// Text that is shown a screenful at a time keeps each screenful for a time between these two.
const MIN_SCREENFUL_STAY: Duration = Duration::from_secs(3);
const MAX_SCREENFUL_STAY: Duration = Duration::from_secs(6);
/// A blinking page is lit for this long, and then dark for this long.
const BLINK_INTERVAL: Duration = Duration::from_millis(400);
const BLINK_COUNT: u32 = 3;
/// The time between two frames of an effect.
const EFFECT_FRAME_INTERVAL: Duration = Duration::from_millis(40);

/// A whole percentage from 0 to 100, such as a speed or a brightness.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Percent(pub u8);

impl Percent {
    pub const DEFAULT_SPEED: Self = Self(50);

    /// Reads a number from 0 to 100, and rounds it.
    pub fn read(value: &Value) -> Result<Self, String> {
        match value.number() {
            Ok(number) if (0.0..=100.0).contains(&number) => Ok(Self(number.round() as u8)),
            _ => Err(value.expected("a percentage from 0 to 100")),
        }
    }

    /// Returns the nearest step on a scale where 0% is `at_zero` and 100% is `at_full`. The scale
    /// may run downwards.
    pub fn between(self, at_zero: u8, at_full: u8) -> u8 {
        let percent = u32::from(self.0);
        let hundredths = u32::from(at_zero) * (100 - percent) + u32::from(at_full) * percent;
        ((hundredths + 50) / 100) as u8
    }

    /// Returns the time to scroll by one pixel at this speed: 10 pixels a second at 0, and 60 at
    /// 100.
    pub fn time_per_pixel(self) -> Duration {
        Duration::from_secs(2) / (20 + u32::from(self.0))
    }
}

/// One frame of an animation, and how long it stays.
pub type TimedFrame = (Arc<Frame>, Duration);

/// How a page moves while it is on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Motion {
    Still,
    /// The picture is larger than the screen, and moves in this direction until its other end is
    /// in view.
    Scroll(ScrollDirection),
    /// The picture comes in at one edge of the screen, and leaves by the opposite edge.
    Marquee(ScrollDirection),
    /// These frames play in a loop. The first of them is also the page's `picture`.
    Animation(Arc<[TimedFrame]>),
}

/// A drawn slide: its picture, how it comes on, how it moves and how long it lasts.
// With `Eq`, two `Arc`s of the same pages are equal without a look at their contents.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page {
    /// The picture has the size of the screen, unless it scrolls.
    pub picture: Arc<Frame>,
    pub motion: Motion,
    pub effect: Effect,
    pub speed: Option<Percent>,
    /// The time that the slide asked for. [`Page::length`] is the time that it really takes.
    pub duration: Duration,
    /// If the page scrolls, the stretch of the picture that each character's lit pixels cover.
    /// Positions are counted in the direction of scrolling, from the end that is read first.
    pub characters: Arc<[Range<i32>]>,
}

/// Finds the current item in a loop of items that have these `lengths`, when the loop has played
/// for `elapsed`. Returns the item's index, and the time that it has left.
pub fn position_in_loop(
    lengths: impl Iterator<Item = Duration> + Clone,
    elapsed: Duration,
) -> (usize, Duration) {
    let total: Duration = lengths.clone().sum();
    let mut offset = elapsed
        .as_nanos()
        .checked_rem(total.as_nanos())
        .unwrap_or(0);
    for (index, length) in lengths.enumerate() {
        if offset < length.as_nanos() {
            return (index, length - Duration::from_nanos(offset as u64));
        }
        offset -= length.as_nanos();
    }
    (0, Duration::ZERO)
}

impl Page {
    /// Makes a page that comes on at once and does not move.
    pub fn still(picture: Arc<Frame>, duration: Duration) -> Self {
        Self {
            picture,
            motion: Motion::Still,
            effect: Effect::CUT,
            speed: None,
            duration,
            characters: Arc::default(),
        }
    }

    /// Replaces the picture with an animation. Equal frames in a row are merged, and the page is
    /// still if only one frame remains.
    pub fn with_animation(self, mut frames: Vec<TimedFrame>) -> Self {
        frames.dedup_by(|(frame, stay), (kept_frame, kept_stay)| {
            let is_repeat = frame == kept_frame;
            if is_repeat {
                *kept_stay += *stay;
            }
            is_repeat
        });
        let picture = match frames.first() {
            Some((first, _)) => first.clone(),
            None => self.picture,
        };
        let motion = if frames.len() > 1 {
            Motion::Animation(frames.into())
        } else {
            Motion::Still
        };
        Self {
            picture,
            motion,
            ..self
        }
    }

    /// Replaces the picture with screenfuls of text, each shown for long enough to be read.
    pub fn with_text_frames(self, frames: Vec<Frame>) -> Self {
        let share = self.duration / frames.len().max(1) as u32;
        let stay = share.clamp(MIN_SCREENFUL_STAY, MAX_SCREENFUL_STAY);
        let timed = frames.into_iter().map(|frame| (Arc::new(frame), stay));
        self.with_animation(timed.collect())
    }

    /// Returns how many bytes the page's pictures take.
    pub fn memory_size(&self) -> usize {
        let count = match &self.motion {
            Motion::Animation(frames) => frames.len(),
            _ => 1,
        };
        count * Frame::memory_for(self.picture.bounds())
    }

    /// Returns the direction in which the page scrolls, if it does.
    pub fn direction(&self) -> Option<ScrollDirection> {
        match self.motion {
            Motion::Scroll(direction) | Motion::Marquee(direction) => Some(direction),
            Motion::Still | Motion::Animation(_) => None,
        }
    }

    /// Returns a copy whose animation, if it has one, plays once instead of filling the duration.
    /// Once is enough for a sign that repeats the page by itself.
    pub fn played_once(&self) -> Self {
        let mut page = self.clone();
        if matches!(page.motion, Motion::Animation(_)) {
            page.duration = Duration::from_millis(1);
        }
        page
    }

    pub fn time_per_pixel(&self) -> Duration {
        self.speed
            .unwrap_or(Percent::DEFAULT_SPEED)
            .time_per_pixel()
    }

    /// Returns how many pixels the picture moves in one pass.
    fn scroll_distance(&self, screen: Rect) -> u32 {
        let picture = self.picture.bounds();
        match self.motion {
            Motion::Scroll(direction) => {
                (direction.extent(picture) - direction.extent(screen)).max(0) as u32
            }
            Motion::Marquee(direction) => {
                (direction.extent(picture) + direction.extent(screen)) as u32
            }
            Motion::Still | Motion::Animation(_) => 0,
        }
    }

    /// Returns how long the picture pauses at each end of a pass.
    fn pause(&self) -> Duration {
        match self.motion {
            Motion::Marquee(_) => Duration::ZERO,
            _ => SCROLL_PAUSE,
        }
    }

    /// Returns the time for one pass: scrolling from end to end, or playing the animation once.
    pub fn pass_time(&self, screen: Rect) -> Duration {
        match &self.motion {
            Motion::Animation(frames) => frames.iter().map(|(_, stay)| *stay).sum(),
            _ => self.time_per_pixel() * self.scroll_distance(screen) + self.pause() * 2,
        }
    }

    /// Returns how long the page stays on. This is its duration, made longer where the page would
    /// not otherwise be seen to its end.
    pub fn length(&self, screen: Rect) -> Duration {
        match self.motion {
            Motion::Still => self.duration,
            Motion::Scroll(_) | Motion::Animation(_) => self.duration.max(self.pass_time(screen)),
            Motion::Marquee(_) => {
                let pass = self.pass_time(screen);
                pass.mul_f64(self.duration.div_duration_f64(pass).ceil())
            }
        }
    }

    /// Returns what the screen shows once the picture has moved `moved` pixels from its start.
    pub(super) fn scrolled_by(
        &self,
        direction: ScrollDirection,
        moved: i32,
        screen: Rect,
    ) -> Frame {
        let last = direction.extent(self.picture.bounds()) - direction.extent(screen);
        let start = if direction.is_backward() {
            last - moved
        } else {
            moved
        };
        self.picture
            .crop(direction.band(start, direction.extent(screen), screen))
    }

    /// Returns the first screenful of the picture.
    pub fn first_frame(&self, screen: Rect) -> Frame {
        self.scrolled_by(self.direction().unwrap_or(ScrollDirection::Left), 0, screen)
    }

    /// Returns what the screen shows when the page has been on for `elapsed`. Also returns the time
    /// until that changes, unless it never does.
    pub fn frame(&self, screen: Rect, elapsed: Duration) -> (Arc<Frame>, Option<Duration>) {
        let mut next_blink = None;
        if self.effect.common() == Effect::BLINK && elapsed < BLINK_INTERVAL * BLINK_COUNT * 2 {
            let intervals = (elapsed.as_nanos() / BLINK_INTERVAL.as_nanos()) as u32;
            next_blink = Some(BLINK_INTERVAL * (intervals + 1) - elapsed);
            if intervals % 2 == 1 {
                let dark = Frame::new(screen.width as usize, screen.height as usize);
                return (Arc::new(dark), next_blink);
            }
        }
        let (frame, next_move) = match &self.motion {
            Motion::Still => (self.picture.clone(), None),
            Motion::Animation(frames) => {
                let (index, left) = position_in_loop(frames.iter().map(|(_, stay)| *stay), elapsed);
                (frames[index].0.clone(), Some(left))
            }
            Motion::Scroll(direction) | Motion::Marquee(direction) => {
                let (mut moved, next_move) = self.scroll_progress(screen, elapsed);
                // A marquee starts just outside the screen.
                if matches!(self.motion, Motion::Marquee(_)) {
                    moved -= direction.extent(screen);
                }
                (
                    Arc::new(self.scrolled_by(*direction, moved, screen)),
                    next_move,
                )
            }
        };
        (frame, next_blink.into_iter().chain(next_move).min())
    }

    /// Returns what [`Self::frame`] does, while the page's effect is still taking the screen `from`
    /// one picture `to` the page's own. `seed` decides which effect `random` stands for.
    pub fn coming_on(
        &self,
        from: &Frame,
        to: &Frame,
        elapsed: Duration,
        seed: u64,
    ) -> Option<(Arc<Frame>, Option<Duration>)> {
        // An effect takes from 1 s at a speed of 0 to 0.2 s at 100, but at most half of its slide.
        let milliseconds = self
            .speed
            .map_or(600, |speed| 10 * u64::from(speed.between(100, 20)));
        let length = Duration::from_millis(milliseconds).min(self.duration / 2);
        if elapsed >= length {
            return None;
        }
        let progress = elapsed.div_duration_f64(length);
        let between = self.effect.between(from, to, progress, seed)?;
        Some((Arc::new(between), Some(EFFECT_FRAME_INTERVAL)))
    }

    /// Returns how many pixels the picture has moved in the current pass, and the time until it
    /// next moves.
    fn scroll_progress(&self, screen: Rect, elapsed: Duration) -> (i32, Option<Duration>) {
        let distance = self.scroll_distance(screen);
        let pass = self.pass_time(screen);
        let in_pass = Duration::from_nanos((elapsed.as_nanos() % pass.as_nanos()) as u64);
        // If the page would end during this pass, the picture stays where the last pass left it.
        let pass_end = elapsed - in_pass + pass;
        if pass_end > self.length(screen) && matches!(self.motion, Motion::Scroll(_)) {
            return (distance as i32, None);
        }
        let moving_for = in_pass.saturating_sub(self.pause());
        let steps = moving_for.as_nanos() / self.time_per_pixel().as_nanos();
        let moved = (steps as u32).min(distance);
        let next_move = if moved == distance {
            pass
        } else {
            self.pause() + self.time_per_pixel() * (moved + 1)
        };
        (moved as i32, Some(next_move - in_pass))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCREEN: Rect = Rect::new(0, 0, 2, 1);

    fn page(picture: &str, motion: Motion, effect: Effect, millis: u64) -> Page {
        Page {
            motion,
            effect,
            speed: Some(Percent(0)),
            ..Page::still(
                Arc::new(Frame::from_picture(picture)),
                Duration::from_millis(millis),
            )
        }
    }

    /// Lists every frame that the page shows, each after its time in milliseconds.
    fn timeline(page: &Page, screen: Rect) -> String {
        let length = page.length(screen);
        let mut changes = Vec::new();
        let mut next = Some(Duration::ZERO);
        while let Some(now) = next.filter(|next| *next < length) {
            let (frame, wait) = page.frame(screen, now);
            changes.push(format!("{}:{}", now.as_millis(), frame.to_string().trim()));
            next = wait.map(|wait| now + wait);
        }
        format!("{} end:{}", changes.join(" "), length.as_millis())
    }

    #[test]
    fn a_short_slide_waits_for_its_text_to_end() {
        assert_eq!(
            timeline(
                &page(
                    "RGYR",
                    Motion::Scroll(ScrollDirection::Left),
                    Effect::CUT,
                    500
                ),
                SCREEN
            ),
            "0:RG 1100:GY 1200:YR end:2200"
        );
        assert_eq!(
            timeline(
                &page(
                    "RGYR",
                    Motion::Scroll(ScrollDirection::Right),
                    Effect::CUT,
                    500
                ),
                SCREEN
            ),
            "0:YR 1100:GY 1200:RG end:2200"
        );
    }

    #[test]
    fn a_long_slide_repeats_whole_passes_only() {
        assert_eq!(
            timeline(
                &page(
                    "RGY",
                    Motion::Scroll(ScrollDirection::Left),
                    Effect::CUT,
                    5000
                ),
                SCREEN
            ),
            "0:RG 1100:GY 2100:RG 3200:GY 4200:GY end:5000"
        );
    }

    #[test]
    fn a_marquee_enters_and_leaves() {
        assert_eq!(
            timeline(
                &page(
                    "RG",
                    Motion::Marquee(ScrollDirection::Left),
                    Effect::SCROLL,
                    100
                ),
                SCREEN
            ),
            "0:.. 100:.R 200:RG 300:G. end:400"
        );
        assert_eq!(
            timeline(
                &page(
                    "RG",
                    Motion::Marquee(ScrollDirection::Right),
                    Effect::SCROLL,
                    100
                ),
                SCREEN
            ),
            "0:.. 100:G. 200:RG 300:.R end:400"
        );
    }

    #[test]
    fn blink_goes_dark_three_times_and_stays_lit() {
        assert_eq!(
            timeline(&page("RG", Motion::Still, Effect::BLINK, 8000), SCREEN),
            "0:RG 400:.. 800:RG 1200:.. 1600:RG 2000:.. 2400:RG end:8000"
        );
    }
}
