//! Names that never repeat, across restarts and across nodes.

use ring::rand::{SystemRandom, generate};

/// 96 bits from the system's generator, in hex.
pub(crate) fn name() -> String {
    let bytes: [u8; 12] = generate(&SystemRandom::new()).expect("the system has a random generator").expose();
    data_encoding::HEXLOWER.encode(&bytes)
}
