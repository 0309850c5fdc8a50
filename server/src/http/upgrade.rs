//! The WebSocket handshake.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use scorewire_protocol::ErrorCode;
use tokio_tungstenite::tungstenite::handshake::server::create_response_with_body;

use super::caller::Place;
use super::refusal::Refusal;
use crate::listener::{Peer, Stream};
use crate::node::Node;
use crate::socket;

pub(super) async fn upgrade(
    State(node): State<Arc<Node>>,
    Place { room, .. }: Place,
    request: Request,
) -> Response {
    shake_hands(request, |stream, already_read| socket::serve(node, room, stream, already_read))
}

/// Answers a handshake, and then gives `serve` the stream with what has been read past the handshake.
pub(crate) fn shake_hands<F: Future<Output = ()> + Send>(
    mut request: Request,
    serve: impl FnOnce(Stream, Vec<u8>) -> F + Send + 'static,
) -> Response {
    let response = match create_response_with_body(&request, Body::empty) {
        Ok(response) => response,
        Err(error) => {
            let refusal = ErrorCode::BadRequest.because(format!("expected a WebSocket handshake: {error}"));
            return ([(header::SEC_WEBSOCKET_VERSION, "13")], Refusal::from(refusal)).into_response();
        }
    };
    let peer = request.extensions_mut().remove::<Arc<Peer>>();
    let upgrading = hyper::upgrade::on(&mut request);
    tokio::spawn(async move {
        if let Some((stream, already_read)) = take_stream(upgrading).await {
            serve(stream, already_read).await;
        }
        drop(peer);
    });
    response
}

/// Takes the bare stream back from hyper, so that hyper's buffers are freed.
async fn take_stream(upgrading: OnUpgrade) -> Option<(Stream, Vec<u8>)> {
    let parts = upgrading.await.ok()?.downcast::<TokioIo<Stream>>().ok()?;
    Some((parts.io.into_inner(), parts.read_buf.to_vec()))
}
