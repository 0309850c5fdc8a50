//! Many locks with write-through: an undo log and eager conflicts (as in TinySTM, Felber and others, 2008).
//!
//! **Algorithm.** A write takes the variable's [versioned lock](super::versions) at once, and goes in place.
//! A conflict shows early, a commit has nothing to copy, and a read never searches a log. In return an abort
//! has work to do, and locks are held for as long as the body runs.
//!
//! A transaction that *insists* locks what it reads as well. That is two-phase locking, which cannot abort.

use super::serial::{Gate, Turn, take_turn};
use super::undo::UndoLog;
use super::versions::Versions;
use crate::stm::memory::{Attempt, Var};
use crate::sync::atomic::AtomicU64;

pub(in crate::stm) struct Eager<'t> {
    undo: UndoLog<'t>,
    versions: Versions<'t>,
    insisting: Option<Turn<'t>>,
}

impl<'t> Eager<'t> {
    #[inline]
    pub(super) fn begin(clock: &'t AtomicU64) -> Self {
        Self { undo: UndoLog::default(), versions: Versions::begin(clock, false), insisting: None }
    }

    pub(super) fn insist(clock: &'t AtomicU64, gate: &'t Gate) -> Self {
        let insisting = Some(take_turn(gate));
        Self { undo: UndoLog::default(), versions: Versions::begin(clock, true), insisting }
    }

    #[inline]
    pub(super) fn load(&mut self, var: &'t Var) -> Attempt<u64> {
        if self.insisting.is_some() {
            self.versions.lock(var, false)?;
        }
        self.versions.read(var)
    }

    pub(super) fn store(&mut self, var: &'t Var, value: u64) -> Attempt<()> {
        self.versions.lock(var, true)?;
        self.undo.write(var, value);
        Ok(())
    }

    pub(super) fn commit(&mut self) -> Attempt<()> {
        self.versions.commit(|| self.undo.keep_writes())
    }
}
