//! `/v1/status`.

use std::collections::BTreeMap;

use axum::extract::State;
use axum::{Extension, Json};
use serde::Serialize;
use signalbox_cluster::{Cluster, ClusterView};
use signalbox_control::PathState;
use signalbox_runtime::{Io, Pce, Stopped};
use signalbox_shard::Gauges;
use utoipa::ToSchema;

use crate::cluster::IfAny;
use crate::error::Error;

#[derive(Serialize, ToSchema)]
pub(crate) struct Status {
    version: &'static str,
    io: Io,
    shards: usize,
    pub sessions: usize,
    lsps: usize,
    pub lsps_by_state: BTreeMap<&'static str, usize>,
    pub topology_version: u64,
    /// How old the topology is, if its source is lost.
    pub topology_stale_s: Option<u64>,
    pub converged_version: u64,
    pub pending: usize,
    /// LSPs that the brake keeps on a path that would have been withdrawn. Above 0 it waits for the operator.
    pub withdrawals_held: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    cluster: Option<ClusterView>,
}

impl Status {
    pub(crate) async fn of(pce: &Pce) -> Result<Self, Stopped> {
        let gauges = pce.ask_all(|shard, _| shard.gauges()).await?.into_iter().reduce(Gauges::merged).ok_or(Stopped)?;
        // Read last, so that it is never behind the converged version.
        let snapshot = pce.network().snapshot().clone();
        Ok(Self {
            version: env!("CARGO_PKG_VERSION"),
            io: pce.io(),
            shards: pce.shard_count(),
            sessions: gauges.sessions,
            lsps: gauges.lsps.iter().sum(),
            lsps_by_state: PathState::ALL.map(PathState::name).into_iter().zip(gauges.lsps).collect(),
            topology_version: snapshot.version(),
            topology_stale_s: snapshot
                .freshness()
                .stale_since()
                .map(|since| since.elapsed().unwrap_or_default().as_secs()),
            converged_version: gauges.converged_version,
            pending: gauges.pending,
            withdrawals_held: gauges.withdrawals_held,
            cluster: None,
        })
    }
}

/// The state of the server
#[utoipa::path(
    get, path = "/v1/status", operation_id = "get_status", tag = "status",
    responses((status = 200, description = "The status", body = Status)),
)]
pub(crate) async fn get(State(pce): State<Pce>, Extension(cluster): IfAny) -> Result<Json<Status>, Error> {
    Ok(Json(Status { cluster: cluster.as_ref().map(Cluster::view), ..Status::of(&pce).await? }))
}
