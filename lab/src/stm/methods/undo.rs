//! Writes in place that can be taken back.

use smallvec::SmallVec;

use crate::stm::memory::Var;

/// Restores the old values when it is dropped. Its owner drops it before it lets go of its locks.
#[derive(Default)]
pub(super) struct UndoLog<'t>(SmallVec<[(&'t Var, u64); 8]>);

impl<'t> UndoLog<'t> {
    /// The caller holds the lock that covers `var`.
    pub(super) fn write(&mut self, var: &'t Var, value: u64) {
        self.0.push((var, var.peek()));
        var.poke(value);
    }

    pub(super) fn keep_writes(&mut self) {
        self.0.clear();
    }
}

impl Drop for UndoLog<'_> {
    fn drop(&mut self) {
        // Newest first, so that a variable written twice ends with its first value.
        self.0.iter().rev().for_each(|&(var, old)| var.poke(old));
    }
}
