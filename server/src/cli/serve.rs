//! `scorewire serve`.

use std::net::SocketAddr;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use clap::value_parser;
use tracing::level_filters::LevelFilter;

use super::values;
use crate::{Backend, Config, Server, config};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Where to accept connections; port 0 picks a free one
    #[arg(long, env = "SCOREWIRE_LISTEN", value_name = "HOST:PORT", value_parser = values::address)]
    #[arg(default_value = "127.0.0.1:7878")]
    listen: SocketAddr,

    /// The store that holds the records; see `scorewire backends`
    #[arg(long, env = "SCOREWIRE_BACKEND", value_name = "NAME", value_parser = values::backend)]
    #[arg(default_value = crate::backends()[0].name())]
    backend: Backend,

    /// Worker threads [default: one for each core]
    #[arg(long, env = "SCOREWIRE_THREADS", value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    /// The time between pings; a peer that is silent for two more is closed
    #[arg(long, env = "SCOREWIRE_PING", value_name = "TIME", value_parser = values::duration)]
    #[arg(default_value = "15s")]
    ping: Duration,

    /// Keep nothing on disk
    #[arg(long, env = "SCOREWIRE_IN_MEMORY", value_parser = BoolishValueParser::new())]
    in_memory: bool,

    /// The most open connections
    #[arg(long, env = "SCOREWIRE_MAX_CONNECTIONS", value_name = "N", help_heading = "Limits")]
    #[arg(default_value_t = config::MAX_CONNECTIONS, value_parser = value_parser!(u32).range(1..=1 << 28))]
    max_connections: u32,

    /// The most rooms in memory
    #[arg(long, env = "SCOREWIRE_MAX_ROOMS", value_name = "N", help_heading = "Limits")]
    #[arg(default_value_t = config::MAX_ROOMS)]
    max_rooms: usize,

    /// The most records in one room
    #[arg(long, env = "SCOREWIRE_MAX_RECORDS", value_name = "N", help_heading = "Limits")]
    #[arg(default_value_t = config::MAX_RECORDS, value_parser = value_parser!(u64).range(1..=1 << 30))]
    max_records: u64,

    /// How much to log: off, error, warn, info or debug
    #[arg(long, env = "SCOREWIRE_LOG", value_name = "LEVEL", help_heading = "Logs", default_value = "info")]
    log: LevelFilter,

    /// Log each worker thread's requests, busy time and retries this often, as well as at shutdown
    #[arg(long, env = "SCOREWIRE_LOG_WORKERS", value_name = "TIME", help_heading = "Logs")]
    #[arg(value_parser = values::duration)]
    log_workers: Option<Duration>,
}

impl Args {
    fn config(&self) -> Config {
        Config {
            listen: self.listen,
            backend: self.backend,
            ping: self.ping,
            log_workers: self.log_workers,
            max_connections: self.max_connections,
            max_rooms: self.max_rooms,
            max_records: self.max_records,
        }
    }
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    // It fails only where a program that embeds this one has its own subscriber, which then gets the logs.
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_max_level(args.log)
        .with_target(false)
        .try_init()
        .ok();
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    if let Some(threads) = args.threads {
        runtime.worker_threads(threads.into());
    }
    runtime.enable_all().build()?.block_on(async {
        let stop = stop_signal()?;
        let server = Server::start(args.config()).await?;
        super::print(format_args!("listening on {}", server.address()))?;
        tracing::info!(address = %server.address(), backend = args.backend.name(), "serving");
        stop.await;
        tracing::info!("shutting down");
        server.shutdown().await;
        Ok(())
    })
}

/// Starts listening for signals now, so that one sent right after the first line is not fatal.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { tokio::signal::ctrl_c().await.unwrap_or(()) })
}
