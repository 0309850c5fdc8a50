//! What earlier releases really stored and said, opened and replayed. `releases/README.md` describes the files.

mod beside;
mod compare;
mod conversation;

use std::path::{Path, PathBuf};

use crate::access::guarded;
use crate::harness::redis::Redis;
use crate::harness::*;
use conversation::{record, replay};

/// The conversations that start on an empty server with no secret.
const OPEN: [&str; 3] = ["json.txt", "binary.txt", "http.txt"];
/// A `hello` names the backend, and the default one may change.
const BACKEND: [&str; 2] = ["--backend", "mutex"];

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../releases")
}

fn releases() -> Vec<PathBuf> {
    let folders = std::fs::read_dir(root()).unwrap().map(|entry| entry.unwrap().path());
    let releases: Vec<_> = folders.filter(|folder| folder.join("commit").exists()).collect();
    assert!(!releases.is_empty());
    releases
}

fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for file in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), to.join(file.file_name())).unwrap();
    }
}

fn with<'a>(flags: &[&'a str]) -> Vec<&'a str> {
    [&BACKEND, flags].concat()
}

#[test]
fn recorded_conversations_get_the_same_answers() {
    for release in releases() {
        OPEN.iter().for_each(|name| replay(&Server::start(&BACKEND), &release.join(name)));
        replay(&guarded(&BACKEND), &release.join("tokens.txt"));
    }
}

#[test]
fn recorded_data_folders_open_whole_after_a_stop_and_after_a_kill() {
    for release in releases() {
        assert!(release.join("killed/scorewire.db-wal").metadata().unwrap().len() > 0);
        for name in ["stopped", "killed"] {
            let folder = Folder::new();
            copy_folder(&release.join(name), folder.path().as_ref());
            replay(&Server::start(&with(&["--data", folder.path()])), &release.join(format!("{name}.txt")));
        }
    }
}

#[test]
fn recorded_redis_dumps_open_whole() {
    needs_redis!();
    for release in releases() {
        let folder = Folder::new();
        copy_folder(&release.join("redis"), folder.path().as_ref());
        let redis = Redis::start(&["--dir", folder.path()]);
        replay(&Server::start(&with(&["--redis", &redis.url()])), &release.join("redis.txt"));
    }
}

#[test]
#[ignore = "writes a release's fixtures, and is run by releases/record.sh"]
fn record_a_release() {
    let release = PathBuf::from(std::env::var("SCOREWIRE_TEST_RELEASE").unwrap());
    let script = |name: &str| root().join("scripts").join(name);
    let save = |server: &Server, name: &str| {
        std::fs::write(release.join(name), record(server, &script(name))).unwrap();
    };
    OPEN.iter().for_each(|name| save(&Server::start(&BACKEND), name));
    save(&guarded(&BACKEND), "tokens.txt");

    // A client is forgotten a day after it was last seen, so these are seen in the future.
    let fill = |flags: &[&str], signal: &str| {
        let mut server = Server::under(&["faketime", "--exclude-monotonic", "2200-01-01"], &with(flags));
        record(&server, &script("fill.txt"));
        server.signal(signal);
        server.exit_code();
    };
    // Each stored form has its own random incarnations, and so its own recording.
    for (name, signal) in [("stopped", "TERM"), ("killed", "KILL")] {
        let folder = Folder::new();
        fill(&["--data", folder.path()], signal);
        copy_folder(folder.path().as_ref(), &release.join(name));
        let said = record(&Server::start(&with(&["--data", folder.path()])), &script("stored.txt"));
        std::fs::write(release.join(format!("{name}.txt")), said).unwrap();
    }
    let folder = Folder::new();
    let redis = Redis::start(&["--dir", folder.path()]);
    fill(&["--redis", &redis.url()], "TERM");
    assert_eq!(redis.cli(&["save"]), "OK");
    copy_folder(folder.path().as_ref(), &release.join("redis"));
    let said = record(&Server::start(&with(&["--redis", &redis.url()])), &script("stored.txt"));
    std::fs::write(release.join("redis.txt"), said).unwrap();
}
