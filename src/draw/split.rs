//! Rows and columns of fixed and flexible sizes.

use super::Rect;
use crate::base::value::{Fields, Value};

const MAX_PARTS: usize = 256;

enum Size {
    Pixels(i32),
    Share(f64),
}

/// Cuts `(width, height)` into columns if `across`, or else rows. `sizes` is a count of equal parts, or a list of
/// pixels, percentages such as `"25%"`, and shares of the rest such as `"*"` and `"2*"`.
pub fn split(
    (width, height): (i32, i32),
    across: bool,
    sizes: &Value,
    options: &Value,
) -> Result<Vec<Rect>, String> {
    let fields = Fields::new(options, &[&["gap", "padding"]])?;
    let space = |key| {
        fields
            .get(key, |value| value.whole(0..=4096))
            .map(Option::unwrap_or_default)
    };
    let (gap, padding) = (space("gap")?, space("padding")?);
    let [length, breadth] = if across {
        [width, height]
    } else {
        [height, width]
    }
    .map(|extent| (extent - 2 * padding).max(0));
    let read = |size: &Value| {
        let number = |text: &str| {
            text.trim()
                .parse::<f64>()
                .ok()
                .filter(|number| (0.0..=1e6).contains(number))
        };
        let parsed =
            match size {
                Value::Text(text) if text == "*" => Some(Size::Share(1.0)),
                Value::Text(text) => (text.strip_suffix('*').and_then(number).map(Size::Share))
                    .or(text.strip_suffix('%').and_then(number).map(|percent| {
                    Size::Pixels((f64::from(length) * percent.min(100.0) / 100.0).round() as i32)
                })),
                _ => size
                    .number()
                    .ok()
                    .map(|pixels| Size::Pixels(pixels.clamp(0.0, 1e6) as i32)),
            };
        parsed.ok_or_else(|| {
            size.expected(
                "pixels, a percentage such as \"25%\", or a share such as \"*\" or \"2*\"",
            )
        })
    };
    let sizes: Vec<Size> = match sizes {
        Value::List(sizes) if sizes.len() <= MAX_PARTS => {
            sizes.iter().map(read).collect::<Result<_, _>>()?
        }
        _ => (0..sizes
            .whole(1..=MAX_PARTS as u16)
            .map_err(|_| sizes.expected("up to 256 sizes, or a count"))?)
            .map(|_| Size::Share(1.0))
            .collect(),
    };
    let (fixed, shares) = sizes
        .iter()
        .fold((0.0, 0.0), |(fixed, shares), size| match size {
            Size::Pixels(pixels) => (fixed + f64::from(*pixels), shares),
            Size::Share(share) => (fixed, shares + share),
        });
    let rest = (f64::from(length - gap * (sizes.len() as i32 - 1)) - fixed).max(0.0);
    // Edges are rounded rather than sizes, so that the parts fill the whole.
    let mut edge = f64::from(padding);
    let part = |size: &Size| {
        let start = edge.round() as i32;
        edge += match size {
            Size::Pixels(pixels) => f64::from(*pixels),
            Size::Share(share) => rest * share / shares.max(f64::MIN_POSITIVE),
        };
        let extent = edge.round() as i32 - start;
        edge = (edge + f64::from(gap)).min(1e7);
        if across {
            Rect {
                x: start,
                y: padding,
                width: extent,
                height: breadth,
            }
        } else {
            Rect {
                x: padding,
                y: start,
                width: breadth,
                height: extent,
            }
        }
    };
    Ok(sizes.iter().map(part).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::Pixel;
    use crate::draw::canvas::assert_draws;

    fn assert_splits(picture: &str, across: bool, sizes: Value, options: Value) {
        assert_draws(picture, |canvas| {
            for (part, letter) in split(canvas.size(), across, &sizes, &options)
                .unwrap()
                .into_iter()
                .zip("RGY".chars())
            {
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
