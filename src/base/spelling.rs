//! Messages for an unknown name, with a guess at the name that was meant.

/// If no known name is near, a message lists them all, unless there are more than this.
const MAX_LISTED: usize = 24;
/// A longer name gets no guess, because comparing it would be slow.
const MAX_COMPARED_BYTES: usize = 100;
const MAX_QUOTED_CHARACTERS: usize = 60;

/// Returns the known name that `given` most likely misspells, if any is near enough.
pub fn nearest<'a>(given: &str, known: &[&'a str]) -> Option<&'a str> {
    if given.len() > MAX_COMPARED_BYTES {
        return None;
    }
    let given = given.to_lowercase();
    known
        .iter()
        .filter_map(|name| Some((distance_if_near(&given, &name.to_lowercase())?, *name)))
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, name)| name)
}

/// Returns the number of edits between two names if they are near. They are near if few edits are
/// needed, or if one name is the start or the end of the other.
fn distance_if_near(given: &str, known: &str) -> Option<usize> {
    let distance = strsim::damerau_levenshtein(given, known);
    let (short, long) = if given.len() < known.len() {
        (given, known)
    } else {
        (known, given)
    };
    let always_allowed = if short.len() > 3 { 2 } else { 1 };
    let allowed_edits = (long.chars().count() / 3).clamp(always_allowed, 3);
    let is_part = short.len() >= 3 && (long.starts_with(short) || long.ends_with(short));
    (distance <= allowed_edits || is_part).then_some(distance)
}

/// Returns a message such as `unknown option "colour"; did you mean "color"?`. If no known name is
/// near, the message lists the known names instead.
pub fn unknown<'a>(kind: &str, given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let hint = match nearest(given, &known) {
        Some(name) => format!("; did you mean \"{name}\"?"),
        None if known.is_empty() || known.len() > MAX_LISTED => String::new(),
        None => format!("; use one of: {}", known.join(", ")),
    };
    format!("unknown {kind} {}{hint}", quoted(given))
}

/// Returns the value that `given` names in `table`, in any letter case, or an [`unknown`] message.
pub fn choose<T: Copy>(kind: &str, given: &str, table: &[(&str, T)]) -> Result<T, String> {
    table
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(given))
        .map(|(_, value)| *value)
        .ok_or_else(|| unknown(kind, given, table.iter().map(|(name, _)| *name)))
}

/// Puts a user's text in quotes, and cuts it to a length that suits a message.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARACTERS) {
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
