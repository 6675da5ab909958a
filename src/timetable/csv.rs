//! Reads CSV as spreadsheets save it.

use super::grid::{MAX_CELLS, Row};

/// If two separators fit equally well, the later one here wins, since text is full of commas.
const SEPARATORS: [u8; 3] = [b',', b';', b'\t'];

/// Returns the rows that are not empty. With no `separator` given, the text decides.
pub fn parse(text: &str, separator: Option<u8>) -> Result<Vec<Row>, String> {
    let text = text.trim_start_matches('\u{FEFF}');
    // Excel names the separator in a first line such as "sep=;".
    let (named, text) = match text.strip_prefix("sep=").map(str::as_bytes) {
        Some([byte, b'\n' | b'\r', ..]) => (Some(*byte), &text[5..]),
        _ => (None, text),
    };
    let rows = read_rows(
        text,
        separator.or(named).unwrap_or_else(|| guess_separator(text)),
    );
    if rows.iter().map(|row| row.cells.len()).sum::<usize>() > MAX_CELLS {
        return Err(format!("past the limit of {MAX_CELLS} cells"));
    }
    Ok(rows)
}

/// Reads rows until the text ends, or until one row has taken the cells past their limit.
fn read_rows(text: &str, separator: u8) -> Vec<Row> {
    let mut reader = ::csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    // The position that the reader gives for a record is that of the empty lines before it.
    let first_line = |position: &::csv::Position| {
        let rest = &text.as_bytes()[position.byte() as usize..];
        position.line() as usize + rest.iter().take_while(|byte| **byte == b'\n').count()
    };
    let mut rows = Vec::new();
    let mut cell_count = 0;
    for record in reader.records().flatten() {
        let cells: Vec<String> = record.iter().map(|cell| cell.trim().to_owned()).collect();
        if cells.iter().all(String::is_empty) {
            continue;
        }
        cell_count += cells.len();
        rows.push(Row {
            line: record.position().map_or(0, first_line),
            cells,
        });
        if cell_count > MAX_CELLS {
            break;
        }
    }
    rows
}

/// Picks the separator that puts the most cells into rows of one width.
fn guess_separator(text: &str) -> u8 {
    let start = &text[..text.floor_char_boundary(1 << 16)];
    let score = |separator: &u8| {
        let rows = read_rows(start, *separator);
        let widths: Vec<usize> = rows.iter().take(50).map(|row| row.cells.len()).collect();
        let cells_in_rows_of =
            |width: &usize| widths.iter().filter(|other| *other == width).count() * width;
        // A title may come before the header, but the header is as wide as the rows below it.
        widths
            .iter()
            .take(10)
            .filter(|width| **width > 1)
            .map(cells_in_rows_of)
            .max()
    };
    SEPARATORS
        .into_iter()
        .filter(|separator| score(separator).is_some())
        .max_by_key(score)
        .unwrap_or(b',')
}
