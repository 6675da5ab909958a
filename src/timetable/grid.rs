//! The cells of a spreadsheet as texts, before any of them has a meaning.

pub const MAX_CELLS: usize = 200_000;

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
