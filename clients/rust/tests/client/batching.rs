//! What automatic batching puts on the wire.

use futures_util::future::try_join_all;
use futures_util::{FutureExt, SinkExt, StreamExt};
use scorewire_client::protocol::{
    Answer, Encoding, Form, Query, Received, Reply, ReplyWriter, StatePatch, Update, Welcome, decode_requests,
};
use tokio::net::{TcpListener, TcpStream};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::Message;

use super::*;

/// A server that the test plays by hand.
struct Script(WebSocketStream<TcpStream>);

impl Script {
    async fn with_client() -> (Self, Client) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        tokio::join!(
            async {
                let stream = listener.accept().await.unwrap().0;
                let mut script = Self(tokio_tungstenite::accept_async(stream).await.unwrap());
                let mut welcome = Welcome::new("scripted");
                (welcome.last_id, welcome.incarnation) = (Some(0), Some("first".into()));
                let hello = script.frame().await;
                script.answer(&hello, Answer::Welcome(welcome)).await;
                script
            },
            connect(listener.local_addr().unwrap())
        )
    }

    async fn frame(&mut self) -> Vec<Received> {
        let (mut requests, frame) = (Vec::new(), soon(self.0.next()).await.unwrap().unwrap());
        decode_requests(Encoding::Binary, &frame.into_data(), &mut requests);
        requests
    }

    async fn answer(&mut self, requests: &[Received], answer: Answer) {
        let mut frame = ReplyWriter::new(Encoding::Binary, Form::Array, Vec::new());
        requests.iter().for_each(|request| frame.push(&Reply::new(request.id, Ok(answer.clone()))));
        self.0.send(Message::binary(frame.finish())).await.unwrap();
    }
}

#[tokio::test]
async fn calls_made_together_share_a_frame() {
    let (mut script, client) = Script::with_client().await;
    for _ in 0..100 {
        drop(client.send(add("ann", 1)).now_or_never().unwrap());
    }
    assert!(script.frame().await.iter().map(|request| request.id).eq(1..=100));
}

#[tokio::test]
async fn at_most_8192_ids_are_unanswered_and_then_callers_wait() {
    let (mut script, client) = Script::with_client().await;
    let (counter, mut queued) = tokio::sync::watch::channel(0);
    tokio::spawn(async move {
        while client.send(add("ann", 1)).await.is_ok() {
            counter.send_modify(|count| *count += 1);
        }
    });
    let mut requests = Vec::new();
    while requests.len() < 8192 {
        requests.extend(script.frame().await);
    }
    soon(queued.wait_for(|count| *count >= 8192 + 1024)).await.unwrap();
    // Whatever the client had sent before it answered the ping would come before the pong.
    script.0.send(Message::Ping(Default::default())).await.unwrap();
    assert!(soon(script.0.next()).await.unwrap().unwrap().is_pong());
    assert_eq!(requests.len(), 8192);
    assert!(*queued.borrow() <= 8192 + 1025);

    script.answer(&requests[..3], Answer::Done {}).await;
    assert!(script.frame().await.iter().map(|request| request.id).eq(8193..=8195));
}

#[tokio::test]
async fn a_dropped_watcher_is_unwatched() {
    use scorewire_client::protocol::{Page, Push, WatchKind, encode_push};
    let (mut script, client) = Script::with_client().await;
    let push = Message::binary(encode_push(Encoding::Binary, &Push::Top(Page::default())));
    let (watcher, ()) = tokio::join!(client.watch_top(3, 0), async {
        let watch = script.frame().await;
        script.answer(&watch, Answer::Done {}).await;
        script.0.send(push.clone()).await.unwrap();
    });
    drop(watcher.unwrap());
    script.0.send(push).await.unwrap();
    assert_eq!(script.frame().await[0].op, Ok(Op::Unwatch(WatchKind::Top)));
}

#[tokio::test]
async fn batching_never_makes_a_frame_or_a_reply_too_large() {
    let server = serve(|_| {}).await;
    let client = connect(server.address()).await;
    let all =
        async |ops: Vec<Op>| try_join_all(ops.into_iter().map(async |op| client.send(op).await?.await)).await;
    let ids: Vec<_> = (0..1000).map(|number| format!("{number:0128}")).collect();
    soon(all(ids.iter().map(|id| add(id, 1)).collect())).await.unwrap();

    // 2.4 MB of requests, then 10 MB of replies.
    let patch = StatePatch::new(&format!(r#"{{"{}":null}}"#, "k".repeat(60_000))).unwrap();
    soon(all(vec![Op::Update(Update::new(name(&ids[0])).state(patch)); 40])).await.unwrap();
    let pages = soon(all(vec![Op::Query(Query::top(1000, 0)); 40])).await.unwrap();
    assert!(pages.iter().all(|answer| matches!(answer, Answer::Page(page) if page.entries.len() == 1000)));
}
