//! `/healthz` and `/readyz`. They need no token, so they tell nothing about the network.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use signalbox_runtime::Pce;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::error::Error;

const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Serialize, ToSchema)]
struct Health {
    status: &'static str,
}

pub(crate) fn routes() -> OpenApiRouter<Pce> {
    OpenApiRouter::new().routes(routes!(health)).routes(routes!(readiness))
}

/// Whether every shard answers
#[utoipa::path(
    get, path = "/healthz", operation_id = "get_health", tag = "health",
    responses(
        (status = 200, description = "They do", body = Health),
        (status = 503, description = "A shard does not answer", body = Error),
    ),
)]
async fn health(State(pce): State<Pce>) -> Result<Json<Health>, Error> {
    let answered = tokio::time::timeout(PATIENCE, pce.roll_call()).await;
    answered.map_err(|_| Error::new(StatusCode::SERVICE_UNAVAILABLE, "a shard does not answer"))??;
    Ok(Json(Health { status: "ok" }))
}

/// Whether there is a topology, and every shard answers
#[utoipa::path(
    get, path = "/readyz", operation_id = "get_readiness", tag = "health",
    responses(
        (status = 200, description = "It is ready", body = Health),
        (status = 503, description = "It is not ready", body = Error),
    ),
)]
async fn readiness(State(pce): State<Pce>) -> Result<Json<Health>, Error> {
    if pce.network().version() == 0 {
        return Err(Error::new(StatusCode::SERVICE_UNAVAILABLE, "there is no topology yet"));
    }
    health(State(pce)).await
}
