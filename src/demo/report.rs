//! All that the demo prints.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::time::Duration;

use signalbox_path::Steering;
use signalbox_routers::{Lab, Outcome, Part, Step, Workload};
use signalbox_topology::{NodeId, Topology};

use super::site::Site;
use crate::serve::Running;

/// The heading of each column of LSPs, what it counts, and what that means.
const COLUMNS: [(&str, &[Outcome], &str); 4] = [
    (
        "moved",
        &[Outcome::Placed, Outcome::Rerouted, Outcome::Improved, Outcome::Reencoded],
        "got a new SID list: the old one broke, or there is a better one",
    ),
    ("cut off", &[Outcome::Withdrawn], "were told that no path meets their constraints any more"),
    ("held", &[Outcome::Held], "are pinned to a broken path: the PCE raises an alarm and sends nothing"),
    ("stayed", &[Outcome::Stayed], "are pinned to a working path, and keep it although there is a better one"),
];
const MEASURES: [(&str, &str); 5] = [
    ("compute", "computing one path"),
    ("request", "path request to reply"),
    ("event_to_update", "event to each update"),
    ("convergence", "event to its last update"),
    ("acknowledgement", "update to acknowledgement"),
];
const QUANTILES: [(&str, &str); 5] =
    [("0.5", "p50"), ("0.9", "p90"), ("0.99", "p99"), ("0.999", "p99.9"), ("1", "max")];

pub(super) fn introduction(
    out: &mut impl Write,
    source: &str,
    lab: &Lab,
    workload: &Workload,
    server: &Running,
) -> anyhow::Result<()> {
    let (status, lsps) = (lab.api.status()?, &workload.lsps);
    let (routers, links) = (grouped(lab.topology.nodes.len()), grouped(lab.topology.links.len()));
    let strict = grouped(lsps.iter().filter(|lsp| lsp.request.steering == Steering::Strict).count());
    let pinned = grouped(lsps.iter().filter(|lsp| lsp.pin.is_some()).count());
    let cores = if status.shards == 1 { "1 core".into() } else { format!("{} cores", status.shards) };
    let io = if status.io == "uring" { "io_uring" } else { &status.io };
    writeln!(out, "Network  {source}: {routers} routers, {links} one-way links")?;
    writeln!(out, "Server   {cores} on {io}, PCEP at {}, API at http://{}", server.pcep[0], server.api)?;
    writeln!(out, "Routers  simulated on the same cores, each with its own PCEP session over TCP")?;
    writeln!(out, "LSPs     {} in the four protection modes, {strict} strict, {pinned} pinned", grouped(lsps.len()))?;
    Ok(())
}

pub(super) fn connected(out: &mut impl Write, step: &Step) -> io::Result<()> {
    let (placed, pathless) = (step.findings.count(Outcome::Placed), step.findings.count(Outcome::Withdrawn));
    writeln!(out, "\nThe routers connected, delegated their LSPs and had every answer in {}.", time(step.last_update))?;
    match pathless {
        0 => writeln!(out, "Every LSP got a path."),
        _ => writeln!(out, "{} got a path. For {} none meets the constraints.", grouped(placed), grouped(pathless)),
    }
}

pub(super) fn page(out: &mut impl Write, address: SocketAddr) -> io::Result<()> {
    writeln!(out, "\nOpen http://{address}/ in a browser. Something fails now and then; Ctrl-C ends it all.")?;
    writeln!(out, "The command line reaches it too: signalbox status --api {address}\n")
}

pub(super) fn happening(out: &mut impl Write, name: &str, up: bool, outcome: anyhow::Result<()>) -> io::Result<()> {
    match outcome {
        Ok(()) => writeln!(out, "{name} {}", if up { "returns" } else { "fails" }),
        Err(error) => writeln!(out, "{name} is left as it is: {error:#}"),
    }
}

pub(super) fn table_heading(out: &mut impl Write) -> io::Result<()> {
    writeln!(out)?;
    row(out, "", COLUMNS.map(|(heading, ..)| heading.into()), ["first update".into(), "last update".into()])
}

pub(super) fn victim(out: &mut impl Write, name: &str, load: usize) -> io::Result<()> {
    writeln!(out, "{name}, used by {} LSPs", grouped(load))
}

pub(super) fn step(out: &mut impl Write, verb: &str, step: &Step) -> io::Result<()> {
    let counts = COLUMNS.map(|(_, outcomes, _)| grouped(outcomes.iter().map(|&it| step.findings.count(it)).sum()));
    row(out, verb, counts, [step.first_update, step.last_update].map(time))
}

fn row(out: &mut impl Write, label: &str, counts: [String; 4], [first, last]: [String; 2]) -> io::Result<()> {
    writeln!(out, "  {label:<10}{}{first:>16}{last:>14}", cells(counts))
}

pub(super) fn legend(out: &mut impl Write) -> io::Result<()> {
    writeln!(out)?;
    COLUMNS.iter().try_for_each(|(heading, _, meaning)| writeln!(out, "  {heading:<8} {meaning}"))?;
    writeln!(out, "  The rest need no update: where a node SID still meets the request, the IGP does the work.")?;
    writeln!(out, "  Times run from sending the event to the API until a router has read the update.")
}

pub(super) fn latencies(out: &mut impl Write, metrics: &BTreeMap<String, f64>) -> io::Result<()> {
    let headings = cells(QUANTILES.map(|(_, heading)| heading.into()));
    writeln!(out, "\n{:<28}{headings}{:>10}", "Latency, from /metrics", "samples")?;
    for (measure, meaning) in MEASURES {
        let times = QUANTILES.map(|(quantile, _)| {
            let series = format!(r#"signalbox_latency_quantile_seconds{{measure="{measure}",quantile="{quantile}"}}"#);
            time(metrics.get(&series).copied().map(Duration::from_secs_f64))
        });
        let samples = metrics.get(&format!("signalbox_{measure}_seconds_count")).map_or(0, |&count| count as usize);
        writeln!(out, "  {meaning:<26}{}{:>10}", cells(times), grouped(samples))?;
    }
    Ok(())
}

pub(super) fn ingress_heading(out: &mut impl Write, topology: &Topology, site: &Site, label: u32) -> io::Result<()> {
    let [source, primary, egress] = [site.source, site.primary, site.egress].map(|node| router(topology, node));
    writeln!(
        out,
        "\nIngress protection: {source} sends to {egress} with service label {label}, and its ingress {primary} fails."
    )?;
    ingress_row(out, "", ["source detects", "backup detects", "both detect"].map(Into::into))
}

pub(super) fn ingresses(out: &mut impl Write, topology: &Topology, when: &str, nodes: &[NodeId]) -> io::Result<()> {
    ingress_row(out, when, nodes.iter().map(|&node| format!("by {}", router(topology, node))))
}

fn ingress_row(out: &mut impl Write, label: &str, cells: impl IntoIterator<Item = String>) -> io::Result<()> {
    writeln!(out, "  {label:<20}{}", String::from_iter(cells.into_iter().map(|cell| format!("  {cell:>18}"))))
}

pub(super) fn ingress_verdict(out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "  The routers forwarded a test packet by what they were sent. Each time it arrived exactly once.")
}

pub(super) fn no_site(out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "\nNo ingress fails: no router here has two neighbours with paths of their own to one nearby egress.")
}

pub(super) fn verdict(out: &mut impl Write, lsps: usize, events: usize) -> io::Result<()> {
    writeln!(
        out,
        "\nA separate, plain solver checked all {} LSPs at the start and after {events} events:",
        grouped(lsps)
    )?;
    writeln!(out, "no wrong path, no broken pin, and one update for exactly the LSPs that needed one.")
}

pub(super) fn name(topology: &Topology, part: Part) -> String {
    let router = |node| router(topology, node);
    match part {
        Part::Router(node) => format!("Router {}", router(node)),
        Part::Link(link, _) => {
            let link = &topology.links[link.index()];
            format!("Link {} - {}", router(link.from), router(link.to))
        }
    }
}

fn router(topology: &Topology, node: NodeId) -> String {
    topology.nodes[node.index()].name.escape_debug().to_string()
}

fn cells(cells: impl IntoIterator<Item = String>) -> String {
    cells.into_iter().map(|cell| format!("{cell:>9}")).collect()
}

/// With a comma between thousands.
fn grouped(count: usize) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// To two or three figures.
fn time(time: Option<Duration>) -> String {
    let Some(seconds) = time.map(|time| time.as_secs_f64()) else { return "-".into() };
    let (value, unit) = match seconds {
        ..1e-3 => (seconds * 1e6, "µs"),
        ..1.0 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    format!("{value:.*} {unit}", usize::from(value < 10.0))
}
