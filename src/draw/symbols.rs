//! Pictures made of modules: icons written as text, and QR codes.

use qrcode::{EcLevel, QrCode};

use super::placement::Placement;
use super::{Canvas, Color, Pixel, Rect};
use crate::base::value::{Fields, Value};

const OPTIONS: &[&str] = &["x", "y", "align", "valign", "scale", "color"];
const MAX_ICON_SIDE: usize = 512;

/// Draws a grid of `columns` by `rows`. A module of `None` leaves the canvas as it was.
fn draw_modules(
    canvas: &mut Canvas,
    placement: Placement,
    (columns, rows): (i32, i32),
    scale: i32,
    module: impl Fn(usize, usize) -> Option<Pixel>,
) {
    let (left, top) = (
        placement.x.start(columns * scale, canvas.size().0),
        placement.y.start(rows * scale, canvas.size().1),
    );
    for (x, y) in (0..rows).flat_map(|y| (0..columns).map(move |x| (x, y))) {
        if let Some(pixel) = module(x as usize, y as usize) {
            canvas.fill(
                Rect {
                    x: left + x * scale,
                    y: top + y * scale,
                    width: scale,
                    height: scale,
                },
                pixel,
            );
        }
    }
}

/// `rows` is a list of texts, or one with a line for each. `#` is the icon's colour, and `.` is clear.
pub fn draw_icon(canvas: &mut Canvas, rows: &Value, options: &Value) -> Result<(), String> {
    let (fields, palette) = (Fields::new(options, &[OPTIONS])?, canvas.palette());
    let ink = palette.ink(fields.get("color", Color::read)?);
    let module = |letter| match letter {
        '.' | ' ' => Ok(None),
        '#' | 'X' => Ok(Some(ink)),
        'K' => Ok(Some(Pixel::OFF)),
        _ => Pixel::from_letter(letter)
            .map(|pixel| Some(palette.ink(Some(Color(pixel.rgb())))))
            .ok_or(format!("{letter:?} is none of . # K B G C R M Y W")),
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
            "the icon is past the limit of {MAX_ICON_SIDE} pixels a side"
        ));
    }
    let grid: Vec<Vec<Option<Pixel>>> = lines
        .iter()
        .map(|line| line.chars().map(module).collect())
        .collect::<Result<_, _>>()?;
    let scale = fields
        .get("scale", |value| value.whole(1..=32))?
        .unwrap_or(1);
    draw_modules(
        canvas,
        Placement::read(fields, false)?,
        (columns as i32, grid.len() as i32),
        scale,
        |x, y| *grid[y].get(x)?,
    );
    Ok(())
}

/// Dark modules on a lit ground, which is what scanners expect, with as much quiet margin as there is room for.
pub fn draw_qr(canvas: &mut Canvas, text: &str, options: &Value) -> Result<(), String> {
    let fields = Fields::new(options, &[OPTIONS])?;
    let placement = Placement::read(fields, false)?;
    let code = QrCode::with_error_correction_level(text, EcLevel::L)
        .map_err(|_| "the text is too long for a QR code")?;
    let (side, (width, height)) = (code.width() as i32, placement.room(canvas.size()));
    let scale = fields
        .get("scale", |value| value.whole(1..=32))?
        .unwrap_or((width.min(height) / (side + 2)).clamp(1, 32));
    let margin = ((width.min(height) / scale - side) / 2).min(4);
    if margin < 1 {
        return Err(format!(
            "this code needs {0}x{0} pixels and has {width}x{height}; shorten the text",
            (side + 2) * scale
        ));
    }
    let (ground, modules) = (
        canvas
            .palette()
            .ink(fields.get("color", Color::read)?.or(Some(Color([255; 3])))),
        code.to_colors(),
    );
    let inner = |at: usize| {
        at.checked_sub(margin as usize)
            .filter(|at| *at < side as usize)
    };
    let is_dark = |x, y| {
        inner(x)
            .zip(inner(y))
            .is_some_and(|(x, y)| modules[y * side as usize + x] == qrcode::Color::Dark)
    };
    draw_modules(
        canvas,
        placement,
        (side + 2 * margin, side + 2 * margin),
        scale,
        |x, y| Some(if is_dark(x, y) { Pixel::OFF } else { ground }),
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::canvas::assert_draws;
    use crate::draw::{Frame, Palette};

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
            frame.crop(Rect {
                x: 14,
                y: 0,
                width: 9,
                height: 9
            }),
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
