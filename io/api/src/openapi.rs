//! `/v1/openapi.json`: the routes' own entries, and what they all have in common.

use std::sync::Arc;

use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde_json::{Value, json};
use utoipa::openapi::OpenApi;

#[derive(Clone)]
pub(crate) struct Document(Arc<Value>);

/// This document
#[utoipa::path(
    get, path = "/v1/openapi.json", operation_id = "get_openapi", tag = "status",
    responses((status = 200, description = "OpenAPI 3.1", body = Value)),
)]
pub(crate) async fn get(Extension(Document(document)): Extension<Document>) -> Response {
    Json(&*document).into_response()
}

impl Document {
    /// Only the `guarded` routes need the token.
    pub(crate) fn new(guarded: OpenApi, open: OpenApi) -> Self {
        let open_paths = Vec::from_iter(open.paths.paths.keys().cloned());
        let mut document = json!(guarded.merge_from(open));
        document["info"] = json!({
            "title": "Signalbox",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "A path computation element for segment-routed carrier networks.",
        });
        let bearer = json!({"type": "http", "scheme": "bearer", "description": "Needed if the server has a token."});
        document["components"]["securitySchemes"] = json!({"token": bearer});
        for (path, item) in entries(&mut document["paths"]) {
            entries(item)
                .for_each(|(method, operation)| complete(operation, method != "get", !open_paths.contains(path)));
        }
        Self(Arc::new(document))
    }
}

fn complete(operation: &mut Value, is_sent_as_json: bool, is_guarded: bool) {
    let has_body = operation.get("requestBody").is_some();
    let has_input = has_body || operation.get("parameters").is_some();
    operation["security"] = if is_guarded { json!([{"token": []}]) } else { json!([]) };
    let refusals = [
        ("400", has_input, "The input is wrong; `field` says where"),
        ("401", is_guarded, "The token is missing or wrong"),
        ("403", true, "`Host` or `Origin` is foreign, or a change bears the read-only token"),
        ("408", has_body, "The body came too slowly"),
        ("413", has_body, "The body is too large"),
        ("415", is_sent_as_json, "`Content-Type` is not application/json"),
        ("429", true, "The client's address has too many connections"),
        ("5XX", true, "The server is at a limit, is stopping, or has failed"),
    ];
    for (status, _, description) in refusals.into_iter().filter(|&(_, applies, _)| applies) {
        let content = json!({"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}});
        operation["responses"][status] = json!({"description": description, "content": content});
    }
}

fn entries(object: &mut Value) -> impl Iterator<Item = (&String, &mut Value)> {
    object.as_object_mut().into_iter().flatten()
}
