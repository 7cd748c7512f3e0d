//! `/v1/topology`. Parsing and snapshots can take a while, so they run beside the API's thread.

use std::time::Instant;

use axum::body::Bytes;
use axum::extract::State;
use axum::extract::rejection::BytesRejection;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Serialize;
use signalbox_runtime::Pce;
use signalbox_topology::schema::{NativeTopology, TopologyChange};
use signalbox_topology::{Events, Freshness, Loaded, parse_native};
use tokio::task::spawn_blocking;
use utoipa::ToSchema;

use crate::error::Error;
use crate::guard::Guard;

/// Whether BGP-LS is configured.
#[derive(Clone, Copy)]
pub(crate) struct HasFeed(pub bool);

#[derive(Serialize, ToSchema)]
pub(crate) struct Accepted {
    topology_version: u64,
    /// What was made up for the document.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notices: Vec<String>,
}

/// The topology
#[utoipa::path(
    get, path = "/v1/topology", operation_id = "get_topology", tag = "topology",
    responses((status = 200, description = "Empty until a topology is known", body = NativeTopology)),
)]
pub(crate) async fn get(State(pce): State<Pce>, Extension(guard): Extension<Guard>) -> Result<Response, Error> {
    let mut answer = guard.large_answer()?;
    let write = move || serde_json::to_writer(&mut answer.bytes, &pce.topology().to_native()).map(|()| answer);
    let answer = spawn_blocking(write).await?.map_err(|error| Error::new(StatusCode::INTERNAL_SERVER_ERROR, error))?;
    Ok(([(CONTENT_TYPE, "application/json")], Bytes::from_owner(answer)).into_response())
}

/// Replace the topology, as one event
#[utoipa::path(
    put, path = "/v1/topology", operation_id = "put_topology", tag = "topology",
    request_body = NativeTopology,
    responses(
        (status = 200, description = "It is replaced", body = Accepted),
        (status = 409, description = "The topology comes from BGP-LS", body = Error),
    ),
)]
pub(crate) async fn put(
    State(pce): State<Pce>,
    Extension(HasFeed(has_feed)): Extension<HasFeed>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Accepted>, Error> {
    if has_feed {
        let why = "the topology comes from BGP-LS, and cannot be replaced";
        return Err(Error::new(StatusCode::CONFLICT, why));
    }
    let (arrival, body) = (Instant::now(), body?);
    let replace = move || {
        let Loaded { topology: next, notices, .. } = parse_native(&body)?;
        let topology_version = pce.edit_topology(arrival, |topology, edit| {
            edit.touch_everything();
            edit.freshness = Some(Freshness::Live);
            topology.replace(next)
        })?;
        tracing::info!(topology_version, "the topology was replaced");
        Ok(Json(Accepted { topology_version, notices }))
    };
    spawn_blocking(replace).await?
}

/// Apply changes as one event, or not at all
#[utoipa::path(
    post, path = "/v1/topology/events", operation_id = "change_topology", tag = "topology",
    request_body = Vec<TopologyChange>,
    responses(
        (status = 200, description = "They are applied", body = Accepted),
        (status = 409, description = "There is no topology yet", body = Error),
    ),
)]
pub(crate) async fn post_events(
    State(pce): State<Pce>,
    Extension(HasFeed(has_feed)): Extension<HasFeed>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Accepted>, Error> {
    let (arrival, body) = (Instant::now(), body?);
    let apply = move || {
        let events = Events::parse(&body)?;
        // Even an empty list would make a version, and with it end the wait for the first topology.
        if pce.network().version() == 0 {
            return Err(Error::new(StatusCode::CONFLICT, "there is no topology yet to apply events to"));
        }
        let topology_version = pce.edit_topology(arrival, |topology, edit| {
            // Without a feed, the operator is the topology's source.
            edit.freshness = (!has_feed).then_some(Freshness::Live);
            topology.apply(&events, edit)
        })?;
        Ok(Json(Accepted { topology_version, notices: Vec::new() }))
    };
    spawn_blocking(apply).await?
}
