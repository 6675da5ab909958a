//! Proof of play as CSV.

use std::path::Path;

use chrono::{DateTime, SecondsFormat, Utc};

use super::database::{Play, PlayLog};
use super::file::FILE_NAME;
use crate::base::csv_cell;
use crate::schedule::TimeZone;

/// Returns the plays that began in `span`, from the database in the folder `state`.
pub fn plays_as_csv(
    state: &Path,
    span: [Option<DateTime<Utc>>; 2],
    timezone: &TimeZone,
) -> Result<String, String> {
    let explain = |error| format!("cannot read {}: {error}", state.join(FILE_NAME).display());
    let log = PlayLog::open(state).map_err(explain)?;
    // A site whose signs all answer has no use for the last column, and its readers may not expect
    // it.
    let column_count = if log.has_unconfirmed { 5 } else { 4 };
    let mut writer = csv::Writer::from_writer(Vec::new());
    // Writing to memory cannot fail.
    _ = writer.write_record(&["sign", "slide", "start", "seconds", "confirmed"][..column_count]);
    let write_row = |play: Play| {
        let start = timezone
            .local(play.began)
            .to_rfc3339_opts(SecondsFormat::Millis, false);
        let cells = [
            csv_cell::of_text(&play.sign),
            csv_cell::of_text(&play.slide),
            start,
            format!("{:.3}", play.milliseconds as f64 / 1000.0),
            play.is_confirmed.to_string(),
        ];
        _ = writer.write_record(&cells[..column_count]);
    };
    log.read(span, write_row).map_err(explain)?;
    Ok(String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned())
}
