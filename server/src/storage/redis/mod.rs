//! Storage in Redis, which many nodes share. Each room is one hash, and one node at a time holds it.
//!
//! The holder's token is in the hash, and every commit checks it in the same script. Tokens are random and
//! never repeat, so an old holder stays fenced out even after the room is deleted or Redis is emptied.

mod keys;
pub(super) mod layout;
mod lease;
mod link;
pub(crate) mod nodes;
mod target;

use std::ops::Bound;
use std::sync::{Arc, LazyLock};

use async_trait::async_trait;
use futures_util::future::try_join_all;
use scorewire_protocol::RoomName;
use tokio::task::AbortHandle;

use super::tenure::Tenure;
use super::{Contents, Lease, Listing, Storage, StorageError};
use crate::RedisConfig;
use keys::Keys;
use lease::RedisLease;
use link::{Links, Script};
use nodes::{Contact, Member, Nodes};
use target::Target;

/// A free room takes one try, and an abandoned one two. A third means that another node was quicker.
const TRIES: usize = 3;
/// How long a room that was never written stays reserved, in milliseconds: longer than a `hello` may take.
const RESERVATION: u64 = 15_000;

static CLAIM: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("claim.lua")));

pub(crate) struct Redis {
    keys: Arc<Keys>,
    pub(crate) nodes: Arc<Nodes>,
    staying: AbortHandle,
}

impl Redis {
    /// Connects, and puts this node on the list.
    pub(crate) async fn start(config: &RedisConfig, contact: Contact) -> anyhow::Result<Self> {
        // The Redis library takes the process's provider. It fails only where one is set already.
        (*crate::tls::provider()).clone().install_default().ok();
        let target = Target::discover(&config.urls.split(',').map(str::trim).collect::<Vec<_>>()).await?;
        let links = Links::to(target);
        let keys = Keys::connect(&links, config).await?;
        let nodes = Arc::new(Nodes::new(links.open().await?, &config.prefix, contact));
        let staying = tokio::spawn(nodes.clone().stay(nodes.join().await?)).abort_handle();
        Ok(Self { keys: Arc::new(keys), nodes, staying })
    }

    /// The other node that serves a room, or `None` if this one does.
    ///
    /// A room that nobody serves is reserved for a node, which loads it once a caller has been let in. Nodes
    /// thus agree on the place before any handshake is answered, even while their lists differ.
    pub(crate) async fn place(&self, room: &RoomName) -> Result<Option<Member>, StorageError> {
        let tenure = self.tenure()?;
        // Rendezvous hashing spreads rooms evenly, and brings a room back to the node that had it.
        let weight = |node: &&Member| crate::digest::sha256(format!("{} {room}", node.id).as_bytes());
        let chosen = self
            .nodes
            .known()
            .iter()
            .filter(|node| node.contact.address.is_some())
            .max_by_key(weight)
            .cloned();
        let Some(chosen) = chosen else { return Ok(None) };
        let (reservation, mut owner) = (format!("{}.reserved", chosen.id), String::new());
        for _ in 0..TRIES {
            owner = self
                .keys
                .link
                .eval(&CLAIM, &self.keys.room(room), &(&reservation, &owner, RESERVATION), 0)
                .await?;
            if let Some(node) = self.nodes.find(node_of(&owner)).await? {
                return Ok((node.id != tenure.id).then_some(node));
            }
        }
        Ok(None)
    }

    fn tenure(&self) -> Result<Arc<Tenure>, StorageError> {
        self.nodes.tenure().ok_or_else(|| StorageError::new("this node has no lease from Redis"))
    }

    async fn claim(&self, room: &RoomName) -> Result<RedisLease, StorageError> {
        let tenure = self.tenure()?;
        let (token, mut owner) = (format!("{}.{}", tenure.id, crate::unique::name()), String::new());
        for _ in 0..TRIES {
            owner = self.keys.write(&CLAIM, room, &(&token, &owner, 0)).await?;
            if owner == token {
                return Ok(RedisLease::new(self.keys.clone(), room.clone(), token, tenure));
            }
            if node_of(&owner) != tenure.id && self.nodes.ask_for(node_of(&owner)).await?.is_some() {
                break;
            }
        }
        Err(StorageError::new("another node holds the room"))
    }

    async fn listing(&self, name: &str) -> Result<Option<Listing>, StorageError> {
        let room: RoomName = name.parse().map_err(StorageError::new)?;
        let mut read = redis::cmd("HMGET");
        read.arg(self.keys.room(&room)).arg(&["players", "online", "owner"]);
        let (players, online, owner): (Option<u64>, Option<u64>, Option<String>) =
            self.keys.link.run(&read).await?;
        let is_served =
            owner.is_some_and(|token| self.nodes.known().iter().any(|node| node.id == node_of(&token)));
        Ok(players.map(|players| Listing {
            room,
            players,
            online: online.filter(|_| is_served).unwrap_or(0),
        }))
    }
}

#[async_trait]
impl Storage for Redis {
    async fn open(&self, room: &RoomName) -> Result<(Box<dyn Lease>, Contents), StorageError> {
        let mut lease = self.claim(room).await?;
        match lease.load().await {
            Ok(contents) => Ok((Box::new(lease), contents)),
            Err(error) => {
                lease.release().await;
                Err(error)
            }
        }
    }

    async fn list(&self, start: Bound<&RoomName>, limit: usize) -> Result<Vec<Listing>, StorageError> {
        self.tenure()?;
        let mut from = match start {
            Bound::Included(name) => format!("[{name}"),
            Bound::Excluded(name) => format!("({name}"),
            Bound::Unbounded => "-".into(),
        };
        let mut rooms = Vec::new();
        // The index is in another slot than the rooms, so a crash can leave a name in it with no room.
        while rooms.len() < limit {
            let mut page = redis::cmd("ZRANGEBYLEX");
            page.arg(self.keys.index()).arg(&from).arg("+").arg("LIMIT").arg(0).arg(limit - rooms.len());
            let names: Vec<String> = self.keys.link.run(&page).await?;
            let Some(last) = names.last() else { break };
            from = format!("({last}");
            rooms.extend(
                try_join_all(names.iter().map(|name| self.listing(name))).await?.into_iter().flatten(),
            );
        }
        Ok(rooms)
    }

    fn is_healthy(&self) -> bool {
        self.nodes.tenure().is_some()
    }

    async fn close(&self) {
        self.staying.abort();
        self.nodes.leave().await;
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.staying.abort();
    }
}

fn node_of(token: &str) -> &str {
    token.split_once('.').map_or(token, |(node, _)| node)
}
