//! The classic ways to share state between threads, one method to a file.
//!
//! Each file opens with its algorithm, its linearization points and the progress that it really
//! guarantees. The methods that can hold a map do so behind [`scorewire_store::Store`]:
//!
//! ```
//! use scorewire_store::{Change, Decision, Entry, View, Words};
//!
//! #[derive(Clone)]
//! struct AddPoint;
//!
//! impl Change for AddPoint {
//!     type Key = &'static str;
//!     type Shared = ();
//!     type Outcome = u64;
//!
//!     fn decide(&self, current: Option<View<'_, ()>>) -> (Decision<()>, u64) {
//!         let mut words = current.map_or(Words::default(), |view| view.words);
//!         words[0] += 1;
//!         (Decision::Put(Entry { words, shared: () }), words[0])
//!     }
//! }
//!
//! for backend in scorewire_lab::backends::<AddPoint>() {
//!     let store = backend.create();
//!     store.apply(&"ann", &AddPoint);
//!     assert_eq!(store.apply(&"ann", &AddPoint), 2, "{}", backend.name());
//! }
//! ```

#[doc(hidden)]
pub mod allocations;
mod chains;
pub mod litmus;
mod locks;
#[cfg(all(test, loom))]
mod modelling;
pub mod pools;
mod rcu;
mod registry;
mod seqlock;
pub mod stm;
mod sync;
mod wait_free;
mod words;

pub use registry::backends;
