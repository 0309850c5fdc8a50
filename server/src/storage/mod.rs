//! Where rooms last: one trait, and what passes through it. Storage keeps current values, and at most a
//! bounded journal.

pub(crate) mod copy;
mod entries;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
pub(crate) mod node_lease;
pub(crate) mod redis;
pub(crate) mod sqlite;
#[cfg(all(test, unix))]
mod suite;

use std::ops::Bound;
use std::path::PathBuf;
use std::sync::Arc;

use async_trait::async_trait;
use scorewire_protocol::{Error, ErrorCode, PlayerId, RoomName, Settings};
use serde::Serialize;

use crate::record::{Profile, RecordHeader};
use crate::{RedisConfig, StartError};
use node_lease::NodeLease;
use redis::Redis;
use redis::nodes::Contact;
use sqlite::Sqlite;

pub(crate) async fn open_folder(path: PathBuf) -> Result<Sqlite, StartError> {
    let folder = path.clone();
    let opened = tokio::task::spawn_blocking(move || Sqlite::start(&folder)).await;
    opened
        .unwrap_or_else(|panic| Err(panic.into()))
        .map_err(|error| StartError::Folder(path, format!("{error:#}")))
}

pub(crate) async fn open_redis(config: &RedisConfig, contact: Contact) -> Result<Redis, StartError> {
    Redis::start(config, contact).await.map_err(|error| StartError::Redis(format!("{error:#}")))
}

#[async_trait]
pub(crate) trait Storage: Send + Sync {
    /// Takes a room for this server alone, and reads it.
    async fn open(&self, room: &RoomName) -> Result<(Box<dyn Lease>, Contents), StorageError>;

    /// The same, but it may give records to `sink` as it reads them, so that they are never all held twice.
    async fn open_into(
        &self,
        room: &RoomName,
        _sink: Arc<dyn RecordSink>,
    ) -> Result<(Box<dyn Lease>, Contents), StorageError> {
        self.open(room).await
    }

    /// Up to `limit` stored rooms, by name, from `start` on.
    async fn list(&self, start: Bound<&RoomName>, limit: usize) -> Result<Vec<Listing>, StorageError>;

    /// Whether a commit can be expected to succeed.
    fn is_healthy(&self) -> bool;

    /// The state of the data folder, where this server keeps one.
    fn folder(&self) -> Option<FolderStatus> {
        None
    }

    /// Lets go of the storage, once every lease has been released.
    async fn close(&self);
}

/// Takes the records of a room that is being loaded, each once.
pub(crate) trait RecordSink: Send + Sync {
    /// A hint that about this many will come.
    fn reserve(&self, records: usize);

    /// Leaves `records` empty.
    fn take(&self, records: &mut Vec<StoredRecord>);
}

/// The right to write one room.
#[async_trait]
pub(crate) trait Lease: Send + Sync {
    /// Stores all of `commit` or none of it, and returns only once it would survive a power cut.
    async fn commit(&mut self, commit: Commit) -> Result<(), StorageError>;

    /// Stores a room that does not exist yet, however large. Until all of it is stored, it still does not exist.
    async fn create(&mut self, put: Contents) -> Result<(), StorageError> {
        self.commit(Commit { players: put.records.len() as u64, put, ..Commit::default() }).await
    }

    /// Deletes the room, as lastingly as a commit.
    async fn delete(&mut self) -> Result<(), StorageError>;

    /// Fails if storage no longer has this lease or its last commit, as after a failover that lost writes.
    async fn verify(&self) -> Result<(), StorageError> {
        Ok(())
    }

    async fn release(&mut self) {}

    /// How long the lease lasts, where other servers share the storage.
    fn node_lease(&self) -> Option<Arc<NodeLease>> {
        None
    }

    /// Whether the room may take writes, where that differs from room to room.
    fn write_check(&self) -> Option<WriteCheck> {
        None
    }
}

/// Fails while a write to one room could not be stored.
pub(crate) type WriteCheck = Box<dyn Fn() -> Result<(), Error> + Send + Sync>;

#[derive(Clone, Copy, Default)]
pub(crate) struct FolderStatus {
    pub(crate) wal_bytes: u64,
    /// The write-ahead log is overgrown, and a reader keeps it from being cut back.
    pub(crate) wal_blocked: bool,
    /// The commits that have not been compacted yet.
    pub(crate) journal_bytes: u64,
}

/// Why storage did not do something. The text is for the operator's log: clients get only `error`.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum StorageError {
    #[error("another node holds the room")]
    Held,
    #[error("too few replicas of Redis confirmed a write (--redis-replicas)")]
    Unreplicated,
    #[error("{0}")]
    Other(String),
}

impl StorageError {
    pub(crate) fn new(cause: impl ToString) -> Self {
        Self::Other(cause.to_string())
    }

    pub(crate) fn error(&self) -> Error {
        tracing::warn!(cause = ?self.to_string(), "storage failed");
        unhealthy()
    }
}

/// Fails while there is storage and it is failing.
pub(crate) fn check_health(storage: Option<&dyn Storage>) -> Result<(), Error> {
    if storage.is_none_or(Storage::is_healthy) { Ok(()) } else { Err(unhealthy()) }
}

pub(crate) fn unhealthy() -> Error {
    ErrorCode::Unavailable.because("the server's storage is failing")
}

/// One line of the list of rooms.
#[derive(Debug, PartialEq, Serialize)]
pub(crate) struct Listing {
    pub(crate) room: RoomName,
    pub(crate) players: u64,
    pub(crate) online: u64,
}

/// A whole room when it is read, and what is new in it when it is written.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Contents {
    /// A stored room always has settings, so its first commit carries them.
    pub(crate) settings: Option<Settings>,
    pub(crate) records: Vec<StoredRecord>,
    pub(crate) clients: Vec<StoredClient>,
    pub(crate) failures: Vec<Failure>,
}

/// The changes between two consistent states of a room. Deletions apply before `put`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Commit {
    pub(crate) removed: Vec<PlayerId>,
    pub(crate) forgotten_clients: Vec<ClientKey>,
    pub(crate) forgotten_failures: Vec<(ClientKey, u64)>,
    pub(crate) put: Contents,
    /// How many records the room has afterwards.
    pub(crate) players: u64,
    /// How many of them are online, for the listings of other nodes.
    pub(crate) online: u64,
}

impl Commit {
    pub(crate) fn is_empty(&self) -> bool {
        self.removed.is_empty()
            && self.forgotten_clients.is_empty()
            && self.forgotten_failures.is_empty()
            && self.put == Contents::default()
    }
}

/// The lasting part of a record: not who holds it online.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StoredRecord {
    pub(crate) player: PlayerId,
    pub(crate) score: i64,
    pub(crate) version: u64,
    pub(crate) stamp: u64,
    pub(crate) scored: bool,
    pub(crate) profile: Profile,
}

impl StoredRecord {
    pub(crate) fn new(player: PlayerId, header: RecordHeader, profile: Profile) -> Self {
        let RecordHeader { score, version, stamp, scored, .. } = header;
        Self { player, score, version, stamp, scored, profile }
    }

    pub(crate) fn header(&self) -> RecordHeader {
        RecordHeader {
            score: self.score,
            version: self.version,
            scored: self.scored,
            ..RecordHeader::blank(self.stamp)
        }
    }
}

/// Names a client, or an idempotency key, within a room.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ClientKey {
    /// Whose it is: the token's role, then `:` and its subject if it has one.
    pub(crate) scope: Arc<str>,
    /// `client:` or `key:`, then the name that the caller chose.
    pub(crate) name: Arc<str>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StoredClient {
    pub(crate) key: ClientKey,
    pub(crate) incarnation: String,
    pub(crate) last_id: u64,
    /// Milliseconds since 1970.
    pub(crate) last_seen: u64,
    /// For an idempotency key, the SHA-256 of its body in hex.
    pub(crate) body: Option<String>,
}

/// A client's write that was refused, and must be refused again if it is repeated.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Failure {
    pub(crate) client: ClientKey,
    pub(crate) id: u64,
    pub(crate) error: Error,
}
