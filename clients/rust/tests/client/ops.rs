//! Every op and watch, on a connection that holds.

use scorewire_client::Connection;
use scorewire_client::protocol::{
    Encoding, ErrorCode, Form, Push, Request, ServerFrame, StatePatch, Team, Update, Watch, WatchKind,
};

use super::*;

#[tokio::test]
async fn every_op_works_in_both_encodings() {
    for encoding in [Encoding::Binary, Encoding::Json] {
        let server = serve(|_| {}).await;
        let client = options(server.address()).encoding(encoding).connect().await.unwrap();
        assert!(
            client
                .join(join("ann").nickname(name("Анна 🎮")).team(name::<Team>("red")))
                .await
                .unwrap()
                .created
        );
        assert_eq!(client.add("ann", 5).await.unwrap().score, 5);
        assert_eq!(client.best("ann", 3).await.unwrap().score, 5);
        assert_eq!(client.set("bo", i64::MAX).create().await.unwrap().score, i64::MAX);
        assert_eq!(client.set("ann", 9).if_version(1).await.unwrap_err().code(), Some(ErrorCode::Conflict));
        assert_eq!(client.set("ann", 9).if_version(2).await.unwrap().version, 3);
        let patch = Update::new(name("ann")).state(StatePatch::new(r#"{"hp":80}"#).unwrap());
        assert_eq!(client.update(patch).await.unwrap().state.as_json(), r#"{"hp":80}"#);

        assert_eq!(client.top(1, 1).await.unwrap().entries[0].nickname.as_str(), "Анна 🎮");
        assert_eq!(client.around("bo", 0).await.unwrap().entries[0].rank, 1);
        assert_eq!(client.teams().await.unwrap().teams[0].score, 9);
        client.leave("ann").await.unwrap();
        assert!(!client.get("ann").await.unwrap().online);
        client.remove("ann").await.unwrap();
        assert_eq!(client.get("ann").await.unwrap_err().code(), Some(ErrorCode::NotFound));

        assert_eq!(client.add("", 1).await.unwrap_err().code(), Some(ErrorCode::BadRequest));
        assert_eq!(client.top(1001, 0).await.unwrap_err().code(), Some(ErrorCode::TooLarge));
    }
}

#[tokio::test]
async fn each_watch_follows_the_room() {
    for encoding in [Encoding::Binary, Encoding::Json] {
        let server = serve(|_| {}).await;
        let (writer, client) =
            (connect(server.address()).await, options(server.address()).encoding(encoding));
        let client = client.connect().await.unwrap();
        writer.add("bo", 3).create().await.unwrap();
        let mut players = client.watch_players().await.unwrap();
        assert_eq!(players.next().await.unwrap()[&name("bo")].score, 3);
        let mut top = client.watch_top(1, 0).await.unwrap();
        let mut around = client.watch_around("ann", 0).await.unwrap();
        let mut teams = client.watch_teams().await.unwrap();

        writer.join(join("ann").team(name::<Team>("red"))).await.unwrap();
        writer.add("ann", 7).await.unwrap();
        writer.remove("bo").await.unwrap();
        let copy = until(&mut players, |copy| !copy.contains_key(&name("bo"))).await;
        let ann = &copy[&name("ann")];
        assert_eq!((ann.score, ann.online, ann.team.clone()), (7, true, Some(name("red"))));
        until(&mut top, |page| page.entries[0].score == 7).await;
        until(&mut around, |page| page.entries.first().is_some_and(|ann| ann.rank == 1)).await;
        until(&mut teams, |all| all.teams.first().is_some_and(|red| red.score == 7)).await;
    }
}

#[tokio::test]
async fn a_watcher_learns_why_it_ended() {
    async fn end<T>(mut watcher: Watcher<T>) -> Error {
        loop {
            if let Err(error) = soon(watcher.changed()).await {
                return error;
            }
        }
    }
    let server = serve(|_| {}).await;
    let client = connect(server.address()).await;
    let (first, second) = (client.watch_top(1, 0).await.unwrap(), client.watch_top(2, 0).await.unwrap());
    assert!(matches!(end(first).await, Error::Unwatched));
    client.send(Op::Unwatch(WatchKind::Top)).await.unwrap().await.unwrap();
    assert!(matches!(end(second).await, Error::Unwatched));
    let teams = client.watch_teams().await.unwrap();
    client.close().await.unwrap();
    assert!(matches!(end(teams).await, Error::Stopped));
}

#[tokio::test]
async fn close_waits_for_writes_that_nobody_awaits() {
    let server = serve(|_| {}).await;
    let client = connect(server.address()).await;
    for _ in 0..20_000 {
        drop(client.send(add("ann", 1)).await.unwrap());
    }
    soon(client.close()).await.unwrap();
    assert!(matches!(client.get("ann").await, Err(Error::Stopped)));
    assert_eq!(connect(server.address()).await.get("ann").await.unwrap().score, 20_000);
}

#[tokio::test]
async fn dropping_the_last_handle_takes_the_player_offline() {
    let server = serve(|_| {}).await;
    let client = connect(server.address()).await;
    client.join(join("ann")).await.unwrap();
    let mut players = connect(server.address()).await.watch_players().await.unwrap();
    assert!(players.read(|copy| copy[&name("ann")].online));
    drop(client);
    until(&mut players, |copy| !copy[&name("ann")].online).await;
}

#[tokio::test]
async fn a_bare_connection_gives_pushes_and_replies_apart_and_in_order() {
    let server = serve(|_| {}).await;
    let mut connection =
        Connection::open(&endpoint(server.address()), &name("arena"), Encoding::Binary).await.unwrap();
    connection.queue(Form::Single, [&Request { id: 1, op: Op::Watch(Watch::Players) }]);
    let (mut sent, mut answered, mut pushes, mut score) = (1, 0, 0, 0);
    // It writes until five pushes have come amid the replies, then waits for the last score.
    while pushes < 5 || answered < sent || score + 1 < sent {
        while pushes < 5 && sent - answered < 32 {
            sent += 1;
            connection.queue(Form::Single, [&Request { id: sent, op: add("ann", 1) }]);
        }
        match soon(connection.receive()).await.unwrap() {
            ServerFrame::Replies(_, replies) => {
                answered += 1;
                assert_eq!((replies[0].id, replies[0].result.is_ok()), (answered, true));
            }
            ServerFrame::Push(Push::Players(push)) => {
                pushes += 1;
                score = push.changed.first().and_then(|ann| ann.score).map_or(score, |new| new as u64);
            }
            other => panic!("{other:?}"),
        }
    }
    assert_eq!(score + 1, sent);
}
