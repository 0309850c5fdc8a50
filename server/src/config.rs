//! What a server is started with.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use crate::{Access, RecordChange, TlsFiles};

/// A kind of store that a room can keep its records in.
pub type Backend = scorewire_store::Backend<RecordChange>;

/// Every backend, the default first.
pub fn backends() -> Vec<Backend> {
    [scorewire_store::backends(), scorewire_lab::backends()].concat()
}

pub(crate) const REDIS_PREFIX: &str = "scorewire:";
pub(crate) const MAX_CONNECTIONS: u32 = 100_000;
pub(crate) const MAX_ROOMS: usize = 100_000;
pub(crate) const MAX_RECORDS: u64 = 10_000_000;
pub(crate) const MAX_CLIENTS: usize = 1_000_000;
pub(crate) const PLAYER_CLIENTS: u16 = 16;
pub(crate) const PLAYER_RATE: NonZeroU32 = NonZeroU32::new(1000).unwrap();
pub(crate) const PLAYER_CONNECTIONS: u32 = 8;

/// Where a server keeps its rooms.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Data {
    /// Nowhere: they end with the server.
    InMemory,
    /// In this folder, which is made if it is missing.
    Folder(PathBuf),
    /// In Redis, as one node of a cluster.
    Redis(RedisConfig),
}

/// How a node finds Redis, and how other nodes find it.
#[derive(Clone)]
#[non_exhaustive]
pub struct RedisConfig {
    /// A `redis://` or `rediss://` URL. For a Redis Cluster, any number of its nodes' URLs, parted by commas.
    pub urls: String,
    /// What every key starts with.
    pub prefix: String,
    /// How many replicas must have a commit before its writes are answered.
    pub replicas: u16,
    /// The `HOST:PORT` at which other nodes reach this one, if not the one that it listens on.
    pub advertise: Option<String>,
}

impl RedisConfig {
    /// The defaults, with these URLs.
    pub fn new(urls: impl Into<String>) -> Self {
        Self { urls: urls.into(), prefix: REDIS_PREFIX.into(), replicas: 0, advertise: None }
    }
}

impl fmt::Debug for RedisConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The URLs may hold a password.
        f.debug_struct("RedisConfig").field("prefix", &self.prefix).finish_non_exhaustive()
    }
}

/// A server's settings. They mirror the flags of `scorewire serve`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Where to accept connections. Port 0 picks a free one.
    pub listen: SocketAddr,
    /// The store that holds each room's records.
    pub backend: Backend,
    /// Where rooms are kept.
    pub data: Data,
    /// How long a stored room stays in memory after its last use.
    pub unload_after: Duration,
    /// Who is served, and as what.
    pub access: Access,
    /// Under [`Access::Local`], the origins of other pages to serve, such as `https://example.com`.
    pub allow_origin: Vec<String>,
    /// The certificate, for `https://` and `wss://`.
    pub tls: Option<TlsFiles>,
    /// The least time between two pushes of a watch.
    pub tick: Duration,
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
    /// The most clients, and the most idempotency keys, that one room remembers.
    pub max_clients: usize,
    /// The requests a second of one player or viewer in one room.
    pub player_rate: NonZeroU32,
    /// The sockets of one player or viewer in one room.
    pub player_connections: u32,
    /// The clients and idempotency keys remembered for one player or viewer in one room.
    pub player_clients: u16,
}

impl Default for Config {
    /// A server in memory, on a free port of the loopback address.
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            backend: backends()[0],
            data: Data::InMemory,
            unload_after: Duration::from_secs(60),
            access: Access::Local,
            allow_origin: Vec::new(),
            tls: None,
            tick: Duration::from_millis(50),
            ping: Duration::from_secs(15),
            log_workers: None,
            max_connections: MAX_CONNECTIONS,
            max_rooms: MAX_ROOMS,
            max_records: MAX_RECORDS,
            max_clients: MAX_CLIENTS,
            player_clients: PLAYER_CLIENTS,
            player_rate: PLAYER_RATE,
            player_connections: PLAYER_CONNECTIONS,
        }
    }
}
