//! Makes users' text safe as a cell of a CSV file.

use super::log::escape_controls_except;

/// Returns users' text as a cell. It keeps its line breaks, but any other control character is
/// written as an escape, so that the text can neither steer a terminal nor cut a reader short.
pub fn of_text(text: &str) -> String {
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
            assert_eq!(of_text(text), expected);
        }
    }
}
