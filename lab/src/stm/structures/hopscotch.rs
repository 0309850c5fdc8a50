//! A hopscotch hash table (Herlihy, Shavit and Tzafrir, 2008).
//!
//! **Algorithm.** A key lives within [`HOP_RANGE`] slots of its home slot, and the home's bitmap says which of
//! those slots hold its keys. So a look-up reads one bitmap and a key or two. An insert finds the nearest free
//! slot within [`SEARCH_RANGE`]. While that is too far from home, some key nearer home hops into it, staying in
//! its own range, and leaves a nearer slot free. If there is no free slot or no key can hop, the table doubles.
//!
//! It keeps no count, which every writer would conflict on, and so it never shrinks.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;

use super::{Keys, Map};
use crate::stm::memory::{Attempt, Direct, Memory, Ref, TPtr, Var};

const HOP_RANGE: usize = 32;
const SEARCH_RANGE: usize = 256;
const FIRST_SIZE: usize = 4;

pub(in crate::stm) struct Hopscotch<T: 'static>(TPtr<Table<T>>);

struct Table<T> {
    hasher: RandomState,
    /// A power of two of them, in a ring.
    slots: Box<[Slot<T>]>,
}

struct Slot<T> {
    /// Bit `d` is set if the slot `d` places on holds a key whose home is here.
    hops: Var,
    used: Var,
    key: Var,
    value: TPtr<T>,
}

/// The places of the set bits, lowest first.
fn distances(hops: u64) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(hops), |hops| Some(hops & hops.wrapping_sub(1)))
        .take_while(|&hops| hops != 0)
        .map(|hops| hops.trailing_zeros() as usize)
}

impl<T> Table<T> {
    fn new(size: usize) -> Self {
        let slot =
            |_| Slot { hops: Var::new(0), used: Var::new(0), key: Var::new(0), value: TPtr::new(None) };
        Self { hasher: RandomState::default(), slots: (0..size).map(slot).collect() }
    }

    fn home(&self, key: u64) -> usize {
        self.hasher.hash_one(key) as usize & (self.slots.len() - 1)
    }

    fn slot(&self, index: usize) -> &Slot<T> {
        &self.slots[index & (self.slots.len() - 1)]
    }

    /// The key's home, and its distance from there.
    fn locate<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<Option<(usize, usize)>> {
        let home = self.home(key);
        for distance in distances(self.slot(home).hops.get(tx)?) {
            if self.slot(home + distance).key.get(tx)? == key {
                return Ok(Some((home, distance)));
            }
        }
        Ok(None)
    }

    /// Puts an absent key in. Returns `false` if there is no room.
    fn place<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64, value: Option<Ref<'t, T>>) -> Attempt<bool> {
        let home = self.home(key);
        let mut free = home;
        while self.slot(free).used.get(tx)? == 1 {
            free += 1;
            if free - home == SEARCH_RANGE.min(self.slots.len()) {
                return Ok(false);
            }
        }
        while free - home >= HOP_RANGE {
            let Some(nearer) = self.hop_into(tx, free)? else { return Ok(false) };
            free = nearer;
        }
        self.fill(tx, home, free - home, key, value)?;
        Ok(true)
    }

    /// Moves an earlier key into the `free` slot, if one can stay in its range. Returns the slot that it left.
    fn hop_into<'t>(&'t self, tx: &mut impl Memory<'t>, free: usize) -> Attempt<Option<usize>> {
        for home in free + 1 - HOP_RANGE..free {
            let first = distances(self.slot(home).hops.get(tx)?).next();
            if let Some(distance) = first.filter(|distance| home + distance < free) {
                let slot = self.slot(home + distance);
                let (key, value) = (slot.key.get(tx)?, slot.value.get(tx)?);
                self.fill(tx, home, free - home, key, value)?;
                self.vacate(tx, home, distance)?;
                return Ok(Some(home + distance));
            }
        }
        Ok(None)
    }

    fn fill<'t>(
        &'t self,
        tx: &mut impl Memory<'t>,
        home: usize,
        distance: usize,
        key: u64,
        value: Option<Ref<'t, T>>,
    ) -> Attempt<()> {
        let slot = self.slot(home + distance);
        slot.key.set(tx, key)?;
        slot.value.set(tx, value)?;
        slot.used.set(tx, 1)?;
        let hops = self.slot(home).hops.get(tx)?;
        self.slot(home).hops.set(tx, hops | 1 << distance)
    }

    fn vacate<'t>(&'t self, tx: &mut impl Memory<'t>, home: usize, distance: usize) -> Attempt<()> {
        self.slot(home + distance).used.set(tx, 0)?;
        let hops = self.slot(home).hops.get(tx)?;
        self.slot(home).hops.set(tx, hops & !(1 << distance))
    }

    /// A larger table with the same keys. No other thread can see it yet, so it is filled directly.
    fn grown<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<Self> {
        let mut entries = Vec::new();
        for slot in &self.slots {
            if slot.used.get(tx)? == 1 {
                entries.push((slot.key.get(tx)?, slot.value.get(tx)?));
            }
        }
        let mut size = self.slots.len();
        loop {
            size *= 2;
            let table = Self::new(size);
            if entries.iter().all(|&(key, value)| Direct::run(|direct| table.place(direct, key, value))) {
                return Ok(table);
            }
        }
    }
}

impl<T> Hopscotch<T> {
    fn table<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<Ref<'t, Table<T>>> {
        Ok(self.0.get(tx)?.expect("there is always a table"))
    }
}

impl<T> Map<T> for Hopscotch<T> {
    fn find<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<Option<&'t TPtr<T>>> {
        let table = self.table(tx)?.fields();
        Ok(table.locate(tx, key)?.map(|(home, distance)| &table.slot(home + distance).value))
    }

    fn add<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64, value: Option<Ref<'t, T>>) -> Attempt<bool> {
        let mut table = self.table(tx)?;
        if table.fields().locate(tx, key)?.is_some() {
            return Ok(false);
        }
        while !table.fields().place(tx, key, value)? {
            let grown = table.fields().grown(tx)?;
            let old = std::mem::replace(&mut table, tx.allocate(grown));
            self.0.set(tx, Some(table))?;
            // SAFETY: the only link to the old table now leads to the new one.
            unsafe { tx.free(old) };
        }
        Ok(true)
    }
}

impl<T> Keys for Hopscotch<T> {
    fn contains<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool> {
        Ok(self.find(tx, key)?.is_some())
    }

    fn insert<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool> {
        self.add(tx, key, None)
    }

    fn remove<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool> {
        let table = self.table(tx)?.fields();
        let Some((home, distance)) = table.locate(tx, key)? else { return Ok(false) };
        table.vacate(tx, home, distance)?;
        Ok(true)
    }

    fn audit<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<Vec<u64>> {
        let table = self.table(tx)?.fields();
        let (mut keys, mut used) = (Vec::new(), 0);
        for (home, slot) in table.slots.iter().enumerate() {
            used += slot.used.get(tx)?;
            for distance in distances(slot.hops.get(tx)?) {
                let slot = table.slot(home + distance);
                let key = slot.key.get(tx)?;
                assert!(distance < HOP_RANGE, "{key} is out of its hop range");
                assert_eq!((slot.used.get(tx)?, table.home(key)), (1, home), "a stray bit leads to {key}");
                keys.push(key);
            }
        }
        assert_eq!(keys.len() as u64, used, "a used slot is in no bitmap");
        Ok(keys)
    }
}

impl<T> Default for Hopscotch<T> {
    fn default() -> Self {
        Self(TPtr::new(Some(Direct.allocate(Table::new(FIRST_SIZE)))))
    }
}

impl<T> Drop for Hopscotch<T> {
    fn drop(&mut self) {
        let table = Direct::run(|direct| self.table(direct));
        // SAFETY: the only link to the table is being dropped.
        unsafe { Direct.free(table) };
    }
}
