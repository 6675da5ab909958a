//! Accepts connections, and closes those whose client has fallen silent.

use std::io;
use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio_io_timeout::TimeoutStream;

/// How long a client may take to send the head of its next request, or to take more of a reply. It
/// is not a round number, so that a client which polls every 10 or 15 s does not send its request
/// just as the connection closes.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(12);

/// Serves each connection with `router`. This never returns.
pub async fn accept_all(mut listener: TcpListener, router: Router) -> io::Result<()> {
    loop {
        // After an error, such as a lack of file descriptors, axum's `accept` waits and tries
        // again.
        let (stream, _) = Listener::accept(&mut listener).await;
        tokio::spawn(serve(stream, router.clone()));
    }
}

async fn serve(stream: TcpStream, router: Router) {
    let mut stream = TimeoutStream::new(stream);
    stream.set_write_timeout(Some(CLIENT_TIMEOUT));
    // An error only means that this client has gone, was too slow, or does not speak HTTP.
    _ = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(CLIENT_TIMEOUT)
        .serve_connection(
            TokioIo::new(Box::pin(stream)),
            TowerToHyperService::new(router),
        )
        .await;
}
