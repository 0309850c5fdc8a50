//! Producers make pairs of matrices, and consumers multiply them. The figure is the jobs finished in 100 ms.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use scorewire_lab::pools::{self, Pool};
use serde::{Deserialize, Serialize};

use crate::harness::{Chart, Options, Scale, Spread, Table, together};

const WINDOW: Duration = Duration::from_millis(100);
const SIDE: usize = 20;
const QUEUES: [&str; 3] = ["mutex queue", "two-lock queue", "Michael-Scott queue"];
/// Producers, consumers, and the published jobs for each of the queues.
const PUBLISHED: [(usize, usize, [f64; 3]); 5] = [
    (1, 1, [723.0, 722.0, 660.0]),
    (3, 3, [788.0, 1056.0, 802.0]),
    (10, 10, [854.0, 1191.0, 771.0]),
    (2, 5, [999.0, 1232.0, 714.0]),
    (5, 2, [595.0, 795.0, 665.0]),
];

type Matrix = [[f32; SIDE]; SIDE];

struct Job {
    producer: usize,
    /// Counts from 1 for each producer.
    serial: u64,
    factors: Box<[Matrix; 2]>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Trial {
    queue: String,
    producers: usize,
    consumers: usize,
}

fn multiply([left, right]: &[Matrix; 2]) -> Matrix {
    let cell = |row: usize, column: usize| (0..SIDE).map(|k| left[row][k] * right[k][column]).sum();
    std::array::from_fn(|row| std::array::from_fn(|column| cell(row, column)))
}

/// Returns how many jobs it made.
fn produce(queue: &dyn Pool<Job>, producer: usize, end: Instant) -> u64 {
    let (mut rng, mut serial) = (fastrand::Rng::with_seed(producer as u64), 0);
    while Instant::now() < end {
        let mut factors = Box::new([Matrix::default(); 2]);
        factors.as_flattened_mut().as_flattened_mut().fill_with(|| rng.f32());
        serial += 1;
        queue.push(Job { producer, serial, factors });
    }
    serial
}

/// Returns how many jobs it finished.
fn consume(queue: &dyn Pool<Job>, producers: usize, end: Instant) -> Result<u64> {
    let (mut latest, mut finished) = (vec![0; producers], 0);
    while Instant::now() < end {
        let Some(job) = queue.pop() else {
            std::thread::yield_now();
            continue;
        };
        ensure!(job.serial > latest[job.producer], "a producer's jobs came out of order");
        latest[job.producer] = job.serial;
        black_box(multiply(&job.factors));
        finished += 1;
    }
    Ok(finished)
}

/// Returns the jobs that were finished.
pub(crate) fn measure(trial: Trial) -> Result<[f64; 1]> {
    let kind = pools::queues().into_iter().find(|kind| kind.name() == trial.queue);
    let kind = kind.with_context(|| format!("no queue {:?}", trial.queue))?;
    let (queue, end) = (kind.create(), std::sync::OnceLock::new());
    let (counts, _) = together(trial.producers + trial.consumers, |thread| {
        let end = *end.get_or_init(|| Instant::now() + WINDOW);
        if thread < trial.producers {
            Ok(produce(&*queue, thread, end))
        } else {
            consume(&*queue, trial.producers, end)
        }
    });
    let counts = counts.into_iter().collect::<Result<Vec<u64>>>()?;
    let [made, finished] =
        [&counts[..trial.producers], &counts[trial.producers..]].map(|side| side.iter().sum::<u64>());
    // A head that passed its tail would have lost jobs, or handed some out twice.
    let left = std::iter::from_fn(|| queue.pop()).count() as u64;
    ensure!(made == finished + left, "{made} jobs were made, but {finished} finished and {left} were left");
    Ok([finished as f64])
}

pub(crate) fn report(options: &Options) -> Result<()> {
    let trials = PUBLISHED.map(|(producers, consumers, _)| {
        QUEUES.map(|queue| Trial { queue: queue.to_owned(), producers, consumers })
    });
    options.measure::<1>(
        trials.as_flattened(),
        |trial| Some(trial - trial % QUEUES.len()),
        |view| {
            let results = view.figures();

            let title = format!("Jobs finished in {WINDOW:?}");
            let mut table = Table::new(&title, ["producers, consumers", "source"], QUEUES);
            let mut chart = Chart::new(&title, "jobs (more is better)", Scale::Linear, QUEUES);
            for ((producers, consumers, published), row) in
                PUBLISHED.into_iter().zip(results.chunks(QUEUES.len()))
            {
                let threads = format!("{producers}, {consumers}");
                table.row([&threads, "here"], row.concat());
                table.row([&threads, "published"], published.map(Spread::from));
                chart.row(format!("{producers} producing, {consumers} consuming"), row.concat());
            }
            view.publish("producers-consumers", &table)?;
            let rows = PUBLISHED.map(|(producers, consumers, _)| format!("{producers}, {consumers}"));
            let ratios =
                view.ratio_table("Jobs over those of the mutex queue", "producers, consumers", rows, &QUEUES);
            view.publish("producers-consumers-ratios", &ratios)?;
            view.draw("producers-consumers", &chart)
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_is_rows_by_columns() {
        let mut factors = [Matrix::default(); 2];
        (factors[0][1][2], factors[0][1][3], factors[1][2][4], factors[1][3][4]) = (2.0, 3.0, 5.0, 7.0);
        let product = multiply(&factors);
        assert_eq!((product[1][4], product.as_flattened().iter().sum::<f32>()), (31.0, 31.0));
    }
}
