//! `report.html`: one file, with no script and nothing to fetch.

mod axis;
mod chart;
mod comparison;
mod findings;
mod run;
mod timeline;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::results::compare::{Table, compare};
use crate::results::{Run, Saved, figures, text};
use timeline::Timeline;

/// Of more runs than this, only each contender's middle one and those that failed are shown one by one.
const LISTED_RUNS: usize = 40;

pub(crate) fn page(sources: &[Saved]) -> String {
    let runs: Vec<_> =
        sources.iter().flat_map(|saved| saved.runs.iter().map(move |run| (saved, run))).collect();
    let comparisons = compare(sources);
    let findings = if let [saved] = sources { saved.findings.as_ref() } else { None };
    let workloads = comparisons.iter().map(|it| it.workload).collect::<Vec<_>>().join(" and ");
    let verified = runs.iter().filter(|(_, run)| run.verified).count();
    let cells = comparisons.iter().flat_map(|it| &it.sizes).flat_map(|size| &size.cells);
    let typical = Vec::from_iter(cells.map(|cell| std::ptr::from_ref(cell.typical())));
    let is_listed =
        |run: &Run| runs.len() <= LISTED_RUNS || !run.verified || typical.contains(&std::ptr::from_ref(run));
    let body = html! {
        @for note in sources.iter().flat_map(|saved| &saved.notes) { p.note { (note) } }
        @if let [(_, run)] = runs[..] {
            section { h2 { (run.title()) } (run::body(run)) }
        } @else {
            @match (findings, comparisons.first()) {
                (Some(findings), _) => (findings::sections(findings, &comparisons)),
                (None, Some(first)) => p { (text::method(sources, first)) },
                (None, None) => {}
            }
            @for it in &comparisons { (comparison::section(it)) }
            section {
                h2 { "Runs" }
                @if runs.len() > LISTED_RUNS { p { "Each backend's middle run at each size. run.json has all " (runs.len()) "." } }
                @for (saved, run) in runs.iter().filter(|(_, run)| is_listed(run)) { (run::folded(&saved.label, run)) }
            }
        }
        section {
            h2 { "Hardware" }
            @for saved in sources { (hardware(saved)) }
        }
    };
    let title = if findings.is_some() { "Which store wins here?" } else { &workloads };
    document(title, badge(verified == runs.len(), &format!("{verified} of {} verified", runs.len())), body)
}

/// The page of `logs`: its table, and a timeline of one run of each row.
pub(crate) fn logs_page(summary: &Table, runs: &[Timeline]) -> String {
    let body = html! {
        section { h2 { "When the threads finished" } (table(summary, None)) }
        section { h2 { "The middle run of each log" } (timeline::charts(runs)) }
    };
    document("Per-thread logs", html! {}, body)
}

fn document(title: &str, badge: Markup, body: Markup) -> String {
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
                    (badge)
                }
                main { (body) }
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
                thead { tr { @for name in rows.first().into_iter().flatten() { th { (name) } } @if extra.is_some() { th {} } } }
                tbody {
                    @for (index, row) in rows.iter().skip(1).enumerate() {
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
