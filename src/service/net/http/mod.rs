//! The HTTP server, which serves the API, the console and the scripts' pages.
//!
//! The server has a thread of its own. There, a request passes the checks in [`access`], and
//! [`routes`] turns it into an [`EngineRequest`]. The engine's thread answers that in [`api`].

mod access;
mod api;
mod caller;
mod connection;
mod directory;
mod events;
mod guesses;
mod pages;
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

use rustls::ServerConfig;
use tokio::sync::{Mutex, Semaphore, watch};

use super::certificate::ServerCertificate;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::service::Input;
use crate::service::clock::Clock;
use crate::site::{Folder, Http};
pub use api::{EngineRequest, Operation};
pub use directory::Directory;
pub use events::WaitingEvent;
pub use reply::Reply;

/// The wait before another attempt to listen, as when the port is in use.
const RETRY_DELAY: Duration = Duration::from_secs(2);
const MAX_STREAMS: usize = 1000;

/// What the server's routes and checks share.
struct HttpServer {
    settings: Http,
    folder: Folder,
    state_folder: PathBuf,
    clock: Clock,
    engine: Sender<Input>,
    directory: watch::Receiver<Arc<Directory>>,
    rates: access::RateLimits,
    guesses: std::sync::Mutex<guesses::Guesses>,
    certificate: ServerCertificate,
    /// Each open page holds one permit.
    streams: Arc<Semaphore>,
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
    directory: watch::Receiver<Arc<Directory>>,
) {
    let server = Arc::new(HttpServer {
        settings,
        folder,
        state_folder,
        clock,
        engine,
        directory,
        rates: access::RateLimits::default(),
        guesses: Default::default(),
        certificate: ServerCertificate::default(),
        streams: Arc::new(Semaphore::new(MAX_STREAMS)),
        timeline_turn: Arc::default(),
        plays_turn: Arc::default(),
    });
    std::thread::spawn(move || {
        loop {
            if let Err(error) = server.serve() {
                let message = format!("cannot listen on {}: {error}", server.settings.listen);
                server.report_port(ProblemKind::Unreachable, Err(message));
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
            let message = format!(
                "the console is at {}://{}/",
                self.settings.scheme(),
                listener.local_addr()?
            );
            self.log(LogEntry::Info(Place::Nowhere, message));
            self.report_port(ProblemKind::Unreachable, Ok(()));
            self.tls_config();
            connection::accept_all(listener, routes::router(self), self).await
        })
    }

    fn directory(&self) -> Arc<Directory> {
        self.directory.borrow().clone()
    }

    /// Returns the directory once it has the pages. Until the scripts have loaded, a role would be
    /// refused what its pages use.
    async fn loaded_directory(&self) -> Arc<Directory> {
        let mut directory = self.directory.clone();
        // This fails only as the process ends.
        _ = directory
            .wait_for(|directory| directory.pages.is_some())
            .await;
        self.directory()
    }

    /// Returns the settings for the next TLS connection, and reports how the certificate is.
    fn tls_config(&self) -> Option<Arc<ServerConfig>> {
        let files = self.settings.tls.as_ref()?;
        self.report_port(
            ProblemKind::Settings,
            self.certificate.renew(files, &self.folder.root()),
        );
        self.certificate.config()
    }

    fn report_port(&self, kind: ProblemKind, outcome: Result<(), String>) {
        let place = Place::part("http");
        let outcome = outcome.map_err(|message| Problem::new(place.clone(), kind, message));
        _ = self.engine.send(Input::Port { place, outcome });
    }

    fn log(&self, entry: LogEntry) {
        _ = self.engine.send(Input::Log(entry));
    }
}
