//! The routers of `topology.json`, simulated. They connect to a server on 127.0.0.1:4189, and print each LSP that it
//! creates, changes or removes. `docs/policies.md` has the commands.

use std::collections::BTreeMap;
use std::time::Duration;

use signalbox_routers::{Creations, Fleet, Workload};
use signalbox_topology::{Label, NodeId, Sid, Snapshot};

fn main() -> anyhow::Result<()> {
    let topology = signalbox_topology::parse(include_bytes!("topology.json"))?.topology;
    let (snapshot, mut routers) = (Snapshot::new(&topology, 1), Workload { lsps: Vec::new() }.routers(&topology)?);
    routers.iter_mut().for_each(|router| router.creations = Some(Creations::default()));
    let mut fleet = Fleet::new(routers, "127.0.0.1:4189".parse()?)?;
    fleet.connect(snapshot.nodes())?;
    println!("{} routers are connected", snapshot.node_count());

    let mut shown = BTreeMap::new();
    while fleet.routers().iter().all(|router| router.is_connected()) {
        fleet.turn(Duration::from_secs(1))?;
        let mut paths = BTreeMap::new();
        for head in snapshot.nodes() {
            let lsps = fleet.router(head).creations.iter().flat_map(Creations::iter);
            paths.extend(lsps.map(|lsp| (lsp.name(), describe(&snapshot, head, &lsp.labels()))));
        }
        for (name, path) in paths.iter().filter(|&(name, path)| shown.get(name) != Some(path)) {
            println!("{name:<20} {path}");
        }
        shown.keys().filter(|&name| !paths.contains_key(name)).for_each(|name| println!("{name:<20} removed"));
        shown = paths;
    }
    println!("the server has closed a session");
    Ok(())
}

/// The router at which each SID ends.
fn describe(snapshot: &Snapshot, head: NodeId, labels: &[u32]) -> String {
    let ends = labels.iter().scan(head, |at, &label| {
        *at = match snapshot.sid(*at, Label(label))? {
            Sid::Node(node) => node,
            Sid::Adjacency { link, .. } => snapshot.ends(link).1,
        };
        Some(*at)
    });
    Vec::from_iter([head].into_iter().chain(ends).map(|node| snapshot.node_name(node))).join(" > ")
}
