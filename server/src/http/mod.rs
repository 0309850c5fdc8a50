//! The routes.

mod refusal;
mod upgrade;

use std::sync::Arc;

use axum::Router;
use axum::routing::get;

use crate::node::Node;

pub(crate) fn router(node: Arc<Node>) -> Router {
    Router::new().route("/v1/rooms/{room}/ws", get(upgrade::upgrade)).with_state(node)
}
