//! Cuts a page into pictures of the screen's size, which is how signs store what they play.
//!
//! Signs differ in how they get from one picture to the next, so scrolling text is cut in several
//! ways. Each lets every character be seen whole. Positions are counted from the end of the picture
//! that is read first.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::page::{SCROLL_PAUSE, TimedFrame};
use super::{Effect, Frame, Motion, Page, Pixel, Rect, ScrollDirection};

/// An animation is repeated to fill its slide's duration, but only up to this many frames.
const MAX_REPEATED_FRAMES: usize = 240;
/// Text that jumps from view to view is repeated only as often as lets each view stay this long.
const MIN_VIEW_STAY: Duration = Duration::from_secs(3);
/// How long a sign that keeps its own pace is taken to rest on each view.
const FIXED_REST: Duration = Duration::from_secs(2);

/// A part of a page that has the size of the screen.
pub struct Screenful {
    pub frame: Frame,
    /// How the frame comes on.
    pub effect: Effect,
    /// How long the frame stays once it has come on.
    pub stay: Duration,
    /// If scrolling text ends within this frame, how many of its columns or rows the text fills.
    pub filled: Option<i32>,
}

impl Screenful {
    fn new(frame: Frame, effect: Effect, stay: Duration) -> Self {
        Self {
            frame,
            effect,
            stay,
            filled: None,
        }
    }
}

impl Page {
    /// Cuts the page into screenfuls that follow on from each other. Scrolling text ends part of
    /// the way through its last one, so this suits a sign that can stop a move there.
    pub fn screenfuls(&self, screen: Rect) -> Vec<Screenful> {
        match (&self.motion, Strip::of(self, screen)) {
            (Motion::Animation(frames), _) => self.animation_screenfuls(frames, screen),
            (_, Some(strip)) => strip.end_to_end(),
            (_, None) => vec![Screenful::new(
                self.first_frame(screen),
                self.effect,
                self.duration,
            )],
        }
    }

    /// Cuts the page for a sign on which each screenful pushes the one before wholly out. Scrolling
    /// text rests on its first and its last screenful, as it does when the engine moves it. To make
    /// those two meet, one gap in the text is widened, or some of the text comes twice.
    pub fn pushing_screenfuls(&self, screen: Rect) -> Vec<Screenful> {
        match (&self.motion, Strip::of(self, screen)) {
            (Motion::Scroll(_), Some(strip)) => strip.filling_both_ends(),
            _ => self.screenfuls(screen),
        }
    }

    /// Turns a scrolling page into an animation of the views that scrolling passes through. Each
    /// starts with the first character that has not been seen whole. The page keeps its length.
    pub fn jumping(&self, screen: Rect) -> Self {
        let Some(strip) = Strip::of(self, screen) else {
            return self.clone();
        };
        let views = strip.views();
        let length = self.length(screen);
        let share = length / views.len() as u32;
        let stay = share.div_f64(share.div_duration_f64(MIN_VIEW_STAY).floor().max(1.0));
        // The stay is rounded up, so that the first view does not flash by as the slide ends.
        let stay = Duration::from_millis(stay.as_micros().div_ceil(1000) as u64);
        let page = Self {
            effect: self.effect_without_scrolling(),
            duration: length,
            characters: Arc::default(),
            ..self.clone()
        };
        page.with_animation(views.into_iter().map(|view| (view.into(), stay)).collect())
    }

    /// Cuts the page for a sign that rests on every screenful, and repeats them by itself.
    pub fn resting_screenfuls(&self, screen: Rect) -> Vec<Screenful> {
        self.jumping(screen).played_once().screenfuls(screen)
    }

    /// Turns a scrolling page into one that is shown a screenful at a time, for a link that is too
    /// slow for scrolling. The cuts fall between words or lines where that is possible.
    pub fn paged(&self, screen: Rect) -> Self {
        let Some(strip) = Strip::of(self, screen) else {
            return self.clone();
        };
        let page = Self {
            picture: Arc::new(self.first_frame(screen)),
            effect: self.effect_without_scrolling(),
            characters: Arc::default(),
            ..self.clone()
        };
        page.with_text_frames(strip.centred_parts())
    }

    /// Returns how long the page needs on a sign that cannot rest where it is told to. Such a sign
    /// runs sideways text in and out, and rests on each view of text that moves up or down.
    pub fn length_at_fixed_pace(&self, screen: Rect) -> Duration {
        let needed = Strip::of(self, screen).map_or(Duration::ZERO, |strip| {
            let entrance = self.time_per_pixel() * strip.screen_length as u32;
            if strip.direction.is_sideways() {
                entrance + self.time_per_pixel() * strip.length as u32
            } else {
                (entrance + FIXED_REST) * strip.views().len() as u32
            }
        });
        needed.max(self.length(screen))
    }

    fn effect_without_scrolling(&self) -> Effect {
        if self.effect.is_scrolling() {
            Effect::CUT
        } else {
            self.effect
        }
    }

    fn animation_screenfuls(&self, frames: &[TimedFrame], screen: Rect) -> Vec<Screenful> {
        let wanted_passes = self
            .duration
            .div_duration_f64(self.pass_time(screen))
            .round() as usize;
        let passes = wanted_passes.clamp(1, (MAX_REPEATED_FRAMES / frames.len()).max(1));
        let repeated = frames.iter().cycle().take(passes * frames.len());
        repeated
            .enumerate()
            .map(|(index, (frame, stay))| {
                let effect = if index == 0 { self.effect } else { Effect::CUT };
                Screenful::new(Frame::clone(frame), effect, *stay)
            })
            .collect()
    }
}

/// The picture of a scrolling page, and the screen that it moves across.
struct Strip<'a> {
    page: &'a Page,
    direction: ScrollDirection,
    screen: Rect,
    /// The picture's size in the direction of scrolling.
    length: i32,
    /// The screen's size in the direction of scrolling.
    screen_length: i32,
}

/// What a cut at one position of a strip would run into.
#[derive(Clone, Copy)]
struct Cut {
    /// Where the first character that the cut divides begins, or else the cut's own position.
    resume_at: i32,
    /// How many dark columns or rows follow.
    gap: i32,
}

impl<'a> Strip<'a> {
    fn of(page: &'a Page, screen: Rect) -> Option<Self> {
        let direction = page.direction()?;
        Some(Self {
            page,
            direction,
            screen,
            length: direction.extent(page.picture.bounds()),
            screen_length: direction.extent(screen),
        })
    }

    /// Returns the position of the view at which scrolling ends.
    fn last_view(&self) -> i32 {
        (self.length - self.screen_length).max(0)
    }

    fn view(&self, at: i32) -> Frame {
        self.page.scrolled_by(self.direction, at, self.screen)
    }

    /// Returns the part of the picture between two positions.
    fn part(&self, from: i32, to: i32) -> Frame {
        let start = if self.direction.is_backward() {
            self.length - to
        } else {
            from
        };
        let band = self.direction.band(start, to - from, self.screen);
        self.page.picture.crop(band)
    }

    /// Copies a `stretch` of the picture into `frame`, as far as the view `at` a position shows it.
    fn paste_into_view(&self, frame: &mut Frame, at: i32, stretch: Range<i32>) {
        let (from, to) = (
            stretch.start.max(at),
            stretch.end.min(at + self.screen_length),
        );
        if from >= to {
            return;
        }
        let offset = if self.direction.is_backward() {
            at + self.screen_length - to
        } else {
            from - at
        };
        let place = self.direction.band(offset, 0, self.screen);
        frame.paste(&self.part(from, to), place.x, place.y);
    }

    fn blank(&self) -> Frame {
        Frame::new(self.screen.width as usize, self.screen.height as usize)
    }

    /// Returns how many screenfuls it takes to hold a stretch of this `length`.
    fn screens_for(&self, length: i32) -> i32 {
        (length + self.screen_length - 1) / self.screen_length
    }

    /// A gap of over a quarter of the text's height is a space. A narrower gap is within a word.
    fn space_width(&self) -> i32 {
        self.screen.height.min(self.screen.width) / 4 + 1
    }

    /// Returns a [`Cut`] for each position, from the start of the picture to its end.
    fn cuts(&self) -> Vec<Cut> {
        let mut cuts: Vec<Cut> = (0..=self.length)
            .map(|at| Cut {
                resume_at: at,
                gap: 0,
            })
            .collect();
        for at in (0..self.length).rev() {
            if self.part(at, at + 1).is_all(Pixel::OFF) {
                cuts[at as usize].gap = cuts[at as usize + 1].gap + 1;
            }
        }
        // A character that is longer than the screen can never be seen whole.
        let characters = self.page.characters.iter();
        for character in characters.filter(|span| span.len() <= self.screen_length as usize) {
            let start = character.start.max(0);
            for at in start + 1..character.end.min(self.length) {
                let cut = &mut cuts[at as usize];
                cut.resume_at = cut.resume_at.min(start);
            }
        }
        cuts
    }

    /// Makes screenfuls of `frames`, which follow each other without a pause. Text that is not a
    /// marquee rests on the first and the last.
    fn moving(&self, frames: impl Iterator<Item = Frame>) -> Vec<Screenful> {
        let scrolling = Effect::moving(self.direction, true);
        let mut screenfuls: Vec<Screenful> = frames
            .map(|frame| Screenful::new(frame, scrolling, Duration::ZERO))
            .collect();
        if let Motion::Scroll(_) = self.page.motion {
            let pass = self.page.pass_time(self.screen);
            let spare_time = self.page.length(self.screen).saturating_sub(pass);
            if let Some(first) = screenfuls.first_mut() {
                first.effect = self.page.effect;
                first.stay = SCROLL_PAUSE;
            }
            if let Some(last) = screenfuls.last_mut() {
                last.stay = SCROLL_PAUSE + spare_time;
            }
        }
        screenfuls
    }

    fn end_to_end(&self) -> Vec<Screenful> {
        let count = self.screens_for(self.length);
        // One more screenful, which is dark, pushes the end of a marquee out.
        let dark = i32::from(matches!(self.page.motion, Motion::Marquee(_)));
        let frames = (0..count + dark).map(|index| self.view(index * self.screen_length));
        let mut screenfuls = self.moving(frames);
        if let Some(last) = screenfuls.get_mut((count - 1) as usize) {
            last.filled = Some(self.length - (count - 1) * self.screen_length);
        }
        screenfuls
    }

    /// Cuts the picture in two, and moves the parts so far apart that they fill whole screenfuls.
    fn filling_both_ends(&self) -> Vec<Screenful> {
        let step = self.screen_length;
        if self.length % step == 0 || self.length < step {
            return self.end_to_end();
        }
        let choices = self
            .cuts()
            .into_iter()
            .zip(0..)
            .map(|(cut, at): (Cut, i32)| {
                // The first and the last screenful are full, wherever the cut is.
                let (head_end, tail_start) = (at.max(step), cut.resume_at.min(self.last_view()));
                let repeated = head_end - tail_start;
                (
                    repeated,
                    -cut.gap.min(self.space_width()),
                    head_end,
                    tail_start,
                )
            });
        let (repeated, _, head_end, tail_start) = choices.min().unwrap_or_default();
        let count = self.screens_for(self.length + repeated);
        let tail_shift = count * step - self.length;
        self.moving((0..count).map(|index| {
            let mut frame = self.blank();
            self.paste_into_view(&mut frame, index * step, 0..head_end);
            self.paste_into_view(
                &mut frame,
                index * step - tail_shift,
                tail_start..self.length,
            );
            frame
        }))
    }

    fn views(&self) -> Vec<Frame> {
        let cuts = self.cuts();
        let mut starts = vec![0];
        let mut start = 0;
        while start < self.last_view() {
            let next = cuts[(start + self.screen_length) as usize].resume_at;
            start = next.min(self.last_view());
            starts.push(start);
        }
        starts.into_iter().map(|at| self.view(at)).collect()
    }

    /// Cuts the picture at its dark gaps into parts that fit the screen, and centres each part.
    fn centred_parts(&self) -> Vec<Frame> {
        let cuts = self.cuts();
        let mut frames = Vec::new();
        let mut start = cuts[0].gap;
        while start < self.length {
            let limit = start + self.screen_length;
            // Cut at the last space, or else the widest gap, after the screen's first third.
            let rank = |at: &i32| {
                let Cut { resume_at, gap } = cuts[*at as usize];
                let is_late = *at > start + self.screen_length / 3;
                (resume_at == *at, is_late, gap.min(self.space_width()))
            };
            let end = if limit < self.length {
                (start + 1..=limit).max_by_key(rank).unwrap_or(limit)
            } else {
                self.length
            };
            let part = self.part(start, end);
            let mut frame = self.blank();
            frame.paste(
                &part,
                (self.screen.width - part.bounds().width) / 2,
                (self.screen.height - part.bounds().height) / 2,
            );
            frames.push(frame);
            start = match cuts[end as usize] {
                Cut { resume_at, .. } if start < resume_at && resume_at < end => resume_at,
                Cut { gap, .. } => end + gap,
            };
        }
        frames
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCREEN: Rect = Rect::new(0, 0, 4, 1);

    /// Returns a page that scrolls left, in which each run of one letter is a character.
    fn text(picture: &str) -> Page {
        let mut at = 0;
        let runs = picture
            .as_bytes()
            .chunk_by(|a, b| a == b)
            .filter_map(|run| {
                at += run.len() as i32;
                (run[0] != b'.').then(|| at - run.len() as i32..at)
            });
        Page {
            motion: Motion::Scroll(ScrollDirection::Left),
            characters: runs.collect(),
            ..Page::still(
                Frame::from_picture(picture).into(),
                Duration::from_millis(100),
            )
        }
    }

    fn pictures(screenfuls: Vec<Screenful>) -> String {
        let rows = screenfuls
            .iter()
            .map(|screenful| screenful.frame.to_string());
        rows.collect::<String>().trim().replace('\n', " ")
    }

    #[test]
    fn the_last_screenful_says_how_much_of_it_the_text_fills() {
        let screenfuls = text("RRGGYYRRGG").screenfuls(SCREEN);
        let filled: Vec<_> = screenfuls.iter().map(|one| one.filled).collect();
        assert_eq!(filled, [None, None, Some(2)]);
        assert_eq!(pictures(screenfuls), "RRGG YYRR GG..");
    }

    #[test]
    fn pushed_text_starts_and_ends_on_a_full_screen() {
        for (picture, expected) in [
            // The space is widened.
            ("RRGGY.RRGGY", "RRGG Y..R RGGY"),
            ("RRGGYY", "RRGG GGYY"),
            // Neither end has the middle character whole.
            ("RGGGGR", "RGGG ...G GGGR"),
        ] {
            assert_eq!(pictures(text(picture).pushing_screenfuls(SCREEN)), expected);
        }
    }

    #[test]
    fn each_view_starts_with_the_character_that_the_one_before_cut() {
        let views = text("RRRGGGYYYRR").resting_screenfuls(SCREEN);
        assert_eq!(pictures(views), "RRRG GGGY YYYR YYRR");
    }

    #[test]
    fn jumping_text_goes_round_as_often_as_it_can_be_read() {
        // There are four views. In 30 s they go round twice, with 3.75 s for each.
        for (seconds, stay) in [(8, 2000), (20, 5000), (30, 3750)] {
            let page = Page {
                duration: Duration::from_secs(seconds),
                ..text("RRRGGGYYYRR")
            };
            let (_, wait) = page.jumping(SCREEN).frame(SCREEN, Duration::ZERO);
            assert_eq!(wait, Some(Duration::from_millis(stay)));
        }
    }

    #[test]
    fn paged_text_is_cut_at_its_gaps_and_loses_nothing() {
        let screen = Rect { width: 6, ..SCREEN };
        let paged = text("RRRR..GGGGG.YYYYYYYY").paged(screen);
        assert_eq!(paged.length(screen), Duration::from_secs(12));
        assert_eq!(
            pictures(paged.screenfuls(screen)),
            "RRRR.. GGGGG. YYYYYY ..YY.."
        );
    }

    #[test]
    fn paged_text_is_not_cut_at_a_gap_within_a_character() {
        let page = Page {
            characters: [0..2, 2..6].into(),
            ..text("RRG..G")
        };
        assert_eq!(pictures(page.paged(SCREEN).screenfuls(SCREEN)), ".RR. G..G");
    }
}
