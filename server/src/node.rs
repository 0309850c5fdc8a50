//! What all of one server's connections share: its settings, rooms, quotas and counters.

use std::sync::Arc;

use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};

use crate::Config;
use crate::access::quota::Quotas;
use crate::connection::ConnectionSet;
use crate::registry::Registry;
use crate::room::RoomEnv;
use crate::storage::Storage;
use crate::workers::Workers;

pub(crate) struct Node {
    pub(crate) config: Config,
    pub(crate) rooms: Arc<Registry>,
    pub(crate) storage: Option<Arc<dyn Storage>>,
    pub(crate) sockets: ConnectionSet,
    pub(crate) quotas: Quotas,
    pub(crate) workers: Workers,
    pub(crate) latency: Histogram,
    pub(crate) tick_time: Histogram,
}

impl Node {
    pub(crate) fn new(config: Config, storage: Option<Arc<dyn Storage>>) -> Arc<Self> {
        let Config { backend, max_records, max_rooms, tick, .. } = config;
        let tick_time = timings();
        Arc::new(Self {
            rooms: Registry::new(
                RoomEnv {
                    backend,
                    storage: storage.clone(),
                    max_records: max_records.into(),
                    tick,
                    tick_time: tick_time.clone(),
                },
                max_rooms as usize,
            ),
            storage,
            sockets: ConnectionSet::default(),
            quotas: Quotas::new(config.player_rate, config.player_connections),
            workers: Workers::default(),
            latency: timings(),
            tick_time,
            config,
        })
    }
}

/// A histogram of times in seconds, from a microsecond to about eight seconds.
fn timings() -> Histogram {
    Histogram::new(exponential_buckets(1e-6, 2.0, 24))
}
