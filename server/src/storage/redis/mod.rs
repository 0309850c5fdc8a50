//! Storage in Redis, which many nodes share. Each room is one hash, and one node at a time holds it.
//!
//! The holder's token is in the hash, and every commit checks it in the same script. Tokens are random and
//! never repeat, so an old holder stays fenced out even after the room is deleted or Redis is emptied.

mod layout;
mod link;
pub(crate) mod nodes;

use std::collections::HashMap;
use std::ops::Bound;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use async_trait::async_trait;
use futures_util::future::try_join_all;
use redis::{FromRedisValue, ToRedisArgs};
use scorewire_protocol::RoomName;
use tokio::task::{AbortHandle, spawn_blocking};

use super::tenure::Tenure;
use super::{Commit, Contents, Lease, Listing, Storage, StorageError};
use crate::RedisConfig;
use link::{Link, Script, Target};
use nodes::{Contact, Member, Nodes};

/// How many fields one command reads while a room loads, so that a large room does not stall Redis.
const SCAN_FIELDS: usize = 5000;
const WAITING_LINKS: usize = 8;
/// A free room takes one try, and an abandoned one two. A third means that another node was quicker.
const TRIES: usize = 3;
/// How long a room that was never written stays reserved, in milliseconds: longer than a `hello` may take.
const RESERVATION: u64 = 15_000;

static CLAIM: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("claim.lua")));
static COMMIT: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("commit.lua")));
static RELEASE: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("release.lua")));

pub(crate) struct Redis {
    keys: Arc<Keys>,
    pub(crate) nodes: Arc<Nodes>,
    staying: AbortHandle,
}

/// The way to this cluster's keys.
struct Keys {
    link: Link,
    prefix: String,
    /// How many replicas must have a commit before it counts.
    replicas: u16,
    /// Waiting for replicas blocks a connection, so such writes take turns on connections of their own.
    waiting_links: Vec<Link>,
    writes: AtomicUsize,
}

struct RedisLease {
    keys: Arc<Keys>,
    room: RoomName,
    /// The node's id, a dot, and a name for this one lease.
    token: String,
    tenure: Arc<Tenure>,
    commits: u64,
}

impl Redis {
    /// Connects, and puts this node on the list.
    pub(crate) async fn start(config: &RedisConfig, contact: Contact) -> anyhow::Result<Self> {
        // The Redis library takes the process's provider. It fails only where one is set already.
        (*crate::tls::provider()).clone().install_default().ok();
        let target = Target::discover(&config.urls.split(',').map(str::trim).collect::<Vec<_>>()).await?;
        let (prefix, replicas) = (config.prefix.clone(), config.replicas);
        let waiting_links =
            try_join_all((0..WAITING_LINKS).filter(|_| replicas > 0).map(|_| target.link())).await?;
        let keys =
            Keys { link: target.link().await?, prefix, replicas, waiting_links, writes: AtomicUsize::new(0) };
        let nodes = Arc::new(Nodes::new(target.link().await?, &config.prefix, contact));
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
                return Ok(RedisLease {
                    keys: self.keys.clone(),
                    room: room.clone(),
                    token,
                    tenure,
                    commits: 0,
                });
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

fn still_held(held: bool) -> Result<(), StorageError> {
    if held {
        Ok(())
    } else {
        Err(StorageError::new("another node has taken the room, or Redis lost a commit"))
    }
}

impl Keys {
    /// Runs a script that a room's lease or data depends on, and waits for the replicas that must have it.
    async fn write<T: FromRedisValue>(
        &self,
        script: &Script,
        room: &RoomName,
        args: &(impl ToRedisArgs + Sync),
    ) -> Result<T, StorageError> {
        let turn = self.writes.fetch_add(1, Relaxed).checked_rem(self.waiting_links.len());
        turn.map_or(&self.link, |at| &self.waiting_links[at])
            .eval(script, &self.room(room), args, self.replicas)
            .await
    }

    fn room(&self, room: &RoomName) -> String {
        format!("{}room:{room}", self.prefix)
    }

    fn index(&self) -> String {
        format!("{}rooms", self.prefix)
    }
}

impl RedisLease {
    async fn load(&self) -> Result<Contents, StorageError> {
        let mut scanned = None;
        for _ in 0..TRIES {
            scanned = self.scan().await?;
            if scanned.is_some() {
                break;
            }
        }
        let fields =
            scanned.ok_or_else(|| StorageError::new("the room kept moving in Redis while it was read"))?;
        let contents = spawn_blocking(|| layout::read(fields)).await.map_err(StorageError::new)?;
        let contents = contents.map_err(|error| StorageError::new(format_args!("{error:#}")))?;
        if contents.settings.is_some() {
            self.index().await?;
        }
        Ok(contents)
    }

    /// Reads every field, or gives `None` if some were missed. A cursor means something only to the Redis
    /// process that made it, so a scan that spans a restart, a failover or a slot's move skips fields.
    async fn scan(&self) -> Result<Option<HashMap<String, String>>, StorageError> {
        let (key, mut cursor, mut pages) = (self.keys.room(&self.room), 0_u64, Vec::new());
        loop {
            let mut scan = redis::cmd("HSCAN");
            scan.arg(&key).arg(cursor).arg("COUNT").arg(SCAN_FIELDS);
            let (next, page): (u64, Vec<(String, String)>) = self.keys.link.run(&scan).await?;
            pages.push(page);
            cursor = next;
            if cursor == 0 {
                break;
            }
        }
        let count: usize = self.keys.link.run(redis::cmd("HLEN").arg(&key)).await?;
        self.verify().await?;
        // A scan may also give a field twice.
        let fields = spawn_blocking(|| HashMap::from_iter(pages.into_iter().flatten())).await;
        Ok(Some(fields.map_err(StorageError::new)?).filter(|fields| fields.len() == count))
    }

    async fn index(&self) -> Result<(), StorageError> {
        self.keys.link.run(redis::cmd("ZADD").arg(self.keys.index()).arg(0).arg(self.room.as_str())).await
    }

    /// Runs the commit script. `deletions` is `None` to delete everything.
    async fn apply(
        &mut self,
        deletions: Option<Vec<String>>,
        puts: Vec<(String, String)>,
    ) -> Result<(), StorageError> {
        self.commits += 1;
        let count = deletions.as_ref().map_or(-1, |fields| fields.len() as i64);
        let args = (&self.token, self.commits, count, deletions.unwrap_or_default(), puts);
        still_held(self.keys.write(&COMMIT, &self.room, &args).await?)
    }

    async fn unindex(&self) -> Result<(), StorageError> {
        self.keys.link.run::<()>(redis::cmd("ZREM").arg(self.keys.index()).arg(self.room.as_str())).await?;
        // That was not fenced: had this node been frozen just before it, another may have made the room again.
        if self.keys.link.run(redis::cmd("HEXISTS").arg(self.keys.room(&self.room)).arg("settings")).await? {
            self.index().await?;
        }
        Ok(())
    }
}

#[async_trait]
impl Lease for RedisLease {
    async fn commit(&mut self, commit: Commit) -> Result<(), StorageError> {
        if commit.put.settings.is_some() {
            self.index().await?;
        }
        self.apply(Some(layout::deletions(&commit)), layout::puts(&commit)).await
    }

    async fn delete(&mut self) -> Result<(), StorageError> {
        self.apply(None, Vec::new()).await?;
        // The room is gone either way, and a listing passes over a name that is left behind.
        self.unindex().await.ok();
        Ok(())
    }

    async fn verify(&self) -> Result<(), StorageError> {
        let mut read = redis::cmd("HMGET");
        read.arg(self.keys.room(&self.room)).arg(&["owner", "commits"]);
        let (owner, commits): (Option<String>, Option<i64>) = self.keys.link.run(&read).await?;
        still_held(owner.as_ref() == Some(&self.token) && commits == Some(self.commits.cast_signed()))
    }

    async fn release(&mut self) {
        // A lease that is not given back ends with its tenure, and until then this node can take it again.
        if self.tenure.holds() {
            self.keys.link.eval::<()>(&RELEASE, &self.keys.room(&self.room), &self.token, 0).await.ok();
        }
    }

    fn tenure(&self) -> Option<Arc<Tenure>> {
        Some(self.tenure.clone())
    }
}
