//! The feed's copy of the records, as its watchers know them, each under a small number.

use std::hash::BuildHasher;
use std::hint::black_box;
use std::ops::{BitOr, Index, IndexMut};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use scorewire_protocol::PlayerId;
use slab::Slab;

use super::CACHED_ROWS;
use crate::record::{Profile, ReadProfile, RecordHeader};

pub(super) struct Row {
    pub(super) player: PlayerId,
    pub(super) profile: Profile,
    pub(super) score: i64,
    pub(super) online: bool,
    /// What watchers have not been told yet.
    pub(super) changes: ChangeMask,
}

impl Row {
    /// Takes a record's values, and says which of them differ. Also returns the profile, if it was replaced.
    #[inline]
    pub(super) fn update(&mut self, header: RecordHeader, profile: Profile) -> (ChangeMask, Option<Profile>) {
        let mut changes = ChangeMask::SCORE.when(self.score != header.score)
            | ChangeMask::ONLINE.when(self.online != header.online());
        (self.score, self.online) = (header.score, header.online());
        if !self.profile.is_same(&profile) {
            let (old, new) = (self.profile.view(), profile.view());
            changes = changes
                | ChangeMask::NICKNAME.when(old.nickname != new.nickname)
                | ChangeMask::TEAM.when(old.team != new.team)
                | ChangeMask::STATE.when(old.state != new.state);
            return (changes, Some(std::mem::replace(&mut self.profile, profile)));
        }
        (changes, None)
    }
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
    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn find(&self, player: &PlayerId) -> Option<u32> {
        self.numbers.find(self.hasher.hash_one(player), |number| self[*number].player == *player).copied()
    }

    /// Touches the likely rows of these players in tight loops, so that their cache misses overlap.
    pub(super) fn prefetch<'a>(&self, players: impl Iterator<Item = &'a PlayerId>) {
        if self.len() >= CACHED_ROWS {
            let hashes = Vec::from_iter(players.map(|player| self.hasher.hash_one(player)));
            let numbers =
                Vec::from_iter(hashes.into_iter().filter_map(|hash| self.numbers.find(hash, |_| true)));
            // A row may lie across two cache lines.
            for row in numbers.into_iter().map(|number| &self[*number]) {
                black_box((row.score, row.player.as_str().len()));
            }
        }
    }

    /// Adds a blank row for a player that has none.
    pub(super) fn add(&mut self, player: PlayerId) -> u32 {
        let hash = self.hasher.hash_one(&player);
        let row =
            Row { player, profile: Profile::default(), score: 0, online: false, changes: ChangeMask::NONE };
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
