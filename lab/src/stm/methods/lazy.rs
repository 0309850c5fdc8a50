//! Many locks with a redo log and lazy conflicts (as in TL2, Dice, Shalev and Shavit, 2006).
//!
//! **Algorithm.** A write goes to a private log, where later reads look first. Only the commit takes the
//! [versioned locks](super::versions), and copies the log out. Locks are held briefly and an abort has
//! nothing to undo, but a doomed writer may run to its end before it learns.

use smallvec::SmallVec;

use super::versions::Versions;
use crate::stm::memory::{Attempt, Var};
use crate::sync::atomic::AtomicU64;

pub(in crate::stm) struct Lazy<'t> {
    /// Searched from end to end, which suits the few writes that the structures make.
    redo: SmallVec<[(&'t Var, u64); 8]>,
    versions: Versions<'t>,
}

impl<'t> Lazy<'t> {
    #[inline]
    pub(super) fn begin(clock: &'t AtomicU64) -> Self {
        Self { redo: SmallVec::new(), versions: Versions::begin(clock, false) }
    }

    #[inline]
    pub(super) fn load(&mut self, var: &'t Var) -> Attempt<u64> {
        match self.redo.iter().rfind(|(written, _)| std::ptr::eq(*written, var)) {
            Some(&(_, value)) => Ok(value),
            None => self.versions.read(var),
        }
    }

    pub(super) fn store(&mut self, var: &'t Var, value: u64) -> Attempt<()> {
        self.redo.push((var, value));
        Ok(())
    }

    pub(super) fn commit(&mut self) -> Attempt<()> {
        for &(var, _) in &self.redo {
            self.versions.lock(var, true)?;
        }
        self.versions.commit(|| self.redo.iter().for_each(|&(var, value)| var.poke(value)))
    }
}
