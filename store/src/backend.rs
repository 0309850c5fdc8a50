//! The store trait, and a backend as a named way to make a store.

use crate::{Change, Entry, View};

/// A concurrent map whose only write is "apply this change".
///
/// `apply`, `read` and `get` are linearizable. No guard leaves a call, and callbacks must not call the store.
pub trait Store<C: Change>: Send + Sync {
    /// Applies `change` to `key` atomically. If the change panics, the entry stays as it was.
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome;

    /// Shows `key`'s entry to `reader`: exactly once if it is present, and never if it is absent.
    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>));

    /// Lists each key that is present for the whole call, once. Other keys may or may not be listed.
    fn keys(&self) -> Vec<C::Key>;

    /// Shows `visitor` the keys that [`keys`](Self::keys) would list, each with an entry that it had during the call.
    #[allow(clippy::type_complexity, reason = "an alias would hide the signature that a backend must write")]
    fn scan(&self, visitor: &mut dyn FnMut(&C::Key, View<'_, C::Shared>)) {
        self.keys().iter().for_each(|key| self.read(key, &mut |view| visitor(key, view)));
    }

    /// A hint that the store is about to grow to this many keys.
    fn reserve(&self, _keys: usize) {}

    /// A hint that these keys are about to be used. A backend may start loading them into the processor's
    /// cache together, where using them would wait for each in turn.
    fn prefetch(&self, _keys: &mut dyn Iterator<Item = &C::Key>) {}

    /// Spares this thread's next operations some of their set-up, for as long as it keeps the result.
    #[doc(hidden)]
    fn pin(&self) -> Pinned {
        Pinned::default()
    }

    /// Copies `key`'s entry out.
    fn get(&self, key: &C::Key) -> Option<Entry<C::Shared>> {
        let mut found = None;
        self.read(key, &mut |view| found = Some(view.to_entry()));
        found
    }
}

/// Keeps a thread in its epoch, if its store has epochs. Nothing that is retired meanwhile is freed.
#[doc(hidden)]
#[derive(Default)]
pub struct Pinned {
    _guard: Option<crossbeam_epoch::Guard>,
}

impl Pinned {
    pub fn in_epoch() -> Self {
        Self { _guard: Some(crossbeam_epoch::pin()) }
    }
}

/// A named way to make an empty [`Store`].
pub struct Backend<C: Change> {
    name: &'static str,
    guarantee: &'static str,
    create: fn() -> Box<dyn Store<C>>,
}

impl<C: Change> Backend<C> {
    /// Describes a backend. `guarantee` is one line on how its operations make progress.
    pub fn new(name: &'static str, guarantee: &'static str, create: fn() -> Box<dyn Store<C>>) -> Self {
        Self { name, guarantee, create }
    }

    /// The name that `--backend` takes.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One line on how its operations make progress.
    pub fn guarantee(&self) -> &'static str {
        self.guarantee
    }

    /// Makes an empty store.
    pub fn create(&self) -> Box<dyn Store<C>> {
        (self.create)()
    }
}

impl<C: Change> Clone for Backend<C> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C: Change> Copy for Backend<C> {}

impl<C: Change> std::fmt::Debug for Backend<C> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}
