//! A picture that shows at a glance whether a sign's settings are right.

use super::{Canvas, Color, Palette, Rect, Style, Text, TextStyle};
use crate::base::value::Value;

fn label(canvas: &mut Canvas, text: &str, options: &[(&str, Value)]) -> Result<(), String> {
    TextStyle::of(options, false)?.draw(&Text::plain(text), canvas);
    Ok(())
}

pub fn draw(canvas: &mut Canvas) -> Result<(), String> {
    let ((width, height), palette) = (canvas.size(), canvas.palette());
    if palette == Palette::Characters {
        return label(
            canvas,
            "1 TOP LEFT     |\n2 汉字 Ｗｉｄｅ\n3456789012345678\n4   BOTTOM RIGHT",
            &[],
        );
    }
    canvas.rect(
        Rect {
            x: 0,
            y: 0,
            width,
            height,
        },
        Style::default(),
    );
    let corner = (height / 2).min(8);
    (0..corner).for_each(|y| canvas.line((0, y), (corner - 1 - y, y), None));

    let letters: &[(&str, [u8; 3])] = &[("R", [255, 0, 0]), ("G", [0, 255, 0]), ("B", [0, 0, 255])];
    let letters = letters.iter().filter(|(_, rgb)| {
        palette.ink(Some(Color(*rgb))).rgb() == *rgb && palette != Palette::Mono
    });
    let size = format!("{width}x{height}");
    let words: Vec<(&str, Value)> = letters
        .map(|(letter, [red, green, blue])| {
            (
                *letter,
                format!("#{red:02x}{green:02x}{blue:02x}").as_str().into(),
            )
        })
        .collect();
    let count = (words.len() + size.len() + usize::from(!words.is_empty())) as i32;
    let (font, pitch) = [("8x16-bold", 8, 16), ("6x10", 6, 10), ("5x7", 5, 7)]
        .into_iter()
        .find(|(_, pitch, tall)| corner + count * pitch + 2 <= width && tall + 2 <= height)
        .map_or(("4x6", 4), |(font, pitch, _)| (font, pitch));
    let at = |column: usize| {
        [
            ("font", font.into()),
            ("valign", "middle".into()),
            ("x", Value::Integer((corner + column as i32 * pitch).into())),
        ]
    };
    for (column, (letter, color)) in words.iter().enumerate() {
        label(
            canvas,
            letter,
            &[&at(column)[..], &[("color", color.clone())]].concat(),
        )?;
    }
    label(canvas, &size, &at(count as usize - size.len()))
}

/// What to look for.
pub fn legend(palette: Palette) -> &'static str {
    match palette {
        Palette::Characters => "expect four full rows, numbered 1 to 4 from the top",
        Palette::Mono => {
            "expect a line along all four edges (else the size is wrong) and a filled top left corner (else it is mirrored)"
        }
        _ => {
            "expect a line along all four edges (else the size is wrong), a filled top left corner (else it is mirrored), \
             and each letter in its own colour: R red, G green"
        }
    }
}
