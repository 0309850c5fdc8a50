//! A client's text frame, or the body of a change of settings.

#![cfg_attr(fuzzing, no_main)]

#[cfg(not(fuzzing))]
use scorewire_fuzz::refuse_to_run as main;
use scorewire_protocol::{Encoding, Settings};

libfuzzer_sys::fuzz_target!(|frame: &[u8]| {
    scorewire_fuzz::check_requests(Encoding::Json, frame);
    scorewire_fuzz::check_both_json_readers(frame);
    if let Ok(settings) = Settings::default().changed_by(frame) {
        assert_eq!(settings.changed_by(frame), Ok(settings));
    }
});
