//! A room to and from the form in which it is stored.
//!
//! A commit is a consistent cut. The gate is held alone just long enough to take the changes, so each batch is
//! wholly before the cut or wholly after it, together with its client's last id.

use std::sync::atomic::Ordering;
use std::time::SystemTime;

use scorewire_protocol::{Order, PlayerId};

use super::Room;
use crate::connection::CloseReason;
use crate::record::change::{Mutation, RecordChange};
use crate::storage::{Commit, Contents, Listing, StoredRecord};

/// What has changed since the last cut.
pub(crate) struct Cut {
    pub(crate) commit: Commit,
    pub(crate) epoch: u64,
    pub(crate) closed: Option<CloseReason>,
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
            let mutation = Mutation::Restore(Box::new((record.header(), record.profile)));
            self.store
                .apply(&record.player, &RecordChange { mutation, stamp: 0, order: Order::Desc, seat: true });
        }
        self.exists.store(true, Ordering::Relaxed);
        self.dedup.restore(clients, failures);
        self.dedup.sweep(SystemTime::now());
    }

    pub(crate) fn cut(&self) -> Cut {
        let (mut commit, mut players) = (Commit::default(), Vec::<PlayerId>::new());
        let mut gate = self.alone();
        gate.commit_dirty.iter().for_each(|dirty| dirty.drain_into(&mut players));
        for player in players {
            match self.read(&player, |header, profile| (header, profile.clone())) {
                Some((header, profile)) => {
                    commit.put.records.push(StoredRecord::new(player, header, profile))
                }
                None => commit.removed.push(player),
            }
        }
        self.dedup.take_changes(&mut commit);
        let Listing { players, online, .. } = self.listing();
        (commit.put.settings, commit.players, commit.online) = (Some(gate.settings.clone()), players, online);
        gate.epoch += 1;
        Cut { commit, epoch: gate.epoch - 1, closed: self.closed.get().copied() }
    }
}
