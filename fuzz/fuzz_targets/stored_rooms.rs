//! A room as Redis or SQLite might hold it.

#![cfg_attr(fuzzing, no_main)]

#[cfg(not(fuzzing))]
use scorewire_fuzz::refuse_to_run as main;

libfuzzer_sys::fuzz_target!(|_lines: &str| {
    #[cfg(fuzzing)]
    scorewire::load_stored(_lines);
});
