//! Stands in for the runtime of one shard, with sessions from the routers A and Z.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::ops::{Bound, ControlFlow};
use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use signalbox_control::{Intent, Order};
use signalbox_path::{Limits, Network, Plane, Request, Scratch, TreeGoal, TreeShape};
use signalbox_pcep::{Initiate, Lsp, Message, PlspId, Report, Route};
use signalbox_shard::{
    Action, Backup, ConnectionId, Instruction, LspFilter, LspKey, Mandate, MandateKey, PeerSettings, PrimaryLsp,
    Profile, Record, RpOFlag, Settings, Shard, Traffic,
};
use signalbox_topology::{Snapshot, Topology};

use super::{decode, encode};
use crate::topology::{SMALL, address};

pub(super) struct Lab {
    shard: Shard,
    settings: Arc<Settings>,
    topology: Topology,
    network: Arc<Network>,
    scratch: Scratch,
    now: Instant,
    /// The first is the one that speaks.
    routers: [Router; 2],
    stored: BTreeMap<(IpAddr, u32), Record>,
}

struct Router {
    address: IpAddr,
    connection: Option<ConnectionId>,
    inbox: Vec<Message>,
}

impl Lab {
    pub(super) fn new(choices: u8) -> Self {
        let (settings, topology, now) = (Arc::new(settings(choices)), SMALL.clone(), Instant::now());
        let network = Arc::new(Network::new(Snapshot::new(&topology, 1), Limits::default()));
        let routers = ["A", "Z"].map(|name| Router { address: address(name), connection: None, inbox: Vec::new() });
        let (shard, scratch) = (start(&settings, &network, now), Scratch::default());
        Self { shard, settings, topology, network, scratch, now, routers, stored: BTreeMap::new() }
    }

    pub(super) fn send(&mut self, bytes: &[u8]) {
        let router = &mut self.routers[0];
        router.connection = router.connection.or_else(|| self.shard.connect(router.address, self.now));
        if let Some(id) = router.connection.filter(|&id| self.shard.wants_input(id)) {
            self.shard.receive(id, bytes, self.now);
        }
    }

    /// Does all that can be done without time passing. Whatever the shard sends must be valid.
    pub(super) fn settle(&mut self) {
        loop {
            while self.shard.poll_connection().is_some() {}
            let mut is_busy = false;
            for router in &mut self.routers {
                let Some(id) = router.connection else { continue };
                let output = self.shard.output(id);
                router.inbox.extend(decode(output).map(|message| message.expect("the shard sent a faulty message")));
                is_busy |= !output.is_empty();
                self.shard.wrote(id, output.len(), self.now);
                if self.shard.is_finished(id, self.now) {
                    self.shard.disconnected(id, self.now);
                    router.connection = None;
                }
            }
            if self.shard.wants_to_scan() {
                self.shard.scan();
            } else if let Some(mut task) = self.shard.poll_task() {
                task.run(&mut self.scratch, || ControlFlow::Continue(()));
                self.shard.complete(task, self.now);
            } else if !is_busy {
                return;
            }
        }
    }

    pub(super) fn wait(&mut self, seconds: u8) {
        self.now += Duration::from_secs(seconds.into());
        self.shard.tick(self.now);
    }

    pub(super) fn reconnect(&mut self) {
        if let Some(id) = self.routers[0].connection.take() {
            self.shard.disconnected(id, self.now);
        }
    }

    pub(super) fn switch(&mut self) {
        self.routers.reverse();
    }

    pub(super) fn flap(&mut self, link: u8) {
        self.topology.links[usize::from(link) % SMALL.links.len()].up ^= true;
        self.network = Arc::new(self.network.succeed(Snapshot::new(&self.topology, self.network.version() + 1)));
        self.shard.adopt(self.network.clone(), self.now);
    }

    pub(super) fn order(&mut self, order: u8, plsp_id: u8) {
        let orders = [Order::Recompute, Order::Teardown, Order::Restore];
        let action = orders.get(usize::from(order % 4)).map_or(Action::Release, |&order| Action::Order(order));
        _ = self.shard.act(LspKey { pcc: self.routers[0].address, plsp_id: plsp_id.into() }, action, self.now);
    }

    pub(super) fn mandate(&mut self, kind: u8) {
        let (source, destination) = (self.routers[0].address, self.routers[1].address);
        let (key, primary_ingress) = (MandateKey { pcc: source, name: "ours".into() }, address("B"));
        let on = |plane| Intent::new(Request { plane, ..Request::default() }, None, 7);
        let intent = match kind % 8 {
            0 | 1 => on(Plane::Mpls),
            2 => on(Plane::Srv6),
            3 => on(Plane::Rsvp),
            4 => {
                let shape = TreeShape { goal: TreeGoal::ShortestPaths, bits: 256, sub_domain: 0 };
                on(Plane::BierTe).to_many(vec![destination, address("D")], shape)
            }
            5 => {
                let primary = PrimaryLsp { plsp_id: 1, name: "ours".into(), source: primary_ingress, destination };
                let (backup_ingress, traffic) = (address("C"), Traffic::default());
                let order =
                    Instruction { key, primary, primary_ingress, backup_ingress, sends_to_both: false, traffic };
                return self.shard.set_instruction(order, self.now);
            }
            6 => return self.shard.revoke_instruction(&key, self.now),
            _ => return self.shard.revoke_mandate(&key, self.now),
        };
        let backup = Backup { active: true, primary_ingress, service: None, traffic: Traffic::default() };
        let (policy, color, backup) = ("ours".into(), Some(10), (kind % 8 == 1).then_some(backup));
        let mandate =
            Mandate { key, source, destination, intent, policy, color, preference: None, binding_sid: None, backup };
        self.shard.set_mandate(mandate, self.now);
    }

    pub(super) fn obey(&mut self) {
        for order in std::mem::take(&mut self.routers[0].inbox) {
            if let Some(bytes) = acknowledgement(order).as_ref().and_then(encode) {
                self.send(&bytes);
            }
        }
    }

    pub(super) fn restart(&mut self) {
        self.stored.extend(self.shard.take_records().into_iter().map(|record| ((record.pcc, record.id), record)));
        self.stored.retain(|_, record| record.kept.is_some());
        self.shard = start(&self.settings, &self.network, self.now);
        self.shard.restore(self.stored.values().cloned().collect(), self.now);
        self.routers.iter_mut().for_each(|router| router.connection = None);
    }

    /// The API can show whatever the routers have said.
    pub(super) fn inspect(&self) {
        let sessions = Vec::from_iter(self.shard.sessions(Bound::Unbounded, self.now));
        serde_json::to_vec(&(sessions, Vec::from_iter(self.shard.lsps(None, LspFilter::default())))).unwrap();
    }
}

fn start(settings: &Arc<Settings>, network: &Arc<Network>, now: Instant) -> Shard {
    Shard::new(settings.clone(), network.clone(), (Arc::default(), Waker::noop().clone()), 1, now)
}

fn settings(choices: u8) -> Settings {
    let profile = [None, Some(Profile::Frr), Some(Profile::Cisco), Some(Profile::Juniper)][usize::from(choices % 4)];
    let [legacy_unprotected, allow_zero_msd, is_loose, is_cramped] = [4, 8, 16, 32].map(|bit| choices & bit != 0);
    let rp_o_flag = if is_loose { RpOFlag::Loose } else { RpOFlag::Strict };
    let peer = PeerSettings { profile, legacy_unprotected, allow_zero_msd, rp_o_flag, ..PeerSettings::default() };
    let mut settings = Settings { peers: vec![("0.0.0.0/0".parse().unwrap(), peer)], ..Settings::default() };
    settings.state_timeout = Duration::from_secs(200);
    if is_cramped {
        let limits = &mut settings.limits;
        (limits.lsps_per_peer, limits.instructions_per_peer, limits.requests_per_session) = (2, 1, 2);
    }
    settings
}

fn acknowledgement(order: Message) -> Option<Message> {
    let (srp, lsp, ero, attributes, associations) = match order {
        Message::Update(it) => (it.srp, it.lsp, it.ero, it.attributes, it.associations),
        Message::Initiate(Initiate::Instantiate(mut it)) => {
            (it.lsp.plsp_id, it.lsp.create, it.lsp.delegate) = (PlspId(9), true, true);
            (it.srp, it.lsp, it.ero, it.attributes, it.associations)
        }
        Message::Initiate(Initiate::Remove { srp, plsp_id }) => {
            let mut lsp = Lsp::new(plsp_id);
            lsp.remove = true;
            (srp, lsp, Route::default(), Default::default(), Vec::new())
        }
        Message::Instruction(it) => return Some(Message::InstructionReport(it.acknowledgement())),
        _ => return None,
    };
    let mut report = Report::new(Some(srp), lsp, ero);
    (report.attributes, report.associations) = (attributes, associations);
    Some(Message::Report(report))
}
