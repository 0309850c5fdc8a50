//! The task that keeps one room in storage: it loads the room, commits its changes, and lets it go.
//!
//! A room has one committer and one commit in flight. Batches that arrive while a commit is being written make up
//! the next one. If a commit fails, the room is closed, so memory never stays ahead of storage.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::{spawn_blocking, yield_now};
use tokio::time::{Instant, sleep_until};

use crate::connection::CloseReason;
use crate::room::progress::Stage;
use crate::room::snapshot::Cut;
use crate::storage::{Contents, Lease, Storage, StorageError};
use crate::view::LazyView;

/// How long a room in shared storage goes without a commit before its lease is checked instead.
const VERIFY: Duration = Duration::from_secs(5);

/// Keeps the room of `view` until it is closed or storage fails, and returns the stage that it ends in.
pub(super) async fn run(view: &Arc<LazyView>, storage: &dyn Storage) -> Stage {
    let room = &view.room;
    let (mut lease, result) = match storage.open_into(&room.name, room.clone()).await {
        Ok((mut lease, contents)) => {
            let result = serve(view, &mut *lease, contents).await;
            (Some(lease), result)
        }
        Err(error) => (None, Err(error)),
    };
    if let Err(error) = &result {
        // Memory may now be ahead of storage, so the room is dropped, and loaded afresh on its next use.
        room.close(CloseReason::NO_ROOM);
        tracing::warn!(room = %room.name, cause = ?error.to_string(), "cannot serve a room");
    }
    if let Some(lease) = &mut lease {
        lease.release().await;
    }
    if result.is_ok() { Stage::Gone } else { Stage::Failed }
}

async fn serve(view: &Arc<LazyView>, lease: &mut dyn Lease, contents: Contents) -> Result<(), StorageError> {
    let (room, node_lease) = (&view.room, lease.node_lease());
    room.bind(lease);
    let (mut stored, mut stored_online) = (contents.settings.clone(), 0);
    if stored.is_some() {
        let loading = room.clone();
        spawn_blocking(move || loading.restore(contents)).await.map_err(StorageError::new)?;
        view.follow_settings();
    }
    let mut verified = Instant::now();
    room.progress.reach(Stage::Open);
    loop {
        let woken = room.progress.wake.notified();
        match &node_lease {
            None => woken.await,
            Some(node_lease) => tokio::select! {
                () = woken => {}
                () = node_lease.ended() => return Err(StorageError::new("this node's lease has lapsed")),
                () = sleep_until(verified + VERIFY) => {
                    lease.verify().await?;
                    verified = Instant::now();
                    continue;
                }
            },
        }
        // Connections that are ready to run get into this commit, and need not wait for the next.
        yield_now().await;
        let Cut { mut commit, epoch, closed } = room.cut();
        if closed == Some(CloseReason::DELETED) {
            lease.delete().await?;
        } else if room.exists() {
            commit.put.settings.take_if(|settings| stored.as_ref() == Some(settings));
            stored = commit.put.settings.clone().or(stored);
            let recounted = std::mem::replace(&mut stored_online, commit.online) != commit.online;
            if !commit.is_empty() || (recounted && node_lease.is_some()) {
                lease.commit(commit).await?;
                verified = Instant::now();
            }
        }
        room.progress.commit(epoch);
        if closed.is_some() {
            return Ok(());
        }
    }
}
