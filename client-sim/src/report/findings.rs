//! The part of the report that gives the answer of `thesis`: the verdicts, the chart that shows them, and why.

use maud::{Markup, html};
use scorewire_measure::TIE;

use super::axis::Axis;
use super::chart::{Chart, Estimate};
use super::{table, timeline};
use crate::results::compare::{Cell, Comparison};
use crate::results::findings::{Findings, Verdict};

pub(super) fn sections(findings: &Findings, comparisons: &[Comparison<'_>]) -> Markup {
    html! {
        section {
            h2 { "Verdict" }
            p.advice { (findings.advice) }
            (chart(comparisons))
            div.scroll {
                table.claims {
                    thead { tr { th { "the thesis's claim" } th { "verdict" } th { "published" } th { "here" } } }
                    tbody {
                        @for claim in &findings.claims {
                            tr {
                                td { (claim.claim) br; small { (claim.figure) } }
                                td {
                                    span.badge.good[claim.verdict == Verdict::Confirmed].bad[claim.verdict == Verdict::Refuted] {
                                        (claim.verdict.name())
                                    }
                                }
                                td { (claim.published) }
                                td { (claim.here) }
                            }
                        }
                    }
                }
            }
            p.method { (findings.introduction) " " (findings.method) }
        }
        section {
            h2 { "Speeds and their causes" }
            h3 { (Findings::SPEEDS) }
            (table(&findings.speeds, None))
            h3 { (Findings::COSTS) }
            (table(&findings.costs, None))
            p.method {
                "A lock makes the other threads wait, so one core works from its own cache. A lock-free write waits for \
                 nobody, but must fetch the record from the core that wrote it last, and starts again if another write \
                 got in first. In the last row one writer sleeps in mid-update, as if it had been preempted, while \
                 another keeps writing to that record."
            }
        }
        @if let Some((first, size)) = comparisons.first().and_then(|it| Some((it, it.sizes.first()?))) {
            @let of_cell = |cell: &Cell<'_>| {
                let threads = cell.typical().threads.iter().map(|it| (it.thread as u32, it.ms));
                (first.contenders[cell.contender].clone(), threads.collect())
            };
            section {
                h2 { "When each thread finished" }
                p.method { "A lane for each thread of " (first.workload) ", " (size.name()) ", in each backend's middle run." }
                (timeline::charts(&Vec::from_iter(size.cells.iter().map(of_cell))))
            }
        }
    }
}

/// Each backend's speed beside the first, for each case and each common condition.
fn chart(comparisons: &[Comparison<'_>]) -> Markup {
    let Some(first) = comparisons.first() else { return html! {} };
    let conditions = Vec::from_iter(first.conditions.common().take(2));
    let (mut ticks, mut estimates) = (Vec::new(), Vec::new());
    for (workload, size) in comparisons.iter().flat_map(|it| it.sizes.iter().map(move |size| (it, size))) {
        let (place, before) = (ticks.len() as f64, estimates.len());
        let slots = (workload.contenders.len() - 1) * conditions.len();
        let marks = (1..workload.contenders.len())
            .flat_map(|backend| conditions.iter().map(move |it| (backend, *it)));
        for (slot, (backend, condition)) in marks.enumerate() {
            let ratio = workload.ratio(std::slice::from_ref(size), condition, [backend, 0]);
            estimates.extend(ratio.filter(|it| it.interval.is_some()).map(|ratio| Estimate {
                series: backend,
                is_hollow: condition != conditions[0],
                x: place + 0.7 * ((slot as f64 + 0.5) / slots as f64 - 0.5),
                ratio,
            }));
        }
        if estimates.len() > before {
            ticks.push((place, format!("{} x {}", workload.workload, size.players)));
        }
    }
    if estimates.is_empty() {
        return html! {};
    }
    let names = conditions
        .iter()
        .zip(["filled", "hollow"])
        .map(|(it, dot)| format!("{dot} {}", first.conditions.name(*it)));
    let x_name = format!(
        "An interval that touches the grey band is a tie. Core-to-core latency: {}",
        Vec::from_iter(names).join(", ")
    );
    let title = format!("Speed beside {}, with 95% intervals (higher is faster)", first.contenders[0]);
    let ends = estimates.iter().flat_map(|it| it.ratio.interval).flatten().chain(TIE);
    let (x, y) = (
        Axis::labelled(-0.5, ticks.len() as f64 - 0.5, ticks),
        Axis::narrow(ends, |ratio| format!("{ratio:.2}x")),
    );
    html! { div.lead { (Chart { title: &title, x_name: &x_name, x, y }.intervals(&estimates, TIE, &first.contenders)) } }
}
