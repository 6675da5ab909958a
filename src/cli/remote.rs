//! `signwright emit` and `status`, which call a running engine over HTTP, and `signwright plays`,
//! which reads what an engine has recorded.

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use http::{Method, StatusCode};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::RequestBuilder;
use serde_json::Value as Json;

use super::{Failure, SiteArgument, print};
use crate::base::log::{LogEntry, Severity};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::Value;
use crate::schedule::StatedTime;
use crate::service::{certificate, fetch};
use crate::site::Site;
use crate::store::plays_as_csv;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Args)]
struct UrlArgument {
    /// The engine's address, instead of the one in site.toml. The token is then read from
    /// SIGNWRIGHT_TOKEN
    #[arg(long)]
    url: Option<String>,
}

/// A client for a running engine's HTTP API.
struct ApiClient {
    /// The engine's URL, with no slash at its end.
    base_url: String,
    token: Option<String>,
    is_token_from_environment: bool,
    /// The settings with which to trust the site's own certificate, if it has one.
    tls: Option<rustls::ClientConfig>,
}

impl ApiClient {
    /// Finds the engine at `--url`, or else where the site's `[http]` table says that it listens.
    fn new(argument: UrlArgument, site: &SiteArgument) -> Result<Self, Failure> {
        if let Some(url) = argument.url {
            return Ok(Self {
                base_url: url.trim_end_matches('/').to_owned(),
                token: std::env::var("SIGNWRIGHT_TOKEN").ok(),
                is_token_from_environment: true,
                tls: None,
            });
        }
        let folder = site.running_folder()?;
        let site = Site::load(&folder)?;
        let Some(mut http) = site.services.http else {
            let message = "site.toml has no [http] table, so the engine does not listen";
            return Err(Problem::unplaced(ProblemKind::Settings, message).into());
        };
        if http.listen.ip().is_unspecified() {
            http.listen.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        Ok(Self {
            base_url: format!("{}://{}", http.scheme(), http.listen),
            tls: http
                .tls
                .map(|files| certificate::pinned_client(&files, &folder.root()))
                .transpose()?,
            token: http.token,
            is_token_from_environment: false,
        })
    }

    /// Sends a request with the token, and returns the body of a successful reply. `complete` adds
    /// whatever else the request needs.
    fn send(
        &self,
        method: Method,
        path: &str,
        complete: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Json, String> {
        let url = &self.base_url;
        let mut client = fetch::client(url.starts_with("https:"), None)?;
        if let Some(tls) = self.tls.clone() {
            client = client.tls_backend_preconfigured(tls);
        }
        let client = client.build().map_err(fetch::explain)?;
        let mut request = complete(client.request(method, format!("{url}{path}")));
        if let Some(token) = &self.token {
            request = request.bearer_auth(token);
        }
        let exchange = async {
            let response = request.send().await.map_err(fetch::explain)?;
            Ok((
                response.status(),
                response.bytes().await.map_err(fetch::explain)?,
            ))
        };
        let (status, body) = fetch::finish_within(REQUEST_TIMEOUT, exchange)
            .map_err(|cause| format!("{url}: {cause}; is the engine running?"))?;
        let json: Json = serde_json::from_slice(&body)
            .map_err(|_| format!("{url} is not a Signwright engine"))?;
        if status.is_success() {
            Ok(json)
        } else if status == StatusCode::UNAUTHORIZED && self.is_token_from_environment {
            Err("set SIGNWRIGHT_TOKEN to the site's token".into())
        } else {
            Err(json["error"].as_str().unwrap_or("refused").to_owned())
        }
    }
}

#[derive(Args)]
pub struct Emit {
    /// The event's name
    name: String,
    /// The event's data. What is not valid JSON is sent as text
    data: Option<String>,
    /// The site's folder
    #[arg(long, default_value = ".")]
    site: PathBuf,
    /// An Idempotency-Key: a repeat with the same key gives the first result again
    #[arg(long)]
    key: Option<String>,
    #[command(flatten)]
    url: UrlArgument,
}

impl Emit {
    pub(super) fn run(self) -> Result<(), Failure> {
        let site = SiteArgument {
            site: self.site,
            state_dir: None,
        };
        let client = ApiClient::new(self.url, &site)?;
        let name = utf8_percent_encode(&self.name, NON_ALPHANUMERIC);

        let data = Value::json_or_text(self.data.unwrap_or_default().as_bytes());
        let reply = client.send(Method::POST, &format!("/api/events/{name}"), |request| {
            let request = request.body(data.to_json().to_string());
            match self.key {
                Some(key) => request.header("idempotency-key", key),
                None => request,
            }
        })?;
        if reply["result"].is_null() {
            Ok(())
        } else {
            print(&format!("{}\n", reply["result"]))
        }
    }
}

#[derive(Args)]
pub struct Status {
    #[command(flatten)]
    site: SiteArgument,
    /// Print the whole state as JSON
    #[arg(long)]
    json: bool,
    /// Fail on any problem, even a warning or one that is over
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    url: UrlArgument,
}

impl Status {
    pub(super) fn run(self) -> Result<(), Failure> {
        let client = ApiClient::new(self.url, &self.site)?;
        let status = client.send(Method::GET, "/api/status", |request| request)?;
        let items = |key: &str| status[key].as_array().into_iter().flatten();
        let mut lines: Vec<LogEntry> = items("signs").map(describe_sign).collect();
        lines.extend(items("devices").map(describe_device));
        // The API gives these as text alone, so their places and kinds are not known here.
        for error in items("errors") {
            lines.push(LogEntry::Error(Problem::unplaced(
                ProblemKind::Script,
                plain_text(error),
            )));
        }
        let has_errors = lines.iter().any(|line| line.severity() == Severity::Error);
        // The ongoing errors are among the lines already.
        let is_new = |problem: &&Json| problem["ongoing"] != true || problem["level"] != "error";
        lines.extend(items("problems").filter(is_new).map(describe_problem));
        if let Some(revision) = status["revision"].as_str() {
            lines.push(LogEntry::Info(Place::part("revision"), revision.into()));
        }
        if self.json {
            print(&format!("{status}\n"))?;
        } else {
            print(
                &lines
                    .iter()
                    .map(|line| format!("{line}\n"))
                    .collect::<String>(),
            )?;
        }
        if has_errors || (self.strict && items("problems").next().is_some()) {
            return Err(Failure::Reported);
        }
        Ok(())
    }
}

/// Returns the line that `status` prints for one sign in the API's reply.
fn describe_sign(sign: &Json) -> LogEntry {
    let place = Place::Sign(plain_text(&sign["name"]));
    if sign["connected"] != true {
        let fault = plain_text(&sign["fault"]);
        return LogEntry::Error(Problem::new(place, ProblemKind::Unreachable, fault));
    }
    let doubt = if sign["confirmed"] == false {
        " (sent, but not confirmed)"
    } else {
        ""
    };
    if sign["on"] != true {
        return LogEntry::Info(place, format!("off{doubt}"));
    }
    let brightness = plain_text(&sign["brightness"]);
    let slide = match &sign["slide"] {
        Json::Null => "nothing".into(),
        slide => slide.to_string(),
    };
    LogEntry::Info(
        place,
        format!("on, brightness {brightness}, showing {slide}{doubt}"),
    )
}

/// Returns the line that `status` prints for one device in the API's reply.
fn describe_device(device: &Json) -> LogEntry {
    let place = Place::Device(plain_text(&device["name"]));
    if device["connected"] != true {
        let fault = plain_text(&device["fault"]);
        return LogEntry::Error(Problem::new(place, ProblemKind::Unreachable, fault));
    }
    let state = match device["confirmed"] == true {
        true => "connected",
        false => "ready, but not yet heard from",
    };
    let last = device["last"].as_str().map(|last| format!("; last {last}"));
    LogEntry::Info(place, format!("{state}{}", last.unwrap_or_default()))
}

/// Returns the line that `status` prints for a warning, or for a problem that is over.
fn describe_problem(problem: &Json) -> LogEntry {
    let when = if problem["ongoing"] == true {
        ""
    } else {
        "earlier: "
    };
    let message = format!("{when}{}", plain_text(&problem["text"]));
    let level = if problem["level"] == "error" {
        LogEntry::Error
    } else {
        LogEntry::Warning
    };
    level(Problem::unplaced(ProblemKind::Logged, message))
}

/// Returns a JSON string without its quotes, and any other value as JSON.
fn plain_text(value: &Json) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

#[derive(Args)]
pub struct Plays {
    #[command(flatten)]
    site: SiteArgument,
    /// List only plays that began at this time or later
    #[arg(long, value_name = "TIME", value_parser = StatedTime::parse)]
    from: Option<StatedTime>,
    /// List only plays that began before this time
    #[arg(long, value_name = "TIME", value_parser = StatedTime::parse)]
    to: Option<StatedTime>,
}

impl Plays {
    pub(super) fn run(self) -> Result<(), Failure> {
        let folder = self.site.running_folder()?;
        let timezone = Site::timezone_of(&folder)?;
        let span = [self.from, self.to].map(|time| time.map(|time| time.to_utc(&timezone)));
        print(&plays_as_csv(&self.site.state(), span, &timezone)?)
    }
}
