//! Callbacks that run after a grace period: the kernel's `call_rcu`.
//!
//! Callbacks gather in batches, and a batch shares one grace period. There is no background thread: the
//! writer that fills a batch starts its period, and runs the earlier batches whose periods have ended. Only
//! if too many still wait does it wait too, which is what bounds the garbage behind a stalled reader.

use std::collections::VecDeque;

use super::grace::Domain;
use crate::sync::{self, Mutex};

pub(super) type Callback = Box<dyn FnOnce() + Send>;

/// Holds `BATCH` callbacks to a batch, and `BACKLOG` batches, plus one for each waiting writer.
///
/// Dropping it runs what is left without a grace period, so it must outlive the readers of what they free.
#[derive(Default)]
pub(super) struct Deferred<const BATCH: usize, const BACKLOG: usize>(Mutex<Batches>);

#[derive(Default)]
struct Batches {
    filling: Vec<Callback>,
    /// Each with its grace period, oldest first.
    full: VecDeque<(u64, Vec<Callback>)>,
}

impl<const BATCH: usize, const BACKLOG: usize> Deferred<BATCH, BACKLOG> {
    /// Has `callback` run once every section of `domain` that has begun by now has ended.
    pub(super) fn call(&self, domain: &Domain, callback: Callback) {
        let mut batches = sync::lock(&self.0);
        batches.filling.push(callback);
        if batches.filling.len() < BATCH {
            return;
        }
        let period = domain.start_period();
        let batch = std::mem::replace(&mut batches.filling, Vec::with_capacity(BATCH));
        batches.full.push_back((period, batch));
        let overfull = batches.full.len() > BACKLOG;
        drop(batches);

        if overfull {
            domain.synchronize();
            self.run_up_to(period);
        } else {
            self.run_up_to(domain.ended(period));
        }
    }

    fn run_up_to(&self, ended: u64) {
        let next_due = || sync::lock(&self.0).full.pop_front_if(|(period, _)| *period <= ended);
        std::iter::from_fn(next_due).flat_map(|(_, batch)| batch).for_each(|callback| callback());
    }
}

impl Drop for Batches {
    fn drop(&mut self) {
        let full = self.full.drain(..).flat_map(|(_, batch)| batch);
        full.chain(self.filling.drain(..)).for_each(|callback| callback());
    }
}
