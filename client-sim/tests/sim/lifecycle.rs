//! Interrupts, deaths, and the servers that the simulator starts.

use super::stores::{rigged, wait_for_writes};
use super::*;

#[cfg(target_os = "linux")]
fn child_of(running: &Running) -> u32 {
    let pid = running.child.id();
    eventually(|| {
        std::fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).ok()?.trim().parse().ok()
    })
}

#[cfg(target_os = "linux")]
fn has_thread(pid: u32, name: &str) -> bool {
    let tasks = std::fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
    tasks
        .filter_map(|task| std::fs::read_to_string(task.path().join("comm")).ok())
        .any(|it| it.trim() == name)
}

#[test]
fn an_interrupt_still_verifies_and_writes_the_report() {
    let host = host(|config| config.backend = rigged::<5, 0>());
    let running =
        start(&format!("run mixed --players 4 --window 8 --duration 2m --repeats 3 --url {}", host.url));
    wait_for_writes(5, 100);
    running.signal(Signal::INT);
    let done = running.wait().exits(1);
    let [run] = &done.runs()[..] else { panic!("the repeats went on") };
    assert_eq!([&run["interrupted"], &run["verified"]], [true, true]);
    assert!(number(&run["ops"]) > 100.0 && done.file("report.html").contains("was interrupted"));
}

#[test]
#[cfg(target_os = "linux")]
fn ctrl_c_at_a_terminal_spares_the_children_until_the_run_is_saved() {
    use std::os::unix::process::CommandExt;
    for args in
        ["run idle --players 2 --duration 2m", "run mixed --in-process --players 2 --rate 1k --duration 2m"]
    {
        let mut command = Command::new(SIM);
        command.process_group(0);
        let running = Running::start(command, args);
        let loaders = [running.child.id(), child_of(&running)];
        eventually(|| loaders.iter().any(|pid| has_thread(*pid, "load-0")).then_some(()));
        rustix::process::kill_process_group(Pid::from_child(&running.child), Signal::INT).unwrap();
        let done = running.wait().exits(1);
        assert_eq!(done.run()["interrupted"], true);
        assert!(!done.stderr.contains("closed by the server"), "{}", done.stderr);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn children_do_not_outlive_a_killed_simulator() {
    for args in
        ["run idle --players 2 --duration 2m", "run mixed --in-process --players 2 --rate 1k --duration 2m"]
    {
        let mut running = start(args);
        let loaders = [running.child.id(), child_of(&running)];
        eventually(|| loaders.iter().any(|pid| has_thread(*pid, "load-0")).then_some(()));
        running.child.kill().unwrap();
        running.child.wait().unwrap();
        let stat = || std::fs::read_to_string(format!("/proc/{}/stat", loaders[1]));
        eventually(|| stat().map_or(true, |stat| stat.contains(") Z ")).then_some(()));
    }
}

#[test]
fn its_own_server_ignores_the_environment() {
    let mut command = Command::new(SIM);
    command.env("SCOREWIRE_SECRET_FILE", "missing").env("SCOREWIRE_MAX_CONNECTIONS", "1");
    let run = Running::start(command, "run mixed --backend mutex --ops 100").wait().exits(0).run();
    assert_eq!(run["backend"], "mutex");
}

#[test]
fn its_own_server_stores_on_request_and_leaves_nothing_behind() {
    let running = start("run mixed --players 2 --client-ids --rate 100 --duration 1s --data disk");
    let disk = running.folder.path().join("disk");
    let entries = |folder: &std::path::Path| std::fs::read_dir(folder).into_iter().flatten().flatten();
    eventually(|| entries(&entries(&disk).next()?.path()).next());
    let done = running.wait().exits(0);
    assert_eq!((entries(&disk).count(), &done.run()["settings"]["data"]), (0, &true.into()));
}

#[test]
fn a_server_that_goes_away_fails_the_run_and_leaves_a_report() {
    let host = host(|config| config.backend = rigged::<6, 0>());
    let running = start(&format!("run mixed --players 4 --duration 2m --url {}", host.url));
    wait_for_writes(6, 100);
    host.runtime.block_on(host.server.shutdown());
    let done = running.wait().exits(1).complains("lost its connection");
    assert_eq!(done.run()["verified"], false);
}

#[test]
fn an_absent_server_is_named() {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = socket.local_addr().unwrap();
    sim(&format!("run mixed --url ws://{address}"))
        .exits(1)
        .complains(&format!("cannot connect to {address}"));
}

#[test]
fn a_wrong_way_to_a_server_says_the_right_one_and_leaves_no_folder() {
    let open = host(|_| {});
    sim(&format!("run mixed --ops 100 --url {}", open.url.replace("ws:", "http:"))).exits(0);
    let secret = scorewire::Secret::new(&[b'x'; 32]).unwrap();
    let guarded = host(|config| config.access = scorewire::Access::Tokens(secret));
    for (url, advice) in [(open.url.replace("ws:", "wss:"), "try ws://"), (guarded.url, "--token")] {
        let done = sim(&format!("run mixed --url {url}")).exits(1).complains(advice);
        assert!(!done.out().exists());
    }
}
