//! One list-based set, synchronised five ways.
//!
//! Every key has the same hash, which turns a chained map into a single list. Of the operations 80% look a
//! key up, 10% add one and 10% remove one, so the set stays about half full.

use std::collections::LinkedList;
use std::hash::{Hash, Hasher};
use std::hint::black_box;
use std::sync::Mutex;
use std::time::Duration;

use anyhow::{Result, ensure};
use scorewire_store::{Change, Decision, Entry, Store, View};
use serde::{Deserialize, Serialize};

use crate::backends;
use crate::harness::{Chart, Options, Scale, Table, repeat_for, together};

const KEYS: u32 = 256;
const COARSE: &str = "coarse";
const METHODS: [&str; 5] = [COARSE, "hand-over-hand", "optimistic", "lazy", "lock-free"];
const THREADS: [usize; 3] = [1, 2, 16];

#[derive(Clone, PartialEq, Eq)]
struct Key(u32);

impl Hash for Key {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// Makes a key a member or not. Its outcome is by how much the set grew.
#[derive(Clone)]
struct Membership(bool);

impl Change for Membership {
    type Key = Key;
    type Shared = ();
    type Outcome = i64;

    fn decide(&self, current: Option<View<'_, ()>>) -> (Decision<()>, i64) {
        match (current, self.0) {
            (None, true) => (Decision::Put(Entry { words: [0; _], shared: () }), 1),
            (Some(_), false) => (Decision::Remove, -1),
            _ => (Decision::Keep, 0),
        }
    }
}

/// A list behind one mutex. The `mutex` backend would not do, as its table is no list.
#[derive(Default)]
struct Coarse(Mutex<LinkedList<(Key, Entry<()>)>>);

impl Coarse {
    fn lock(&self) -> std::sync::MutexGuard<'_, LinkedList<(Key, Entry<()>)>> {
        self.0.lock().expect("nothing panics under the lock")
    }
}

impl Store<Membership> for Coarse {
    fn apply(&self, key: &Key, change: &Membership) -> i64 {
        let mut list = self.lock();
        if !change.0 {
            return list.extract_if(|(other, _)| other == key).next().map_or(0, |_| -1);
        }
        let (decision, grown) =
            change.decide(list.iter().find(|(other, _)| other == key).map(|found| found.1.view()));
        if let Decision::Put(entry) = decision {
            list.push_back((key.clone(), entry));
        }
        grown
    }

    fn read(&self, key: &Key, reader: &mut dyn FnMut(View<'_, ()>)) {
        self.lock().iter().find(|(other, _)| other == key).inspect(|(_, entry)| reader(entry.view()));
    }

    fn keys(&self) -> Vec<Key> {
        self.lock().iter().map(|(key, _)| key.clone()).collect()
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Trial {
    method: String,
    threads: usize,
    duration: Duration,
}

/// Returns millions of operations a second.
pub(crate) fn measure(trial: Trial) -> Result<[f64; 1]> {
    let set: Box<dyn Store<Membership>> = if trial.method == COARSE {
        Box::new(Coarse::default())
    } else {
        backends::named(&trial.method)?.create()
    };
    let first: i64 = (0..KEYS / 2).map(|key| set.apply(&Key(2 * key), &Membership(true))).sum();
    let (threads, time) = together(trial.threads, |thread| {
        let (mut rng, mut grown) = (fastrand::Rng::with_seed(thread as u64), 0);
        let operations = repeat_for(trial.duration, || match (Key(rng.u32(..KEYS)), rng.u8(..10)) {
            (key, draw @ 0..2) => grown += set.apply(&key, &Membership(draw == 0)),
            (key, _) => _ = black_box(set.get(&key)),
        });
        (operations, grown)
    });
    let (expected, found) = (first + threads.iter().map(|thread| thread.1).sum::<i64>(), set.keys().len());
    ensure!(found as i64 == expected, "the set should have {expected} members, but has {found}");
    Ok([threads.iter().map(|thread| thread.0).sum::<u64>() as f64 / time.as_secs_f64() / 1e6])
}

pub(crate) fn report(options: &Options) -> Result<()> {
    let duration = Duration::from_millis(options.size(30, 100));
    let trials =
        METHODS.map(|name| THREADS.map(|threads| Trial { method: name.to_owned(), threads, duration }));
    options.measure::<1>(
        trials.as_flattened(),
        |trial| Some(trial % THREADS.len()),
        |view| {
            let results = view.figures();

            let columns = ["1 thread", "2 threads", "16 threads"];
            let title = format!("One list of about {} keys", KEYS / 2);
            let mut table =
                Table::new(format!("{title}: millions of operations a second"), ["method"], columns);
            let mut chart = Chart::new(
                &title,
                "millions of operations a second (more is better)",
                Scale::Linear,
                columns,
            );
            for (method, row) in METHODS.iter().zip(results.chunks(THREADS.len())) {
                table.row([method], row.concat());
                chart.row(method, row.concat());
            }
            view.publish("lists", &table)?;
            let ratios = view.ratio_table("Speed over that of the coarse lock", "method", METHODS, &columns);
            view.publish("lists-ratios", &ratios)?;
            view.draw("lists", &chart)
        },
    )
}
