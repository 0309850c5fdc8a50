//! Connections that break, and servers that forget.

use futures_util::future::join_all;
use futures_util::{SinkExt, StreamExt};
use scorewire_client::Connection;
use scorewire_client::protocol::{Answer, Encoding, ErrorCode, Team, Update, close};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::CloseFrame;

use super::proxy::{Mode, Proxy};
use super::*;

/// A server, a proxy before it, a client behind the proxy, and one that is connected directly.
async fn rig() -> (Server, Proxy, Client, Client) {
    let server = serve(|_| {}).await;
    let proxy = Proxy::to(server.address()).await;
    let (client, direct) = (connect(proxy.address).await, connect(server.address()).await);
    (server, proxy, client, direct)
}

async fn delete_room(server: &Server) {
    let mut http = TcpStream::connect(server.address()).await.unwrap();
    http.write_all(b"DELETE /v1/rooms/arena HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
        .await
        .unwrap();
    let mut response = String::new();
    http.read_to_string(&mut response).await.unwrap();
    assert!(response.starts_with("HTTP/1.1 2"), "{response}");
}

#[tokio::test(flavor = "multi_thread")]
async fn racing_writes_count_once_through_random_cuts() {
    const WRITES: i64 = 3000;
    let (server, proxy, client, direct) = rig().await;
    let mut copy = client.watch_players().await.unwrap();
    let writers = [Encoding::Binary, Encoding::Json].repeat(2).into_iter();
    let writers = join_all(writers.map(|encoding| options(proxy.address).encoding(encoding).connect())).await;
    proxy.cut(Mode::CutWithin(30_000), server.address()).await;

    let write = |writer: Result<Client, Error>| async move {
        let writer = writer.unwrap();
        for round in 0..WRITES / 100 {
            let mut pending = Vec::new();
            for _ in 0..100 {
                pending.push(writer.send(add(["ann", "bo"][round as usize % 2], 1)).await.unwrap());
            }
            assert!(join_all(pending).await.iter().all(|answer| matches!(answer, Ok(Answer::Scored(_)))));
        }
    };
    soon(join_all(writers.into_iter().map(write))).await;

    assert!(proxy.connections() > 30, "only {} connections", proxy.connections());
    for player in ["ann", "bo"] {
        let record = direct.get(player).await.unwrap();
        assert_eq!((record.score, record.version), (2 * WRITES, 2 * WRITES as u64));
    }
    until(&mut copy, |copy| copy.values().map(|player| player.score).eq([2 * WRITES; 2])).await;
}

#[tokio::test]
async fn a_write_whose_reply_was_lost_keeps_its_first_outcome() {
    let (server, proxy, client, direct) = rig().await;
    let mut copy = direct.watch_players().await.unwrap();
    proxy.set(Mode::LoseReplies);
    let refused = client.send(Op::Add(ScoreWrite::new(name("ann"), 100))).await.unwrap();
    let applied = client.send(add("ann", 5)).await.unwrap();
    let gone = tokio::spawn(client.add("bo", 1).create().into_future());
    until(&mut copy, |copy| copy.len() == 2).await;
    direct.remove("bo").await.unwrap();
    proxy.cut(Mode::Forward, server.address()).await;

    assert_eq!(soon(refused).await.unwrap_err().code(), Some(ErrorCode::NotFound));
    assert!(matches!(applied.await, Ok(Answer::Scored(scored)) if (scored.score, scored.version) == (5, 1)));
    assert!(matches!(gone.await.unwrap(), Err(Error::RecordGone)));
}

#[tokio::test]
async fn joins_and_watches_come_back_and_undo_nothing() {
    let (server, proxy, client, direct) = rig().await;
    for player in ["ann", "bo", "cy", "kicked"] {
        client.join(join(player).nickname(name("First"))).await.unwrap();
    }
    let (mut copy, mut top) = (client.watch_players().await.unwrap(), client.watch_top(1, 0).await.unwrap());
    let mut truth = direct.watch_players().await.unwrap();
    proxy.set(Mode::LoseReplies);
    let left = client.send(Op::Leave(name("bo"))).await.unwrap();
    let removed = client.send(Op::Remove(name("cy"))).await.unwrap();
    until(&mut truth, |truth| truth.len() == 3).await;
    proxy.cut(Mode::Down, server.address()).await;
    until(&mut truth, |truth| !truth[&name("ann")].online).await;
    direct.update(Update::new(name("ann")).nickname(name("Renamed"))).await.unwrap();
    direct.remove("kicked").await.unwrap();
    direct.add("di", 9).create().await.unwrap();
    proxy.set(Mode::Forward);

    soon(left).await.unwrap();
    removed.await.unwrap();
    let ann = client.get("ann").await.unwrap();
    assert_eq!((ann.online, ann.nickname.as_str()), (true, "Renamed"));
    assert!(!client.get("bo").await.unwrap().online);
    for player in ["cy", "kicked"] {
        assert_eq!(client.get(player).await.unwrap_err().code(), Some(ErrorCode::NotFound));
    }
    until(&mut top, |page| page.entries[0].score == 9).await;
    let copy = until(&mut copy, |copy| copy.contains_key(&name("di"))).await;
    until(&mut truth, |truth| *truth == copy).await;
}

#[tokio::test]
async fn a_server_that_forgot_the_client_gets_no_old_write() {
    for restarts in [true, false] {
        let (server, proxy, client, direct) = rig().await;
        client.join(join("ann").team(name::<Team>("red"))).await.unwrap();
        client.update(Update::new(name("ann")).nickname(name("Ann"))).await.unwrap();
        let mut copy = direct.watch_players().await.unwrap();
        proxy.set(Mode::LoseReplies);
        let unanswered = client.send(add("ann", 5)).await.unwrap();
        let read = client.send(Op::Query(scorewire_client::protocol::Query::Teams)).await.unwrap();
        until(&mut copy, |copy| copy[&name("ann")].score == 5).await;
        let fresh = serve(|_| {}).await;
        proxy.cut(Mode::Down, if restarts { fresh.address() } else { server.address() }).await;
        until(&mut client.status(), |status| matches!(status, Status::Reconnecting(_))).await;
        let unsent = client.send(add("ann", 7)).await.unwrap();
        delete_room(&server).await;
        proxy.set(Mode::Forward);

        assert!(matches!(soon(unanswered).await, Err(Error::Forgotten)));
        assert!(matches!(unsent.await, Err(Error::Forgotten)));
        assert!(read.await.is_ok());
        assert_eq!(client.add("ann", 1).await.unwrap().score, 1);
        let ann = client.get("ann").await.unwrap();
        assert_eq!((ann.online, ann.nickname.as_str(), ann.team), (true, "Ann", Some(name("red"))));
    }
}

#[tokio::test]
async fn a_deleted_room_ends_the_client() {
    let (server, proxy, client, _) = rig().await;
    delete_room(&server).await;
    assert!(matches!(ending(&client).await, Error::Closed { code: close::ROOM_DELETED, .. }));
    assert!(matches!(client.get("ann").await, Err(Error::Closed { code: close::ROOM_DELETED, .. })));
    assert!(client.close().await.is_err());
    assert_eq!(proxy.connections(), 1);
}

#[tokio::test]
async fn a_second_client_of_one_name_ends_the_first_and_carries_on_from_its_ids() {
    let server = serve(|_| {}).await;
    let named = options(server.address()).client_id(name("game-1"));
    let first = named.clone().connect().await.unwrap();
    first.add("ann", 1).create().await.unwrap();
    let second = named.connect().await.unwrap();
    assert!(matches!(ending(&first).await, Error::Closed { code: close::REPLACED, .. }));
    assert_eq!(second.add("ann", 1).await.unwrap().score, 2);
}

#[tokio::test]
async fn a_silent_server_is_noticed_while_idle() {
    let server = serve(|_| {}).await;
    let proxy = Proxy::to(server.address()).await;
    let client = options(proxy.address).timeout(Duration::from_secs(1)).connect().await.unwrap();
    proxy.set(Mode::LoseReplies);
    until(&mut client.status(), |status| matches!(status, Status::Reconnecting(Error::TimedOut))).await;
    proxy.cut(Mode::Forward, server.address()).await;
    assert_eq!(soon(client.add("ann", 1).create()).await.unwrap().score, 1);
}

#[tokio::test]
async fn close_does_not_wait_for_a_server_that_it_owes_nothing() {
    let (server, proxy, client, _) = rig().await;
    proxy.cut(Mode::Down, server.address()).await;
    soon(client.close()).await.unwrap();
}

#[tokio::test]
async fn the_first_attempt_fails_at_once_and_names_the_address() {
    // Bound, so that nobody else has the port, but not listening.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = socket.local_addr().unwrap();
    let error = options(address).connect().await.unwrap_err();
    assert!(matches!(error, Error::Connect { .. }) && error.to_string().contains(&address.to_string()));
}

/// Answers one handshake on `listener`, with no server behind it.
async fn accept(listener: &TcpListener) -> WebSocketStream<TcpStream> {
    tokio_tungstenite::accept_async(listener.accept().await.unwrap().0).await.unwrap()
}

fn closing(code: u16) -> Message {
    Message::Close(Some(CloseFrame { code: code.into(), reason: "".into() }))
}

#[tokio::test]
async fn a_close_code_behind_a_ping_that_cannot_be_answered_still_arrives() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (endpoint, room) = (endpoint(listener.local_addr().unwrap()), name("arena"));
    let (connection, mut peer) =
        tokio::join!(Connection::open(&endpoint, &room, Encoding::Json), accept(&listener));
    for message in [
        Message::Ping("a".into()),
        Message::Ping("b".into()),
        Message::Ping("c".into()),
        closing(close::ROOM_DELETED),
    ] {
        peer.send(message).await.unwrap();
    }
    drop(peer);
    let ending = soon(connection.unwrap().receive()).await;
    assert!(matches!(ending, Err(Error::Closed { code: close::ROOM_DELETED, .. })), "{ending:?}");
}

#[tokio::test]
async fn a_4001_is_final_unless_the_clients_own_lost_hello_explains_it() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let connecting = options(listener.local_addr().unwrap()).connect();
    let peer = async {
        let welcome = r#"{"id":0,"ok":{"protocol":1,"backend":"","last_id":0,"incarnation":"a"}}"#;
        for close_code in [Some(close::GOING_AWAY), None, Some(close::REPLACED), Some(close::REPLACED)] {
            let mut socket = accept(&listener).await;
            socket.next().await;
            if let Some(code) = close_code {
                socket.send(Message::text(welcome)).await.unwrap();
                socket.send(closing(code)).await.unwrap();
            }
        }
    };
    let (client, ()) = soon(async { tokio::join!(connecting, peer) }).await;
    assert!(matches!(ending(&client.unwrap()).await, Error::Closed { code: close::REPLACED, .. }));
}
