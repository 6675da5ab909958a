//! The option `scroll`, which moves one text within its place while the rest of a drawing stands.

use std::ops::Range;
use std::time::Duration;

use super::flaw::Flaw;
use super::paint::character_spans;
use super::{Text, TextStyle};
use crate::base::value::Value;
use crate::draw::page::SCROLL_PAUSE;
use crate::draw::placement::{Align, Anchor, Placement};
use crate::draw::{Canvas, Palette, Rect, ScrollDirection, position_in_loop};

/// Text that cannot move smoothly shows each part for this long.
const PART_STAY: Duration = Duration::from_secs(3);
/// In character cells, text moves by a wide character. That counts as this many pixels.
const CELL_STEP: (i32, u32) = (2, 16);

/// When a scrolling text begins its passes.
#[derive(Clone, Copy)]
pub enum Scroll {
    /// As its slide comes on, and then as each pass ends.
    WithSlide,
    /// Whenever the clock's time is a multiple of this.
    Every(Duration),
}

impl Scroll {
    /// Reads `true`, `false` or a number of seconds.
    pub fn read(value: &Value) -> Result<Option<Self>, String> {
        match (value, value.number()) {
            (Value::Bool(scrolls), _) => Ok(scrolls.then_some(Self::WithSlide)),
            (_, Ok(seconds @ 1.0..=86_400.0)) => {
                Ok(Some(Self::Every(Duration::from_secs_f64(seconds))))
            }
            _ => Err(value.expected("true, false or 1 to 86400 seconds")),
        }
    }
}

/// What the position of a scrolling text depends on.
#[derive(Clone, Copy)]
pub struct ScrollClock {
    /// How long the slide has been on, and how long it is to stay at least.
    pub elapsed: Duration,
    pub slide_duration: Duration,
    /// The clock's time, since 1970.
    pub unix_time: Duration,
    pub time_per_pixel: Duration,
    /// The sign can be sent each step of the movement. Otherwise the text jumps from part to part.
    pub is_smooth: bool,
}

/// The times of the texts that move in a drawing.
#[derive(Clone, Copy, Debug)]
pub struct ScrollTimes {
    /// How long the slide must stay for each text to reach its end.
    pub pass: Duration,
    /// How soon the next of them moves.
    pub next_move: Duration,
    /// A text follows the clock, and not the time of its slide.
    pub follows_clock: bool,
}

impl ScrollTimes {
    pub fn combined(self, other: Self) -> Self {
        Self {
            pass: self.pass.max(other.pass),
            next_move: self.next_move.min(other.next_move),
            follows_clock: self.follows_clock || other.follows_clock,
        }
    }
}

/// One position of a text in its pass: how far it has moved, and how long it stays there.
type Stop = (i32, Duration);

impl ScrollClock {
    /// Returns the stops of a text that is `distance` longer than its `room`. It moves by `step` in
    /// `step_time`, or else jumps to the first of its `characters` that has not been seen whole.
    fn stops(
        self,
        distance: i32,
        room: i32,
        (step, step_time): (i32, Duration),
        characters: impl FnOnce() -> Vec<Range<i32>>,
    ) -> Vec<Stop> {
        if self.is_smooth {
            let between = (step..distance)
                .step_by(step as usize)
                .map(|moved| (moved, step_time));
            let (start, end) = ((0, SCROLL_PAUSE + step_time), (distance, SCROLL_PAUSE));
            return [start].into_iter().chain(between).chain([end]).collect();
        }
        let characters = characters();
        let mut stops = vec![(0, PART_STAY)];
        let mut moved = 0;
        while moved < distance {
            let edge = moved + room;
            let cut = characters
                .iter()
                .filter(|span| moved < span.start && span.start < edge && edge < span.end);
            moved = cut
                .map(|span| span.start)
                .fold(edge, i32::min)
                .min(distance);
            stops.push((moved, PART_STAY));
        }
        stops
    }

    /// Returns how far a text with these `stops` has moved now.
    fn position(self, stops: &[Stop], scroll: Scroll) -> (i32, ScrollTimes) {
        let stays = stops.iter().map(|(_, stay)| *stay);
        let pass: Duration = stays.clone().sum();
        let (elapsed, length, hurry) = match scroll {
            Scroll::WithSlide => (self.elapsed, self.slide_duration.max(pass), 1.0),
            Scroll::Every(period) => {
                let (_, left) = position_in_loop([period].into_iter(), self.unix_time);
                // A pass that is longer than the period is played faster.
                let hurry = pass.div_duration_f64(period).max(1.0);
                ((period - left).mul_f64(hurry), period.max(pass), hurry)
            }
        };
        let (index, mut left) = position_in_loop(stays, elapsed);
        let mut moved = stops[index].0;
        // If time would run out during this pass, the text waits at its start instead. It is looked
        // at again within its first pause, by when the slide may have come on anew.
        if (elapsed.as_nanos() / pass.as_nanos() + 1) * pass.as_nanos() > length.as_nanos() {
            (moved, left) = (0, SCROLL_PAUSE);
        }
        let follows_clock = matches!(scroll, Scroll::Every(_));
        let times = ScrollTimes {
            pass: if follows_clock { Duration::ZERO } else { pass },
            next_move: left.div_f64(hurry).max(Duration::from_millis(1)),
            follows_clock,
        };
        (moved, times)
    }
}

/// Returns an anchor for the start of something that begins at `at`.
fn starting_at(at: i32) -> Anchor {
    Anchor {
        at: Some(at),
        align: Align::Start,
    }
}

impl TextStyle {
    pub fn scrolls(&self) -> bool {
        self.scroll.is_some()
    }

    /// Draws `text` as it is at this moment of its movement. Returns its flaws, and its times if it
    /// is too long to stand still.
    pub fn draw_scrolling(
        &self,
        text: &Text,
        canvas: &mut Canvas,
        clock: ScrollClock,
    ) -> (Vec<Flaw>, Option<ScrollTimes>) {
        let scroll = self.scroll.unwrap_or(Scroll::WithSlide);
        let room = self.placement.room(canvas.size());
        if canvas.palette() == Palette::Characters {
            let cells = self.lay_out_cells(text, canvas.size(), self.wrapping());
            let Some(mut way) = Way::new(
                self.placement,
                canvas.size(),
                cells.size(),
                cells.size().1,
                false,
            ) else {
                return (cells.paint(self.placement, canvas), None);
            };
            let (step, pixels) = if way.direction.is_sideways() {
                CELL_STEP
            } else {
                (1, 32)
            };
            // A wide character must start on an even column.
            way.distance += way.distance % step;
            let part_length = (way.room / step * step).max(step);
            let stops = clock.stops(
                way.distance,
                part_length,
                (step, clock.time_per_pixel * pixels),
                Vec::new,
            );
            let (moved, times) = clock.position(&stops, scroll);
            let flaws = cells.paint(way.placement(moved), &mut canvas.region(way.window));
            return (flaws, Some(times));
        }
        let layout = self.lay_out_or_scroll(text, room, Some(self.wrapping()), false);
        let placement = self.placement_of(&layout);
        let line_count = layout.lines.len() as i32;
        let Some(way) = Way::new(
            placement,
            canvas.size(),
            layout.size(),
            line_count,
            layout.right_to_left,
        ) else {
            self.paint(&layout, placement, canvas);
            return (layout.flaws, None);
        };
        let characters = || {
            let (width, height) = layout.size();
            let at_corner = Placement {
                x: starting_at(0),
                y: starting_at(0),
            };
            character_spans(
                &layout,
                at_corner,
                Rect::new(0, 0, width, height),
                way.direction,
            )
        };
        let stops = clock.stops(
            way.distance,
            way.room,
            (1, clock.time_per_pixel),
            characters,
        );
        let (moved, times) = clock.position(&stops, scroll);
        self.paint(
            &layout,
            way.placement(moved),
            &mut canvas.region(way.window),
        );
        (layout.flaws, Some(times))
    }
}

/// The way that a text takes through the part of a canvas that it may use.
struct Way {
    direction: ScrollDirection,
    /// That part of the canvas. It reaches right across the canvas in the other direction.
    window: Rect,
    /// The window's length in the direction of movement, and how much longer the text is.
    room: i32,
    distance: i32,
    placement: Placement,
}

impl Way {
    /// Returns `None` if a text of this `size` fits, or has no room at all.
    fn new(
        placement: Placement,
        canvas_size: (i32, i32),
        size: (i32, i32),
        line_count: i32,
        is_right_to_left: bool,
    ) -> Option<Self> {
        let room = placement.room(canvas_size);
        let canvas = Rect::new(0, 0, canvas_size.0, canvas_size.1);
        let (direction, anchor, room, length) = if size.0 > room.0 {
            let direction = if is_right_to_left {
                ScrollDirection::Right
            } else {
                ScrollDirection::Left
            };
            (direction, placement.x, room.0, size.0)
        } else if size.1 > room.1 && line_count > 1 {
            (ScrollDirection::Up, placement.y, room.1, size.1)
        } else {
            return None;
        };
        let start = anchor.start(room, direction.extent(canvas));
        (room > 0).then(|| Self {
            direction,
            window: direction.band(start, room, canvas),
            room,
            distance: length - room,
            placement,
        })
    }

    /// Returns where the text lies in the window once it has `moved` this far.
    fn placement(&self, moved: i32) -> Placement {
        let mut placement = self.placement;
        match self.direction {
            ScrollDirection::Left => placement.x = starting_at(-moved),
            ScrollDirection::Right => {
                placement.x = Anchor {
                    at: Some(self.room + moved),
                    align: Align::End,
                }
            }
            ScrollDirection::Up | ScrollDirection::Down => placement.y = starting_at(-moved),
        }
        placement
    }
}
