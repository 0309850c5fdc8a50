//! Saved runs read again, and the page in a browser.

use std::path::Path;

use super::*;

const MARKUP: &str = "<img src=x onerror=alert(1)>\u{1b}[2J";

/// Measures the page from a frame around it, since the page itself may run no script.
const PROBE: &str = r#"<iframe src="report.html" style="width:390px;height:800px" onload="
    const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    all('details').forEach(details => details.open = true);
    const drawn = selector => all(selector).filter(mark => mark.getBoundingClientRect().height > 0).length;
    document.body.textContent = 'PROBE' + JSON.stringify({
        charts: drawn('svg.chart'), bars: drawn('rect.bar'), dots: drawn('circle'),
        foreign: all('img, script, link, [src], [href]').length,
        overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
        red: +this.contentWindow.getComputedStyle(page.body).backgroundColor.match(/\d+/)[0],
        showsMarkup: page.body.textContent.includes('onerror=alert(1)'),
    }) + 'PROBE'"></iframe>"#;

fn chromium() -> Option<&'static str> {
    let runs =
        |name: &&str| Command::new(name).arg("--version").output().is_ok_and(|done| done.status.success());
    let found = ["chromium", "chromium-browser", "google-chrome"].into_iter().find(runs);
    assert!(found.is_some() || std::env::var("CI").as_deref() != Ok("true"), "CI needs chromium on the PATH");
    found
}

fn probe(chromium: &str, folder: &Path, is_dark: bool) -> Value {
    std::fs::write(folder.join("probe.html"), PROBE).unwrap();
    let profile = tempfile::tempdir().unwrap();
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                 --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom";
    let output = Command::new(chromium)
        .args(flags.split_whitespace())
        .args(rustix::process::geteuid().is_root().then_some("--no-sandbox"))
        .args(is_dark.then_some("--force-dark-mode"))
        .arg(format!("--user-data-dir={}", profile.path().display()))
        .arg(folder.join("probe.html"))
        .output()
        .unwrap();
    let dom = String::from_utf8_lossy(&output.stdout);
    serde_json::from_str(dom.split("PROBE").nth(1).unwrap_or_default())
        .unwrap_or_else(|_| panic!("{output:?}"))
}

#[test]
fn saved_runs_are_compared_and_the_page_draws_them_in_light_and_dark() {
    let [before, after] = ["mutex,rwlock", "mutex"]
        .map(|backends| sim(&format!("run mixed --players 4 --ops 2k --backend {backends}")).exits(0));
    let odd = after.file("run.json").replace(r#""mutex""#, &Value::from(MARKUP).to_string());
    std::fs::write(after.out().join("run.json"), format!("\u{feff}{odd}")).unwrap();
    let done = sim(&format!("report {} {}", before.out().display(), after.out().display())).exits(0);
    assert!(
        done.stdout.contains("/out: rwlock") && done.stdout.contains("did not take turns"),
        "{}",
        done.stdout
    );
    assert!(!done.stdout.contains('\u{1b}'));

    let Some(chromium) = chromium() else {
        // Straight to the stream, since the test harness hides what a passing test prints.
        let _ = std::io::Write::write_all(
            &mut std::io::stderr(),
            b"skipped the browser: no chromium on the PATH\n",
        );
        return;
    };
    for is_dark in [false, true] {
        let page = probe(chromium, &done.out(), is_dark);
        // Two charts compare the three runs. Each run has its latency, and two bars for each thread.
        assert!(number(&page["charts"]) >= 2.0 + 3.0 * 3.0, "{page}");
        assert_eq!(
            [&page["bars"], &page["dots"], &page["foreign"], &page["overflow"]],
            [24, 3, 0, 0],
            "{page}"
        );
        assert_eq!((number(&page["red"]) < 128.0, &page["showsMarkup"]), (is_dark, &true.into()), "{page}");
    }
}

#[test]
fn a_folder_that_holds_no_runs_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let args = format!("report {}", folder.path().display());
    sim(&args).exits(1).complains("cannot read");
    for (contents, words) in [("[1,", "is not the simulator's"), (r#"{"runs":[{}]}"#, "holds no runs")] {
        std::fs::write(folder.path().join("run.json"), contents).unwrap();
        sim(&args).exits(1).complains(words).complains("run.json");
    }
}

#[test]
fn the_runs_that_each_release_saved_are_reported() {
    let releases = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../releases")).unwrap();
    let saved =
        Vec::from_iter(releases.map(|it| it.unwrap().path().join("run.json")).filter(|it| it.exists()));
    assert!(!saved.is_empty());
    for file in saved {
        let done = sim(&format!("report {}", file.display())).exits(0);
        assert!(done.stdout.contains("rwlock") && done.file("report.html").contains("mutex"));
    }
}

#[test]
fn whatever_a_player_wrote_in_its_record_leaves_the_report_whole() {
    let values: Value =
        serde_json::from_str(include_str!("../../../protocol/tests/awkward-values.json")).unwrap();
    let all = ["numbers", "texts"].into_iter().flat_map(|list| values[list].as_array().unwrap());
    let state = |value: &str| format!(r#"{{"a":{value}}}"#);
    let taken =
        all.map(|it| it.as_str().unwrap()).filter(|it| scorewire_protocol::State::new(&state(it)).is_ok());
    let state = state(&format!("[{}]", Vec::from_iter(taken).join(",")));
    let run = sim("run mixed --players 2 --ops 100").exits(0);
    let odd = run.file("run.json").replace(r#""state":{}"#, &format!(r#""state":{state}"#));
    assert!(odd.contains("1e999"));
    std::fs::write(run.out().join("run.json"), odd.replace("Player 0", "<img src=x>")).unwrap();
    let page = sim(&format!("report {}", run.out().display())).exits(0).file("report.html");
    assert!(page.contains("requests a second") && !page.contains("<img"));
}
