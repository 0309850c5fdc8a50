//! A value in an `Arc`, freed as soon as its last reader leaves.
//!
//! `arc-swap` picks its own orderings. Its writes visit a slot of every thread that has used it, so they
//! slow down as threads are added.

use std::ops::Deref;
use std::ptr;
use std::sync::Arc;

use arc_swap::ArcSwapOption;
use crossbeam_epoch::Guard;

use super::cell::{Cell, EntryCell};
use crate::{Entry, View, Words};

pub(crate) struct ArcCell<V>(ArcSwapOption<V>);

pub(crate) struct SeenArc<V>(arc_swap::Guard<Option<Arc<V>>>);

impl<V> Deref for SeenArc<V> {
    type Target = V;

    #[inline]
    fn deref(&self) -> &V {
        self.0.as_deref().expect("only a full cell is seen")
    }
}

impl<V: Send + Sync + 'static> Cell for ArcCell<V> {
    type Value = V;
    type Seen<'g> = SeenArc<V>;
    type Next = V;

    fn new(value: V) -> Self {
        Self(ArcSwapOption::from_pointee(value))
    }

    #[inline]
    fn load(&self, _: &Guard) -> Option<SeenArc<V>> {
        let seen = self.0.load();
        seen.is_some().then_some(SeenArc(seen))
    }

    #[inline]
    fn replace(&self, seen: SeenArc<V>, next: Option<V>, _: &Guard) -> bool {
        let found = self.0.compare_and_swap(&*seen.0, next.map(Arc::new));
        found.as_deref().is_some_and(|found| ptr::eq(found, &*seen))
    }
}

impl<S: Clone + Send + Sync + 'static> EntryCell<S> for ArcCell<Entry<S>> {
    #[inline]
    fn view<'a>(seen: &'a Self::Seen<'_>) -> View<'a, S> {
        seen.view()
    }

    #[inline]
    fn edited(seen: &Self::Seen<'_>, words: Words) -> Entry<S> {
        Entry { words, shared: seen.shared.clone() }
    }
}
