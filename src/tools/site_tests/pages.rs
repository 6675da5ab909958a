//! What a site's tests can see of a web page.

use crate::base::value::{Fields, Value};
use crate::script::{Choices, all_parts};
use crate::simulation::Simulation;

/// The keys whose values a visitor reads, in the order in which a part shows them.
const WORDS: [&str; 10] = [
    "heading", "label", "text", "value", "button", "detail", "form", "ticker", "download", "upload",
];

/// Returns the `text` and the `parts` that a visitor with these `choices` sees.
pub fn open(simulation: &Simulation, name: &str, choices: &Value) -> Result<Value, String> {
    let mut texts = Choices::new();
    if let Fields::Map(choices) = Fields::any(choices)? {
        for (name, choice) in choices {
            texts.insert(name.clone(), choice.to_text()?);
        }
    }
    let content = simulation
        .draw_page(name, &texts)
        .map_err(|problem| problem.to_string())?;
    let parts = content.field("parts");
    let mut lines = Vec::new();
    for part in all_parts(parts) {
        lines.extend(
            WORDS
                .into_iter()
                .filter_map(|key| part.field(key).to_text().ok()),
        );
        let Value::List(rows) = part.field("table") else {
            continue;
        };
        for row in rows {
            let cells: Vec<&str> = row
                .one_or_many()
                .iter()
                .filter_map(|cell| cell.text().ok())
                .collect();
            lines.push(cells.join(" | "));
        }
    }
    Ok(Value::map([
        ("text", Value::Text(lines.join("\n"))),
        ("parts", parts.clone()),
    ]))
}
