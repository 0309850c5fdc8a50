//! A client's binary frame.

#![no_main]

use scorewire_protocol::Encoding;

libfuzzer_sys::fuzz_target!(|frame: &[u8]| scorewire_fuzz::check_requests(Encoding::Binary, frame));
