//! `kill -9` at random moments. `SCOREWIRE_TEST_KILLS` makes it longer, and `SCOREWIRE_TEST_SEED` varies it.

use std::time::Duration;

use crate::harness::load::Load;
use crate::harness::*;

#[test]
fn every_total_is_exact_however_often_the_server_is_killed() {
    let (seed, kills) = (setting("SCOREWIRE_TEST_SEED", 1), setting("SCOREWIRE_TEST_KILLS", 20));
    println!("seed {seed}, {kills} kills");
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(seed));
    let mut server = Server::at_fixed_port(&["--data", folder.path(), "--threads", "4"]);
    let load = Load::start(&[&server, &server], &["one", "two"], seed);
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
