//! `stm-hopscotch` and `stm-rbtree`: a store whose every operation is one transaction.
//!
//! **Algorithm.** The structure maps a key's 64-bit hash to a chain of the records that have it: one, unless
//! keys collide. A record's words are transactional variables, so an edit allocates nothing. Its key and
//! shared part never change, so to replace those is to replace the record. The method is the lazy one, which
//! holds no lock while a rule decides. After 8 aborts, though, a transaction locks all that it reads, the root
//! included, and so stops every other until it ends.
//!
//! **Linearization.** That of the transaction.
//!
//! **Progress.** Blocking: a commit holds locks, and so does a transaction that insists after many aborts.

use std::hash::BuildHasher;
use std::marker::PhantomData;

use crossbeam_epoch::pin;
use foldhash::fast::RandomState;
use scorewire_store::{Change, Decision, Entry, Store, View, WORDS, Words};

use super::Method;
use super::memory::{Attempt, Direct, Memory, Ref, TPtr, Var};
use super::structures::{Hopscotch, Map, RedBlackTree};
use super::transaction::{Stm, Tx};

pub(crate) fn hopscotch_store<C: Change>() -> Box<dyn Store<C>> {
    Box::new(StmStore::<C, Hopscotch<_>>::new())
}

pub(crate) fn red_black_store<C: Change>() -> Box<dyn Store<C>> {
    Box::new(StmStore::<C, RedBlackTree<_>>::new())
}

struct Record<C: Change> {
    key: C::Key,
    shared: C::Shared,
    words: [Var; WORDS],
    next: TPtr<Self>,
}

impl<'t, C: Change> Ref<'t, Record<C>> {
    fn view(self, tx: &mut Tx<'t>) -> Attempt<View<'t, C::Shared>> {
        let (record, mut words) = (self.fields(), Words::default());
        for (word, var) in words.iter_mut().zip(&record.words) {
            *word = var.get(tx)?;
        }
        Ok(View { words, shared: &record.shared })
    }
}

/// Where a key's record is, or would go.
struct Place<'t, C: Change> {
    /// `None` if no record has the key's hash.
    link: Option<&'t TPtr<Record<C>>>,
    record: Option<Ref<'t, Record<C>>>,
}

struct StmStore<C: Change, M: Map<Record<C>>> {
    stm: Stm,
    hasher: RandomState,
    chains: M,
    owns: PhantomData<Record<C>>,
}

impl<C: Change, M: Map<Record<C>>> StmStore<C, M> {
    fn new() -> Self {
        Self {
            stm: Stm::new(Method::Lazy),
            hasher: RandomState::default(),
            chains: M::default(),
            owns: PhantomData,
        }
    }

    fn locate<'t>(&'t self, tx: &mut Tx<'t>, hash: u64, key: &C::Key) -> Attempt<Place<'t, C>> {
        let Some(mut link) = self.chains.find(tx, hash)? else {
            return Ok(Place { link: None, record: None });
        };
        loop {
            match link.get(tx)? {
                Some(other) if other.key != *key => link = &other.fields().next,
                record => return Ok(Place { link: Some(link), record }),
            }
        }
    }

    /// Puts a record for `new` in the place, or nothing, and frees the record that was there.
    fn replace<'t>(
        &'t self,
        tx: &mut Tx<'t>,
        hash: u64,
        place: Place<'t, C>,
        new: Option<(C::Key, Entry<C::Shared>)>,
    ) -> Attempt<()> {
        let mut rest = place.record.map_or(Ok(None), |old| old.fields().next.get(tx))?;
        if let Some((key, Entry { words, shared })) = new {
            rest =
                Some(tx.allocate(Record { key, shared, words: words.map(Var::new), next: TPtr::new(rest) }));
        }
        let Some(link) = place.link else { return self.chains.add(tx, hash, rest).map(drop) };
        link.set(tx, rest)?;
        if let Some(old) = place.record {
            // SAFETY: `link` was the only link to it.
            unsafe { tx.free(old) };
        }
        if rest.is_none() && self.chains.find(tx, hash)?.is_some_and(|head| std::ptr::eq(head, link)) {
            self.chains.remove(tx, hash)?;
        }
        Ok(())
    }

    fn records<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<Vec<Ref<'t, Record<C>>>> {
        let mut records = Vec::new();
        for hash in self.chains.audit(tx)? {
            let mut link = self.chains.find(tx, hash)?.expect("the hash was listed");
            assert!(link.get(tx)?.is_some(), "an empty chain was left in the structure");
            while let Some(record) = link.get(tx)? {
                records.push(record);
                link = &record.fields().next;
            }
        }
        Ok(records)
    }
}

impl<C: Change, M: Map<Record<C>>> Store<C> for StmStore<C, M> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        let hash = self.hasher.hash_one(key);
        self.stm.atomically(&pin(), |tx| {
            let place = self.locate(tx, hash, key)?;
            let current = place.record.map(|record| record.view(tx)).transpose()?;
            let old_words = current.as_ref().map_or_else(Words::default, |view| view.words);
            let (decision, outcome) = change.decide(current);
            match (decision, place.record) {
                (Decision::Edit(words), Some(record)) => {
                    for index in (0..WORDS).filter(|&index| words[index] != old_words[index]) {
                        record.fields().words[index].set(tx, words[index])?;
                    }
                }
                (Decision::Put(entry), _) => self.replace(tx, hash, place, Some((key.clone(), entry)))?,
                (Decision::Remove, Some(_)) => self.replace(tx, hash, place, None)?,
                (Decision::Keep | Decision::Edit(_) | Decision::Remove, _) => {}
            }
            Ok(outcome)
        })
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        let (hash, guard) = (self.hasher.hash_one(key), &pin());
        // The reader must run once, so it runs after the transaction, while the pin keeps the record alive.
        let found = self.stm.atomically(guard, |tx| {
            self.locate(tx, hash, key)?.record.map(|record| record.view(tx)).transpose()
        });
        if let Some(view) = found {
            reader(view);
        }
    }

    fn keys(&self) -> Vec<C::Key> {
        let guard = &pin();
        self.stm.atomically(guard, |tx| self.records(tx)).iter().map(|record| record.key.clone()).collect()
    }
}

impl<C: Change, M: Map<Record<C>>> Drop for StmStore<C, M> {
    fn drop(&mut self) {
        for record in Direct::run(|direct| self.records(direct)) {
            // SAFETY: each record is in one chain, and no link to it is followed again.
            unsafe { Direct.free(record) };
        }
    }
}
