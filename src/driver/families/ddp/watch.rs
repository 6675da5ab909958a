//! Looks at a receiver's status page now and then, while its pictures go on being sent.

use std::time::Duration;

use serde_json::Value as Json;

use super::status::{self, Status};
use super::{INFO_PATH, Settings, Wiring};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::driver::{FetchedPage, Health, Port};
use crate::link::Medium;
use crate::schedule::FOREVER;

/// The receiver gets this long to start following us before it is first asked.
const FIRST_DELAY: Duration = Duration::from_millis(200);
const INTERVAL: Duration = Duration::from_secs(5);
/// After a look that found something wrong, the next comes this soon.
const RECHECK_DELAY: Duration = Duration::from_secs(1);
/// How often the port is asked whether a page has come.
pub const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// A small receiver drops a request now and then, so only this many failures in a row are a fault.
const MAX_FAILURES: u32 = 3;

#[derive(Default)]
enum Stage {
    #[default]
    Starting,
    /// There is no page to look at.
    Blind,
    WaitingUntil(Duration),
    FetchingInfo,
    /// The first page was in order, and the one at this address is on its way.
    FetchingState(String),
}

#[derive(Default)]
pub struct StatusWatch {
    stage: Stage,
    /// The verdict so far, or `None` while that is in doubt.
    verdict: Option<Result<(), String>>,
    failures: u32,
    has_warned_of_wiring: bool,
}

impl StatusWatch {
    pub fn health(&self) -> Health {
        match (&self.stage, &self.verdict) {
            (Stage::Blind, _) => Health::Unconfirmed,
            (_, None) => Health::Checking,
            (_, Some(Ok(()))) => Health::Confirmed,
            (_, Some(Err(reason))) => Health::Failing(reason.clone()),
        }
    }

    /// Goes on with the work, without waiting. Returns the steady time at which to call again.
    pub(super) fn poll(&mut self, settings: &Settings, port: &mut dyn Port) -> Duration {
        let now = port.now().steady;
        let timeout = settings.common.timeout;
        self.stage = match (std::mem::take(&mut self.stage), &settings.status_url) {
            (Stage::Starting, None) => {
                if settings.common.medium == Medium::Datagrams {
                    let message =
                        "it has no status_url, so nothing confirms that its pictures arrive";
                    port.report(LogEntry::Info(Place::Nowhere, message.into()));
                }
                Stage::Blind
            }
            (Stage::Blind, _) | (_, None) => Stage::Blind,
            (Stage::Starting, _) => Stage::WaitingUntil(now + FIRST_DELAY),
            (Stage::WaitingUntil(at), _) if now < at => Stage::WaitingUntil(at),
            (Stage::WaitingUntil(_), Some(url)) if port.start_fetch(url, timeout) => {
                Stage::FetchingInfo
            }
            (Stage::WaitingUntil(_), _) => Stage::Blind,
            (Stage::FetchingInfo, Some(url)) => match port.take_fetched() {
                Some(page) => self.take_info(page, url, settings, port),
                None => Stage::FetchingInfo,
            },
            (Stage::FetchingState(url), _) => match port.take_fetched() {
                Some(page) => self.conclude(read_page(page, &url, status::check_state), now),
                None => Stage::FetchingState(url),
            },
        };
        match self.stage {
            Stage::Blind => FOREVER,
            Stage::WaitingUntil(at) => at,
            _ => now + POLL_INTERVAL,
        }
    }

    fn take_info(
        &mut self,
        page: Result<FetchedPage, String>,
        url: &str,
        settings: &Settings,
        port: &mut dyn Port,
    ) -> Stage {
        let now = port.now().steady;
        let host_address = settings
            .host_address
            .or(page.as_ref().ok().and_then(|page| page.host_address));
        let status = match read_status(page, url) {
            Ok(status) => status,
            Err(reason) => return self.conclude(Err(reason), now),
        };
        if status.matrix.is_some()
            && settings.wiring != Wiring::default()
            && !self.has_warned_of_wiring
        {
            self.has_warned_of_wiring = true;
            let message = "the receiver is set up as a matrix, and puts its LEDs in order by itself; \
                           if the picture is scrambled, remove serpentine and columns";
            port.report(LogEntry::Warning(Problem::unplaced(
                ProblemKind::Appearance,
                message,
            )));
        }
        let verdict = status
            .check_size(settings.common.panel, settings.wiring)
            .and_then(|()| status.check_following(host_address));
        if verdict.is_ok()
            && let Some(url) = state_url(url)
            && port.start_fetch(&url, settings.common.timeout)
        {
            return Stage::FetchingState(url);
        }
        self.conclude(verdict, now)
    }

    /// Takes the `verdict` of one look, and returns the wait for the next.
    fn conclude(&mut self, verdict: Result<(), String>, now: Duration) -> Stage {
        self.failures = if verdict.is_ok() {
            0
        } else {
            self.failures.saturating_add(1)
        };
        let is_in_doubt = (1..MAX_FAILURES).contains(&self.failures);
        self.verdict = (!is_in_doubt).then_some(verdict);
        Stage::WaitingUntil(now + if is_in_doubt { RECHECK_DELAY } else { INTERVAL })
    }
}

/// Returns the address of the page `/json/state` that is beside the page `/json/info`.
fn state_url(info_url: &str) -> Option<String> {
    let without_query = info_url.split(['?', '#']).next()?;
    let start = without_query
        .trim_end_matches('/')
        .strip_suffix(INFO_PATH)?;
    Some(format!("{start}/json/state"))
}

/// Passes the page that was fetched from `url` to `read`. An error says what to check.
fn read_page<T>(
    page: Result<FetchedPage, String>,
    url: &str,
    read: impl FnOnce(&Json) -> Result<T, String>,
) -> Result<T, String> {
    let page = page.map_err(|cause| {
        format!(
            "cannot read {url}: {cause}; check status_url, the network and the receiver's power"
        )
    })?;
    // WLED cuts a long name short, and may do so in the middle of a character.
    let json = serde_json::from_str(&String::from_utf8_lossy(&page.body));
    read(&json.unwrap_or_default())
}

/// Reads the outcome of fetching the status page at `url`.
pub fn read_status(page: Result<FetchedPage, String>, url: &str) -> Result<Status, String> {
    read_page(page, url, |json| {
        Status::read(json).map_err(|cause| format!("cannot use {url}: {cause}"))
    })
}
