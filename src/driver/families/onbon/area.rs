//! The commands that fill and delete dynamic areas. A dynamic area is a rectangle of the screen
//! whose pages the card keeps in RAM.

use std::time::Duration;

use super::model::Generation;
use super::wire::{AREA_FRAMING_SIZE, AREA_GROUP};
use crate::draw::{Percent, Rect};

/// The card's display modes, which are its effects, in the order of their codes.
pub const MODES: [&str; 49] = [
    "random",
    "static",
    "cut",
    "left",
    "scroll",
    "up",
    "scroll-up",
    "blink",
    "snow",
    "bubbles",
    "split-out",
    "sides-in",
    "interleave-horizontal",
    "interleave-vertical",
    "roll-close",
    "roll-open",
    "stretch-left",
    "stretch-right",
    "stretch-up",
    "stretch-down",
    "laser-left",
    "laser-right",
    "laser-up",
    "laser-down",
    "cross-wipe-horizontal",
    "cross-wipe-vertical",
    "scatter-left",
    "blinds-horizontal",
    "blinds-vertical",
    "wipe-left",
    "wipe-right",
    "wipe-up",
    "wipe-down",
    "sides-to-center",
    "center-to-sides",
    "top-bottom-to-center",
    "center-to-top-bottom",
    "right",
    "scroll-right",
    "down",
    "scroll-down",
    "turn-left-45",
    "turn-left-180",
    "turn-left-90",
    "turn-right-45",
    "turn-right-180",
    "turn-right-90",
    "diamond-open",
    "diamond-close",
];
pub const RUN_MODES: [&str; 5] = ["loop", "hold-last", "expire", "expire-to-last", "once"];
pub const PLAY_MODES: [&str; 3] = ["with-programmes", "instead", "after-programmes"];
pub const BORDER_STYLES: [&str; 8] = [
    "blink",
    "clockwise",
    "anticlockwise",
    "blink-clockwise",
    "blink-anticlockwise",
    "red-green-blink",
    "red-green-rotate",
    "static",
];

/// The code of `cut` in [`MODES`].
pub const CUT: u8 = 2;
/// The code of `loop` in [`RUN_MODES`].
pub const LOOP: u8 = 0;
/// The code of `expire` in [`RUN_MODES`].
pub const EXPIRE: u8 = 2;
/// The code of `instead` in [`PLAY_MODES`].
pub const INSTEAD: u8 = 1;
pub const SLOWEST_SPEED: u8 = 63;
pub const DEFAULT_SPEED: u8 = 5;
/// The length of a border's pattern, in pixels.
pub const TILE_LENGTH: usize = 32;
/// The only type of area that is documented.
const AREA_TYPE: u8 = 0x10;

/// Returns the card's speed for a slide's.
pub fn speed_code(speed: Option<Percent>) -> u8 {
    speed.map_or(DEFAULT_SPEED, |speed| speed.between(SLOWEST_SPEED, 1))
}

/// Returns the time that a card is taken to need for one pixel of a move. The true pace is unknown,
/// so this is the engine's own at the highest `speed` that gives this code.
pub fn assumed_pace(code: u8) -> Duration {
    let mut speeds = (0..=100).rev().map(Percent);
    let speed = speeds.find(|speed| speed_code(Some(*speed)) >= code);
    speed.unwrap_or(Percent(0)).time_per_pixel()
}

/// Returns the number of bytes in an area's packet before its first page, with its framing.
pub fn packet_overhead(generation: Generation) -> usize {
    AREA_FRAMING_SIZE
        + match generation {
            Generation::Five => 5 + 28,
            Generation::Six => 7 + 37,
        }
}

/// Returns the number of bytes in one page, not counting its dots.
pub fn page_overhead(generation: Generation) -> usize {
    match generation {
        Generation::Five => 17,
        Generation::Six => 30,
    }
}

/// One picture of an area, and how it is shown.
#[derive(Clone, Debug, PartialEq)]
pub struct AreaPage {
    pub mode: u8,
    pub clear: u8,
    /// A smaller number is faster.
    pub speed: u8,
    /// How long the page stays, in hundredths of a second.
    pub stay: u16,
    pub repeat: u8,
    /// How many of the page's columns a sideways move brings into view.
    pub valid: u16,
    pub dots: Vec<u8>,
}

/// A pattern that the card draws round an area.
#[derive(Clone, Debug, PartialEq)]
pub struct Border {
    pub style: u8,
    pub speed: u8,
    pub step: u8,
    pub width: u8,
    /// The pattern, which is 32 pixels long and `width` high. It is packed like a page at x = 0.
    pub tile: Vec<u8>,
}

/// A dynamic area with all its content, as one command sends it.
#[derive(Clone, Debug, PartialEq)]
pub struct Area {
    pub id: u8,
    pub run_mode: u8,
    /// The seconds until the area expires, in the run modes that expire.
    pub timeout: u16,
    /// The card's own programmes that the area may play with. `None` means all of them.
    pub programmes: Option<Vec<u16>>,
    pub play: u8,
    pub place: Rect,
    pub border: Option<Border>,
    pub pages: Vec<AreaPage>,
}

impl Area {
    pub fn new(id: u8, place: Rect, pages: Vec<AreaPage>) -> Self {
        Self {
            id,
            run_mode: LOOP,
            timeout: 0,
            programmes: None,
            play: INSTEAD,
            place,
            border: None,
            pages,
        }
    }

    /// Returns the body of the command that creates or replaces the area.
    pub fn body(&self, generation: Generation) -> Vec<u8> {
        let page_size = |page: &AreaPage| page_overhead(generation) + page.dots.len();
        let size = packet_overhead(generation) + self.pages.iter().map(page_size).sum::<usize>();
        let mut body = Vec::with_capacity(size);
        body.extend([1, AREA_GROUP, 0, 0, 0]);
        match generation {
            Generation::Five => self.add_bx5_record(&mut body),
            Generation::Six => self.add_bx6_record(&mut body),
        }
        body
    }

    /// On a BX-5, each page's dots follow its own header.
    fn add_bx5_record(&self, body: &mut Vec<u8>) {
        with_length(body, |body| {
            self.add_common_fields(body);
            match &self.border {
                Some(border) => {
                    body.extend([
                        1,
                        border.style,
                        border.speed,
                        border.step,
                        border.width,
                        0,
                        0,
                    ]);
                    body.extend(&border.tile);
                }
                None => body.push(0),
            }
            add_words(body, [self.pages.len() as u16]);
            for page in &self.pages {
                with_length(body, |body| {
                    page.add_common_fields(body);
                    body.extend([0; 4]);
                    body.extend(&page.dots);
                });
            }
        });
    }

    /// On a BX-6, the dots of all pages follow the record. It is sent no border.
    fn add_bx6_record(&self, body: &mut Vec<u8>) {
        let area_count = 1;
        add_words(body, [area_count]);
        with_length(body, |body| {
            self.add_common_fields(body);
            // There is no border, background or speech.
            body.extend([0; 10]);
            add_words(body, [self.pages.len() as u16]);
            let mut offset = 0_u32;
            for page in &self.pages {
                let length = page.dots.len() as u32;
                with_length(body, |body| {
                    page.add_common_fields(body);
                    body.extend([0; 9]);
                    body.extend([offset, length].map(u32::to_le_bytes).as_flattened());
                });
                offset += length;
            }
        });
        for page in &self.pages {
            body.extend(&page.dots);
        }
    }

    /// Adds the fields from the area's id to its height, which both generations have.
    fn add_common_fields(&self, body: &mut Vec<u8>) {
        let programmes = self.programmes.as_deref().unwrap_or_default();
        body.extend([self.id, self.run_mode]);
        add_words(body, [self.timeout]);
        body.push(self.programmes.is_none().into());
        add_words(body, [programmes.len() as u16]);
        add_words(body, programmes.iter().copied());
        body.extend([self.play, 0, 0, 0, 0, AREA_TYPE]);
        let Rect {
            x,
            y,
            width,
            height,
        } = self.place;
        add_words(body, [x, y, width, height].map(|number| number as u16));
    }
}

impl AreaPage {
    fn add_common_fields(&self, body: &mut Vec<u8>) {
        body.extend([0, self.mode, self.clear, self.speed]);
        add_words(body, [self.stay]);
        body.push(self.repeat);
        add_words(body, [self.valid]);
    }
}

fn add_words(body: &mut Vec<u8>, words: impl IntoIterator<Item = u16>) {
    body.extend(words.into_iter().flat_map(u16::to_le_bytes));
}

/// Adds a length of 32 bits, and then what `add` adds, which is what that length counts.
fn with_length(body: &mut Vec<u8>, add: impl FnOnce(&mut Vec<u8>)) {
    body.extend([0; 4]);
    let start = body.len();
    add(body);
    let length = (body.len() - start) as u32;
    body[start - 4..start].copy_from_slice(&length.to_le_bytes());
}

/// Returns the body of the command that deletes these areas, or all areas if `ids` is empty.
pub fn delete(ids: &[u8]) -> Vec<u8> {
    let count = if ids.is_empty() {
        0xFF
    } else {
        ids.len() as u8
    };
    [&[1, AREA_GROUP, 1, 0, 0, count], ids].concat()
}

/// Returns the lowest id among the areas that a command updates or deletes, or `None` if it deletes
/// all.
pub fn lowest_id(body: &[u8], generation: Generation) -> Option<u8> {
    match (body, generation) {
        ([_, _, 0, ..], Generation::Five) => body.get(9).copied(),
        ([_, _, 0, ..], Generation::Six) => body.get(11).copied(),
        ([_, _, 1, _, _, _, ids @ ..], _) => ids.iter().copied().min(),
        _ => None,
    }
}
