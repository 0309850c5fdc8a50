//! Accepts connections, and speaks HTTP on each until it becomes a socket or ends.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tower_service::Service;

use crate::node::Node;

/// How long a client may take over a request's headers, and stay idle between requests.
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
const HEADER_BYTES: usize = 32 << 10;
/// The pause after `accept` fails, as it does when the process is out of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

pub(crate) type Stream = TcpStream;

/// One accepted connection. It counts against `--max-connections` until the last clone is dropped.
pub(crate) struct Peer {
    _seat: OwnedSemaphorePermit,
}

pub(crate) struct Listener {
    pub(crate) node: Arc<Node>,
    pub(crate) router: Router,
    pub(crate) seats: Arc<Semaphore>,
    pub(crate) stopping: watch::Receiver<()>,
}

impl Listener {
    pub(crate) async fn accept_from(self: Arc<Self>, socket: TcpListener) {
        loop {
            match socket.accept().await {
                Ok((stream, _)) => match self.seats.clone().try_acquire_owned() {
                    Ok(seat) => drop(tokio::spawn(self.clone().serve(stream, Peer { _seat: seat }))),
                    Err(_) => tracing::debug!("refused a connection: at --max-connections"),
                },
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    }

    async fn serve(self: Arc<Self>, stream: TcpStream, peer: Peer) {
        // It fails only where the peer is already gone, which the first read reports.
        stream.set_nodelay(true).ok();
        let peer = Arc::new(peer);
        let service = service_fn(|mut request: hyper::Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(peer.clone());
            self.router.clone().call(request)
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .max_buf_size(HEADER_BYTES)
            .serve_connection(TokioIo::new(stream), service)
            .with_upgrades();
        let mut connection = pin!(connection);
        let mut stopping = self.stopping.clone();
        tokio::select! {
            _ = self.node.workers.charge(connection.as_mut()) => return,
            _ = stopping.changed() => connection.as_mut().graceful_shutdown(),
        }
        connection.await.ok();
    }
}
