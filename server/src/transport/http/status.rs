//! `/healthz` and `/metrics`.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use scorewire_protocol::ErrorCode;

use super::extract::bearer;
use super::{Refusal, metrics};
use crate::node::Node;
use crate::storage;

pub(super) async fn health(State(node): State<Arc<Node>>) -> Result<&'static str, Refusal> {
    storage::check_health(node.storage.as_deref())?;
    Ok("ok\n")
}

pub(super) async fn metrics(State(node): State<Arc<Node>>, headers: HeaderMap) -> Result<Response, Refusal> {
    let grant = node.verify(bearer(&headers))?;
    if grant.room.is_some() || grant.is_login() {
        return Err(ErrorCode::Unauthorized
            .because("/metrics needs a host's or a viewer's token for room \"*\"")
            .into());
    }
    Ok(([(header::CONTENT_TYPE, metrics::CONTENT_TYPE)], metrics::render(node)).into_response())
}
