//! The bearer token.

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;

use crate::error::Error;

pub(crate) async fn require_token(State(token): State<String>, request: Request, next: Next) -> Response {
    let header = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let offered = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, offered)| offered.trim());
    if offered.is_some_and(|offered| offered.as_bytes().ct_eq(token.as_bytes()).into()) {
        return next.run(request).await;
    }
    let refusal = Error::new(StatusCode::UNAUTHORIZED, "the request needs the API's token, as `Authorization: Bearer`");
    ([(WWW_AUTHENTICATE, "Bearer")], refusal).into_response()
}
