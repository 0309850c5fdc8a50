//! Watches the write-ahead log. It cannot be folded into the database past the oldest open reader, so a program
//! that leaves a transaction open makes it grow. Only refusing writes could stop that, so the operator is told.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rusqlite::Connection;

use super::folder::WAL_BYTES;
use crate::storage::FolderStatus;

pub(super) struct WalMonitor {
    file: PathBuf,
    status: Arc<Mutex<FolderStatus>>,
    /// The size past which the next warning is due.
    warn_past: u64,
}

impl WalMonitor {
    pub(super) fn new(database: &Path, status: Arc<Mutex<FolderStatus>>) -> Self {
        Self { file: database.with_extension("db-wal"), status, warn_past: WAL_BYTES }
    }

    /// Cuts an overgrown log back if no reader is in the way, and else warns each time that it has doubled.
    pub(super) fn check(&mut self, db: &Connection) {
        let (is_overgrown, was_blocked) = (self.size() > WAL_BYTES, self.status.lock().wal_blocked);
        // Once the reader has gone, a commit may come first. It cuts the file only to `WAL_BYTES`.
        let is_busy = (is_overgrown || was_blocked) && matches!(truncate(db), Ok(false));
        let (is_held, bytes) = (is_overgrown && is_busy, self.size());
        if is_held && bytes > self.warn_past {
            self.warn_past = 2 * bytes;
            tracing::warn!(
                file = ?self.file,
                mib = bytes >> 20,
                "the write-ahead log (WAL) keeps growing, because a reader holds the database open in a \
                 transaction; end it, or the disk will fill. An SQL shell or a backup is the usual one"
            );
        } else if !is_held && was_blocked {
            self.warn_past = WAL_BYTES;
            tracing::info!("the write-ahead log is being folded into the database again");
        }
        let mut status = self.status.lock();
        (status.wal_bytes, status.wal_blocked) = (bytes, is_held);
    }

    fn size(&self) -> u64 {
        self.file.metadata().map_or(0, |file| file.len())
    }
}

/// Says whether the log could be emptied. It waits for nobody, since commits wait for it.
fn truncate(db: &Connection) -> rusqlite::Result<bool> {
    db.busy_timeout(std::time::Duration::ZERO)?;
    let is_busy = db.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get::<_, bool>(0));
    db.busy_timeout(super::folder::BUSY_TIMEOUT)?;
    Ok(!is_busy?)
}
