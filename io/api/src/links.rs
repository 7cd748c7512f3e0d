//! `/v1/links`: capacity, and how much of it is reserved.

use axum::Json;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use serde::{Deserialize, Serialize};
use signalbox_runtime::Pce;
use signalbox_topology::LinkId;
use utoipa::{IntoParams, ToSchema};

use crate::error::Error;
use crate::page::{Limit, Page};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct Parameters {
    /// The most items in a list.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
    /// The `next` of the page before.
    after: Option<u32>,
    id: Option<String>,
    from: Option<String>,
    reserved: Option<bool>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct LinkView {
    #[serde(skip)]
    link: LinkId,
    id: String,
    from: String,
    to: String,
    /// The id of the other direction.
    reverse: Option<String>,
    /// The link and both of its routers.
    up: bool,
    /// The link itself.
    drained: bool,
    /// Null if it is unknown, and then nothing limits reservations.
    bandwidth_bps: Option<u64>,
    /// In a cluster, by the LSPs that this member answers for.
    reserved_bps: u64,
    /// Only in a cluster: what the other members have, as this one counts it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    reserved_by_others_bps: Option<u64>,
}

/// Each direction of each link, with its reservations
#[utoipa::path(
    get, path = "/v1/links", operation_id = "list_links", tag = "links",
    params(Parameters),
    responses((status = 200, description = "A page", body = Page<LinkView>)),
)]
pub(crate) async fn list(
    State(pce): State<Pce>,
    parameters: Result<Query<Parameters>, QueryRejection>,
) -> Result<Json<Page<LinkView>>, Error> {
    let Query(Parameters { limit, after, id, from, reserved }) = parameters?;
    let (limit, network) = (Limit::new(limit)?, pce.network());
    let snapshot = network.snapshot();
    let passes = |&link: &LinkId| {
        id.as_ref().is_none_or(|id| id == snapshot.link_id(link))
            && from.as_ref().is_none_or(|name| name == snapshot.node_name(snapshot.ends(link).0))
            && reserved.is_none_or(|wanted| wanted == (pce.reserved_bps(link) > 0 || pce.reserved_by_others_bps(link) > Some(0)))
            // A link that was removed keeps its index, but its name finds it no more.
            && snapshot.link_named(snapshot.link_id(link)) == Some(link)
    };
    let view = |link| LinkView {
        link,
        id: snapshot.link_id(link).into(),
        from: snapshot.node_name(snapshot.ends(link).0).into(),
        to: snapshot.node_name(snapshot.ends(link).1).into(),
        reverse: snapshot.reverse(link).map(|reverse| snapshot.link_id(reverse).into()),
        up: snapshot.is_usable(link),
        drained: snapshot.is_drained(link),
        bandwidth_bps: Some(snapshot.bandwidth_bps(link)).filter(|&bps| bps != u64::MAX),
        reserved_bps: pce.reserved_bps(link),
        reserved_by_others_bps: pce.reserved_by_others_bps(link),
    };
    let links = snapshot.links().skip(after.map_or(0, |after| after as usize + 1));
    let views = limit.take(links.filter(passes).map(view));
    Ok(Json(limit.merge(vec![views], |view| view.link, |link| link.0.to_string())))
}
