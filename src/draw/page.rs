//! A drawn slide, and how it moves while it is on.

use std::sync::Arc;
use std::time::Duration;

use super::{Effect, Frame, Pixel, Rect, Way};
use crate::base::value::Value;

/// Scrolling text rests this long at its start and at its end.
const REST: Duration = Duration::from_secs(1);
/// For text that is shown a screenful at a time.
const SHORTEST_SCREENFUL: Duration = Duration::from_secs(3);
const LONGEST_SCREENFUL: Duration = Duration::from_secs(6);
/// An animation is repeated to fill its slide, up to this many pictures.
const MAX_REPEATED: usize = 240;
const BLINK_HALF: Duration = Duration::from_millis(400);
const BLINKS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Percent(pub u8);

impl Percent {
    pub fn read(value: &Value) -> Result<Self, String> {
        let number = value
            .number()
            .ok()
            .filter(|number| (0.0..=100.0).contains(number));
        number
            .map(|number| Self(number.round() as u8))
            .ok_or_else(|| value.expected("a percentage from 0 to 100"))
    }

    /// On a scale from `low` to `high`, to the nearest step.
    pub fn between(self, low: u8, high: u8) -> u8 {
        ((u32::from(low) * u32::from(100 - self.0) + u32::from(high) * u32::from(self.0) + 50)
            / 100) as u8
    }
}

/// A picture, and how long it stays.
pub type TimedFrame = (Arc<Frame>, Duration);

#[derive(Clone, Debug, PartialEq)]
pub enum Motion {
    Still,
    /// From one end of the picture to the other. The way is that in which the picture moves.
    Scroll(Way),
    /// In at one edge of the sign and out at the other.
    Marquee(Way),
    /// Pictures in turn, round and round. The page's own is the first.
    Film(Arc<[TimedFrame]>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Page {
    /// The size of the sign, unless it scrolls.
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

/// Which of `lengths`, played round and round, is on after `elapsed`, and how much of it is left.
pub fn position(
    lengths: impl Iterator<Item = Duration> + Clone,
    elapsed: Duration,
) -> (usize, Duration) {
    let mut into = elapsed
        .as_nanos()
        .checked_rem(lengths.clone().sum::<Duration>().as_nanos())
        .unwrap_or(0);
    for (index, length) in lengths.enumerate() {
        match into.checked_sub(length.as_nanos()) {
            Some(rest) => into = rest,
            None => return (index, length - Duration::from_nanos(into as u64)),
        }
    }
    (0, Duration::ZERO)
}

impl Page {
    pub fn still(picture: Arc<Frame>, duration: Duration) -> Self {
        Self {
            picture,
            motion: Motion::Still,
            effect: Effect::CUT,
            speed: None,
            duration,
        }
    }

    /// With `shots` in place of its picture. Neighbours that look alike become one.
    pub fn filmed(self, mut shots: Vec<TimedFrame>) -> Self {
        shots.dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 += next.1).is_some());
        let picture = shots
            .first()
            .map_or(self.picture.clone(), |(frame, _)| frame.clone());
        Self {
            picture,
            motion: if shots.len() > 1 {
                Motion::Film(shots.into())
            } else {
                Motion::Still
            },
            ..self
        }
    }

    /// With `frames` shown one after another, each for long enough to be read.
    pub fn turning(self, frames: Vec<Frame>) -> Self {
        let each = (self.duration / frames.len().max(1) as u32)
            .clamp(SHORTEST_SCREENFUL, LONGEST_SCREENFUL);
        self.filmed(
            frames
                .into_iter()
                .map(|frame| (Arc::new(frame), each))
                .collect(),
        )
    }

    /// For a link that is too slow for scrolling: screenfuls, cut between words or lines where that is possible.
    pub fn paged(&self, screen: Rect) -> Self {
        let Some(way) = self.way() else {
            return self.clone();
        };
        let (length, view) = (way.extent(self.picture.bounds()), way.extent(screen));
        let slice = |from: i32, to: i32| {
            self.picture.crop(way.stretch(
                if way.is_backward() { length - to } else { from },
                to - from,
                screen,
            ))
        };
        let is_blank: Vec<bool> = (0..length)
            .map(|at| slice(at, at + 1).is_all(Pixel::OFF))
            .collect();
        let blank_run = |at: i32| {
            is_blank[at as usize..]
                .iter()
                .take_while(|blank| **blank)
                .count() as i32
        };
        let (mut frames, mut start) = (Vec::new(), blank_run(0));
        while start < length {
            let cuts = (start + view / 3 + 1..=start + view).filter(|_| start + view < length);
            // A gap of a quarter of the text's height is a space; a narrower one lies between letters.
            let end = cuts
                .max_by_key(|at| blank_run(*at).min(screen.height.min(screen.width) / 4 + 1))
                .unwrap_or((start + view).min(length));
            let (part, mut frame) = (
                slice(start, end),
                Frame::new(screen.width as usize, screen.height as usize),
            );
            frame.paste(
                &part,
                (screen.width - part.bounds().width) / 2,
                (screen.height - part.bounds().height) / 2,
            );
            frames.push(frame);
            start = end + blank_run(end);
        }
        let effect = if self.effect.0.starts_with("scroll") {
            Effect::CUT
        } else {
            self.effect
        };
        Self {
            picture: Arc::new(self.first_frame(screen)),
            effect,
            ..self.clone()
        }
        .turning(frames)
    }

    /// The way in which it scrolls, if it does.
    pub fn way(&self) -> Option<Way> {
        match self.motion {
            Motion::Scroll(way) | Motion::Marquee(way) => Some(way),
            Motion::Still | Motion::Film(_) => None,
        }
    }

    /// For a sign that repeats it by itself: an animation needs only one round.
    pub fn alone(&self) -> Self {
        Self {
            duration: if matches!(self.motion, Motion::Film(_)) {
                Duration::from_millis(1)
            } else {
                self.duration
            },
            ..self.clone()
        }
    }

    /// The time for one pixel of movement: 10 pixels a second at speed 0, and 60 at 100.
    fn pace(&self) -> Duration {
        Duration::from_secs(2) / (20 + u32::from(self.speed.map_or(50, |speed| speed.0)))
    }

    /// How many pixels it moves in one pass over a `screen`, and how long it rests at either end.
    fn travel(&self, screen: Rect) -> (u32, Duration) {
        match self.motion {
            Motion::Scroll(way) => (
                (way.extent(self.picture.bounds()) - way.extent(screen)).max(0) as u32,
                REST,
            ),
            Motion::Marquee(way) => (
                (way.extent(self.picture.bounds()) + way.extent(screen)) as u32,
                Duration::ZERO,
            ),
            Motion::Still | Motion::Film(_) => (0, REST),
        }
    }

    /// The time to move from end to end once.
    pub fn pass(&self, screen: Rect) -> Duration {
        match (&self.motion, self.travel(screen)) {
            (Motion::Film(shots), _) => shots.iter().map(|(_, stay)| *stay).sum(),
            (_, (pixels, rest)) => self.pace() * pixels + rest * 2,
        }
    }

    /// Its duration, stretched so that it is seen to its end.
    pub fn length(&self, screen: Rect) -> Duration {
        let pass = || self.pass(screen);
        match self.motion {
            Motion::Still => self.duration,
            Motion::Scroll(_) | Motion::Film(_) => self.duration.max(pass()),
            Motion::Marquee(_) => pass().mul_f64(self.duration.div_duration_f64(pass()).ceil()),
        }
    }

    /// What a `screen` shows once the picture has moved `moved` pixels from its start.
    fn window(&self, way: Way, moved: i32, screen: Rect) -> Frame {
        let last = way.extent(self.picture.bounds()) - way.extent(screen);
        self.picture.crop(way.stretch(
            if way.is_backward() {
                last - moved
            } else {
                moved
            },
            way.extent(screen),
            screen,
        ))
    }

    /// Its first screenful.
    pub fn first_frame(&self, screen: Rect) -> Frame {
        self.window(self.way().unwrap_or(Way::Left), 0, screen)
    }

    /// For a sign that moves things itself: pictures of the screen's size, with how each comes on and how long it
    /// then stays.
    pub fn screenfuls(&self, screen: Rect) -> Vec<Screenful> {
        let effect = |number: usize, onward| if number == 0 { self.effect } else { onward };
        let way = match &self.motion {
            Motion::Still => {
                return vec![Screenful {
                    frame: self.first_frame(screen),
                    effect: self.effect,
                    stay: self.duration,
                }];
            }
            Motion::Film(shots) => {
                let rounds = (self.duration.div_duration_f64(self.pass(screen)).round() as usize)
                    .clamp(1, (MAX_REPEATED / shots.len()).max(1));
                let screenful = |(number, (frame, stay)): (usize, &TimedFrame)| Screenful {
                    frame: (**frame).clone(),
                    effect: effect(number, Effect::CUT),
                    stay: *stay,
                };
                return shots
                    .iter()
                    .cycle()
                    .take(rounds * shots.len())
                    .enumerate()
                    .map(screenful)
                    .collect();
            }
            Motion::Scroll(way) | Motion::Marquee(way) => *way,
        };
        // A marquee has one more, dark, for the text to leave by.
        let is_marquee = matches!(self.motion, Motion::Marquee(_));
        let count = (way.extent(self.picture.bounds()) as usize)
            .div_ceil(way.extent(screen) as usize)
            + usize::from(is_marquee);
        let screenful = |number: usize| {
            let stay = match number {
                _ if is_marquee => Duration::ZERO,
                _ if number + 1 == count => {
                    self.length(screen).saturating_sub(self.pass(screen)) + REST
                }
                _ => REST * u32::from(number == 0),
            };
            let onward = Effect::moving(way, true);
            Screenful {
                frame: self.window(way, number as i32 * way.extent(screen), screen),
                effect: if is_marquee {
                    onward
                } else {
                    effect(number, onward)
                },
                stay,
            }
        };
        (0..count).map(screenful).collect()
    }

    /// What a `screen` shows when the page has been on for `elapsed`, and how long until that changes.
    pub fn frame(&self, screen: Rect, elapsed: Duration) -> (Arc<Frame>, Option<Duration>) {
        let half = (elapsed.as_nanos() / BLINK_HALF.as_nanos()).min(u128::from(BLINKS * 2)) as u32;
        let blink = (self.effect.common() == Effect::BLINK && half < BLINKS * 2)
            .then(|| BLINK_HALF * (half + 1) - elapsed);
        if blink.is_some() && half % 2 == 1 {
            return (
                Arc::new(Frame::new(screen.width as usize, screen.height as usize)),
                blink,
            );
        }
        let (frame, wait) = match &self.motion {
            Motion::Still => (self.picture.clone(), None),
            Motion::Film(shots) => {
                let (index, left) = position(shots.iter().map(|(_, stay)| *stay), elapsed);
                (shots[index].0.clone(), Some(left))
            }
            Motion::Scroll(way) | Motion::Marquee(way) => {
                let (moved, wait) = self.progress(screen, elapsed);
                let lead_in = if matches!(self.motion, Motion::Marquee(_)) {
                    way.extent(screen)
                } else {
                    0
                };
                (Arc::new(self.window(*way, moved - lead_in, screen)), wait)
            }
        };
        (frame, blink.into_iter().chain(wait).min())
    }

    fn progress(&self, screen: Rect, elapsed: Duration) -> (i32, Option<Duration>) {
        let ((pixels, rest), pass) = (self.travel(screen), self.pass(screen));
        let into = Duration::from_nanos((elapsed.as_nanos() % pass.as_nanos()) as u64);
        let no_time_for_another = elapsed - into + pass > self.length(screen);
        if no_time_for_another && matches!(self.motion, Motion::Scroll(_)) {
            return (pixels as i32, None);
        }
        let moved =
            ((into.saturating_sub(rest).as_nanos() / self.pace().as_nanos()) as u32).min(pixels);
        let next = if moved == pixels {
            pass
        } else {
            rest + self.pace() * (moved + 1)
        };
        (moved as i32, Some(next - into))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCREEN: Rect = Rect {
        x: 0,
        y: 0,
        width: 2,
        height: 1,
    };

    fn page(picture: &str, motion: Motion, effect: Effect, millis: u64) -> Page {
        Page {
            picture: Arc::new(Frame::from_picture(picture)),
            motion,
            effect,
            speed: Some(Percent(0)),
            duration: Duration::from_millis(millis),
        }
    }

    /// Every change on the sign, at ten pixels a second.
    fn film(page: &Page, screen: Rect) -> String {
        let (mut shots, mut at) = (Vec::new(), Some(Duration::ZERO));
        while let Some(now) = at.filter(|at| *at < page.length(screen)) {
            let (frame, wait) = page.frame(screen, now);
            shots.push(format!("{}:{}", now.as_millis(), frame.to_string().trim()));
            at = wait.map(|wait| now + wait);
        }
        format!(
            "{} end:{}",
            shots.join(" "),
            page.length(screen).as_millis()
        )
    }

    #[test]
    fn a_short_slide_waits_for_its_text_to_end() {
        assert_eq!(
            film(
                &page("RGYR", Motion::Scroll(Way::Left), Effect::CUT, 500),
                SCREEN
            ),
            "0:RG 1100:GY 1200:YR end:2200"
        );
        assert_eq!(
            film(
                &page("RGYR", Motion::Scroll(Way::Right), Effect::CUT, 500),
                SCREEN
            ),
            "0:YR 1100:GY 1200:RG end:2200"
        );
    }

    #[test]
    fn a_long_slide_repeats_whole_passes_only() {
        assert_eq!(
            film(
                &page("RGY", Motion::Scroll(Way::Left), Effect::CUT, 5000),
                SCREEN
            ),
            "0:RG 1100:GY 2100:RG 3200:GY 4200:GY end:5000"
        );
    }

    #[test]
    fn a_marquee_enters_and_leaves() {
        assert_eq!(
            film(
                &page("RG", Motion::Marquee(Way::Left), Effect::SCROLL, 100),
                SCREEN
            ),
            "0:.. 100:.R 200:RG 300:G. end:400"
        );
        assert_eq!(
            film(
                &page("RG", Motion::Marquee(Way::Right), Effect::SCROLL, 100),
                SCREEN
            ),
            "0:.. 100:G. 200:RG 300:.R end:400"
        );
    }

    #[test]
    fn blink_goes_dark_three_times_and_stays_lit() {
        assert_eq!(
            film(&page("RG", Motion::Still, Effect::BLINK, 8000), SCREEN),
            "0:RG 400:.. 800:RG 1200:.. 1600:RG 2000:.. 2400:RG end:8000"
        );
    }

    #[test]
    fn paged_text_is_cut_at_its_gaps_and_loses_nothing() {
        let screen = Rect { width: 6, ..SCREEN };
        let long = page(
            "RRRR..GGGGG.YYYYYYYY",
            Motion::Marquee(Way::Left),
            Effect::SCROLL,
            100,
        );
        assert_eq!(
            film(&long.paged(screen), screen),
            "0:RRRR.. 3000:GGGGG. 6000:YYYYYY 9000:..YY.. end:12000"
        );
    }
}
