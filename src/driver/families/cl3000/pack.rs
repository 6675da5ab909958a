//! Packs frames into the card's dots. Dots go column by column, with the top pixel in bit 0. The
//! whole red plane comes first, and then the green.

use crate::draw::{Frame, Palette, Pixel, Rect};

const FILE_HEADER_SIZE: u16 = 12;

/// Packs the part `area` of a frame, which must lie within the frame.
fn dots(frame: &Frame, area: Rect, palette: Palette) -> Vec<u8> {
    let mut bytes = Vec::new();
    frame.pack_columns(area, Pixel::has_red, &mut bytes);
    if palette == Palette::RedGreen {
        frame.pack_columns(area, Pixel::has_green, &mut bytes);
    }
    bytes
}

/// Returns the rectangle and the dots of a realtime picture that covers `area` of the `screen`.
/// Cards are only known to take whole bytes of rows, so the rectangle is grown to multiples of 8
/// rows. It still ends at the screen's bottom edge.
pub fn realtime(screen: &Frame, area: Rect, palette: Palette) -> (Rect, Vec<u8>) {
    let top = area.y / 8 * 8;
    let bottom = (area.y + area.height + 7) / 8 * 8;
    let area = Rect::new(area.x, top, area.width, bottom - top).intersect(screen.bounds());
    (area, dots(screen, area, palette))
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
    fn a_realtime_rectangle_grows_to_whole_bytes_of_rows_within_the_screen() {
        for ((top, height), (grown_top, grown_height)) in [
            ((0, 1), (0, 8)),
            ((7, 2), (0, 16)),
            ((8, 8), (8, 8)),
            ((15, 2), (8, 12)),
        ] {
            let area = Rect::new(3, top, 2, height);
            let (grown, _) = realtime(&Frame::new(8, 20), area, Palette::Mono);
            assert_eq!(grown, Rect::new(3, grown_top, 2, grown_height));
        }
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
