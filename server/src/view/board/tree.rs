//! The shape of a B+ tree whose branches count the entries under each child.
//!
//! It finds an entry's position, and the entry at a position, in O(log n). Wide nodes keep a million entries four
//! levels deep. Every node knows its parent, so an entry is counted or removed with no comparison of places.

use slab::Slab;

use super::leaf::{Entry, Leaf, Place};

/// The most entries in a leaf, and the most children in a branch.
const WIDTH: usize = 64;
/// A node narrower than this merges with a neighbour, if it has one.
pub(super) const NARROW: usize = WIDTH / 4;
/// How wide nodes are made when a whole tree is built at once.
const BUILT: usize = 56;
const NO_PARENT: u32 = u32::MAX;

/// Where an entry lies, until the tree next changes.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub(super) leaf: u32,
    pub(super) at: usize,
}

pub(super) struct Tree {
    pub(super) leaves: Slab<Leaf>,
    branches: Slab<Branch>,
    /// Always a branch. Only it may have a single child, and then a leaf.
    root: u32,
}

struct Branch {
    parent: u32,
    holds_leaves: bool,
    children: Vec<u32>,
    counts: Vec<u32>,
    /// No place under child `i` is below `bounds[i]` or above `bounds[i + 1]`. The first child has no lower bound.
    bounds: Vec<Place>,
}

/// A node, as its parent knows it.
#[derive(Clone, Copy)]
struct Child {
    node: u32,
    count: u32,
    bound: Place,
}

impl Tree {
    /// Builds a tree of `len` entries, which `entry` gives in order.
    pub(super) fn build<'a>(len: usize, entry: impl Fn(usize) -> Entry<'a>) -> Self {
        let mut tree =
            Self { leaves: Slab::with_capacity(len.div_ceil(BUILT)), branches: Slab::new(), root: 0 };
        let (mut level, mut entries) = (Vec::new(), Vec::new());
        for part in even_parts(len) {
            entries.clear();
            entries.extend(part.map(&entry));
            level.push(tree.add_leaf(&entries, NO_PARENT));
        }
        let mut holds_leaves = true;
        while holds_leaves || level.len() > 1 {
            level = even_parts(level.len())
                .map(|part| tree.add_branch(&level[part], holds_leaves, NO_PARENT))
                .collect();
            holds_leaves = false;
        }
        tree.root = level[0].node;
        tree
    }

    #[inline]
    pub(super) fn leaf(&self, leaf: u32) -> &Leaf {
        &self.leaves[leaf as usize]
    }

    /// The leaf in which an entry with this place belongs.
    #[inline]
    pub(super) fn leaf_for(&self, place: Place) -> u32 {
        let mut branch = self.branch(self.root);
        loop {
            let child = branch.children[branch.bounds[1..].partition_point(|bound| *bound <= place)];
            if branch.holds_leaves {
                return child;
            }
            branch = self.branch(child);
        }
    }

    /// Adds an entry, and returns its leaf. Call `rebalance` on that next.
    pub(super) fn insert(&mut self, entry: Entry<'_>) -> u32 {
        let leaf = self.leaf_for(entry.place);
        self.leaves[leaf as usize].insert(entry);
        self.recount(leaf, 1);
        leaf
    }

    /// Takes an entry out. Call `rebalance` on its leaf next.
    pub(super) fn remove(&mut self, Spot { leaf, at }: Spot) {
        self.leaves[leaf as usize].remove(at);
        self.recount(leaf, -1);
    }

    /// Splits or merges a leaf that needs it. `moved` learns of each player that goes from one leaf to another.
    #[inline]
    pub(super) fn rebalance(&mut self, leaf: u32, moved: impl FnMut(&[u8], u32, u32)) {
        if !(NARROW..=WIDTH).contains(&self.leaf(leaf).len()) {
            self.regroup_leaves(leaf, moved);
        }
    }

    /// How many entries come before this one.
    pub(super) fn position(&self, spot: Spot) -> usize {
        let (mut child, mut parent, mut before) = (spot.leaf, self.leaf(spot.leaf).parent, spot.at);
        while parent != NO_PARENT {
            let branch = self.branch(parent);
            before += branch.counts[..branch.index_of(child)].iter().sum::<u32>() as usize;
            (child, parent) = (parent, branch.parent);
        }
        before
    }

    /// The entry at a position, which must exist.
    pub(super) fn spot_at(&self, mut position: usize) -> Spot {
        let mut branch = self.branch(self.root);
        loop {
            let mut at = 0;
            while position >= branch.counts[at] as usize {
                position -= branch.counts[at] as usize;
                at += 1;
            }
            if branch.holds_leaves {
                return Spot { leaf: branch.children[at], at: position };
            }
            branch = self.branch(branch.children[at]);
        }
    }

    #[inline]
    fn branch(&self, branch: u32) -> &Branch {
        &self.branches[branch as usize]
    }

    #[inline]
    fn recount(&mut self, leaf: u32, by: i32) {
        let (mut child, mut parent) = (leaf, self.leaf(leaf).parent);
        while parent != NO_PARENT {
            let branch = &mut self.branches[parent as usize];
            let at = branch.index_of(child);
            branch.counts[at] = branch.counts[at].wrapping_add_signed(by);
            (child, parent) = (parent, branch.parent);
        }
    }

    fn regroup_leaves(&mut self, leaf: u32, mut moved: impl FnMut(&[u8], u32, u32)) {
        let parent = self.leaf(leaf).parent;
        let Some(group) = self.branch(parent).group_of(leaf, self.leaf(leaf).len()) else { return };
        let numbers = self.branch(parent).children[group.clone()].to_vec();
        // The slab hands out the last freed number first, so most entries keep their leaf's.
        let mut old =
            Vec::from_iter(numbers.iter().rev().map(|&leaf| (leaf, self.leaves.remove(leaf as usize))));
        old.reverse();
        let entries = Vec::from_iter(old.iter().flat_map(|(_, leaf)| leaf.entries()));
        let mut sources = old.iter().flat_map(|(number, leaf)| std::iter::repeat_n(*number, leaf.len()));
        let mut children = Vec::new();
        for part in halves(&entries) {
            let child = self.add_leaf(part, parent);
            part.iter().zip(&mut sources).for_each(|(entry, from)| moved(entry.player, from, child.node));
            children.push(child);
        }
        self.replace_children(parent, group, &children);
    }

    /// Puts regrouped nodes in place of some of a branch's children, and then rebalances the branch.
    fn replace_children(&mut self, number: u32, group: std::ops::Range<usize>, children: &[Child]) {
        let branch = &mut self.branches[number as usize];
        branch.children.splice(group.clone(), children.iter().map(|child| child.node));
        branch.counts.splice(group.clone(), children.iter().map(|child| child.count));
        branch.bounds.splice(group.start + 1..group.end, children[1..].iter().map(|child| child.bound));
        let (width, parent, holds_leaves) = (branch.children.len(), branch.parent, branch.holds_leaves);
        if parent == NO_PARENT && width == 1 && !holds_leaves {
            self.root = self.branches.remove(number as usize).children[0];
            self.branches[self.root as usize].parent = NO_PARENT;
        } else if parent == NO_PARENT && width > WIDTH {
            let old_root = Child { node: number, count: 0, bound: Place::LAST };
            self.root = self.add_branch(&[old_root], false, NO_PARENT).node;
            self.regroup_branches(number);
        } else if parent != NO_PARENT && !(NARROW..=WIDTH).contains(&width) {
            self.regroup_branches(number);
        }
    }

    fn regroup_branches(&mut self, number: u32) {
        let Branch { parent, holds_leaves, ref children, .. } = *self.branch(number);
        let Some(group) = self.branch(parent).group_of(number, children.len()) else { return };
        let mut grandchildren = Vec::new();
        for at in group.clone() {
            let (node, bound) = (self.branch(parent).children[at], self.branch(parent).bounds[at]);
            let Branch { children, counts, mut bounds, .. } = self.branches.remove(node as usize);
            bounds[0] = bound;
            let all = children.into_iter().zip(counts).zip(bounds);
            grandchildren.extend(all.map(|((node, count), bound)| Child { node, count, bound }));
        }
        let children =
            Vec::from_iter(halves(&grandchildren).map(|part| self.add_branch(part, holds_leaves, parent)));
        self.replace_children(parent, group, &children);
    }

    fn add_leaf(&mut self, entries: &[Entry<'_>], parent: u32) -> Child {
        let node = self.leaves.insert(Leaf::new(entries, parent)) as u32;
        Child {
            node,
            count: entries.len() as u32,
            bound: entries.first().map_or(Place::LAST, |first| first.place),
        }
    }

    fn add_branch(&mut self, children: &[Child], holds_leaves: bool, parent: u32) -> Child {
        let node = self.branches.insert(Branch {
            parent,
            holds_leaves,
            children: children.iter().map(|child| child.node).collect(),
            counts: children.iter().map(|child| child.count).collect(),
            bounds: children.iter().map(|child| child.bound).collect(),
        }) as u32;
        for child in children.iter().map(|child| child.node as usize) {
            *if holds_leaves { &mut self.leaves[child].parent } else { &mut self.branches[child].parent } =
                node;
        }
        Child { node, count: children.iter().map(|child| child.count).sum(), bound: children[0].bound }
    }
}

impl Branch {
    /// It reads every child and takes no branch, which the compiler turns into a few vector instructions.
    #[inline]
    fn index_of(&self, child: u32) -> usize {
        self.children.iter().zip(0_u32..).map(|(other, at)| if *other == child { at } else { 0 }).sum::<u32>()
            as usize
    }

    /// The children to regroup for one of this width: itself if it is too wide, and else it and a neighbour.
    fn group_of(&self, child: u32, width: usize) -> Option<std::ops::Range<usize>> {
        let at = self.index_of(child);
        let pair = at.saturating_sub(1)..at.max(1) + 1;
        if width > WIDTH { Some(at..at + 1) } else { (self.children.len() > 1).then_some(pair) }
    }
}

/// All of `items` if they fit in one node, and else their halves.
fn halves<T>(items: &[T]) -> impl Iterator<Item = &[T]> {
    items.chunks(if items.len() > WIDTH { items.len().div_ceil(2) } else { WIDTH })
}

/// Cuts `0..len` into at least one part, all nearly equal and none over `BUILT`.
fn even_parts(len: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let parts = len.div_ceil(BUILT).max(1);
    let start = move |part: usize| part * (len / parts) + part.min(len % parts);
    (0..parts).map(move |part| start(part)..start(part + 1))
}

#[cfg(test)]
impl Tree {
    /// Checks widths, counts and parents, and returns the depth.
    pub(super) fn check(&self) -> usize {
        fn count(tree: &Tree, number: u32, depth: usize, depths: &mut Vec<usize>) -> u32 {
            let branch = tree.branch(number);
            assert!(
                branch.children.len() <= WIDTH && (number == tree.root || branch.children.len() >= NARROW)
            );
            for (&child, &counted) in branch.children.iter().zip(&branch.counts) {
                if branch.holds_leaves {
                    let leaf = tree.leaf(child);
                    assert!(leaf.len() <= WIDTH && (leaf.len() >= NARROW || tree.leaves.len() == 1));
                    assert_eq!((leaf.parent, leaf.len() as u32), (number, counted));
                    depths.push(depth + 1);
                } else {
                    assert_eq!(
                        (tree.branch(child).parent, count(tree, child, depth + 1, depths)),
                        (number, counted)
                    );
                }
            }
            branch.counts.iter().sum()
        }
        let mut depths = Vec::new();
        count(self, self.root, 1, &mut depths);
        assert!(depths.len() == self.leaves.len() && depths.iter().all(|depth| *depth == depths[0]));
        depths[0]
    }
}
