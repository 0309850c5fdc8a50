//! What the thesis ran, and what it found.

pub(super) const SOURCE: &str = "a bachelor's thesis on obstruction-free, lock-free and wait-free programming (Faculty \
    of Informatics, National University of Kyiv-Mohyla Academy, 2023)";

/// Our backends for its mutex, its shared mutex, and its lock-free map with each set of orderings.
pub(super) const BACKENDS: [&str; 4] = ["mutex", "rwlock", "lock-free", "lock-free-seqcst"];
pub(super) const MUTEX: usize = 0;
pub(super) const LOCK_FREE: usize = 2;
pub(super) const SEQ_CST: usize = 3;

pub(super) const TUG_PLAYERS: usize = 16;
pub(super) const TUG_ROUNDS: u64 = 100_000;
pub(super) const MIXED_OPS: u64 = 32_000_000;

/// The mean time of a thread in ms, by threads and in the order of [`BACKENDS`]. Every row does the same work in all.
pub(super) const TIMES: [(usize, [u32; 4]); 4] = [
    (4, [2_112, 1_257, 5_623, 5_852]),
    (8, [5_061, 3_148, 9_804, 10_063]),
    (16, [104_162, 67_524, 17_035, 17_180]),
    (32, [329_353, 222_324, 17_231, 17_400]),
];
