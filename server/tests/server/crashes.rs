//! `kill -9` at random moments. `SCOREWIRE_TEST_KILLS` makes it longer, and `SCOREWIRE_TEST_SEED` varies it.

use std::time::{Duration, Instant};

use crate::harness::load::Load;
use crate::harness::*;

#[test]
fn every_total_is_exact_however_often_the_server_is_killed() {
    kill_under(Load::start);
}

#[test]
fn no_kill_leaves_a_part_of_a_transaction() {
    kill_under(Load::bank);
}

fn kill_under(load: fn(&[&Server], &[&str], u64) -> Load) {
    let (seed, kills) = (setting("SCOREWIRE_TEST_SEED", 1), setting("SCOREWIRE_TEST_KILLS", 20));
    println!("seed {seed}, {kills} kills");
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(seed));
    let mut server = Server::at_fixed_port(&["--data", folder.path(), "--threads", "4"]);
    let load = load(&[&server, &server], &["one", "two"], seed);
    for _ in 0..kills {
        // Most kills fall in full flow, and the rest while clients come back and resend.
        if rng.u8(..4) > 0 {
            load.wait_for_progress();
        }
        std::thread::sleep(Duration::from_micros(rng.u64(..60_000)));
        server.restart();
    }
    load.finish(&server);
}

#[test]
fn every_total_is_exact_when_the_server_is_killed_while_it_compacts() {
    let (seed, kills) = (setting("SCOREWIRE_TEST_SEED", 1), setting("SCOREWIRE_TEST_KILLS", 20) / 2);
    let (folder, mut rng, mut midway) = (Folder::new(), fastrand::Rng::with_seed(seed), 0);
    let mut server = Server::at_fixed_port(&["--data", folder.path(), "--log", "debug"]);
    // A compaction of these 3 MB takes many steps.
    let load = Load::with_players(&[&server], &["large"], seed, 1500, 2000);
    // The room's first section is its records.
    let is_compacting = |log: String| {
        log.matches("compacting a journal section=1").count()
            > log.matches("compacted a journal section=1").count()
    };
    while midway < kills {
        let deadline = Instant::now() + WAIT;
        while !is_compacting(server.log()) {
            assert!(Instant::now() < deadline, "no compaction was seen");
            std::thread::sleep(Duration::from_millis(1));
        }
        std::thread::sleep(Duration::from_micros(1 << rng.u32(8..18)));
        server.kill();
        midway += u64::from(is_compacting(server.log()));
        server.restart();
    }
    println!("seed {seed}, {midway} kills during a compaction");
    load.finish(&server);
}
