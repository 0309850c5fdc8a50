//! A van Emde Boas tree (van Emde Boas, 1975): a set of `bits`-bit keys, in `O(log bits)` steps an operation.
//!
//! **Algorithm.** A key's high half picks a *cluster*, which holds its low half. A *summary* holds the numbers
//! of the clusters that are not empty. Both are trees of half as many bits, down to a bitmap in one word.
//!
//! A branch keeps its least and greatest key at hand, and the least is in no cluster. So to add to an empty
//! tree, or to empty one, is a single step, and each operation goes deep into a cluster or the summary, never both.
//!
//! All of it is allocated at the start: about half a byte for each possible key.

use super::Keys;
use super::Side::{self, Left, Right};
use crate::stm::memory::{Attempt, Memory, Var};

const LEAF_BITS: u32 = u64::BITS.ilog2();
/// The least and the greatest key of an empty branch.
const NONE: u64 = u64::MAX;

pub(in crate::stm) enum VanEmdeBoas {
    Leaf(Var),
    Branch(Box<Branch>),
}

pub(in crate::stm) struct Branch {
    least: Var,
    greatest: Var,
    low_bits: u32,
    summary: VanEmdeBoas,
    clusters: Box<[VanEmdeBoas]>,
}

/// The outermost set bit on `side`.
fn end_bit(bitmap: u64, side: Side) -> Option<u64> {
    (bitmap != 0).then(|| u64::from(if side == Left { bitmap.trailing_zeros() } else { bitmap.ilog2() }))
}

/// Tells whether `key` is on `side` of `other`.
fn is_beyond(key: u64, side: Side, other: u64) -> bool {
    if side == Left { key < other } else { key > other }
}

impl VanEmdeBoas {
    /// Every key that it is then given must be below `2^bits`.
    pub(in crate::stm) fn new(bits: u32) -> Self {
        if bits <= LEAF_BITS {
            return Self::Leaf(Var::new(0));
        }
        let low_bits = (bits / 2).max(LEAF_BITS);
        Self::Branch(Box::new(Branch {
            least: Var::new(NONE),
            greatest: Var::new(NONE),
            low_bits,
            summary: Self::new(bits - low_bits),
            clusters: (0..1 << (bits - low_bits)).map(|_| Self::new(low_bits)).collect(),
        }))
    }

    /// The least key, or the greatest.
    fn end<'t>(&'t self, tx: &mut impl Memory<'t>, side: Side) -> Attempt<Option<u64>> {
        Ok(match self {
            Self::Leaf(bitmap) => end_bit(bitmap.get(tx)?, side),
            Self::Branch(branch) => {
                let end = if side == Left { &branch.least } else { &branch.greatest };
                Some(end.get(tx)?).filter(|&key| key != NONE)
            }
        })
    }

    fn is_empty<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<bool> {
        Ok(self.end(tx, Left)?.is_none())
    }

    /// The nearest key on `side` of `key`: its predecessor, or its successor.
    pub(in crate::stm) fn neighbour<'t>(
        &'t self,
        tx: &mut impl Memory<'t>,
        key: u64,
        side: Side,
    ) -> Attempt<Option<u64>> {
        match self {
            Self::Leaf(bitmap) => {
                let beyond = if side == Left { (1 << key) - 1 } else { !1 << key };
                Ok(end_bit(bitmap.get(tx)? & beyond, !side))
            }
            Self::Branch(branch) => branch.neighbour(tx, key, side),
        }
    }
}

impl Branch {
    /// The key's cluster number, that cluster, and the key within it.
    fn split(&self, key: u64) -> (u64, &VanEmdeBoas, u64) {
        let high = key >> self.low_bits;
        (high, &self.clusters[high as usize], key & ((1 << self.low_bits) - 1))
    }

    fn join(&self, high: u64, low: u64) -> u64 {
        high << self.low_bits | low
    }

    /// The key at one end of cluster `high`, if the summary gave a cluster.
    fn end_of<'t>(&'t self, tx: &mut impl Memory<'t>, high: Option<u64>, side: Side) -> Attempt<Option<u64>> {
        let Some(high) = high else { return Ok(None) };
        Ok(self.clusters[high as usize].end(tx, side)?.map(|low| self.join(high, low)))
    }

    /// The key at one end of all the clusters.
    fn clustered_end<'t>(&'t self, tx: &mut impl Memory<'t>, side: Side) -> Attempt<Option<u64>> {
        let high = self.summary.end(tx, side)?;
        self.end_of(tx, high, side)
    }

    fn insert<'t>(&'t self, tx: &mut impl Memory<'t>, mut key: u64) -> Attempt<bool> {
        let least = self.least.get(tx)?;
        if key == least {
            return Ok(false);
        } else if least == NONE {
            self.least.set(tx, key)?;
            self.greatest.set(tx, key)?;
            return Ok(true);
        } else if key < least {
            // The new key stays up here, and the old least goes down in its stead.
            self.least.set(tx, key)?;
            key = least;
        }
        if key > self.greatest.get(tx)? {
            self.greatest.set(tx, key)?;
        }
        let (high, cluster, low) = self.split(key);
        if cluster.is_empty(tx)? {
            self.summary.insert(tx, high)?;
        }
        cluster.insert(tx, low)
    }

    fn remove<'t>(&'t self, tx: &mut impl Memory<'t>, mut key: u64) -> Attempt<bool> {
        if key == self.least.get(tx)? {
            // The next key comes up to be the least, and it is that one which leaves its cluster.
            key = self.clustered_end(tx, Left)?.unwrap_or(NONE);
            self.least.set(tx, key)?;
            if key == NONE {
                self.greatest.set(tx, NONE)?;
                return Ok(true);
            }
        }
        let (high, cluster, low) = self.split(key);
        if !cluster.remove(tx, low)? {
            return Ok(false);
        }
        if cluster.is_empty(tx)? {
            self.summary.remove(tx, high)?;
        }
        if key == self.greatest.get(tx)? {
            let greatest = self.clustered_end(tx, Right)?.unwrap_or(self.least.get(tx)?);
            self.greatest.set(tx, greatest)?;
        }
        Ok(true)
    }

    fn neighbour<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64, side: Side) -> Attempt<Option<u64>> {
        let least = self.least.get(tx)?;
        let least = (least != NONE && is_beyond(least, side, key)).then_some(least);
        if side == Right && least.is_some() {
            return Ok(least);
        }
        let (high, cluster, low) = self.split(key);
        if cluster.end(tx, side)?.is_some_and(|end| is_beyond(end, side, low)) {
            return Ok(cluster.neighbour(tx, low, side)?.map(|low| self.join(high, low)));
        }
        let next_cluster = self.summary.neighbour(tx, high, side)?;
        Ok(self.end_of(tx, next_cluster, !side)?.or(least))
    }

    fn audit<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<Vec<u64>> {
        let (mut keys, mut occupied) = (vec![self.least.get(tx)?], Vec::new());
        for (high, cluster) in (0..).zip(&self.clusters) {
            let lows = cluster.audit(tx)?;
            occupied.extend(lows.first().map(|_| high));
            keys.extend(lows.into_iter().map(|low| self.join(high, low)));
        }
        assert_eq!(self.summary.audit(tx)?, occupied, "the summary does not match the clusters");
        assert!(keys.is_sorted_by(|a, b| a < b), "a cluster has a key at or below the least");
        assert_eq!(keys.last(), Some(&self.greatest.get(tx)?), "the greatest key is wrong");
        keys.retain(|&key| key != NONE);
        Ok(keys)
    }
}

/// Sets or clears a bit, and returns whether that changed it. If not, it writes nothing to conflict on.
fn set_bit<'t>(tx: &mut impl Memory<'t>, bitmap: &'t Var, bit: u64, on: bool) -> Attempt<bool> {
    let old = bitmap.get(tx)?;
    let changes = (old >> bit & 1 == 1) != on;
    if changes {
        bitmap.set(tx, old ^ 1 << bit)?;
    }
    Ok(changes)
}

impl Keys for VanEmdeBoas {
    fn contains<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool> {
        match self {
            Self::Leaf(bitmap) => Ok(bitmap.get(tx)? >> key & 1 == 1),
            Self::Branch(branch) => {
                let (_, cluster, low) = branch.split(key);
                Ok(key == branch.least.get(tx)? || cluster.contains(tx, low)?)
            }
        }
    }

    fn insert<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool> {
        match self {
            Self::Leaf(bitmap) => set_bit(tx, bitmap, key, true),
            Self::Branch(branch) => branch.insert(tx, key),
        }
    }

    fn remove<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool> {
        match self {
            Self::Leaf(bitmap) => set_bit(tx, bitmap, key, false),
            Self::Branch(branch) => branch.remove(tx, key),
        }
    }

    fn audit<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<Vec<u64>> {
        match self {
            Self::Leaf(bitmap) => {
                bitmap.get(tx).map(|bitmap| (0..64).filter(|bit| bitmap >> bit & 1 == 1).collect())
            }
            Self::Branch(branch) => branch.audit(tx),
        }
    }
}
