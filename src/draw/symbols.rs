//! Pictures that are a grid of squares: icons written as text, and QR codes.

use qrcode::{EcLevel, QrCode};

use super::placement::Placement;
use super::{Canvas, Color, Palette, Pixel, Rect};
use crate::base::value::{Fields, Value};

const OPTIONS: &[&str] = &["x", "y", "align", "valign", "scale", "color"];
const MAX_ICON_SIDE: usize = 512;
const MAX_SCALE: i32 = 32;

/// Draws a grid of squares that are `scale` pixels wide. `square` gives the colour at a column and
/// a row, or `None` to leave the canvas as it is.
fn draw_grid(
    canvas: &mut Canvas,
    placement: Placement,
    (columns, rows): (i32, i32),
    scale: i32,
    square: impl Fn(usize, usize) -> Option<Pixel>,
) {
    let (width, height) = canvas.size();
    let left = placement.x.start(columns * scale, width);
    let top = placement.y.start(rows * scale, height);
    for y in 0..rows {
        for x in 0..columns {
            if let Some(pixel) = square(x as usize, y as usize) {
                let place = Rect::new(left + x * scale, top + y * scale, scale, scale);
                canvas.fill(place, pixel);
            }
        }
    }
}

/// Draws an icon. `rows` is a list of texts, or one text with a line for each row. `#` stands for
/// the icon's colour, `.` is transparent, `K` is black, and the letters `BGCRMYW` are colours.
pub fn draw_icon(canvas: &mut Canvas, rows: &Value, options: &Value) -> Result<(), String> {
    let fields = Fields::new(options, &[OPTIONS])?;
    let palette = canvas.palette();
    let ink = palette.ink(fields.get("color", Color::read)?);
    let square = |letter| match letter {
        '.' | ' ' => Ok(None),
        '#' | 'X' => Ok(Some(ink)),
        'K' => Ok(Some(palette.ink(Some(Color::BLACK)))),
        _ => match Pixel::from_letter(letter) {
            Some(pixel) => Ok(Some(palette.ink(Some(Color(pixel.rgb()))))),
            None => Err(format!(
                "an icon cannot contain {letter:?}; use one of . # K B G C R M Y W"
            )),
        },
    };
    let lines: Vec<&str> = match rows {
        Value::Text(text) => text.split_whitespace().collect(),
        _ => rows
            .one_or_many()
            .iter()
            .map(Value::text)
            .collect::<Result<_, _>>()?,
    };
    let columns = lines.iter().map(|line| line.len()).max().unwrap_or(0);
    if columns.max(lines.len()) > MAX_ICON_SIDE {
        return Err(format!(
            "the icon is wider or taller than the limit of {MAX_ICON_SIDE} pixels"
        ));
    }
    let grid: Vec<Vec<Option<Pixel>>> = lines
        .iter()
        .map(|line| line.chars().map(square).collect())
        .collect::<Result<_, _>>()?;
    let scale = fields.get("scale", read_scale)?.unwrap_or(1);
    let placement = Placement::read(fields, false)?;
    let size = (columns as i32, grid.len() as i32);
    draw_grid(canvas, placement, size, scale, |x, y| *grid[y].get(x)?);
    Ok(())
}

/// Draws a QR code as dark squares on a lit background, which is what scanners expect. The lit
/// margin round it is from one to four squares wide, as space allows.
pub fn draw_qr(canvas: &mut Canvas, text: &str, options: &Value) -> Result<(), String> {
    let fields = Fields::new(options, &[OPTIONS])?;
    let placement = Placement::read(fields, false)?;
    let code = QrCode::with_error_correction_level(text, EcLevel::L)
        .map_err(|_| "the text is too long for a QR code")?;
    let side = code.width() as i32;
    let (width, height) = placement.room(canvas.size());
    let largest_scale = (width.min(height) / (side + 2)).clamp(1, MAX_SCALE);
    let scale = fields.get("scale", read_scale)?.unwrap_or(largest_scale);
    let margin = ((width.min(height) / scale - side) / 2).min(4);
    if margin < 1 {
        return Err(format!(
            "this code needs {0}x{0} pixels and has {width}x{height}; shorten the text",
            (side + 2) * scale
        ));
    }
    let color = fields.get("color", Color::read)?;
    let (dark, light) = match canvas.palette() {
        Palette::Paper => (Palette::Paper.ink(color), Pixel::OFF),
        palette => (Pixel::OFF, palette.ink(color.or(Some(Color([255; 3]))))),
    };
    let squares = code.to_colors();
    let square = |x: usize, y: usize| {
        let (x, y) = (x as i32 - margin, y as i32 - margin);
        let is_in_code = (0..side).contains(&x) && (0..side).contains(&y);
        let is_dark = is_in_code && squares[(y * side + x) as usize] == qrcode::Color::Dark;
        Some(if is_dark { dark } else { light })
    };
    let full_side = side + 2 * margin;
    draw_grid(canvas, placement, (full_side, full_side), scale, square);
    Ok(())
}

fn read_scale(value: &Value) -> Result<i32, String> {
    value.whole(1..=MAX_SCALE)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::Frame;
    use crate::draw::canvas::assert_draws;

    #[test]
    fn an_icon_has_its_own_colours_and_is_clear_elsewhere() {
        assert_draws("GYGR GG.G", |canvas| {
            canvas.clear(Color([0, 255, 0]));
            draw_icon(
                canvas,
                &"\n  #.B\n  .K\n".into(),
                &Value::map([("x", 1.into()), ("color", "yellow".into())]),
            )
            .unwrap();
        });
    }

    #[test]
    fn a_qr_code_has_its_finder_inside_a_lit_margin_or_says_what_it_needs() {
        let mut frame = Frame::new(23, 23);
        draw_qr(
            &mut Canvas::whole(&mut frame, Palette::Mono),
            "A12",
            &Value::Nil,
        )
        .unwrap();
        let finder = "RRRRRRRRR R.......R R.RRRRR.R R.R...R.R R.R...R.R R.R...R.R R.RRRRR.R R.......R RRRRRRRRR";
        assert_eq!(
            frame.crop(Rect::new(14, 0, 9, 9)),
            Frame::from_picture(finder)
        );
        let error = draw_qr(
            &mut Canvas::whole(&mut frame, Palette::Mono),
            &"x".repeat(20),
            &Value::Nil,
        )
        .unwrap_err();
        assert_eq!(
            error,
            "this code needs 27x27 pixels and has 23x23; shorten the text"
        );
    }
}
