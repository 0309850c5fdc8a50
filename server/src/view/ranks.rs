//! An ordered set that also finds a key's position, and the key at a position, in O(log n).
//!
//! It is a B+ tree whose branches count the keys under each child. Wide nodes keep a million keys four
//! levels deep, and make a page of the ranking a walk along one or two leaves.

use std::hint::black_box;

const CACHE_LINE: usize = 64;
/// The most keys in a leaf, and the most children in a branch.
const WIDTH: usize = 64;
/// A node narrower than this merges with a neighbour.
const NARROW: usize = WIDTH / 4;

pub(super) struct Ranks<K> {
    root: Node<K>,
    len: usize,
}

enum Node<K> {
    Leaf(Vec<K>),
    Branch(Box<Branch<K>>),
}

struct Branch<K> {
    /// `bounds[i]` is above every key of child `i`, and at or below every key of child `i + 1`.
    bounds: Vec<K>,
    counts: Vec<u32>,
    children: Vec<Node<K>>,
}

impl<K> Default for Ranks<K> {
    fn default() -> Self {
        Self { root: Node::Leaf(Vec::new()), len: 0 }
    }
}

impl<K: Ord + Copy> Ranks<K> {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Adds a key that is not in the set.
    pub(super) fn insert(&mut self, key: K) {
        self.len += 1;
        self.root.insert(key);
        if self.root.width() > WIDTH {
            let children = vec![std::mem::replace(&mut self.root, Node::Leaf(Vec::new()))];
            let mut root = Branch { bounds: Vec::new(), counts: vec![self.len as u32], children };
            root.split_child(0);
            self.root = Node::Branch(Box::new(root));
        }
    }

    /// Takes out a key that is in the set.
    pub(super) fn remove(&mut self, key: K) {
        self.len -= 1;
        self.root.remove(key);
        if let Node::Branch(branch) = &mut self.root
            && branch.children.len() == 1
        {
            self.root = branch.children.remove(0);
        }
    }

    /// Touches the leaves of these keys in one tight loop, so that their cache misses overlap.
    pub(super) fn prefetch(&self, keys: impl Iterator<Item = K>) {
        let leaf_of = |key| {
            let mut node = &self.root;
            loop {
                match node {
                    Node::Leaf(keys) => return &keys[..],
                    Node::Branch(branch) => node = &branch.children[branch.child_for(key)],
                }
            }
        };
        for leaf in Vec::from_iter(keys.map(leaf_of)) {
            leaf.iter().step_by(CACHE_LINE / size_of::<K>()).for_each(|key| _ = black_box(*key));
        }
    }

    /// How many keys are below `key`.
    pub(super) fn position(&self, key: K) -> usize {
        let (mut node, mut below) = (&self.root, 0);
        loop {
            match node {
                Node::Leaf(keys) => return below + count_while(keys, |other| other < key),
                Node::Branch(branch) => {
                    let at = branch.child_for(key);
                    below += branch.counts[..at].iter().sum::<u32>() as usize;
                    node = &branch.children[at];
                }
            }
        }
    }

    /// Shows `visit` up to `count` keys in order, from position `start`.
    pub(super) fn visit(&self, start: usize, count: usize, mut visit: impl FnMut(K)) {
        let (mut next, end) = (start, start.saturating_add(count).min(self.len));
        while next < end {
            let run = self.root.leaf_from(next);
            run.iter().take(end - next).copied().for_each(&mut visit);
            next += run.len();
        }
    }
}

impl<K: Ord + Copy> Node<K> {
    fn width(&self) -> usize {
        match self {
            Self::Leaf(keys) => keys.len(),
            Self::Branch(branch) => branch.children.len(),
        }
    }

    fn insert(&mut self, key: K) {
        match self {
            Self::Leaf(keys) => {
                // Growing by doubling would leave most leaves half empty.
                if keys.len() == keys.capacity() {
                    keys.reserve_exact(NARROW / 2);
                }
                keys.insert(count_while(keys, |other| other < key), key);
            }
            Self::Branch(branch) => {
                let at = branch.child_for(key);
                branch.counts[at] += 1;
                branch.children[at].insert(key);
                if branch.children[at].width() > WIDTH {
                    branch.split_child(at);
                }
            }
        }
    }

    fn remove(&mut self, key: K) {
        match self {
            Self::Leaf(keys) => drop(keys.remove(count_while(keys, |other| other < key))),
            Self::Branch(branch) => {
                let at = branch.child_for(key);
                branch.counts[at] -= 1;
                branch.children[at].remove(key);
                if branch.children[at].width() < NARROW {
                    branch.merge_children(at.saturating_sub(1));
                }
            }
        }
    }

    /// The rest of the leaf that holds the key at `position`, from that key on.
    fn leaf_from(&self, mut position: usize) -> &[K] {
        match self {
            Self::Leaf(keys) => &keys[position..],
            Self::Branch(branch) => {
                let mut at = 0;
                while position >= branch.counts[at] as usize {
                    position -= branch.counts[at] as usize;
                    at += 1;
                }
                branch.children[at].leaf_from(position)
            }
        }
    }
}

impl<K: Ord + Copy> Branch<K> {
    fn child_for(&self, key: K) -> usize {
        count_while(&self.bounds, |bound| bound <= key)
    }

    fn split_child(&mut self, at: usize) {
        let half = self.children[at].width() / 2;
        let (bound, count, right) = match &mut self.children[at] {
            Node::Leaf(keys) => {
                let right = keys.split_off(half);
                // A copy frees the whole block, where shrinking in place may keep it.
                *keys = keys.clone();
                (right[0], right.len() as u32, Node::Leaf(right))
            }
            Node::Branch(left) => {
                let (bounds, counts) = (left.bounds.split_off(half), left.counts.split_off(half));
                let right = Self { bounds, counts, children: left.children.split_off(half) };
                (left.bounds.remove(half - 1), right.counts.iter().sum(), Node::Branch(Box::new(right)))
            }
        };
        self.counts[at] -= count;
        self.bounds.insert(at, bound);
        self.counts.insert(at + 1, count);
        self.children.insert(at + 1, right);
    }

    /// Joins children `at` and `at + 1`, and parts them evenly again if that is too wide.
    fn merge_children(&mut self, at: usize) {
        let (bound, count) = (self.bounds.remove(at), self.counts.remove(at + 1));
        self.counts[at] += count;
        let right = self.children.remove(at + 1);
        match (&mut self.children[at], right) {
            (Node::Leaf(left), Node::Leaf(right)) => *left = [&left[..], &right[..]].concat(),
            (Node::Branch(left), Node::Branch(right)) => {
                left.bounds.push(bound);
                left.bounds.extend(right.bounds);
                left.counts.extend(right.counts);
                left.children.extend(right.children);
            }
            _ => unreachable!("every leaf is at the same depth"),
        }
        if self.children[at].width() > WIDTH {
            self.split_child(at);
        }
    }
}

/// How many of the sorted keys pass `test`. A binary search would wait for one cache miss after another; this
/// reads every eighth key at once, and then the eight that hold the answer.
#[inline]
fn count_while<K: Copy>(keys: &[K], test: impl Fn(K) -> bool) -> usize {
    let passed = 8 * keys.as_chunks::<8>().0.iter().filter(|chunk| test(chunk[7])).count();
    passed + keys[passed..].iter().take(7).filter(|key| test(**key)).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks widths and counts, and returns the depth and the number of keys.
    fn check(node: &Node<u32>, is_root: bool) -> (usize, u32) {
        assert!(node.width() <= WIDTH && (is_root || node.width() >= NARROW));
        let Node::Branch(branch) = node else { return (1, node.width() as u32) };
        let (depths, counts): (Vec<_>, Vec<_>) =
            branch.children.iter().map(|child| check(child, false)).unzip();
        assert_eq!(counts, branch.counts);
        assert!(depths.iter().all(|depth| *depth == depths[0]));
        (depths[0] + 1, counts.iter().sum())
    }

    #[test]
    fn it_agrees_with_a_sorted_list_while_it_grows_three_levels_deep_and_empties() {
        for seed in 0..3 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (mut ranks, mut sorted, mut deepest) = (Ranks::default(), Vec::new(), 0);
            for step in 0_u32.. {
                let growing = step < 12_000;
                if rng.u8(..10) < if growing { 8 } else { 2 } {
                    let key = [rng.u32(..), step, u32::MAX - step][seed as usize];
                    if let Err(at) = sorted.binary_search(&key) {
                        sorted.insert(at, key);
                        ranks.insert(key);
                    }
                } else if !sorted.is_empty() {
                    ranks.remove(sorted.remove(rng.usize(..sorted.len())));
                } else if !growing {
                    break;
                }
                let (start, count, mut seen) = (rng.usize(..sorted.len() + 3), rng.usize(..100), Vec::new());
                ranks.visit(start, count, |key| seen.push(key));
                assert!(seen.iter().eq(sorted.iter().skip(start).take(count)), "seed {seed}, step {step}");
                assert!(
                    seen.first().is_none_or(|key| ranks.position(*key) == start),
                    "seed {seed}, step {step}"
                );
                if step % 200 == 0 {
                    let (depth, len) = check(&ranks.root, true);
                    assert_eq!((len as usize, ranks.len()), (sorted.len(), sorted.len()));
                    deepest = deepest.max(depth);
                }
            }
            assert_eq!((deepest, check(&ranks.root, true)), (3, (1, 0)));
        }
    }
}
