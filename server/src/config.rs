//! What a server is started with.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use crate::{Access, GameFolder, Network, RecordChange, StartError, TlsFiles};

/// A kind of store that a room can keep its records in.
pub type Backend = scorewire_store::Backend<RecordChange>;

/// Every backend, the default first.
pub fn backends() -> Vec<Backend> {
    [scorewire_store::compact_backends(), scorewire_lab::backends()].concat()
}

/// The most that any limit may be. Rows and permits are counted in 32 bits or fewer.
const HIGHEST_LIMIT: u32 = 1 << 28;
/// Far enough off for any timer, and near enough that adding it to the clock cannot overflow.
pub(crate) const LONGEST: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

pub(crate) const REDIS_PREFIX: &str = "scorewire:";
pub(crate) const MAX_CONNECTIONS: u32 = 100_000;
pub(crate) const MAX_ROOMS: u32 = 100_000;
pub(crate) const MAX_RECORDS: u32 = 10_000_000;
pub(crate) const MAX_CLIENTS: u32 = 1_000_000;
pub(crate) const PLAYER_CLIENTS: u32 = 16;
pub(crate) const PLAYER_RATE: u32 = 1000;
pub(crate) const PLAYER_CONNECTIONS: u32 = 8;
pub(crate) const ADDRESS_RATE: u32 = 20;
pub(crate) const ADDRESS_SOCKETS: u32 = 256;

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
    /// The client certificate to show Redis, where it asks for one.
    pub tls: Option<TlsFiles>,
    /// A PEM file with the authorities to trust for Redis's certificate, in place of the system's.
    pub authority: Option<PathBuf>,
}

impl RedisConfig {
    /// The defaults, with these URLs.
    pub fn new(urls: impl Into<String>) -> Self {
        Self {
            urls: urls.into(),
            prefix: REDIS_PREFIX.into(),
            replicas: 0,
            advertise: None,
            tls: None,
            authority: None,
        }
    }
}

impl fmt::Debug for RedisConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The URLs may hold a password.
        f.debug_struct("RedisConfig").field("prefix", &self.prefix).finish_non_exhaustive()
    }
}

/// A server's settings. They mirror the flags of `scorewire serve`. Each limit is from 1 to 2^28, and each time
/// is more than zero.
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
    /// Under [`Access::Tokens`], the names that a token's `aud` may have. A token with no `aud` is taken too.
    pub audience: Vec<String>,
    /// The certificate, for `https://` and `wss://`.
    pub tls: Option<TlsFiles>,
    /// The least time between two pushes of a watch.
    pub tick: Duration,
    /// The time between pings. A peer that is silent for two more is closed.
    pub ping: Duration,
    /// How long an HTTP connection is kept with no request. Keep it above the load balancer's own.
    pub idle_timeout: Duration,
    /// How often each worker thread's figures are logged, besides at shutdown.
    pub log_workers: Option<Duration>,
    /// The most open connections.
    pub max_connections: u32,
    /// The most rooms in memory.
    pub max_rooms: u32,
    /// The most records in one room.
    pub max_records: u32,
    /// The most clients, and the most idempotency keys, that one room remembers.
    pub max_clients: u32,
    /// The requests a second of one player or viewer in one room.
    pub player_rate: u32,
    /// The sockets of one player or viewer in one room.
    pub player_connections: u32,
    /// The clients and idempotency keys remembered for one player or viewer in one room.
    pub player_clients: u32,
    /// The game that gives logins, room types and matchmaking. Under [`Access::Local`], its folder's secret is used.
    pub game: Option<GameFolder>,
    /// With a game, the proxies whose `X-Forwarded-For` is believed.
    pub trusted_proxies: Vec<Network>,
    /// With a game, the logins, match requests and tokenless requests a second from one address.
    pub address_rate: u32,
    /// With a game, the sockets of one address that have shown no token.
    pub address_sockets: u32,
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
            audience: Vec::new(),
            tls: None,
            tick: Duration::from_millis(50),
            ping: Duration::from_secs(15),
            idle_timeout: Duration::from_secs(75),
            log_workers: None,
            max_connections: MAX_CONNECTIONS,
            max_rooms: MAX_ROOMS,
            max_records: MAX_RECORDS,
            max_clients: MAX_CLIENTS,
            player_clients: PLAYER_CLIENTS,
            player_rate: PLAYER_RATE,
            player_connections: PLAYER_CONNECTIONS,
            game: None,
            trusted_proxies: Vec::new(),
            address_rate: ADDRESS_RATE,
            address_sockets: ADDRESS_SOCKETS,
        }
    }
}

impl Config {
    /// With a game, roles are always enforced: this takes the folder's secret where no other is given.
    pub(crate) fn secure_game(&mut self) -> Result<(), StartError> {
        let Some(folder) = &self.game else { return Ok(()) };
        folder.check_hidden(&folder.secret_file())?;
        if let Data::Folder(data) = &self.data {
            folder.check_hidden(data)?;
        }
        self.tls.iter().try_for_each(|tls| folder.check_hidden(tls.key_file()))?;
        match self.access {
            Access::Tokens(_) => {}
            Access::Local => self.access = Access::Tokens(folder.secret()?),
            Access::Insecure => {
                return Err(StartError::Config("--game and --insecure exclude each other".into()));
            }
        }
        Ok(())
    }

    pub(crate) fn check(&self) -> Result<(), StartError> {
        let limits = [
            ("max-connections", self.max_connections),
            ("max-rooms", self.max_rooms),
            ("max-records", self.max_records),
            ("max-clients", self.max_clients),
            ("player-rate", self.player_rate),
            ("player-connections", self.player_connections),
            ("player-clients", self.player_clients),
            ("address-rate", self.address_rate),
            ("address-sockets", self.address_sockets),
        ];
        if let Some((flag, _)) = limits.iter().find(|(_, limit)| !(1..=HIGHEST_LIMIT).contains(limit)) {
            return Err(StartError::Config(format!("--{flag} must be from 1 to {HIGHEST_LIMIT}")));
        }
        let log_workers = self.log_workers.unwrap_or(LONGEST);
        let times = [
            ("tick", self.tick),
            ("ping", self.ping),
            ("idle-timeout", self.idle_timeout),
            ("unload-after", self.unload_after),
            ("log-workers", log_workers),
        ];
        match times.iter().find(|(_, time)| time.is_zero() || *time > LONGEST) {
            Some((flag, _)) => {
                Err(StartError::Config(format!("--{flag} must be more than zero and under 100 years")))
            }
            None => Ok(()),
        }
    }
}
