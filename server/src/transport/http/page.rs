//! The live page and the JavaScript client, built into the binary. They hold no data, so they need no token.

use axum::Router;
use axum::http::header;
use axum::response::IntoResponse;
use axum::routing::get;

/// Nothing inline and nothing from elsewhere; and browsers that know trusted types parse no string as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";
const CLIENT: &str = include_str!("../../../page/scorewire.min.js");

macro_rules! part {
    ($name:literal, $kind:expr) => {
        (concat!("/page/", $name), $kind, include_str!(concat!("../../../page/", $name)))
    };
}

/// Each file's route, content type and text.
const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("../../../page/index.html")),
    ("/scorewire.js", SCRIPT, CLIENT),
    ("/page/scorewire.js", SCRIPT, CLIENT),
    ("/scorewire.schema.json", "application/schema+json", crate::game::SCHEMA),
    part!("dom.js", SCRIPT),
    part!("format.js", SCRIPT),
    part!("frame.css", STYLE),
    part!("icon.svg", "image/svg+xml"),
    part!("main.js", SCRIPT),
    part!("metrics.js", SCRIPT),
    part!("room.css", STYLE),
    part!("rooms.js", SCRIPT),
    part!("server.js", SCRIPT),
    part!("standings.js", SCRIPT),
    part!("vitals.js", SCRIPT),
    part!("watcher.js", SCRIPT),
];

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES.iter().fold(Router::new(), |router, &(path, kind, text)| {
        router.route(path, get(async move || file(kind, text)))
    })
}

fn file(kind: &'static str, text: &'static str) -> impl IntoResponse {
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        // The files are small, and those of two versions must never meet in one page.
        (header::CACHE_CONTROL, "no-cache"),
    ];
    (headers, text)
}
