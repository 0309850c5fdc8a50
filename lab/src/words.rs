//! A record's plain words, each an atomic.

use scorewire_store::{WORDS, Words};

use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::Relaxed;

/// Words that can be read during a write without a data race. Such a read may be torn between two values,
/// and orders nothing: the lock around the words must see to both.
pub(crate) struct AtomicWords([AtomicU64; WORDS]);

impl AtomicWords {
    #[inline]
    pub(crate) fn new(words: Words) -> Self {
        Self(words.map(AtomicU64::new))
    }

    #[inline]
    pub(crate) fn load(&self) -> Words {
        std::array::from_fn(|index| self.0[index].load(Relaxed))
    }

    #[inline]
    pub(crate) fn store(&self, words: Words) {
        for (atomic, word) in self.0.iter().zip(words) {
            atomic.store(word, Relaxed);
        }
    }
}
