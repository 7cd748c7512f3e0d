//! `/v1/map`: the network in columns, for drawing. Its shape seldom changes, so its state has a route of its own.

use std::hash::{DefaultHasher, Hash, Hasher};

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use signalbox_runtime::Pce;
use signalbox_topology::{LinkId, NodeId, Snapshot};
use tokio::task::spawn_blocking;
use utoipa::ToSchema;

use crate::error::Error;

/// What is drawn: the routers that are present, and each link together with its reverse.
struct Drawing<'a> {
    snapshot: &'a Snapshot,
    routers: Vec<NodeId>,
    links: Vec<(LinkId, Option<LinkId>)>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = MapShape)]
struct Shape<'a> {
    shape: String,
    names: Vec<&'a str>,
    /// Longitude and latitude.
    places: Vec<Option<(f64, f64)>>,
    ids: Vec<(&'a str, Option<&'a str>)>,
    /// Positions in `names`.
    ends: Vec<[usize; 2]>,
}

/// Each link has the worse value of its two directions.
#[derive(Serialize, ToSchema)]
struct LinkStates {
    shape: String,
    up: Vec<bool>,
    /// The link, or either of its routers.
    drained: Vec<bool>,
    protected: Vec<bool>,
    reserved_percent: Vec<u64>,
}

/// The routers and links in columns, for drawing
#[utoipa::path(
    get, path = "/v1/map", operation_id = "get_map", tag = "map",
    responses((status = 200, description = "The columns", body = Shape)),
)]
pub(crate) async fn shape(State(pce): State<Pce>) -> Result<Response, Error> {
    let describe = move || {
        let snapshot = pce.network().snapshot().clone();
        let drawing = Drawing::of(&snapshot);
        let mut places = vec![None; snapshot.node_count()];
        // By name, as an event may have come since the snapshot.
        for node in pce.topology().nodes.iter().filter(|node| node.present) {
            if let Some(id) = snapshot.node_named(&node.name) {
                places[id.index()] = node.lon.zip(node.lat);
            }
        }
        let position = |node| drawing.routers.partition_point(|&other| other < node);
        let links = drawing.links.iter();
        Json(Shape {
            shape: drawing.digest(),
            names: drawing.routers.iter().map(|&node| snapshot.node_name(node)).collect(),
            places: drawing.routers.iter().map(|node| places[node.index()]).collect(),
            ids: links.clone().map(|&link| drawing.ids(link)).collect(),
            ends: links.map(|&(link, _)| <[_; 2]>::from(snapshot.ends(link)).map(position)).collect(),
        })
        .into_response()
    };
    Ok(spawn_blocking(describe).await?)
}

/// The state of the links of the map with the same `shape`
#[utoipa::path(
    get, path = "/v1/map/state", operation_id = "get_map_state", tag = "map",
    responses((status = 200, description = "The columns", body = LinkStates)),
)]
pub(crate) async fn state(State(pce): State<Pce>) -> Result<Response, Error> {
    let describe = move || {
        let snapshot = pce.network().snapshot().clone();
        let drawing = Drawing::of(&snapshot);
        let links = drawing.links.iter().map(|&(link, reverse)| [link, reverse.unwrap_or(link)]);
        let reserved = |link| pce.reserved_bps(link).saturating_add(pce.reserved_by_others_bps(link).unwrap_or(0));
        let percent =
            |link| (100.0 * reserved(link) as f64 / snapshot.bandwidth_bps(link).max(1) as f64).round() as u64;
        let is_drained = |link| snapshot.is_drained_for(link, None);
        Json(LinkStates {
            shape: drawing.digest(),
            up: links.clone().map(|both| both.iter().all(|&link| snapshot.is_usable(link))).collect(),
            drained: links.clone().map(|both| both.into_iter().any(is_drained)).collect(),
            protected: links.clone().map(|both| both.iter().all(|&link| snapshot.is_protected(link))).collect(),
            reserved_percent: links.map(|[there, back]| percent(there).max(percent(back))).collect(),
        })
        .into_response()
    };
    Ok(spawn_blocking(describe).await?)
}

impl<'a> Drawing<'a> {
    fn of(snapshot: &'a Snapshot) -> Self {
        // What was removed keeps its index, but its name finds it no more.
        let routers = snapshot.nodes().filter(|&node| snapshot.node_named(snapshot.node_name(node)) == Some(node));
        let links = snapshot.links().filter(|&link| snapshot.link_named(snapshot.link_id(link)) == Some(link));
        let pairs = links.map(|link| (link, snapshot.reverse(link)));
        let once_each = pairs.filter(|&(link, reverse)| reverse.is_none_or(|reverse| link < reverse));
        Self { snapshot, routers: routers.collect(), links: once_each.collect() }
    }

    fn ids(&self, (link, reverse): (LinkId, Option<LinkId>)) -> (&'a str, Option<&'a str>) {
        (self.snapshot.link_id(link), reverse.map(|reverse| self.snapshot.link_id(reverse)))
    }

    fn digest(&self) -> String {
        let mut hasher = DefaultHasher::new();
        self.routers.iter().for_each(|&node| self.snapshot.node_name(node).hash(&mut hasher));
        self.links.iter().for_each(|&link| (self.ids(link), self.snapshot.ends(link.0)).hash(&mut hasher));
        format!("{:016x}", hasher.finish())
    }
}
