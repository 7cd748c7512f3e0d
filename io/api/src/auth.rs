//! The bearer token.

use std::sync::{Arc, PoisonError, RwLock};

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;

use crate::error::Error;

/// If it holds one, every request must bear it. Its clones are the same token.
#[derive(Clone, Default)]
pub struct Token(Arc<RwLock<Option<String>>>);

impl Token {
    pub fn set(&self, token: Option<String>) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = token;
    }

    fn admits(&self, offered: Option<&str>) -> bool {
        let token = self.0.read().unwrap_or_else(PoisonError::into_inner);
        token.as_ref().is_none_or(|token| offered.is_some_and(|it| it.as_bytes().ct_eq(token.as_bytes()).into()))
    }
}

pub(crate) async fn require_token(State(token): State<Token>, request: Request, next: Next) -> Response {
    let header = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let offered = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, offered)| offered.trim());
    if token.admits(offered) {
        return next.run(request).await;
    }
    let refusal = Error::new(StatusCode::UNAUTHORIZED, "the request needs the API's token, as `Authorization: Bearer`");
    ([(WWW_AUTHENTICATE, "Bearer")], refusal).into_response()
}
