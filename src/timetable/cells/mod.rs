//! Reads days, dates, times and durations as people write them in a spreadsheet's cells.
//!
//! A cell is first cut into tokens, and a grammar must then use up every one of them. So a cell with
//! anything in it that is not understood is an error, and is never read in part.

mod date_forms;
pub mod dates;
pub mod days;
pub mod duration;
mod languages;
#[cfg(test)]
mod tests;
pub mod times;
mod tokens;

pub use languages::Languages;
pub use tokens::fold;
