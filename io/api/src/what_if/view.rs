//! A prediction as the operator sees it.

use serde::Serialize;
use signalbox_control::{Fate, LinkLoad, PathState, Prediction, Rehearsal, Shift};
use signalbox_shard::{LspKey, LspName, SidView};
use signalbox_topology::{LinkId, NodeId, Snapshot};
use utoipa::ToSchema;

use crate::page::Limit;

#[derive(Serialize, ToSchema)]
#[schema(as = Prediction)]
pub(super) struct Answer {
    topology_version: u64,
    lsps: usize,
    examined: usize,
    settled: bool,
    moved: Capped<ShiftView>,
    rerouted: Capped<ShiftView>,
    lost: Capped<ShiftView>,
    stranded: Capped<ShiftView>,
    links: Capped<LoadView>,
}

#[derive(Serialize, ToSchema)]
struct Capped<T> {
    count: usize,
    items: Vec<T>,
}

#[derive(Serialize, ToSchema)]
struct ShiftView {
    #[serde(flatten)]
    key: LspKey,
    #[serde(rename = "symbolic_path_name")]
    name: String,
    head: Option<String>,
    tail: Option<String>,
    pinned: bool,
    path_state: PathState,
    cost_before: Option<u64>,
    cost_after: Option<u64>,
    sids_before: Option<Vec<SidView>>,
    sids_after: Option<Vec<SidView>>,
    links_before: Vec<String>,
    links_after: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct LoadView {
    id: String,
    from: String,
    to: String,
    bandwidth_bps: Option<u64>,
    #[serde(flatten)]
    load: LinkLoad,
}

impl Answer {
    pub(super) fn new(
        topology_version: u64,
        Prediction { examined, is_settled, mut shifts, mut links }: Prediction,
        rehearsal: &Rehearsal,
        names: &[LspName],
        limit: Limit,
    ) -> Self {
        shifts.sort_by_key(|shift| names[shift.lsp].key);
        links.sort_by_key(|load| load.lsps_before as i64 - load.lsps_after as i64);
        let [moved, rerouted, lost, stranded] = [Fate::Moved, Fate::Rerouted, Fate::Lost, Fate::Stranded].map(|fate| {
            let shifts = Vec::from_iter(shifts.iter().filter(|shift| shift.fate == fate));
            Capped::new(shifts, limit, |shift| ShiftView::new(shift, rehearsal, &names[shift.lsp]))
        });
        let links = Capped::new(links, limit, |load| LoadView::new(load, rehearsal.snapshot()));
        Self {
            topology_version,
            lsps: names.len(),
            examined,
            settled: is_settled,
            moved,
            rerouted,
            lost,
            stranded,
            links,
        }
    }
}

impl<T> Capped<T> {
    fn new<S>(all: Vec<S>, limit: Limit, view: impl FnMut(S) -> T) -> Self {
        Self { count: all.len(), items: all.into_iter().take(limit.get()).map(view).collect() }
    }
}

impl ShiftView {
    fn new(Shift { lsp, state, before, after, .. }: &Shift, rehearsal: &Rehearsal, name: &LspName) -> Self {
        let (lsp, snapshot) = (rehearsal.lsp(*lsp), rehearsal.snapshot());
        let name_of = |node: NodeId| snapshot.node_name(node).to_owned();
        let ids = |links: &[LinkId]| links.iter().map(|&link| snapshot.link_id(link).to_owned()).collect();
        Self {
            key: name.key,
            name: String::from_utf8_lossy(&name.name).into(),
            head: lsp.head().map(name_of),
            tail: lsp.tail().map(name_of),
            pinned: lsp.intent().pin().is_some(),
            path_state: *state,
            cost_before: before.cost,
            cost_after: after.cost,
            sids_before: SidView::list(before.list.clone()),
            sids_after: SidView::list(after.list.clone()),
            links_before: ids(&before.links),
            links_after: ids(&after.links),
        }
    }
}

impl LoadView {
    fn new(load: LinkLoad, snapshot: &Snapshot) -> Self {
        let (from, to) = snapshot.ends(load.link);
        Self {
            id: snapshot.link_id(load.link).into(),
            from: snapshot.node_name(from).into(),
            to: snapshot.node_name(to).into(),
            bandwidth_bps: Some(snapshot.bandwidth_bps(load.link)).filter(|&bps| bps != u64::MAX),
            load,
        }
    }
}
