//! An echo behind the server's own listener, handshake and socket, for WebSocket test suites.

use std::future::poll_fn;
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use futures_util::{SinkExt, StreamExt};
use tokio::io::AsyncWriteExt;
use tokio_tungstenite::tungstenite::Message;

use super::CLOSING;
use super::websocket::WebSocket;
use crate::node::Node;
use crate::server::bind;
use crate::transport::http::upgrade::shake_hands;
use crate::transport::stream::Stream;
use crate::{Config, Server};

async fn echo(stream: Stream, already_read: Vec<u8>) {
    let mut socket = WebSocket::new(stream, already_read);
    let disconnect = loop {
        let next = poll_fn(|cx| {
            let frame = socket.poll_read(cx, |encoding, payload| (encoding, payload.to_vec()));
            socket.flush(cx)?;
            frame
        });
        match next.await {
            Ok(frame) => frame.into_iter().for_each(|(encoding, payload)| socket.send(encoding, &payload)),
            Err(disconnect) => break disconnect,
        }
    };
    tokio::time::timeout(CLOSING, socket.close(disconnect)).await.ok();
}

fn serve(port: u16) -> Server {
    let (socket, address) = bind(SocketAddr::from(([127, 0, 0, 1], port))).unwrap();
    let router = Router::new().fallback(|request: Request| std::future::ready(shake_hands(request, echo)));
    Server::assemble(Node::new(Config::default(), None), router, socket, address, None)
}

#[tokio::test]
async fn fragments_pings_closes_and_bad_frames_get_their_answers() {
    let server = serve(0);
    // Every mask is zero. First "ab" in two fragments with a ping between them, and then what ends the socket.
    let start = b"\x01\x81\0\0\0\0a\x89\x81\0\0\0\0p\x80\x81\0\0\0\0b";
    let last_frames: [(&[u8], u16); 5] = [
        (b"\x88\x82\0\0\0\0\x03\xe8", 1000),
        (b"\x81\x01x", 1002),
        (b"\xc1\x80\0\0\0\0", 1002),
        (b"\x81\x81\0\0\0\0\xff", 1007),
        (b"\x82\xff\0\0\0\0\0\x10\0\x01\0\0\0\0", 1009),
    ];
    for (last_frame, code) in last_frames {
        let stream = tokio::net::TcpStream::connect(server.address()).await.unwrap();
        let (mut socket, _) = tokio_tungstenite::client_async("ws://localhost/", stream).await.unwrap();
        socket.get_mut().write_all(&[start, last_frame].concat()).await.unwrap();
        for expected in [Message::Pong("p".into()), Message::text("ab")] {
            assert_eq!(socket.next().await.unwrap().unwrap(), expected);
        }
        let close = socket.next().await;
        assert!(
            matches!(&close, Some(Ok(Message::Close(Some(frame)))) if frame.code == code.into()),
            "{close:?}"
        );
        socket.flush().await.ok();
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "serves the Autobahn suite for ten minutes, and checks nothing itself: see CONTRIBUTING.md"]
async fn serve_on_port_9002() {
    let _server = serve(9002);
    tokio::time::sleep(Duration::from_secs(600)).await;
}
