//! The table of routes, and their handlers on the server's thread. openapi.json describes the same
//! routes for clients.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, FromRequestParts, Path, RawQuery, Request};
use axum::middleware::{map_request, map_request_with_state};
use axum::routing::{any_service, get, post};
use http::StatusCode;
use http::request::Parts;
use percent_encoding::percent_decode_str;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::api::Purpose;
use super::caller::{Caller, form_pairs};
use super::reply::{HTML, content_type_of};
use super::reports::StatusWindow;
use super::{EngineRequest, HttpServer, Operation, Reply, access, pages, slow_routes};
use crate::base::url;
use crate::engine::SignCommand;
use crate::service::Input;

const ENGINE_TIMEOUT: Duration = Duration::from_secs(10);

/// The files that anybody may fetch with no token: each one's path, and its content.
const PUBLIC_FILES: [(&str, &str); 14] = [
    ("/", include_str!("../../../../web/console.html")),
    ("/console.js", include_str!("../../../../web/console.js")),
    ("/console.css", include_str!("../../../../web/console.css")),
    ("/links.js", include_str!("../../../../web/links.js")),
    ("/common.js", include_str!("../../../../web/common.js")),
    ("/fit.js", include_str!("../../../../web/fit.js")),
    ("/page.js", include_str!("../../../../web/page.js")),
    ("/parts.js", include_str!("../../../../web/parts.js")),
    ("/forms.js", include_str!("../../../../web/forms.js")),
    ("/press.js", include_str!("../../../../web/press.js")),
    ("/page.css", include_str!("../../../../web/page.css")),
    ("/colors.js", include_str!("../../../../web/colors.js")),
    ("/stream.js", include_str!("../../../../web/stream.js")),
    ("/api/openapi.json", include_str!("openapi.json")),
];

fn public_file(path: &str, content: &'static str) -> Reply {
    Reply::ok(
        if path == "/" {
            HTML
        } else {
            content_type_of(path)
        },
        content,
    )
}

/// Builds the whole server. Every request but a GET of a public file passes [`access::admit`]
/// before it is routed, so a new route cannot be left unguarded by mistake.
pub fn router(server: &Arc<HttpServer>) -> Router {
    // The last layer runs first.
    let guarded = Router::new()
        .fallback_service(api_routes().with_state(server.clone()))
        .layer(map_request(normalise_path))
        .layer(map_request_with_state(server.clone(), access::admit));
    let mut router = Router::new();
    for (path, content) in PUBLIC_FILES {
        let file = move || async move { public_file(path, content) };
        router = router.route(path, any_service(guarded.clone()).get(file));
    }
    router
        .fallback_service(guarded)
        .layer(map_request_with_state(server.clone(), access::check_origin))
}

fn api_routes() -> Router<Arc<HttpServer>> {
    let store = get(read_value).put(write_value).delete(delete_value);
    let mut router = Router::new()
        .route("/healthz", get(health))
        .route("/metrics", get(metrics))
        .route("/api/status", get(status))
        .route("/api/timeline", get(slow_routes::todays_timeline))
        .route("/api/plays.csv", get(slow_routes::plays))
        .route("/api/signs", get(signs))
        .route("/api/signs/{name}", get(sign))
        .route("/api/signs/{name}/frame.png", get(sign_picture))
        .route("/pages/{name}", get(pages::page))
        .route("/pages/{name}/", get(pages::own_file))
        .route("/pages/{name}/{*file}", get(pages::own_file))
        .route("/api/pages", get(pages::links))
        .route("/api/pages/{name}", get(pages::content))
        .route("/api/pages/{name}/stream", get(pages::stream))
        .route("/api/pages/{name}/logo", get(pages::logo))
        .route("/api/pages/{name}/download", get(pages::download))
        .route("/api/devices", get(devices))
        .route("/api/devices/{name}/ticket.png", get(ticket))
        .route("/api/devices/{name}/sound.wav", get(sound))
        .route("/api/devices/{name}/emulator", post(command_emulator))
        .route("/api/events/{name}", post(emit))
        .route(
            "/api/uploads/{name}",
            post(upload).layer(DefaultBodyLimit::disable()),
        )
        .route("/api/store/{name}", store.clone())
        // The router does not match an empty `{name}` at the end of a path.
        .route("/api/signs/", get(sign))
        .route("/api/events/", post(emit))
        .route("/api/store/", store);
    for (name, command) in SignCommand::NAMES {
        let handler = move |engine: EngineClient, Name(sign): Name, body: Bytes| {
            engine.ask(Operation::Command {
                sign,
                command,
                body,
            })
        };
        router = router.route(&format!("/api/signs/{{name}}/{name}"), post(handler));
    }
    // The public files are here too, so that another method on their paths gets a 405.
    for (path, content) in PUBLIC_FILES {
        router = router.route(path, get(async move || public_file(path, content)));
    }
    router
        .method_not_allowed_fallback(wrong_method)
        .fallback(no_such_route)
}

/// The router adds the header `Allow` to this reply.
async fn wrong_method() -> Reply {
    let message = "this route does not take that method; see /api/openapi.json";
    Reply::error(StatusCode::METHOD_NOT_ALLOWED, message)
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

async fn status(engine: EngineClient, RawQuery(query): RawQuery) -> Result<Reply, Reply> {
    let mut window = StatusWindow::default();
    for (name, value) in form_pairs(query.as_deref()) {
        let number = || {
            let wrong = |_| {
                Reply::error(
                    StatusCode::BAD_REQUEST,
                    format!("{name}: expected a whole number"),
                )
            };
            value.parse().map_err(wrong)
        };
        match name.as_str() {
            "offset" => window.offset = number()?,
            "limit" => window.limit = Some(number()?),
            "filter" => window.filter = value,
            _ => {}
        }
    }
    Ok(engine.ask(Operation::Status(window)).await)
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

async fn devices(engine: EngineClient) -> Reply {
    engine.ask(Operation::Devices).await
}

async fn ticket(engine: EngineClient, Name(device): Name) -> Reply {
    engine.ask(Operation::Ticket { device }).await
}

async fn sound(engine: EngineClient, Name(device): Name) -> Reply {
    engine.ask(Operation::Sound { device }).await
}

async fn command_emulator(engine: EngineClient, Name(device): Name, body: Bytes) -> Reply {
    engine
        .ask(Operation::CommandEmulator { device, body })
        .await
}

async fn emit(engine: EngineClient, Name(event): Name, body: Bytes) -> Reply {
    engine.ask(Purpose::Emit { event, body }).await
}

/// [`access::admit`] has already limited the body's size.
async fn upload(
    engine: EngineClient,
    Name(event): Name,
    RawQuery(query): RawQuery,
    content: Bytes,
) -> Reply {
    let name = form_pairs(query.as_deref()).find(|(key, _)| key == "name");
    let name = name.map(|(_, name)| name).unwrap_or_default();
    engine
        .ask(Purpose::Upload {
            event,
            name,
            content,
        })
        .await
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

/// A handler's way to the engine's thread, for one request.
pub struct EngineClient {
    pub server: Arc<HttpServer>,
    reply_key: Option<String>,
    change: Option<String>,
}

impl FromRequestParts<Arc<HttpServer>> for EngineClient {
    type Rejection = Infallible;

    async fn from_request_parts(
        head: &mut Parts,
        server: &Arc<HttpServer>,
    ) -> Result<Self, Infallible> {
        let request = format!("{} {}", head.method, percent_decode(head.uri.path()));
        let caller = head.extensions.get::<Caller>();
        // One role must not be given the reply to another's request.
        let role = caller.filter(|caller| !caller.is_administrator());
        let role = role.map_or(String::new(), |caller| format!("{} ", caller.role));
        let change = caller.filter(|_| !head.method.is_safe());
        let change =
            change.map(|Caller { role, address, .. }| format!("{role} at {address}: {request}"));
        let reply_key = access::idempotency_key(head).map(|key| {
            // Each byte becomes one character, so that different keys stay different.
            let key: String = key.iter().copied().map(char::from).collect();
            format!("{role}{request} {key}")
        });
        Ok(Self {
            server: server.clone(),
            reply_key,
            change,
        })
    }
}

impl EngineClient {
    pub async fn ask(self, purpose: impl Into<Purpose>) -> Reply {
        let request = EngineRequest {
            purpose: purpose.into(),
            reply_key: self.reply_key,
            change: self.change,
        };
        let (sender, receiver) = oneshot::channel();
        _ = self.server.engine.send(Input::Http(request, sender));
        match timeout(ENGINE_TIMEOUT, receiver).await {
            Ok(Ok(reply)) => reply,
            _ => Reply::error(
                StatusCode::SERVICE_UNAVAILABLE,
                "the engine has not answered in time, but may still carry the request out",
            ),
        }
    }
}

/// The `{name}` in a route's path. It is empty on a route that has none.
pub struct Name(pub String);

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
    let uri = request.uri();
    let segments: Vec<String> = uri
        .path()
        .split('/')
        .map(|segment| url::escape(percent_decode(segment)))
        .collect();
    let query = uri.query().unwrap_or_default();
    if let Ok(normalised) = format!("{}?{query}", segments.join("/")).parse() {
        *request.uri_mut() = normalised;
    }
    request
}

pub fn percent_decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}
