//! The HTTP server, which serves the API and the console.
//!
//! The server has a thread of its own. There, a request passes the checks in [`access`], and
//! [`routes`] turns it into an [`EngineRequest`]. The engine's thread answers that in [`api`].

mod access;
mod api;
mod connection;
mod events;
mod reply;
mod reports;
mod routes;
mod slow_routes;
mod timeline;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::Duration;

use tokio::sync::Mutex;

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::service::Input;
use crate::service::clock::Clock;
use crate::site::{Folder, Http};
pub use api::{EngineRequest, Operation};
pub use events::WaitingEvent;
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
    rates: access::RateLimits,
    /// Each of these is held while its route makes a reply, so that it makes only one at a time.
    timeline_turn: Arc<Mutex<()>>,
    plays_turn: Arc<Mutex<()>>,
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
        rates: access::RateLimits::default(),
        timeline_turn: Arc::default(),
        plays_turn: Arc::default(),
    });
    std::thread::spawn(move || {
        loop {
            if let Err(error) = server.serve() {
                let message = format!("cannot listen on {}: {error}", server.settings.listen);
                server.report_port(Err(message));
            }
            std::thread::sleep(RETRY_DELAY);
        }
    });
}

impl HttpServer {
    /// Listens and answers requests. Returns only if it cannot listen.
    fn serve(self: &Arc<Self>) -> io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        runtime.block_on(async {
            let listener = tokio::net::TcpListener::bind(self.settings.listen).await?;
            let message = format!("the console is at http://{}/", listener.local_addr()?);
            self.log(LogEntry::Info(Place::Nowhere, message));
            self.report_port(Ok(()));
            connection::accept_all(listener, routes::router(self)).await
        })
    }

    fn report_port(&self, outcome: Result<(), String>) {
        let place = Place::part("http");
        let outcome = outcome
            .map_err(|message| Problem::new(place.clone(), ProblemKind::Unreachable, message));
        _ = self.engine.send(Input::Port { place, outcome });
    }

    fn log(&self, entry: LogEntry) {
        _ = self.engine.send(Input::Log(entry));
    }
}
