//! `/healthz` and `/metrics`.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use scorewire_protocol::ErrorCode;

use super::Refusal;
use super::caller::bearer;
use crate::metrics;
use crate::node::Node;

pub(super) async fn health() -> &'static str {
    "ok\n"
}

pub(super) async fn metrics(State(node): State<Arc<Node>>, headers: HeaderMap) -> Result<Response, Refusal> {
    if node.config.access.admit(bearer(&headers), None)?.room.is_some() {
        return Err(ErrorCode::Unauthorized.because("/metrics needs a token for room \"*\"").into());
    }
    Ok(([(header::CONTENT_TYPE, metrics::CONTENT_TYPE)], metrics::render(node)).into_response())
}
