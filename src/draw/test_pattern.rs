//! The test pattern: a picture that shows whether a sign's size, mounting and colours are set
//! correctly.

use super::{Canvas, Palette, Rect, ShapeStyle, Text, TextStyle};
use crate::base::value::Value;

fn label(canvas: &mut Canvas, text: &str, options: &[(&str, Value)]) -> Result<(), String> {
    TextStyle::of(options, false)?.draw(&Text::plain(text), canvas);
    Ok(())
}

/// Draws a border, a filled top left corner, a letter in each colour of LED, and the size.
pub fn draw(canvas: &mut Canvas) -> Result<(), String> {
    let (width, height) = canvas.size();
    let palette = canvas.palette();
    if palette == Palette::Characters {
        return label(
            canvas,
            "1 TOP LEFT     |\n2 汉字 Ｗｉｄｅ\n3456789012345678\n4   BOTTOM RIGHT",
            &[],
        );
    }
    canvas.rect(Rect::new(0, 0, width, height), ShapeStyle::default());
    let corner = (height / 2).min(8);
    for y in 0..corner {
        canvas.line((0, y), (corner - 1 - y, y), None);
    }

    let letters: &[(&str, &str)] = match palette {
        Palette::Mono | Palette::Characters | Palette::Paper => &[],
        Palette::RedGreen => &[("R", "red"), ("G", "green")],
        Palette::Seven | Palette::Rgb565 | Palette::Full => {
            &[("R", "red"), ("G", "green"), ("B", "blue")]
        }
    };
    let size = format!("{width}x{height}");
    // A space separates the letters from the size.
    let size_column = letters.len() + usize::from(!letters.is_empty());
    let columns = (size_column + size.len()) as i32;
    let (font, font_width, _) = [("8x16-bold", 8, 16), ("6x10", 6, 10), ("5x7", 5, 7)]
        .into_iter()
        .find(|(_, font_width, font_height)| {
            corner + columns * font_width + 2 <= width && font_height + 2 <= height
        })
        .unwrap_or(("4x6", 4, 6));
    let options_at = |column: usize| {
        let x = corner + column as i32 * font_width;
        vec![
            ("font", font.into()),
            ("valign", "middle".into()),
            ("x", Value::Integer(x.into())),
        ]
    };
    for (column, &(letter, color)) in letters.iter().enumerate() {
        let mut options = options_at(column);
        options.push(("color", color.into()));
        label(canvas, letter, &options)?;
    }
    label(canvas, &size, &options_at(size_column))
}

/// Returns a sentence that tells the installer what the pattern should look like.
pub fn legend(palette: Palette) -> &'static str {
    match palette {
        Palette::Characters => "expect four full rows, numbered 1 to 4 from the top",
        Palette::Mono | Palette::Paper => {
            "expect a line along all four edges (else the size is wrong) and a filled top left corner (else it is mirrored)"
        }
        _ => {
            "expect a line along all four edges (else the size is wrong), a filled top left corner (else it is mirrored), \
             and each letter in its own colour: R red, G green"
        }
    }
}
