//! Calls to a room's rules.

use futures_util::future::join_all;
use scorewire::GameFolder;
use scorewire_client::protocol::{Data, Encoding, ErrorCode, RuleCall, limits};
use tempfile::TempDir;

use super::proxy::{Mode, Proxy};
use super::*;

const RULES: &str = r#"export default {
  calls: {
    echo: (room, player, args) => args,
    nothing() {},
    score(room, player, { points }) {
      player.score += points;
      if (points > 10) throw room.reject("that is too many");
      return player.score;
    },
    crash() { throw new Error("a secret"); },
  },
};"#;

async fn serve_rules() -> (Server, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("scorewire.toml"), "[rooms.arena]\nrules = 'arena.js'").unwrap();
    std::fs::write(folder.path().join("arena.js"), RULES).unwrap();
    let server = serve(|config| {
        config.game = Some(GameFolder::new(folder.path()));
        config.access = super::login::access();
    });
    (server.await, folder)
}

fn as_host(address: SocketAddr) -> Builder {
    options(address).token(super::login::host_token())
}

fn call(which: &str, args: &str) -> RuleCall {
    RuleCall::new(name(which)).args(Data::new(args).unwrap())
}

fn score(points: i64) -> RuleCall {
    call("score", &format!(r#"{{"points":{points}}}"#)).player(name("ann"))
}

#[tokio::test]
async fn a_call_gives_its_result_or_the_message_of_its_rejection() {
    for encoding in [Encoding::Binary, Encoding::Json] {
        let (server, _folder) = serve_rules().await;
        let client = as_host(server.address()).encoding(encoding).connect().await.unwrap();
        client.join(join("ann")).await.unwrap();
        let exact = r#"{"a":[1,"é"],"n":9007199254740993}"#;
        for (call, result) in [
            (score(3), "3"),
            (call("echo", exact), exact),
            (RuleCall::new(name("echo")), "{}"),
            (RuleCall::new(name("nothing")), "null"),
        ] {
            assert_eq!(client.call(call).await.unwrap().as_json(), result);
        }
        let Err(Error::Refused(refusal)) = client.call(score(11)).await else { panic!() };
        assert_eq!((refusal.code, &*refusal.message), (ErrorCode::Rejected, "that is too many"));
        for (which, code) in [("crash", ErrorCode::RulesFailed), ("toString", ErrorCode::NotFound)] {
            assert_eq!(client.call(RuleCall::new(name(which))).await.unwrap_err().code(), Some(code));
        }
        assert_eq!(client.get("ann").await.unwrap().score, 3);
    }
}

#[tokio::test]
async fn large_args_are_batched_within_the_limit_of_a_frame() {
    let (server, _folder) = serve_rules().await;
    let client = as_host(server.address()).connect().await.unwrap();
    let largest = format!("{:?}", "x".repeat(limits::DATA_BYTES - 2));
    for result in soon(join_all((0..80).map(|_| client.call(call("echo", &largest))))).await {
        assert!(result.unwrap().as_json() == largest);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_count_once_and_keep_their_results_through_random_cuts() {
    let (server, _folder) = serve_rules().await;
    let proxy = Proxy::to(server.address()).await;
    let client = as_host(proxy.address).connect().await.unwrap();
    client.add("ann", 0).create().await.unwrap();
    proxy.cut(Mode::CutWithin(3000), server.address()).await;
    for round in 1..=300 {
        assert_eq!(soon(client.call(score(1))).await.unwrap().as_json(), round.to_string());
        assert_eq!(soon(client.call(score(11))).await.unwrap_err().code(), Some(ErrorCode::Rejected));
    }
    assert!(proxy.connections() > 2);
}
