//! What all of one server's connections share.

use std::sync::Arc;

use prometheus_client::metrics::histogram::Histogram;

use crate::access::quota::Quotas;
use crate::bell::Bells;
use crate::room::Surroundings;
use crate::room::registry::Registry;
use crate::storage::Storage;
use crate::workers::Workers;
use crate::{Config, metrics};

pub(crate) struct Node {
    pub(crate) config: Config,
    pub(crate) rooms: Arc<Registry>,
    pub(crate) storage: Option<Arc<dyn Storage>>,
    pub(crate) sockets: Bells,
    pub(crate) quotas: Quotas,
    pub(crate) workers: Workers,
    pub(crate) latency: Histogram,
    pub(crate) tick_time: Histogram,
}

impl Node {
    pub(crate) fn new(config: Config, storage: Option<Arc<dyn Storage>>) -> Arc<Self> {
        let Config { backend, max_records, max_rooms, tick, .. } = config;
        let tick_time = metrics::timings();
        Arc::new(Self {
            rooms: Registry::new(
                Surroundings {
                    backend,
                    storage: storage.clone(),
                    max_records: max_records.into(),
                    tick,
                    tick_time: tick_time.clone(),
                },
                max_rooms as usize,
            ),
            storage,
            sockets: Bells::default(),
            quotas: Quotas::new(&config),
            workers: Workers::default(),
            latency: metrics::timings(),
            tick_time,
            config,
        })
    }
}
