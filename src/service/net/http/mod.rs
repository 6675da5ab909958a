//! The HTTP server, which serves the API and the console.
//!
//! The server has a thread of its own. There, a request passes the checks in [`access`], and
//! [`routes`] turns it into an [`EngineRequest`]. The engine's thread answers that in [`api`].

mod access;
mod api;
mod reply;
mod reports;
mod routes;
mod timeline;

use std::io;
use std::path::PathBuf;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::rate::RateLimit;
use crate::service::Input;
use crate::service::clock::Clock;
use crate::site::{Folder, Http};
pub use api::{EngineRequest, Operation};
pub use reply::Reply;

/// The wait before another attempt to listen, as when the port is in use.
const RETRY_DELAY: Duration = Duration::from_secs(2);

/// What the server's routes and checks share.
struct HttpServer {
    settings: Http,
    folder: Folder,
    state_folder: PathBuf,
    clock: Clock,
    engine: Sender<Input>,
    rate: Mutex<RateLimit>,
    /// Held while a slow reply is made, so that only one is made at a time.
    slow_reply_lock: Mutex<()>,
}

/// Starts the server's thread, which keeps trying until it can listen.
pub fn start(
    settings: Http,
    folder: Folder,
    state_folder: PathBuf,
    clock: Clock,
    engine: Sender<Input>,
) {
    let server = Arc::new(HttpServer {
        settings,
        folder,
        state_folder,
        clock,
        engine,
        rate: Mutex::new(access::rate_limit()),
        slow_reply_lock: Mutex::default(),
    });
    std::thread::spawn(move || {
        for attempt in 0_u64.. {
            if let Err(error) = server.serve()
                && attempt == 0
            {
                let address = server.settings.listen;
                server.log(LogEntry::Error(Problem::new(
                    Place::part("http"),
                    ProblemKind::Unreachable,
                    format!("cannot listen on {address}: {error} (still trying)"),
                )));
            }
            std::thread::sleep(RETRY_DELAY);
        }
    });
}

impl HttpServer {
    /// Listens and answers requests. Returns only on a failure.
    fn serve(self: &Arc<Self>) -> io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .max_blocking_threads(2)
            .build()?;
        runtime.block_on(async {
            let listener = tokio::net::TcpListener::bind(self.settings.listen).await?;
            let message = format!("the console is at http://{}/", listener.local_addr()?);
            self.log(LogEntry::Info(Place::Nowhere, message));
            axum::serve(listener, routes::router(self).into_make_service()).await
        })
    }

    fn log(&self, entry: LogEntry) {
        _ = self.engine.send(Input::Log(entry));
    }
}
