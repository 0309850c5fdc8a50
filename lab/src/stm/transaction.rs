//! The retry loop, and the memory that a transaction allocates and frees.
//!
//! **Algorithm.** Run the body. If it or its commit meets a conflict, undo it, back off and run it again.
//! After a few aborts, run it in a way that cannot abort, so that short transactions cannot undo a long one
//! for ever; it may still wait for a lock without bound. A body that panics is undone too, except by the irrevocable method.
//!
//! A node that one transaction frees may still be read by another that is doomed and does not know yet. So
//! transactions run pinned, and freed nodes wait for their epoch.
//!
//! **Progress.** Blocking, with every method: a thread that stalls while it holds a lock holds others up.

use crossbeam_epoch::Guard;
use scorewire_store::retries;

use super::memory::{Attempt, Memory, Ref, Var};
use super::methods::{Engine, Method, Shared};
use crate::sync::spin_until;

/// How often a transaction may abort before it insists.
pub(super) const PATIENCE: u32 = if cfg!(loom) { 1 } else { 8 };

pub(super) struct Stm {
    method: Method,
    shared: Shared,
}

impl Stm {
    pub(super) fn new(method: Method) -> Self {
        Self { method, shared: Shared::new() }
    }

    /// Runs `body` as one atomic step. It may run many times, and must have no effect but through `Tx`.
    #[inline]
    pub(super) fn atomically<'t, R>(
        &'t self,
        guard: &'t Guard,
        mut body: impl FnMut(&mut Tx<'t>) -> Attempt<R>,
    ) -> R {
        let mut result = None;
        self.retry(guard, &mut |tx| body(tx).map(|value| result = Some(value)));
        result.expect("the attempt that committed left its result")
    }

    /// Not generic, so the methods are compiled once however many transactions there are.
    fn retry<'t>(&'t self, guard: &'t Guard, body: &mut dyn FnMut(&mut Tx<'t>) -> Attempt<()>) {
        let mut aborts = 0;
        spin_until(|| {
            let engine = Engine::begin(self.method, &self.shared, aborts >= PATIENCE);
            let mut tx = Tx { engine, allocated: Vec::new(), freed: Vec::new() };
            let committed = body(&mut tx).and_then(|()| tx.commit(guard)).is_ok();
            if !committed {
                aborts += 1;
                retries::count();
            }
            committed
        });
    }
}

/// One attempt. Dropping it before it commits undoes it.
pub(super) struct Tx<'t> {
    /// Dropped first, because its logs point into the allocated nodes.
    engine: Engine<'t>,
    allocated: Vec<Owned>,
    freed: Vec<Node>,
}

impl Tx<'_> {
    fn commit(&mut self, guard: &Guard) -> Attempt<()> {
        self.engine.commit()?;
        self.allocated.drain(..).for_each(std::mem::forget);
        for node in self.freed.drain(..) {
            // SAFETY: the commit unlinked the node, so a transaction that pins later cannot reach it.
            unsafe { guard.defer_unchecked(move || drop(Owned(node))) };
        }
        Ok(())
    }
}

impl<'t> Memory<'t> for Tx<'t> {
    #[inline]
    fn load(&mut self, var: &'t Var) -> Attempt<u64> {
        self.engine.load(var)
    }

    #[inline]
    fn store(&mut self, var: &'t Var, value: u64) -> Attempt<()> {
        self.engine.store(var, value)
    }

    fn allocate<T: Send + Sync + 'static>(&mut self, node: T) -> Ref<'t, T> {
        let node = Ref::leak(node);
        // With no way to undo the links to it, the node must outlive even a panic.
        if self.engine.can_undo() {
            self.allocated.push(Owned(Node::of(node)));
        }
        node
    }

    unsafe fn free<T: Send + Sync + 'static>(&mut self, node: Ref<'t, T>) {
        self.freed.push(Node::of(node));
    }
}

/// A node of any type.
struct Node {
    address: *mut (),
    drop: unsafe fn(*mut ()),
}

impl Node {
    fn of<T>(node: Ref<'_, T>) -> Self {
        // SAFETY: `Owned` calls this once, with the address below, which came from a `Box<T>`.
        let drop = |address: *mut ()| drop(unsafe { Box::from_raw(address.cast::<T>()) });
        Self { address: node.as_ptr().cast(), drop }
    }
}

/// A node that no other thread can reach by the time that this is dropped.
struct Owned(Node);

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: either its attempt aborted, and no read ever returns an aborted write, or its epoch passed.
        unsafe { (self.0.drop)(self.0.address) };
    }
}
