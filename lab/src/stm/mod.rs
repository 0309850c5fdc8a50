//! Software transactional memory, and three structures that are written once as transactions.
//!
//! A transaction is sequential code that reads and writes shared variables as if it were alone. The
//! [`Method`] makes that true: it notices a conflict, undoes the attempt and runs it again. Every method is
//! *opaque* (Guerraoui and Kapałka, 2008): even an attempt that is doomed sees only a state that committed
//! transactions made. So the code needs no guard against a null, a cycle or a freed node that could not
//! occur on one thread.
//!
//! ```
//! use scorewire_lab::stm::{self, Method, Protection};
//!
//! let set = stm::van_emde_boas_tree(16, Protection::Transactions(Method::Lazy));
//! std::thread::scope(|scope| {
//!     scope.spawn(|| set.insert(3));
//!     scope.spawn(|| set.insert(900));
//! });
//! assert_eq!((set.successor(3), set.predecessor(3)), (Some(900), None));
//! ```
//!
//! Each abort is counted in [`scorewire_store::retries`].
//!
//! Read the source in this order: `memory.rs` (what a transaction can do), `transaction.rs` (the retry loop),
//! `methods/` (one method to a file), `structures/`, and then `sets.rs` and `store.rs`, which put them together.

mod memory;
mod methods;
#[cfg(all(test, loom))]
mod models;
mod sets;
mod store;
mod structures;
#[cfg(all(test, not(loom)))]
mod tests;
mod transaction;

pub use methods::Method;
pub use sets::{
    OrderedSet, Protection, Set, fine_grained_hopscotch_table, hopscotch_table, red_black_tree,
    van_emde_boas_tree,
};
pub(crate) use store::{hopscotch_store, red_black_store};
