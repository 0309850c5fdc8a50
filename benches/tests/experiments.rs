//! Runs the lab's experiments as a user would. They check their own results; speed is not tested.

use std::process::{Command, Output};

fn benches(arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_scorewire-benches")).args(arguments).output().unwrap()
}

#[test]
fn each_experiment_prints_a_table_and_writes_csv_and_a_chart() {
    for (experiment, csv, row) in [
        ("throughput", "throughput", "wait-free"),
        ("readers-writers", "readers-writers", "rwlock-fair"),
        ("lists", "lists", "coarse"),
        ("litmus", "litmus", "StoreBuffering"),
        ("fill-and-drain", "drain", "split-count stack"),
        ("producers-consumers", "producers-consumers", "Michael-Scott queue"),
        ("stalled-writer", "stalled-writer", "lock-free"),
        ("store", "store-speed", "papaya"),
        ("stm", "stm-speed", "serial irrevocable"),
    ] {
        let out = tempfile::tempdir().unwrap();
        let run = benches(&[experiment, "--repeats", "1", "--out", out.path().to_str().unwrap()]);
        assert!(run.status.success(), "{experiment}: {}", String::from_utf8_lossy(&run.stderr));
        let read = |file: String| std::fs::read_to_string(out.path().join(file)).unwrap();
        let printed = String::from_utf8(run.stdout).unwrap();
        for text in [printed, read(format!("{csv}.csv")), read(format!("{experiment}.svg"))] {
            assert!(text.contains(row), "{experiment} does not show {row}: {text}");
        }
    }
}

#[test]
fn a_folder_that_cannot_be_made_is_named_before_any_trial_runs() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_str().unwrap();
    let run = benches(&["lists", "--out", path]);
    assert_eq!((run.status.code(), run.stdout.len()), (Some(1), 0));
    assert!(String::from_utf8_lossy(&run.stderr).contains(&format!("cannot create {path}")));
}
