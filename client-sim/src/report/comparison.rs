//! The part of the report that sets a workload's runs side by side.

use maud::{Markup, html};

use super::axis::Axis;
use super::chart::{Chart, Series, colour, latency_curves};
use super::table;
use crate::results::compare::{Comparison, Ranking};
use crate::results::figures;

pub(super) fn section(comparison: &Comparison<'_>) -> Markup {
    let Some(largest) = comparison.sizes.last() else { return html! {} };
    let curves = largest.cells.iter().filter_map(|cell| {
        let name = comparison.contenders[cell.contender].as_str();
        Some((cell.contender, name, cell.typical().latency.get("all")?))
    });
    html! {
        section {
            h2 { (comparison.workload) }
            div.charts {
                (by_size(comparison))
                (latency_curves(&format!("Latency, {}", largest.name()), curves))
            }
            @if comparison.has_fixed_work() && comparison.sizes.len() > 1 {
                h3 { "Mean time of a thread, in ms, over all conditions" }
                (table(&comparison.thread_times(), None))
            }
            @for it in comparison.sizes.iter().flat_map(|size| comparison.rankings(size)) {
                @if comparison.sizes.len() == 1 {
                    h3 { (it.title) }
                    (ranking(&it))
                } @else {
                    details { summary { (it.title) } (ranking(&it)) }
                }
            }
        }
    }
}

/// The thesis's chart, on a log scale: thread times where the work is fixed, and else rates.
fn by_size(comparison: &Comparison<'_>) -> Markup {
    let (is_fixed, sizes) = (comparison.has_fixed_work(), comparison.sizes.len());
    let series = |index: usize| {
        // Dots of one size stand side by side, so that equal ones do not hide each other.
        let room = if sizes == 1 { 0.8 } else { 0.12 };
        let shift = room * ((index as f64 + 0.5) / comparison.contenders.len() as f64 - 0.5);
        let points = comparison.sizes.iter().enumerate().filter_map(|(place, size)| {
            let cell = size.cell(index).filter(|cell| cell.is_sound())?;
            Some((place as f64 + shift, if is_fixed { cell.mean_thread_ms() * 1e3 } else { cell.rate() }))
        });
        Series { name: &comparison.contenders[index], index, points: points.collect() }
    };
    let all: Vec<_> = (0..comparison.contenders.len()).map(series).collect();
    let values = all.iter().flat_map(|series| &series.points).map(|(_, value)| *value);
    let ticks = comparison.sizes.iter().enumerate().map(|(place, size)| (place as f64, size.name()));
    let x = Axis::labelled(-0.5, sizes as f64 - 0.5, ticks.collect());
    let chart = if is_fixed {
        let title = "Mean time of a thread (log scale; lower is better)";
        Chart { title, x_name: "threads x requests each", x, y: Axis::log(values, figures::microseconds) }
    } else {
        let title = "Requests a second (log scale; higher is better)";
        Chart { title, x_name: "", x, y: Axis::log(values, figures::count) }
    };
    chart.dotted_lines(&all)
}

fn ranking(ranking: &Ranking) -> Markup {
    let best = ranking.rates.iter().map(|(_, rate)| *rate).fold(f64::MIN_POSITIVE, f64::max);
    let bar = |row: usize| {
        let (contender, rate) = ranking.rates[row];
        html! { div class={ "meter " (colour(contender)) } style=(format!("width:{:.1}%", rate / best * 100.0)) {} }
    };
    table(&ranking.table, Some(&bar))
}
