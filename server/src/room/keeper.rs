//! The task that keeps one room in storage: it loads the room, commits its changes, and lets it go.
//!
//! A commit is a consistent cut. The keeper holds the gate alone just long enough to take the changes, so
//! each batch is wholly before the cut or wholly after, with its client's last id. Batches that arrive while
//! a commit is being written make up the next one.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime};

use scorewire_protocol::{Order, PlayerId};
use tokio::task::{spawn_blocking, yield_now};
use tokio::time::{Instant, sleep_until};

use super::Room;
use super::progress::Stage;
use super::rules::Rule;
use crate::bell::Ending;
use crate::storage::{Commit, Contents, Lease, Listing, Storage, StorageError, StoredRecord};
use crate::{RecordChange, view};

/// How long a room in shared storage goes without a commit before its lease is checked instead.
const VERIFY: Duration = Duration::from_secs(5);

/// Keeps `room` until it is closed or storage fails, and returns the stage that it ends in.
pub(super) async fn keep(room: &Arc<Room>, storage: &dyn Storage) -> Stage {
    let (mut lease, result) = match storage.open(&room.name).await {
        Ok((mut lease, contents)) => {
            let result = serve(room, &mut *lease, contents).await;
            (Some(lease), result)
        }
        Err(error) => (None, Err(error)),
    };
    if let Err(error) = &result {
        // Memory may now be ahead of storage, so the room is dropped, and loaded afresh on its next use.
        room.close(Ending::NO_ROOM);
        tracing::warn!(room = %room.name, cause = ?error.to_string(), "cannot serve a room");
    }
    if let Some(lease) = &mut lease {
        lease.release().await;
    }
    if result.is_ok() { Stage::Gone } else { Stage::Failed }
}

async fn serve(room: &Arc<Room>, lease: &mut dyn Lease, contents: Contents) -> Result<(), StorageError> {
    let tenure = lease.tenure().inspect(|tenure| drop(room.tenure.set(tenure.clone())));
    if let Some(check) = lease.write_check() {
        room.write_check.get_or_init(|| check);
    }
    let (mut stored, mut stored_online) = (contents.settings.clone(), 0);
    if stored.is_some() {
        let loading = room.clone();
        spawn_blocking(move || loading.restore(contents)).await.map_err(StorageError::new)?;
        view::follow_settings(room);
    }
    let mut verified = Instant::now();
    room.progress.reach(Stage::Open);
    loop {
        let woken = room.progress.wake.notified();
        match &tenure {
            None => woken.await,
            Some(tenure) => tokio::select! {
                () = woken => {}
                () = tenure.ended() => return Err(StorageError::new("this node's lease has lapsed")),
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
        if closed == Some(Ending::DELETED) {
            lease.delete().await?;
        } else if room.exists() {
            commit.put.settings.take_if(|settings| stored.as_ref() == Some(settings));
            stored = commit.put.settings.clone().or(stored);
            let recounted = std::mem::replace(&mut stored_online, commit.online) != commit.online;
            if !commit.is_empty() || (recounted && tenure.is_some()) {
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

struct Cut {
    commit: Commit,
    epoch: u64,
    closed: Option<Ending>,
}

impl Room {
    pub(crate) fn restore(&self, contents: Contents) {
        let Contents { settings, records, clients, failures } = contents;
        self.alone().settings = settings.unwrap_or_default();
        self.stamps.store(
            records.iter().map(|record| record.stamp.saturating_add(1)).max().unwrap_or(0),
            Ordering::Relaxed,
        );
        self.players.store(records.len() as i64, Ordering::Relaxed);
        for record in records {
            let rule = Rule::Restore(Box::new((record.standing(), record.profile)));
            self.store
                .apply(&record.player, &RecordChange { rule, stamp: 0, order: Order::Desc, seat: true });
        }
        self.exists.store(true, Ordering::Relaxed);
        self.ledger.restore(clients, failures);
        self.ledger.sweep(SystemTime::now());
    }

    fn cut(&self) -> Cut {
        let (mut commit, mut players) = (Commit::default(), Vec::<PlayerId>::new());
        let mut gate = self.alone();
        gate.commit_notes.iter().for_each(|notes| notes.drain_into(&mut players));
        for player in players {
            match self.read(&player, |standing, profile| (standing, profile.clone())) {
                Some((standing, profile)) => {
                    commit.put.records.push(StoredRecord::new(player, standing, profile))
                }
                None => commit.removed.push(player),
            }
        }
        self.ledger.take_changes(&mut commit);
        let Listing { players, online, .. } = self.listing();
        (commit.put.settings, commit.players, commit.online) = (Some(gate.settings.clone()), players, online);
        gate.epoch += 1;
        Cut { commit, epoch: gate.epoch - 1, closed: self.closed.get().copied() }
    }
}
