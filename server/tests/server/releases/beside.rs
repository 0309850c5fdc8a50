//! This build and the program of release 1, on the same data. `releases/beside.sh` builds that program and runs these.

use crate::harness::load::Load;
use crate::harness::redis::Redis;
use crate::harness::*;
use crate::storage::{check_sample, fill_sample};
use crate::world::{check_game, fill_game};

fn release_1() -> String {
    std::env::var("SCOREWIRE_TEST_RELEASE_1").unwrap()
}

/// The shell puts release 1 in the place of this build.
fn old_server(flags: &[&str]) -> Server {
    Server::under(
        &["sh", "-c", "a=$1 b=$2 c=$3 d=$4; shift 5; exec $a $b \"$c\" $d \"$0\" \"$@\"", &release_1()],
        flags,
    )
}

#[test]
#[ignore = "needs the program of release 1, and is run by releases/beside.sh"]
fn release_1_refuses_an_upgraded_folder_and_leaves_it_whole() {
    let (folder, elsewhere) = (Folder::new(), Folder::new());
    fill_sample(&old_server(&["--data", folder.path()]));
    // It is killed, so the upgrade is still in the write-ahead log.
    drop(Server::start(&["--data", folder.path()]));
    for command in [
        ["serve", "--listen", "127.0.0.1:0", "--data"],
        ["backup", "--to", elsewhere.path(), "--data"],
        ["copy", "--to", elsewhere.path(), "--from"],
    ] {
        let mut old = std::process::Command::new("timeout");
        let output = old.args(["20", &release_1()]).args(command).arg(folder.path()).output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(1)
                && error.contains("format version 2, newer than this program's 1"),
            "{error}"
        );
    }
    check_sample(&Server::start(&["--data", folder.path()]));
}

#[test]
#[ignore = "needs the program of release 1, and is run by releases/beside.sh"]
fn old_and_new_nodes_share_a_redis_and_take_over_each_others_rooms() {
    let redis = Redis::start(&[]);
    let flags = ["--redis", &redis.url()];
    let start = |is_old: bool| if is_old { old_server(&flags) } else { Server::start(&flags) };
    for is_old in [true, false] {
        // Alone at first, so that it has every room.
        let (mut owner, room) = (start(is_old), format!("room-{is_old}"));
        let mut holder = owner.connect(&room);
        holder.ok(join("holder"));
        fill_sample(&owner);
        let mut other = start(!is_old);
        let load = Load::start(&[&other], &[&room], 1);
        owner.signal("TERM");
        drop(holder);
        assert_eq!(owner.exit_code(), Some(0));
        load.finish(&other);
        other.http(&format!("DELETE /v1/rooms/{room}"), Value::Null);
        check_sample(&other);
        other.http("DELETE /v1/rooms/sample", Value::Null);
        other.signal("TERM");
        other.exit_code();
    }
}

#[test]
#[ignore = "needs the program of release 1, and is run by releases/beside.sh"]
fn an_old_node_refuses_a_room_that_it_would_serve_wrongly_and_leaves_it_whole() {
    let redis = Redis::start(&[]);
    let flags = ["--redis", &redis.url()];
    let mut new = Server::start(&flags);
    fill_game(&new);
    new.configure("locked", json!({"locked": true}));
    new.signal("TERM");
    new.exit_code();
    let mut old = old_server(&flags);
    assert_eq!(
        ["arena", "locked"].map(|room| old.http(&format!("GET /v1/rooms/{room}"), Value::Null).0),
        [503; 2]
    );
    old.signal("TERM");
    old.exit_code();
    check_game(&Server::start(&flags));
}
