//! The game's own files, from its folder `public`. A file is served only if its real path, after all links, is in there.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;
use mime_guess::mime::{self, Mime};
use percent_encoding::percent_decode_str;
use scorewire_protocol::ErrorCode;
use tokio::task::spawn_blocking;
use tower_http::services::ServeFile;

use super::lenient::{PLAY, listed};
use super::refusal::Refusal;
use crate::GameFolder;
use crate::node::Node;

/// The endings of compressed files with their `Content-Encoding`, the better first.
const ENCODINGS: [(&str, &str); 2] = [("br", "br"), ("gz", "gzip")];
/// What engines compress ahead of time and expect the browser to unpack. Any other archive is served as it is.
const UNPACKED: [&str; 9] = ["js", "mjs", "wasm", "data", "pck", "json", "css", "html", "mem"];
const ISOLATION: [(&str, &str); 2] =
    [("cross-origin-opener-policy", "same-origin"), ("cross-origin-embedder-policy", "require-corp")];

enum Found {
    File {
        path: PathBuf,
        kind: Mime,
        encoding: Option<&'static str>,
    },
    /// A folder that was named with no slash at the end, under which its page's links would go wrong.
    Folder,
}

pub(super) fn routes() -> Router<Arc<Node>> {
    let root = get(async |request: Request| add_slash(&request));
    Router::new().route("/play", root).route(PLAY, get(serve)).route("/play/{*path}", get(serve))
}

async fn serve(State(node): State<Arc<Node>>, request: Request) -> Result<Response, Refusal> {
    let missing = || ErrorCode::NotFound.because("the game's folder \"public\" has no such file");
    let folder =
        node.config.game.clone().ok_or_else(|| ErrorCode::NotFound.because("/play/ needs --game"))?;
    let (path, accepted) = (request.uri().path()[PLAY.len()..].to_owned(), accepted(request.headers()));
    let found = spawn_blocking(move || find(&folder, &path, &accepted)).await.ok().flatten();
    let Found::File { path, kind, encoding } = found.ok_or_else(missing)? else {
        return Ok(add_slash(&request));
    };
    let mut response =
        ServeFile::new_with_mime(path, &kind).try_call(request).await.map_err(|_| missing())?;
    let isolation = ISOLATION.into_iter().filter(|_| node.game.get().cross_origin_isolated);
    // A browser asks each time whether the file has changed, so an edit shows at the next reload.
    let headers = [("cache-control", "no-cache"), ("vary", "accept-encoding")].into_iter().chain(isolation);
    let encoding = encoding.filter(|_| response.status().is_success()).map(|it| ("content-encoding", it));
    for (name, value) in headers.chain(encoding) {
        response.headers_mut().insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    }
    Ok(response.map(Body::new))
}

/// The redirect is relative, so it stays on this server, and works behind a proxy that adds a prefix.
fn add_slash(request: &Request) -> Response {
    let last = request.uri().path().rsplit('/').next().unwrap_or_default();
    let query = request.uri().query().map_or(String::new(), |query| format!("?{query}"));
    Redirect::temporary(&format!("./{last}/{query}")).into_response()
}

fn accepted(headers: &HeaderMap) -> Vec<(&'static str, &'static str)> {
    let is_wanted = |item: &str, encoding: &str| {
        let (name, weight) = item.split_once(';').unwrap_or((item, ""));
        let is_refused = weight.trim().strip_prefix("q=").is_some_and(|weight| weight.parse() == Ok(0.0));
        name.trim().eq_ignore_ascii_case(encoding) && !is_refused
    };
    let is_listed = |(_, encoding): &(_, &str)| {
        listed(headers, &header::ACCEPT_ENCODING).any(|it| is_wanted(it, encoding))
    };
    ENCODINGS.into_iter().filter(is_listed).collect()
}

fn find(folder: &GameFolder, encoded: &str, accepted: &[(&str, &'static str)]) -> Option<Found> {
    let root = folder.public().canonicalize().ok()?;
    // `public` may be a link to a build's output, but not to a folder that holds the game's secret.
    if folder.path.canonicalize().ok()?.starts_with(&root) {
        return None;
    }
    let mut name = percent_decode_str(encoded).decode_utf8().ok()?.into_owned();
    if name.is_empty() || name.ends_with('/') {
        name += "index.html";
    }
    // Windows reads a backslash as a slash, and a colon as a drive or a stream.
    if name.contains(['\\', ':', '\0']) || !is_plain(Path::new(&name)) {
        return None;
    }
    let real = |name: &str| {
        root.join(name).canonicalize().ok().filter(|path| path.strip_prefix(&root).is_ok_and(is_plain))
    };
    let file = |name: &str| real(name).filter(|path| path.is_file());
    for (ending, encoding) in accepted {
        let plain = file(&name).and_then(|path| path.metadata().and_then(|it| it.modified()).ok());
        let is_current = |path: &PathBuf| path.metadata().and_then(|it| it.modified()).ok() >= plain;
        if let Some(path) = file(&format!("{name}.{ending}")).filter(is_current) {
            return Some(Found::File { path, kind: kind_of(&name), encoding: Some(encoding) });
        }
    }
    let Some(path) = file(&name) else {
        return real(&name).filter(|path| path.is_dir()).map(|_| Found::Folder);
    };
    let packed = ENCODINGS.into_iter().find_map(|(ending, encoding)| {
        let inner = name.strip_suffix(ending)?.strip_suffix('.')?;
        UNPACKED.contains(&inner.rsplit_once('.')?.1).then_some((inner, Some(encoding)))
    });
    let (name, encoding) = packed.unwrap_or((&name, None));
    Some(Found::File { path, kind: kind_of(name), encoding })
}

/// Whether a path only goes down, and through nothing hidden such as `.git` or `.env`.
fn is_plain(path: &Path) -> bool {
    path.components()
        .all(|part| matches!(part, Component::Normal(name) if !name.as_encoded_bytes().starts_with(b".")))
}

fn kind_of(name: &str) -> Mime {
    let kind = mime_guess::from_path(name).first_or_octet_stream();
    let as_utf8 = (kind.type_() == mime::TEXT).then(|| format!("{kind}; charset=utf-8").parse().ok());
    as_utf8.flatten().unwrap_or(kind)
}
