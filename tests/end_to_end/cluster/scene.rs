//! Three members, the routers of `network.rs` with two sessions each, and a judge that watches every turn.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use signalbox_routers::{Creations, RedundantFleet, Response};
use signalbox_topology::{Events, NodeId, Topology};

use super::judge::{Judge, LEGS, TORN_DOWN, crowded_out};
use super::members::Members;
use super::network::{self, BUSIEST, CIRCUIT_BPS, CIRCUIT_ENDS, MEMBERS, PAIR, ROUTERS, nodes, policy};

/// Each router has so few updates on their way that a storm takes many rounds.
pub(super) const WINDOW: usize = 2;
/// Members take a while to agree, and look idle meanwhile. What comes even later is caught by the next judgement.
const QUIET: Duration = Duration::from_millis(400);
const LOOK_INTERVAL: Duration = Duration::from_millis(50);
const PATIENCE: Duration = Duration::from_secs(40);

pub(super) struct Scene {
    pub members: Members,
    pub fleet: RedundantFleet,
    pub has_etcd: bool,
    topology: Topology,
    judge: Judge,
}

impl Scene {
    /// Returns with everything placed and judged. `config` has more tables for the members.
    pub(super) fn new(config: &str) -> Result<Self> {
        let topology = network::grid();
        let config = format!("{config}\n[[pcep.peers]]\naddress = '127.0.0.0/8'\nupdate_window = {WINDOW}\n");
        let members = Members::start(MEMBERS, &document(&topology)?, &config)?;
        let mut routers = network::workload(&topology).routers(&topology)?;
        routers.iter_mut().for_each(|router| router.creations = Some(Creations::default()));
        let (judge, fleet) = (Judge::new(&routers), RedundantFleet::new(routers, &members.pcep, network::homing)?);
        let mut scene = Self { members, fleet, has_etcd: true, topology, judge };

        // With one session a router has only one possible owner, so the groups are sure to span members.
        scene.fleet.set_most_sessions(1);
        scene.put_groups()?;
        for head in nodes() {
            scene.put(head.index() % MEMBERS, &format!("plain-{}", head.0), head)?;
        }
        scene.calm("the first paths")?;
        ensure!(crowded_out(scene.fleet.routers()) > 0, "the links are not full");
        let pair = PAIR.map(|(policy, head, _)| scene.holder(head, policy));
        let circuit = [0, 1].map(|leg| scene.holder(CIRCUIT_ENDS[LEGS[leg].1], LEGS[leg].0));
        ensure!(pair[0] != pair[1] && circuit[0] != circuit[1], "the groups are with {pair:?} and {circuit:?}");

        scene.fleet.set_most_sessions(2);
        scene.tear_down()?;
        scene.calm("the second sessions")?;
        Ok(scene)
    }

    /// A policy to the router opposite, which must then appear.
    pub(super) fn put(&mut self, member: usize, name: &str, head: NodeId) -> Result<()> {
        self.try_put(member, name, head)?.accepted().map(drop)
    }

    pub(super) fn try_put(&mut self, member: usize, name: &str, head: NodeId) -> Result<Response> {
        let tail = NodeId(ROUTERS - 1 - head.0);
        let response = self.call(member, "PUT", name, &policy(head, tail).to_string())?;
        if response.status < 300 {
            self.judge.expect(name, head, tail);
        }
        Ok(response)
    }

    pub(super) fn delete(&mut self, member: usize, name: &str) -> Result<()> {
        self.judge.forget(name);
        self.call(member, "DELETE", name, "")?.accepted().map(drop)
    }

    /// Fails or repairs the busiest link, and tells each running member.
    pub(super) fn set_busiest(&mut self, up: bool) -> Result<()> {
        let events = Value::from_iter(BUSIEST.map(|link| json!({"link": link, "up": up})));
        self.topology.apply(&Events::parse(events.to_string().as_bytes())?, &mut Default::default())?;
        self.members.running().try_for_each(|member| self.members.api(member).post_events(&events))
    }

    pub(super) fn restart(&mut self, member: usize) -> Result<()> {
        self.members.restart(member, &document(&self.topology)?)
    }

    /// How many updates a router has had.
    pub(super) fn updates(&self, node: NodeId) -> usize {
        self.fleet.routers()[node.index()].log.updates
    }

    pub(super) fn turn(&mut self) -> Result<()> {
        self.fleet.turn()?;
        self.judge.watch(&self.topology, self.fleet.routers())
    }

    pub(super) fn until(&mut self, what: &str, mut done: impl FnMut(&mut Self) -> Result<bool>) -> Result<()> {
        let (deadline, mut next_look) = (Instant::now() + PATIENCE, Instant::now());
        loop {
            self.turn().with_context(|| format!("while waiting for {what}"))?;
            if Instant::now() >= next_look {
                if done(self)? {
                    return Ok(());
                }
                next_look = Instant::now() + LOOK_INTERVAL;
                ensure!(next_look < deadline, "gave up waiting for {what}, at {}", json!(self.members.views()?));
            }
        }
    }

    /// Waits until nothing has changed for a while and all is as it should be after one event.
    pub(super) fn calm(&mut self, event: &str) -> Result<()> {
        let (mut seen, mut since, mut last) = (None, Instant::now(), Ok(()));
        let outcome = self.until(&format!("calm after {event}"), |scene| {
            let now = Some(scene.activity());
            if std::mem::replace(&mut seen, now) != now {
                since = Instant::now();
            }
            if since.elapsed() < QUIET {
                return Ok(false);
            }
            (since, last) = (Instant::now(), scene.verdict().map(|judge| scene.judge = judge));
            Ok(last.is_ok())
        });
        outcome.with_context(|| format!("the last verdict was {:?}", last.map_err(|error| format!("{error:#}"))))
    }

    /// Runs the routers while another thread does `work`.
    pub(super) fn during(&mut self, what: &str, work: impl FnOnce() -> Result<()> + Send + 'static) -> Result<()> {
        let worker = std::thread::spawn(work);
        self.until(what, |_| Ok(worker.is_finished()))?;
        worker.join().ok().with_context(|| format!("{what} panicked"))?
    }

    fn activity(&self) -> (usize, [usize; MEMBERS]) {
        let messages = self.fleet.routers().iter().map(|it| it.log.updates + it.log.orders.len()).sum();
        (messages, std::array::from_fn(|member| self.fleet.delegated_to(Some(member))))
    }

    /// The judge as it is once it has accepted what the routers have now.
    fn verdict(&self) -> Result<Judge> {
        let orphans = self.fleet.delegated_to(None);
        ensure!(orphans == 0, "{orphans} LSPs are orphans");
        let mut judge = self.judge.clone();
        judge.check(&self.topology, self.fleet.routers(), self.has_etcd)?;
        ensure!(!self.has_etcd || self.members.agree()?, "the members do not agree");
        for member in self.members.running() {
            ensure!(self.fleet.is_synchronised_with(member), "member {member} lacks sessions");
            let page = self.members.api(member).get("/v1/policies")?;
            let shown = page["items"].as_array().context("no list of policies")?;
            let state = |name: &str| shown.iter().find(|it| it["name"] == name).map(|it| &it["state"]);
            let is_installed = |name| state(name).is_some_and(|state| state == "installed" || !self.has_etcd);
            let mut names = judge.plain_policies().chain(PAIR.map(|it| it.0));
            let is_right = names.all(is_installed) && state("circuit").is_some();
            let states =
                Vec::from_iter(shown.iter().map(|it| format!("{} {} {}", it["name"], it["state"], it["reason"])));
            ensure!(
                is_right && shown.len() == judge.plain_policies().count() + PAIR.len() + 1,
                "member {member} shows {states:?}"
            );
        }
        Ok(judge)
    }

    fn put_groups(&mut self) -> Result<()> {
        for (member, (name, head, tail)) in PAIR.into_iter().enumerate() {
            let mut body = policy(head, tail);
            body["disjoint"] = json!({"group": 17});
            self.call(2 - member, "PUT", name, &body.to_string())?.accepted()?;
        }
        let mut body = policy(CIRCUIT_ENDS[0], CIRCUIT_ENDS[1]);
        (body["circuit"], body["bandwidth_bps"]) = (json!({}), json!(CIRCUIT_BPS));
        self.judge.has_groups = true;
        self.call(0, "PUT", "circuit", &body.to_string())?.accepted().map(drop)
    }

    fn tear_down(&mut self) -> Result<()> {
        for node in nodes() {
            let path = format!("/v1/lsps/{}/{TORN_DOWN}/teardown", self.fleet.source(node));
            self.members.api(network::homing(node).pces[0]).call("POST", &path, "")?.accepted()?;
        }
        self.until("the teardowns", |scene| {
            Ok(scene.fleet.routers().iter().all(|it| it.tunnels()[TORN_DOWN as usize - 1].labels.is_empty()))
        })?;
        self.judge.has_teardowns = true;
        Ok(())
    }

    fn holder(&self, head: NodeId, lsp: &str) -> Option<usize> {
        self.fleet.holder(head, self.fleet.routers()[head.index()].creations.as_ref()?.named(lsp)?.plsp_id)
    }

    fn call(&self, member: usize, method: &str, policy: &str, body: &str) -> Result<Response> {
        self.members.api(member).call(method, &format!("/v1/policies/{policy}"), body)
    }
}

fn document(topology: &Topology) -> Result<String> {
    Ok(serde_json::to_string(&topology.to_native())?)
}
