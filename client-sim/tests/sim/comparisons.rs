//! `thesis`, `compare` and `logs`. No test here depends on which backend is faster.

use super::*;

#[test]
fn the_thesis_ends_with_one_screen_and_keeps_its_logs() {
    let done = sim("thesis --in-process --budget 1ms")
        .exits(0)
        .says("Kyiv-Mohyla")
        .says("No point is lost in the tug of war: confirmed.")
        .says("Locks win up to 8 threads: cannot be told here.")
        .says("Too few trials");
    assert!(done.stdout.lines().count() <= 45, "{}", done.stdout);
    assert!(done.stdout.lines().all(|line| line.chars().count() <= 120), "{}", done.stdout);
    assert_eq!(done.runs().len(), 25);
    assert!(done.file("threads.log").contains("Id: 15, Nickname: Player 15, score: 0, team: defense"));

    let saved: Value = serde_json::from_str(&done.file("run.json")).unwrap();
    let stores = saved["findings"]["stores"].as_array().unwrap();
    let fact =
        |backend: &str, name: &str| number(&stores.iter().find(|it| it["backend"] == backend).unwrap()[name]);
    assert_eq!(["retries_a_write", "allocations_a_write"].map(|name| fact("mutex", name).round()), [0.0; 2]);
    assert!(
        fact("lock-free", "allocations_a_write") >= 1.0
            && fact("lock-free-epoch", "allocations_a_write") < 0.5
    );
    assert_eq!(fact("lock-free", "lock_wait_share"), 0.0);

    let again = sim(&format!("report {}", done.out().display())).exits(0).says("tug of war: confirmed.");
    assert!(again.file("report.html").contains("Kyiv-Mohyla"));
    sim(&format!("logs {}", done.out().display())).exits(0).says("mixed on lock-free-epoch, 32 players");
}

#[test]
fn the_long_form_of_the_thesis_has_its_log_and_its_tables() {
    sim("thesis --in-process --budget 1ms --verbose")
        .exits(0)
        .says("Thread 15 finished in")
        .says("mixed: mean time of a thread")
        .says("329,353");
}

#[test]
fn a_backend_can_be_compared_with_itself_and_the_run_says_why_it_stopped() {
    let args = "compare mixed --in-process --players 2 --ops 200 --backend mutex,mutex";
    let done = sim(&format!("{args} --budget 1ms")).exits(0).says("the time budget ended").says("mutex #2");
    assert_eq!(done.runs().len(), 2);
    let done = sim(&format!("{args} --repeats 7")).exits(0).says("Stopped after 7 rounds");
    assert_eq!(done.runs().len(), 14);
}

#[test]
#[cfg(target_os = "linux")]
fn with_one_core_it_says_what_cannot_be_told_and_still_ranks() {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let allowed = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap();
    let mut command = Command::new("taskset");
    command.args(["--cpu-list", allowed.trim().split([',', '-']).next().unwrap(), SIM]);
    let args = "compare mixed --in-process --players 2 --ops 200 --backend mutex,rwlock --repeats 6";
    let done = Running::start(command, args).wait().exits(0).says("only one core").says("  1. ");
    assert!(done.run()["core_latency_ns"].is_null());
}

#[test]
fn logs_are_summed_up_from_a_folder_and_their_names_stay_text() {
    let folder = tempfile::tempdir().unwrap();
    let args = format!("logs {}", folder.path().display());
    sim(&args).exits(1).complains("found no line");
    let log =
        "# <img src=x>\nThread 0 finished in 10 ms.\nThread 1 finished in 30 ms.\nId: 0, score: 3, team: a\n";
    std::fs::create_dir(folder.path().join("below")).unwrap();
    std::fs::write(folder.path().join("below/a.LOG"), log).unwrap();
    let done = sim(&args).exits(0);
    let row = done.stdout.lines().find_map(|line| line.trim().strip_prefix("<img src=x>")).unwrap();
    assert_eq!(
        Vec::from_iter(row.split_whitespace().map(|it| it.parse::<f64>().unwrap())),
        [1.0, 2.0, 10.0, 20.0, 30.0, 1.0]
    );
    assert!(done.file("timeline.html").contains("<svg") && !done.file("timeline.html").contains("<img"));
    let sizes =
        ["1,000", "1,100", "250,000"].map(|it| format!("# b: {it} requests\nThread 0 finished in 1 ms.\n"));
    std::fs::write(folder.path().join("b.txt"), sizes.concat()).unwrap();
    assert_eq!(sim(&args).exits(0).says("b, 250 k requests").stdout.matches("  b, ").count(), 2);
    std::fs::write(folder.path().join("b.txt"), "Thread 0 finished in a while").unwrap();
    sim(&args).exits(1).complains("b.txt: line 1");
}
