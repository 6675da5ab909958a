//! The commands that fill and delete dynamic areas, and the packing of their pixels. A dynamic area
//! is a rectangle of the screen whose pages the card keeps in RAM.

use super::wire::AREA_GROUP;
use crate::draw::{Frame, Palette, Pixel, Rect};

/// The card's display modes, which are its effects, in the order of their codes.
pub const MODES: [&str; 41] = [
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
pub const AREA_COUNT: u8 = 4;
pub const SLOWEST_SPEED: u8 = 63;
pub const DEFAULT_SPEED: u8 = 5;
/// The length of a border's pattern, in pixels.
pub const TILE_LENGTH: usize = 32;
/// The number of bytes in a packet with one page, not counting the page's dots.
pub const OVERHEAD: usize = 8 + 16 + 9 + 23 + 17 + 3;

/// How a card wants its pixels packed.
#[derive(Clone, Copy, Debug)]
pub struct PixelFormat {
    pub palette: Palette,
    pub green_first: bool,
}

impl PixelFormat {
    /// Returns the number of bytes in a picture that lies at `place` on the screen.
    pub fn size(self, place: Rect) -> usize {
        let groups = (place.x as usize % 8 + place.width as usize).div_ceil(8);
        let rows = place.height as usize;
        match self.palette {
            Palette::Full => 2 * place.width as usize * rows,
            Palette::RedGreen => 2 * groups * rows,
            _ => groups * rows,
        }
    }

    /// Packs a picture whose left edge is at column `x` of the screen, row by row. In one or two
    /// colours, the bytes line up with the screen's columns and not the picture's, and a 0 bit is
    /// lit.
    pub fn pack(self, frame: &Frame, x: i32) -> Vec<u8> {
        let mut bytes = vec![
            0;
            self.size(Rect {
                x,
                ..frame.bounds()
            })
        ];
        let lead = x as usize % 8;
        let mut padded = vec![Pixel::OFF; (lead + frame.width()).next_multiple_of(8)];
        let stride = (bytes.len() / frame.height().max(1)).max(1);
        for (y, row) in bytes.chunks_exact_mut(stride).enumerate() {
            if self.palette == Palette::Full {
                for (pair, pixel) in row.as_chunks_mut().0.iter_mut().zip(frame.row(y)) {
                    *pair = pixel.0.to_le_bytes();
                }
                continue;
            }
            padded[lead..lead + frame.width()].copy_from_slice(frame.row(y));
            let groups = padded.as_chunks::<8>().0;
            if self.palette == Palette::Mono {
                for (byte, group) in row.iter_mut().zip(groups) {
                    *byte = !Pixel::bits(group)[0];
                }
                continue;
            }
            for (pair, group) in row.as_chunks_mut().0.iter_mut().zip(groups) {
                let [red, green] = Pixel::bits(group);
                *pair = if self.green_first {
                    [!green, !red]
                } else {
                    [!red, !green]
                };
            }
        }
        bytes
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
    /// The number of columns that count in a sideways move.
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
    pub fn body(&self) -> Vec<u8> {
        let words = |words: &[u16]| {
            words
                .iter()
                .flat_map(|word| word.to_le_bytes())
                .collect::<Vec<u8>>()
        };
        let related = self.programmes.as_deref().unwrap_or_default();
        let mut body = Vec::with_capacity(
            self.pages
                .iter()
                .map(|page| OVERHEAD + page.dots.len())
                .sum(),
        );
        body.extend([1, AREA_GROUP, 0, 0, 0, 0, 0, 0, 0, self.id, self.run_mode]);
        body.extend(words(&[self.timeout]));
        body.push(self.programmes.is_none().into());
        body.extend(words(&[&[related.len() as u16], related].concat()));
        body.extend([self.play, 0, 0, 0, 0, 0x10]);
        body.extend(words(
            &[
                self.place.x,
                self.place.y,
                self.place.width,
                self.place.height,
            ]
            .map(|number| number as u16),
        ));
        match &self.border {
            Some(Border {
                style,
                speed,
                step,
                width,
                tile,
            }) => body.extend([1, *style, *speed, *step, *width, 0, 0].iter().chain(tile)),
            None => body.push(0),
        }
        body.extend(words(&[self.pages.len() as u16]));
        for page in &self.pages {
            body.extend((13 + page.dots.len() as u32).to_le_bytes());
            body.extend(
                [0, page.mode, page.clear, page.speed]
                    .into_iter()
                    .chain(page.stay.to_le_bytes())
                    .chain([page.repeat]),
            );
            body.extend(words(&[page.valid, 0, 0]));
            body.extend(&page.dots);
        }
        let length = (body.len() as u32 - 9).to_le_bytes();
        body[5..9].copy_from_slice(&length);
        body
    }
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
pub fn lowest_id(body: &[u8]) -> Option<u8> {
    match body {
        [_, _, 0, _, _, _, _, _, _, id, ..] => Some(*id),
        [_, _, 1, _, _, _, ids @ ..] => ids.iter().copied().min(),
        _ => None,
    }
}
