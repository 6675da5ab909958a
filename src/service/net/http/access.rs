//! The checks that a request must pass before a route sees it: its origin, its caller, the rate of
//! requests, and its size, in that order.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::{Request, State};
use http::request::Parts;
use http::uri::Scheme;
use http::{HeaderMap, Method, StatusCode};
use tokio::time::timeout;

use super::caller::is_for_page;
use super::pages::sign_in_page;
use super::{HttpServer, Reply};
use crate::base::rate::RateLimit;
use crate::base::sync::lock;
use crate::link::split_host_and_port;

const MAX_REQUESTS_PER_SECOND: u32 = 200;
const MAX_BURST: u32 = 1000;
const MAX_IDEMPOTENCY_KEY_BYTES: usize = 200;
/// The most bytes that a body may have, and the time in which they must arrive.
const BODY_LIMITS: (usize, Duration) = (64 << 10, Duration::from_secs(10));
const UPLOAD_LIMITS: (usize, Duration) = (4 << 20, Duration::from_secs(60));

/// The rate of each role's requests, so that none can use up another's. Under `None` are those for
/// `/healthz` that have no token.
pub type RateLimits = Mutex<BTreeMap<Option<String>, RateLimit>>;

/// Returns a header's value, or "?" if that is not ASCII.
fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}

/// Returns the request's Idempotency-Key. A request that only reads has none. Nor has one whose key
/// is empty, with or without quotes, as when a client has left a variable unset.
pub fn idempotency_key(head: &Parts) -> Option<&[u8]> {
    let key = head.headers.get("idempotency-key")?.as_bytes();
    let only_reads = matches!(head.method.as_str(), "GET" | "HEAD");
    (!only_reads && !matches!(key, b"" | b"\"\"")).then_some(key)
}

/// Refuses requests from other websites' pages. With no token, it also refuses a website whose
/// name has been pointed at this host (DNS rebinding).
pub async fn check_origin(
    State(server): State<Arc<HttpServer>>,
    request: Request,
) -> Result<Request, Reply> {
    let headers = request.headers();
    let host = header(headers, "host").unwrap_or("localhost");
    if server.directory().admin_token.is_none() && !is_loopback(host) {
        let message = "without a token, the host must be localhost";
        return Err(Reply::error(StatusCode::FORBIDDEN, message));
    }
    let is_embedded = matches!(
        header(headers, "sec-fetch-site"),
        Some("cross-site" | "same-site")
    ) && header(headers, "sec-fetch-dest") != Some("document");
    let is_foreign = header(headers, "origin").is_some_and(|origin| !is_origin_of(host, origin));
    if is_embedded || is_foreign {
        let message = "pages from other origins are refused";
        return Err(Reply::error(StatusCode::FORBIDDEN, message));
    }
    Ok(request)
}

/// Returns whether a Host header names this computer.
fn is_loopback(host: &str) -> bool {
    let (name, _) = split_host_and_port(host);
    let name = name.trim_matches(['[', ']']);
    name.eq_ignore_ascii_case("localhost") || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

/// Returns whether `origin` is exactly `SCHEME://host`. Any scheme will do, since a proxy in front
/// of the server may add TLS.
fn is_origin_of(host: &str, origin: &str) -> bool {
    origin
        .strip_suffix(host)
        .and_then(|start| start.strip_suffix("://"))
        .is_some_and(|scheme| Scheme::try_from(scheme).is_ok())
}

/// Checks the caller and the limits, and reads the whole body. Only the pages' own files and the
/// OpenAPI document are served without this.
pub async fn admit(
    State(server): State<Arc<HttpServer>>,
    request: Request,
) -> Result<Request, Reply> {
    let (mut head, body) = request.into_parts();
    let is_health_check = head.uri.path() == "/healthz";
    let refuse = |refusal: Reply| match is_for_page(&head) {
        true => sign_in_page(&refusal, &head.uri),
        false => refusal,
    };
    match server.caller_of(&head).await {
        Ok(Some(caller)) if caller.credential.is_some() || !is_health_check => {
            check_rate(&server, Some(caller.role.clone()))?;
            head.extensions.insert(caller);
        }
        _ if is_health_check => check_rate(&server, None)?,
        Ok(_) => {
            let message = "send the site's token, as Authorization: Bearer TOKEN";
            return Err(refuse(Reply::error(StatusCode::UNAUTHORIZED, message)));
        }
        Err(refusal) => return Err(refuse(refusal)),
    }
    let body = read_body(&head, body).await?;
    if idempotency_key(&head).is_some_and(|key| key.len() > MAX_IDEMPOTENCY_KEY_BYTES) {
        let message =
            format!("Idempotency-Key is past the limit of {MAX_IDEMPOTENCY_KEY_BYTES} bytes");
        return Err(Reply::error(StatusCode::BAD_REQUEST, message));
    }
    Ok(Request::from_parts(head, body))
}

fn check_rate(server: &HttpServer, role: Option<String>) -> Result<(), Reply> {
    let new_limit = || RateLimit::new(MAX_REQUESTS_PER_SECOND, Duration::from_secs(1), MAX_BURST);
    let mut limits = lock(&server.rates);
    let limit = limits.entry(role).or_insert_with(new_limit);
    limit.spend(server.clock.now().steady).map_err(|_| {
        let message = format!("past the limit of {MAX_REQUESTS_PER_SECOND} requests a second");
        Reply::error(StatusCode::TOO_MANY_REQUESTS, message)
    })
}

async fn read_body(head: &Parts, body: Body) -> Result<Body, Reply> {
    let is_upload = head.method == Method::POST && head.uri.path().starts_with("/api/uploads/");
    let (max_bytes, time) = if is_upload {
        UPLOAD_LIMITS
    } else {
        BODY_LIMITS
    };
    let too_large = || {
        let message = format!("the body is past the limit of {} KiB", max_bytes >> 10);
        Reply::error(StatusCode::PAYLOAD_TOO_LARGE, message)
    };
    if is_upload && body.size_hint().lower() > max_bytes as u64 {
        return Err(too_large());
    }
    match timeout(time, axum::body::to_bytes(body, max_bytes)).await {
        Ok(Ok(bytes)) => Ok(bytes.into()),
        Ok(Err(_)) => Err(too_large()),
        Err(_) => Err(Reply::error(
            StatusCode::REQUEST_TIMEOUT,
            "the body did not arrive",
        )),
    }
}
