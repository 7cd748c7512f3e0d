//! Twelve routers in four rows of three, named `r00` to `r32`. Row 1 is the cheapest way across, so all want it.

use serde_json::{Value, json};
use signalbox_path::{Request, Steering};
use signalbox_routers::{Homing, LspSpec, Mix, Takeover, Workload};
use signalbox_topology::{NodeId, Topology};

use crate::support::parse;

pub(super) const MEMBERS: usize = 3;
pub(super) const ROUTERS: u32 = ROWS * COLUMNS;
const ROWS: u32 = 4;
const COLUMNS: u32 = 3;
const LINK_BPS: u64 = 10_000_000_000;
/// Three fill a link, and sixteen want to cross four.
const WIDE_BPS: u64 = 3_000_000_000;
/// It fits beside them, but not in a member's even share of what they leave.
pub(super) const CIRCUIT_BPS: u64 = 500_000_000;
/// Both directions of a link in row 1.
pub(super) const BUSIEST: [&str; 2] = ["r11-r12", "r12-r11"];
/// The policies of one disjoint group. Each alone would take row 1.
pub(super) const PAIR: [(&str, NodeId, NodeId); 2] = [("pair-a", at(0, 0), at(0, 2)), ("pair-b", at(1, 0), at(1, 2))];
pub(super) const CIRCUIT_ENDS: [NodeId; 2] = [at(2, 0), at(2, 2)];

const fn at(row: u32, column: u32) -> NodeId {
    NodeId(row * COLUMNS + column)
}

pub(super) fn name(node: NodeId) -> String {
    format!("r{}{}", node.0 / COLUMNS, node.0 % COLUMNS)
}

pub(super) fn nodes() -> impl Iterator<Item = NodeId> {
    (0..ROUTERS).map(NodeId)
}

pub(super) fn grid() -> Topology {
    let node =
        |it: NodeId| json!({"name": name(it), "router_id": format!("127.9.0.{}", it.0 + 1), "sid_index": it.0 + 1});
    let across = nodes().filter(|it| it.0 % COLUMNS + 1 < COLUMNS).map(|it| (it, NodeId(it.0 + 1)));
    let across = across.map(|(from, to)| (from, to, if from.0 / COLUMNS == 1 { 10 } else { 50 + from.0 }));
    let down = nodes().take((ROUTERS - COLUMNS) as usize).map(|it| (it, NodeId(it.0 + COLUMNS), 10 + it.0));
    let both_ways = across.chain(down).flat_map(|(from, to, igp)| [(from, to, igp), (to, from, igp)]);
    let links = both_ways.zip(0..).map(|((from, to, igp), index): (_, u32)| {
        json!({
            "id": format!("{}-{}", name(from), name(to)), "from": name(from), "to": name(to),
            "igp": igp, "te": igp + index / 2, "delay_us": 100 * igp, "bandwidth_bps": LINK_BPS,
            "adj_sids": [{"label": 1000 + index, "protected": false}, {"label": 2000 + index, "protected": true}],
        })
    });
    parse(&json!({"nodes": Vec::from_iter(nodes().map(node)), "links": Vec::from_iter(links)}).to_string())
}

/// The place in the topology of the link that has this adjacency SID.
pub(super) fn link_of(label: u32) -> usize {
    label as usize % 1000
}

/// What a policy of [`policy`] asks for.
pub(super) fn strict(bandwidth_bps: u64) -> Request {
    Request { steering: Steering::Strict, msd: Mix::Carrier.msd(), bandwidth_bps, ..Request::default() }
}

pub(super) fn policy(head: NodeId, tail: NodeId) -> Value {
    json!({"from": name(head), "to": name(tail), "strict": true})
}

/// LSPs of every class, a fifth of them pinned, and wide ones from each router on the left to each on the right.
pub(super) fn workload(topology: &Topology) -> Workload {
    let mut workload = Workload::new(topology, Mix::Carrier, 600, 9).with_pins();
    let ends = (0..ROWS).flat_map(|from| (0..ROWS).map(move |to| (at(from, 0), at(to, COLUMNS - 1))));
    workload.lsps.extend(ends.map(|(head, tail)| LspSpec { head, tail, request: strict(WIDE_BPS), pin: None }));
    workload
}

/// Each member is the first choice of four routers, which have both other members and both kinds of takeover behind it.
pub(super) fn homing(node: NodeId) -> Homing {
    let (row, column) = ((node.0 / COLUMNS) as usize, (node.0 % COLUMNS) as usize);
    let first = (row + column) % MEMBERS;
    let takeover = if row % 2 == 0 { Takeover::Redelegates } else { Takeover::WaitsToBeAsked };
    Homing { pces: vec![first, (first + 1 + row / 2) % MEMBERS], takeover }
}
