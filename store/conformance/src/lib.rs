//! The tests that every store backend must pass.
//!
//! One line in a test file runs them all over a registry:
//!
//! ```
//! scorewire_conformance::suite!(scorewire_store::backends);
//! ```
//!
//! | variable | effect |
//! |---|---|
//! | `CONFORMANCE_BACKEND=a,b` | tests only these backends |
//! | `CONFORMANCE_PERCENT=10` | scales the work, down for valgrind or up for a soak |
//!
//! The [`linearizability`] checker serves any structure that has a sequential model.
#![forbid(unsafe_code)]

mod drops;
mod histories;
pub mod linearizability;
mod memory;
mod model;
mod panics;
mod probe;
mod races;

use std::env;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use drops::{Ledger, Token};
pub use probe::Probe;
use scorewire_store::Backend;

/// The suite's checks. Each panics if the backend fails it.
pub mod checks {
    pub use crate::histories::{concurrent_histories_are_linearizable, overtaken_writes_are_linearizable};
    pub use crate::memory::{everything_is_dropped_once, garbage_is_freed_under_steady_writes};
    pub use crate::model::{agrees_with_a_plain_map, agrees_with_a_plain_map_when_all_keys_collide};
    pub use crate::panics::{
        a_change_that_panics_changes_nothing, a_clone_that_panics_leaves_its_key_usable,
    };
    pub use crate::races::{
        keys_stay_visible_while_the_map_grows, keys_stay_visible_while_they_are_overwritten,
        neighbours_come_and_go_undisturbed, updates_neither_revive_nor_outlive_a_removed_key,
    };
}

/// Defines one test for each of the [`checks`], over the backends that a registry function returns.
#[macro_export]
macro_rules! suite {
    ($registry:expr) => {
        $crate::suite!($registry =>
            agrees_with_a_plain_map
            agrees_with_a_plain_map_when_all_keys_collide
            concurrent_histories_are_linearizable
            overtaken_writes_are_linearizable
            a_change_that_panics_changes_nothing
            a_clone_that_panics_leaves_its_key_usable
            keys_stay_visible_while_they_are_overwritten
            keys_stay_visible_while_the_map_grows
            neighbours_come_and_go_undisturbed
            updates_neither_revive_nor_outlive_a_removed_key
            everything_is_dropped_once
            garbage_is_freed_under_steady_writes
        );
    };
    ($registry:expr => $($check:ident)*) => {$(
        #[test]
        fn $check() {
            $crate::run(&$registry(), $crate::checks::$check);
        }
    )*};
}

/// Runs one check on each chosen backend, and panics with the names of those that fail.
pub fn run(backends: &[Backend<Probe>], check: fn(Backend<Probe>)) {
    let chosen = env::var("CONFORMANCE_BACKEND").ok();
    let backends: Vec<_> = backends
        .iter()
        .filter(|backend| {
            chosen.as_ref().is_none_or(|names| names.split(',').any(|name| name == backend.name()))
        })
        .collect();
    assert!(!backends.is_empty(), "no backend to test; CONFORMANCE_BACKEND is {chosen:?}");
    let fails = |backend: &&Backend<Probe>| {
        eprintln!("backend {backend:?}");
        catch_unwind(AssertUnwindSafe(|| check(**backend))).is_err()
    };
    let failed: Vec<_> = backends.into_iter().filter(fails).collect();
    assert!(failed.is_empty(), "failed on {failed:?}");
}

/// Scales an amount of work by `CONFORMANCE_PERCENT`.
pub fn scaled(amount: u64) -> u64 {
    let percent = env::var("CONFORMANCE_PERCENT")
        .map_or(100, |text| text.parse().expect("CONFORMANCE_PERCENT must be a whole number"));
    (amount * percent).div_ceil(100)
}
