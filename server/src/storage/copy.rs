//! Copies every room from one storage to another.

use std::ops::Bound;

use anyhow::{Context, bail};
use scorewire_protocol::RoomName;

use super::{Commit, Contents, Lease, Storage, StorageError};

const PAGE: usize = 1000;
/// The most rows of each kind in one commit, so that a large room does not stall Redis.
const ROWS: usize = 10_000;

/// Returns how many rooms and records were copied. No room of `to` is ever overwritten.
pub(crate) async fn copy(from: &dyn Storage, to: &dyn Storage) -> anyhow::Result<(usize, u64)> {
    let (rooms, present) = (names(from).await?, names(to).await?);
    if let Some(room) = rooms.iter().find(|room| present.binary_search(room).is_ok()) {
        bail!("the destination already has a room {room:?}; nothing was copied");
    }
    let mut records = 0;
    for (done, room) in rooms.iter().enumerate() {
        let copied = copy_room(from, to, room).await;
        records +=
            copied.with_context(|| format!("stopped at room {room:?}, with the {done} before it copied"))?;
    }
    Ok((rooms.len(), records))
}

async fn copy_room(from: &dyn Storage, to: &dyn Storage, room: &RoomName) -> anyhow::Result<u64> {
    let (mut source, contents) = from.open(room).await.context("cannot read it")?;
    source.release().await;
    let (mut lease, present) = to.open(room).await.context("cannot write it")?;
    let players = contents.records.len() as u64;
    let written = match (&present.settings, &contents.settings) {
        (Some(_), _) => Err(StorageError::new("the destination has it too")),
        // It was deleted after the listing.
        (None, None) => Ok(()),
        (None, Some(_)) => {
            let written = write(&mut *lease, contents, players).await;
            if written.is_err() {
                // Half a room would pass for a whole one. The source still has all of it.
                lease.delete().await.ok();
            }
            written
        }
    };
    lease.release().await;
    Ok(written.map(|()| players)?)
}

async fn write(lease: &mut dyn Lease, mut rest: Contents, players: u64) -> Result<(), StorageError> {
    fn some<T>(rows: &mut Vec<T>) -> Vec<T> {
        rows.split_off(rows.len().saturating_sub(ROWS))
    }
    while rest != Contents::default() {
        let (records, clients, failures) =
            (some(&mut rest.records), some(&mut rest.clients), some(&mut rest.failures));
        let put = Contents { settings: rest.settings.take(), records, clients, failures };
        lease.commit(Commit { put, players, ..Commit::default() }).await?;
    }
    Ok(())
}

async fn names(storage: &dyn Storage) -> Result<Vec<RoomName>, StorageError> {
    let mut names = Vec::new();
    loop {
        let page = storage.list(names.last().map_or(Bound::Unbounded, Bound::Excluded), PAGE).await?;
        if page.is_empty() {
            return Ok(names);
        }
        names.extend(page.into_iter().map(|listed| listed.room));
    }
}
