//! `/v1/topology`. Parsing and snapshots can take a while, so they run beside the API's thread.

use std::time::Instant;

use axum::Json;
use axum::body::Bytes;
use axum::extract::State;
use axum::extract::rejection::BytesRejection;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use signalbox_runtime::Pce;
use signalbox_topology::{Events, Loaded, parse_native};
use tokio::task::spawn_blocking;

use crate::error::Error;

#[derive(Serialize)]
pub(crate) struct Accepted {
    topology_version: u64,
    /// What was made up for the document.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notices: Vec<String>,
}

pub(crate) async fn get(State(pce): State<Pce>) -> Result<Response, Error> {
    Ok(spawn_blocking(move || Json(pce.topology().to_native()).into_response()).await?)
}

pub(crate) async fn put(State(pce): State<Pce>, body: Result<Bytes, BytesRejection>) -> Result<Json<Accepted>, Error> {
    let (arrival, body) = (Instant::now(), body?);
    let replace = move || {
        let Loaded { topology: next, notices } = parse_native(&body)?;
        let topology_version = pce.edit_topology(arrival, |topology| topology.replace(next))?;
        tracing::info!(topology_version, "the topology was replaced");
        Ok(Json(Accepted { topology_version, notices }))
    };
    spawn_blocking(replace).await?
}

pub(crate) async fn post_events(
    State(pce): State<Pce>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Accepted>, Error> {
    let (arrival, body) = (Instant::now(), body?);
    let apply = move || {
        let events = Events::parse(&body)?;
        // Even an empty list would make a version, and with it end the wait for the first topology.
        if pce.network().version() == 0 {
            return Err(Error::new(axum::http::StatusCode::CONFLICT, "there is no topology yet to apply events to"));
        }
        let topology_version = pce.edit_topology(arrival, |topology| topology.apply(&events))?;
        Ok(Json(Accepted { topology_version, notices: Vec::new() }))
    };
    spawn_blocking(apply).await?
}
