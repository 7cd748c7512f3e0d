//! `/v1/what-if`: what failures and drains would do.

mod question;
mod sweep;
mod view;

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, QueryRejection};
use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Deserialize;
use signalbox_runtime::Pce;
use tokio::sync::Mutex;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use self::view::Answer;
use crate::error::Error;
use crate::page::Limit;

/// Held while an outage is rehearsed. A sweep takes it anew for each failure, so a question need not wait for its end.
#[derive(Clone, Default)]
struct Turn(Arc<Mutex<()>>);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Parameters {
    /// The most items in a list.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
}

pub(crate) fn routes() -> OpenApiRouter<Pce> {
    OpenApiRouter::new()
        .routes(routes!(predict))
        .routes(routes!(sweep::get, sweep::start))
        .layer(Extension(Turn::default()))
        .layer(Extension(sweep::Sweep::default()))
}

/// What failures and drains would do
#[utoipa::path(
    post, path = "/v1/what-if", operation_id = "predict", tag = "what-if",
    params(Parameters),
    request_body = question::Question,
    responses(
        (status = 200, description = "The prediction", body = Answer),
        (status = 409, description = "There is no topology yet", body = Error),
    ),
)]
async fn predict(
    State(pce): State<Pce>,
    Extension(turn): Extension<Turn>,
    parameters: Result<Query<Parameters>, QueryRejection>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Answer>, Error> {
    let limit = Limit::new(parameters?.limit)?;
    require_topology(&pce)?;
    let outage = question::read(&body?, pce.network().snapshot())?;
    let turn = turn.0.lock_owned().await;
    let replica = pce.replica().await?;
    let version = replica.network().version();
    let answer = replica.rehearse(move |rehearsal, names| {
        // The thread goes on if the client hangs up, so it is the thread that keeps the turn.
        let _turn = turn;
        let prediction = rehearsal.predict(&outage);
        Answer::new(version, prediction, rehearsal, names, limit)
    });
    Ok(Json(answer.await?))
}

fn require_topology(pce: &Pce) -> Result<(), Error> {
    match pce.network().version() {
        0 => Err(Error::new(StatusCode::CONFLICT, "there is no topology yet")),
        _ => Ok(()),
    }
}
