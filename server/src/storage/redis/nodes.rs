//! The list of live nodes, and this node's place on it.
//!
//! A room's lease is its owner's token in the room's hash, and lasts for as long as the owner is on this
//! list. So a node renews all its rooms with one command. It stops serving them a second before Redis could
//! drop it, and after any lapse it joins again as a new node that owns nothing.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, sleep, timeout_at};
use tokio_util::sync::CancellationToken;

use super::connection::{RetryingConnection, Script, check_format};
use super::layout::FORMAT;
use crate::storage::StorageError;
use crate::storage::node_lease::NodeLease;

/// How long Redis keeps a node that does not renew.
const LISTED_FOR: Duration = Duration::from_secs(6);
/// How long after sending a renewal a node counts on it.
const TRUSTED_FOR: Duration = Duration::from_secs(5);
const RENEW_EVERY: Duration = Duration::from_secs(1);
const REJOIN_PAUSE: Duration = Duration::from_millis(250);

static NODES: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("nodes.lua")));

/// How other nodes reach a node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Contact {
    /// `None` for a program that takes rooms but serves nobody, as `scorewire copy` does.
    pub(crate) address: Option<String>,
    /// The SHA-256 of its certificate in hex, if it speaks TLS.
    pub(crate) certificate: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Member {
    pub(crate) id: String,
    pub(crate) contact: Contact,
}

pub(crate) struct Nodes {
    /// A connection of its own, so that renewals never queue behind commits.
    connection: RetryingConnection,
    prefix: String,
    contact: Mutex<Contact>,
    node_lease: Mutex<Option<Arc<NodeLease>>>,
    /// The list as of the last renewal. It is empty while this node has no lease.
    members: Mutex<Vec<Member>>,
    /// For each node that something waits on: when it was last known to be live, and the signal of its departure.
    departures: Mutex<HashMap<String, (Instant, CancellationToken)>>,
}

impl Nodes {
    pub(super) fn new(connection: RetryingConnection, prefix: &str, contact: Contact) -> Self {
        Self {
            connection,
            prefix: prefix.into(),
            contact: Mutex::new(contact),
            node_lease: Mutex::default(),
            members: Mutex::default(),
            departures: Mutex::default(),
        }
    }

    /// Lists another certificate for this node, from its next renewal on.
    pub(crate) fn set_certificate(&self, fingerprint: &str) {
        self.contact.lock().certificate = Some(fingerprint.into());
    }

    /// This node's lease, while it holds.
    pub(crate) fn node_lease(&self) -> Option<Arc<NodeLease>> {
        self.node_lease.lock().clone().filter(|node_lease| node_lease.holds())
    }

    /// A node, if it was live at the last renewal.
    pub(crate) fn find_known(&self, id: &str) -> Option<Member> {
        self.members.lock().iter().find(|member| member.id == id).cloned()
    }

    /// The nodes that were live at the last renewal, this one among them.
    pub(crate) fn known(&self) -> Vec<Member> {
        self.members.lock().clone()
    }

    /// The live nodes, read from Redis. A node's absence from this list is final.
    pub(crate) async fn ask(&self) -> Result<Vec<Member>, StorageError> {
        self.call("list", "").await
    }

    /// Returns when a node that was live is so no longer, or this one cannot tell. All who wait share the answers
    /// to this node's renewals, and ask Redis nothing.
    pub(crate) async fn departure_of(&self, id: &str) {
        let fresh = || (Instant::now(), CancellationToken::new());
        let departure = self.departures.lock().entry(id.into()).or_insert_with(fresh).1.clone();
        // `leave` ends the lease first, so either it finds this entry or this finds no lease.
        if self.node_lease().is_some() {
            departure.cancelled().await;
        }
    }

    /// Takes a list that was asked for at `sent`.
    fn learn(&self, members: Vec<Member>, sent: Instant) {
        // A node that joined after that is not on it, and has not departed.
        let has_left =
            |id: &String, seen: Instant| seen <= sent && members.iter().all(|member| member.id != *id);
        let mut departures = self.departures.lock();
        departures
            .extract_if(|id, (seen, _)| has_left(id, *seen))
            .for_each(|(_, (_, departure))| departure.cancel());
        *self.members.lock() = members;
    }

    pub(super) async fn join(&self) -> anyhow::Result<Arc<NodeLease>> {
        check_format(&self.connection, &format!("{}format", self.prefix), FORMAT).await?;
        let (id, sent) = (crate::unique::name(), Instant::now());
        let members = self.call("join", &id).await?;
        let node_lease = Arc::new(NodeLease::new(id, sent + TRUSTED_FOR));
        *self.node_lease.lock() = Some(node_lease.clone());
        self.learn(members, sent);
        Ok(node_lease)
    }

    /// Stays on the list, joining again after each lapse, until the task is aborted.
    pub(super) async fn stay(self: Arc<Self>, mut node_lease: Arc<NodeLease>) {
        loop {
            let cause = self.renew(&node_lease).await;
            tracing::error!(%cause, "this node's lease has lapsed; closing its rooms");
            self.connection.request_reconnect();
            self.leave().await;
            node_lease = loop {
                match self.join().await {
                    Ok(node_lease) => break node_lease,
                    Err(error) => tracing::debug!(%error, "cannot join the cluster"),
                }
                sleep(REJOIN_PAUSE).await;
            };
            tracing::info!("joined the cluster again");
        }
    }

    /// Renews for as long as that works, and says why it stopped.
    async fn renew(&self, node_lease: &NodeLease) -> StorageError {
        let mut cause = StorageError::new("no renewal was answered in time");
        loop {
            let renewal = async {
                sleep(RENEW_EVERY).await;
                (Instant::now(), self.call("renew", &node_lease.id).await)
            };
            match timeout_at(node_lease.until(), renewal).await {
                Ok((sent, Ok(members))) if members.iter().any(|member| member.id == node_lease.id) => {
                    node_lease.extend(sent + TRUSTED_FOR);
                    self.learn(members, sent);
                }
                Ok((_, Ok(_))) => return StorageError::new("Redis no longer lists this node"),
                Ok((_, Err(error))) => cause = error,
                Err(_) => return cause,
            }
        }
    }

    /// Ends the node's lease, and tells Redis so that others need not wait for it to run out.
    pub(super) async fn leave(&self) {
        let Some(node_lease) = self.node_lease.lock().take() else { return };
        node_lease.end();
        self.members.lock().clear();
        self.departures.lock().drain().for_each(|(_, (_, departure))| departure.cancel());
        let mut forget = redis::cmd("HDEL");
        forget.arg(self.key()).arg(&node_lease.id);
        tokio::time::timeout(RENEW_EVERY, self.connection.run::<()>(&forget)).await.ok();
    }

    async fn call(&self, action: &str, id: &str) -> Result<Vec<Member>, StorageError> {
        let contact = serde_json::to_string(&*self.contact.lock()).map_err(StorageError::new)?;
        let args = (action, id, contact, LISTED_FOR.as_millis() as u64);
        let listed: Vec<(String, String)> = self.connection.eval(&NODES, &self.key(), &args, None).await?;
        // A node whose description cannot be read still owns its rooms.
        let member = |(id, contact): (_, String)| Member {
            id,
            contact: serde_json::from_str(&contact).unwrap_or_default(),
        };
        Ok(listed.into_iter().map(member).collect())
    }

    pub(super) fn key(&self) -> String {
        format!("{}nodes", self.prefix)
    }
}
