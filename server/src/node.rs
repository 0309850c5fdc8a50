//! What all of one server's connections share.

use std::sync::Arc;

use crate::Config;
use crate::bell::Bells;
use crate::room::registry::Registry;
use crate::workers::Workers;

pub(crate) struct Node {
    pub(crate) config: Config,
    pub(crate) rooms: Arc<Registry>,
    pub(crate) sockets: Bells,
    pub(crate) workers: Workers,
}

impl Node {
    pub(crate) fn new(config: Config) -> Arc<Self> {
        let rooms = Registry::new(&config);
        Arc::new(Self { config, rooms, sockets: Bells::default(), workers: Workers::default() })
    }
}
