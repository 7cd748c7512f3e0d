//! A server with a state folder that outlasts it, and routers that take policies.

use anyhow::{Context, Result};
use serde_json::{Value, json};
use signalbox_routers::{Created, Creations, Etcd, Fleet, LspSpec, Workload};
use signalbox_topology::NodeId;
use tempfile::TempDir;

use crate::support::{Launch, Server, parse, serve_in};

pub(crate) const A: NodeId = NodeId(0);
pub(crate) const Z: NodeId = NodeId(4);
pub(crate) const LINK_BPS: u64 = 10_000_000_000;

pub(crate) struct Stage {
    pub server: Server,
    pub fleet: Fleet,
    pub state: TempDir,
    /// In a cluster, the member that leads. No router connects to it.
    leader: Option<(Server, TempDir, Etcd)>,
}

/// Routers 1 to 5 are A, B, C, D and Z. From A to Z and back, the ways over B, C and D cost 20, 30 and 40, and the first
/// two share SRLG 9. The link from router 1 to router 2 is `a-b`, with the label 112, the SRv6 SID `2001:db8:1::2` and
/// the far address `10.0.2.1`.
pub(crate) fn three_ways() -> String {
    let name = |number: usize| ["A", "B", "C", "D", "Z"][number - 1];
    let nodes = (1..=5).map(|it| json!({"name": name(it), "router_id": format!("127.5.0.{it}"), "sid_index": it}));
    let ends = (2..=4).flat_map(|middle| [(1, middle), (middle, 1), (middle, 5), (5, middle)].map(|it| (middle, it)));
    let links = ends.map(|(middle, (from, to))| {
        json!({
            "id": format!("{}-{}", name(from), name(to)).to_lowercase(), "from": name(from), "to": name(to),
            "igp": 5 * middle, "bandwidth_bps": LINK_BPS, "srlgs": if middle < 4 { vec![9] } else { vec![] },
            "admin_groups": 1 << middle, "delay_us": 1000 / middle,
            "local_addr": format!("10.0.{from}.{to}"), "remote_addr": format!("10.0.{to}.{from}"),
            "adj_sids": [{"label": 100 + 10 * from + to}], "srv6_sids": [{"sid": format!("2001:db8:{from}::{to}")}],
        })
    });
    json!({"nodes": Vec::from_iter(nodes), "links": Vec::from_iter(links)}).to_string()
}

impl Stage {
    /// No router is connected yet. `lsps` are the routers' own.
    pub(crate) fn new(lsps: Vec<LspSpec>) -> Result<Self> {
        Self::with(TempDir::new()?, &three_ways(), lsps)
    }

    pub(crate) fn with(state: TempDir, topology: &str, lsps: Vec<LspSpec>) -> Result<Self> {
        Self::configured(state, topology, lsps, "")
    }

    /// The server is a member of a cluster that another leads, so all that concerns policies goes through etcd.
    pub(crate) fn in_cluster(topology: &str) -> Result<Self> {
        let (etcd, folder) = (Etcd::start(1)?, TempDir::new()?);
        let table = |name| format!("[cluster]\netcd = {}\nname = '{name}'", json!(etcd.endpoints()));
        let leader = serve_in(&folder).topology(topology).config(&table("leader")).start("auto")?;
        leader.api.wait_for("a leader", |api| Ok(api.get("/v1/cluster")?["is_leader"] == true))?;
        let stage = Self::configured(TempDir::new()?, topology, Vec::new(), &table("owner"))?;
        Ok(Self { leader: Some((leader, folder, etcd)), ..stage })
    }

    fn configured(state: TempDir, topology: &str, lsps: Vec<LspSpec>, more: &str) -> Result<Self> {
        let config = format!("updates.retry_delay_s = 0\n{more}");
        let server = serve_in(&state).topology(topology).config(&config).start("auto")?;
        let mut routers = Workload { lsps }.routers(&parse(topology))?;
        routers.iter_mut().for_each(|router| router.creations = Some(Creations::default()));
        Ok(Self { fleet: Fleet::new(routers, server.pcep[0])?, server, state, leader: None })
    }

    /// Kills the server and starts another on its folder. The routers keep their LSPs, and are not connected.
    pub(crate) fn restart(&mut self, topology: Option<&str>) -> Result<()> {
        self.serve(topology.into_iter().fold(serve_in(&self.state), Launch::topology))
    }

    /// The same with any other server.
    pub(crate) fn serve(&mut self, launch: Launch) -> Result<()> {
        self.server.process.stop();
        self.server = launch.start("auto")?;
        self.fleet.move_to(self.server.pcep[0]);
        Ok(())
    }

    pub(crate) fn put(&self, name: &str, policy: &Value) -> Result<Value> {
        self.server.api.call("PUT", &format!("/v1/policies/{name}"), &policy.to_string())?.accepted()?.json()
    }

    pub(crate) fn delete(&self, name: &str) -> Result<()> {
        self.server.api.call("DELETE", &format!("/v1/policies/{name}"), "")?.accepted().map(drop)
    }

    /// Runs the routers until the policy passes `test`, and returns it.
    pub(crate) fn until(&mut self, name: &str, test: impl Fn(&Value) -> bool + Sync) -> Result<Value> {
        let (api, mut last) = (&self.server.api, Value::Null);
        let look = |api: &signalbox_routers::Api| {
            last = api.get(&format!("/v1/policies/{name}"))?;
            Ok(test(&last))
        };
        let outcome = self.fleet.run_during(|| api.wait_for(name, look));
        outcome.with_context(|| format!("it was last {last:#}")).map(|()| last)
    }

    pub(crate) fn until_state(&mut self, name: &str, state: &str) -> Result<Value> {
        self.until(name, |policy| policy["state"] == state)
    }

    pub(crate) fn until_metric(&mut self, series: &str, value: usize) -> Result<()> {
        let server = &self.server;
        self.fleet.run_during(|| server.api.wait_for(series, |_| Ok(server.metric(series)? == value)))
    }

    pub(crate) fn settle(&mut self) -> Result<()> {
        self.fleet.settle(&self.server.api)
    }

    pub(crate) fn set_link(&mut self, id: &str, up: bool) -> Result<()> {
        for server in self.leader.iter().map(|(leader, ..)| leader).chain([&self.server]) {
            server.api.post_events(&json!([{"link": id, "up": up}]))?;
        }
        self.settle()
    }

    pub(crate) fn creations(&mut self, node: NodeId) -> &mut Creations {
        self.fleet.router_mut(node).creations.get_or_insert_default()
    }

    pub(crate) fn lsp(&mut self, node: NodeId, name: &str) -> Result<Created> {
        self.creations(node).named(name).cloned().with_context(|| format!("the router has no {name}"))
    }

    /// The names of the LSPs that were created on a router, in order, each with its labels.
    pub(crate) fn paths(&mut self, node: NodeId) -> Vec<(String, Vec<u32>)> {
        let mut paths = Vec::from_iter(self.creations(node).iter().map(|lsp| (lsp.name(), lsp.labels())));
        paths.sort();
        paths
    }

    /// The ids of the links with reservations, each with its own.
    pub(crate) fn reserved(&self) -> Result<Value> {
        let page = self.server.api.get("/v1/links?reserved=true")?;
        let links = page["items"].as_array().context("no list of links")?.iter();
        Ok(links.map(|link| (link["id"].as_str().unwrap_or_default(), link["reserved_bps"].clone())).collect())
    }
}

/// A policy from A to Z with adjacency SIDs, and with `more` fields.
pub(crate) fn a_to_z(more: Value) -> Value {
    let mut policy = json!({"from": "A", "to": "Z", "strict": true});
    more.as_object().into_iter().flatten().for_each(|(key, value)| policy[key] = value.clone());
    policy
}

pub(crate) fn path(name: &str, labels: [u32; 2]) -> (String, Vec<u32>) {
    (name.into(), labels.into())
}

#[track_caller]
pub(crate) fn assert_says(text: &Value, words: &str) {
    assert!(text.as_str().is_some_and(|text| text.contains(words)), "expected {words:?} in {text}");
}
