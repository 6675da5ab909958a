//! Makes a script's HTTP request, on a thread of its own. Where HTTP leaves a choice, this does as
//! `curl --location --compressed` does.

mod body;
mod proxy;
mod redirect;

use std::io;
use std::sync::mpsc::Sender;
use std::time::Duration;

use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, TRANSFER_ENCODING};
use http::{HeaderMap, HeaderName, HeaderValue, Method};
use reqwest::{Client, Request, Response, Url};

use super::{first_cause, tls};
use crate::base::value::Value;
use crate::script::Fetch;
use crate::service::Input;

const MAX_REDIRECTS: usize = 10;
const MAX_HEADERS: usize = 500;
const USER_AGENT: &str = concat!("signwright/", env!("CARGO_PKG_VERSION"));
/// This does not quote the address, which may hold a secret key.
const MALFORMED: &str = "the address or a header is malformed";

/// Starts the request. Its outcome is sent to `inputs` as [`Input::Fetched`].
pub fn start(id: u64, fetch: Fetch, inputs: &Sender<Input>) {
    let sender = inputs.clone();
    let work = move || {
        let timeout = fetch.timeout;
        let result = finish_within(timeout, perform(fetch));
        _ = sender.send(Input::Fetched { id, result });
    };
    if let Err(error) = std::thread::Builder::new().spawn(work) {
        let result = Err(error.to_string());
        _ = inputs.send(Input::Fetched { id, result });
    }
}

/// Runs `request` on this thread, and gives it up after `timeout`.
pub fn finish_within<T>(
    timeout: Duration,
    request: impl Future<Output = Result<T, String>>,
) -> Result<T, String> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder
        .enable_all()
        .build()
        .map_err(|error| error.to_string())?;
    let outcome = runtime.block_on(async { tokio::time::timeout(timeout, request).await });
    // A look-up of the host's name may still be under way.
    runtime.shutdown_background();
    outcome.map_err(|_| "timeout: the reply did not come in time")?
}

/// Returns a client that follows no redirect and uses no proxy. It trusts only the certificates in
/// `authority`, if there is one.
pub fn client(needs_tls: bool, authority: Option<&[u8]>) -> Result<reqwest::ClientBuilder, String> {
    let roots = match authority {
        _ if !needs_tls => rustls::RootCertStore::empty(),
        Some(pem) => tls::roots_in(pem).map_err(|cause| format!("ca_file: {cause}"))?,
        None => tls::usual_roots(),
    };
    Ok(Client::builder()
        .tls_backend_preconfigured(tls::client_config(roots)?)
        .redirect(reqwest::redirect::Policy::none())
        .no_proxy()
        // Small devices have servers that are careless with their headers.
        .http1_allow_obsolete_multiline_headers_in_responses(true)
        .http1_allow_spaces_after_header_name_in_responses(true)
        .http1_ignore_invalid_headers_in_responses(true)
        .http1_max_headers(MAX_HEADERS)
        .user_agent(USER_AGENT))
}

/// Makes the request, and returns the table that the script gets.
async fn perform(fetch: Fetch) -> Result<Value, String> {
    let mut request = first_request(&fetch).ok_or(MALFORMED)?;
    for _ in 0..=MAX_REDIRECTS {
        let response = send(request.try_clone().ok_or(MALFORMED)?, &fetch).await?;
        if !redirect::follow(&mut request, &response)? {
            return reply(response, fetch.max_bytes as usize).await;
        }
    }
    Err(format!("past the limit of {MAX_REDIRECTS} redirects"))
}

fn first_request(fetch: &Fetch) -> Option<Request> {
    let method = if fetch.body.is_some() {
        Method::POST
    } else {
        Method::GET
    };
    let mut request = Request::new(method, Url::parse(&fetch.url).ok()?);
    let headers = request.headers_mut();
    headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
    for (name, value) in &fetch.headers {
        headers.insert(
            HeaderName::try_from(name).ok()?,
            HeaderValue::from_bytes(value.as_bytes()).ok()?,
        );
    }
    if let Some(body) = &fetch.body {
        headers.insert(CONTENT_LENGTH, body.len().into());
    }
    *request.body_mut() = fetch.body.clone().map(Into::into);
    Some(request)
}

async fn send(mut request: Request, fetch: &Fetch) -> Result<Response, String> {
    let url = request.url().clone();
    let proxy = proxy::for_url(&url, |name| std::env::var(name).ok())?;
    let needs_tls = url.scheme() == "https"
        || proxy
            .as_ref()
            .is_some_and(|proxy| proxy.scheme() == "https");
    let mut builder = client(needs_tls, fetch.authority.as_deref())?;
    if let Some(proxy) = proxy {
        builder = builder.proxy(reqwest::Proxy::all(proxy).map_err(explain)?);
    }
    // The builder turns a login in the address into a header, which the script's own replaces.
    let mut builder = builder
        .build()
        .map_err(explain)?
        .request(request.method().clone(), url);
    if let Some(body) = request.body_mut().take() {
        builder = builder.body(body);
    }
    builder
        .headers(request.headers().clone())
        .send()
        .await
        .map_err(explain)
}

async fn reply(mut response: Response, max_bytes: usize) -> Result<Value, String> {
    let mut bytes = Vec::new();
    let ends_at_close = [CONTENT_LENGTH, TRANSFER_ENCODING]
        .iter()
        .all(|name| !response.headers().contains_key(name));
    loop {
        match response.chunk().await {
            Ok(Some(chunk)) => bytes.extend_from_slice(&chunk),
            Ok(None) => break,
            // Many servers close the connection without ending TLS first.
            Err(error) if ends_at_close && is_closed_early(&error) => break,
            Err(error) => return Err(explain(error)),
        }
        body::check_size(&bytes, max_bytes)?;
    }
    let headers = response.headers_mut();
    if body::is_gzip(headers) {
        bytes = body::unzip(&bytes, max_bytes)?;
        headers.remove(CONTENT_ENCODING);
        headers.remove(CONTENT_LENGTH);
    }
    Ok(Value::map([
        ("status", Value::Integer(response.status().as_u16().into())),
        ("ok", Value::Bool(response.status().is_success())),
        ("headers", header_table(response.headers())),
        ("body", body::decode(bytes, response.headers())),
    ]))
}

fn header_table(headers: &HeaderMap) -> Value {
    let entries = headers.iter().map(|(name, value)| {
        let value = String::from_utf8_lossy(value.as_bytes()).into_owned();
        (name.to_string(), Value::Text(value))
    });
    Value::Map(entries.collect())
}

/// Returns the first cause of a failure. The outer layers would quote the address, which may hold a
/// secret key.
pub fn explain(error: reqwest::Error) -> String {
    if error.is_builder() {
        return MALFORMED.into();
    }
    first_cause(&error.without_url()).to_string()
}

fn is_closed_early(error: &reqwest::Error) -> bool {
    let cause = first_cause(error).downcast_ref::<io::Error>();
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::UnexpectedEof)
}
