//! Where Redis is, whether it is one server or a Redis Cluster, and how to connect to it.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use redis::aio::{ConnectionLike, MultiplexedConnection};
use redis::cluster::ClusterClient;
use redis::cluster_async::ClusterConnection;
use redis::cluster_routing::{Route, SingleNodeRoutingInfo, SlotAddr};
use redis::{AsyncConnectionConfig, Client, Cmd, Pipeline, RedisResult, Value};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a command may take, with all its attempts. Every command that is sent here is safe to repeat.
pub(super) const PATIENCE: Duration = Duration::from_secs(4);

#[derive(Clone)]
pub(super) enum Target {
    Single(Arc<Client>),
    Cluster(Arc<ClusterClient>),
}

#[derive(Clone)]
pub(super) enum Connection {
    Single(MultiplexedConnection),
    Cluster(ClusterConnection),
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
                    return Ok(Self::Cluster(cluster.build()?.into()));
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

    pub(super) async fn connect(&self) -> RedisResult<Connection> {
        Ok(match self {
            Self::Single(client) => Connection::Single(connect(client).await?),
            Self::Cluster(client) => Connection::Cluster(client.get_async_connection().await?),
        })
    }
}

impl Connection {
    pub(super) async fn send(self, command: &Cmd) -> RedisResult<Value> {
        match self {
            Self::Single(mut open) => command.query_async(&mut open).await,
            Self::Cluster(mut open) => command.query_async(&mut open).await,
        }
    }

    /// Sends all of `commands` on one socket, to the primary that has `key`.
    pub(super) async fn send_together(self, commands: Pipeline, key: &str) -> RedisResult<Vec<Value>> {
        let count = commands.len();
        match self {
            Self::Single(mut open) => open.req_packed_commands(&commands, 0, count).await,
            Self::Cluster(mut open) => {
                let primary = SingleNodeRoutingInfo::SpecificNode(Route::with_key(key, SlotAddr::Master));
                open.route_pipeline(commands, 0, count, primary).await
            }
        }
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
