//! The one kind of change that every check uses, and a store wrapped to speak in plain numbers.

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::panic::resume_unwind;
use std::sync::Arc;

use scorewire_store::{Backend, Change, Decision, Entry, Store, View, Words};

use crate::{Ledger, Token};

/// What an entry holds: a number in its words, and a label in its shared part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value {
    pub(crate) number: u64,
    pub(crate) label: u64,
}

/// Every operation returns the value that it found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    Get,
    Keep,
    /// Edits the words, even of an absent key, where it must do nothing.
    Add(u64),
    /// Sets the number and the label, unless the key is present.
    Create(u64),
    /// Sets the number and the label.
    Put(u64),
    Remove,
}

impl Op {
    /// What the operation does to one key of a sequential map.
    pub(crate) fn step(self, slot: &mut Option<Value>) -> Option<Value> {
        let found = *slot;
        *slot = match self {
            Op::Get | Op::Keep => found,
            Op::Add(amount) => found.map(|value| Value { number: value.number + amount, ..value }),
            Op::Create(number) => found.or(Some(Value { number, label: number })),
            Op::Put(number) => Some(Value { number, label: number }),
            Op::Remove => None,
        };
        found
    }

    pub(crate) fn random(rng: &mut fastrand::Rng) -> Self {
        let number = rng.u64(1..1 << 30);
        [Op::Get, Op::Get, Op::Keep, Op::Add(number), Op::Create(number), Op::Put(number), Op::Remove]
            [rng.usize(..7)]
    }
}

thread_local! {
    /// How many more keys and labels this thread may clone before one panics.
    pub(crate) static CLONES_LEFT: Cell<Option<u32>> = const { Cell::new(None) };
}

/// A part of every key and label, whose `clone` panics when told to.
#[derive(Debug)]
struct Fragile(Token);

impl Clone for Fragile {
    fn clone(&self) -> Self {
        if CLONES_LEFT.replace(CLONES_LEFT.get().and_then(|left| left.checked_sub(1))) == Some(0) {
            // Unlike `panic!`, this prints nothing.
            resume_unwind(Box::new("a clone that panics"));
        }
        Self(self.0.clone())
    }
}

#[derive(Clone, Debug)]
pub struct Key {
    id: u64,
    hash: u64,
    _token: Fragile,
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

#[derive(Clone, Debug)]
pub struct Label(u64, #[expect(dead_code, reason = "held to be counted")] Fragile);

/// Runs inside `decide`, to stall it or to panic.
pub(crate) type Hook = Arc<dyn Fn() + Send + Sync>;

/// The change that the suite applies.
#[derive(Clone)]
pub struct Probe {
    op: Op,
    token: Token,
    hook: Option<Hook>,
}

impl Change for Probe {
    type Key = Key;
    type Shared = Label;
    type Outcome = Option<Value>;

    fn decide(&self, current: Option<View<'_, Label>>) -> (Decision<Label>, Option<Value>) {
        if let Some(hook) = &self.hook {
            hook();
        }
        let found = current.map(decode);
        let put = |number| {
            Decision::Put(Entry { words: encode(number), shared: Label(number, Fragile(self.token.clone())) })
        };
        let decision = match self.op {
            Op::Add(amount) => Decision::Edit(encode(found.map_or(0, |value| value.number) + amount)),
            Op::Create(number) if found.is_none() => put(number),
            Op::Put(number) => put(number),
            Op::Remove => Decision::Remove,
            Op::Get | Op::Keep | Op::Create(_) => Decision::Keep,
        };
        (decision, found)
    }
}

/// Makes every word depend on the number, so that a torn read shows.
fn encode(number: u64) -> Words {
    std::array::from_fn(|index| number.rotate_left(8 * index as u32))
}

fn decode(view: View<'_, Label>) -> Value {
    assert_eq!(view.words, encode(view.words[0]), "the words come from different writes");
    Value { number: view.words[0], label: view.shared.clone().0 }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Hashes {
    Spread,
    Colliding,
}

/// A store under test.
pub(crate) struct Subject {
    store: Box<dyn Store<Probe>>,
    hashes: Hashes,
    pub(crate) ledger: Ledger,
}

impl Subject {
    pub(crate) fn new(backend: Backend<Probe>, hashes: Hashes) -> Self {
        Self { store: backend.create(), hashes, ledger: Ledger::default() }
    }

    pub(crate) fn run(&self, id: u64, op: Op) -> Option<Value> {
        if op != Op::Get {
            return self.apply(id, op, None);
        }
        let mut found = None;
        self.store.read(&self.key(id), &mut |view| {
            assert!(found.replace(decode(view)).is_none(), "the reader was called twice");
        });
        found
    }

    pub(crate) fn apply(&self, id: u64, op: Op, hook: Option<Hook>) -> Option<Value> {
        self.store.apply(&self.key(id), &Probe { op, token: self.ledger.token(), hook })
    }

    pub(crate) fn get(&self, id: u64) -> Option<Value> {
        self.store.get(&self.key(id)).map(|entry| decode(entry.view()))
    }

    pub(crate) fn sorted_keys(&self) -> Vec<u64> {
        let mut ids: Vec<u64> = self.store.keys().iter().map(|key| key.id).collect();
        ids.sort_unstable();
        ids
    }

    pub(crate) fn sorted_entries(&self) -> Vec<(u64, Value)> {
        let mut entries = Vec::new();
        self.store.scan(&mut |key, view| entries.push((key.id, decode(view))));
        entries.sort_unstable_by_key(|(id, _)| *id);
        entries
    }

    fn key(&self, id: u64) -> Key {
        let hash = match self.hashes {
            Hashes::Spread => id,
            Hashes::Colliding => 0,
        };
        Key { id, hash, _token: Fragile(self.ledger.token()) }
    }
}
