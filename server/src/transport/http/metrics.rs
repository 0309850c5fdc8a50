//! What `/metrics` shows. Every label comes from the server or the game's file, and none from a user.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

use crate::node::Node;
use crate::room::scripts::TypeStats;
use crate::workers::Worker;

pub(super) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) fn render(node: Arc<Node>) -> String {
    let mut registry = Registry::with_prefix("scorewire");
    let latency = "From reading a frame to handing its reply to the socket; sampled on sockets";
    registry.register("latency_seconds", latency, node.latency.clone());
    registry.register("tick_seconds", "The work of one tick of one room", node.tick_time.clone());
    registry.register_collector(Box::new(Figures(node)));
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &registry).expect("writing to a string cannot fail");
    text
}

struct Figures(Arc<Node>);

type Labels = Vec<(&'static str, String)>;

impl Collector for Figures {
    fn encode(&self, mut out: DescriptorEncoder<'_>) -> fmt::Result {
        let node = &self.0;
        let gauge = |value: usize| [(Labels::new(), ConstGauge::new(value as i64))];
        let build = vec![
            ("backend", node.config.backend.name().into()),
            ("version", env!("CARGO_PKG_VERSION").into()),
        ];
        family(
            &mut out,
            "build_info",
            "Always 1; the labels say what runs",
            [(build, ConstGauge::new(1_i64))],
        )?;
        family(&mut out, "connections", "Open WebSockets", gauge(node.sockets.len()))?;
        family(&mut out, "rooms", "Rooms in memory", gauge(node.rooms.len()))?;
        if let Some(storage) = &node.storage {
            let help = "1 while storage takes writes, and else 0";
            family(&mut out, "storage_healthy", help, gauge(storage.is_healthy().into()))?;
            if let Some(folder) = storage.folder() {
                family(
                    &mut out,
                    "wal_bytes",
                    "The size of SQLite's write-ahead log",
                    gauge(folder.wal_bytes as usize),
                )?;
                let help = "1 while an open reader makes that log grow, and else 0";
                family(&mut out, "wal_blocked", help, gauge(folder.wal_blocked.into()))?;
                let help = "The size of the commits that wait to be compacted";
                family(&mut out, "journal_bytes", help, gauge(folder.journal_bytes as usize))?;
            }
        }

        let requests = node.workers.requests_by_outcome().map(|(op, outcome, count)| {
            (vec![("op", op.into()), ("outcome", outcome.into())], ConstCounter::new(count))
        });
        family(&mut out, "requests", "Requests answered", requests)?;
        let retries = ConstCounter::new(node.workers.iter().map(Worker::retries).sum::<u64>());
        family(
            &mut out,
            "update_retries",
            "Writes that lost a race and ran again",
            [(Labels::new(), retries)],
        )?;

        let types = node.scripts.all_stats();
        let by_type = |read: fn(&TypeStats) -> &AtomicU64| {
            types.iter().map(move |(name, stats)| (vec![("type", name.clone())], read(stats).load(Relaxed)))
        };
        let counts = |read| by_type(read).map(|(labels, count)| (labels, ConstCounter::new(count)));
        family(&mut out, "rule_calls", "Calls that ran a handler", counts(|it| &it.calls))?;
        family(
            &mut out,
            "rule_rejections",
            "Calls and joins that the rules rejected",
            counts(|it| &it.rejections),
        )?;
        family(&mut out, "rule_failures", "Runs of any handler that failed", counts(|it| &it.failures))?;
        let seconds =
            by_type(|it| &it.nanos).map(|(labels, nanos)| (labels, ConstCounter::new(nanos as f64 / 1e9)));
        family(&mut out, "rule_seconds", "Processor time of all handlers", seconds)?;

        let workers =
            || node.workers.iter().enumerate().map(|(at, worker)| (vec![("worker", at.to_string())], worker));
        let counts = |read: fn(&Worker) -> u64| {
            workers().map(move |(at, worker)| (at, ConstCounter::new(read(worker))))
        };
        family(&mut out, "worker_requests", "Requests answered by one thread", counts(Worker::requests))?;
        family(&mut out, "worker_retries", "Retries of one thread's writes", counts(Worker::retries))?;
        let busy = workers().map(|(at, worker)| (at, ConstCounter::new(worker.busy().as_secs_f64())));
        family(&mut out, "worker_busy_seconds", "Time that one thread spent serving connections", busy)
    }
}

trait Sample: EncodeMetric {
    const TYPE: MetricType;
}

impl Sample for ConstGauge<i64> {
    const TYPE: MetricType = MetricType::Gauge;
}

impl<N> Sample for ConstCounter<N>
where
    Self: EncodeMetric,
{
    const TYPE: MetricType = MetricType::Counter;
}

fn family<S: Sample>(
    out: &mut DescriptorEncoder<'_>,
    name: &str,
    help: &str,
    samples: impl IntoIterator<Item = (Labels, S)>,
) -> fmt::Result {
    let mut family = out.encode_descriptor(name, help, None, S::TYPE)?;
    for (labels, sample) in samples {
        if labels.is_empty() {
            return sample.encode(family);
        }
        sample.encode(family.encode_family(&labels)?)?;
    }
    Ok(())
}

impl fmt::Debug for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Figures")
    }
}
