//! What a server is started with.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use crate::RecordChange;

/// A kind of store that a room can keep its records in.
pub type Backend = scorewire_store::Backend<RecordChange>;

/// Every backend, the default first.
pub fn backends() -> Vec<Backend> {
    scorewire_store::backends()
}

pub(crate) const MAX_CONNECTIONS: u32 = 100_000;
pub(crate) const MAX_ROOMS: usize = 100_000;
pub(crate) const MAX_RECORDS: u64 = 10_000_000;
pub(crate) const PING: Duration = Duration::from_secs(15);

/// A server's settings. Each field is the `serve` flag of the same name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Where to accept connections. Port 0 picks a free one.
    pub listen: SocketAddr,
    /// The store that holds each room's records.
    pub backend: Backend,
    /// The time between pings. A peer that is silent for two more is closed.
    pub ping: Duration,
    /// How often each worker thread's figures are logged, besides at shutdown.
    pub log_workers: Option<Duration>,
    /// The most open connections.
    pub max_connections: u32,
    /// The most rooms in memory.
    pub max_rooms: usize,
    /// The most records in one room.
    pub max_records: u64,
}

impl Config {
    /// A server in memory, on a free port of the loopback address.
    pub fn new(backend: Backend) -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            backend,
            ping: PING,
            log_workers: None,
            max_connections: MAX_CONNECTIONS,
            max_rooms: MAX_ROOMS,
            max_records: MAX_RECORDS,
        }
    }
}
