//! Concurrent maps behind one trait.
//!
//! A write is a [`Change`]: a pure rule that looks at an entry, or at its absence, and decides. Every
//! [`Store`] in [`backends`] applies it atomically, by a lock or by compare-and-swap.
//!
//! ```
//! use scorewire_store::{Change, Decision, Entry, View, Words, backends};
//!
//! #[derive(Clone)]
//! struct Add(u64);
//!
//! impl Change for Add {
//!     type Key = &'static str;
//!     type Shared = ();
//!     type Outcome = u64;
//!
//!     fn decide(&self, current: Option<View<'_, ()>>) -> (Decision<()>, u64) {
//!         let mut words = current.map_or(Words::default(), |view| view.words);
//!         words[0] += self.0;
//!         (Decision::Put(Entry { words, shared: () }), words[0])
//!     }
//! }
//!
//! for backend in backends::<Add>() {
//!     let store = backend.create();
//!     std::thread::scope(|scope| {
//!         scope.spawn(|| store.apply(&"ada", &Add(2)));
//!         scope.spawn(|| store.apply(&"ada", &Add(3)));
//!     });
//!     assert_eq!(store.get(&"ada").unwrap().words[0], 5);
//! }
//! ```
//!
//! [`LockFreeMap`] is the map under the `lock-free` backend, for any key and value.

#[cfg(feature = "_mimalloc")]
#[doc(hidden)]
pub mod allocator;
mod backend;
mod change;
mod compact;
mod lock_free;
mod locking;
mod registry;
pub mod retries;
#[doc(hidden)]
pub mod waits;

#[doc(hidden)]
pub use backend::Pinned;
pub use backend::{Backend, Store};
pub use change::{Change, Decision, Entry, View, WORDS, Words};
pub use lock_free::LockFreeMap;
pub use registry::backends;
// For the server, which is released with this crate. They are no interface.
#[doc(hidden)]
pub use {compact::Compact, compact::Unpacked, registry::compact_backends};
// For the lab, which is released with this crate. It is no interface.
#[doc(hidden)]
pub use locking::Table;
