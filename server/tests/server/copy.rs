//! `scorewire copy`: a room arrives whole or not at all, and a second run finishes the job.

use std::process::{Command, Stdio};

use crate::harness::redis::Redis;
use crate::harness::*;
use crate::storage::{check_sample, fill_sample};

/// Several commits' worth in Redis.
const RECORDS: u64 = 45_000;

/// A folder with the sample room, and after it by name a large one.
fn two_rooms(folder: &Folder) -> String {
    let data = folder.join("data");
    let server = Server::start(&["--data", &data]);
    fill_sample(&server);
    let mut socket = server.connect("vast");
    for first in (0..RECORDS).step_by(3000) {
        socket.call((first..first + 3000).map(|at| add(0, &format!("p{at}"), 1)).collect());
    }
    data
}

fn copy(from: &str, to: &str) -> (i32, String, String) {
    run(&["copy", "--from", from, "--to", to])
}

fn check_both(server: &Server) {
    assert_eq!(server.get("/v1/rooms/vast")["players"], RECORDS);
    assert_eq!(server.http("DELETE /v1/rooms/vast", Value::Null).0, 204);
    check_sample(server);
}

#[test]
fn a_folder_moves_into_redis_and_back_whole_and_overwrites_nothing() {
    needs_redis!();
    let (redis, folder) = (Redis::start(&[]), Folder::new());
    let (url, before, after) = (redis.url(), folder.join("before"), folder.join("after"));
    fill_sample(&Server::start(&["--data", &before]));
    let copy = |from: &str, to: &str| run(&["copy", "--from", from, "--to", to, "--redis-prefix", "game:"]);
    assert_eq!(copy(&before, &url).1, "rooms copied: 1; records: 4\n");
    assert_eq!(copy(&before, &url).1, "rooms copied: 0; records: 0; rooms that were there already: 1\n");
    assert_eq!(copy(&url, &after).0, 0);
    // This writes to the room, which then differs.
    check_sample(&Server::start(&["--data", &after]));
    let (code, _, error) = copy(&before, &after);
    assert!(code == 1 && error.contains("already has a room \"sample\""), "{error}");
    check_sample(&Server::start(&["--redis", &url, "--redis-prefix", "game:"]));
    assert_eq!(Server::start(&["--redis", &url]).get("/v1/rooms")["rooms"], json!([]));
}

#[test]
fn a_copy_that_fills_redis_leaves_no_part_of_a_room_and_can_be_finished() {
    needs_redis!();
    let (redis, folder) = (Redis::start(&["--maxmemory", "3500kb"]), Folder::new());
    let data = two_rooms(&folder);
    let (code, _, error) = copy(&data, &redis.url());
    assert!(code == 1 && error.contains("\"vast\"") && error.contains("again"), "{error}");
    assert_eq!(redis.cli(&["exists", "scorewire:room:vast"]), "0");
    redis.cli(&["config", "set", "maxmemory", "0"]);
    assert_eq!(copy(&data, &redis.url()).0, 0);
    check_both(&Server::start(&["--redis", &redis.url()]));
}

#[test]
fn a_copy_that_is_killed_leaves_no_part_of_a_room_and_can_be_finished() {
    needs_redis!();
    let folder = Folder::new();
    let data = two_rooms(&folder);
    let fields = |redis: &Redis| redis.cli(&["hlen", "scorewire:room:vast"]).parse::<u64>().unwrap();
    let killed_part_way = || {
        let redis = Redis::start(&[]);
        let mut command = Command::new(program("scorewire"));
        command
            .args(["copy", "--from", &data, "--to", &redis.url()])
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let mut child = command.spawn().unwrap();
        while fields(&redis) < 1000 && child.try_wait().unwrap().is_none() {}
        child.kill().unwrap();
        child.wait().unwrap();
        // On a busy machine the kill may come too late to show anything.
        (fields(&redis) < RECORDS - 10_000).then_some(redis)
    };
    let [rerun_at_once, served_first] = [(); 2].map(|()| (0..20).find_map(|_| killed_part_way()).unwrap());
    assert_eq!(copy(&data, &rerun_at_once.url()).0, 0);
    check_both(&Server::start(&["--redis", &rerun_at_once.url()]));

    let server = Server::start(&["--redis", &served_first.url()]);
    assert_eq!(column(&server.get("/v1/rooms")["rooms"], "room"), json!(["sample"]));
    eventually(|| server.http("POST /v1/rooms/vast", json!({"op": "join", "player": "new"})).0 == 200);
    assert_eq!(server.get("/v1/rooms/vast/top")["count"], 1);
    assert!(fields(&served_first) < 10);
}

#[test]
fn a_copy_that_fills_a_disk_leaves_no_part_of_a_room_and_can_be_finished() {
    if !redis::installed("prlimit") {
        return;
    }
    let folder = Folder::new();
    let (data, to) = (two_rooms(&folder), folder.join("to"));
    let limited = "trap '' XFSZ; exec prlimit --fsize=600000 \"$@\"";
    let command = ["-c", limited, "sh", &program("scorewire"), "copy", "--from", &data, "--to", &to];
    assert_eq!(Command::new("sh").args(command).output().unwrap().status.code(), Some(1));
    assert_eq!(column(&Server::start(&["--data", &to]).get("/v1/rooms")["rooms"], "room"), json!(["sample"]));
    assert_eq!(copy(&data, &to).0, 0);
    check_both(&Server::start(&["--data", &to]));
}
