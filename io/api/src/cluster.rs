//! `/v1/cluster`, `/v1/drain`, and their metrics.

use std::fmt;
use std::net::IpAddr;

use axum::extract::Query;
use axum::extract::rejection::QueryRejection;
use axum::http::StatusCode;
use axum::{Extension, Json};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::DescriptorEncoder;
use serde::Deserialize;
use signalbox_cluster::{Cluster, ClusterView, MemberState, RouterView};
use signalbox_policy::Recorder;
use utoipa::IntoParams;

use crate::error::Error;
use crate::metrics::{Out, label, plain};
use crate::page::{Limit, Page};

pub(crate) type IfAny = Extension<Option<Cluster>>;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct Parameters {
    /// The most items in a list.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
    /// The `next` of the page before.
    #[param(value_type = Option<String>)]
    after: Option<IpAddr>,
}

fn joined(Extension(cluster): IfAny) -> Result<Cluster, Error> {
    cluster.ok_or_else(|| Error::new(StatusCode::NOT_FOUND, "this server is in no cluster"))
}

/// The members of the cluster
#[utoipa::path(
    get, path = "/v1/cluster", operation_id = "get_cluster", tag = "cluster",
    responses(
        (status = 200, description = "As this member knows them", body = ClusterView),
        (status = 404, description = "The server is in no cluster", body = Error),
    ),
)]
pub(crate) async fn get(cluster: IfAny) -> Result<Json<ClusterView>, Error> {
    Ok(Json(joined(cluster)?.view()))
}

/// The routers of all members, in order of address
#[utoipa::path(
    get, path = "/v1/cluster/routers", operation_id = "list_cluster_routers", tag = "cluster",
    params(Parameters),
    responses(
        (status = 200, description = "A page", body = Page<RouterView>),
        (status = 404, description = "The server is in no cluster", body = Error),
    ),
)]
pub(crate) async fn routers(
    cluster: IfAny,
    parameters: Result<Query<Parameters>, QueryRejection>,
) -> Result<Json<Page<RouterView>>, Error> {
    let Query(Parameters { limit, after }) = parameters?;
    let limit = Limit::new(limit)?;
    let views = joined(cluster)?.router_views(after, limit.with_one_more());
    Ok(Json(limit.merge(vec![views], |view| view.addr, |address| address.to_string())))
}

/// Hand this member's routers to the others
///
/// It is done when `delegations` is 0. A router that has a session to no other member stays.
#[utoipa::path(
    post, path = "/v1/drain", operation_id = "drain_member", tag = "cluster",
    responses(
        (status = 202, description = "It has begun", body = ClusterView),
        (status = 404, description = "The server is in no cluster", body = Error),
        (status = 503, description = "etcd cannot be reached", body = Error),
    ),
)]
pub(crate) async fn drain(
    cluster: IfAny,
    Extension(recorder): Extension<Recorder>,
) -> Result<(StatusCode, Json<ClusterView>), Error> {
    let cluster = joined(cluster)?;
    if cluster.lease().is_none() {
        return Err(Error::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "etcd cannot be reached, so no other member could take over",
        ));
    }
    recorder.flush().await?;
    cluster.set_draining(true);
    tracing::warn!("the operator drains this member");
    Ok((StatusCode::ACCEPTED, Json(cluster.view())))
}

/// Let this member have routers again
#[utoipa::path(
    delete, path = "/v1/drain", operation_id = "end_drain", tag = "cluster",
    responses(
        (status = 202, description = "It takes part again", body = ClusterView),
        (status = 404, description = "The server is in no cluster", body = Error),
    ),
)]
pub(crate) async fn end_drain(cluster: IfAny) -> Result<(StatusCode, Json<ClusterView>), Error> {
    let cluster = joined(cluster)?;
    cluster.set_draining(false);
    Ok((StatusCode::ACCEPTED, Json(cluster.view())))
}

#[derive(Debug)]
pub(crate) struct Metrics(pub ClusterView);

impl Collector for Metrics {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let (mut out, view) = (Out(encoder), &self.0);
        out.gauge("cluster_in_touch", "Whether this member has a lease from etcd", plain(view.in_touch.into()))?;
        out.gauge("cluster_leader", "Whether this member conducts the policies", plain(view.is_leader.into()))?;
        out.gauge("cluster_delegations", "LSPs that are delegated to this member", plain(view.delegations as u64))?;
        let count = |state| view.members.iter().filter(|member| member.state == state).count() as u64;
        let states = [("up", MemberState::Up), ("draining", MemberState::Draining), ("gone", MemberState::Gone)];
        out.gauge("cluster_members", "Members by state", states.map(|(name, it)| (label("state", name), count(it))))
    }
}
