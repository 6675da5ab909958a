//! Messages for a name that is not one of the known ones.

/// How many known names a message lists when none of them is near.
const MAX_LISTED: usize = 24;

/// The known name that `given` most likely misspells.
pub fn nearest<'a>(given: &str, known: &[&'a str]) -> Option<&'a str> {
    if given.len() > 100 {
        return None;
    }
    let given = given.to_lowercase();
    known
        .iter()
        .filter_map(|name| {
            let lower = name.to_lowercase();
            let distance = strsim::damerau_levenshtein(&given, &lower);
            let (short, long) = if given.len() < lower.len() {
                (&given, &lower)
            } else {
                (&lower, &given)
            };
            let typo = distance
                <= (long.chars().count() / 3)
                    .clamp(1, 3)
                    .max(usize::from(short.len() > 3) * 2);
            let part = short.len() >= 3
                && (long.starts_with(short.as_str()) || long.ends_with(short.as_str()));
            (typo || part).then_some((distance, *name))
        })
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, name)| name)
}

/// `unknown option "colour"; did you mean "color"?`, or with the choices where none is near.
pub fn unknown<'a>(kind: &str, given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let hint = match nearest(given, &known) {
        Some(name) => format!("; did you mean \"{name}\"?"),
        None if known.is_empty() || known.len() > MAX_LISTED => String::new(),
        None => format!("; use one of: {}", known.join(", ")),
    };
    format!("unknown {kind} {}{hint}", quoted(given))
}

/// The value that `given` names in `table`, in any letter case.
pub fn choose<T: Copy>(kind: &str, given: &str, table: &[(&str, T)]) -> Result<T, String> {
    table
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(given))
        .map(|(_, value)| *value)
        .ok_or_else(|| unknown(kind, given, table.iter().map(|(name, _)| *name)))
}

/// A user's text in quotes, cut to a length that suits a message.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("\"{}…\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_typo_gets_the_nearest_name() {
        let known = [
            "color", "font", "align", "valign", "duration", "baud", "width",
        ];
        for (given, meant) in [
            ("colour", "color"),
            ("fnot", "font"),
            ("ALIGN", "align"),
            ("dur", "duration"),
            ("baudrate", "baud"),
            ("widht", "width"),
        ] {
            assert_eq!(nearest(given, &known), Some(meant));
        }
    }

    #[test]
    fn a_far_name_gets_the_choices() {
        assert_eq!(
            unknown("sign", "kitchen", ["hall", "door"]),
            "unknown sign \"kitchen\"; use one of: hall, door"
        );
    }
}
