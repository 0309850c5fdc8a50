//! The store alone: three reads to a write, on records shaped like the server's, beside papaya.
//!
//! Four rows are the thesis's, with as many records as threads, so that they measure contention. Two more
//! have one thread and no contention, and many records (a million at full size) and mostly cache misses.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use compact_str::{CompactString, format_compact};
use foldhash::fast::RandomState;
use papaya::{Compute, Operation, ResizeMode};
use scorewire_store::{Backend, Change, Decision, Entry, Store, View};
use serde::{Deserialize, Serialize};

use crate::harness::{Chart, Options, Scale, Table, repeat_for, together};

const LOCKS: [&str; 3] = ["mutex", "rwlock", "dashmap"];
const PAPAYA: &str = "papaya";

#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Backends to measure besides the store's own, such as seqlock
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    also: Vec<String>,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Trial {
    backend: String,
    threads: usize,
    records: usize,
    duration: Duration,
}

/// Adds a point to a record, making it with a profile of its own if need be.
#[derive(Clone)]
struct AddPoint;

type Profile = Arc<u64>;

impl Change for AddPoint {
    type Key = CompactString;
    type Shared = Profile;
    type Outcome = u64;

    #[inline]
    fn decide(&self, current: Option<View<'_, Profile>>) -> (Decision<Profile>, u64) {
        match current {
            Some(View { words: [score, version, a, b, c], .. }) => {
                (Decision::Edit([score + 1, version + 1, a, b, c]), score + 1)
            }
            None => (Decision::Put(Entry { words: [0; _], shared: Arc::new(0) }), 0),
        }
    }
}

/// papaya behind the store's trait, with the same hasher as the rest.
struct Papaya<C: Change>(papaya::HashMap<C::Key, Entry<C::Shared>, RandomState>);

impl<C: Change> Papaya<C> {
    /// Faster here than its defaults: a resize that finishes at once, and fewer, larger batches of garbage.
    fn new() -> Self {
        let builder =
            papaya::HashMap::builder().hasher(RandomState::default()).resize_mode(ResizeMode::Blocking);
        Self(builder.collector(seize::Collector::new().batch_size(1024)).build())
    }
}

impl<C: Change> Store<C> for Papaya<C> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        let mut decided = None;
        let _: Compute<'_, _, _, ()> = self.0.pin().compute(key.clone(), |current| {
            let current = current.map(|(_, entry)| entry);
            let (decision, outcome) = change.decide(current.map(Entry::view));
            decided = Some(outcome);
            match (decision, current) {
                (Decision::Edit(words), Some(old)) => {
                    Operation::Insert(Entry { words, shared: old.shared.clone() })
                }
                (Decision::Put(new), _) => Operation::Insert(new),
                (Decision::Remove, Some(_)) => Operation::Remove,
                _ => Operation::Abort(()),
            }
        });
        decided.expect("`compute` calls its closure")
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        if let Some(entry) = self.0.pin().get(key) {
            reader(entry.view());
        }
    }

    fn keys(&self) -> Vec<C::Key> {
        self.0.pin().keys().cloned().collect()
    }
}

fn backend(name: &str) -> Result<Backend<AddPoint>> {
    if name == PAPAYA {
        return Ok(Backend::new(PAPAYA, "lock-free reads", || Box::new(Papaya::new())));
    }
    crate::backends::named(name)
}

/// Returns millions of operations a second, and the resident bytes that each record took.
pub(crate) fn measure(trial: Trial) -> Result<[f64; 2]> {
    let keys: Vec<CompactString> =
        (0..trial.records).map(|number| format_compact!("player-{number}")).collect();
    let before = resident_bytes();
    let store = black_box(backend(&trial.backend)?.create());
    for key in &keys {
        store.apply(key, &AddPoint);
    }
    let bytes = (resident_bytes() - before) / keys.len() as f64;

    let score = |key| {
        let mut score = 0;
        store.read(key, &mut |view| score = view.words[0]);
        score
    };
    // This also lets a map that grows lazily finish before the clock starts.
    ensure!(keys.iter().all(|key| score(key) == 0), "a new record has a score");
    let (rounds, time) = together(trial.threads, |thread| {
        let mut rng = fastrand::Rng::with_seed(thread as u64);
        let mut key = || &keys[rng.usize(..keys.len())];
        repeat_for(trial.duration, || {
            black_box((score(key()), score(key()), score(key()), store.apply(key(), &AddPoint)));
        })
    });

    let (writes, total) = (rounds.iter().sum::<u64>(), keys.iter().map(score).sum::<u64>());
    ensure!(total == writes, "{writes} points were added, but the scores add up to {total}");
    // The process is about to end, and freeing a million records would take longer than the trial.
    std::mem::forget(store);
    Ok([4.0 * writes as f64 / time.as_secs_f64() / 1e6, bytes])
}

/// Zero where there is no `/proc`.
fn resident_bytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kib =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB")?.trim().parse().ok());
    kib.unwrap_or(0.0) * 1024.0
}

pub(crate) fn report(flags: &Flags) -> Result<()> {
    let options = &flags.options;
    let mut names: Vec<&str> = scorewire_store::backends::<AddPoint>().iter().map(Backend::name).collect();
    names.push(PAPAYA);
    for name in &flags.also {
        names.push(backend(name)?.name());
    }
    let (many, many_name) = options.size((50_000, "50 k keys"), (1_000_000, "1 M keys"));
    let rows = [
        (1, 4, "1 thread"),
        (4, 4, "4 threads"),
        (8, 8, "8 threads"),
        (16, 16, "16 threads"),
        (32, 32, "32 threads"),
        (2, many, many_name),
    ];
    let duration = Duration::from_millis(options.size(40, 100));
    let mut trials = Vec::new();
    for (threads, records, _) in rows {
        trials.extend(names.iter().map(|&name| Trial {
            backend: name.to_owned(),
            threads,
            records,
            duration,
        }));
    }
    let trial = |name: &str, row: usize| {
        row * names.len() + names.iter().position(|&other| other == name).expect("it is measured")
    };
    options.measure::<2>(
        &trials,
        |at| Some(trial("mutex", at / names.len())),
        |view| {
            let results = view.figures();
            let columns = rows.map(|(_, _, name)| name);
            let title = "Three reads to a write";
            let mut speed =
                Table::new(format!("{title}: millions of operations a second"), ["backend"], columns);
            let mut chart =
                Chart::new(title, "millions of operations a second (log scale)", Scale::Log, columns);
            let mut ratios = Table::new("Speed over a rival's", ["backend", "rival"], columns);
            let mut memory =
                Table::new(format!("Resident memory at {many_name}"), ["backend"], ["bytes a key"]);
            for &name in &names {
                let figure = |row, index: usize| results[trial(name, row)][index];
                speed.row([name], (0..rows.len()).map(|row| figure(row, 0)));
                chart.row(name, (0..rows.len()).map(|row| figure(row, 0)));
                memory.row([name], [figure(rows.len() - 1, 1)]);
            }
            for (label, rivals) in
                [("mutex", &["mutex"][..]), ("the best lock", &LOCKS[..]), (PAPAYA, &[PAPAYA])]
            {
                for &name in names.iter().filter(|name| !LOCKS.contains(name) && **name != PAPAYA) {
                    let ratio = |row| {
                        let best = view.best(rivals.iter().map(|rival| trial(rival, row)));
                        view.ratio(0, trial(name, row), best)
                    };
                    ratios.row([name, label], (0..rows.len()).map(ratio));
                }
            }
            view.publish("store-speed", &speed)?;
            view.publish("store-ratios", &ratios)?;
            view.publish("store-memory", &memory)?;
            view.draw("store", &chart)
        },
    )
}
