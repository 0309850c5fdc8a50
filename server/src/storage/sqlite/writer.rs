//! The one thread that writes. All that has queued up goes into one transaction, and shares one sync.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use rusqlite::{Connection, TransactionBehavior};
use scorewire_protocol::RoomName;
use tokio::sync::oneshot;

use super::folder::Folder;
use super::tables;
use super::wal::WalMonitor;
use crate::storage::{Commit, StorageError};

/// How often a failing disk is tried again and the log is looked at, however many jobs come.
const UPKEEP: Duration = Duration::from_secs(1);

/// Each room has at most one job waiting, which bounds the queue.
pub(super) struct Job {
    pub(super) work: Work,
    pub(super) done: oneshot::Sender<Result<(), StorageError>>,
}

pub(super) enum Work {
    Commit(RoomName, Box<Commit>),
    Delete(RoomName),
    Stop,
}

pub(super) struct Writer {
    pub(super) db: Connection,
    pub(super) folder: Folder,
    pub(super) healthy: Arc<AtomicBool>,
    pub(super) wal: WalMonitor,
}

impl Writer {
    pub(super) fn run(mut self, queue: Receiver<Job>) {
        let (mut upkeep_at, mut is_idle) = (Instant::now(), true);
        loop {
            if Instant::now() >= upkeep_at {
                self.upkeep(std::mem::replace(&mut is_idle, true));
                upkeep_at = Instant::now() + UPKEEP;
            }
            let mut jobs = match queue.recv_timeout(upkeep_at.saturating_duration_since(Instant::now())) {
                Ok(first) => Vec::from_iter([first].into_iter().chain(queue.try_iter())),
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => return,
            };
            is_idle = false;
            let result = self.write(&mut jobs).map_err(|error| StorageError::new(format_args!("{error:#}")));
            if let Err(error) = &result {
                tracing::error!(database = ?self.folder.database, %error, "cannot commit; refusing writes");
                self.healthy.store(false, Relaxed);
                // A commit whose sync failed is whole in the log, where a restart would find it. Writing
                // over it now keeps the disk in step with what is served next.
                self.probe().ok();
            }
            if jobs.iter().any(|job| matches!(job.work, Work::Stop)) {
                // Whoever waits for the stop may open the folder again at once.
                drop(self);
                return answer(jobs, &result);
            }
            answer(jobs, &result);
        }
    }

    fn write(&mut self, jobs: &mut [Job]) -> anyhow::Result<()> {
        let transaction = self.db.transaction_with_behavior(TransactionBehavior::Immediate)?;
        for job in jobs {
            match &mut job.work {
                Work::Commit(room, commit) => tables::commit(&transaction, room, commit)?,
                Work::Delete(room) => tables::delete(&transaction, room)?,
                Work::Stop => {}
            }
        }
        Ok(transaction.commit()?)
    }

    fn upkeep(&mut self, is_idle: bool) {
        self.wal.check(&self.db);
        if !self.healthy.load(Relaxed) {
            if self.probe().is_ok() {
                tracing::info!("storage works again");
                self.healthy.store(true, Relaxed);
            }
        } else if is_idle {
            // Space that is not given back now is reused later.
            self.give_back_space().ok();
        }
    }

    /// Writes and syncs as much as a large commit would.
    fn probe(&self) -> rusqlite::Result<()> {
        self.db.execute_batch(
            "DROP TABLE IF EXISTS probe; CREATE TABLE probe AS SELECT zeroblob(262144); DROP TABLE probe",
        )
    }

    /// Returns some of the pages of deleted data to the file system.
    fn give_back_space(&self) -> rusqlite::Result<()> {
        if self.db.pragma_query_value(None, "freelist_count", |row| row.get::<_, i64>(0))? > 1024 {
            self.db
                .prepare("PRAGMA incremental_vacuum(4096)")?
                .query_map([], |_| Ok(()))?
                .try_for_each(|page| page)?;
            // The file shrinks only when the log is folded into it, which no commit will cause now.
            self.db.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()))?;
        }
        Ok(())
    }
}

fn answer(jobs: Vec<Job>, result: &Result<(), StorageError>) {
    // A sender that has left was part of a runtime that is shutting down.
    jobs.into_iter().for_each(|job| drop(job.done.send(result.clone())));
}
