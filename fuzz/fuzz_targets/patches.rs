//! Merge patches to one state, a line each.

#![cfg_attr(fuzzing, no_main)]

#[cfg(not(fuzzing))]
use scorewire_fuzz::refuse_to_run as main;

libfuzzer_sys::fuzz_target!(|lines: &str| scorewire_fuzz::check_patches(lines));
