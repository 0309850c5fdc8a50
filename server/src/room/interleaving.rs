//! Lets loom run the real room through every order of its threads' steps.
//!
//! Loom switches threads only at its own types. So within a model the gate has a loom lock as its *shadow*, which is
//! taken first and makes the real one always free, and the store touches a loom atomic before and after each call.

use std::cell::Cell;

use loom::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use loom::sync::{RwLock, RwLockReadGuard, RwLockWriteGuard};
use scorewire_protocol::PlayerId;
use scorewire_store::{Store, View};

use crate::record::Profile;
use crate::record::change::Outcome;
use crate::{Backend, Config, RecordChange};

/// The stack of a loom thread, in words. Its default is too small for a debug build's futures.
const STACK: usize = 1 << 16;

thread_local! {
    /// All of loom's threads run on the one that started the model.
    static IS_MODELLING: Cell<bool> = const { Cell::new(false) };
}

/// Runs `body` once for each order with up to three preemptions. Its room must use [`backend`].
pub(crate) fn model(body: fn()) {
    IS_MODELLING.set(true);
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    let in_runtime = move || {
        // Nothing drives it: a model makes the view's ticks and the room's cuts itself.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        let _context = runtime.enter();
        body();
    };
    builder.check(move || spawn(in_runtime).join().unwrap());
    IS_MODELLING.set(false);
}

pub(crate) fn spawn(body: impl FnOnce() + Send + 'static) -> loom::thread::JoinHandle<()> {
    loom::thread::Builder::new().stack_size(STACK).spawn(body).unwrap()
}

/// Loom needs each run of one order of threads to take the same steps, and hashers are seeded at random.
pub(super) fn fix_order(keys: &mut [PlayerId]) {
    if IS_MODELLING.get() {
        keys.sort();
    }
}

pub(crate) fn backend() -> Backend {
    Backend::new("interleaved", "", || {
        Box::new(Interleaved(Config::default().backend.create(), AtomicUsize::new(0)))
    })
}

pub(super) struct Shadow(Option<&'static RwLock<()>>);

pub(super) struct ShadowHold {
    _shared: Option<RwLockReadGuard<'static, ()>>,
    _alone: Option<RwLockWriteGuard<'static, ()>>,
}

impl Shadow {
    pub(super) fn new() -> Self {
        Self(IS_MODELLING.get().then(|| &*Box::leak(Box::new(RwLock::new(())))))
    }

    pub(super) fn shared(&self) -> ShadowHold {
        ShadowHold { _shared: self.0.map(|lock| lock.read().unwrap()), _alone: None }
    }

    pub(super) fn alone(&self) -> ShadowHold {
        ShadowHold { _shared: None, _alone: self.0.map(|lock| lock.write().unwrap()) }
    }
}

struct Interleaved(Box<dyn Store<RecordChange>>, AtomicUsize);

impl Interleaved {
    fn step<T>(&self, call: impl FnOnce() -> T) -> T {
        self.1.fetch_add(1, SeqCst);
        let result = call();
        self.1.fetch_add(1, SeqCst);
        result
    }
}

impl Store<RecordChange> for Interleaved {
    fn apply(&self, key: &PlayerId, change: &RecordChange) -> Outcome {
        self.step(|| self.0.apply(key, change))
    }

    fn read(&self, key: &PlayerId, reader: &mut dyn FnMut(View<'_, Profile>)) {
        self.step(|| self.0.read(key, reader));
    }

    fn keys(&self) -> Vec<PlayerId> {
        let mut keys = self.0.keys();
        fix_order(&mut keys);
        keys
    }
}
