//! `/v1/what-if`: what failures and drains would do.

mod question;
mod sweep;
mod view;

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, QueryRejection};
use axum::extract::{DefaultBodyLimit, Query, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde::Deserialize;
use signalbox_runtime::Pce;
use tokio::sync::Mutex;

use self::view::Answer;
use crate::error::Error;
use crate::page::Limit;

const MAX_BODY_BYTES: usize = 1 << 20;

/// Held while an outage is rehearsed. A sweep takes it anew for each failure, so a question need not wait for its end.
#[derive(Clone, Default)]
struct Turn(Arc<Mutex<()>>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Parameters {
    limit: Option<usize>,
}

pub(crate) fn routes() -> Router<Pce> {
    Router::new()
        .route("/v1/what-if", post(predict).layer(DefaultBodyLimit::max(MAX_BODY_BYTES)))
        .route("/v1/what-if/sweep", get(sweep::get).post(sweep::start))
        .layer(Extension(Turn::default()))
        .layer(Extension(sweep::Sweep::default()))
}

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
