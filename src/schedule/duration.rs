//! Lengths of time as users write them.

use std::time::Duration;

use crate::base::value::Value;

/// The duration that stands for "never ends". It is a century, which can be added to any clock
/// without overflow.
pub const FOREVER: Duration = Duration::from_secs(100 * 365 * 86_400);

/// Reads seconds, or text such as `"500ms"` or `"1h30m"`. Lua's `math.huge` gives [`FOREVER`].
pub fn duration(value: &Value) -> Result<Duration, String> {
    let seconds = match value {
        Value::Text(text) => {
            let text = text.trim();
            text.parse()
                .ok()
                .or_else(|| parse_with_units(&text.to_ascii_lowercase()))
        }
        _ => value.number().ok(),
    };
    seconds
        .filter(|seconds| *seconds >= 0.0)
        .map(|seconds| Duration::from_secs_f64(seconds.min(FOREVER.as_secs_f64())))
        .ok_or_else(|| {
            value.expected("a duration: seconds, or text such as \"500ms\", \"2m\" or \"1h30m\"")
        })
}

/// Reads how long to wait for a sign's or a device's reply.
pub fn read_timeout(value: &Value) -> Result<Duration, String> {
    let timeout = duration(value)?;
    if !(Duration::from_millis(10)..=Duration::from_secs(60)).contains(&timeout) {
        return Err(value.expected("0.01 to 60 seconds, or text such as \"500ms\""));
    }
    Ok(timeout)
}

/// Adds up one or more numbers, each followed by a unit. Returns the total in seconds.
fn parse_with_units(mut text: &str) -> Option<f64> {
    if text.is_empty() {
        return None;
    }
    let mut total = 0.0;
    while !text.is_empty() {
        let (number, rest) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic())?);
        let unit_length = rest.bytes().take_while(u8::is_ascii_alphabetic).count();
        let (unit, rest) = rest.split_at(unit_length);
        let unit_seconds = match unit {
            "ms" => 0.001,
            "s" => 1.0,
            "m" | "min" => 60.0,
            "h" => 3600.0,
            "d" => 86_400.0,
            _ => return None,
        };
        let count = number.trim().parse::<f64>().ok().filter(|n| *n >= 0.0)?;
        total += count * unit_seconds;
        text = rest;
    }
    Some(total)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_add_up() {
        for (text, millis) in [
            ("500ms", 500),
            ("2m", 120_000),
            ("1h30m", 5_400_000),
            ("1m 1.5s", 61_500),
            ("7", 7000),
        ] {
            assert_eq!(duration(&text.into()), Ok(Duration::from_millis(millis)));
        }
        assert_eq!(duration(&Value::Number(f64::INFINITY)), Ok(FOREVER));
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "m", "5x", "1h30", "-2s", "1h-5m", "nan", "五m"] {
            assert!(duration(&text.into()).is_err(), "{text}");
        }
        assert!(duration(&Value::Number(f64::NAN)).is_err());
        assert!(duration(&Value::Integer(-1)).is_err());
    }
}
