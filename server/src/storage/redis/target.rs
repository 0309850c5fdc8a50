//! Where Redis is, whether it is one server or a Redis Cluster, and how to connect to it.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{anyhow, bail, ensure};
use redis::aio::{ConnectionLike, MultiplexedConnection};
use redis::cluster::ClusterClient;
use redis::cluster_async::ClusterConnection;
use redis::cluster_routing::{Route, SingleNodeRoutingInfo, SlotAddr};
use redis::{
    AsyncConnectionConfig, Client, ClientTlsConfig, Cmd, ConnectionAddr, ConnectionInfo, ErrorKind, Pipeline,
    RedisError, RedisResult, TlsCertificates, Value,
};

use super::urls;
use crate::{RedisConfig, StartError, TlsFiles, tls};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a command may take, with all its attempts. Every command that is sent here is safe to repeat.
pub(super) const PATIENCE: Duration = Duration::from_secs(4);

#[derive(Clone)]
pub(super) struct Target {
    servers: Arc<[ConnectionInfo]>,
    pub(super) is_cluster: bool,
    /// These are read for each new connection, so that a renewed certificate needs no restart.
    client_certificate: Option<TlsFiles>,
    authority: Option<PathBuf>,
}

#[derive(Clone)]
pub(super) enum Connection {
    Single(MultiplexedConnection),
    Cluster(ClusterConnection),
}

impl Target {
    /// Takes it for one server until it has been asked.
    pub(super) fn new(servers: Vec<ConnectionInfo>, config: &RedisConfig) -> Self {
        let (client_certificate, authority) = (config.tls.clone(), config.authority.clone());
        Self { servers: servers.into(), is_cluster: false, client_certificate, authority }
    }

    /// Asks the first server that answers what it is, and warns of its settings that can lose data.
    pub(super) async fn discover(config: &RedisConfig) -> anyhow::Result<Self> {
        let mut failure = None;
        for servers in urls::readings(&config.urls)? {
            let target = Self::new(servers, config);
            let has_certificates = target.certificates()?.is_some();
            for server in target.servers.iter() {
                let address = server.addr();
                let is_tls = matches!(address, ConnectionAddr::TcpTls { .. });
                ensure!(
                    is_tls || !has_certificates,
                    "certificates were given, so {address} needs a rediss:// URL"
                );
                match target.ask(server).await {
                    Ok(false) if target.servers.len() > 1 => {
                        bail!("several URLs were given, but {address} is not in a cluster")
                    }
                    Ok(is_cluster) => return Ok(Self { is_cluster, ..target.clone() }),
                    Err(error) => failure = Some(anyhow!("{address}: {error}{}", advice(&error, is_tls))),
                }
            }
        }
        Err(failure.unwrap_or_else(|| anyhow!("no URL was given")))
    }

    /// Whether a server is part of a cluster.
    async fn ask(&self, server: &ConnectionInfo) -> RedisResult<bool> {
        let mut connection = self.connect_to(server).await?;
        let is_cluster = match redis::cmd("INFO").arg("cluster").query_async::<String>(&mut connection).await
        {
            Ok(info) => info.contains("cluster_enabled:1"),
            // Hosts often deny or rename INFO, and no ACL can deny HELLO.
            Err(error) if error.code().is_some_and(|code| code != "NOAUTH") => {
                let hello = redis::cmd("HELLO").query_async::<HashMap<String, Value>>(&mut connection).await;
                let mode = hello
                    .ok()
                    .and_then(|mut hello| redis::from_redis_value::<String>(hello.remove("mode")?).ok());
                mode.map_or(self.servers.len() > 1, |mode| mode == "cluster")
            }
            Err(error) => return Err(error),
        };
        warn_of_loss(&mut connection).await;
        Ok(is_cluster)
    }

    pub(super) async fn connect(&self) -> RedisResult<Connection> {
        if !self.is_cluster {
            return self.connect_to(&self.servers[0]).await.map(Connection::Single);
        }
        // Redirects need retries, but the pauses between attempts are ours.
        let mut cluster =
            ClusterClient::builder(self.servers.to_vec()).retries(3).min_retry_wait(10).max_retry_wait(100);
        if let Some(certificates) = self.certificates().map_err(std::io::Error::other)? {
            cluster = cluster.certs(certificates);
        }
        let cluster = cluster.connection_timeout(CONNECT_TIMEOUT).response_timeout(PATIENCE).build()?;
        cluster.get_async_connection().await.map(Connection::Cluster)
    }

    async fn connect_to(&self, server: &ConnectionInfo) -> RedisResult<MultiplexedConnection> {
        let client = match self.certificates().map_err(std::io::Error::other)? {
            Some(certificates) => Client::build_with_tls(server.clone(), certificates)?,
            None => Client::open(server.clone())?,
        };
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(CONNECT_TIMEOUT))
            .set_response_timeout(Some(PATIENCE));
        client.get_multiplexed_async_connection_with_config(&config).await
    }

    fn certificates(&self) -> Result<Option<TlsCertificates>, StartError> {
        let own = self.client_certificate.as_ref().map(TlsFiles::read).transpose()?;
        let client_tls = own.map(|(client_cert, client_key)| ClientTlsConfig { client_cert, client_key });
        let root_cert = self.authority.as_deref().map(tls::read_authorities).transpose()?;
        Ok((client_tls.is_some() || root_cert.is_some()).then_some(TlsCertificates { client_tls, root_cert }))
    }
}

/// What to change after a first connection has failed so.
fn advice(error: &RedisError, is_tls: bool) -> &'static str {
    let text = error.to_string();
    if error.kind() == ErrorKind::AuthenticationFailed || matches!(error.code(), Some("NOAUTH" | "WRONGPASS"))
    {
        "; give the password as redis://:PASSWORD@HOST:PORT, or as redis://USER:PASSWORD@HOST:PORT"
    } else if error.is_connection_refusal() || text.contains("lookup") {
        ""
    } else if text.contains("invalid peer certificate") {
        "; if a private authority signed Redis's certificate, give it as --redis-ca"
    } else if is_tls {
        "; if Redis asks for a client certificate, give --redis-cert and --redis-key, and if it has no TLS, use redis://"
    } else {
        "; if Redis speaks TLS there, use rediss://"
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
