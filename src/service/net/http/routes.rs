//! The table of routes, and their handlers on the server's thread. openapi.json describes the same
//! routes for clients.

use std::convert::Infallible;
use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{FromRequestParts, Path, RawQuery, Request};
use axum::middleware::{map_request, map_request_with_state};
use axum::routing::{MethodRouter, any, any_service};
use http::StatusCode;
use http::request::Parts;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use tokio::sync::oneshot;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::reply::JSON;
use super::{EngineRequest, HttpServer, Operation, Reply, access, timeline};
use crate::base::sync::lock;
use crate::engine::SignCommand;
use crate::schedule::StatedTime;
use crate::service::Input;
use crate::site::Site;
use crate::store::plays_as_csv;

const ENGINE_TIMEOUT: Duration = Duration::from_secs(10);

/// The files that anybody may fetch with no token: each one's path, type and content.
const PUBLIC_FILES: [(&str, &str, &str); 4] = [
    (
        "/",
        "text/html; charset=utf-8",
        include_str!("../../../../web/console.html"),
    ),
    (
        "/console.js",
        "text/javascript; charset=utf-8",
        include_str!("../../../../web/console.js"),
    ),
    (
        "/console.css",
        "text/css; charset=utf-8",
        include_str!("../../../../web/console.css"),
    ),
    ("/api/openapi.json", JSON, include_str!("openapi.json")),
];

type Methods = MethodRouter<Arc<HttpServer>>;

/// Builds the whole server. Every request but a GET of a public file passes [`access::admit`]
/// before it is routed, so a new route cannot be left unguarded by mistake.
pub fn router(server: &Arc<HttpServer>) -> Router {
    // The last layer runs first.
    let guarded = Router::new()
        .fallback_service(api_routes().with_state(server.clone()))
        .layer(map_request(normalise_path))
        .layer(map_request_with_state(server.clone(), access::admit));
    let mut router = Router::new();
    for (path, content_type, content) in PUBLIC_FILES {
        let file = move || async move { Reply::ok(content_type, content) };
        router = router.route(path, any_service(guarded.clone()).get(file));
    }
    router
        .fallback_service(guarded)
        .layer(map_request_with_state(server.clone(), access::check_origin))
}

fn api_routes() -> Router<Arc<HttpServer>> {
    let store = else_405()
        .get(read_value)
        .put(write_value)
        .delete(delete_value);
    let mut router = Router::new()
        .route("/healthz", else_404().get(health))
        .route("/metrics", else_404().get(metrics))
        .route("/api/status", else_405().get(status))
        .route("/api/timeline", else_404().get(todays_timeline))
        .route("/api/plays.csv", else_404().get(plays))
        .route("/api/signs", else_405().get(signs))
        .route("/api/signs/{name}", else_404().get(sign))
        .route("/api/signs/{name}/frame.png", else_404().get(sign_picture))
        .route("/api/events/{name}", else_405().post(emit))
        .route("/api/store/{name}", store.clone())
        // The router does not match an empty `{name}` at the end of a path.
        .route("/api/signs/", else_404().get(sign))
        .route("/api/events/", else_405().post(emit))
        .route("/api/store/", store);
    for (name, command) in SignCommand::NAMES {
        let methods = match command {
            SignCommand::Show => else_405(),
            _ => else_404(),
        };
        let handler = move |engine: EngineClient, Name(sign): Name, body: Bytes| {
            engine.ask(Operation::Command {
                sign,
                command,
                body,
            })
        };
        router = router.route(
            &format!("/api/signs/{{name}}/{name}"),
            methods.post(handler),
        );
    }
    router.fallback(no_such_route)
}

/// Starts a route that answers 404 to the methods that it does not take.
fn else_404() -> Methods {
    any(no_such_route)
}

/// Starts a route that answers 405 to the methods that it does not take.
fn else_405() -> Methods {
    any(async || {
        let message = "this route does not take that method; see /api/openapi.json";
        Reply::error(StatusCode::METHOD_NOT_ALLOWED, message)
    })
}

async fn no_such_route() -> Reply {
    let message = "there is no such route; see /api/openapi.json";
    Reply::error(StatusCode::NOT_FOUND, message)
}

async fn health(engine: EngineClient) -> Reply {
    engine.ask(Operation::Ping).await
}

async fn metrics(engine: EngineClient) -> Reply {
    engine.ask(Operation::Metrics).await
}

async fn status(engine: EngineClient) -> Reply {
    engine.ask(Operation::Status).await
}

async fn signs(engine: EngineClient) -> Reply {
    engine.ask(Operation::Signs).await
}

async fn sign(engine: EngineClient, Name(sign): Name) -> Reply {
    engine.ask(Operation::Sign { sign }).await
}

async fn sign_picture(engine: EngineClient, Name(sign): Name) -> Reply {
    engine.ask(Operation::SignPicture { sign }).await
}

async fn emit(engine: EngineClient, Name(event): Name, body: Bytes) -> Reply {
    engine.ask(Operation::Emit { event, body }).await
}

async fn read_value(engine: EngineClient, Name(key): Name) -> Reply {
    engine.ask(Operation::ReadValue { key }).await
}

async fn write_value(engine: EngineClient, Name(key): Name, body: Bytes) -> Reply {
    engine.ask(Operation::WriteValue { key, body }).await
}

async fn delete_value(engine: EngineClient, Name(key): Name) -> Reply {
    engine.ask(Operation::DeleteValue { key }).await
}

async fn todays_timeline(engine: EngineClient) -> Result<Reply, Reply> {
    slow_reply(engine, Operation::Ping, |server, site| {
        let now = server.clock.now().utc;
        Ok(Reply::json(&timeline::today(
            server.folder.clone(),
            site,
            now,
        )))
    })
    .await
}

async fn plays(engine: EngineClient, RawQuery(query): RawQuery) -> Result<Reply, Reply> {
    slow_reply(engine, Operation::SavePlays, move |server, site| {
        let time = |name| match query_value(query.as_deref(), name) {
            Some(text) => StatedTime::parse(&text)
                .map(|time| Some(time.to_utc(&site.timezone)))
                .map_err(|error| Reply::error(StatusCode::BAD_REQUEST, error)),
            None => Ok(None),
        };
        let span = [time("from")?, time("to")?];
        let csv = plays_as_csv(&server.state_folder, span, &site.timezone).map_err(server_error)?;
        Ok(Reply::ok("text/csv; charset=utf-8", csv))
    })
    .await
}

/// Asks the engine to do `preparation`, and then makes a reply on a worker thread, where it holds
/// up neither the engine nor other requests. `make` is given site.toml as it is on disk.
async fn slow_reply(
    engine: EngineClient,
    preparation: Operation,
    make: impl FnOnce(&HttpServer, Site) -> Result<Reply, Reply> + Send + 'static,
) -> Result<Reply, Reply> {
    let server = engine.server.clone();
    let prepared = engine.ask(preparation).await;
    if prepared.status != StatusCode::OK {
        return Err(prepared);
    }
    let work = spawn_blocking(move || {
        let _turn = lock(&server.slow_reply_lock);
        make(&server, Site::load(&server.folder).map_err(server_error)?)
    });
    work.await
        .map_err(|_| server_error("the reply could not be made"))?
}

fn server_error(message: impl Display) -> Reply {
    Reply::error(StatusCode::INTERNAL_SERVER_ERROR, message)
}

/// A handler's way to the engine's thread, for one request.
struct EngineClient {
    server: Arc<HttpServer>,
    reply_key: Option<String>,
}

impl FromRequestParts<Arc<HttpServer>> for EngineClient {
    type Rejection = Infallible;

    async fn from_request_parts(
        head: &mut Parts,
        server: &Arc<HttpServer>,
    ) -> Result<Self, Infallible> {
        let reply_key = access::idempotency_key(head)
            .map(|key| format!("{} {} {key}", head.method, percent_decode(head.uri.path())));
        Ok(Self {
            server: server.clone(),
            reply_key,
        })
    }
}

impl EngineClient {
    async fn ask(self, operation: Operation) -> Reply {
        let request = EngineRequest {
            operation,
            reply_key: self.reply_key,
        };
        let (sender, receiver) = oneshot::channel();
        _ = self.server.engine.send(Input::Http(request, sender));
        match timeout(ENGINE_TIMEOUT, receiver).await {
            Ok(Ok(reply)) => reply,
            _ => Reply::error(
                StatusCode::SERVICE_UNAVAILABLE,
                "the engine does not answer",
            ),
        }
    }
}

/// The `{name}` in a route's path. It is empty on a route that has none.
struct Name(String);

impl<S: Send + Sync> FromRequestParts<S> for Name {
    type Rejection = Infallible;

    async fn from_request_parts(head: &mut Parts, state: &S) -> Result<Self, Infallible> {
        let name = Path::<String>::from_request_parts(head, state).await;
        Ok(Self(name.map(|Path(name)| name).unwrap_or_default()))
    }
}

/// Gives each segment of the path one spelling before it is routed. The router would not take
/// `/api/%73tatus` for `/api/status`, and would refuse a name that is not UTF-8.
async fn normalise_path(mut request: Request) -> Request {
    /// All but the characters that RFC 3986 calls unreserved.
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'.')
        .remove(b'_')
        .remove(b'~');
    let uri = request.uri();
    let segments: Vec<String> = uri
        .path()
        .split('/')
        .map(|segment| utf8_percent_encode(&percent_decode(segment), ESCAPED).to_string())
        .collect();
    let query = uri.query().unwrap_or_default();
    if let Ok(normalised) = format!("{}?{query}", segments.join("/")).parse() {
        *request.uri_mut() = normalised;
    }
    request
}

/// Returns the first value of `name` in a query. Axum's `Query` would turn the `+` of an offset,
/// as in `2027-01-04T09:00+01:00`, into a space.
fn query_value(query: Option<&str>, name: &str) -> Option<String> {
    query?
        .split('&')
        .find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
        .map(percent_decode)
}

fn percent_decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}
