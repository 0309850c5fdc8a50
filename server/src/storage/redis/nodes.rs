//! The list of live nodes, and this node's place on it.
//!
//! A room's lease is its owner's token in the room's hash, and lasts for as long as the owner is on this
//! list. So a node renews all its rooms with one command. It stops serving them a second before Redis could
//! drop it, and after any lapse it joins again as a new node that owns nothing.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout_at};

use super::layout::FORMAT;
use super::link::{Link, Script, check_format};
use crate::storage::StorageError;
use crate::storage::tenure::Tenure;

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
    link: Link,
    prefix: String,
    contact: Contact,
    tenure: Mutex<Option<Arc<Tenure>>>,
    /// The list as of the last renewal. It is empty while this node has no tenure.
    members: watch::Sender<Vec<Member>>,
}

impl Nodes {
    pub(super) fn new(link: Link, prefix: &str, contact: Contact) -> Self {
        Self {
            link,
            prefix: prefix.into(),
            contact,
            tenure: Mutex::default(),
            members: watch::Sender::default(),
        }
    }

    /// This node's tenure, while it holds.
    pub(super) fn tenure(&self) -> Option<Arc<Tenure>> {
        self.tenure.lock().clone().filter(|tenure| tenure.holds())
    }

    /// The list as of the last renewal.
    pub(super) fn known(&self) -> watch::Ref<'_, Vec<Member>> {
        self.members.borrow()
    }

    /// A node, if it is live. Its absence is read from Redis, and so is final.
    pub(super) async fn find(&self, id: &str) -> Result<Option<Member>, StorageError> {
        let known = self.known().iter().find(|member| member.id == id).cloned();
        if known.is_some() { Ok(known) } else { self.ask_for(id).await }
    }

    /// As `find`, but never from a list that may be a renewal old.
    pub(super) async fn ask_for(&self, id: &str) -> Result<Option<Member>, StorageError> {
        Ok(self.call("list", "").await?.into_iter().find(|member| member.id == id))
    }

    /// Returns when a node is no longer live, or this one cannot tell.
    pub(crate) async fn departure_of(&self, id: &str) {
        let mut members = self.members.subscribe();
        members.mark_changed();
        // A node that has just joined is not on the list that this one has yet, so Redis has the last word.
        while members.changed().await.is_ok() {
            if self.tenure().is_none() || !matches!(self.find(id).await, Ok(Some(_))) {
                return;
            }
        }
    }

    pub(super) async fn join(&self) -> anyhow::Result<Arc<Tenure>> {
        check_format(&self.link, &format!("{}format", self.prefix), FORMAT).await?;
        let (id, sent) = (crate::unique::name(), Instant::now());
        let members = self.call("join", &id).await?;
        let tenure = Arc::new(Tenure::new(id, sent + TRUSTED_FOR));
        *self.tenure.lock() = Some(tenure.clone());
        self.members.send_replace(members);
        Ok(tenure)
    }

    /// Stays on the list, joining again after each lapse, until the task is aborted.
    pub(super) async fn stay(self: Arc<Self>, mut tenure: Arc<Tenure>) {
        loop {
            let cause = self.renew(&tenure).await;
            tracing::error!(%cause, "this node's lease has lapsed; closing its rooms");
            self.link.doubt();
            self.leave().await;
            tenure = loop {
                match self.join().await {
                    Ok(tenure) => break tenure,
                    Err(error) => tracing::debug!(%error, "cannot join the cluster"),
                }
                sleep(REJOIN_PAUSE).await;
            };
            tracing::info!("joined the cluster again");
        }
    }

    /// Renews for as long as that works, and says why it stopped.
    async fn renew(&self, tenure: &Tenure) -> StorageError {
        let mut cause = StorageError::new("no renewal was answered in time");
        loop {
            let renewal = async {
                sleep(RENEW_EVERY).await;
                (Instant::now(), self.call("renew", &tenure.id).await)
            };
            match timeout_at(tenure.until(), renewal).await {
                Ok((sent, Ok(members))) if members.iter().any(|member| member.id == tenure.id) => {
                    tenure.extend(sent + TRUSTED_FOR);
                    self.members.send_if_modified(|known| std::mem::replace(known, members) != *known);
                }
                Ok((_, Ok(_))) => return StorageError::new("Redis no longer lists this node"),
                Ok((_, Err(error))) => cause = error,
                Err(_) => return cause,
            }
        }
    }

    /// Ends the tenure, and tells Redis so that others need not wait for it to run out.
    pub(super) async fn leave(&self) {
        let Some(tenure) = self.tenure.lock().take() else { return };
        tenure.end();
        self.members.send_replace(Vec::new());
        let mut forget = redis::cmd("HDEL");
        forget.arg(self.key()).arg(&tenure.id);
        tokio::time::timeout(RENEW_EVERY, self.link.run::<()>(&forget)).await.ok();
    }

    async fn call(&self, action: &str, id: &str) -> Result<Vec<Member>, StorageError> {
        let contact = serde_json::to_string(&self.contact).map_err(StorageError::new)?;
        let args = (action, id, contact, LISTED_FOR.as_millis() as u64);
        let listed: Vec<(String, String)> = self.link.eval(&NODES, &self.key(), &args, 0).await?;
        // A node whose description cannot be read still owns its rooms.
        let member = |(id, contact): (_, String)| Member {
            id,
            contact: serde_json::from_str(&contact).unwrap_or_default(),
        };
        Ok(listed.into_iter().map(member).collect())
    }

    fn key(&self) -> String {
        format!("{}nodes", self.prefix)
    }
}
