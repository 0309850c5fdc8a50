//! Per-thread logs as a timeline: a lane for each thread, from the common start until it finished.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::axis::Axis;
use super::chart::colour;
use crate::results::figures;

const WIDTH: f64 = 340.0;
const HEIGHT: f64 = 150.0;
const LEFT: f64 = 8.0;
const RIGHT: f64 = WIDTH - 28.0;
const BOTTOM: f64 = HEIGHT - 22.0;
/// More lanes than this are too thin to see, so only every so many are drawn.
const MOST_LANES: usize = 128;

/// A run's name, and when each of its threads finished, in ms.
pub(crate) type Timeline = (String, BTreeMap<u32, f64>);

/// One chart for each run, all on one scale.
pub(super) fn charts(runs: &[Timeline]) -> Markup {
    let times = runs.iter().flat_map(|(_, threads)| threads.values().copied());
    let axis = Axis::linear(times, |ms| figures::microseconds(ms * 1e3));
    let x = |ms: f64| LEFT + axis.share(ms) * (RIGHT - LEFT);
    html! {
        div.timelines {
            @for (index, (name, threads)) in runs.iter().enumerate() {
                @let lanes = Vec::from_iter(threads.iter().step_by(threads.len().div_ceil(MOST_LANES).max(1)));
                @let pitch = BOTTOM / lanes.len().max(1) as f64;
                figure {
                    figcaption { (name) }
                    svg.chart viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="img" aria-label=(name) {
                        @for (value, label) in &axis.ticks {
                            line.grid x1=(x(*value)) x2=(x(*value)) y1="0" y2=(BOTTOM) {}
                            text x=(x(*value)) y=(HEIGHT - 6.0) text-anchor="middle" { (label) }
                        }
                        g class=(colour(index)) {
                            @for (lane, (thread, ms)) in lanes.into_iter().enumerate() {
                                rect.bar x=(LEFT) y=(format!("{:.1}", lane as f64 * pitch))
                                    width=(format!("{:.1}", x(*ms) - LEFT)) height=(format!("{:.1}", pitch * 0.7)) {
                                    title { "thread " (thread) ": " ((axis.show)(*ms)) }
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}
