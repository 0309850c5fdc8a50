//! The way to one cluster's keys: their names, and writes that wait for replicas.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use futures_util::future::try_join_all;
use redis::{Cmd, FromRedisValue, RedisResult, ToRedisArgs};
use scorewire_protocol::RoomName;

use super::link::{Link, Links, Script};
use crate::RedisConfig;
use crate::storage::StorageError;

const WAITING_LINKS: usize = 8;

pub(super) struct Keys {
    pub(super) link: Link,
    prefix: String,
    /// How many replicas must have a commit before it counts.
    replicas: u16,
    /// Waiting for replicas blocks a connection, so such writes take turns on connections of their own.
    waiting_links: Vec<Link>,
    writes: AtomicUsize,
}

impl Keys {
    pub(super) async fn connect(links: &Links, config: &RedisConfig) -> RedisResult<Self> {
        let (prefix, replicas) = (config.prefix.clone(), config.replicas);
        let waiting_links =
            try_join_all((0..WAITING_LINKS).filter(|_| replicas > 0).map(|_| links.open())).await?;
        Ok(Self { link: links.open().await?, prefix, replicas, waiting_links, writes: AtomicUsize::new(0) })
    }

    /// Runs a script that a room's lease or data depends on, and waits for the replicas that must have it.
    pub(super) async fn write<T: FromRedisValue>(
        &self,
        script: &Script,
        room: &RoomName,
        args: &(impl ToRedisArgs + Sync),
    ) -> Result<T, StorageError> {
        self.writing_link().eval(script, &self.room(room), args, self.replicas).await
    }

    /// Waits for replicas too: the index may be on another primary than the room.
    pub(super) async fn add_to_index(&self, room: &RoomName) -> Result<(), StorageError> {
        self.writing_link().run_replicated(&self.indexing(room), &self.index(), self.replicas).await
    }

    /// Puts back a name that the index may have lost. Nothing waits on that: the index's primary may be away.
    pub(super) fn mend_index(self: &Arc<Self>, room: &RoomName) {
        let (keys, indexing) = (self.clone(), self.indexing(room));
        tokio::spawn(async move { keys.link.run::<()>(&indexing).await.ok() });
    }

    fn indexing(&self, room: &RoomName) -> Cmd {
        redis::cmd("ZADD").arg(self.index()).arg(0).arg(room.as_str()).clone()
    }

    fn writing_link(&self) -> &Link {
        let turn = self.writes.fetch_add(1, Relaxed).checked_rem(self.waiting_links.len());
        turn.map_or(&self.link, |at| &self.waiting_links[at])
    }

    pub(super) fn room(&self, room: &RoomName) -> String {
        format!("{}room:{room}", self.prefix)
    }

    pub(super) fn index(&self) -> String {
        format!("{}rooms", self.prefix)
    }
}
