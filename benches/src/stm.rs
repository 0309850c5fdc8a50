//! Transactional memory against locks: random inserts, removals and look-ups, a third each, on a half-full set.

use std::hint::black_box;
use std::time::Duration;

use anyhow::{Result, ensure};
use scorewire_lab::stm::{self, Method, Protection, Set};
use scorewire_store::retries;
use serde::{Deserialize, Serialize};

use crate::harness::{Chart, Options, Scale, Table, repeat_for, together};

const KEY_BITS: u32 = 16;

/// The transactional methods, then the baselines. `None` is the fine-grained table.
const METHODS: [(Option<Protection>, &str); 7] = [
    (Some(Protection::Transactions(Method::GlobalLock)), "global lock"),
    (Some(Protection::Transactions(Method::Eager)), "eager"),
    (Some(Protection::Transactions(Method::Lazy)), "lazy"),
    (Some(Protection::Transactions(Method::Serial)), "serial"),
    (Some(Protection::Transactions(Method::SerialIrrevocable)), "serial irrevocable"),
    (Some(Protection::CoarseLock), "coarse lock"),
    (None, "fine-grained locks"),
];
/// The methods before this one run transactions side by side, and can abort.
const SERIAL: usize = 3;
const COARSE: usize = 5;
const FINE: usize = 6;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Structure {
    Hopscotch,
    RedBlack,
    VanEmdeBoas,
}

impl Structure {
    const ALL: [Self; 3] = [Self::Hopscotch, Self::RedBlack, Self::VanEmdeBoas];

    fn name(self) -> &'static str {
        ["hopscotch", "red-black", "van Emde Boas"][self as usize]
    }

    fn methods(self) -> std::ops::RangeInclusive<usize> {
        0..=if self == Self::Hopscotch { FINE } else { COARSE }
    }

    fn create(self, method: usize) -> Box<dyn Set> {
        match (self, METHODS[method].0) {
            (_, None) => stm::fine_grained_hopscotch_table(),
            (Self::Hopscotch, Some(protection)) => stm::hopscotch_table(protection),
            (Self::RedBlack, Some(protection)) => stm::red_black_tree(protection),
            (Self::VanEmdeBoas, Some(protection)) => stm::van_emde_boas_tree(KEY_BITS, protection),
        }
    }
}

#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct Trial {
    structure: Structure,
    method: usize,
    threads: usize,
    duration: Duration,
}

/// Returns millions of operations a second, and aborts for each thousand operations.
pub(crate) fn measure(trial: Trial) -> Result<[f64; 2]> {
    let set = trial.structure.create(trial.method);
    let mut first_keys: Vec<u64> = (0..1 << KEY_BITS).collect();
    fastrand::Rng::with_seed(u64::MAX).shuffle(&mut first_keys);
    first_keys.truncate(first_keys.len() / 2);
    ensure!(first_keys.iter().all(|&key| set.insert(key)), "a new key was refused");

    let (tallies, time) = together(trial.threads, |thread| {
        let (mut rng, mut added) = (fastrand::Rng::with_seed(thread as u64), 0_u64);
        let operations = repeat_for(trial.duration, || {
            let key = rng.u64(..1 << KEY_BITS);
            match rng.u8(..3) {
                0 if set.insert(key) => added = added.wrapping_add(fingerprint(key)),
                1 if set.remove(key) => added = added.wrapping_sub(fingerprint(key)),
                2 => _ = black_box(set.contains(key)),
                _ => {}
            }
        });
        (added, retries::take(), operations)
    });

    let sum = |keys: Vec<u64>| keys.into_iter().map(fingerprint).fold(0, u64::wrapping_add);
    let expected = tallies.iter().map(|tally| tally.0).fold(sum(first_keys), u64::wrapping_add);
    ensure!(sum(set.audit()) == expected, "the set does not hold the keys that its operations reported");
    let operations = tallies.iter().map(|tally| tally.2).sum::<u64>() as f64;
    let aborts: u64 = tallies.iter().map(|tally| tally.1).sum();
    Ok([operations / time.as_secs_f64() / 1e6, 1e3 * aborts as f64 / operations])
}

/// Spreads a key over 64 bits, so that two errors do not cancel in a sum.
fn fingerprint(key: u64) -> u64 {
    fastrand::Rng::with_seed(key).u64(..)
}

pub(crate) fn report(options: &Options) -> Result<()> {
    let threads: &[usize] = options.size(&[1, 2, 8, 32], &[1, 2, 4, 8, 16, 32]);
    let duration = Duration::from_millis(options.size(40, 100));
    let mut trials = Vec::new();
    for structure in Structure::ALL {
        for &threads in threads {
            trials.extend(structure.methods().map(|method| Trial { structure, method, threads, duration }));
        }
    }
    let trial = |structure, method, threads| {
        let wanted = Trial { structure, method, threads, duration };
        trials.iter().position(|trial| *trial == wanted).expect("it is measured")
    };
    options.measure::<2>(
        &trials,
        |at| Some(trial(trials[at].structure, COARSE, trials[at].threads)),
        |view| {
            let results = view.figures();
            let figure =
                |structure, method, threads, index: usize| results[trial(structure, method, threads)][index];

            let columns: Vec<String> =
                threads.iter().map(|&n| format!("{n} thread{}", if n == 1 { "" } else { "s" })).collect();
            let mut speed = Table::new("Millions of operations a second", ["structure", "method"], &columns);
            let mut aborts =
                Table::new("Aborts for each thousand operations", ["structure", "method"], &columns);
            let mut chart = Chart::new(
                "Transactions and locks",
                "millions of operations a second (log scale)",
                Scale::Log,
                &columns,
            );
            for structure in Structure::ALL {
                for method in structure.methods() {
                    let labels = [structure.name(), METHODS[method].1];
                    let row =
                        |index| threads.iter().map(move |&threads| figure(structure, method, threads, index));
                    speed.row(labels, row(0));
                    chart.row(labels.join(", "), row(0));
                    if method < SERIAL {
                        aborts.row(labels, row(1));
                    }
                }
            }

            let title = "The fastest of global lock, eager and lazy, over a baseline";
            let mut findings = Table::new(title, ["structure", "baseline", "published"], &columns);
            for (structure, baseline, published) in [
                (Structure::Hopscotch, COARSE, "above 1"),
                (Structure::Hopscotch, FINE, "below 1"),
                (Structure::RedBlack, COARSE, "above 1 up to 8 threads"),
                (Structure::VanEmdeBoas, COARSE, "above 1"),
            ] {
                let ratio = |&threads: &usize| {
                    let best = view.best((0..SERIAL).map(|method| trial(structure, method, threads)));
                    view.ratio(0, best, trial(structure, baseline, threads))
                };
                findings.row([structure.name(), METHODS[baseline].1, published], threads.iter().map(ratio));
            }

            view.publish("stm-speed", &speed)?;
            view.publish("stm-aborts", &aborts)?;
            view.publish("stm-findings", &findings)?;
            view.draw("stm", &chart)
        },
    )
}
