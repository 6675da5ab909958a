//! The HTTP server's own thread: who may ask, how much, and the routes that do not need the engine.

mod api;
mod timeline;

use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::response::Response;
use percent_encoding::percent_decode_str;
use serde_json::json;
use subtle::ConstantTimeEq;
use tokio::sync::oneshot;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use crate::base::log::LogEntry;
use crate::base::rate::Rate;
use crate::base::sync::lock;
use crate::schedule::StatedTime;
use crate::service::Input;
use crate::service::clock::Clock;
use crate::site::{Folder, Http, Site};
use crate::store::plays_as_csv;

const MAX_BYTES: usize = 64 << 10;
/// Requests a second, and in one burst.
const RATE: u32 = 200;
const BURST: u32 = 1000;
const PATIENCE: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_secs(2);
const POLICY: &str = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'";
const PAGES: [(&str, &str, &str); 4] = [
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
    (
        "/api/openapi.json",
        "application/json",
        include_str!("openapi.json"),
    ),
];

/// A request that has been let in.
pub struct Call {
    pub method: String,
    pub path: Vec<String>,
    pub body: Vec<u8>,
    pub idempotency_key: Option<String>,
}

pub struct Reply {
    status: u16,
    kind: &'static str,
    body: Vec<u8>,
}

impl Reply {
    fn of(kind: &'static str, body: impl Into<Vec<u8>>) -> Self {
        Self {
            status: 200,
            kind,
            body: body.into(),
        }
    }

    fn json(value: &serde_json::Value) -> Self {
        Self::of("application/json", format!("{value}\n"))
    }

    /// As it was given before. Only its body is kept, and the only failure that is kept is a handler's.
    fn recorded(json: String) -> Self {
        Self {
            status: if json.starts_with("{\"error\"") {
                500
            } else {
                200
            },
            ..Self::of("application/json", json)
        }
    }

    pub fn error(status: u16, message: &str) -> Self {
        Self {
            status,
            ..Self::json(&json!({ "error": message }))
        }
    }
}

struct Server {
    settings: Http,
    folder: Folder,
    state: PathBuf,
    clock: Clock,
    engine: Sender<Input>,
    rate: Mutex<Rate>,
    /// One long reply is made at a time.
    worker: Mutex<()>,
}

pub fn start(settings: Http, folder: Folder, state: PathBuf, clock: Clock, engine: Sender<Input>) {
    let server = Arc::new(Server {
        settings,
        folder,
        state,
        clock,
        engine,
        rate: Rate::new(RATE, Duration::from_secs(1), BURST).into(),
        worker: Mutex::default(),
    });
    let serve = async |server: Arc<Server>| {
        let listener = tokio::net::TcpListener::bind(server.settings.listen).await?;
        _ = server.engine.send(Input::Log(LogEntry::info(format!(
            "the console is at http://{}/",
            listener.local_addr()?
        ))));
        axum::serve(
            listener,
            axum::Router::new().fallback(respond).with_state(server),
        )
        .await
    };
    std::thread::spawn(move || {
        for attempt in 0_u64.. {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .max_blocking_threads(2)
                .build();
            if let (Err(error), 0) = (
                runtime.and_then(|runtime| runtime.block_on(serve(server.clone()))),
                attempt,
            ) {
                _ = server.engine.send(Input::Log(LogEntry::error(format!(
                    "http: cannot listen on {}: {error} (still trying)",
                    server.settings.listen
                ))));
            }
            std::thread::sleep(RETRY);
        }
    });
}

async fn respond(State(server): State<Arc<Server>>, request: Request) -> Response {
    let (Ok(reply) | Err(reply)) = server.answer(request).await;
    let headers = [
        ("content-type", reply.kind),
        ("cache-control", "no-store"),
        ("x-content-type-options", "nosniff"),
        ("content-security-policy", POLICY),
    ];
    let extra = [
        (401, ("www-authenticate", "Bearer")),
        (429, ("retry-after", "1")),
    ]
    .into_iter()
    .filter(|(status, _)| *status == reply.status)
    .map(|(_, header)| header);
    let response = headers.into_iter().chain(extra).fold(
        Response::builder().status(reply.status),
        |response, (name, value)| response.header(name, value),
    );
    response.body(reply.body.into()).unwrap_or_default()
}

fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

impl Server {
    /// Keeps out other sites' pages, also those whose name has been pointed at this host.
    fn check_origin(&self, headers: &HeaderMap) -> Result<(), Reply> {
        let host = header(headers, "host").unwrap_or("localhost");
        let name = host
            .rsplit_once(':')
            .filter(|_| !host.ends_with(']'))
            .map_or(host, |(name, _)| name)
            .trim_matches(['[', ']']);
        let is_local = name.eq_ignore_ascii_case("localhost")
            || name
                .parse::<IpAddr>()
                .is_ok_and(|address| address.is_loopback());
        let is_embedded = matches!(
            header(headers, "sec-fetch-site"),
            Some("cross-site" | "same-site")
        ) && header(headers, "sec-fetch-dest") != Some("document");
        if !is_local && self.settings.token.is_none() {
            Err(Reply::error(
                403,
                "without a token, the host must be localhost",
            ))
        } else if is_embedded
            || header(headers, "origin").is_some_and(|origin| {
                origin
                    .split_once("://")
                    .is_none_or(|(_, origin)| origin != host)
            })
        {
            Err(Reply::error(403, "pages from other origins are refused"))
        } else {
            Ok(())
        }
    }

    fn check_token(&self, headers: &HeaderMap) -> Result<(), Reply> {
        let given = header(headers, "authorization")
            .and_then(|value| value.split_once(' '))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let is_right = |token: &String| {
            given.is_some_and(|(_, given)| given.as_bytes().ct_eq(token.as_bytes()).into())
        };
        self.settings
            .token
            .as_ref()
            .is_none_or(is_right)
            .then_some(())
            .ok_or_else(|| {
                Reply::error(401, "send the site's token, as Authorization: Bearer TOKEN")
            })
    }

    fn check_rate(&self) -> Result<(), Reply> {
        let allowed = lock(&self.rate).spend(self.clock.now().steady);
        allowed
            .map_err(|_| Reply::error(429, &format!("past the limit of {RATE} requests a second")))
    }

    async fn ask_engine(&self, call: Call) -> Result<Reply, Reply> {
        let (sender, reply) = oneshot::channel();
        _ = self.engine.send(Input::Call(call, sender));
        timeout(PATIENCE, reply)
            .await
            .ok()
            .and_then(Result::ok)
            .ok_or_else(|| Reply::error(503, "the engine does not answer"))
    }

    async fn answer(self: Arc<Self>, request: Request) -> Result<Reply, Reply> {
        let (head, body) = request.into_parts();
        let (path, method) = (
            head.uri.path(),
            if head.method == "HEAD" {
                "GET"
            } else {
                head.method.as_str()
            },
        );
        self.check_origin(&head.headers)?;
        if let Some((_, kind, page)) = PAGES
            .iter()
            .find(|(known, ..)| *known == path && method == "GET")
        {
            return Ok(Reply::of(kind, *page));
        }
        if path != "/healthz" {
            self.check_token(&head.headers)?;
        }
        self.check_rate()?;
        let body = timeout(PATIENCE, axum::body::to_bytes(body, MAX_BYTES))
            .await
            .map_err(|_| Reply::error(408, "the body did not arrive"))?;
        let call = Call {
            method: method.to_owned(),
            path: path.split('/').skip(1).map(decoded).collect(),
            body: body
                .map_err(|_| {
                    Reply::error(
                        413,
                        &format!("the body is past the limit of {} KiB", MAX_BYTES >> 10),
                    )
                })?
                .to_vec(),
            idempotency_key: header(&head.headers, "idempotency-key").map(str::to_owned),
        };
        let (is_plays, query) = (
            path == "/api/plays.csv",
            head.uri.query().unwrap_or_default().to_owned(),
        );
        let reply = self.ask_engine(call).await?;
        if reply.status != 200 || !(is_plays || path == "/api/timeline") {
            return Ok(reply);
        }
        let work = spawn_blocking(move || {
            let (_turn, site) = (
                lock(&self.worker),
                Site::load(&self.folder).map_err(|error| Reply::error(500, &error))?,
            );
            if !is_plays {
                return Ok(Reply::json(&timeline::today(
                    self.folder.clone(),
                    site,
                    self.clock.now().utc,
                )));
            }
            let time = |key: &str| {
                let text = query.split('&').find_map(|pair| pair.strip_prefix(key));
                text.map(|text| {
                    StatedTime::parse(&decoded(text)).map(|time| time.in_zone(&site.timezone))
                })
                .transpose()
                .map_err(|error| Reply::error(400, &error))
            };
            let csv = plays_as_csv(&self.state, [time("from=")?, time("to=")?], &site.timezone);
            csv.map(|csv| Reply::of("text/csv; charset=utf-8", csv))
                .map_err(|error| Reply::error(500, &error))
        });
        work.await
            .map_err(|_| Reply::error(500, "the reply could not be made"))?
    }
}
