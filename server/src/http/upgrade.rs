//! The WebSocket handshake.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::response::Response;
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
    mut request: Request,
) -> Result<Response, Refusal> {
    let response = create_response_with_body(&request, Body::empty)
        .map_err(|error| ErrorCode::BadRequest.because(format!("expected a WebSocket handshake: {error}")))?;
    let peer = request.extensions_mut().remove::<Arc<Peer>>();
    let upgrading = hyper::upgrade::on(&mut request);
    tokio::spawn(async move {
        if let Some((stream, already_read)) = take_stream(upgrading).await {
            socket::serve(node, room, stream, already_read).await;
        }
        drop(peer);
    });
    Ok(response)
}

/// Takes the bare stream back from hyper, so that hyper's buffers are freed.
async fn take_stream(upgrading: OnUpgrade) -> Option<(Stream, Vec<u8>)> {
    let parts = upgrading.await.ok()?.downcast::<TokioIo<Stream>>().ok()?;
    Some((parts.io.into_inner(), parts.read_buf.to_vec()))
}
