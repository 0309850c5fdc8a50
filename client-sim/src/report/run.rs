//! The part of the report that shows one run.

use maud::{Markup, html};

use super::axis::Axis;
use super::chart::{Chart, bars, latency_curves};
use super::{badge, facts, table};
use crate::results::{Run, ThreadResult, figures, text};

pub(super) fn folded(label: &str, run: &Run) -> Markup {
    html! {
        details.run open[!run.verified] {
            summary {
                span.name { @if !label.is_empty() { (label) ": " } (run.title()) }
                span.rate { (figures::count(run.ops_per_second)) "/s" }
                (badge(run.verified, text::verdict(run)))
            }
            (body(run))
        }
    }
}

pub(super) fn body(run: &Run) -> Markup {
    let curves = run.distributions().into_iter().filter(|(name, _)| *name != "all").enumerate();
    html! {
        @if run.interrupted { p.note { "This run was interrupted." } }
        @for warning in &run.warnings { p.note { (warning) } }
        @let troubles = text::troubles(run);
        @if !troubles.is_empty() { ul.troubles { @for trouble in troubles { li { (trouble) } } } }
        (tiles(run))
        @if run.ops > 0 {
            div.charts {
                (throughput(run))
                (latency_curves("Latency", curves.map(|(index, (name, latency))| (index, name, latency))))
                (threads(run))
            }
        }
        (table(&text::latency_table(run), None))
        h3 { "Costs" }
        (facts(text::costs(run)))
        h3 { "Settings" }
        (settings(run))
    }
}

fn tiles(run: &Run) -> Markup {
    let all = run.latency.get("all");
    let tiles = [
        ("requests a second", Some(figures::count(run.ops_per_second)).filter(|_| run.ops > 0)),
        ("median latency", all.map(|it| figures::microseconds(it.p50_us))),
        ("p99 latency", all.map(|it| figures::microseconds(it.p99_us))),
        ("p99 write to push", run.push_delay.as_ref().map(|it| figures::microseconds(it.p99_us))),
        ("requests", Some(figures::count(run.ops as f64))),
        ("measured for", Some(figures::microseconds(run.seconds * 1e6))),
        ("errors", Some(figures::whole(run.error_count() as f64))),
    ];
    html! {
        dl.tiles {
            @for (name, value) in tiles {
                @if let Some(value) = value { div { dt { (name) } dd { (value) } } }
            }
        }
    }
}

fn throughput(run: &Run) -> Markup {
    if run.timeline.len() < 2 {
        return html! {};
    }
    let chart = Chart {
        title: "Requests a second over time",
        x_name: "time",
        x: Axis::linear(run.timeline.iter().map(|(seconds, _)| *seconds), |seconds| {
            figures::microseconds(seconds * 1e6)
        }),
        y: Axis::linear(run.timeline.iter().map(|(_, rate)| *rate), figures::count),
    };
    chart.area(&run.timeline, run.settings.ramp_up.0 + run.settings.warm_up.0)
}

fn threads(run: &Run) -> Markup {
    let each = |figure: fn(&ThreadResult) -> f64| run.threads.iter().map(figure).collect::<Vec<_>>();
    let p99 = each(|it| it.latency.as_ref().map_or(0.0, |latency| latency.p99_us));
    html! {
        @if run.settings.duration.is_none() {
            (bars("Time of each thread", &each(|it| it.ms * 1e3), figures::microseconds))
        } @else {
            (bars("Requests of each thread", &each(|it| it.ops as f64), figures::count))
        }
        (bars("p99 latency of each thread", &p99, figures::microseconds))
    }
}

/// Each setting that was in use, under its flag's name.
fn settings(run: &Run) -> Markup {
    use serde_json::Value;
    let Ok(Value::Object(fields)) = serde_json::to_value(&run.settings) else { return html! {} };
    let shown = fields.iter().map(|(name, value)| {
        let value = match (name.as_str(), value, value.as_f64()) {
            (_, Value::Null | Value::Bool(false), _) | ("ramp_up" | "warm_up", _, Some(0.0)) => String::new(),
            (_, Value::Bool(true), _) => "yes".to_owned(),
            (_, Value::String(text), _) => text.clone(),
            ("duration" | "ramp_up" | "warm_up" | "timeout", _, Some(seconds)) => format!("{seconds} s"),
            ("skew", _, Some(0.0)) => "uniform".to_owned(),
            ("rate", _, Some(rate)) => format!("{rate}/s"),
            _ => value.to_string(),
        };
        (name.replace('_', "-"), value)
    });
    let shown: Vec<_> = shown.chain([("room".to_owned(), run.room.clone())]).collect();
    facts(shown.iter().map(|(name, value)| (name.as_str(), value.clone())))
}
