//! `/healthz` and `/readyz`. They need no token, so they tell nothing about the network.

use std::time::Duration;

use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use axum::{Json, Router};
use serde_json::{Value, json};
use signalbox_runtime::Pce;

use crate::error::Error;

const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) fn routes(pce: Pce) -> Router {
    Router::new()
        .route("/healthz", get(health))
        .route("/readyz", get(readiness))
        .method_not_allowed_fallback(async || Error::new(StatusCode::METHOD_NOT_ALLOWED, "the route has only GET"))
        .with_state(pce)
}

async fn health(State(pce): State<Pce>) -> Result<Json<Value>, Error> {
    let answered = tokio::time::timeout(PATIENCE, pce.roll_call()).await;
    answered.map_err(|_| Error::new(StatusCode::SERVICE_UNAVAILABLE, "a shard does not answer"))??;
    Ok(Json(json!({"status": "ok"})))
}

async fn readiness(State(pce): State<Pce>) -> Result<Json<Value>, Error> {
    if pce.network().version() == 0 {
        return Err(Error::new(StatusCode::SERVICE_UNAVAILABLE, "there is no topology yet"));
    }
    health(State(pce)).await
}
