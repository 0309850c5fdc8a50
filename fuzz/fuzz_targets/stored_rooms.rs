//! A room as Redis or SQLite might hold it.

#![no_main]

libfuzzer_sys::fuzz_target!(|_lines: &str| {
    #[cfg(fuzzing)]
    scorewire::load_stored(_lines);
});
