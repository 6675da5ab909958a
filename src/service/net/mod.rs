//! How other programs reach the engine, and how scripts reach them: HTTP, MQTT and line inputs.

pub mod fetch;
pub mod http;
pub mod line_input;
pub mod mqtt;
pub mod tls;
