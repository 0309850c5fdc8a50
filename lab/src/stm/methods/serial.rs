//! Serial, and serial irrevocable: one transaction at a time.
//!
//! **Algorithm.** Take a mutex, run, release it. There is no conflict, so nothing aborts. The serial method
//! still logs its writes, and so can undo a body that gives up by panicking. The irrevocable one logs nothing,
//! which is what a body needs if it does something that cannot be undone, such as I/O.
//!
//! **Linearization.** Any instant at which the mutex is held.

// The baselines' mutex, so that the experiment compares methods and not mutexes.
#[cfg(not(loom))]
use parking_lot::{Mutex, MutexGuard};

use super::undo::UndoLog;
use crate::stm::memory::{Attempt, Var};
#[cfg(loom)]
use crate::sync::{Mutex, MutexGuard};

pub(super) type Gate = Mutex<()>;
pub(super) type Turn<'t> = MutexGuard<'t, ()>;

pub(super) fn take_turn(gate: &Gate) -> Turn<'_> {
    #[cfg(not(loom))]
    return gate.lock();
    #[cfg(loom)]
    return crate::sync::lock(gate);
}

pub(in crate::stm) struct Serial<'t> {
    undo: Option<UndoLog<'t>>,
    _turn: Turn<'t>,
}

impl<'t> Serial<'t> {
    pub(super) fn begin(gate: &'t Gate) -> Self {
        Self { undo: Some(UndoLog::default()), _turn: take_turn(gate) }
    }

    pub(super) fn irrevocable(gate: &'t Gate) -> Self {
        Self { undo: None, _turn: take_turn(gate) }
    }

    pub(super) fn is_irrevocable(&self) -> bool {
        self.undo.is_none()
    }

    #[inline]
    pub(super) fn load(&mut self, var: &'t Var) -> Attempt<u64> {
        Ok(var.peek())
    }

    pub(super) fn store(&mut self, var: &'t Var, value: u64) -> Attempt<()> {
        match &mut self.undo {
            Some(undo) => undo.write(var, value),
            None => var.poke(value),
        }
        Ok(())
    }

    pub(super) fn commit(&mut self) -> Attempt<()> {
        self.undo.iter_mut().for_each(UndoLog::keep_writes);
        Ok(())
    }
}
