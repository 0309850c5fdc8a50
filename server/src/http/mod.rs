//! The routes.

mod caller;
mod lenient;
mod page;
mod refusal;
mod requests;
mod rooms;
mod status;
pub(crate) mod upgrade;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderName, HeaderValue, Method, Uri, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use axum::routing::get;
use scorewire_protocol::ErrorCode;
use tower_http::cors::{Any, CorsLayer};

use crate::access::{Access, origin};
use crate::cluster;
use crate::node::Node;
use crate::storage::redis::Redis;
pub(crate) use caller::{Place, WholeBody, bearer};
pub(crate) use lenient::drop_stray_slashes;
pub(crate) use refusal::Refusal;

const IDEMPOTENCY_KEY: HeaderName = HeaderName::from_static("idempotency-key");

pub(crate) fn router(node: Arc<Node>, cluster: Option<Arc<Redis>>) -> Router {
    // Tokens travel in a header and never in a cookie, so a page can do only what its own token allows.
    let cors = CorsLayer::new()
        .allow_origin(Any)
        .allow_methods([Method::GET, Method::POST, Method::PUT, Method::DELETE])
        // The wildcard stands for every header but `Authorization`.
        .allow_headers([
            header::AUTHORIZATION,
            header::CONTENT_TYPE,
            IDEMPOTENCY_KEY,
            HeaderName::from_static("*"),
        ])
        .allow_private_network(true)
        .max_age(Duration::from_secs(3600));
    let in_a_room = Router::new()
        .route(
            "/v1/rooms/{room}",
            get(rooms::show).put(rooms::configure).delete(rooms::delete).post(requests::post),
        )
        .route("/v1/rooms/{room}/players/{player}", get(requests::player))
        .route("/v1/rooms/{room}/top", get(requests::top))
        .route("/v1/rooms/{room}/around", get(requests::around))
        .route("/v1/rooms/{room}/teams", get(requests::teams))
        .route("/v1/rooms/{room}/ws", get(upgrade::upgrade));
    let in_a_room = match cluster {
        Some(redis) => in_a_room.route_layer(from_fn_with_state((node.clone(), redis), cluster::forward)),
        None => in_a_room,
    };
    Router::new()
        .merge(in_a_room)
        .merge(page::routes())
        .route("/v1/rooms", get(rooms::list))
        .route("/healthz", get(status::health))
        .route("/metrics", get(status::metrics))
        .fallback(no_route)
        .layer(cors)
        .layer(from_fn_with_state(node.clone(), guard))
        .with_state(node)
}

async fn no_route(uri: Uri) -> Refusal {
    let hint = "a room is at /v1/rooms/ROOM, and its socket at /v1/rooms/ROOM/ws";
    ErrorCode::NotFound.because(format!("no such route as {:.100}; {hint}", uri.path())).into()
}

async fn guard(State(node): State<Arc<Node>>, request: Request, next: Next) -> Result<Response, Refusal> {
    if matches!(node.config.access, Access::Local) {
        origin::check(request.headers(), &node.config.allow_origin)?;
    }
    let mut response = next.run(request).await;
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    Ok(response)
}
