//! A red-black tree (Guibas and Sedgewick, 1978).
//!
//! **Invariants.** Keys are in order. The root is black, no red node has a red child, and every path down has
//! as many black nodes as any other. So no path is more than twice as long as another.
//!
//! **Algorithm.** Go down, change a leaf, and repair on the way back up. Each level tells the one above what is
//! still wrong. Repairs mostly stop within a level or two, so transactions seldom write near the root, which
//! every other one has read.

use super::Side::{self, Left, Right};
use super::{Keys, Map};
use crate::stm::memory::{Attempt, Direct, Memory, Ref, TPtr, Var};

const BLACK: u64 = 0;
const RED: u64 = 1;

pub(in crate::stm) struct RedBlackTree<T: 'static>(Tree<T>);

type Tree<T> = TPtr<Node<T>>;

struct Node<T> {
    /// Never changes, so it is read outside the transaction's books.
    key: u64,
    children: [Tree<T>; 2],
    colour: Var,
    value: TPtr<T>,
}

impl<'t, T> Ref<'t, Node<T>> {
    fn child(self, side: Side) -> &'t Tree<T> {
        &self.fields().children[side as usize]
    }

    fn side_of(self, key: u64) -> Side {
        if key < self.key { Left } else { Right }
    }

    fn colour(self, tx: &mut impl Memory<'t>) -> Attempt<u64> {
        self.fields().colour.get(tx)
    }

    fn paint(self, tx: &mut impl Memory<'t>, colour: u64) -> Attempt<()> {
        self.fields().colour.set(tx, colour)
    }
}

/// What an insert leaves for the level above.
enum Inserted {
    AlreadyThere,
    Balanced,
    /// The subtree's top has turned red.
    RedTop,
    /// The subtree's top is red, and so is its child on this side.
    TwoReds(Side),
}

/// What a removal leaves for the level above.
#[derive(PartialEq)]
enum Removed {
    NotThere,
    Balanced,
    /// Paths through the subtree have one black node too few.
    Short,
}

impl<T: 'static> Tree<T> {
    /// The top of a subtree that the invariants say is not empty.
    fn top<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<Ref<'t, Node<T>>> {
        Ok(self.get(tx)?.expect("a balanced tree has a node here"))
    }

    fn is_red<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<bool> {
        self.get(tx)?.map_or(Ok(false), |top| Ok(top.colour(tx)? == RED))
    }

    /// Moves the top down to `side`. Its child on the other side takes its place, and is returned.
    fn rotate<'t>(&'t self, tx: &mut impl Memory<'t>, side: Side) -> Attempt<Ref<'t, Node<T>>> {
        let sinking = self.top(tx)?;
        let rising = sinking.child(!side).top(tx)?;
        sinking.child(!side).copy_from(tx, rising.child(side))?;
        rising.child(side).set(tx, Some(sinking))?;
        self.set(tx, Some(rising))?;
        Ok(rising)
    }

    fn insert<'t>(
        &'t self,
        tx: &mut impl Memory<'t>,
        key: u64,
        value: Option<Ref<'t, T>>,
    ) -> Attempt<Inserted> {
        let Some(node) = self.get(tx)? else {
            let children = [TPtr::new(None), TPtr::new(None)];
            let leaf = tx.allocate(Node { key, children, colour: Var::new(RED), value: TPtr::new(value) });
            self.set(tx, Some(leaf))?;
            return Ok(Inserted::RedTop);
        };
        if key == node.key {
            return Ok(Inserted::AlreadyThere);
        }
        let side = node.side_of(key);
        Ok(match node.child(side).insert(tx, key, value)? {
            Inserted::RedTop if node.colour(tx)? == RED => Inserted::TwoReds(side),
            Inserted::RedTop => Inserted::Balanced,
            // Both children are red: they take this node's black, and the red moves up.
            Inserted::TwoReds(_) if node.child(!side).is_red(tx)? => {
                node.child(Left).top(tx)?.paint(tx, BLACK)?;
                node.child(Right).top(tx)?.paint(tx, BLACK)?;
                node.paint(tx, RED)?;
                Inserted::RedTop
            }
            // Of this node and the two reds, the middle key goes on top, black, with the others red below it.
            Inserted::TwoReds(lower) => {
                if lower != side {
                    node.child(side).rotate(tx, side)?;
                }
                self.rotate(tx, !side)?.paint(tx, BLACK)?;
                node.paint(tx, RED)?;
                Inserted::Balanced
            }
            settled => settled,
        })
    }

    fn remove<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<Removed> {
        let Some(node) = self.get(tx)? else { return Ok(Removed::NotThere) };
        if key != node.key {
            let side = node.side_of(key);
            let below = node.child(side).remove(tx, key)?;
            return self.rebalance(tx, side, below);
        }
        let removed = if node.child(Left).get(tx)?.is_none() || node.child(Right).get(tx)?.is_none() {
            self.splice_top(tx)?
        } else {
            // The next key takes the node's place and colour.
            let (heir, below) = node.child(Right).take_least(tx)?;
            heir.child(Left).copy_from(tx, node.child(Left))?;
            heir.child(Right).copy_from(tx, node.child(Right))?;
            let colour = node.colour(tx)?;
            heir.paint(tx, colour)?;
            self.set(tx, Some(heir))?;
            self.rebalance(tx, Right, below)?
        };
        // SAFETY: `self` was the only link to the node, and leads elsewhere now.
        unsafe { tx.free(node) };
        Ok(removed)
    }

    fn take_least<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<(Ref<'t, Node<T>>, Removed)> {
        let node = self.top(tx)?;
        if node.child(Left).get(tx)?.is_none() {
            return Ok((node, self.splice_top(tx)?));
        }
        let (least, below) = node.child(Left).take_least(tx)?;
        Ok((least, self.rebalance(tx, Left, below)?))
    }

    /// Takes out a top that has at most one child. Such a child is a red leaf under a black top.
    fn splice_top<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<Removed> {
        let node = self.top(tx)?;
        let child = node.child(Left).get(tx)?.or(node.child(Right).get(tx)?);
        self.set(tx, child)?;
        match child {
            Some(child) => child.paint(tx, BLACK)?,
            None if node.colour(tx)? == BLACK => return Ok(Removed::Short),
            None => {}
        }
        Ok(Removed::Balanced)
    }

    /// Makes up for a black node that the subtree on `side` has lost, if it has.
    fn rebalance<'t>(&'t self, tx: &mut impl Memory<'t>, side: Side, below: Removed) -> Attempt<Removed> {
        if below != Removed::Short {
            return Ok(below);
        }
        let parent = self.top(tx)?;
        let (sibling, colour) = (parent.child(!side).top(tx)?, parent.colour(tx)?);

        // A red sibling: rotate it up, so that the short side has a black one.
        if sibling.colour(tx)? == RED {
            self.rotate(tx, side)?.paint(tx, BLACK)?;
            parent.paint(tx, RED)?;
            return sibling.child(side).rebalance(tx, side, Removed::Short);
        }
        if !sibling.child(!side).is_red(tx)? {
            // No red nephew to borrow: shorten the sibling's side too. A red parent can pay for both.
            if !sibling.child(side).is_red(tx)? {
                sibling.paint(tx, RED)?;
                parent.paint(tx, BLACK)?;
                return Ok(if colour == RED { Removed::Balanced } else { Removed::Short });
            }
            parent.child(!side).rotate(tx, !side)?;
        }
        // A red nephew: the parent sinks to the short side, and the nephew's red pays for its black.
        let top = self.rotate(tx, side)?;
        top.paint(tx, colour)?;
        top.child(!side).top(tx)?.paint(tx, BLACK)?;
        parent.paint(tx, BLACK)?;
        Ok(Removed::Balanced)
    }

    /// Appends the keys in order, checks the colours, and returns the black nodes on each path down.
    fn audit<'t>(&'t self, tx: &mut impl Memory<'t>, red_above: bool, keys: &mut Vec<u64>) -> Attempt<u32> {
        let Some(node) = self.get(tx)? else { return Ok(0) };
        let red = node.colour(tx)? == RED;
        assert!(!(red && red_above), "{} is red, and is the root or has a red parent", node.key);
        let left = node.child(Left).audit(tx, red, keys)?;
        keys.push(node.key);
        assert_eq!(left, node.child(Right).audit(tx, red, keys)?, "black heights differ below {}", node.key);
        Ok(left + u32::from(!red))
    }

    /// # Safety
    ///
    /// The subtree is not used again.
    unsafe fn free_all(&self) {
        if let Some(node) = Direct::run(|direct| self.get(direct)) {
            // SAFETY: the caller's promise covers the node and all below it.
            unsafe {
                node.children.iter().for_each(|child| child.free_all());
                Direct.free(node);
            }
        }
    }
}

impl<T> Map<T> for RedBlackTree<T> {
    fn find<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<Option<&'t TPtr<T>>> {
        let mut tree = &self.0;
        while let Some(node) = tree.get(tx)? {
            if key == node.key {
                return Ok(Some(&node.fields().value));
            }
            tree = node.child(node.side_of(key));
        }
        Ok(None)
    }

    fn add<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64, value: Option<Ref<'t, T>>) -> Attempt<bool> {
        let inserted = self.0.insert(tx, key, value)?;
        if let Inserted::RedTop = inserted {
            self.0.top(tx)?.paint(tx, BLACK)?;
        }
        Ok(!matches!(inserted, Inserted::AlreadyThere))
    }
}

impl<T> Keys for RedBlackTree<T> {
    fn contains<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool> {
        Ok(self.find(tx, key)?.is_some())
    }

    fn insert<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool> {
        self.add(tx, key, None)
    }

    fn remove<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool> {
        Ok(self.0.remove(tx, key)? != Removed::NotThere)
    }

    fn audit<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<Vec<u64>> {
        let mut keys = Vec::new();
        self.0.audit(tx, true, &mut keys)?;
        assert!(keys.is_sorted_by(|a, b| a < b), "the keys are out of order");
        Ok(keys)
    }
}

impl<T> Default for RedBlackTree<T> {
    fn default() -> Self {
        Self(TPtr::new(None))
    }
}

impl<T> Drop for RedBlackTree<T> {
    fn drop(&mut self) {
        // SAFETY: the tree is being dropped.
        unsafe { self.0.free_all() };
    }
}
