//! Names that never repeat, across restarts and across nodes.

use ring::rand::{SystemRandom, generate};

/// 96 bits from the system's generator, in hex.
pub(crate) fn name() -> String {
    data_encoding::HEXLOWER.encode(&bytes::<12>())
}

/// Bytes from the system's generator, which nobody can guess.
pub(crate) fn bytes<const N: usize>() -> [u8; N] {
    generate(&SystemRandom::new()).expect("the system has a random generator").expose()
}
