//! How other programs reach the engine, and how scripts reach them: HTTP, MQTT and line inputs.

pub mod certificate;
pub mod fetch;
pub mod http;
pub mod line_input;
pub mod mqtt;
mod tls;

use std::error::Error;

/// Returns the error under all the layers that libraries have added.
fn first_cause<'a>(mut error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    while let Some(source) = error.source() {
        error = source;
    }
    error
}
