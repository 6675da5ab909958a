//! Dots and picture files, read one pixel at a time.

use crate::draw::{Frame, Palette, Pixel, Rect};
use crate::driver::Panel;
use crate::driver::emulate::reader::{ByteReader, RefusalReason, require};

pub const HEADER_SIZE: usize = 12;

fn plane_size(area: Rect) -> usize {
    (area.height as usize).div_ceil(8) * area.width as usize
}

pub fn size(area: Rect, palette: Palette) -> usize {
    plane_size(area) * if palette == Palette::Mono { 1 } else { 2 }
}

/// `dots` has the [`size`] of `area`.
pub fn unpack(dots: &[u8], area: Rect, palette: Palette) -> Frame {
    let mut frame = Frame::new(area.width as usize, area.height as usize);
    let (red, green) = dots.split_at(plane_size(area));
    let column = frame.height().div_ceil(8);
    for y in 0..frame.height() {
        for (x, pixel) in frame.row_mut(y).iter_mut().enumerate() {
            let lit = |plane: &[u8]| plane[x * column + y / 8] >> (y % 8) & 1 == 1;
            *pixel = Pixel::from_leds(lit(red), palette != Palette::Mono && lit(green));
        }
    }
    frame
}

/// The number of pictures in a file that starts with `bytes`, and their colours.
pub fn header(bytes: &[u8], panel: Panel) -> Result<(usize, Palette), RefusalReason> {
    let mut bytes = ByteReader(bytes);
    let (kind, count) = (bytes.byte()?, bytes.byte()?);
    let (first, offset, last) = (
        (bytes.word()?, bytes.word()?),
        bytes.word()?,
        (bytes.word()?, bytes.word()?),
    );
    require(
        kind == 0 || (kind == 1 && panel.palette != Palette::Mono),
        "the screen lacks the file's colours",
    )?;
    require(count > 0 && offset == HEADER_SIZE, "a wrong file header")?;
    require(
        first == (panel.height.into(), panel.width.into()) && last == first,
        "the picture is not the screen's size",
    )?;
    Ok((
        count,
        if kind == 0 {
            Palette::Mono
        } else {
            Palette::RedGreen
        },
    ))
}

pub fn file(bytes: &[u8], panel: Panel) -> Result<Vec<Frame>, RefusalReason> {
    let (count, palette) = header(bytes, panel)?;
    let size = size(panel.bounds(), palette);
    require(
        bytes.len() == HEADER_SIZE + count * size,
        "the file is incomplete",
    )?;
    Ok(bytes[HEADER_SIZE..]
        .chunks(size)
        .map(|dots| unpack(dots, panel.bounds(), palette))
        .collect())
}
