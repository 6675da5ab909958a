//! Packs frames into the card's dots. Dots go column by column, with the top pixel in bit 0. The
//! whole red plane comes first, and then the green.

use crate::draw::{Frame, Palette, Pixel, Rect};

const FILE_HEADER_SIZE: u16 = 12;

/// Packs the part `area` of a frame, which must lie within the frame.
pub fn dots(frame: &Frame, area: Rect, palette: Palette) -> Vec<u8> {
    let mut bytes = Vec::new();
    frame.pack_columns(area, Pixel::has_red, &mut bytes);
    if palette == Palette::RedGreen {
        frame.pack_columns(area, Pixel::has_green, &mut bytes);
    }
    bytes
}

/// Makes a picture file of one or more frames, which must all have the same size.
pub fn file(frames: &[Frame], palette: Palette) -> Vec<u8> {
    let (height, width) = frames.first().map_or((0, 0), |frame| {
        (frame.height() as u16, frame.width() as u16)
    });
    let mut bytes = vec![u8::from(palette == Palette::RedGreen), frames.len() as u8];
    bytes.extend(
        [height, width, FILE_HEADER_SIZE, height, width]
            .into_iter()
            .flat_map(u16::to_le_bytes),
    );
    bytes.extend(
        frames
            .iter()
            .flat_map(|frame| dots(frame, frame.bounds(), palette)),
    );
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_a_header_and_two_planes_of_columns() {
        let frame = Frame::from_picture("R. .G .. .. .. .. .. R. .Y");
        let header = [1, 1, 9, 0, 2, 0, 12, 0, 9, 0, 2, 0];
        let (red, green) = ([0x81, 0x00, 0x00, 0x01], [0x00, 0x00, 0x02, 0x01]);
        assert_eq!(
            file(&[frame], Palette::RedGreen),
            [&header[..], &red, &green].concat()
        );
    }

    #[test]
    fn a_rectangle_counts_from_its_own_corner() {
        let frame = Frame::from_picture("RRR R.R RR.");
        assert_eq!(
            dots(
                &frame,
                Rect {
                    x: 1,
                    y: 1,
                    width: 2,
                    height: 2
                },
                Palette::Mono
            ),
            [0b10, 0b01]
        );
    }
}
