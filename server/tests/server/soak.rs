//! A long run with everything at once. `CONTRIBUTING.md` has the command.
//!
//! A restart would hide a leak, so two servers get the same load: one is killed again and again, and the other
//! never is. Clients of both are killed in mid-run.

use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::harness::load::Load;
use crate::harness::*;

const WORKLOADS: [&str; 2] = ["match --players 100 --rooms 2", "churn --players 20 --rate 1000"];
/// The rooms of `Load`, and one whose pushes are large enough to fill a stalled watcher's socket.
const ROOMS: [&str; 3] = ["one", "two", "heavy"];

fn simulate(server: &Server, workload: &str, out: &Folder) -> Child {
    let mut simulator = Command::new(program("scorewire-sim"));
    simulator.arg("run").args(workload.split(' ')).args(["--duration", "20s", "--threads", "1"]);
    simulator.args(["--url", &format!("ws://{}", server.address), "--out", out.path()]);
    simulator.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

/// Half a minute or so of load. With `cut`, the simulators are killed before they end.
fn round(server: &mut Server, cut: bool, kills: usize, rng: &mut fastrand::Rng) {
    let outs = WORKLOADS.map(|_| Folder::new());
    let simulators =
        Vec::from_iter(WORKLOADS.iter().zip(&outs).map(|(workload, out)| simulate(server, workload, out)));
    let mut stalled = Vec::from_iter(ROOMS.iter().cycle().take(12).map(|room| server.connect(room)));
    stalled.iter_mut().for_each(|socket| socket.watch("players"));
    let mut writer = server.connect("heavy");
    for _ in 0..150 {
        let state = json!({"filler": "x".repeat(3000), "turn": rng.u64(..)});
        let write =
            |at: usize| [join(&at.to_string()), json!({"op": "update", "player": at, "state": state})];
        writer.all_ok((0..20).flat_map(write));
        std::thread::sleep(Duration::from_millis(100));
    }
    for _ in 0..kills {
        std::thread::sleep(Duration::from_millis(rng.u64(..1500)));
        server.restart();
    }
    for mut simulator in simulators {
        if cut || kills > 0 {
            simulator.kill().unwrap();
        }
        assert!(simulator.wait().unwrap().success() || cut || kills > 0, "a simulator found a fault");
    }
}

#[test]
#[ignore = "takes 20 minutes"]
fn memory_and_files_stay_flat_and_totals_exact() {
    let end = Instant::now() + Duration::from_secs(60 * setting("SCOREWIRE_TEST_MINUTES", 20));
    in_parallel(2, |side| {
        let (folder, kills, mut rng) = (Folder::new(), 3 * side, fastrand::Rng::with_seed(side as u64));
        let mut server = Server::at_fixed_port(&["--data", folder.path(), "--unload-after", "10s"]);
        let (load, mut samples) = (Load::start(&[&server], &ROOMS[..2], 1), Vec::new());
        while Instant::now() < end {
            round(&mut server, samples.len() % 2 == 1, kills, &mut rng);
            load.wait_for_progress();
            eventually(|| server.metric("connections") == 4.0);
            samples.push((server.memory(), server.open_files()));
        }
        load.finish(&server);
        println!("{} kills; MiB and open files after each round: {samples:?}", kills * samples.len());
        let (early, late) = samples.split_at(samples.len() / 2);
        let most =
            |samples: &[(u64, usize)]| samples.iter().fold((0, 0), |a, b| (a.0.max(b.0), a.1.max(b.1)));
        // The pool of readers may still grow to its eight, each with two files.
        assert!(most(late).0 <= most(early).0 * 5 / 4 && most(late).1 <= most(early).1 + 16);
    });
}
