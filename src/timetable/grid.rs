//! The cells of a spreadsheet as texts, before any of them has a meaning.

pub const MAX_CELLS: usize = 200_000;
const MAX_COLUMNS: usize = 1000;
const MAX_CELL_BYTES: usize = 32 << 10;

pub fn check_size(cell: &str) -> Result<(), String> {
    if cell.len() > MAX_CELL_BYTES {
        return Err(format!(
            "a cell is past the limit of {MAX_CELL_BYTES} bytes"
        ));
    }
    Ok(())
}

/// Returns how many columns the rows fill, if that is within the limit.
pub fn width_of(rows: &[Row]) -> Result<usize, String> {
    let last_filled = |row: &Row| row.cells.iter().rposition(|cell| !cell.is_empty());
    match rows
        .iter()
        .filter_map(last_filled)
        .max()
        .map_or(0, |last| last + 1)
    {
        width @ ..=MAX_COLUMNS => Ok(width),
        _ => Err(format!(
            "the file is past the limit of {MAX_COLUMNS} columns"
        )),
    }
}

/// A row that is not empty.
#[derive(Clone)]
pub struct Row {
    /// The line of the text on which the row starts, or its number in a workbook.
    pub line: usize,
    pub cells: Vec<String>,
}

impl Row {
    pub fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", String::as_str)
    }

    pub fn filled_cells(&self) -> impl Iterator<Item = &str> {
        let cells = self.cells.iter().map(String::as_str);
        cells.filter(|cell| !cell.is_empty())
    }
}
