//! What lasts from one request of a connection to the next. Each request carries it as an extension.

use std::net::IpAddr;

use axum::body::Body;
use hyper::client::conn::http1::SendRequest;
use parking_lot::Mutex;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::Instant;

use crate::access::quota::ConnectionQuota;

/// One accepted connection. It counts against `--max-connections` until the last clone is dropped.
pub(crate) struct Peer {
    _seat: Option<OwnedSemaphorePermit>,
    pub(crate) ip: IpAddr,
    pub(crate) quota: ConnectionQuota,
    pub(crate) upstream: Mutex<Option<Upstream>>,
}

impl Peer {
    pub(super) fn new(_seat: Option<OwnedSemaphorePermit>, ip: IpAddr) -> Self {
        Self { _seat, ip, quota: ConnectionQuota::new(), upstream: Mutex::default() }
    }
}

/// A client connection's own connection to the node that it was last forwarded to.
pub(crate) struct Upstream {
    pub(crate) node: String,
    pub(crate) sender: SendRequest<Body>,
    pub(crate) used: Instant,
}
