//! A server's frames on one connection, parted by the byte 255. Each is read in both encodings.

#![cfg_attr(fuzzing, no_main)]

#[cfg(not(fuzzing))]
use scorewire_fuzz::refuse_to_run as main;
use scorewire_protocol::{Decoder, Encoding};

libfuzzer_sys::fuzz_target!(|frames: &[u8]| {
    let mut decoder = Decoder::default();
    for frame in frames.split(|byte| *byte == 255) {
        for encoding in [Encoding::Json, Encoding::Binary] {
            scorewire_fuzz::check_server_frame(&mut decoder, encoding, frame);
        }
    }
});
