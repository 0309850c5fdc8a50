//! Stacks and queues, filled then drained: three threads push `N` items each, then three pop until none is left.

use anyhow::{Context, Result, ensure};
use scorewire_lab::pools::{self, Kind};
use serde::{Deserialize, Serialize};

use crate::harness::{Chart, Options, Scale, Table, together};

const THREADS: usize = 3;

#[derive(Serialize, Deserialize)]
pub(crate) struct Trial {
    pool: String,
    each: usize,
}

fn kinds() -> impl Iterator<Item = Kind<usize>> {
    pools::stacks().into_iter().chain(pools::queues())
}

/// Returns the time to fill and the time to drain, in ms.
pub(crate) fn measure(trial: Trial) -> Result<[f64; 2]> {
    let kind = kinds().find(|kind| kind.name() == trial.pool);
    let pool = kind.with_context(|| format!("no stack or queue {:?}", trial.pool))?.create();
    let (_, fill) =
        together(THREADS, |thread| (0..trial.each).for_each(|item| pool.push(item * THREADS + thread)));
    let (popped, drain) = together(THREADS, |_| {
        let mut items = Vec::with_capacity(THREADS * trial.each);
        items.extend(std::iter::from_fn(|| pool.pop()));
        items
    });

    let mut popped = popped.concat();
    popped.sort();
    ensure!(popped.into_iter().eq(0..THREADS * trial.each), "the pops are not the pushes, each once");
    Ok([fill, drain].map(|time| time.as_secs_f64() * 1e3))
}

pub(crate) fn report(options: &Options) -> Result<()> {
    let sizes: &[usize] = options.size(&[10_000, 20_000], &[100_000, 200_000, 400_000, 800_000]);
    let trials: Vec<Trial> = kinds()
        .flat_map(|kind| sizes.iter().map(move |&each| Trial { pool: kind.name().to_owned(), each }))
        .collect();
    // The first stack and the first queue are the ones behind a mutex.
    let stacks = pools::stacks::<usize>().len() * sizes.len();
    let baseline = |trial| Some(if trial < stacks { 0 } else { stacks } + trial % sizes.len());
    options.measure::<2>(&trials, baseline, |view| {
        let results = view.figures();

        let table = |verb: &str, published: &str| {
            let title = format!("Three threads {verb}, ms. Published: the mutex is {published}");
            Table::new(title, ["structure"], sizes.iter().map(|each| format!("N = {each}")))
        };
        let (mut fill, mut drain) = (table("push N items each", "fastest"), table("pop them all", "slowest"));
        let title = format!("Three threads push {} items each, then pop them all", sizes[sizes.len() - 1]);
        let mut chart = Chart::new(&title, "ms (log scale; less is better)", Scale::Log, ["push", "pop"]);
        for (kind, row) in kinds().zip(results.chunks(sizes.len())) {
            fill.row([kind.name()], row.iter().map(|figures| figures[0]));
            drain.row([kind.name()], row.iter().map(|figures| figures[1]));
            chart.row(kind.name(), row[sizes.len() - 1]);
        }
        view.publish("fill", &fill)?;
        view.publish("drain", &drain)?;
        let columns = ["push", "pop"]
            .iter()
            .flat_map(|verb| sizes.iter().map(move |each| format!("{verb}, N = {each}")));
        let mut ratios = Table::new("Time over that of the mutex stack or queue", ["structure"], columns);
        let [pushes, pops] = [0, 1].map(|figure| view.ratios(figure));
        for ((kind, push), pop) in kinds().zip(pushes.chunks(sizes.len())).zip(pops.chunks(sizes.len())) {
            ratios.row([kind.name()], [push, pop].concat());
        }
        view.publish("fill-and-drain-ratios", &ratios)?;
        view.draw("fill-and-drain", &chart)
    })
}
