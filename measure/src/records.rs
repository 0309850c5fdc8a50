//! The records that the backend experiments work on: a score under a number, beside a shared profile.

use std::cell::Cell;
use std::sync::Arc;

use anyhow::Result;
use scorewire_store::{Backend, Change, Decision, Entry, Store, View};

thread_local! {
    /// Run once by this thread's next write, between its looking at the record and its changing it.
    static INTERRUPTION: Cell<Option<Box<dyn FnOnce()>>> = const { Cell::new(None) };
}

/// Adds a point to a record, making it if need be.
#[derive(Clone)]
pub struct AddPoint {
    interruptible: bool,
}

impl Change for AddPoint {
    type Key = u64;
    type Shared = Arc<str>;
    type Outcome = ();

    fn decide(&self, current: Option<View<'_, Arc<str>>>) -> (Decision<Arc<str>>, ()) {
        if self.interruptible
            && let Some(interruption) = INTERRUPTION.take()
        {
            interruption();
        }
        let decision = match current {
            Some(view) => Decision::Edit([view.words[0] + 1, 0, 0, 0, 0]),
            None => Decision::Put(Entry { words: [0; _], shared: "profile".into() }),
        };
        (decision, ())
    }
}

/// A store whose keys count up from 0, and whose scores start at 0.
pub struct Records(Box<dyn Store<AddPoint>>);

impl Records {
    pub fn new(backend: Backend<AddPoint>, count: u64) -> Self {
        let records = Self(backend.create());
        (0..count).for_each(|key| records.add(key));
        records
    }

    pub fn add(&self, key: u64) {
        self.0.apply(&key, &AddPoint { interruptible: false });
    }

    /// Adds a point, and runs `interruption` in mid-update. It belongs to the thread, not to the change, as
    /// a page fault would: a retry, or another thread that helps, does not run it again.
    pub fn add_interrupted(&self, key: u64, interruption: impl FnOnce() + 'static) {
        INTERRUPTION.set(Some(Box::new(interruption)));
        self.0.apply(&key, &AddPoint { interruptible: true });
    }

    /// Reads a score, and runs `meanwhile` while the backend still shows the record.
    pub fn score(&self, key: u64, meanwhile: impl Fn()) -> u64 {
        let mut score = 0;
        self.0.read(&key, &mut |view| {
            score = view.words[0];
            meanwhile();
        });
        score
    }

    /// Fails unless the scores add up to `writes`.
    pub fn verify(&self, writes: u64) -> Result<()> {
        let total: u64 = self.0.keys().into_iter().map(|key| self.score(key, || ())).sum();
        anyhow::ensure!(total == writes, "{writes} points were added, but the scores add up to {total}");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lost_point_fails_the_check() {
        let records = Records::new(scorewire_store::backends()[0], 3);
        records.add(1);
        assert!(records.verify(1).is_ok());
        assert_eq!(
            records.verify(2).unwrap_err().to_string(),
            "2 points were added, but the scores add up to 1"
        );
    }
}
