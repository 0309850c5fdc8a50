//! Accepts connections, and speaks HTTP on each until it becomes a socket or ends.

use std::io::ErrorKind::{ConnectionAborted, ConnectionReset, Interrupted};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use axum::Router;
use axum::response::IntoResponse;
use futures_util::FutureExt;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use scorewire_protocol::{Error, ErrorCode};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::either::Either;
use tower_service::Service;

use super::http::{Refusal, drop_stray_slashes};
use super::peer::Peer;
use super::stream::{Stream, tune};
use crate::node::Node;

/// How long a client that has begun to send may take over its TLS handshake, and over its first headers.
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
const HEADER_BYTES: usize = 32 << 10;
/// After `accept` fails: how long a caller has to send the request that is refused, or else the pause.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// How many connections past the limit are told so at once. Any more are dropped without a word.
pub(crate) const REFUSALS: usize = 32;

pub(crate) struct Listener {
    pub(crate) node: Arc<Node>,
    pub(crate) router: Router,
    pub(crate) tls: Option<TlsAcceptor>,
    pub(crate) seats: Arc<Semaphore>,
    pub(crate) stopping: watch::Receiver<()>,
}

impl Listener {
    pub(crate) async fn accept_from(self: Arc<Self>, socket: TcpListener) {
        let refusals = Arc::new(Semaphore::new(REFUSALS));
        let (mut spare, mut failing) = (TcpSocket::new_v4(), false);
        loop {
            let error = match socket.accept().await {
                Ok((stream, from)) => {
                    failing = false;
                    let seated = self.seats.clone().try_acquire_owned().map(|seat| (seat, None));
                    let refused = |_| {
                        refusals
                            .clone()
                            .try_acquire_owned()
                            .map(|seat| (seat, Some(self.too_many_connections())))
                    };
                    if let Ok((seat, refusal)) = seated.or_else(refused) {
                        tokio::spawn(self.clone().serve(stream, Peer::new(Some(seat), from.ip()), refusal));
                    }
                    continue;
                }
                // That caller left while it waited, which says nothing about the next.
                Err(error) if matches!(error.kind(), ConnectionAborted | ConnectionReset | Interrupted) => {
                    continue;
                }
                Err(error) => error,
            };
            if !std::mem::replace(&mut failing, true) {
                tracing::warn!(%error, "cannot accept connections");
            }
            // The usual cause is that no file descriptor is left. Giving up the spare one lets a caller be told.
            drop(spare);
            if let Some(Ok((stream, from))) = socket.accept().now_or_never() {
                let refusal =
                    ErrorCode::Unavailable.because(format!("the server cannot take a connection: {error}"));
                timeout(ACCEPT_PAUSE, self.clone().serve(stream, Peer::new(None, from.ip()), Some(refusal)))
                    .await
                    .ok();
            } else {
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
            spare = TcpSocket::new_v4();
        }
    }

    /// With a `refusal`, answers the first request with it and hangs up.
    async fn serve(self: Arc<Self>, stream: TcpStream, peer: Peer, refusal: Option<Error>) {
        tune(&stream);
        let idle = if refusal.is_some() { HEADER_TIMEOUT } else { self.node.config.idle_timeout };
        let (mut stopping, mut first) = (self.stopping.clone(), [0]);
        // Load balancers open connections before they need them.
        tokio::select! {
            sent = timeout(idle, stream.peek(&mut first)) => if sent.is_err() { return },
            _ = stopping.changed() => return,
        }
        let stream = match &self.tls {
            None => Either::Left(stream),
            Some(tls) => match timeout(HEADER_TIMEOUT, Box::pin(tls.accept(stream))).await {
                Ok(Ok(stream)) => Either::Right(Box::new(stream)),
                Ok(Err(error)) => return tracing::debug!(%error, "a TLS handshake failed"),
                Err(_) => return,
            },
        };
        let (peer, asked) = (Arc::new(peer), AtomicBool::new(false));
        let service = service_fn(|mut request: hyper::Request<hyper::body::Incoming>| {
            asked.store(true, Relaxed);
            request.extensions_mut().insert(peer.clone());
            drop_stray_slashes(request.uri_mut());
            let routed = refusal.clone().map_or_else(|| Ok(self.router.clone().call(request)), Err);
            async {
                match routed {
                    Ok(routed) => routed.await,
                    Err(refusal) => Ok(Refusal::from(refusal).into_response()),
                }
            }
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            // This time runs from the end of the last response.
            .header_read_timeout(idle)
            // A client may shut its side down once it has sent its request, and still wants the response.
            .half_close(true)
            .max_header_size(HEADER_BYTES)
            .max_buf_size(HEADER_BYTES)
            .keep_alive(refusal.is_none())
            .serve_connection(TokioIo::<Stream>::new(stream), service)
            .with_upgrades();
        let mut connection = pin!(connection);
        let stalled = async {
            // With TLS, a balancer's early connection has sent its handshake and may then wait.
            tokio::time::sleep(if self.tls.is_some() { idle } else { HEADER_TIMEOUT }).await;
            if asked.load(Relaxed) {
                std::future::pending::<()>().await;
            }
        };
        tokio::select! {
            _ = self.node.workers.charge(connection.as_mut()) => return,
            () = stalled => return,
            _ = stopping.changed() => connection.as_mut().graceful_shutdown(),
        }
        connection.await.ok();
    }

    fn too_many_connections(&self) -> Error {
        let most = self.node.config.max_connections;
        ErrorCode::Unavailable.because(format!("the server is at its limit of {most} connections"))
    }
}
