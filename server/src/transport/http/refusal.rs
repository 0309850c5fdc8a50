//! Errors as HTTP responses.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use scorewire_protocol::{Encoding, Error, ErrorCode, Form, Reply, ReplyWriter};

/// An error, answered in the shape that it has on a socket.
pub(crate) struct Refusal(Error);

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let code = self.0.code;
        let mut body = ReplyWriter::new(Encoding::Json, Form::Single, Vec::new());
        body.push(&Reply::new(0, Err(self.0)));
        json_response(Some(code), body.finish())
    }
}

pub(super) fn json(body: &impl serde::Serialize) -> Response {
    json_response(None, serde_json::to_vec(body).expect("the server's own types are all valid JSON"))
}

/// A JSON body, with the status and headers that its error calls for, if it is one.
pub(super) fn json_response(error: Option<ErrorCode>, body: Vec<u8>) -> Response {
    let status = error.map_or(StatusCode::OK, status_of);
    let mut response = (status, [(header::CONTENT_TYPE, "application/json")], body).into_response();
    let hint = match error {
        Some(ErrorCode::Unauthorized) => Some((header::WWW_AUTHENTICATE, "Bearer realm=\"scorewire\"")),
        Some(ErrorCode::RateLimited | ErrorCode::Unavailable) => Some((header::RETRY_AFTER, "1")),
        _ => None,
    };
    response.headers_mut().extend(hint.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn status_of(code: ErrorCode) -> StatusCode {
    StatusCode::from_u16(code.http_status()).unwrap_or(StatusCode::BAD_REQUEST)
}
