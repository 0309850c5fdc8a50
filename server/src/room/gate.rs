//! The readers-writer lock around a room. Each thread reads through a shard of its own, so readers share no cache line.

use std::ops::{Deref, DerefMut};
use std::sync::PoisonError;

use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard, ShardedLockWriteGuard};

#[cfg(test)]
use super::interleaving::{Shadow, ShadowHold};

pub(super) struct Gate<T> {
    lock: ShardedLock<T>,
    #[cfg(test)]
    shadow: Shadow,
}

pub(super) struct Hold<G> {
    guard: G,
    #[cfg(test)]
    _shadow: ShadowHold,
}

pub(super) type Shared<'a, T> = Hold<ShardedLockReadGuard<'a, T>>;
pub(super) type Alone<'a, T> = Hold<ShardedLockWriteGuard<'a, T>>;

impl<T> Gate<T> {
    pub(super) fn new(value: T) -> Self {
        Self {
            lock: ShardedLock::new(value),
            #[cfg(test)]
            shadow: Shadow::new(),
        }
    }

    #[inline]
    pub(super) fn shared(&self) -> Shared<'_, T> {
        Hold {
            #[cfg(test)]
            _shadow: self.shadow.shared(),
            guard: self.lock.read().unwrap_or_else(PoisonError::into_inner),
        }
    }

    pub(super) fn alone(&self) -> Alone<'_, T> {
        Hold {
            #[cfg(test)]
            _shadow: self.shadow.alone(),
            guard: self.lock.write().unwrap_or_else(PoisonError::into_inner),
        }
    }
}

impl<G: Deref> Deref for Hold<G> {
    type Target = G::Target;

    #[inline]
    fn deref(&self) -> &G::Target {
        &self.guard
    }
}

impl<G: DerefMut> DerefMut for Hold<G> {
    #[inline]
    fn deref_mut(&mut self) -> &mut G::Target {
        &mut self.guard
    }
}
