//! A script's HTTP request, on a thread of its own.

use std::sync::mpsc::Sender;

use crate::base::value::Value;
use crate::script::Fetch;
use crate::service::Input;

fn perform(fetch: Fetch) -> Result<Value, ureq::Error> {
    super::tls::install_provider();
    let agent: ureq::Agent = ureq::Agent::config_builder()
        .timeout_global(Some(fetch.timeout))
        .http_status_as_error(false)
        .build()
        .into();
    let request = ureq::http::Request::builder().uri(fetch.url);
    let request = fetch
        .headers
        .iter()
        .fold(request, |request, (name, value)| {
            request.header(name, value)
        });
    let mut response = match fetch.body {
        Some(body) => agent.run(request.method("POST").body(body)?)?,
        None => agent.run(request.body(())?)?,
    };
    // The limit is on what is unpacked, so that a small compressed reply cannot grow past it.
    let (mut body, most) = (Vec::new(), u64::from(fetch.most_bytes));
    std::io::copy(
        &mut std::io::Read::take(response.body_mut().as_reader(), most + 1),
        &mut body,
    )?;
    if body.len() as u64 > most {
        return Err(ureq::Error::BodyExceedsLimit(most));
    }
    let encoding = response
        .body()
        .charset()
        .and_then(|name| encoding_rs::Encoding::for_label(name.as_bytes()));
    let headers = response.headers().iter().map(|(name, value)| {
        (
            name.to_string(),
            Value::Text(String::from_utf8_lossy(value.as_bytes()).into_owned()),
        )
    });
    Ok(Value::map([
        ("status", Value::Integer(response.status().as_u16().into())),
        ("ok", Value::Bool(response.status().is_success())),
        ("headers", Value::Map(headers.collect())),
        (
            "body",
            Value::Text(
                encoding
                    .unwrap_or(encoding_rs::UTF_8)
                    .decode(&body)
                    .0
                    .into_owned(),
            ),
        ),
    ]))
}

pub fn start(id: u64, fetch: Fetch, inputs: &Sender<Input>) {
    let sender = inputs.clone();
    let work = move || {
        let result = perform(fetch).map_err(|error| match error {
            // An address may hold a key.
            ureq::Error::BadUri(_) | ureq::Error::Http(_) => {
                "the address or a header is malformed".into()
            }
            ureq::Error::Timeout(_) => "timeout: the reply did not come in time".into(),
            error => error.to_string(),
        });
        _ = sender.send(Input::Fetched { id, result });
    };
    if let Err(error) = std::thread::Builder::new().spawn(work) {
        _ = inputs.send(Input::Fetched {
            id,
            result: Err(error.to_string()),
        });
    }
}
