//! The server's certificate, and its renewal.

use crate::access::connect_with_tls;
use crate::harness::redis::Redis;
use crate::harness::*;

#[tokio::test]
async fn a_certificate_gives_wss_and_must_match_its_key() {
    let folder = Folder::new();
    let ((certificate, key), (other, other_key)) = (folder.certificate("own"), folder.certificate("other"));
    let windows_style =
        format!("\u{feff}{}", std::fs::read_to_string(&certificate).unwrap().replace('\n', "\r\n"));
    let server =
        Server::start(&["--tls-cert", &folder.write("windows.pem", windows_style), "--tls-key", &key]);
    let client = connect_with_tls(&server, "arena", &certificate).await.unwrap();
    assert_eq!(client.add("ann", 5).create().await.unwrap().score, 5);
    assert!(connect_with_tls(&server, "arena", &other).await.is_err());
    let (code, _, error) =
        run(&["serve", "--in-memory", "--tls-cert", &certificate, "--tls-key", &other_key]);
    assert!(code == 1 && error.contains(&other_key), "{error}");
}

async fn shows(server: &Server, room: &str, certificate: &str) -> scorewire_client::Client {
    let trying = async {
        loop {
            match connect_with_tls(server, room, certificate).await {
                Ok(client) => return client,
                Err(_) => tokio::time::sleep(std::time::Duration::from_millis(20)).await,
            }
        }
    };
    tokio::time::timeout(WAIT, trying).await.unwrap()
}

#[tokio::test]
async fn a_renewed_certificate_is_taken_up_and_half_of_one_is_not() {
    let folder = Folder::new();
    let [(live, live_key), (new, new_key)] = ["live", "new"].map(|name| folder.certificate(name));
    let old = folder.write("old.pem", std::fs::read(&live).unwrap());
    let server = Server::start(&["--tls-cert", &live, "--tls-key", &live_key]);
    let before = connect_with_tls(&server, "arena", &old).await.unwrap();

    std::fs::copy(&new, &live).unwrap();
    eventually(|| server.log().contains("keeping the certificate"));
    connect_with_tls(&server, "arena", &old).await.unwrap();
    std::fs::copy(&new_key, &live_key).unwrap();
    server.signal("HUP");
    shows(&server, "arena", &new).await;
    assert_eq!(before.add("ann", 5).create().await.unwrap().score, 5);
}

#[tokio::test]
async fn other_nodes_reach_a_node_all_through_its_renewal() {
    needs_redis!();
    let (folder, redis) = (Folder::new(), Redis::start(&[]));
    let [(live, live_key), (new, new_key), (entry, entry_key)] =
        ["live", "new", "entry"].map(|it| folder.certificate(it));
    let node = |certificate, key| {
        Server::start(&["--redis", &redis.url(), "--tls-cert", certificate, "--tls-key", key])
    };
    let owner = node(&live, &live_key);
    let _holder = connect_with_tls(&owner, "arena", &live).await.unwrap();
    let other = node(&entry, &entry_key);

    std::fs::copy(&new, &live).unwrap();
    std::fs::copy(&new_key, &live_key).unwrap();
    eventually(|| owner.log().contains("renewed certificate"));
    let log = owner.log();
    let fingerprint = &log.split_once("fingerprint=\"").unwrap().1[..64];
    let deadline = std::time::Instant::now() + WAIT;
    loop {
        let is_listed = redis.cli(&["hvals", "scorewire:nodes"]).contains(fingerprint);
        connect_with_tls(&other, "arena", &entry).await.unwrap();
        assert!(std::time::Instant::now() < deadline);
        if is_listed {
            break;
        }
    }
}
