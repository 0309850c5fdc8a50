//! Waiting for replicas, and knowing when too few are there.
//!
//! A room whose claim no replica confirmed is served for reads. It takes no write until the replicas have caught
//! up, since even the reply to a duplicate vouches for the state that was loaded.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use futures_util::future::try_join_all;
use redis::RedisResult;
use scorewire_protocol::{Error, ErrorCode};
use tokio::sync::Mutex;
use tokio::time::sleep;

use super::connection::{Connector, RetryingConnection, Script, Wait};
use super::nodes::Nodes;
use crate::storage::StorageError;

const WAITING_CONNECTIONS: usize = 8;
const PATIENCE: Duration = Duration::from_secs(1);
/// The wait for replicas that were missing a moment ago. It is short, because rooms take turns at it.
const QUICK_WAIT: Duration = Duration::from_millis(50);
const LOOK_AGAIN: Duration = Duration::from_millis(500);

static TOUCH: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("touch.lua")));

pub(super) struct Replicas {
    count: u16,
    is_cluster: bool,
    /// Waiting blocks a connection, so writes take turns on connections of their own.
    connections: Vec<RetryingConnection>,
    writes: AtomicUsize,
    /// For asking after a room's replicas, one room at a time: briefly, and for as long as a commit would wait.
    quick: Mutex<RetryingConnection>,
    waiting: Mutex<RetryingConnection>,
    /// The primary that holds the list of nodes has too few.
    lacking: AtomicBool,
    unconfirmed_rooms: AtomicUsize,
}

/// Counts a room as waiting for its replicas, until dropped.
struct Unconfirmed(Arc<Replicas>);

impl Replicas {
    pub(super) async fn connect(connector: &Connector, count: u16) -> RedisResult<Arc<Self>> {
        Ok(Arc::new(Self {
            count,
            is_cluster: connector.is_cluster(),
            connections: try_join_all((0..WAITING_CONNECTIONS).map(|_| connector.open())).await?,
            writes: AtomicUsize::new(0),
            quick: Mutex::new(connector.open().await?),
            waiting: Mutex::new(connector.open().await?),
            lacking: AtomicBool::new(false),
            unconfirmed_rooms: AtomicUsize::new(0),
        }))
    }

    pub(super) fn connection(&self) -> &RetryingConnection {
        &self.connections[self.writes.fetch_add(1, Relaxed) % WAITING_CONNECTIONS]
    }

    pub(super) fn for_commit(&self) -> Wait {
        Wait { replicas: self.count, patience: PATIENCE }
    }

    pub(super) fn for_claim(&self) -> Wait {
        let may_be_missing = if self.is_cluster { !self.are_present() } else { self.lacking.load(Relaxed) };
        Wait { replicas: self.count, patience: if may_be_missing { QUICK_WAIT } else { PATIENCE } }
    }

    pub(super) fn are_present(&self) -> bool {
        !self.lacking.load(Relaxed) && self.unconfirmed_rooms.load(Relaxed) == 0
    }

    /// Refuses a write that would only fail, and close its room in doing so.
    pub(super) fn check(&self, is_confirmed: bool) -> Result<(), Error> {
        // In a cluster, the room may be on another primary than the one that is watched.
        if is_confirmed && (self.is_cluster || !self.lacking.load(Relaxed)) {
            return Ok(());
        }
        Err(ErrorCode::Unavailable.because("the server's storage has too few replicas to take writes"))
    }

    /// Keeps `lacking` current, until the task is aborted.
    pub(super) async fn watch(self: Arc<Self>, connection: RetryingConnection, nodes: Arc<Nodes>) {
        loop {
            if let Some(node_lease) = nodes.node_lease() {
                let touched = connection
                    .eval::<()>(&TOUCH, &nodes.key(), &node_lease.id, Some(self.for_commit()))
                    .await;
                match (touched, self.lacking.load(Relaxed)) {
                    (Ok(()), true) => {
                        tracing::info!("Redis has its replicas again");
                        self.lacking.store(false, Relaxed);
                    }
                    (Err(error @ StorageError::Unreplicated), false) => {
                        tracing::error!(%error, "refusing writes; reads go on");
                        self.lacking.store(true, Relaxed);
                    }
                    _ => {}
                }
            }
            sleep(LOOK_AGAIN).await;
        }
    }

    /// Ends once the replicas have the claim of `token` on the room at `key`, and so all that was loaded under it.
    pub(super) fn confirmation(
        self: &Arc<Self>,
        key: String,
        token: String,
    ) -> impl Future<Output = ()> + use<> {
        self.unconfirmed_rooms.fetch_add(1, Relaxed);
        let room = Unconfirmed(self.clone());
        async move {
            let replicas = &room.0;
            let has_claim = async |connection: &Mutex<RetryingConnection>, patience: Duration| {
                let wait = Some(Wait { replicas: replicas.count, patience });
                let owner =
                    connection.lock().await.eval::<Option<String>>(&TOUCH, &key, &"owner", wait).await;
                owner.is_ok_and(|owner| owner.as_ref() == Some(&token))
            };
            // A near replica answers the quick wait, whatever other rooms wait for. A distant one never does.
            while !has_claim(&replicas.quick, QUICK_WAIT).await
                && !has_claim(&replicas.waiting, PATIENCE).await
            {
                sleep(LOOK_AGAIN).await;
            }
        }
    }
}

impl Drop for Unconfirmed {
    fn drop(&mut self) {
        self.0.unconfirmed_rooms.fetch_sub(1, Relaxed);
    }
}
