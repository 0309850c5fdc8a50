//! Which leaf holds a player: a hash table with linear probing, and four bytes to a slot.
//!
//! A slot has a leaf's number and some bits of the hash, but no key. So a look-up gives the leaves that may hold
//! the player, and the table cannot grow by itself: its owner makes a new one from the leaves.
//!
//! Two players' slots may be equal, and either may be changed or removed in place of the other. That is sound,
//! because the first such slot that a probe meets lies on an unbroken run to the second.

use std::hint::black_box;

const EMPTY: u32 = 0;
const REMOVED: u32 = 1;
/// What is added to a leaf's number, to keep it apart from those two.
const FIRST_LEAF: u32 = 2;
const FEWEST_SLOTS: usize = 16;

pub(super) struct Index {
    slots: Box<[u32]>,
    /// How many slots are not empty.
    used: usize,
    /// The bits of a slot that hold its leaf.
    leaf_mask: u32,
}

impl Index {
    /// A table for `players`, five eighths full. `most_leaves` bounds the leaves' numbers by the number of players.
    pub(super) fn new(players: usize, most_leaves: impl FnOnce(usize) -> usize) -> Self {
        let slots = FEWEST_SLOTS.max(players / 5 * 8);
        let leaf_mask = (most_leaves(slots) as u32 + FIRST_LEAF).next_power_of_two() - 1;
        Self { slots: vec![EMPTY; slots].into(), used: 0, leaf_mask }
    }

    /// Whether it can take one more player, and is not far too large for those that it has.
    #[inline]
    pub(super) fn suits(&self, players: usize) -> bool {
        let slots = self.slots.len();
        self.used < slots / 8 * 7 && (players >= slots / 8 || slots == FEWEST_SLOTS)
    }

    /// The leaves that may hold the player with this hash.
    #[inline]
    pub(super) fn leaves(&self, hash: u64) -> impl Iterator<Item = u32> {
        let taken = self.probe(hash).map(|at| self.slots[at]).take_while(|slot| *slot != EMPTY);
        taken
            .filter(move |slot| (slot ^ hash as u32) & !self.leaf_mask == 0)
            .filter_map(|slot| (slot & self.leaf_mask).checked_sub(FIRST_LEAF))
    }

    #[inline]
    pub(super) fn insert(&mut self, hash: u64, leaf: u32) {
        let at = self.probe(hash).find(|at| self.slots[*at] <= REMOVED).expect("the table is never full");
        self.used += usize::from(self.slots[at] == EMPTY);
        self.slots[at] = self.slot(hash, leaf);
    }

    #[inline]
    pub(super) fn relocate(&mut self, hash: u64, from: u32, to: u32) {
        if from != to {
            self.slots[self.position(hash, from)] = self.slot(hash, to);
        }
    }

    pub(super) fn remove(&mut self, hash: u64, leaf: u32) {
        let at = self.position(hash, leaf);
        let ends_run = self.slots[(at + 1) % self.slots.len()] == EMPTY;
        self.used -= usize::from(ends_run);
        self.slots[at] = if ends_run { EMPTY } else { REMOVED };
    }

    /// Loads the first slot for this hash into the processor's cache.
    #[inline]
    pub(super) fn touch(&self, hash: u64) {
        black_box(self.slots[self.home(hash)]);
    }

    #[inline]
    fn position(&self, hash: u64, leaf: u32) -> usize {
        let slot = self.slot(hash, leaf);
        self.probe(hash).find(|at| self.slots[*at] == slot).expect("each player has a slot")
    }

    #[inline]
    fn slot(&self, hash: u64, leaf: u32) -> u32 {
        debug_assert!(leaf + FIRST_LEAF <= self.leaf_mask);
        hash as u32 & !self.leaf_mask | (leaf + FIRST_LEAF)
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        (((hash >> 32) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline]
    fn probe(&self, hash: u64) -> impl Iterator<Item = usize> + use<> {
        let home = self.home(hash);
        (home..self.slots.len()).chain(0..home)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn players_with_equal_slots_are_all_found_however_they_move_and_leave() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let (mut index, mut players) = (Index::new(0, |_| 3), Vec::new());
            while index.suits(players.len()) && rng.u8(..100) > 0 {
                // Only the homes differ.
                let (hash, leaf, at) = (rng.u64(..) << 32, rng.u32(..2), rng.usize(..=players.len()));
                match (players.get(at).copied(), rng.u8(..4)) {
                    (Some((hash, from)), 0) => {
                        index.relocate(hash, from, leaf);
                        players[at] = (hash, leaf);
                    }
                    (Some((hash, from)), 1) => {
                        index.remove(hash, from);
                        players.swap_remove(at);
                    }
                    _ => {
                        index.insert(hash, leaf);
                        players.push((hash, leaf));
                    }
                }
                assert!(players.iter().all(|(hash, leaf)| index.leaves(*hash).any(|found| found == *leaf)));
            }
        }
    }
}
