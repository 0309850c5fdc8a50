//! Each workload and way of running, on a sound server.

use super::*;

#[test]
fn tug_of_war_writes_the_thesis_s_log() {
    let done = sim("run tug-of-war --players 4 --ops 1600 --batch 7 --window 21").exits(0);
    for text in [&done.stdout, &done.file("threads.log")] {
        assert!(text.contains("Thread 3 finished in "), "{text}");
        assert!(text.contains("Id: 3, Nickname: Player 3, score: 0, team: defense"), "{text}");
    }
    assert_eq!(done.run()["records"][0]["version"], 401);
    let csv = done.file("threads.csv");
    assert_eq!(csv.lines().map(|line| line.split(',').count()).collect::<Vec<_>>(), [14; 5]);
    assert!(done.file("server.log").contains("worker"));
}

#[test]
fn every_workload_verifies_in_both_encodings() {
    let host = host(|_| {});
    for encoding in ["binary", "json"] {
        for (workload, ops) in [
            ("tug-of-war --rooms 2 --ops 999", 999),
            ("mixed --mix get=1,add=2,move=1 --records 40 --rooms 3 --window 8 --ops 1003", 1003),
            ("match --rooms 2 --hz 100 --ops 100", 100),
            ("leaderboard --records 5k --skew uniform --watchers 2 --batch 16 --ops 1k", 1000),
            ("churn --client-ids --window 4 --ops 103", 103),
            ("bank --rooms 2 --batch 4 --ops 1k", 1000),
            ("idle --duration 50ms", 0),
        ] {
            let args =
                format!("run {workload} --players 5 --threads 2 --encoding {encoding} --url {}", host.url);
            let run = sim(&args).exits(0).run();
            assert_eq!((&run["verified"], &run["ops"]), (&true.into(), &ops.into()), "{args}");
            let threads = run["threads"].as_array().unwrap();
            assert_eq!(
                (threads.len(), threads.iter().map(|it| number(&it["ops"])).sum()),
                (5, f64::from(ops))
            );
        }
    }
}

#[test]
fn every_backend_keeps_every_total_of_a_bank() {
    let runs =
        sim("run bank --backend all --server-threads 4 --threads 2 --window 8 --ops 4k").exits(0).runs();
    assert_eq!(runs.len(), scorewire::backends().len());
    for run in runs {
        let counts =
            ["transfer", "add", "overdraft", "audit"].map(|kind| number(&run["latency"][kind]["count"]));
        assert!(run["verified"] == true && counts.iter().all(|count| *count >= 490.0), "{}", run["backend"]);
    }
}

#[test]
fn counts_follow_the_mix_and_the_encoding() {
    let [binary, json] = ["binary", "json"].map(|encoding| {
        sim(&format!("run mixed --players 2 --ops 800 --encoding {encoding}")).exits(0).run()
    });
    assert_eq!([&binary["latency"]["get"]["count"], &binary["latency"]["add"]["count"]], [600, 200]);
    // Each frame has a header of 6 bytes, and a request is at least 6 more.
    assert!((800.0 * 12.0..800.0 * 20.0).contains(&number(&binary["bytes_sent"])));
    assert!(number(&json["bytes_received"]) > 2.0 * number(&binary["bytes_received"]));
}

#[test]
fn churn_opens_a_connection_for_each_visit() {
    let run = sim("run churn --players 2 --ops 80").exits(0).run();
    assert_eq!(run["connect_time"]["count"], 20);
}

#[test]
fn a_fixed_rate_sends_what_is_due_and_leaves_out_the_lead_in() {
    let run = sim("run mixed --players 4 --rate 1k --ramp-up 200ms --warm-up 100ms --duration 400ms")
        .exits(0)
        .run();
    assert!((399.0..=401.0).contains(&number(&run["ops"])), "{}", run["ops"]);
    let scores: f64 = run["records"].as_array().unwrap().iter().map(|record| number(&record["score"])).sum();
    assert!(scores > 140.0, "the lead-in's adds are missing from {scores}");
}

#[test]
fn the_seed_decides_the_scores() {
    let runs = sim("run leaderboard --players 2 --records 9 --ops 200 --seed 5 --repeats 2").exits(0).runs();
    let again = sim("run leaderboard --players 2 --records 9 --ops 200 --seed 6").exits(0).run();
    assert_ne!(runs[0]["records"], runs[1]["records"]);
    assert_eq!(runs[1]["records"], again["records"]);
}

#[test]
fn all_backends_run_in_process_and_one_repeat_gives_no_ranks() {
    let done = sim("run mixed --backend all --in-process --players 3 --ops 3k").exits(0);
    let backends = scorewire::backends();
    assert!(
        done.runs()
            .iter()
            .map(|run| run["backend"].as_str().unwrap())
            .eq(backends.iter().map(|it| it.name()))
    );
    assert!(done.stdout.contains("too few repeats") && !done.stdout.contains("  1. "), "{}", done.stdout);
}

#[test]
fn no_two_players_of_a_match_score_alike() {
    let run = sim("run match --players 20 --hz 200 --ops 200").exits(0).run();
    let scores = run["records"].as_array().unwrap().iter().map(|record| record["score"].as_i64().unwrap());
    assert_eq!(std::collections::BTreeSet::from_iter(scores).len(), 20);
}

#[test]
fn a_server_with_a_secret_and_tls_takes_a_token_that_no_file_keeps() {
    const SECRET: &[u8] = b"thirty-two bytes for these tests";
    let (folder, certified) =
        (tempfile::tempdir().unwrap(), rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap());
    let [cert, key] = ["cert.pem", "key.pem"].map(|file| folder.path().join(file));
    std::fs::write(&cert, certified.cert.pem()).unwrap();
    std::fs::write(&key, certified.signing_key.serialize_pem()).unwrap();
    let host = host(|config| {
        config.access = scorewire::Access::Tokens(scorewire::Secret::new(SECRET).unwrap());
        config.tls = Some(scorewire::TlsFiles::new(&cert, key));
    });
    let claims = serde_json::json!({"role": "host", "room": "*", "exp": 1_u64 << 33});
    let key = jsonwebtoken::EncodingKey::from_secret(SECRET).unwrap();
    let token = jsonwebtoken::encode(&Default::default(), &claims, &key).unwrap();

    let wary = format!("run mixed --ops 100 --url wss://{}", host.server.address());
    sim(&wary).exits(1).complains("certificate");
    let trusting = format!("{wary} --ca-file {}", cert.display());
    sim(&trusting).exits(1).complains("unauthorized");
    let done = sim(&format!("{trusting} --token {token}")).exits(0);
    assert!(!(done.file("run.json") + &done.file("report.html")).contains(&token));
}

#[test]
fn wrong_usage_exits_2_and_names_the_flag() {
    for (args, words) in [
        ("run mixed --players 0", "--players"),
        ("run mixed --ops 5 --duration 1s", "--duration"),
        ("run mixed --batch 64 --window 8", "--window"),
        ("run mixed --backend nope", "lock-free"),
        ("run mixed --url 127.0.0.1:1", "ws://"),
        ("run mixed --players 4 --rooms 5", "--rooms"),
        ("run mixed --threshold p99", "p99<5ms"),
        ("run idle --ops 5", "--ops does not apply"),
        ("run match --in-process", "--in-process"),
        ("run leaderboard --records 3", "--records"),
        ("compare mixed --backend mutex", "two backends"),
        ("compare mixed --url ws://127.0.0.1:1", "--url"),
    ] {
        let done = sim(args).exits(2).complains(words);
        assert!(!done.out().exists());
    }
}
