//! Proof of play as CSV.

use std::path::Path;

use chrono::{DateTime, SecondsFormat, Utc};

use super::database::{Play, PlayLog};
use super::file::FILE_NAME;
use crate::base::log::escape_controls_except;
use crate::schedule::TimeZone;

/// Returns users' text as a cell. It keeps its line breaks, but any other control character is
/// written as an escape, so that the text can neither steer a terminal nor cut a reader short.
fn cell(text: &str) -> String {
    let escaped = escape_controls_except(&text.replace("\r\n", "\n"), '\n');
    escape_formula(&escaped)
}

/// Puts a `'` before text that starts like a formula, which a spreadsheet would otherwise run.
fn escape_formula(text: &str) -> String {
    let is_formula = text
        .trim_start_matches(' ')
        .starts_with(['=', '+', '-', '@', '\n']);
    format!("{}{text}", if is_formula { "'" } else { "" })
}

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
            cell(&play.sign),
            cell(&play.slide),
            start,
            format!("{:.3}", play.milliseconds as f64 / 1000.0),
            play.is_confirmed.to_string(),
        ];
        _ = writer.write_record(&cells[..column_count]);
    };
    log.read(span, write_row).map_err(explain)?;
    Ok(String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_is_neither_a_formula_nor_a_command_to_a_terminal() {
        for (text, expected) in [
            ("欢迎\r\nA1", "欢迎\nA1"),
            ("a\0b\x1b[2J\u{9b}", r"a\u{0}b\u{1b}[2J\u{9b}"),
            (" =1+1", "' =1+1"),
            ("\n@A1", "'\n@A1"),
            ("\t=1\r", r"\t=1\r"),
        ] {
            assert_eq!(cell(text), expected);
        }
    }
}
