//! A room to and from the form in which it is stored.
//!
//! A commit is a consistent cut. The gate is held alone just long enough to take the changes, so each batch is
//! wholly before the cut or wholly after it, together with its client's last id.

use std::sync::atomic::Ordering;
use std::time::SystemTime;

use scorewire_protocol::{Order, PlayerId};

use super::{AHEAD, Room};
use crate::connection::CloseReason;
use crate::record::change::{Mutation, RecordChange};
use crate::record::{Profile, RecordHeader};
use crate::storage::{Commit, Contents, Listing, RecordSink, StoredRecord};

/// What has changed since the last cut.
pub(crate) struct Cut {
    pub(crate) commit: Commit,
    pub(crate) epoch: u64,
    pub(crate) closed: Option<CloseReason>,
}

impl RecordSink for Room {
    fn reserve(&self, records: usize) {
        // A damaged count must not take all memory.
        self.store.reserve(records.min(self.env.max_records as usize));
    }

    fn take(&self, records: &mut Vec<StoredRecord>) {
        let _pinned = self.store.pin();
        let next_stamp = records.iter().map(|record| record.stamp.saturating_add(1)).max();
        self.stamps.fetch_max(next_stamp.unwrap_or(0), Ordering::Relaxed);
        self.players.fetch_add(records.len() as i64, Ordering::Relaxed);
        // One change serves for all, which spares each record an allocation.
        let mutation = Mutation::Restore(Box::new((RecordHeader::blank(0), Profile::default())));
        let mut change = RecordChange { mutation, stamp: 0, order: Order::Desc, seat: true };
        for records in records.chunks_mut(AHEAD) {
            self.prefetch(records.iter().map(|record| &record.player));
            for record in records {
                if let Mutation::Restore(stored) = &mut change.mutation {
                    **stored = (record.header(), std::mem::take(&mut record.profile));
                }
                self.store.apply(&record.player, &change);
            }
        }
        records.clear();
    }
}

impl Room {
    /// Takes what was read of a stored room, beside the records that were given to it as a sink.
    pub(crate) fn restore(&self, contents: Contents) {
        let Contents { settings, mut records, clients, failures } = contents;
        self.alone().settings = settings.unwrap_or_default();
        self.reserve(records.len());
        self.take(&mut records);
        self.exists.store(true, Ordering::Relaxed);
        self.dedup.restore(clients, failures);
        self.dedup.sweep(SystemTime::now());
    }

    pub(crate) fn cut(&self) -> Cut {
        let (mut commit, mut players) = (Commit::default(), Vec::<PlayerId>::new());
        let mut gate = self.alone();
        gate.commit_dirty.iter().for_each(|dirty| dirty.drain_into(&mut players));
        commit.put.records.reserve(players.len());
        for players in players.chunks(AHEAD) {
            self.prefetch(players.iter());
            for player in players.iter().cloned() {
                match self.copy_of(&player) {
                    Some((header, profile)) => {
                        commit.put.records.push(StoredRecord::new(player, header, profile))
                    }
                    None => commit.removed.push(player),
                }
            }
        }
        self.dedup.take_changes(&mut commit);
        let Listing { players, online, .. } = self.listing();
        (commit.put.settings, commit.players, commit.online) = (Some(gate.settings.clone()), players, online);
        gate.epoch += 1;
        Cut { commit, epoch: gate.epoch - 1, closed: self.closed.get().copied() }
    }
}
