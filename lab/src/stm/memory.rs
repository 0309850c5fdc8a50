//! What a transaction can do: read and write variables, and allocate and free nodes.
//!
//! The structures are written against [`Memory`]. Given a transaction they are concurrent, and given
//! [`Direct`] they are plain sequential code.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::{Acquire, Release};

/// The attempt met a conflict. Pass it up with `?`, and the transaction runs again.
#[derive(Debug)]
pub(super) struct Abort;

pub(super) type Attempt<T> = Result<T, Abort>;

/// A way to reach shared variables. All that it reaches stays allocated for `'t`, unless it frees it itself.
///
/// A structure is used through one [`Stm`](super::transaction::Stm) only, or by one thread at a time.
pub(super) trait Memory<'t> {
    fn load(&mut self, var: &'t Var) -> Attempt<u64>;

    fn store(&mut self, var: &'t Var, value: u64) -> Attempt<()>;

    /// Moves `node` to the heap. It is dropped again if the attempt aborts.
    fn allocate<T: Send + Sync + 'static>(&mut self, node: T) -> Ref<'t, T>;

    /// Drops `node` once that is safe, unless the attempt aborts.
    ///
    /// # Safety
    ///
    /// The caller has just unlinked `node`: no live link leads to it, and the caller does not use it again.
    unsafe fn free<T: Send + Sync + 'static>(&mut self, node: Ref<'t, T>);
}

/// A shared word.
pub(super) struct Var {
    value: AtomicU64,
    /// Its own lock and version, for the methods that have many locks.
    pub(super) lock: AtomicU64,
}

impl Var {
    pub(super) fn new(value: u64) -> Self {
        Self { value: AtomicU64::new(value), lock: AtomicU64::new(0) }
    }

    #[inline]
    pub(super) fn get<'t>(&'t self, memory: &mut impl Memory<'t>) -> Attempt<u64> {
        memory.load(self)
    }

    #[inline]
    pub(super) fn set<'t>(&'t self, memory: &mut impl Memory<'t>, value: u64) -> Attempt<()> {
        memory.store(self, value)
    }

    /// The bare word, which may be another transaction's unfinished write.
    ///
    /// Pairs with `poke`. A writer locks before it pokes, so whoever peeks that value and then looks at the
    /// lock sees that it was taken.
    #[inline]
    pub(super) fn peek(&self) -> u64 {
        self.value.load(Acquire)
    }

    #[inline]
    pub(super) fn poke(&self, value: u64) {
        self.value.store(value, Release);
    }
}

/// A node that came from [`Memory::allocate`].
pub(super) struct Ref<'t, T>(NonNull<T>, PhantomData<&'t T>);

impl<T> Ref<'_, T> {
    /// Only [`Memory`] implementations call this.
    pub(super) fn leak(node: T) -> Self {
        Self(NonNull::from(Box::leak(Box::new(node))), PhantomData)
    }

    pub(super) fn as_ptr(self) -> *mut T {
        self.0.as_ptr()
    }
}

impl<'t, T> Ref<'t, T> {
    /// Like `deref`, but for all of `'t`, as the logs need.
    #[inline]
    pub(super) fn fields(self) -> &'t T {
        // SAFETY: `Memory` keeps the node allocated for `'t`.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Deref for Ref<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.fields()
    }
}

impl<T> Clone for Ref<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Ref<'_, T> {}

/// A shared pointer to a node, or to nothing. It does not own the node: the structure frees its nodes.
pub(super) struct TPtr<T>(Var, PhantomData<fn(T) -> T>);

impl<T> TPtr<T> {
    pub(super) fn new(target: Option<Ref<'_, T>>) -> Self {
        Self(Var::new(address(target)), PhantomData)
    }

    /// By opacity the target was linked at some instant of this attempt, so it is not freed before it ends.
    #[inline]
    pub(super) fn get<'t>(&'t self, memory: &mut impl Memory<'t>) -> Attempt<Option<Ref<'t, T>>> {
        let pointer = ptr::with_exposed_provenance_mut(self.0.get(memory)? as usize);
        Ok(NonNull::new(pointer).map(|node| Ref(node, PhantomData)))
    }

    #[inline]
    pub(super) fn set<'t>(&'t self, memory: &mut impl Memory<'t>, target: Option<Ref<'t, T>>) -> Attempt<()> {
        self.0.set(memory, address(target))
    }

    /// Points where `other` does.
    pub(super) fn copy_from<'t>(&'t self, memory: &mut impl Memory<'t>, other: &'t Self) -> Attempt<()> {
        let target = other.get(memory)?;
        self.set(memory, target)
    }
}

fn address<T>(target: Option<Ref<'_, T>>) -> u64 {
    target.map_or(0, |node| node.as_ptr().expose_provenance() as u64)
}

/// No transaction at all, for a thread that has the structure to itself.
pub(super) struct Direct;

impl Direct {
    /// Runs `work`, which cannot meet a conflict.
    #[inline]
    pub(super) fn run<R>(work: impl FnOnce(&mut Self) -> Attempt<R>) -> R {
        work(&mut Self).expect("direct access never aborts")
    }
}

impl<'t> Memory<'t> for Direct {
    #[inline]
    fn load(&mut self, var: &'t Var) -> Attempt<u64> {
        Ok(var.peek())
    }

    #[inline]
    fn store(&mut self, var: &'t Var, value: u64) -> Attempt<()> {
        var.poke(value);
        Ok(())
    }

    fn allocate<T: Send + Sync + 'static>(&mut self, node: T) -> Ref<'t, T> {
        Ref::leak(node)
    }

    unsafe fn free<T: Send + Sync + 'static>(&mut self, node: Ref<'t, T>) {
        // SAFETY: the node came from a box, the caller is done with it, and there is no other thread.
        drop(unsafe { Box::from_raw(node.as_ptr()) });
    }
}
