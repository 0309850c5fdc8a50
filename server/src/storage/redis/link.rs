//! A connection to one Redis server or to a Redis Cluster, which comes back by itself.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use parking_lot::Mutex;
use redis::aio::MultiplexedConnection;
use redis::cluster::ClusterClient;
use redis::cluster_async::ClusterConnection;
use redis::cluster_routing::{Route, SingleNodeRoutingInfo, SlotAddr};
use redis::{
    AsyncConnectionConfig, Client, Cmd, ErrorKind, FromRedisValue, RedisError, RedisResult, ServerErrorKind,
    Value,
};
use tokio::time::{Instant, sleep, timeout_at};

use crate::storage::StorageError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a command may take, with all its attempts. Every command that is sent here is safe to repeat.
pub(super) const PATIENCE: Duration = Duration::from_secs(4);
const RETRY_PAUSE: Duration = Duration::from_millis(100);
/// How long a commit waits for replicas, in milliseconds.
const REPLICA_WAIT: u64 = 1000;

/// Where Redis is, and of which kind.
pub(super) enum Target {
    Single(Box<Client>),
    Cluster(Arc<Cluster>),
}

pub(super) enum Link {
    Single {
        client: Box<Client>,
        connection: Mutex<Option<MultiplexedConnection>>,
    },
    /// `generation` is that of the cluster when `connection` was made.
    Cluster {
        cluster: Arc<Cluster>,
        connection: Mutex<ClusterConnection>,
        generation: AtomicU64,
    },
}

/// The library follows redirects and closed connections, but waits for ever on a primary that has gone silent.
/// So a timeout on any link raises the `generation`, and every link then looks at the cluster afresh.
pub(super) struct Cluster {
    client: ClusterClient,
    generation: AtomicU64,
}

enum Open {
    Single(MultiplexedConnection),
    Cluster(ClusterConnection),
}

/// A Lua script on one key.
pub(super) struct Script {
    source: &'static str,
    digest: String,
}

impl Target {
    /// Asks the first of `urls` that answers what it is, and warns of its settings that can lose data.
    pub(super) async fn discover(urls: &[&str]) -> anyhow::Result<Self> {
        let clients = urls.iter().map(|url| Client::open(*url)).collect::<RedisResult<Vec<_>>>();
        let mut failure = anyhow::anyhow!("no URL was given");
        for client in clients.context("write its URL like redis://127.0.0.1:6379")? {
            let asked = async {
                let mut connection = connect(&client).await?;
                let info: String = redis::cmd("INFO").arg("cluster").query_async(&mut connection).await?;
                warn_of_loss(&mut connection).await;
                RedisResult::Ok(info.contains("cluster_enabled:1"))
            };
            match asked.await {
                Ok(true) => {
                    // Redirects need retries, but the pauses between attempts are ours.
                    let cluster = ClusterClient::builder(urls.to_vec())
                        .retries(3)
                        .min_retry_wait(10)
                        .max_retry_wait(100);
                    let cluster = cluster.connection_timeout(CONNECT_TIMEOUT).response_timeout(PATIENCE);
                    return Ok(Self::Cluster(Arc::new(Cluster {
                        client: cluster.build()?,
                        generation: 0.into(),
                    })));
                }
                Ok(false) if urls.len() == 1 => return Ok(Self::Single(client.into())),
                Ok(false) => bail!(
                    "several URLs were given, but {} is not in a cluster",
                    client.get_connection_info().addr()
                ),
                Err(error) => failure = anyhow::anyhow!("{}: {error}", client.get_connection_info().addr()),
            }
        }
        Err(failure)
    }

    pub(super) async fn link(&self) -> RedisResult<Link> {
        Ok(match self {
            Self::Single(client) => {
                Link::Single { client: client.clone(), connection: Mutex::new(Some(connect(client).await?)) }
            }
            Self::Cluster(cluster) => Link::Cluster {
                generation: cluster.generation.load(Relaxed).into(),
                connection: Mutex::new(cluster.client.get_async_connection().await?),
                cluster: cluster.clone(),
            },
        })
    }
}

impl Link {
    pub(super) async fn run<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, StorageError> {
        self.retrying(|| self.send(command, None)).await
    }

    /// Runs a write to `key`, and succeeds only once that many replicas have it.
    pub(super) async fn run_replicated(
        &self,
        command: &Cmd,
        key: &str,
        replicas: u16,
    ) -> Result<(), StorageError> {
        self.retrying(|| self.send(command, (replicas > 0).then_some((key, replicas)))).await
    }

    /// Runs a script. With `replicas`, succeeds only once that many have what it wrote.
    pub(super) async fn eval<T: FromRedisValue>(
        &self,
        script: &Script,
        key: &str,
        args: &(impl redis::ToRedisArgs + Sync),
        replicas: u16,
    ) -> Result<T, StorageError> {
        let wait = (replicas > 0).then_some((key, replicas));
        self.retrying(|| async {
            match self.send(redis::cmd("EVALSHA").arg(&script.digest).arg(1).arg(key).arg(args), wait).await {
                // The library's own way loads the script on every node, and so fails while any one is down.
                Err(error) if error.kind() == ErrorKind::Server(ServerErrorKind::NoScript) => {
                    self.send(redis::cmd("EVAL").arg(script.source).arg(1).arg(key).arg(args), wait).await
                }
                result => result,
            }
        })
        .await
    }

    /// Takes note that something went unanswered.
    pub(super) fn doubt(&self) {
        if let Self::Cluster { cluster, .. } = self {
            cluster.generation.fetch_add(1, Relaxed);
        }
    }

    async fn retrying<T: FromRedisValue, F>(&self, attempt: impl Fn() -> F) -> Result<T, StorageError>
    where
        F: Future<Output = RedisResult<Value>>,
    {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let error = match timeout_at(deadline, attempt()).await {
                Ok(Ok(value)) => return T::from_redis_value(value).map_err(StorageError::new),
                Ok(Err(error)) => error,
                Err(_) => std::io::Error::new(std::io::ErrorKind::TimedOut, "no answer in time").into(),
            };
            let passing = may_pass(&error);
            match self {
                Self::Single { connection, .. } if passing => drop(connection.lock().take()),
                _ if error.is_timeout() => self.doubt(),
                _ => {}
            }
            if !passing || Instant::now() + RETRY_PAUSE >= deadline {
                return Err(StorageError::new(format_args!("Redis: {error}")));
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    async fn send(&self, command: &Cmd, wait: Option<(&str, u16)>) -> RedisResult<Value> {
        let Some((key, replicas)) = wait else {
            return match self.open().await? {
                Open::Single(mut open) => command.query_async(&mut open).await,
                Open::Cluster(mut open) => command.query_async(&mut open).await,
            };
        };
        // WAIT covers the writes of its own connection, so the two travel as one.
        let mut both = redis::pipe();
        both.add_command(command.clone()).cmd("WAIT").arg(replicas).arg(REPLICA_WAIT);
        let replies: Vec<Value> = match self.open().await? {
            Open::Single(mut open) => {
                redis::aio::ConnectionLike::req_packed_commands(&mut open, &both, 0, 2).await?
            }
            Open::Cluster(mut open) => {
                let primary = SingleNodeRoutingInfo::SpecificNode(Route::with_key(key, SlotAddr::Master));
                open.route_pipeline(both, 0, 2, primary).await?
            }
        };
        let mut replies = replies.into_iter().map(Value::extract_error);
        match (replies.next().transpose()?, replies.next().transpose()?) {
            (Some(value), Some(Value::Int(confirmed))) if confirmed >= replicas.into() => Ok(value),
            _ => Err((ErrorKind::Client, "too few replicas confirmed the write").into()),
        }
    }

    async fn open(&self) -> RedisResult<Open> {
        match self {
            Self::Single { client, connection } => {
                if let Some(open) = connection.lock().clone() {
                    return Ok(Open::Single(open));
                }
                let fresh = connect(client).await?;
                Ok(Open::Single(connection.lock().get_or_insert(fresh).clone()))
            }
            Self::Cluster { cluster, connection, generation } => {
                let latest = cluster.generation.load(Relaxed);
                // Where none of the URLs answers, the old connection may still know other nodes.
                if generation.fetch_max(latest, Relaxed) < latest
                    && let Ok(fresh) = cluster.client.get_async_connection().await
                {
                    *connection.lock() = fresh;
                }
                Ok(Open::Cluster(connection.lock().clone()))
            }
        }
    }
}

impl Script {
    pub(super) fn new(source: &'static str) -> Self {
        let digest = ring::digest::digest(&ring::digest::SHA1_FOR_LEGACY_USE_ONLY, source.as_bytes());
        Self { source, digest: data_encoding::HEXLOWER.encode(digest.as_ref()) }
    }
}

/// Whether another attempt may do better: the connection broke, or Redis is restarting or failing over.
fn may_pass(error: &RedisError) -> bool {
    use ServerErrorKind::{Ask, BusyLoading, ClusterDown, MasterDown, Moved, ReadOnly, TryAgain};
    match error.kind() {
        ErrorKind::Server(kind) => {
            matches!(kind, Ask | BusyLoading | ClusterDown | MasterDown | Moved | ReadOnly | TryAgain)
        }
        kind => matches!(kind, ErrorKind::Io | ErrorKind::ClusterConnectionNotFound | ErrorKind::Parse),
    }
}

async fn connect(client: &Client) -> RedisResult<MultiplexedConnection> {
    let config = AsyncConnectionConfig::new()
        .set_connection_timeout(Some(CONNECT_TIMEOUT))
        .set_response_timeout(Some(PATIENCE));
    client.get_multiplexed_async_connection_with_config(&config).await
}

async fn warn_of_loss(connection: &mut MultiplexedConnection) {
    let wanted = [
        ("appendonly", "yes", "a restart of Redis loses acknowledged writes"),
        ("appendfsync", "always", "a power cut can lose acknowledged writes"),
        ("maxmemory-policy", "noeviction", "a full Redis may drop whole rooms"),
    ];
    for (setting, safe, risk) in wanted {
        match redis::cmd("CONFIG").arg("GET").arg(setting).query_async::<(String, String)>(connection).await {
            Ok((_, value)) if value == safe => {}
            Ok((_, value)) => tracing::warn!("Redis has {setting} {value:?}, not {safe:?}: {risk}"),
            Err(_) => tracing::warn!("cannot read Redis's {setting}; unless it is {safe:?}, {risk}"),
        }
    }
}

/// Checks the stored format's version, or records it in an empty Redis.
pub(super) async fn check_format(link: &Link, key: &str, format: u32) -> anyhow::Result<()> {
    // A full Redis refuses the write even where it would change nothing.
    if !link.run::<bool>(redis::cmd("EXISTS").arg(key)).await? {
        link.run::<Value>(redis::cmd("SET").arg(key).arg(format).arg("NX")).await?;
    }
    let found: String = link.run(redis::cmd("GET").arg(key)).await?;
    ensure!(
        found == format.to_string(),
        "its data has format version {found:?}, and this program's is {format}"
    );
    Ok(())
}
