//! `report.html`: one file, with no script and nothing to fetch.

mod axis;
mod chart;
mod comparison;
mod run;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::results::compare::{Table, compare};
use crate::results::{Saved, figures};

pub(crate) fn page(sources: &[Saved]) -> String {
    let runs: Vec<_> =
        sources.iter().flat_map(|saved| saved.runs.iter().map(move |run| (saved, run))).collect();
    let comparisons = compare(sources);
    let title = comparisons.iter().map(|it| it.workload).collect::<Vec<_>>().join(" and ");
    let verified = runs.iter().filter(|(_, run)| run.verified).count();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { "Scorewire load report: " (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                header {
                    p.eyebrow { "Scorewire load report" }
                    h1 { (title) }
                    (badge(verified == runs.len(), &format!("{verified} of {} verified", runs.len())))
                }
                main {
                    @for note in sources.iter().flat_map(|saved| &saved.notes) { p.note { (note) } }
                    @if let [(_, run)] = runs[..] {
                        section { h2 { (run.title()) } (run::body(run)) }
                    } @else {
                        @for it in &comparisons { (comparison::section(it)) }
                        section {
                            h2 { "Runs" }
                            @for (saved, run) in &runs { (run::folded(&saved.label, run)) }
                        }
                    }
                    section {
                        h2 { "Hardware" }
                        @for saved in sources { (hardware(saved)) }
                    }
                }
            }
        }
    };
    page.into_string()
}

fn hardware(saved: &Saved) -> Markup {
    let hardware = &saved.hardware;
    facts([
        ("folder", saved.label.clone()),
        ("processor", hardware.cpu.clone()),
        ("cores in use", hardware.cores.to_string()),
        ("memory", figures::bytes(hardware.memory_bytes)),
        ("system", hardware.system.clone()),
        ("scorewire-sim", saved.version.clone()),
        ("started", saved.started.clone()),
    ])
}

fn badge(is_good: bool, text: &str) -> Markup {
    html! { span.badge.good[is_good].bad[!is_good] { (text) } }
}

/// Names and values. An empty value is left out.
fn facts<'a>(facts: impl IntoIterator<Item = (&'a str, String)>) -> Markup {
    html! {
        dl.facts {
            @for (name, value) in facts {
                @if !value.is_empty() { div { dt { (name) } dd { (value) } } }
            }
        }
    }
}

/// `extra` fills a last column, for each row after the heading.
fn table(rows: &Table, extra: Option<&dyn Fn(usize) -> Markup>) -> Markup {
    html! {
        div.scroll {
            table {
                thead { tr { @for name in &rows[0] { th { (name) } } @if extra.is_some() { th {} } } }
                tbody {
                    @for (index, row) in rows[1..].iter().enumerate() {
                        tr {
                            @for cell in row { td.bad[cell == "FAILED"] { (cell) } }
                            @if let Some(extra) = extra { td.wide { (extra(index)) } }
                        }
                    }
                }
            }
        }
    }
}
