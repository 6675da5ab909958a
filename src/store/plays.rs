//! Proof of play as CSV.

use std::path::Path;

use chrono::{DateTime, SecondsFormat, Utc};

use super::database::read_plays;
use crate::schedule::TimeZone;

/// Puts a `'` before text that starts like a formula, which a spreadsheet would otherwise run.
fn escape_formula(text: &str) -> String {
    let is_formula = text
        .trim_start_matches(' ')
        .starts_with(['=', '+', '-', '@', '\t', '\r', '\n']);
    format!("{}{text}", if is_formula { "'" } else { "" })
}

/// Returns the plays that began in `span`, from the database in the folder `state`.
pub fn plays_as_csv(
    state: &Path,
    span: [Option<DateTime<Utc>>; 2],
    timezone: &TimeZone,
) -> Result<String, String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    // Writing to memory cannot fail.
    _ = writer.write_record(["sign", "slide", "start", "seconds"]);
    read_plays(state, span, |play| {
        let start = timezone
            .local(play.began)
            .to_rfc3339_opts(SecondsFormat::Millis, false);
        _ = writer.write_record([
            escape_formula(&play.sign),
            escape_formula(&play.slide),
            start,
            format!("{:.3}", play.milliseconds as f64 / 1000.0),
        ]);
    })?;
    Ok(String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned())
}
