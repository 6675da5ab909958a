//! Splits a canvas into rows or columns of fixed and flexible sizes.

use super::Rect;
use crate::base::value::{Fields, Value};

const MAX_PARTS: usize = 256;

/// The size of one row or column.
#[derive(Clone, Copy)]
enum Size {
    Pixels(i32),
    /// A share of the space that the fixed sizes and the gaps leave.
    Share(f64),
}

impl Size {
    /// Reads one size. A percentage is taken of `total` pixels.
    fn read(value: &Value, total: i32) -> Result<Self, String> {
        let size = match value {
            Value::Text(text) => Self::parse(text, total),
            _ => value
                .number()
                .ok()
                .map(|pixels| Self::Pixels(pixels.clamp(0.0, 1e6) as i32)),
        };
        let wanted = "pixels, a percentage such as \"25%\", or a share such as \"*\" or \"2*\"";
        size.ok_or_else(|| value.expected(wanted))
    }

    fn parse(text: &str, total: i32) -> Option<Self> {
        let number = |text: &str| {
            let number: f64 = text.trim().parse().ok()?;
            (0.0..=1e6).contains(&number).then_some(number)
        };
        match text.strip_suffix('*') {
            Some("") => Some(Self::Share(1.0)),
            Some(share) => number(share).map(Self::Share),
            None => {
                let percent = number(text.strip_suffix('%')?)?.min(100.0);
                let pixels = f64::from(total) * percent / 100.0;
                Some(Self::Pixels(pixels.round() as i32))
            }
        }
    }

    /// Reads a list of sizes, or a count of equal parts.
    fn read_list(value: &Value, total: i32) -> Result<Vec<Self>, String> {
        if let Value::List(sizes) = value
            && sizes.len() <= MAX_PARTS
        {
            return sizes.iter().map(|size| Self::read(size, total)).collect();
        }
        let count = value
            .whole(1..=MAX_PARTS as u16)
            .map_err(|_| value.expected("up to 256 sizes, or a count"))?;
        Ok(vec![Self::Share(1.0); count.into()])
    }
}

/// Splits an area of the given size into columns, or else into rows. `sizes` is a count of equal
/// parts, or a list. The list may hold pixels, percentages such as `"25%"`, and shares of the
/// remaining space such as `"*"` and `"2*"`.
pub fn split(
    (width, height): (i32, i32),
    into_columns: bool,
    sizes: &Value,
    options: &Value,
) -> Result<Vec<Rect>, String> {
    let fields = Fields::new(options, &[&["gap", "padding"]])?;
    let pixels = |value: &Value| value.whole(0..=4096);
    let gap = fields.get("gap", pixels)?.unwrap_or(0);
    let padding = fields.get("padding", pixels)?.unwrap_or(0);
    let inner_width = (width - 2 * padding).max(0);
    let inner_height = (height - 2 * padding).max(0);
    let total = if into_columns {
        inner_width
    } else {
        inner_height
    };
    let sizes = Size::read_list(sizes, total)?;

    let mut fixed = 0.0;
    let mut shares = 0.0_f64;
    for size in &sizes {
        match size {
            Size::Pixels(pixels) => fixed += f64::from(*pixels),
            Size::Share(share) => shares += share,
        }
    }
    let gaps = gap * (sizes.len() as i32 - 1);
    let remaining = (f64::from(total - gaps) - fixed).max(0.0);

    // Edges are rounded rather than sizes, so that the parts fill the whole.
    let mut edge = f64::from(padding);
    let mut parts = Vec::with_capacity(sizes.len());
    for size in sizes {
        let start = edge.round() as i32;
        edge += match size {
            Size::Pixels(pixels) => f64::from(pixels),
            Size::Share(share) => remaining * share / shares.max(f64::MIN_POSITIVE),
        };
        let length = edge.round() as i32 - start;
        edge = (edge + f64::from(gap)).min(1e7);
        parts.push(if into_columns {
            Rect::new(start, padding, length, inner_height)
        } else {
            Rect::new(padding, start, inner_width, length)
        });
    }
    Ok(parts)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::Pixel;
    use crate::draw::canvas::assert_draws;

    fn assert_splits(picture: &str, into_columns: bool, sizes: Value, options: Value) {
        assert_draws(picture, |canvas| {
            let parts = split(canvas.size(), into_columns, &sizes, &options).unwrap();
            for (part, letter) in parts.into_iter().zip("RGY".chars()) {
                canvas.fill(part, Pixel::from_letter(letter).unwrap());
            }
        });
    }

    #[test]
    fn shares_take_what_fixed_sizes_gaps_and_padding_leave() {
        let picture = "............
                       .RR.GG.YYYY.
                       ............";
        assert_splits(
            picture,
            true,
            Value::List(vec![2.into(), "*".into(), "2*".into()]),
            Value::map([("gap", 1.into()), ("padding", 1.into())]),
        );
        assert_splits(
            "R G G G",
            false,
            Value::List(vec!["25%".into(), "*".into()]),
            Value::Nil,
        );
        assert_splits("RRRGGYYY", true, 3.into(), Value::Nil);
    }
}
