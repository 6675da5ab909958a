//! `signwright emit`, `status` and `plays`: a site that is running, or has run.

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;

use super::{Failure, SiteArgument, print};
use crate::base::log::LogEntry;
use crate::base::value::Value;
use crate::schedule::StatedTime;
use crate::site::{Folder, Site};
use crate::store::plays_as_csv;

#[derive(Args)]
struct Engine {
    /// The engine's address, instead of the site's own. The token is then SIGNWRIGHT_TOKEN
    #[arg(long)]
    url: Option<String>,
}

impl Engine {
    fn call(
        &self,
        site: &SiteArgument,
        path: &str,
        body: Option<(String, Option<&str>)>,
    ) -> Result<Json, String> {
        let (base, token) =
            match &self.url {
                Some(url) => (
                    url.trim_end_matches('/').to_owned(),
                    std::env::var("SIGNWRIGHT_TOKEN").ok(),
                ),
                None => {
                    let mut http =
                        site.open()?.1.services.http.ok_or(
                            "site.toml has no [http] table, so the engine does not listen",
                        )?;
                    if http.listen.ip().is_unspecified() {
                        http.listen.set_ip(Ipv4Addr::LOCALHOST.into());
                    }
                    (format!("http://{}", http.listen), http.token)
                }
            };
        crate::service::tls::install_provider();
        let agent: ureq::Agent = ureq::Agent::config_builder()
            .timeout_global(Some(Duration::from_secs(15)))
            .http_status_as_error(false)
            .proxy(None)
            .build()
            .into();
        let headers = [
            (
                "authorization",
                token.map(|token| format!("Bearer {token}")),
            ),
            (
                "idempotency-key",
                body.as_ref().and_then(|(_, key)| key.map(str::to_owned)),
            ),
        ];
        let request = ureq::http::Request::builder()
            .method(if body.is_some() { "POST" } else { "GET" })
            .uri(format!("{base}{path}"));
        let request = headers
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)))
            .fold(request, |request, (name, value)| {
                request.header(name, value)
            });
        let failed = |error: ureq::Error| format!("{base}: {error}; is the engine running?");
        let mut response = request
            .body(body.map(|(body, _)| body).unwrap_or_default())
            .map_err(Into::into)
            .and_then(|request| agent.run(request))
            .map_err(failed)?;
        let json: Json =
            serde_json::from_slice(&response.body_mut().read_to_vec().map_err(failed)?)
                .map_err(|_| format!("{base} is not a Signwright engine"))?;
        if response.status() == 401 && self.url.is_some() {
            return Err("set SIGNWRIGHT_TOKEN to the site's token".into());
        }
        if response.status().is_success() {
            Ok(json)
        } else {
            Err(json["error"].as_str().unwrap_or("refused").to_owned())
        }
    }
}

#[derive(Args)]
pub struct Emit {
    /// The event's name
    name: String,
    /// Its data: JSON, or else text
    data: Option<String>,
    /// The site's folder
    #[arg(long, default_value = ".")]
    site: PathBuf,
    /// An Idempotency-Key: a repeat with the same key gives the first result again
    #[arg(long)]
    key: Option<String>,
    #[command(flatten)]
    engine: Engine,
}

impl Emit {
    pub(super) fn run(self) -> Result<(), Failure> {
        let (path, data) = (
            format!(
                "/api/events/{}",
                utf8_percent_encode(&self.name, NON_ALPHANUMERIC)
            ),
            Value::json_or_text(self.data.unwrap_or_default().as_bytes()),
        );
        let reply = self.engine.call(
            &SiteArgument {
                site: self.site,
                state_dir: None,
            },
            &path,
            Some((data.to_json().to_string(), self.key.as_deref())),
        )?;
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
    #[command(flatten)]
    engine: Engine,
}

impl Status {
    pub(super) fn run(self) -> Result<(), Failure> {
        let status = self.engine.call(&self.site, "/api/status", None)?;
        let list = |key: &str| status[key].as_array().cloned().unwrap_or_default();
        let text = |value: &Json| {
            value
                .as_str()
                .map_or_else(|| value.to_string(), str::to_owned)
        };
        let sign = |sign: &Json| match (text(&sign["name"]), sign["on"] == true) {
            (name, _) if sign["connected"] != true => {
                LogEntry::error(format!("{name}: {}", text(&sign["fault"])))
            }
            (name, true) => {
                let slide = if sign["slide"].is_null() {
                    "nothing".into()
                } else {
                    sign["slide"].to_string()
                };
                LogEntry::info(format!(
                    "{name}: on, brightness {}, showing {slide}",
                    text(&sign["brightness"])
                ))
            }
            (name, false) => LogEntry::info(format!("{name}: off")),
        };
        let lines: Vec<LogEntry> = list("signs")
            .iter()
            .map(sign)
            .chain(
                list("errors")
                    .iter()
                    .map(|error| LogEntry::error(text(error))),
            )
            .collect();
        print(&if self.json {
            format!("{status}\n")
        } else {
            lines.iter().map(|line| format!("{line}\n")).collect()
        })?;
        if lines
            .iter()
            .any(|line| line.severity() == crate::base::log::Severity::Error)
        {
            Err(Failure::Reported)
        } else {
            Ok(())
        }
    }
}

#[derive(Args)]
pub struct Plays {
    #[command(flatten)]
    site: SiteArgument,
    /// Only what began at this time or later
    #[arg(long, value_name = "TIME", value_parser = StatedTime::parse)]
    from: Option<StatedTime>,
    /// Only what began before this time
    #[arg(long, value_name = "TIME", value_parser = StatedTime::parse)]
    to: Option<StatedTime>,
}

impl Plays {
    pub(super) fn run(self) -> Result<(), Failure> {
        let folder = Folder::open(&self.site.site)?;
        let timezone = Site::timezone_of(&folder)?;
        print(&plays_as_csv(
            &self.site.state(&folder),
            [self.from, self.to].map(|time| time.map(|time| time.in_zone(&timezone))),
            &timezone,
        )?)
    }
}
