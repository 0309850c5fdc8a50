//! Players in order of their places, who can also be found by id. Each id and each place is held once.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::index::Index;
use super::leaf::{Entry, Place};
use super::mapped::MappedBytes;
use super::tree::{NARROW, Spot, Tree};
use crate::view::CACHED_ROWS;

/// Enough for a UUID.
const USUAL_ID_BYTES: usize = 36;

pub(super) struct Ranks {
    tree: Tree,
    index: Index,
    hasher: RandomState,
    len: usize,
}

/// Players in any order, on their way to being [`Ranks`].
#[derive(Default)]
pub(super) struct Unsorted {
    /// For each: its place's key and stamp, and where the rest starts in `rest`, as three words.
    places: MappedBytes,
    /// For each: its team in four bytes, the length of its id, and the id.
    rest: MappedBytes,
}

type Words = [[u8; 8]; 3];

impl Unsorted {
    pub(super) fn with_capacity(players: usize) -> Self {
        let [places, rest] =
            [size_of::<Words>(), 5 + USUAL_ID_BYTES].map(|each| MappedBytes::with_capacity(players * each));
        Self { places, rest }
    }

    #[inline]
    pub(super) fn push(&mut self, player: &[u8], place: Place, team: u32) {
        let words = [place.key().cast_unsigned(), place.stamp(), self.rest.bytes().len() as u64];
        self.places.extend(words.map(u64::to_le_bytes).as_flattened());
        let [a, b, c, d] = team.to_le_bytes();
        self.rest.extend(&[a, b, c, d, player.len() as u8]);
        self.rest.extend(player);
    }

    pub(super) fn sort(mut self) -> Ranks {
        let place_of =
            |[key, stamp, _]: &Words| Place::new(i64::from_le_bytes(*key), u64::from_le_bytes(*stamp));
        let (places, rest) = (self.places.bytes().as_chunks_mut().0.as_chunks_mut().0, &*self.rest.bytes());
        places.sort_unstable_by_key(place_of);
        let (hasher, len) = (RandomState::default(), places.len());
        let tree = Tree::build(len, |at| {
            let start = u64::from_le_bytes(places[at][2]) as usize;
            let (&[team @ .., length], rest) = rest[start..].split_first_chunk::<5>().expect("it was pushed");
            let (player, team) = (&rest[..length.into()], u32::from_le_bytes(team));
            Entry { place: place_of(&places[at]), team, player, tag: tag_of(hasher.hash_one(player)) }
        });
        drop(self);
        Ranks { index: index_of(&tree, len, &hasher), tree, hasher, len }
    }
}

impl Ranks {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn find(&self, player: &[u8]) -> Option<Spot> {
        let hash = self.hasher.hash_one(player);
        self.index
            .leaves(hash)
            .find_map(|leaf| Some(Spot { leaf, at: self.tree.leaf(leaf).find(player, tag_of(hash))? }))
    }

    #[inline]
    pub(super) fn get(&self, spot: Spot) -> Entry<'_> {
        self.tree.leaf(spot.leaf).get(spot.at)
    }

    /// How many players come before this one.
    #[inline]
    pub(super) fn position(&self, spot: Spot) -> usize {
        self.tree.position(spot)
    }

    /// Gives a player a place and a team. `old` is what `find` says of the player.
    pub(super) fn put(&mut self, player: &[u8], old: Option<Spot>, place: Place, team: u32) {
        let hash = self.hasher.hash_one(player);
        old.inspect(|old| self.tree.remove(*old));
        let leaf = self.tree.insert(Entry { place, team, player, tag: tag_of(hash) });
        match old {
            Some(old) => self.index.relocate(hash, old.leaf, leaf),
            None => {
                self.index.insert(hash, leaf);
                self.len += 1;
            }
        }
        // A leaf that has gained can only split, which leaves the old leaf its number.
        if old.is_none_or(|old| old.leaf != leaf) {
            self.rebalance(leaf);
            old.inspect(|old| self.rebalance(old.leaf));
        }
    }

    pub(super) fn remove(&mut self, spot: Spot) {
        self.index.remove(self.hasher.hash_one(self.get(spot).player), spot.leaf);
        self.tree.remove(spot);
        self.len -= 1;
        self.rebalance(spot.leaf);
    }

    /// Shows `visit` up to `count` entries in order, from position `start`.
    #[inline]
    pub(super) fn visit(&self, start: usize, count: usize, mut visit: impl FnMut(Entry<'_>)) {
        let (mut next, end) = (start, start.saturating_add(count).min(self.len));
        while next < end {
            let spot = self.tree.spot_at(next);
            let leaf = self.tree.leaf(spot.leaf);
            (spot.at..leaf.len()).take(end - next).for_each(|at| visit(leaf.get(at)));
            next += leaf.len() - spot.at;
        }
    }

    /// Touches the leaves of these players and of these places in tight loops, so that their cache misses overlap.
    pub(super) fn prefetch<'a>(
        &self,
        players: impl Iterator<Item = &'a [u8]>,
        places: impl Iterator<Item = Place>,
    ) {
        if self.len >= CACHED_ROWS {
            let hashes = Vec::from_iter(players.map(|player| self.hasher.hash_one(player)));
            hashes.iter().for_each(|hash| self.index.touch(*hash));
            let mut leaves = Vec::with_capacity(2 * hashes.len());
            leaves.extend(hashes.into_iter().filter_map(|hash| self.index.leaves(hash).next()));
            leaves.extend(places.map(|place| self.tree.leaf_for(place)));
            let leaves = Vec::from_iter(leaves.into_iter().map(|leaf| self.tree.leaf(leaf)));
            leaves.into_iter().for_each(|leaf| leaf.touch());
        }
    }

    #[inline]
    fn rebalance(&mut self, leaf: u32) {
        let Self { tree, index, hasher, len } = self;
        tree.rebalance(leaf, |player, from, to| index.relocate(hasher.hash_one(player), from, to));
        if !index.suits(*len) {
            *index = index_of(tree, *len, hasher);
        }
    }
}

#[inline]
fn tag_of(hash: u64) -> u8 {
    (hash >> 32) as u8
}

fn index_of(tree: &Tree, len: usize, hasher: &RandomState) -> Index {
    // A new leaf takes a number that was used before, or else the next one.
    let mut index = Index::new(len, |players| tree.leaves.capacity().max(players / NARROW + 2));
    let mut hashes = Vec::new();
    for (number, leaf) in &tree.leaves {
        hashes.extend(leaf.entries().map(|entry| hasher.hash_one(entry.player)));
        hashes.iter().for_each(|hash| index.touch(*hash));
        hashes.drain(..).for_each(|hash| index.insert(hash, number as u32));
    }
    index
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Places, teams and ids of every width. Each seed has its own pattern of places.
    fn random_entry(rng: &mut fastrand::Rng, seed: u64, step: u64) -> (Place, u32, Vec<u8>) {
        let key = [rng.i64(..) >> rng.u32(..64), step.cast_signed(), -step.cast_signed(), 0][seed as usize];
        let player = format!("{step}{}", "ж".repeat(if rng.u8(..50) == 0 { rng.usize(..60) } else { 0 }));
        (
            Place::new(key, step << (8 * rng.u32(..3) * rng.u32(..4)) | step),
            rng.u32(..) >> rng.u32(..32),
            player.into(),
        )
    }

    #[test]
    fn it_agrees_with_a_sorted_list_while_it_grows_three_levels_deep_and_empties() {
        for seed in 0..4 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let built = [0, 1, 57, 3200][seed as usize];
            let mut sorted = Vec::from_iter((0..built).map(|step| random_entry(&mut rng, seed, step)));
            let mut unsorted = Unsorted::default();
            sorted.iter().for_each(|(place, team, player)| unsorted.push(player, *place, *team));
            sorted.sort();
            let (mut ranks, mut deepest) = (unsorted.sort(), 0);
            for step in built.. {
                let (growing, kind) = (step < 14_000, rng.u8(..10));
                let (place, team, mut player) = random_entry(&mut rng, seed, step);
                let adds = kind < if growing { 6 } else { 1 };
                if !adds && !sorted.is_empty() {
                    player = sorted.remove(rng.usize(..sorted.len())).2;
                } else if !adds && !growing {
                    break;
                }
                match ranks.find(&player) {
                    Some(spot) if kind >= if growing { 9 } else { 3 } => ranks.remove(spot),
                    old if sorted.binary_search_by_key(&place, |entry| entry.0).is_err() => {
                        ranks.put(&player, old, place, team);
                        sorted.insert(sorted.partition_point(|entry| entry.0 < place), (place, team, player));
                    }
                    old => old.into_iter().for_each(|spot| ranks.remove(spot)),
                }
                let (start, count, mut seen) = (rng.usize(..sorted.len() + 3), rng.usize(..40), Vec::new());
                ranks
                    .visit(start, count, |entry| seen.push((entry.place, entry.team, entry.player.to_vec())));
                assert!(seen.iter().eq(sorted.iter().skip(start).take(count)), "seed {seed}, step {step}");
                for (position, (.., player)) in (start..).zip(seen.iter().take(3)) {
                    assert_eq!(ranks.find(player).map(|spot| ranks.position(spot)), Some(position));
                }
                if step % 200 == 0 {
                    assert_eq!(ranks.len(), sorted.len());
                    deepest = deepest.max(ranks.tree.check());
                }
            }
            assert_eq!((deepest, ranks.tree.check(), ranks.len()), (3, 2, 0));
        }
    }

    #[test]
    fn players_with_one_place_are_all_kept() {
        let (mut ranks, players) =
            (Unsorted::default().sort(), Vec::from_iter((0..500).map(|n| n.to_string())));
        players
            .iter()
            .for_each(|player| ranks.put(player.as_bytes(), None, Place::new(i64::MIN, u64::MAX), 0));
        players.iter().for_each(|player| ranks.remove(ranks.find(player.as_bytes()).unwrap()));
        assert_eq!((ranks.len(), ranks.tree.check()), (0, 2));
    }
}
