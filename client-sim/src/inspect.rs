//! Counts what one backend's store does by itself, to explain the speeds that `thesis` measures.
//!
//! Timing waits would slow a lock, so this is a run of its own, in a process of its own, and no speed comes from it.

use std::hint::black_box;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use scorewire_lab::allocations;
use scorewire_measure::stall::{self, Bystanders};
use scorewire_measure::threads::{repeat_for, together};
use scorewire_store::{Backend, Change, Decision, Entry, View, retries, waits};

use crate::machine::cores;
use crate::results::findings::StoreFacts;
use crate::terminal::say;

const RECORDS: usize = 16;
const COUNTED: Duration = Duration::from_millis(200);
const STALL: Duration = Duration::from_millis(50);

/// Adds a point to a record, or makes it with none.
#[derive(Clone)]
struct TimedAdd;

impl Change for TimedAdd {
    type Key = usize;
    type Shared = ();
    type Outcome = ();
    const TIMES_WAITS: bool = true;

    fn decide(&self, current: Option<View<'_, ()>>) -> (Decision<()>, ()) {
        let made = Decision::Put(Entry { words: [0; _], shared: () });
        (current.map_or(made, |view| Decision::Edit(view.words.map(|word| word + 1))), ())
    }
}

/// The `inspect` subcommand, which prints a [`StoreFacts`] as JSON.
pub(crate) fn run(backend: &str) -> Result<ExitCode> {
    let store = named::<TimedAdd>(backend)?.create();
    (0..RECORDS).for_each(|key| store.apply(&key, &TimedAdd));
    // With more threads than cores, a wait would be the scheduler's doing.
    let threads = cores().clamp(2, RECORDS);
    let (counts, time) = together(threads, |thread| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(thread as u64);
        allocations::take();
        let writes = repeat_for(COUNTED, || {
            (0..3).for_each(|_| _ = black_box(store.get(&rng.random_range(0..RECORDS))));
            store.apply(&rng.random_range(0..RECORDS), &TimedAdd);
        });
        [writes as f64, retries::take() as f64, allocations::take() as f64, waits::take().as_secs_f64()]
    });
    let [writes, retries, allocations, waited] =
        std::array::from_fn(|at| counts.iter().map(|it| it[at]).sum::<f64>());
    let points: u64 = (0..RECORDS).filter_map(|key| store.get(&key)).map(|entry| entry.words[0]).sum();
    ensure!(points as f64 == writes, "{writes} points were added, but the scores add up to {points}");
    let [thousands, _] = stall::measure(named(backend)?, Bystanders::Writer, STALL)?;
    say(serde_json::to_string(&StoreFacts {
        backend: backend.to_owned(),
        retries_a_write: retries / writes,
        allocations_a_write: allocations / writes,
        lock_wait_share: waited / time.as_secs_f64() / threads as f64,
        stall_ms: STALL.as_secs_f64() * 1e3,
        writes_during_stall: (thousands * 1e3).round(),
    })?);
    Ok(ExitCode::SUCCESS)
}

fn named<C: Change>(name: &str) -> Result<Backend<C>> {
    let found = scorewire_store::backends().into_iter().find(|backend| backend.name() == name);
    found.with_context(|| format!("the store has no backend {name:?}"))
}
