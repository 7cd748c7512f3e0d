//! `/v1/brake`.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use signalbox_runtime::Pce;
use utoipa::ToSchema;

use crate::error::Error;
use crate::status::Status;

#[derive(Serialize, ToSchema)]
pub(crate) struct Released {
    /// How many were held. Each is judged again before it is sent.
    withdrawals: usize,
}

/// Let the withdrawals go that the brake holds
#[utoipa::path(
    post, path = "/v1/brake/release", operation_id = "release_brake", tag = "topology",
    responses(
        (status = 202, description = "They follow", body = Released),
        (status = 409, description = "The brake holds nothing", body = Error),
    ),
)]
pub(crate) async fn release(State(pce): State<Pce>) -> Result<(StatusCode, Json<Released>), Error> {
    let withdrawals = Status::of(&pce).await?.withdrawals_held;
    if withdrawals == 0 {
        return Err(Error::new(StatusCode::CONFLICT, "the brake holds nothing"));
    }
    pce.ask_all(|shard, _| shard.release_brake()).await?;
    tracing::warn!(withdrawals, "the operator has released the brake");
    Ok((StatusCode::ACCEPTED, Json(Released { withdrawals })))
}
