//! From format 1 to format 2: whole, or not at all.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rusqlite::types::Value as Cell;

use crate::harness::redis::installed;
use crate::harness::*;
use crate::storage::database;

/// Writes a database of format 1 with awkward values in every column. The room "damaged" could never load.
fn format_1() -> Folder {
    let folder = Folder::new();
    let header =
        "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA application_id = 0x53635772; PRAGMA user_version = 1;";
    let rows = r#"
        INSERT INTO rooms VALUES (1, 'large', '{}', 8000), (2, 'empty', '{}', 0), (7, 'damaged', '{}', 1);
        WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 8000)
        INSERT INTO records SELECT 1, substr('"\Ж# ', n % 5 + 1, 1) || n, 9223372036854775807 - n, -n, n, n % 2,
            iif(n % 3, 'N"' || n, NULL), iif(n % 4, '1', NULL), iif(n % 7, '{"n":[1.50,1e999],"s":"\u0000\n"}', '{}')
            FROM numbers;
        INSERT INTO records VALUES (7, 'a' || char(10), 0, 0, 0, 0, NULL, NULL, '{'),
            (7, 'b', 0, 0, 0, 0, CAST(x'ff' AS TEXT), NULL, '{}');
        INSERT INTO clients SELECT 1, 'player:' || player, 'client:c', '12', version, 7e12, team FROM records
            WHERE room = 1 AND stamp < 900;
        INSERT INTO failures SELECT room, scope, name, last_id, '{"code":"overflow","message":"\""}' FROM clients;
        CREATE VIEW leaders AS SELECT player FROM records WHERE score > 0;
        PRAGMA journal_mode = WAL"#;
    database(&folder)
        .execute_batch(&[header, include_str!("../samples/format-1.sql"), rows].concat())
        .unwrap();
    folder
}

fn copy_of(original: &Folder) -> Folder {
    let folder = Folder::new();
    std::fs::copy(original.join("scorewire.db"), folder.join("scorewire.db")).unwrap();
    folder
}

/// Every row that SQL sees, through a user's own view too.
fn rows(folder: &Folder) -> Vec<Vec<Cell>> {
    let (db, mut rows) = (database(folder), Vec::new());
    for table in ["rooms", "records WHERE room = 1", "clients", "failures", "leaders"] {
        let mut query = db
            .prepare(&format!(
                "SELECT * FROM {table} ORDER BY 1{}",
                [", 2", ""][usize::from(table == "leaders")]
            ))
            .unwrap();
        let columns = query.column_count();
        rows.extend(
            query
                .query_map([], |row| (0..columns).map(|at| row.get(at)).collect())
                .unwrap()
                .map(Result::unwrap),
        );
    }
    rows
}

fn format_of(folder: &Folder) -> i32 {
    database(folder).pragma_query_value(None, "user_version", |row| row.get(0)).unwrap()
}

fn check_served(folder: &Folder) {
    let server = Server::start(&["--data", folder.path()]);
    let top = server.get("/v1/rooms/large/top?limit=1");
    assert_eq!((&top["count"], &top["entries"][0]["nickname"]), (&json!(8000), &json!("N\"1")));
    assert_eq!(server.http("GET /v1/rooms/damaged/top", Value::Null).0, 503);
}

#[test]
fn an_upgrade_that_is_killed_at_any_point_leaves_every_row_in_one_format() {
    let (seed, kills) = (setting("SCOREWIRE_TEST_SEED", 1), setting("SCOREWIRE_TEST_KILLS", 20) / 4);
    let (original, mut rng) = (format_1(), fastrand::Rng::with_seed(seed));
    let (expected, whole, started) = (rows(&original), copy_of(&original), Instant::now());
    drop(Server::start(&["--data", whole.path()]));
    let (longest, mut formats) = (started.elapsed().as_micros() as u64, [0; 2]);
    assert!(format_of(&whole) == 2 && rows(&whole) == expected);
    while formats[0] < kills {
        let folder = copy_of(&original);
        let mut command = Command::new(program("scorewire"));
        command.args(["serve", "--listen", "127.0.0.1:0", "--data", folder.path()]).env_clear();
        let mut server = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let mut log = std::io::BufRead::lines(std::io::BufReader::new(server.stderr.as_mut().unwrap()));
        assert!(log.any(|line| line.unwrap().contains("upgrading")));
        std::thread::sleep(Duration::from_micros(rng.u64(..longest) >> rng.u32(..2)));
        server.kill().unwrap();
        server.wait().unwrap();
        formats[format_of(&folder) as usize - 1] += 1;
        assert!(rows(&folder) == expected, "seed {seed}");
        check_served(&folder);
    }
    println!("seed {seed}, kills during and after an upgrade: {formats:?}");
}

#[test]
fn an_upgrade_on_a_full_disk_says_so_and_leaves_format_1() {
    if !installed("prlimit") {
        return;
    }
    let folder = format_1();
    let expected = rows(&folder);
    for bytes in [40_000, 400_000, 900_000] {
        let script = format!("trap '' XFSZ; exec timeout 20 prlimit --fsize={bytes} \"$@\"");
        let serve = ["serve", "--listen", "127.0.0.1:0", "--data", folder.path()];
        let output = Command::new("sh")
            .args(["-c", &script, "sh", &program("scorewire")])
            .args(serve)
            .output()
            .unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(1) && error.contains("needs free space"), "{error}");
        assert!(format_of(&folder) == 1 && rows(&folder) == expected);
    }
    check_served(&folder);
}

#[test]
fn a_backup_and_a_copy_leave_their_source_in_format_1() {
    let (folder, backup, copy) = (format_1(), Folder::new(), Folder::new());
    assert_eq!(run(&["backup", "--data", folder.path(), "--to", backup.path()]).0, 0);
    database(&folder).execute("DELETE FROM rooms WHERE name = 'damaged'", []).unwrap();
    assert_eq!(run(&["copy", "--from", folder.path(), "--to", copy.path()]).0, 0);
    assert_eq!([&folder, &backup, &copy].map(format_of), [1, 1, 2]);
    assert!(!std::fs::exists(folder.join("scratch-copy")).unwrap());
    check_served(&backup);
    assert_eq!(Server::start(&["--data", copy.path()]).get("/v1/rooms/large")["players"], 8000);
}
