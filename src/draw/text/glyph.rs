//! The bitmap of one character, and how it is painted.

use std::rc::Rc;

use image::RgbaImage;

use crate::draw::{Canvas, Color, Palette, Pixel, Rect};

/// A pixel of a colour glyph that is less opaque than this is left out.
const MIN_OPACITY: u8 = 48;

/// The bytes of a glyph's bitmap. Each row takes whole bytes, and its left pixel is in bit 7.
#[derive(Clone)]
pub enum Bitmap {
    /// A part of a bundled font.
    Static(&'static [u8]),
    /// A bitmap that was made at run time.
    Shared(Rc<[u8]>),
    /// A bitmap of the pixels that a colour glyph covers, with the colours of all its pixels.
    Colored(Rc<(Vec<u8>, Vec<Color>)>),
}

/// The picture of one character, and its position relative to the pen. The pen moves along the
/// baseline as text is drawn.
#[derive(Clone)]
pub struct Glyph {
    /// How far the pen moves after this glyph.
    pub advance: i32,
    /// The distance from the pen to the glyph's left edge.
    pub left: i32,
    /// The distance from the baseline up to the glyph's top edge.
    pub top: i32,
    /// The size of the bitmap, before `scale` is applied.
    pub width: i32,
    pub height: i32,
    /// How many times the bitmap is enlarged. Only a glyph from a fallback font has more than 1.
    pub scale: i32,
    pub bitmap: Bitmap,
}

/// For each value of a bitmap's byte, a mask for each of its eight pixels: all ones if it is lit.
static PIXEL_MASKS: [[u32; 8]; 256] = {
    let mut masks = [[0; 8]; 256];
    let mut index = 0;
    while index < 8 * 256 {
        let (byte, x) = (index / 8, index % 8);
        if byte >> (7 - x) & 1 == 1 {
            masks[byte][x] = u32::MAX;
        }
        index += 1;
    }
    masks
};

impl Glyph {
    /// Makes a glyph by asking `is_lit` about each pixel.
    pub fn from_fn(width: i32, height: i32, top: i32, is_lit: impl Fn(i32, i32) -> bool) -> Self {
        let byte = |(x, y)| {
            (0..8).fold(0, |byte, bit| {
                byte << 1 | u8::from(x + bit < width && is_lit(x + bit, y))
            })
        };
        let bytes = (0..height)
            .flat_map(|y| (0..width).step_by(8).map(move |x| (x, y)))
            .map(byte)
            .collect();
        Self {
            advance: width,
            left: 0,
            top,
            width,
            height,
            scale: 1,
            bitmap: Bitmap::Shared(bytes),
        }
    }

    /// Makes a glyph with no pixels and no advance.
    pub fn blank() -> Self {
        Self::from_fn(0, 0, 0, |_, _| false)
    }

    /// Makes a colour glyph of the visible part of `picture`, if it has one. The picture's colours
    /// are multiplied by their opacity, and its top left corner is at `left` and `top`.
    pub fn in_color(picture: &RgbaImage, left: i32, top: i32) -> Option<Self> {
        let visible = || {
            picture
                .enumerate_pixels()
                .filter(|(_, _, pixel)| pixel[3] >= MIN_OPACITY)
        };
        let (columns, rows) = (
            || visible().map(|(x, ..)| x),
            || visible().map(|(_, y, _)| y),
        );
        let (columns, rows) = (
            columns().min()?..columns().max()? + 1,
            rows().min()?..rows().max()? + 1,
        );
        let at = |x: i32, y: i32| picture[(columns.start + x as u32, rows.start + y as u32)].0;
        let (width, height) = (columns.len() as i32, rows.len() as i32);
        let shape = Self::from_fn(width, height, top - rows.start as i32, |x, y| {
            at(x, y)[3] >= MIN_OPACITY
        });
        let colors = (0..width * height).map(|index| {
            let [red, green, blue, _] = at(index % width, index / width);
            Color([red, green, blue])
        });
        Some(Self {
            left: left + columns.start as i32,
            bitmap: Bitmap::Colored(Rc::new((shape.bytes().to_vec(), colors.collect()))),
            ..shape
        })
    }

    pub fn has_colors(&self) -> bool {
        matches!(self.bitmap, Bitmap::Colored(_))
    }

    fn bytes(&self) -> &[u8] {
        match &self.bitmap {
            Bitmap::Static(bytes) => bytes,
            Bitmap::Shared(bytes) => bytes,
            Bitmap::Colored(colored) => &colored.0,
        }
    }

    /// Returns the bytes of each row of the bitmap.
    fn rows(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes()
            .chunks((self.width as usize).div_ceil(8).max(1))
    }

    /// Returns the glyph with no more than `max_rows` from its first lit row to its last. The rows
    /// that go are those most like the row above them, so that strokes shorten and none is lost.
    pub fn squeezed(&self, max_rows: i32) -> Self {
        let (Some((above, below)), 1, false) = (self.lit_extent(), self.scale, self.has_colors())
        else {
            return self.clone();
        };
        let lit_rows = self.rows().skip((self.top - above) as usize);
        let mut rows: Vec<&[u8]> = lit_rows.take((above + below) as usize).collect();
        // How many of the original rows each row stands for. Counting that spreads the loss.
        let mut weights = vec![1; rows.len()];
        while rows.len() > max_rows.max(1) as usize {
            let loss = |index: &usize| {
                let pairs = rows[*index].iter().zip(rows[index - 1]);
                let changed: u32 = pairs.map(|(byte, upper)| (byte ^ upper).count_ones()).sum();
                changed * u32::pow(weights[*index] + weights[index - 1], 2)
            };
            let index = (1..rows.len()).min_by_key(loss).unwrap_or(1);
            rows.remove(index);
            weights[index - 1] += weights.remove(index);
        }
        Self {
            top: rows.len() as i32 - below,
            height: rows.len() as i32,
            bitmap: Bitmap::Shared(rows.concat().into()),
            ..*self
        }
    }

    /// Calls `visit` with the column and the row of each lit pixel of the bitmap.
    pub fn for_each_dot(&self, mut visit: impl FnMut(i32, i32)) {
        for (row, y) in self.rows().zip(0..) {
            for (byte, x) in row.iter().zip((0..).step_by(8)) {
                let mut bits = *byte;
                while bits != 0 {
                    visit(x + 7 - bits.trailing_zeros() as i32, y);
                    bits &= bits - 1;
                }
            }
        }
    }

    /// Paints the bitmap with its top left corner at the given point, enlarged `scale` times.
    #[inline]
    pub fn paint(&self, (left, top): (i32, i32), scale: i32, ink: Pixel, canvas: &mut Canvas) {
        let place = Rect::new(left, top, self.width * scale, self.height * scale);
        if place.intersect(canvas.visible()).width == 0 {
            return;
        }
        if let Bitmap::Colored(colored) = &self.bitmap {
            return self.paint_colors(&colored.1, place, scale, canvas);
        }
        if scale == 1
            && let Some((pixels, stride)) = canvas.unclipped(place)
        {
            return self.paint_unclipped(pixels, stride, ink);
        }
        self.for_each_dot(|x, y| {
            let dot = Rect::new(left + x * scale, top + y * scale, scale, scale);
            canvas.fill(dot, ink);
        });
    }

    /// Paints a colour glyph as an image would be. In one or two colours, that would make a solid
    /// block of a white arrow on blue, and with no shades it would lose a grey telephone. There,
    /// only what is darker than most of the glyph stays unlit.
    #[cold]
    fn paint_colors(&self, colors: &[Color], place: Rect, scale: i32, canvas: &mut Canvas) {
        let palette = canvas.palette();
        let color = |x, y| colors[(y * self.width + x) as usize].0.map(i32::from);
        let brightness = |[red, green, blue]: [i32; 3]| 3 * red + 6 * green + blue;
        let as_in_image = |x, y| palette.threshold(Color(color(x, y).map(|level| level as u8)));
        let (mut sum, mut count, mut lit_count) = (0_i64, 0, 0);
        self.for_each_dot(|x, y| {
            // The pixels at the border are dim only because they are partly covered.
            if (1..self.width - 1).contains(&x) && (1..self.height - 1).contains(&y) {
                sum += i64::from(brightness(color(x, y)));
                count += 1;
                lit_count += i64::from(as_in_image(x, y) != Pixel::OFF);
            }
        });
        let mean = (sum / i64::max(count, 1)) as i32;
        let suits_palette = match palette {
            Palette::Mono | Palette::RedGreen | Palette::Paper => false,
            Palette::Seven => 3 * lit_count >= count,
            _ => true,
        };
        self.for_each_dot(|x, y| {
            let pixel = if suits_palette {
                as_in_image(x, y)
            } else if palette == Palette::Paper {
                let is_dark = brightness(color(x, y)) * 97 <= mean * 100;
                palette.ink((!is_dark).then(|| palette.background()))
            } else if brightness(color(x, y)) * 100 >= mean * 97 {
                palette.ink(Some(Color(color(x, y).map(|level| level.max(1) as u8))))
            } else {
                Pixel::OFF
            };
            canvas.fill(
                Rect::new(place.x + x * scale, place.y + y * scale, scale, scale),
                pixel,
            );
        });
    }

    /// Paints the bitmap straight into a frame's `pixels`. They start at the glyph's top left
    /// corner, and each of their rows is `stride` long.
    #[inline]
    fn paint_unclipped(&self, pixels: &mut [Pixel], stride: usize, ink: Pixel) {
        if self.width <= 8 && pixels.len() >= stride * self.height as usize + 8 {
            paint_narrow(self.bytes(), pixels, stride, ink);
        } else {
            self.for_each_dot(|x, y| pixels[y as usize * stride + x as usize] = ink);
        }
    }

    /// Returns how far the lit pixels extend above and below the baseline, if any are lit.
    pub fn lit_extent(&self) -> Option<(i32, i32)> {
        let mut lit_rows = self
            .rows()
            .zip(0..)
            .filter(|(row, _)| row.iter().any(|byte| *byte != 0))
            .map(|(_, y)| y);
        let first = lit_rows.next()?;
        let last = lit_rows.last().unwrap_or(first);
        let above = self.top - first * self.scale;
        let below = (last + 1) * self.scale - self.top;
        Some((above, below))
    }
}

/// Paints a bitmap that has one byte for each row. `pixels` start at its top left corner, and go on
/// for eight pixels in its last row.
#[inline]
pub fn paint_narrow(rows: &[u8], pixels: &mut [Pixel], stride: usize, ink: Pixel) {
    // This writes eight pixels at a time with no branch, which becomes vector code. Pixels beyond
    // the glyph's width keep their colour.
    for (byte, y) in rows.iter().zip(0..) {
        if let Some(row) = pixels[y * stride..].first_chunk_mut::<8>() {
            let old = *row;
            let mask = PIXEL_MASKS[usize::from(*byte)];
            *row = std::array::from_fn(|x| Pixel(old[x].0 & !mask[x] | ink.0 & mask[x]));
        }
    }
}
