//! Accepts connections, and closes those whose client has fallen silent.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use http::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::time::timeout;
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::TlsAcceptor;

use super::HttpServer;

/// How long a client may take to send the head of its next request, or to take more of a reply. It
/// is not a round number, so that a client which polls every 10 or 15 s does not send its request
/// just as the connection closes.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(12);

/// Serves each connection with `router`. This never returns.
pub async fn accept_all(
    mut listener: TcpListener,
    router: Router,
    server: &HttpServer,
) -> io::Result<()> {
    loop {
        // After an error, such as a lack of file descriptors, axum's `accept` waits and tries
        // again.
        let (stream, peer) = Listener::accept(&mut listener).await;
        // An open page's changes are small, and must not wait to be joined with later ones.
        _ = stream.set_nodelay(true);
        let mut stream = TimeoutStream::new(stream);
        stream.set_write_timeout(Some(CLIENT_TIMEOUT));
        let (stream, router) = (Box::pin(stream), router.clone());
        if server.settings.tls.is_none() {
            tokio::spawn(serve(stream, peer, router));
        } else if let Some(config) = server.tls_config() {
            tokio::spawn(async move {
                let handshake = timeout(CLIENT_TIMEOUT, TlsAcceptor::from(config).accept(stream));
                if let Ok(Ok(stream)) = handshake.await {
                    serve(stream, peer, router).await;
                }
            });
        }
    }
}

async fn serve(stream: impl AsyncRead + AsyncWrite + Unpin, peer: SocketAddr, router: Router) {
    let router = TowerToHyperService::new(router);
    let with_peer = service_fn(|mut request: Request<Incoming>| {
        request.extensions_mut().insert(peer);
        router.call(request)
    });
    // An error only means that this client has gone, was too slow, or does not speak HTTP.
    _ = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(CLIENT_TIMEOUT)
        .serve_connection(TokioIo::new(stream), with_peer)
        .await;
}
