//! A client's binary frame.

#![cfg_attr(fuzzing, no_main)]

#[cfg(not(fuzzing))]
use scorewire_fuzz::refuse_to_run as main;
use scorewire_protocol::Encoding;

libfuzzer_sys::fuzz_target!(|frame: &[u8]| scorewire_fuzz::check_requests(Encoding::Binary, frame));
