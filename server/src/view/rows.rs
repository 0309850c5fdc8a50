//! The view's copy of the records, each under a small number.

use std::hash::BuildHasher;
use std::hint::black_box;
use std::ops::{BitOr, Index, IndexMut};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use scorewire_protocol::PlayerId;
use slab::Slab;

use crate::record::Profile;

/// Fewer rows than this are in the processor's cache already.
pub(super) const CACHED_ROWS: usize = 8192;
pub(super) const NO_TOTAL: u32 = u32::MAX;

pub(super) struct Row {
    pub(super) player: PlayerId,
    pub(super) profile: Profile,
    pub(super) score: i64,
    pub(super) stamp: u64,
    pub(super) online: bool,
    /// Whether the board holds this row, under this score, stamp and team.
    pub(super) ranked: bool,
    /// While it is ranked, which of the board's team totals holds it.
    pub(super) total: u32,
    /// What watchers have not been told yet.
    pub(super) changes: ChangeMask,
}

/// What has happened to a row since the last patch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ChangeMask(u8);

impl ChangeMask {
    pub(super) const NONE: Self = Self(0);
    pub(super) const NICKNAME: Self = Self(1);
    pub(super) const TEAM: Self = Self(2);
    pub(super) const SCORE: Self = Self(4);
    pub(super) const ONLINE: Self = Self(8);
    pub(super) const STATE: Self = Self(16);
    /// No watcher knows the row yet, so it needs every field.
    pub(super) const NEW: Self = Self(63);
    pub(super) const GONE: Self = Self(64);

    pub(super) fn when(self, happened: bool) -> Self {
        if happened { self } else { Self::NONE }
    }

    pub(super) fn has(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

impl BitOr for ChangeMask {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

#[derive(Default)]
pub(super) struct Rows {
    rows: Slab<Row>,
    numbers: HashTable<u32>,
    hasher: RandomState,
}

impl Rows {
    pub(super) fn with_capacity(capacity: usize) -> Self {
        Self {
            rows: Slab::with_capacity(capacity),
            numbers: HashTable::with_capacity(capacity),
            ..Self::default()
        }
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn find(&self, player: &PlayerId) -> Option<u32> {
        self.numbers.find(self.hasher.hash_one(player), |number| self[*number].player == *player).copied()
    }

    /// Touches the likely rows of these players in tight loops, so that their cache misses overlap, and returns
    /// their numbers. It does nothing where all rows are in the cache.
    pub(super) fn prefetch<'a>(&self, players: impl Iterator<Item = &'a PlayerId>) -> Vec<u32> {
        if self.len() < CACHED_ROWS {
            return Vec::new();
        }
        let hashes = Vec::from_iter(players.map(|player| self.hasher.hash_one(player)));
        let mut numbers = Vec::with_capacity(hashes.len());
        numbers.extend(hashes.into_iter().filter_map(|hash| self.numbers.find(hash, |_| true).copied()));
        // A row may lie across two cache lines.
        numbers
            .iter()
            .map(|number| &self[*number])
            .for_each(|row| _ = black_box((row.stamp, row.player.as_str().len())));
        numbers
    }

    /// Adds a blank row for a player that has none.
    pub(super) fn add(&mut self, player: PlayerId) -> u32 {
        let hash = self.hasher.hash_one(&player);
        let (profile, changes) = (Profile::default(), ChangeMask::NONE);
        let row = Row {
            player,
            profile,
            score: 0,
            stamp: 0,
            online: false,
            ranked: false,
            total: NO_TOTAL,
            changes,
        };
        let number = self.rows.insert(row) as u32;
        self.numbers
            .insert_unique(hash, number, |other| self.hasher.hash_one(&self.rows[*other as usize].player));
        number
    }

    /// Stops `find` from finding a row. Its number stays taken until `free`.
    pub(super) fn unlist(&mut self, number: u32) {
        let hash = self.hasher.hash_one(&self[number].player);
        if let Ok(entry) = self.numbers.find_entry(hash, |other| *other == number) {
            entry.remove();
        }
    }

    pub(super) fn free(&mut self, number: u32) -> Row {
        let row = self.rows.remove(number as usize);
        if self.rows.is_empty() {
            *self = Self::default();
        }
        row
    }

    /// The rows numbered `start` and up, in order.
    pub(super) fn from(&self, start: u32) -> impl Iterator<Item = (u32, &Row)> {
        (start as usize..self.rows.capacity())
            .filter_map(|number| Some((number as u32, self.rows.get(number)?)))
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Row> {
        self.rows.iter_mut().map(|(_, row)| row)
    }
}

impl Index<u32> for Rows {
    type Output = Row;

    #[inline]
    fn index(&self, number: u32) -> &Row {
        &self.rows[number as usize]
    }
}

impl IndexMut<u32> for Rows {
    #[inline]
    fn index_mut(&mut self, number: u32) -> &mut Row {
        &mut self.rows[number as usize]
    }
}
