//! Seating players in rooms.
//!
//! Each `match` type has one matchmaker, on one node. The seats themselves are in the rooms, which may be on any node
//! and report every change. So a matchmaker keeps nothing of its own, and its successor learns all from the rooms.

pub(crate) mod calls;
mod index;
mod limits;
mod matchmaker;
mod names;
mod rooms;
#[cfg(test)]
mod tests;
mod turns;
mod upkeep;

use std::sync::Arc;
use std::time::Duration;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use parking_lot::Mutex;
use scorewire_protocol::{Error, ErrorCode};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use crate::node::Node;
use calls::{Ask, Call, Cluster, Reply};
use limits::Limits;
use matchmaker::Matchmaker;
use rooms::Rooms;

/// How long a follower's call waits for a change.
const FOLLOW_WAIT: Duration = Duration::from_secs(1);

/// One node's part in matchmaking.
pub(crate) struct Matchmaking {
    rooms: Rooms,
    /// Each is started by the first request for its type that comes to this node.
    matchmakers: Mutex<HashMap<String, Arc<Matchmaker>, RandomState>>,
    limits: Arc<Mutex<Limits>>,
    stopped: CancellationToken,
}

impl Matchmaking {
    pub(crate) fn new(node: Arc<Node>, cluster: Option<Arc<dyn Cluster>>) -> Arc<Self> {
        let limits = Arc::new(Mutex::new(Limits::new(node.config.address_rate)));
        let rooms = Rooms { node, cluster };
        Arc::new(Self { rooms, matchmakers: Mutex::default(), limits, stopped: CancellationToken::new() })
    }

    /// Keeps house for as long as the server runs. Dropping this future stops the matchmakers.
    pub(crate) async fn run(self: Arc<Self>, sweep: Duration) {
        let _stop = self.stopped.clone().drop_guard();
        loop {
            tokio::time::sleep(sweep).await;
            self.limits.lock().sweep();
            self.matchmakers.lock().retain(|_, matchmaker| !matchmaker.stopped.is_cancelled());
        }
    }

    /// Asks the matchmaker of a type, wherever it is.
    pub(crate) async fn ask(&self, kind: &str, ask: Ask) -> Result<Reply, Error> {
        if let Some(cluster) = &self.rooms.cluster
            && let Some(node) = cluster.matchmaker_of(kind).await?
        {
            return cluster.call(&node, &Call::Ask { kind: kind.into(), ask }).await;
        }
        self.ask_here(kind, ask).await
    }

    /// Answers another node.
    pub(crate) async fn answer(&self, call: Call) -> Result<Reply, Error> {
        match call {
            Call::Ask { kind, ask } => {
                if let Some(cluster) = &self.rooms.cluster
                    && cluster.matchmaker_of(&kind).await?.is_some()
                {
                    return Err(ErrorCode::Unavailable.because("matchmaking has moved to another node"));
                }
                self.ask_here(&kind, ask).await
            }
            Call::Change { room, change } => self.rooms.change_here(&room, &change).await.map(Reply::Report),
            Call::Follow { kind, follower } => {
                let feed = self.rooms.node.rooms.seat_changes().of_type(&kind);
                let changes = feed.take(follower);
                if changes.is_complete || !changes.reports.is_empty() {
                    return Ok(Reply::Changes(changes));
                }
                timeout(FOLLOW_WAIT, self.stopped.run_until_cancelled(feed.has_changes.notified()))
                    .await
                    .ok();
                Ok(Reply::Changes(feed.take(follower)))
            }
        }
    }

    async fn ask_here(&self, kind: &str, ask: Ask) -> Result<Reply, Error> {
        let matchmaker = self.matchmaker(kind);
        // A task of its own goes on when the caller hangs up.
        let asking = tokio::spawn(async move { matchmaker.ask(&ask).await });
        asking.await.unwrap_or_else(|_| Err(ErrorCode::Unavailable.because("matchmaking has stopped")))
    }

    fn matchmaker(&self, kind: &str) -> Arc<Matchmaker> {
        let mut matchmakers = self.matchmakers.lock();
        if let Some(matchmaker) = matchmakers.get(kind).filter(|matchmaker| matchmaker.is_current()) {
            return matchmaker.clone();
        }
        let new = Arc::new(Matchmaker::new(
            kind,
            self.rooms.clone(),
            self.limits.clone(),
            self.stopped.child_token(),
        ));
        matchmakers.insert(kind.into(), new.clone()).inspect(|earlier| earlier.stopped.cancel());
        tokio::spawn(upkeep::run(new.clone()));
        new
    }
}
