//! Charts as inline SVG. Their colours come from the style sheet, so they follow light and dark.

use maud::{Markup, html};
use scorewire_measure::Ratio;

use super::axis::Axis;
use crate::results::{Latency, figures};

const WIDTH: f64 = 520.0;
const HEIGHT: f64 = 250.0;
const LEFT: f64 = 58.0;
const RIGHT: f64 = WIDTH - 34.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 42.0;
/// The series colours in the style sheet. Later series are dashed too.
const COLOURS: usize = 8;

pub(super) struct Series<'a> {
    pub(super) name: &'a str,
    /// Picks the colour, so that a backend keeps its own across charts.
    pub(super) index: usize,
    pub(super) points: Vec<(f64, f64)>,
}

/// A dot with the line of its interval.
pub(super) struct Estimate {
    pub(super) series: usize,
    pub(super) is_hollow: bool,
    pub(super) x: f64,
    pub(super) ratio: Ratio,
}

pub(super) struct Chart<'a> {
    pub(super) title: &'a str,
    pub(super) x_name: &'a str,
    pub(super) x: Axis,
    pub(super) y: Axis,
}

pub(super) fn colour(index: usize) -> String {
    format!("s{} d{}", index % COLOURS, index / COLOURS % 3)
}

impl Chart<'_> {
    fn at(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let tenths = |value: f64| (value * 10.0).round() / 10.0;
        (tenths(LEFT + self.x.share(x) * (RIGHT - LEFT)), tenths(BOTTOM - self.y.share(y) * (BOTTOM - TOP)))
    }

    fn path(&self, points: impl Iterator<Item = (f64, f64)>) -> String {
        points.map(|point| self.at(point)).map(|(x, y)| format!("{x},{y} ")).collect()
    }

    fn frame(&self, marks: Markup, legend: &[Series<'_>]) -> Markup {
        html! {
            figure {
                figcaption { (self.title) }
                svg.chart viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="img" aria-label=(self.title) {
                    @for (value, label) in &self.y.ticks {
                        @let (_, y) = self.at((0.0, *value));
                        line.grid x1=(LEFT) x2=(RIGHT) y1=(y) y2=(y) {}
                        text x=(LEFT - 8.0) y=(y + 4.0) text-anchor="end" { (label) }
                    }
                    @for (value, label) in &self.x.ticks {
                        text x=(self.at((*value, 0.0)).0) y=(BOTTOM + 18.0) text-anchor="middle" { (label) }
                    }
                    text x=(LEFT.midpoint(RIGHT)) y=(HEIGHT - 4.0) text-anchor="middle" { (self.x_name) }
                    (marks)
                }
                @if !legend.is_empty() {
                    ul.legend {
                        @for series in legend {
                            li class=(colour(series.index)) {
                                svg viewBox="0 0 20 4" { polyline points="0,2 20,2" {} }
                                span { (series.name) }
                            }
                        }
                    }
                }
            }
        }
    }

    /// Lines with a dot, and a tooltip, at each point.
    pub(super) fn dotted_lines(&self, all: &[Series<'_>]) -> Markup {
        let marks = html! {
            @for series in all {
                g class=(colour(series.index)) {
                    polyline points=(self.path(series.points.iter().copied())) {}
                    @for point in &series.points {
                        @let (x, y) = self.at(*point);
                        circle cx=(x) cy=(y) r="4" { title { (series.name) ": " ((self.y.show)(point.1)) } }
                    }
                }
            }
        };
        self.frame(marks, all)
    }

    /// Estimates over a shaded `band`. Their series are indices into `names`, whose first has none.
    pub(super) fn intervals(&self, estimates: &[Estimate], band: [f64; 2], names: &[String]) -> Markup {
        let [bottom, top] = band.map(|edge| self.at((0.0, edge)).1);
        let marks = html! {
            rect.unmeasured x=(LEFT) y=(top) width=(RIGHT - LEFT) height=(bottom - top) {}
            @for Estimate { series, is_hollow, x, ratio } in estimates {
                @let (cx, cy) = self.at((*x, ratio.estimate));
                g class=(colour(*series)) {
                    polyline points=(self.path(ratio.interval.into_iter().flatten().map(|end| (*x, end)))) {}
                    circle.hollow[*is_hollow] cx=(cx) cy=(cy) r="2.6" {
                        title { (names.get(*series).map_or("", String::as_str)) ": " (ratio.to_string()) }
                    }
                }
            }
        };
        let legend =
            names.iter().enumerate().skip(1).map(|(index, name)| Series { name, index, points: Vec::new() });
        self.frame(marks, &Vec::from_iter(legend))
    }

    /// One line over a filled area. What lies before `unmeasured` is shaded.
    pub(super) fn area(&self, points: &[(f64, f64)], unmeasured: f64) -> Markup {
        let feet = [points.last(), points.first()].into_iter().flatten().map(|(x, _)| (*x, 0.0));
        let marks = html! {
            @if unmeasured > 0.0 {
                rect.unmeasured x=(LEFT) y=(TOP) width=(self.at((unmeasured, 0.0)).0 - LEFT) height=(BOTTOM - TOP) {
                    title { "ramp-up and warm-up, not measured" }
                }
            }
            g class=(colour(0)) {
                polygon points=(self.path(points.iter().copied().chain(feet))) {}
                polyline points=(self.path(points.iter().copied())) {}
            }
        };
        self.frame(marks, &[])
    }
}

/// A bar for each thread.
pub(super) fn bars(title: &str, values: &[f64], show: fn(f64) -> String) -> Markup {
    /// More bars than this touch, and are drawn as one shape.
    const APART: usize = 128;
    let count = values.len().max(1);
    let ticks = (0..count).step_by(count.div_ceil(8)).map(|thread| (thread as f64 + 0.5, thread.to_string()));
    let x = Axis::labelled(0.0, count as f64, ticks.collect());
    let chart = Chart { title, x_name: "thread", x, y: Axis::linear(values.iter().copied(), show) };
    let tops = || {
        values.iter().enumerate().map(|(thread, value)| (thread, *value, chart.at((thread as f64, *value))))
    };
    let pitch = (RIGHT - LEFT) / count as f64;
    let marks = html! {
        g class=(colour(0)) {
            @if count <= APART {
                @for (thread, value, (x, y)) in tops() {
                    rect.bar x=(format!("{:.1}", x + pitch * 0.12)) y=(y)
                        width=(format!("{:.1}", pitch * 0.76)) height=(format!("{:.1}", BOTTOM - y)) {
                        title { "thread " (thread) ": " (show(value)) }
                    }
                }
            } @else {
                path.bar d={ "M" (LEFT) "," (BOTTOM) @for (_, _, (x, y)) in tops() { "H" (x) "V" (y) } "H" (RIGHT) "V" (BOTTOM) } {}
            }
        }
    };
    chart.frame(marks, &[])
}

/// Latency against its percentile, with the tail stretched: each nine takes the same width.
pub(super) fn latency_curves<'a>(
    title: &str,
    curves: impl Iterator<Item = (usize, &'a str, &'a Latency)>,
) -> Markup {
    let nines = |(percentile, microseconds): &(f64, f64)| {
        (-(1.0 - percentile / 100.0).max(1e-9).log10(), *microseconds)
    };
    let series = |(index, name, latency): (_, _, &Latency)| Series {
        name,
        index,
        points: latency.curve.iter().map(nines).collect(),
    };
    let all: Vec<_> = curves.map(series).filter(|series| !series.points.is_empty()).collect();
    let points = || all.iter().flat_map(|series| &series.points);
    let widest = (points().map(|(nines, _)| *nines).fold(1.0, f64::max) - 1e-3).ceil();
    let labels = ["0", "90", "99", "99.9", "99.99", "99.999"].into_iter().zip(0..=widest as u32);
    let x = Axis::labelled(
        0.0,
        widest,
        labels.map(|(label, nines)| (nines.into(), format!("{label}%"))).collect(),
    );
    let y = Axis::log(points().map(|(_, microseconds)| *microseconds), figures::microseconds);
    let chart = Chart { title, x_name: "percentile", x, y };
    let marks = html! {
        @for series in &all {
            g class=(colour(series.index)) {
                polyline points=(chart.path(series.points.iter().copied())) { title { (series.name) } }
            }
        }
    };
    html! { @if !all.is_empty() { (chart.frame(marks, &all)) } }
}
