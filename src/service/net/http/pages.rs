//! The routes of web pages: the page itself, its content and the stream of changes to it, its logo,
//! its download, and the links with which people sign in.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::{Path, RawQuery};
use axum::response::{IntoResponse, Response};
use http::header::{HOST, LOCATION, SET_COOKIE};
use http::{HeaderMap, HeaderName, StatusCode, Uri};
use qrcode::{EcLevel, QrCode};
use serde_json::{Value as Json, json};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use super::caller::{Caller, form_pairs};
use super::directory::Credential;
use super::reply::{CSV, HTML, JSON, content_type_of};
use super::routes::{EngineClient, Name};
use super::slow_routes::ask_for;
use super::{HttpServer, Operation, Reply};
use crate::base::csv_cell;
use crate::base::url::escape;
use crate::base::value::Value;
use crate::script::{Choices, PageInfo, all_parts};
use crate::service::views::{ViewReceiver, ViewUpdate};
use crate::site::SitePath;

const PAGE: &str = include_str!("../../../../web/page.html");
const SIGN_IN: &str = include_str!("../../../../web/sign-in.html");
/// A stream says the time this often, by which its page knows that the engine is there.
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(4);
const CONTENT_TIMEOUT: Duration = Duration::from_secs(30);
/// This leaves room for all that has been typed into a form with a preview.
const MAX_CHOICES_BYTES: usize = 8 << 10;

/// Turns a refusal into the page on which a person can enter a token.
pub fn sign_in_page(refusal: &Reply, uri: &Uri) -> Reply {
    let has_token = form_pairs(uri.query()).any(|(name, _)| name == "token");
    let notice = match refusal.status {
        StatusCode::FORBIDDEN if has_token => "That token is not for this page.",
        StatusCode::FORBIDDEN => "You are signed in, but not for this page.",
        StatusCode::TOO_MANY_REQUESTS => "There have been too many wrong tokens. Wait a moment.",
        _ if has_token => "That token is wrong, or no longer holds.",
        _ => "This browser is not signed in.",
    };
    let hidden_field = |(name, value): (&String, &String)| {
        let [name, value] = [name, value].map(quick_xml::escape::escape);
        format!(r#"<input type="hidden" name="{name}" value="{value}">"#)
    };
    let choices = read_choices(uri.query()).unwrap_or_default();
    // The address is relative, so that it also holds behind a proxy that adds a folder.
    let root = "../".repeat(uri.path().matches('/').count() - 1);
    let page = SIGN_IN
        .replace("{root}", &root)
        .replace("{notice}", notice)
        .replace(
            "{choices}",
            &choices.iter().map(hidden_field).collect::<String>(),
        );
    Reply::ok(HTML, page).with_status(refusal.status)
}

fn read_choices(query: Option<&str>) -> Result<Choices, Reply> {
    if query.is_some_and(|query| query.len() > MAX_CHOICES_BYTES) {
        let message = format!("the query is past the limit of {MAX_CHOICES_BYTES} bytes");
        return Err(Reply::error(StatusCode::BAD_REQUEST, message));
    }
    Ok(form_pairs(query)
        .filter(|(name, _)| name != "token")
        .collect())
}

async fn find_page(server: &HttpServer, name: &str) -> Result<PageInfo, Reply> {
    let page = server.loaded_directory().await.page(name).cloned();
    page.ok_or_else(|| Reply::error(StatusCode::NOT_FOUND, "no script declares this page"))
}

/// Adds the cookie that keeps the caller's browser signed in.
fn signed_in(server: &HttpServer, caller: &Caller, reply: impl IntoResponse) -> Response {
    (
        caller.cookie(server).map(|cookie| [(SET_COOKIE, cookie)]),
        reply,
    )
        .into_response()
}

/// Sends a browser on to the relative `address`, with its choices but without its token.
fn redirect(address: &str, choices: &Choices) -> Response {
    let pairs = choices
        .iter()
        .map(|(name, value)| format!("{}={}", escape(name), escape(value)));
    let query = pairs.collect::<Vec<_>>().join("&");
    let location = if query.is_empty() {
        address.to_owned()
    } else {
        format!("{address}?{query}")
    };
    let reply = Reply::ok(HTML, "").with_status(StatusCode::SEE_OTHER);
    ([(LOCATION, location)], reply).into_response()
}

/// Answers `GET /pages/NAME`.
pub async fn page(
    engine: EngineClient,
    Name(name): Name,
    Extension(caller): Extension<Caller>,
    RawQuery(query): RawQuery,
) -> Result<Response, Reply> {
    let choices = read_choices(query.as_deref())?;
    let page = find_page(&engine.server, &name).await;
    let reply = match page {
        // The slash lets the page's own files be found by their plain names.
        Ok(PageInfo {
            folder: Some(_), ..
        }) => redirect(&format!("{}/", escape(&name)), &choices),
        _ if matches!(caller.credential, Some(Credential::Link(_))) => {
            redirect(&escape(&name), &choices)
        }
        Ok(_) => Reply::ok(HTML, PAGE).into_response(),
        // A kiosk may start while its script is broken. The page then keeps trying.
        Err(missing) => Reply::ok(HTML, PAGE)
            .with_status(missing.status)
            .into_response(),
    };
    Ok(signed_in(&engine.server, &caller, reply))
}

/// Answers `GET /pages/NAME/` and `GET /pages/NAME/FILE`, from the page's folder.
pub async fn own_file(
    engine: EngineClient,
    Path(names): Path<Vec<String>>,
    Extension(caller): Extension<Caller>,
    RawQuery(query): RawQuery,
) -> Result<Response, Reply> {
    let server = &engine.server;
    let (name, file) = (&names[0], names.get(1));
    let folder = find_page(server, name).await?.folder;
    let reply = match (folder, file) {
        (folder, None)
            if folder.is_none() || matches!(caller.credential, Some(Credential::Link(_))) =>
        {
            redirect(
                &format!("../{}", escape(name)),
                &read_choices(query.as_deref())?,
            )
        }
        (Some(folder), file) => {
            let file = file.map_or("index.html", String::as_str);
            let is_hidden =
                file.ends_with('~') || file.split(['/', '\\']).any(|part| part.starts_with('.'));
            let path = SitePath::new(&format!("{folder}/{file}")).ok();
            site_file(server, path.filter(|_| !is_hidden))?.into_response()
        }
        (None, _) => site_file(server, None)?.into_response(),
    };
    Ok(signed_in(server, &caller, reply))
}

fn site_file(server: &HttpServer, path: Option<SitePath>) -> Result<Reply, Reply> {
    let reply = path.and_then(|path| {
        let content = server.folder.read(&path).ok()?;
        Some(Reply::ok(content_type_of(path.as_str()), content))
    });
    reply.ok_or_else(|| Reply::error(StatusCode::NOT_FOUND, "the page has no such file"))
}

pub async fn logo(engine: EngineClient, Name(name): Name) -> Result<Reply, Reply> {
    site_file(&engine.server, find_page(&engine.server, &name).await?.logo)
}

async fn open_view(
    engine: EngineClient,
    page: String,
    query: Option<String>,
) -> Result<ViewReceiver, Reply> {
    let choices = read_choices(query.as_deref())?;
    ask_for(engine, |sender| Operation::OpenView {
        page,
        choices,
        sender,
    })
    .await
}

/// Returns a page's content once it has all the records that it needs.
async fn complete_content(
    engine: EngineClient,
    page: String,
    query: Option<String>,
) -> Result<Arc<ViewUpdate>, Reply> {
    let mut view = open_view(engine, page, query).await?;
    let complete = timeout(CONTENT_TIMEOUT, view.wait_for(|update| update.is_complete)).await;
    match complete
        .ok()
        .and_then(Result::ok)
        .map(|update| update.clone())
    {
        Some(update) if update.content != Value::Nil => Ok(update),
        Some(_) => Err(Reply::error(
            StatusCode::INTERNAL_SERVER_ERROR,
            "the page has failed; see the log",
        )),
        None => Err(Reply::error(
            StatusCode::SERVICE_UNAVAILABLE,
            "the page was not ready in time",
        )),
    }
}

/// Answers `GET /api/pages/NAME`.
pub async fn content(
    engine: EngineClient,
    Name(name): Name,
    RawQuery(query): RawQuery,
) -> Result<Reply, Reply> {
    let update = complete_content(engine, name, query).await?;
    Ok(Reply::ok(JSON, update.json.clone()))
}

/// Answers `GET /api/pages/NAME/download` with the rows of the page's `download` part, as CSV.
pub async fn download(
    engine: EngineClient,
    Name(name): Name,
    RawQuery(query): RawQuery,
) -> Result<Reply, Reply> {
    let update = complete_content(engine, name, query).await?;
    let parts = all_parts(update.content.field("parts"));
    let rows = parts
        .into_iter()
        .map(|part| part.field("rows"))
        .find(|rows| **rows != Value::Nil);
    let rows =
        rows.ok_or_else(|| Reply::error(StatusCode::NOT_FOUND, "the page has no download"))?;
    // Excel needs the byte-order mark to read UTF-8.
    let mut writer = csv::WriterBuilder::new()
        .flexible(true)
        .from_writer(Vec::from("\u{FEFF}"));
    for row in rows.one_or_many() {
        let cells = row.one_or_many().iter().map(|cell| match cell {
            Value::Text(text) => csv_cell::of_text(text),
            _ => cell.to_text().unwrap_or_default(),
        });
        // Writing to memory cannot fail.
        _ = writer.write_record(cells);
    }
    Ok(Reply::ok(CSV, writer.into_inner().unwrap_or_default()))
}

/// One page's stream of server-sent events.
struct Stream {
    server: Arc<HttpServer>,
    caller: Caller,
    path: String,
    view: ViewReceiver,
    _permit: OwnedSemaphorePermit,
}

impl Stream {
    /// Waits for what there is to send next. The stream ends with its page or with its role.
    async fn next(mut self) -> Option<(Result<String, Infallible>, Self)> {
        let change = timeout(HEARTBEAT_INTERVAL, self.view.changed()).await;
        if matches!(change, Ok(Err(_))) || !self.caller.may_still(&self.server, &self.path) {
            return None;
        }
        let now = self.server.clock.now().utc;
        let offset = self
            .server
            .directory()
            .timezone
            .offset(now)
            .local_minus_utc();
        let time = json!({ "unix": now.timestamp_millis() as f64 / 1000.0, "offset": offset });
        let mut text = format!("event: time\ndata: {time}\n\n");
        let update = self.view.borrow_and_update().clone();
        if change.is_ok() && !update.json.is_empty() {
            text += &format!("data: {}\n\n", update.json);
        }
        Some((Ok(text), self))
    }
}

/// Answers `GET /api/pages/NAME/stream`.
pub async fn stream(
    engine: EngineClient,
    Name(name): Name,
    Extension(caller): Extension<Caller>,
    RawQuery(query): RawQuery,
) -> Result<Response, Reply> {
    let server = engine.server.clone();
    let permit = server.streams.clone().try_acquire_owned();
    let permit = permit
        .map_err(|_| Reply::error(StatusCode::SERVICE_UNAVAILABLE, "too many pages are open"))?;
    let mut stream = Stream {
        server: server.clone(),
        caller: caller.clone(),
        path: format!("/pages/{}", escape(&name)),
        view: open_view(engine, name, query).await?,
        _permit: permit,
    };
    stream.view.mark_changed();
    // Without this header, nginx would hold the events back.
    let unbuffered = [(HeaderName::from_static("x-accel-buffering"), "no")];
    let head = (unbuffered, Reply::ok("text/event-stream", ""));
    let body = Body::from_stream(futures_util::stream::unfold(stream, Stream::next));
    Ok(signed_in(&server, &caller, head).map(|_| body))
}

/// Answers `GET /api/pages` with each page, and a link for each role that has it.
pub async fn links(engine: EngineClient, headers: HeaderMap, RawQuery(query): RawQuery) -> Reply {
    let server = &engine.server;
    let directory = server.loaded_directory().await;
    let host = headers.get(HOST).and_then(|host| host.to_str().ok());
    let own_base = format!(
        "{}://{}/",
        server.settings.scheme(),
        host.unwrap_or("localhost")
    );
    let base = form_pairs(query.as_deref()).find(|(name, _)| name == "base");
    let base = base.map_or(own_base, |(_, base)| base);
    let describe = |(name, page): (&String, &PageInfo)| {
        let url = format!("{base}pages/{}", escape(name));
        let roles = directory
            .browser_roles()
            .filter(|role| role.pages.has(name));
        let links = roles.map(|role| {
            let url = format!("{url}?token={}", escape(&role.token));
            json!({ "role": role.name, "qr": qr_picture(&url), "url": url })
        });
        json!({ "name": name, "title": page.title, "links": links.collect::<Json>(), "url": url })
    };
    Reply::json(&directory.pages.iter().flatten().map(describe).collect())
}

/// Returns a QR code as rows of `#` and `.`, or `None` if the text is too long for one.
fn qr_picture(text: &str) -> Option<String> {
    let code = QrCode::with_error_correction_level(text, EcLevel::M).ok()?;
    Some(code.render().dark_color('#').light_color('.').build())
}
