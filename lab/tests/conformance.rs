//! The store's conformance suite, over this crate's backends.
#![cfg(not(loom))]

scorewire_conformance::suite!(scorewire_lab::backends);
