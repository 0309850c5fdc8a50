//! The five ways to make a transaction atomic.
//!
//! Each has `begin`, `load`, `store` and `commit`, and undoes an uncommitted attempt when it is dropped.

mod eager;
mod global_lock;
mod lazy;
mod serial;
mod undo;
mod versions;

use crossbeam_utils::CachePadded;

use super::memory::{Attempt, Var};
use crate::sync::atomic::AtomicU64;
use eager::Eager;
use global_lock::GlobalLock;
use lazy::Lazy;
use serial::{Gate, Serial};

/// How transactions are kept apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// One versioned lock. Readers run together; a writer writes in place and aborts them all.
    GlobalLock,
    /// A versioned lock for each variable, taken at the write. Writes go in place, with an undo log.
    Eager,
    /// A versioned lock for each variable, taken at the commit. Writes wait in a redo log.
    Lazy,
    /// One transaction at a time, with an undo log.
    Serial,
    /// One transaction at a time, with no log: it cannot be undone.
    SerialIrrevocable,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] =
        &[Self::GlobalLock, Self::Eager, Self::Lazy, Self::Serial, Self::SerialIrrevocable];
}

/// What the transactions of one STM share.
pub(super) struct Shared {
    /// Moves on with each transaction that writes. The serial methods do without.
    clock: CachePadded<AtomicU64>,
    /// Held by a transaction that must not abort.
    gate: Gate,
}

impl Shared {
    pub(super) fn new() -> Self {
        Self { clock: CachePadded::new(AtomicU64::new(0)), gate: Gate::new(()) }
    }
}

/// A running attempt, under one of the methods.
pub(super) enum Engine<'t> {
    GlobalLock(GlobalLock<'t>),
    Eager(Eager<'t>),
    Lazy(Lazy<'t>),
    Serial(Serial<'t>),
}

macro_rules! dispatch {
    ($engine:ident.$($call:tt)*) => {
        match $engine {
            Engine::GlobalLock(engine) => engine.$($call)*,
            Engine::Eager(engine) => engine.$($call)*,
            Engine::Lazy(engine) => engine.$($call)*,
            Engine::Serial(engine) => engine.$($call)*,
        }
    };
}

impl<'t> Engine<'t> {
    /// An attempt that will `insist` cannot abort.
    #[inline]
    pub(super) fn begin(method: Method, shared: &'t Shared, insist: bool) -> Self {
        match method {
            Method::GlobalLock => Self::GlobalLock(GlobalLock::begin(&shared.clock, insist)),
            Method::Eager | Method::Lazy if insist => Self::Eager(Eager::insist(&shared.clock, &shared.gate)),
            Method::Eager => Self::Eager(Eager::begin(&shared.clock)),
            Method::Lazy => Self::Lazy(Lazy::begin(&shared.clock)),
            Method::Serial => Self::Serial(Serial::begin(&shared.gate)),
            Method::SerialIrrevocable => Self::Serial(Serial::irrevocable(&shared.gate)),
        }
    }

    #[inline]
    pub(super) fn load(&mut self, var: &'t Var) -> Attempt<u64> {
        dispatch!(self.load(var))
    }

    pub(super) fn store(&mut self, var: &'t Var, value: u64) -> Attempt<()> {
        dispatch!(self.store(var, value))
    }

    pub(super) fn commit(&mut self) -> Attempt<()> {
        dispatch!(self.commit())
    }

    pub(super) fn can_undo(&self) -> bool {
        !matches!(self, Self::Serial(serial) if serial.is_irrevocable())
    }
}
