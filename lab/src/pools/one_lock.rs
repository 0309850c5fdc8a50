//! A stack and a queue behind one mutex.
//!
//! **Algorithm.** The standard library's growable arrays, which allocate only to grow.
//!
//! **Linearization.** Any instant while the mutex is held.
//!
//! **Progress.** Blocking.

use std::collections::VecDeque;

use super::Pool;
use crate::sync::{self, Mutex};

pub(super) struct LockedStack<T>(Mutex<Vec<T>>);

impl<T> LockedStack<T> {
    pub(super) fn new() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Send> Pool<T> for LockedStack<T> {
    fn push(&self, item: T) {
        sync::lock(&self.0).push(item);
    }

    fn pop(&self) -> Option<T> {
        sync::lock(&self.0).pop()
    }
}

pub(super) struct LockedQueue<T>(Mutex<VecDeque<T>>);

impl<T> LockedQueue<T> {
    pub(super) fn new() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Send> Pool<T> for LockedQueue<T> {
    fn push(&self, item: T) {
        sync::lock(&self.0).push_back(item);
    }

    fn pop(&self) -> Option<T> {
        sync::lock(&self.0).pop_front()
    }
}
