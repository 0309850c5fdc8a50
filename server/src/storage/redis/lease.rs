//! One node's hold on one room's hash: loading it, and commits that are fenced by the holder's token.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use async_trait::async_trait;
use scorewire_protocol::RoomName;
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::timeout;

use super::connection::Script;
use super::keys::Keys;
use super::layout;
use super::replicas::Replicas;
use super::target::PATIENCE;
use crate::storage::node_lease::NodeLease;
use crate::storage::{Commit, Contents, Lease, Listing, StorageError, SubmissionEntry, WriteCheck};

/// How many fields one command reads while a room loads, so that a large room does not stall Redis.
const SCAN_FIELDS: usize = 5000;
const SCANS: usize = 3;
/// The most rows of each kind in one commit while a room is created, for the same reason.
const CREATED_ROWS: usize = 10_000;
/// The same for rows of up to 64 KiB.
const CREATED_LARGE_ROWS: usize = 500;
/// How long a release is waited for. The replies to a failed commit wait as long, and so does the room's next load.
const RELEASE_WAIT: Duration = Duration::from_millis(250);
/// How many milliseconds the hash of a room in memory outlasts its last announcement.
const ANNOUNCEMENT: u64 = 60_000;

static ANNOUNCE: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("announce.lua")));
static COMMIT: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("commit.lua")));
static RELEASE: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("release.lua")));

pub(super) struct RedisLease {
    keys: Arc<Keys>,
    room: RoomName,
    /// The node's id, a dot, and a name for this one lease.
    token: String,
    node_lease: Arc<NodeLease>,
    commits: u64,
    /// A room in memory has been put into the index.
    is_listed: bool,
    /// The replicas that must have the claim do. Until then, a task keeps asking.
    confirmed: Arc<AtomicBool>,
    confirming: JoinSet<()>,
}

impl RedisLease {
    /// For the node that has just claimed `room` with `token`.
    pub(super) fn new(keys: Arc<Keys>, room: RoomName, token: String, node_lease: Arc<NodeLease>) -> Self {
        let confirmed = Arc::new(AtomicBool::new(true));
        Self {
            keys,
            room,
            token,
            node_lease,
            commits: 0,
            is_listed: false,
            confirmed,
            confirming: JoinSet::new(),
        }
    }

    /// Keeps the room from taking writes until the replicas have its claim.
    pub(super) fn await_replicas(&mut self) {
        let Some(replicas) = &self.keys.replicas else { return };
        let confirmation = replicas.confirmation(self.keys.room(&self.room), self.token.clone());
        let confirmed = self.confirmed.clone();
        confirmed.store(false, Relaxed);
        self.confirming.spawn(async move {
            confirmation.await;
            confirmed.store(true, Relaxed);
        });
    }

    pub(super) async fn load(&mut self) -> Result<Contents, StorageError> {
        let mut scanned = None;
        for _ in 0..SCANS {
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
            self.keys.mend_index(&self.room);
        } else {
            let kept = Commit::of_kept(contents.submissions.clone()).put;
            if contents != kept {
                // A `create` was cut short here.
                self.clear(contents.submissions).await?;
            }
            return Ok(kept);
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
            let (next, page): (u64, Vec<(String, String)>) = self.keys.connection.run(&scan).await?;
            pages.push(page);
            cursor = next;
            if cursor == 0 {
                break;
            }
        }
        let count: usize = self.keys.connection.run(redis::cmd("HLEN").arg(&key)).await?;
        self.verify().await?;
        // A scan may also give a field twice.
        let fields = spawn_blocking(|| HashMap::from_iter(pages.into_iter().flatten())).await;
        Ok(Some(fields.map_err(StorageError::new)?).filter(|fields| fields.len() == count))
    }

    /// Runs the commit script. `deletions` is `None` to delete everything.
    async fn apply(
        &mut self,
        deletions: Option<Vec<String>>,
        puts: Vec<(String, Vec<u8>)>,
    ) -> Result<(), StorageError> {
        self.commits += 1;
        let count = deletions.as_ref().map_or(-1, |fields| fields.len() as i64);
        let args = (&self.token, self.commits, count, deletions.unwrap_or_default(), puts);
        still_held(self.keys.write(&COMMIT, &self.room, &args, Replicas::for_commit).await?)
    }

    async fn clear(&mut self, kept: Vec<(String, SubmissionEntry)>) -> Result<(), StorageError> {
        let puts = if kept.is_empty() { Vec::new() } else { layout::changes(&Commit::of_kept(kept)).puts };
        self.apply(None, puts).await
    }

    /// A room exists once it has settings, so they come last. So do submissions, which would be sent without it.
    async fn create_in_parts(&mut self, mut rest: Contents) -> Result<(), StorageError> {
        fn some<T>(rows: &mut Vec<T>, most: usize) -> Vec<T> {
            rows.split_off(rows.len().saturating_sub(most))
        }
        let (settings, players) = (rest.settings.take(), rest.records.len() as u64);
        let submissions = std::mem::take(&mut rest.submissions);
        while rest != Contents::default() {
            let put = Contents {
                settings: None,
                records: some(&mut rest.records, CREATED_ROWS),
                privates: some(&mut rest.privates, CREATED_LARGE_ROWS),
                world: std::mem::take(&mut rest.world),
                empty_since: rest.empty_since.take(),
                overrides: rest.overrides.take(),
                seats: rest.seats.take(),
                duties: some(&mut rest.duties, CREATED_LARGE_ROWS),
                submissions: Vec::new(),
                clients: some(&mut rest.clients, CREATED_ROWS),
                failures: some(&mut rest.failures, CREATED_ROWS),
                results: some(&mut rest.results, CREATED_LARGE_ROWS),
            };
            self.commit(Commit { put, ..Commit::default() }).await?;
        }
        self.commit(Commit { put: Contents { settings, submissions, ..rest }, players, ..Commit::default() })
            .await
    }
}

#[async_trait]
impl Lease for RedisLease {
    async fn commit(&mut self, commit: Commit) -> Result<(), StorageError> {
        let both = async {
            if commit.put.settings.is_some() {
                self.keys.add_to_index(&self.room).await?;
            }
            let layout::Changes { deletions, puts } = layout::changes(&commit);
            self.apply(Some(deletions), puts).await
        };
        timeout(PATIENCE + RELEASE_WAIT, both)
            .await
            .unwrap_or_else(|_| Err(StorageError::new("Redis: no answer in time")))
    }

    async fn create(&mut self, contents: Contents) -> Result<(), StorageError> {
        let created = self.create_in_parts(contents).await;
        if created.is_err() {
            // The next load would clear the parts too, but a full Redis wants its memory back now. A commit that
            // Redis refused has taken no number.
            self.commits = self.commits.saturating_sub(self.verify().await.is_err().into());
            self.delete(Vec::new()).await.ok();
        }
        created
    }

    async fn delete(&mut self, kept: Vec<(String, SubmissionEntry)>) -> Result<(), StorageError> {
        self.clear(kept).await?;
        self.is_listed = false;
        // The room is gone either way, and a listing passes over a name that is left behind.
        self.keys.remove_from_index(&self.room, Some("settings")).await.ok();
        Ok(())
    }

    async fn announce(&mut self, listing: &Listing) -> Result<(), StorageError> {
        let args = (&self.token, listing.players, listing.online, ANNOUNCEMENT);
        let key = self.keys.room(&self.room);
        still_held(self.keys.connection.eval(&ANNOUNCE, &key, &args, None).await.unwrap_or(true))?;
        self.is_listed = self.is_listed || self.keys.add_to_index(&self.room).await.is_ok();
        Ok(())
    }

    async fn verify(&self) -> Result<(), StorageError> {
        let mut read = redis::cmd("HMGET");
        read.arg(self.keys.room(&self.room)).arg(&["owner", "commits"]);
        let (owner, commits): (Option<String>, Option<i64>) = self.keys.connection.run(&read).await?;
        still_held(owner.as_ref() == Some(&self.token) && commits == Some(self.commits.cast_signed()))
    }

    async fn release(&mut self) {
        // A lease that is not given back ends with the node's, and until then this node can take it again.
        if self.node_lease.holds() {
            let (keys, key, token) = (self.keys.clone(), self.keys.room(&self.room), self.token.clone());
            let release =
                tokio::spawn(async move { keys.connection.eval::<()>(&RELEASE, &key, &token, None).await });
            timeout(RELEASE_WAIT, release).await.ok();
        }
    }

    fn node_lease(&self) -> Option<Arc<NodeLease>> {
        Some(self.node_lease.clone())
    }

    fn write_check(&self) -> Option<WriteCheck> {
        let (replicas, confirmed) = (self.keys.replicas.clone()?, self.confirmed.clone());
        Some(Box::new(move || replicas.check(confirmed.load(Relaxed))))
    }
}

fn still_held(held: bool) -> Result<(), StorageError> {
    if held {
        Ok(())
    } else {
        Err(StorageError::new("another node has taken the room, or Redis lost a commit"))
    }
}
