//! Reads and makes dots and picture files one pixel at a time, with no code from the driver's.

use crate::draw::{Frame, Palette, Pixel, Rect};
use crate::driver::Panel;
use crate::driver::emulate::reader::{ByteReader, RefusalReason, require};

pub const HEADER_SIZE: usize = 12;

fn plane_size(area: Rect) -> usize {
    (area.height as usize).div_ceil(8) * area.width as usize
}

/// Returns the number of bytes in the dots of `area`.
pub fn size(area: Rect, palette: Palette) -> usize {
    plane_size(area) * if palette == Palette::Mono { 1 } else { 2 }
}

/// Turns dots into a frame. `dots` must have the [`size`] of `area`.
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

/// Checks the header of a picture file, and returns the number of its pictures and their colours.
pub fn header(bytes: &[u8], panel: Panel) -> Result<(usize, Palette), RefusalReason> {
    let mut bytes = ByteReader(bytes);
    let kind = bytes.byte()?;
    let count = bytes.byte()?;
    let first_size = (bytes.word()?, bytes.word()?);
    let offset = bytes.word()?;
    let last_size = (bytes.word()?, bytes.word()?);
    require(
        kind == 0 || (kind == 1 && panel.palette != Palette::Mono),
        "the screen lacks the file's colours",
    )?;
    require(count > 0 && offset == HEADER_SIZE, "a wrong file header")?;
    require(
        first_size == (panel.height.into(), panel.width.into()) && last_size == first_size,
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

/// Returns the pictures of a complete file.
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

/// Makes the file of one picture, as the card does for the command `t`.
pub fn make_file(frame: &Frame, palette: Palette) -> Vec<u8> {
    let mut file = vec![u8::from(palette != Palette::Mono), 1];
    let (width, height) = (frame.width(), frame.height());
    for number in [height, width, HEADER_SIZE, height, width] {
        file.extend((number as u16).to_le_bytes());
    }
    file.resize(HEADER_SIZE + size(frame.bounds(), palette), 0);
    let planes = file[HEADER_SIZE..].chunks_mut(plane_size(frame.bounds()));
    for (plane, is_lit) in planes.zip([Pixel::has_red, Pixel::has_green]) {
        for y in 0..height {
            for (x, pixel) in frame.row(y).iter().enumerate() {
                plane[x * height.div_ceil(8) + y / 8] |= u8::from(is_lit(*pixel)) << (y % 8);
            }
        }
    }
    file
}
