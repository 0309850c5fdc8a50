//! The simulator must not flatter a server, nor blame one for its own faults.

use super::stores::{GATES, rigged, wait_for_writes};
use super::*;

#[test]
fn a_store_that_drops_every_write_fails_although_the_scores_are_0() {
    let host = host(|config| config.backend = rigged::<0, 1>());
    let done = sim(&format!("run tug-of-war --players 4 --ops 160 --url {}", host.url)).exits(1);
    assert_eq!(done.run()["verified"], false);
    done.complains("expected score 0 at version 41, online; found score 0 at version 1");
}

#[test]
fn a_store_that_drops_one_write_in_a_hundred_fails_each_workload() {
    let host = host(|config| config.backend = rigged::<1, 101>());
    for workload in ["mixed", "match --hz 1k", "leaderboard --records 50"] {
        let done = sim(&format!("run {workload} --players 4 --ops 2k --url {}", host.url)).exits(1);
        assert_eq!(done.complains("expected score").run()["verified"], false);
    }
}

#[test]
fn a_store_that_drops_half_of_a_transfer_fails_each_audit_of_a_bank() {
    let host = host(|config| config.backend = rigged::<8, 101>());
    let mut done = sim(&format!("run bank --players 4 --rate 4k --ops 2k --url {}", host.url)).exits(1);
    for read in ["top", "teams", "an atomic of gets", "a push"] {
        done = done.complains(&format!("{read} showed a part of a transfer"));
    }
}

#[test]
fn a_stalled_server_shows_in_the_latency_of_all_that_was_due() {
    let host = host(|config| config.backend = rigged::<2, 0>());
    let running =
        start(&format!("run mixed --mix add --players 1 --rate 200 --window 1 --ops 400 --url {}", host.url));
    wait_for_writes(2, 5);
    let stall = GATES[2].lock();
    std::thread::sleep(Duration::from_secs(1));
    drop(stall);
    // One request was in flight during the stall, but 200 were due, and half of those waited over 500 ms.
    let run = running.wait().exits(0).run();
    assert!(number(&run["latency"]["all"]["p90_us"]) > 500e3, "{}", run["latency"]["all"]);
    assert!(number(&run["send_lag"]["p90_us"]) < number(&run["latency"]["all"]["p90_us"]) / 2.0);
}

#[test]
fn a_simulator_that_stalls_blames_itself_and_keeps_its_connections() {
    let host = host(|config| config.backend = rigged::<3, 0>());
    let running = start(&format!(
        "run mixed --mix add --players 4 --rate 400 --ops 1200 --timeout 2s --url {}",
        host.url
    ));
    wait_for_writes(3, 20);
    running.signal(Signal::STOP);
    std::thread::sleep(Duration::from_millis(2500));
    running.signal(Signal::CONT);
    let done = running.wait().exits(0).complains("The simulator was the bottleneck");
    assert_eq!(done.run()["errors"], serde_json::json!({}));
}

#[test]
fn a_server_that_stops_answering_times_out() {
    let host = host(|config| config.backend = rigged::<4, 0>());
    let running =
        start(&format!("run mixed --mix add --players 2 --duration 2m --timeout 2s --url {}", host.url));
    wait_for_writes(4, 20);
    let _stall = GATES[4].lock();
    let run = running.wait().exits(1).complains("outcome is unknown").run();
    assert_eq!(run["errors"], serde_json::json!({"connection: timed out": 2, "request: unanswered": 2}));
}

#[test]
fn too_few_descriptors_are_the_simulator_s_fault_and_are_reported() {
    let host = host(|_| {});
    let mut limited = Command::new("sh");
    limited.args(["-c", r#"ulimit -n 64 && exec "$0" "$@""#, SIM]);
    let args = format!("run idle --players 100 --threads 1 --duration 50ms --url {}", host.url);
    let done = Running::start(limited, &args).wait().exits(1).complains("of the 100 connections were opened");
    let run = done.run();
    let short = &run["errors"]["connect: the simulator ran out of file descriptors (raise ulimit -n)"];
    assert_eq!(number(short) + number(&run["connections"]), 100.0);
    assert_eq!(run["verified"], true);
}

#[test]
fn refused_handshakes_are_counted_with_their_status() {
    let host = host(|config| config.max_connections = 10);
    let done = sim(&format!("run idle --players 16 --duration 50ms --url {}", host.url)).exits(1);
    let run = done.complains("of the 16 connections were opened").run();
    assert_eq!(
        number(&run["errors"]["connect: handshake refused with HTTP 503"]) + number(&run["connections"]),
        16.0
    );
}

#[test]
fn pushes_amid_replies_are_counted_and_every_write_is_timed_at_every_watcher() {
    let run = sim("run match --players 6 --rooms 2 --hz 50 --ops 360").exits(0).run();
    assert!(number(&run["pushes"]) >= 6.0);
    assert_eq!(run["push_delay"]["count"], 180 * 3);
}

#[test]
fn a_missed_threshold_exits_99() {
    let done = sim("run mixed --ops 100 --threshold p99<1h --threshold errors<1").exits(0);
    let again = format!("report {} --threshold", done.out().display());
    sim(&format!("{again} add.p50<1h")).exits(0);
    sim(&format!("{again} push.p99<1h")).exits(99).complains("not measured");
    let missed = sim("run mixed --ops 100 --threshold p99<1ns").exits(99).complains("missed p99<1ns");
    assert_eq!(missed.run()["verified"], true);
}
