//! Every refusal is a JSON object that names its cause and, where there is one, the field at fault.

use axum::Json;
use axum::extract::rejection::{BytesRejection, PathRejection, QueryRejection};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use signalbox_runtime::{RehearsalFailed, Stopped};
use signalbox_shard::ActionError;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
pub(crate) struct Error {
    #[serde(skip)]
    status: StatusCode,
    error: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<String>,
}

impl Error {
    pub(crate) fn new(status: StatusCode, cause: impl ToString) -> Self {
        Self { status, error: cause.to_string(), field: None }
    }

    pub(crate) fn after(self, words: &str) -> Self {
        Self { error: format!("{words}: {}", self.error), ..self }
    }

    /// The whole answer, for a connection that is not served.
    pub(crate) fn to_http(&self) -> String {
        let (status, body) = (self.status, serde_json::json!(self).to_string());
        let headers = format!("connection: close\r\ncontent-type: application/json\r\ncontent-length: {}", body.len());
        format!("HTTP/1.1 {status}\r\n{headers}\r\n\r\n{body}")
    }

    pub(crate) fn in_field(field: &str, cause: impl std::fmt::Display) -> Self {
        Self { field: Some(field.into()), ..Self::new(StatusCode::BAD_REQUEST, format!("{field}: {cause}")) }
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        (self.status, Json(self)).into_response()
    }
}

impl From<signalbox_topology::Error> for Error {
    fn from(error: signalbox_topology::Error) -> Self {
        Self { field: error.place().map(Into::into), ..Self::new(StatusCode::BAD_REQUEST, error) }
    }
}

impl From<ActionError> for Error {
    fn from(error: ActionError) -> Self {
        Self::new(if error == ActionError::UnknownLsp { StatusCode::NOT_FOUND } else { StatusCode::CONFLICT }, error)
    }
}

impl From<signalbox_policy::Error> for Error {
    fn from(error: signalbox_policy::Error) -> Self {
        use signalbox_policy::Error::{Stopped, Store, TooMany, Unknown};
        let status = match &error {
            Store(cause) if cause.is_full() => StatusCode::INSUFFICIENT_STORAGE,
            Store(cause) if cause.is_unreachable() => StatusCode::SERVICE_UNAVAILABLE,
            Store(_) => StatusCode::INTERNAL_SERVER_ERROR,
            Stopped(_) => StatusCode::SERVICE_UNAVAILABLE,
            TooMany => StatusCode::CONFLICT,
            Unknown => StatusCode::NOT_FOUND,
        };
        Self::new(status, error)
    }
}

impl From<Stopped> for Error {
    fn from(error: Stopped) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, error)
    }
}

impl From<RehearsalFailed> for Error {
    fn from(error: RehearsalFailed) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, error)
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, error)
    }
}

impl From<QueryRejection> for Error {
    fn from(rejection: QueryRejection) -> Self {
        let text = rejection.body_text();
        // axum says what it was doing, then which parameter, then what is wrong with it.
        match text.splitn(3, ": ").collect::<Vec<_>>()[..] {
            [_, field, cause] => Self::in_field(field, cause),
            _ => Self::new(rejection.status(), text),
        }
    }
}

impl From<PathRejection> for Error {
    fn from(rejection: PathRejection) -> Self {
        Self::new(rejection.status(), rejection.body_text())
    }
}

impl From<BytesRejection> for Error {
    fn from(rejection: BytesRejection) -> Self {
        Self::new(rejection.status(), rejection.body_text())
    }
}
