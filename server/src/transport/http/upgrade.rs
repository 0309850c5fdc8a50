//! The WebSocket handshake.

use std::sync::{Arc, Once};

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, header};
use axum::response::{IntoResponse, Response};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use scorewire_protocol::ErrorCode;
use tokio_tungstenite::tungstenite::error::{Error, ProtocolError};
use tokio_tungstenite::tungstenite::handshake::server::create_response_with_body;

use super::caller_address;
use super::extract::{RoomPath, bearer};
use super::lenient::{listed, merge_upgrade_headers};
use super::refusal::Refusal;
use crate::node::Node;
use crate::session::Handshake;
use crate::transport::peer::Peer;
use crate::transport::socket;
use crate::transport::stream::Stream;

pub(super) async fn upgrade(
    State(node): State<Arc<Node>>,
    RoomPath { room, .. }: RoomPath,
    request: Request,
) -> Result<Response, Refusal> {
    let (parts, body) = request.into_parts();
    let tokenless =
        caller_address::quota_of(&node, &parts).map(|address| address.open_socket()).transpose()?;
    let handshake = Handshake { token: bearer(&parts.headers).map(String::from), tokenless };
    let serve = |stream, already_read| socket::serve(node, room, handshake, stream, already_read);
    Ok(shake_hands(Request::from_parts(parts, body), serve))
}

/// Answers a handshake, and then gives `serve` the stream with what has been read past the handshake.
pub(crate) fn shake_hands<F: Future<Output = ()> + Send>(
    mut request: Request,
    serve: impl FnOnce(Stream, Vec<u8>) -> F + Send + 'static,
) -> Response {
    merge_upgrade_headers(request.headers_mut());
    let mut response = match create_response_with_body(&request, Body::empty) {
        Ok(response) => response,
        Err(error) => return refuse(&error),
    };
    // Browsers drop a socket that offered subprotocols and got none back. All mean the same here.
    let offered = listed(request.headers(), &header::SEC_WEBSOCKET_PROTOCOL).next();
    let chosen = offered.and_then(|name| HeaderValue::from_str(name).ok());
    response.headers_mut().extend(chosen.map(|name| (header::SEC_WEBSOCKET_PROTOCOL, name)));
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

fn refuse(error: &Error) -> Response {
    use ProtocolError::{MissingConnectionUpgradeHeader, MissingUpgradeWebSocketHeader, WrongHttpVersion};
    const PROXY: &str = "a proxy in front must use HTTP/1.1 and pass on the Upgrade and Connection headers";
    static LOGGED: Once = Once::new();
    let mut message = format!("expected a WebSocket handshake: {error}");
    if let Error::Protocol(
        MissingConnectionUpgradeHeader | MissingUpgradeWebSocketHeader | WrongHttpVersion,
    ) = error
    {
        // A browser hides the response from its page, so the log is where this can be seen.
        LOGGED.call_once(|| {
            tracing::warn!("a request for a socket came with no upgrade; {PROXY}. This is said once")
        });
        message = format!("{message}; {PROXY}");
    }
    ([(header::SEC_WEBSOCKET_VERSION, "13")], Refusal::from(ErrorCode::BadRequest.because(message)))
        .into_response()
}

/// Takes the bare stream back from hyper, so that hyper's buffers are freed.
async fn take_stream(upgrading: OnUpgrade) -> Option<(Stream, Vec<u8>)> {
    let parts = upgrading.await.ok()?.downcast::<TokioIo<Stream>>().ok()?;
    Some((parts.io.into_inner(), parts.read_buf.to_vec()))
}
