//! Fetches pages from a sign's own web server, on a thread of their own, so that its driver need
//! not wait.

use std::sync::mpsc::{Receiver, TryRecvError, channel};
use std::time::Duration;

use crate::driver::FetchedPage;
use crate::link::{Address, Link};
use crate::service::net::fetch;

const MAX_PAGE_SIZE: usize = 256 << 10;

type Outcome = Result<FetchedPage, String>;

/// Does the work of a port's `start_fetch` and `take_fetched`.
pub struct PageFetcher {
    link: Link,
    pending: Option<Receiver<Outcome>>,
}

impl PageFetcher {
    /// `link` is the one that the sign is really reached by.
    pub fn new(link: &Link) -> Self {
        Self {
            link: link.clone(),
            pending: None,
        }
    }

    /// Returns false, and fetches nothing, if an emulator stands in for the sign.
    pub fn start(&mut self, url: &str, timeout: Duration) -> bool {
        if self.link.address == Address::Emulator {
            return false;
        }
        let (sender, receiver) = channel();
        let (url, link) = (url.to_owned(), self.link.clone());
        let work = move || {
            let body = fetch::finish_within(timeout, get(&url));
            _ = sender.send(body.map(|body| FetchedPage {
                body,
                host_address: link.host_address(),
            }));
        };
        // If the thread cannot start, the sender is dropped, and `take` reports that.
        _ = std::thread::Builder::new().spawn(work);
        self.pending = Some(receiver);
        true
    }

    pub fn take(&mut self) -> Option<Outcome> {
        let outcome = match self.pending.as_ref()?.try_recv() {
            Ok(outcome) => outcome,
            Err(TryRecvError::Empty) => return None,
            Err(TryRecvError::Disconnected) => Err("the request's thread could not run".into()),
        };
        self.pending = None;
        Some(outcome)
    }
}

/// The sign is on the local network, so this uses no proxy, and follows no redirect.
async fn get(url: &str) -> Result<Vec<u8>, String> {
    let client = fetch::client(false, None)?
        .build()
        .map_err(fetch::explain)?;
    let mut response = client.get(url).send().await.map_err(fetch::explain)?;
    if !response.status().is_success() {
        return Err(format!("the reply was {}", response.status()));
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(fetch::explain)? {
        body.extend_from_slice(&chunk);
        if body.len() > MAX_PAGE_SIZE {
            return Err(format!(
                "the page is past the limit of {} KiB",
                MAX_PAGE_SIZE >> 10
            ));
        }
    }
    Ok(body)
}
