//! A drawn slide, and how it moves while it is on.

use std::sync::Arc;
use std::time::Duration;

use super::{Effect, Frame, Rect};
use crate::value::Value;

/// Scrolling text rests this long at its start and at its end.
const REST: Duration = Duration::from_secs(1);
const SHORTEST_SCREENFUL: Duration = Duration::from_secs(3);
const LONGEST_SCREENFUL: Duration = Duration::from_secs(6);
const BLINK_HALF: Duration = Duration::from_millis(400);
const BLINKS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Percent(pub u8);

impl Percent {
    /// On a scale from `low` to `high`, to the nearest step.
    pub fn between(self, low: u8, high: u8) -> u8 {
        ((u32::from(low) * u32::from(100 - self.0) + u32::from(high) * u32::from(self.0) + 50) / 100) as u8
    }

    pub fn read(value: &Value) -> Result<Self, String> {
        let number = value.number().ok().filter(|number| (0.0..=100.0).contains(number));
        number.map(|number| Self(number.round() as u8)).ok_or_else(|| value.expected("a percentage from 0 to 100"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motion {
    Still,
    /// From its left end to its right.
    Sideways,
    /// From its top to its bottom.
    Upward,
    /// In at the right of the sign and out at the left.
    Marquee,
    /// A screenful at a time, from its top to its bottom.
    Paged,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Page {
    /// The size of the sign, unless it moves.
    pub picture: Arc<Frame>,
    pub motion: Motion,
    pub effect: Effect,
    pub speed: Option<Percent>,
    pub duration: Duration,
}

pub struct Screenful {
    pub frame: Frame,
    pub effect: Effect,
    pub stay: Duration,
}

impl Page {
    pub fn still(picture: Arc<Frame>, duration: Duration) -> Self {
        Self { picture, motion: Motion::Still, effect: Effect::CUT, speed: None, duration }
    }

    /// The time for one pixel of movement: 10 pixels a second at speed 0, and 60 at 100.
    fn pace(&self) -> Duration {
        Duration::from_secs(2) / (20 + u32::from(self.speed.map_or(50, |speed| speed.0)))
    }

    /// How many pixels it moves in one pass over a `screen`, and how long it rests at either end.
    fn travel(&self, screen: Rect) -> (u32, Duration) {
        let picture = self.picture.bounds();
        match self.motion {
            Motion::Still | Motion::Paged => (0, REST),
            Motion::Sideways => ((picture.width - screen.width).max(0) as u32, REST),
            Motion::Upward => ((picture.height - screen.height).max(0) as u32, REST),
            Motion::Marquee => ((picture.width + screen.width) as u32, Duration::ZERO),
        }
    }

    /// The time to move from end to end once.
    pub fn pass(&self, screen: Rect) -> Duration {
        let (pixels, rest) = self.travel(screen);
        match self.motion {
            Motion::Paged => self.screenful_time(screen) * self.screenful_count(screen),
            _ => self.pace() * pixels + rest * 2,
        }
    }

    fn screenful_count(&self, screen: Rect) -> u32 {
        let count = match self.motion {
            Motion::Still => 1,
            Motion::Sideways => self.picture.width().div_ceil(screen.width as usize),
            // One more, dark, for the text to leave by.
            Motion::Marquee => self.picture.width().div_ceil(screen.width as usize) + 1,
            Motion::Upward | Motion::Paged => self.picture.height().div_ceil(screen.height as usize),
        };
        count as u32
    }

    fn screenful_time(&self, screen: Rect) -> Duration {
        (self.duration / self.screenful_count(screen)).clamp(SHORTEST_SCREENFUL, LONGEST_SCREENFUL)
    }

    /// For a sign that moves text itself: the picture cut to the screen's size, with how each part comes on and how
    /// long it then stays.
    pub fn screenfuls(&self, screen: Rect) -> Vec<Screenful> {
        let count = self.screenful_count(screen);
        let screenful = |number: u32| {
            let (first, last) = (number == 0, number + 1 == count);
            let (across, down) = (
                Rect { x: number as i32 * screen.width, ..screen },
                Rect { y: number as i32 * screen.height, ..screen },
            );
            let rest = if last {
                self.length(screen).saturating_sub(self.pass(screen)) + REST
            } else {
                REST * u32::from(first)
            };
            let (window, onward, stay) = match self.motion {
                Motion::Still => (across, Effect::CUT, self.duration),
                Motion::Sideways => (across, Effect::SCROLL, rest),
                Motion::Marquee => (across, Effect::SCROLL, Duration::ZERO),
                Motion::Upward => (down, Effect::SCROLL_UP, rest),
                Motion::Paged => (down, Effect::CUT, self.screenful_time(screen)),
            };
            Screenful { frame: self.picture.crop(window), effect: if first { self.effect } else { onward }, stay }
        };
        (0..count).map(screenful).collect()
    }

    /// Its duration, stretched so that moving text is read to its end.
    pub fn length(&self, screen: Rect) -> Duration {
        let pass = self.pass(screen);
        match self.motion {
            Motion::Still => self.duration,
            Motion::Sideways | Motion::Upward | Motion::Paged => self.duration.max(pass),
            Motion::Marquee => pass.mul_f64(self.duration.div_duration_f64(pass).ceil()),
        }
    }

    /// Its first screenful.
    pub fn poster(&self, screen: Rect) -> Frame {
        self.picture.crop(screen)
    }

    /// What a `screen` shows when the page has been on for `elapsed`, and how long until that changes.
    pub fn frame(&self, screen: Rect, elapsed: Duration) -> (Arc<Frame>, Option<Duration>) {
        let half = (elapsed.as_nanos() / BLINK_HALF.as_nanos()).min(u128::from(BLINKS * 2)) as u32;
        let blink = (self.effect == Effect::BLINK && half < BLINKS * 2).then(|| BLINK_HALF * (half + 1) - elapsed);
        if blink.is_some() && half % 2 == 1 {
            return (Arc::new(Frame::new(screen.width as usize, screen.height as usize)), blink);
        }
        let (moved, wait) = self.progress(screen, elapsed);
        let window = match self.motion {
            Motion::Still => return (self.picture.clone(), blink),
            Motion::Sideways => Rect { x: moved, ..screen },
            Motion::Upward | Motion::Paged => Rect { y: moved, ..screen },
            Motion::Marquee => Rect { x: moved - screen.width, ..screen },
        };
        (Arc::new(self.picture.crop(window)), blink.into_iter().chain(wait).min())
    }

    fn progress(&self, screen: Rect, elapsed: Duration) -> (i32, Option<Duration>) {
        let ((pixels, rest), pass) = (self.travel(screen), self.pass(screen));
        let into = Duration::from_nanos((elapsed.as_nanos() % pass.as_nanos()) as u64);
        if self.motion == Motion::Paged {
            let each = self.screenful_time(screen);
            let number = (into.as_nanos() / each.as_nanos()) as u32;
            return (number as i32 * screen.height, Some(each * (number + 1) - into));
        }
        let no_time_for_another = elapsed - into + pass > self.length(screen);
        if no_time_for_another && self.motion != Motion::Marquee {
            return (pixels as i32, None);
        }
        let moved = ((into.saturating_sub(rest).as_nanos() / self.pace().as_nanos()) as u32).min(pixels);
        let next = if moved == pixels { pass } else { rest + self.pace() * (moved + 1) };
        (moved as i32, Some(next - into))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCREEN: Rect = Rect { x: 0, y: 0, width: 2, height: 1 };

    /// Every change on a two-pixel sign, at ten pixels a second.
    fn film(picture: &str, motion: Motion, effect: Effect, millis: u64) -> String {
        let picture = Arc::new(Frame::from_picture(picture));
        let page = Page { picture, motion, effect, speed: Some(Percent(0)), duration: Duration::from_millis(millis) };
        let (mut shots, mut at) = (Vec::new(), Some(Duration::ZERO));
        while let Some(now) = at.filter(|at| *at < page.length(SCREEN)) {
            let (frame, wait) = page.frame(SCREEN, now);
            shots.push(format!("{}:{}", now.as_millis(), frame.to_string().trim()));
            at = wait.map(|wait| now + wait);
        }
        format!("{} end:{}", shots.join(" "), page.length(SCREEN).as_millis())
    }

    #[test]
    fn a_short_slide_waits_for_its_text_to_end() {
        assert_eq!(film("RGYR", Motion::Sideways, Effect::CUT, 500), "0:RG 1100:GY 1200:YR end:2200");
    }

    #[test]
    fn a_long_slide_repeats_whole_passes_only() {
        assert_eq!(film("RGY", Motion::Sideways, Effect::CUT, 5000), "0:RG 1100:GY 2100:RG 3200:GY 4200:GY end:5000");
    }

    #[test]
    fn a_marquee_enters_and_leaves() {
        assert_eq!(film("RG", Motion::Marquee, Effect::SCROLL, 100), "0:.. 100:.R 200:RG 300:G. end:400");
    }

    #[test]
    fn blink_goes_dark_three_times_and_stays_lit() {
        assert_eq!(
            film("RG", Motion::Still, Effect::BLINK, 8000),
            "0:RG 400:.. 800:RG 1200:.. 1600:RG 2000:.. 2400:RG end:8000"
        );
    }
}
