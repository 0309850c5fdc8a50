//! Merging one section's journal into its chunks, in steps between which commits go on.
//!
//! A step is part of a transaction, and a crash may come after any. That is safe, because entries hold whole values:
//! the journal gives the same result over chunks that have some of it already. It is deleted last, the oldest
//! segment first, so that what is left of it is never older than a chunk.

use std::collections::VecDeque;

use rusqlite::{Connection, OptionalExtension, params};

use super::journal::Journal;
use super::segment::{Cutter, Entry};
use super::tables::{CHUNK_BYTES, SEGMENT_COST, insert_chunk};

pub(super) struct Compaction {
    pub(super) section: i64,
    /// The segments that it merges and has not deleted yet, the oldest first, each with its length.
    segments: VecDeque<(i64, usize)>,
    /// How many of them are still to be read.
    unread: usize,
    journal: Journal,
}

impl Compaction {
    /// Starts on the journal as it is now. Later commits are left to the next compaction.
    pub(super) fn start(db: &Connection, section: i64) -> anyhow::Result<Self> {
        let sql = "SELECT id, octet_length(entries) FROM segments WHERE section = ? AND first_key IS NULL ORDER BY id";
        let segments: VecDeque<_> = db
            .prepare_cached(sql)?
            .query_map([section], |row| Ok((row.get(0)?, row.get::<_, u32>(1)? as usize)))?
            .collect::<Result<_, _>>()?;
        Ok(Self { section, unread: segments.len(), segments, journal: Journal::default() })
    }

    /// Handles about `budget` bytes, takes them off it, and says whether all is done. After an error, or if the
    /// transaction is not committed, start afresh.
    pub(super) fn step(&mut self, db: &Connection, budget: &mut usize) -> anyhow::Result<bool> {
        if !db.prepare_cached("SELECT 1 FROM sections WHERE id = ?")?.exists([self.section])? {
            return Ok(true);
        }
        while *budget > 0 {
            let cost = if self.unread > 0 {
                let (id, bytes) = self.segments[self.segments.len() - self.unread];
                let mut read = db.prepare_cached("SELECT entries FROM segments WHERE id = ?")?;
                self.journal.push(read.query_row([id], |row| row.get(0))?)?;
                self.unread -= 1;
                bytes / 4
            } else if let Some(key) = self.journal.next_key().map(ToOwned::to_owned) {
                self.merge(db, &key, budget)?
            } else if let Some((id, bytes)) = self.segments.pop_front() {
                delete(db, id)?;
                bytes / 4
            } else {
                return Ok(true);
            };
            *budget = budget.saturating_sub(cost + SEGMENT_COST);
        }
        Ok(false)
    }

    /// Rewrites the chunk in which `key` belongs, and returns the bytes of the chunks that it read.
    fn merge(&mut self, db: &Connection, key: &str, budget: &mut usize) -> anyhow::Result<usize> {
        let (mut cutter, mut chunks, mut read) = (Cutter::new(CHUNK_BYTES), Vec::new(), 0);
        let (mut old, mut end) = (self.chunk_for(db, key)?, self.first_key_after(db, key)?);
        loop {
            let text = old.as_ref().map(|(_, text)| text.as_str());
            self.journal.overlay(text, end.as_deref(), budget, |entry: &Entry<'_>| {
                chunks.extend(cutter.push(entry.line.as_bytes()));
                Ok(())
            })?;
            read += text.map_or(0, str::len);
            old.iter().try_for_each(|(id, _)| delete(db, *id))?;
            // A chunk that has become small takes in the next, so that chunks stay few however keys come and go.
            let Some(next) = end.filter(|_| (1..CHUNK_BYTES / 4).contains(&cutter.len())) else { break };
            (old, end) = (self.chunk_for(db, &next)?, self.first_key_after(db, &next)?);
        }
        chunks
            .into_iter()
            .chain(cutter.finish())
            .try_for_each(|chunk| insert_chunk(db, self.section, &chunk))?;
        Ok(read)
    }

    fn chunk_for(&self, db: &Connection, key: &str) -> rusqlite::Result<Option<(i64, String)>> {
        let sql =
            "SELECT id, entries FROM segments WHERE section = ? AND first_key <= ? ORDER BY first_key DESC";
        db.prepare_cached(sql)?.query_row(params![self.section, key], |row| row.try_into()).optional()
    }

    fn first_key_after(&self, db: &Connection, key: &str) -> rusqlite::Result<Option<String>> {
        let sql = "SELECT first_key FROM segments WHERE section = ? AND first_key > ? ORDER BY first_key";
        db.prepare_cached(sql)?.query_row(params![self.section, key], |row| row.get(0)).optional()
    }
}

fn delete(db: &Connection, segment: i64) -> rusqlite::Result<()> {
    db.prepare_cached("DELETE FROM segments WHERE id = ?")?.execute([segment]).map(drop)
}
