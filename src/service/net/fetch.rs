//! Makes a script's HTTP request, on a thread of its own.

use std::io::Read;
use std::sync::mpsc::Sender;

use encoding_rs::{Encoding, UTF_8};

use super::tls;
use crate::base::value::Value;
use crate::script::Fetch;
use crate::service::Input;

/// Starts the request. Its outcome is sent to `inputs` as [`Input::Fetched`].
pub fn start(id: u64, fetch: Fetch, inputs: &Sender<Input>) {
    let sender = inputs.clone();
    let work = move || {
        let result = perform(fetch).map_err(explain);
        _ = sender.send(Input::Fetched { id, result });
    };
    if let Err(error) = std::thread::Builder::new().spawn(work) {
        let result = Err(error.to_string());
        _ = inputs.send(Input::Fetched { id, result });
    }
}

/// Makes the request, and returns the table that the script gets.
fn perform(fetch: Fetch) -> Result<Value, ureq::Error> {
    tls::install_provider();
    let agent: ureq::Agent = ureq::Agent::config_builder()
        .timeout_global(Some(fetch.timeout))
        .http_status_as_error(false)
        .build()
        .into();
    let mut request = http::Request::builder().uri(fetch.url);
    for (name, value) in &fetch.headers {
        request = request.header(name, value);
    }
    let mut response = match fetch.body {
        Some(body) => agent.run(request.method("POST").body(body)?)?,
        None => agent.run(request.body(())?)?,
    };
    let body = read_text(response.body_mut(), fetch.max_bytes.into())?;
    let headers = response.headers().iter().map(|(name, value)| {
        let value = String::from_utf8_lossy(value.as_bytes()).into_owned();
        (name.to_string(), Value::Text(value))
    });
    Ok(Value::map([
        ("status", Value::Integer(response.status().as_u16().into())),
        ("ok", Value::Bool(response.status().is_success())),
        ("headers", Value::Map(headers.collect())),
        ("body", Value::Text(body)),
    ]))
}

/// Reads a body, and decodes it from the character set that its headers name.
fn read_text(body: &mut ureq::Body, max_bytes: u64) -> Result<String, ureq::Error> {
    // The limit applies after decompression, so that a small compressed reply cannot grow past it.
    let mut bytes = Vec::new();
    body.as_reader()
        .take(max_bytes + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > max_bytes {
        return Err(ureq::Error::BodyExceedsLimit(max_bytes));
    }
    let encoding = body
        .charset()
        .and_then(|name| Encoding::for_label(name.as_bytes()));
    let (text, ..) = encoding.unwrap_or(UTF_8).decode(&bytes);
    Ok(text.into_owned())
}

/// Returns the reason for a failure as the script gets it.
fn explain(error: ureq::Error) -> String {
    match error {
        // ureq's own message would quote the address, which may hold a secret key.
        ureq::Error::BadUri(_) | ureq::Error::Http(_) => {
            "the address or a header is malformed".into()
        }
        ureq::Error::Timeout(_) => "timeout: the reply did not come in time".into(),
        error => error.to_string(),
    }
}
