//! Any interleaving of reports, errors, disconnects, events, orders and late tasks leaves a shard sound.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::Duration;

use fastrand::Rng;
use signalbox_control::{Order, PathState};
use signalbox_oracle::{Oracle, random};
use signalbox_path::{Metric, Request, Steering};
use signalbox_pcep::{self as pcep, Config, EndPoints, ErrorCode, Event, MetricType, PcErr, PlspId, Report, Route};
use signalbox_shard::{Action, LspFilter, LspKey, PeerSettings, SidView, Task};
use signalbox_topology::{Label, NodeId};

use crate::fixture::*;
use crate::lab::Lab;

const HEADS: usize = 3;
const SIZE: u32 = 8;
const MSD: u8 = 4;

/// A router's own view of its LSPs.
#[derive(Default)]
struct Head {
    router: usize,
    synchronised: bool,
    lsps: BTreeMap<u32, Configured>,
    unanswered: BTreeSet<u32>,
}

struct Configured {
    tail: NodeId,
    request: Request,
    report: Report,
}

struct World {
    lab: Lab,
    rng: Rng,
    heads: [Head; HEADS],
    tasks: Vec<Task>,
    serial: u32,
}

impl World {
    fn address(&self, node: usize) -> IpAddr {
        self.lab.topology.nodes[node].router_id.unwrap()
    }

    /// Sending fails, as it should, on a session that has ended.
    fn report(&mut self, head: usize, report: &Report) {
        _ = self.lab.routers[self.heads[head].router].session.send_report(report, self.lab.now);
    }

    fn reconnect(&mut self, head: usize) {
        let router = self.lab.connect(self.address(head), Config::pcc(MSD));
        let (own, shift) = (&mut self.heads[head], self.rng.u32(..3));
        let mut lsps = BTreeMap::new();
        for (plsp_id, mut lsp) in std::mem::take(&mut own.lsps) {
            lsp.report.lsp.plsp_id = PlspId((plsp_id + shift) % 8 + 1);
            self.lab.report(router, &lsp.report.clone().with(|it| it.lsp.sync = true));
            lsps.insert(lsp.report.lsp.plsp_id.0, lsp);
        }
        *own = Head { router, lsps, ..Head::default() };
    }

    fn end_sync(&mut self, head: usize) {
        self.heads[head].synchronised = true;
        self.report(head, &Report::end_of_sync());
    }

    /// Adds an LSP, or gives one other constraints.
    fn configure(&mut self, head: usize, plsp_id: u32) {
        let (tail, strict) = (self.rng.u32(..SIZE), self.rng.bool());
        let steering = if strict { Steering::Strict } else { Steering::Loose };
        // The oracle takes one LSP at a time, so none may reserve anything.
        let drawn = Request { bandwidth_bps: 0, ..random::request(&mut self.rng) };
        let request = Request { steering, verify_node_protection: false, msd: drawn.msd.min(MSD), ..drawn };
        let mut report = between(lsp(plsp_id, NO_PATH), self.address(head), self.address(tail as usize));
        self.serial += 1;
        (report.lsp.strict_path, report.lsp.name) = (strict, Some(pcep::PathName::new(self.serial.to_string())));
        report.attributes = attributes(&request);
        let pins = [None, None, None, Some(WHILE_VALID), Some(PERMANENT), Some(FORCED)];
        report.attributes.lspa.as_mut().unwrap().path_recomputation = self.rng.choice(pins).unwrap();
        if let Some(old) = self.heads[head].lsps.get(&plsp_id) {
            (report.ero, report.lsp.name) = (old.report.ero.clone(), old.report.lsp.name.clone());
        }
        self.report(head, &report);
        self.heads[head].lsps.insert(plsp_id, Configured { tail: NodeId(tail), request, report });
    }

    fn meddle(&mut self, head: usize, plsp_id: u32) {
        let Some(lsp) = self.heads[head].lsps.get_mut(&plsp_id) else { return };
        match self.rng.u32(..6) {
            0 => lsp.report.ero = Route::default(),
            1 => lsp.report.ero = Route::from_labels([17_000 + self.rng.u32(..SIZE), 100_000 + self.rng.u32(..80)]),
            2 => lsp.report.lsp.remove = true,
            3 => lsp.report.lsp.delegate = false,
            _ => lsp.report.lsp.delegate = true,
        }
        let mut report = lsp.report.clone();
        if report.lsp.remove {
            report.lsp.identifiers = None;
            self.heads[head].lsps.remove(&plsp_id);
        }
        self.report(head, &report);
    }

    fn ask(&mut self, head: usize) {
        self.serial += 1;
        let tail = self.rng.usize(..SIZE as usize);
        let mut asked = request(self.serial);
        asked.end_points = EndPoints { source: self.address(head), destination: self.address(tail) };
        asked.attributes = attributes(&Request { msd: self.rng.u8(..=MSD), ..random::request(&mut self.rng) });
        if self.lab.routers[self.heads[head].router].session.send_request(&asked, self.lab.now).is_ok() {
            self.heads[head].unanswered.insert(self.serial);
        }
    }

    /// Deals with the router's inbox, and says whether there was anything in it.
    fn react(&mut self, head: usize, obediently: bool) -> bool {
        let inbox = std::mem::take(&mut self.lab.routers[self.heads[head].router].inbox);
        for event in &inbox {
            match event {
                Event::Reply(reply) => assert!(self.heads[head].unanswered.remove(&reply.rp.id.0)),
                Event::Update(update) => self.take_update(head, update, obediently),
                Event::Refused(error) | Event::Error(error) => panic!("{error}"),
                _ => {}
            }
        }
        !inbox.is_empty()
    }

    fn take_update(&mut self, head: usize, update: &pcep::Update, obediently: bool) {
        assert!(self.heads[head].synchronised);
        let (own, now) = (&mut self.heads[head], self.lab.now);
        let session = &mut self.lab.routers[own.router].session;
        let mut refuse = |code| _ = session.send_error(&PcErr::for_srp(code, update.srp), now);
        let Some(Configured { report, .. }) = own.lsps.get_mut(&update.lsp.plsp_id.0) else {
            return refuse(ErrorCode::UNKNOWN_PLSP_ID);
        };
        if !report.lsp.delegate {
            return refuse(ErrorCode::LSP_NOT_DELEGATED);
        }
        report.lsp.delegate = update.lsp.delegate;
        let (old, way) = (report.clone(), if obediently || !update.lsp.delegate { 0 } else { self.rng.u32(..8) });
        let answer = |report: &Report| report.clone().with(|it| it.srp = Some(update.srp));
        match way {
            1 => return refuse(ErrorCode::UNKNOWN_SID),
            2 => return self.report(head, &answer(&old)),
            3 if !update.ero.is_empty() => return,
            4 | 5 => report.lsp.identifiers.as_mut().unwrap().lsp_id += 1,
            _ => {}
        }
        report.ero = update.ero.clone();
        _ = session.send_report(&answer(report), now);
        // Make-before-break ends with the removal of the old instance, and an abort with that of the new.
        let gone = match way {
            4 => old,
            5 => std::mem::replace(report, old),
            _ => return,
        };
        _ = session.send_report(&gone.with(|it| it.lsp.remove = true), now);
    }

    fn step(&mut self) {
        let (head, plsp_id) = (self.rng.usize(..HEADS), self.rng.u32(1..=8));
        let (router, key) = (self.heads[head].router, LspKey { pcc: self.address(head), plsp_id });
        match self.rng.u32(..100) {
            0 => self.lab.disconnect(router),
            1..5 if self.lab.routers[router].id.is_none() => self.reconnect(head),
            1..8 => self.end_sync(head),
            8..15 => self.configure(head, plsp_id),
            15..21 => self.meddle(head, plsp_id),
            21..24 => self.ask(head),
            24..28 => {
                random::change(&mut self.rng, &mut self.lab.topology);
                self.lab.publish();
            }
            28..32 => {
                let orders = [Order::Recompute, Order::Teardown, Order::Restore, Order::Restore].map(Action::Order);
                let action = orders.get(self.rng.usize(..5)).copied().unwrap_or(Action::Release);
                _ = self.lab.shard.act(key, action, self.lab.now);
            }
            32..36 => self.lab.tick(Duration::from_millis(self.rng.u64(..6000))),
            36..50 => self.tasks.extend(self.lab.shard.poll_task()),
            50..64 if !self.tasks.is_empty() => {
                let mut task = self.tasks.swap_remove(self.rng.usize(..self.tasks.len()));
                self.lab.run(&mut task, self.rng.usize(1..12));
                self.lab.shard.complete(task, self.lab.now);
            }
            64..76 => _ = self.react(head, false),
            _ => _ = self.lab.step(router, self.rng.usize(1..600)),
        }
    }

    /// Routers behave from now on. The operator restores what is torn down.
    fn calm_down(&mut self) {
        std::mem::take(&mut self.tasks).into_iter().for_each(|task| self.lab.shard.complete(task, self.lab.now));
        self.obey(1);
        for head in 0..HEADS {
            if self.lab.routers[self.heads[head].router].id.is_none() {
                self.reconnect(head);
            }
            self.end_sync(head);
        }
        self.obey(12);
        let torn_down = LspFilter { path_state: Some(PathState::TornDown), ..LspFilter::default() };
        for view in Vec::from_iter(self.lab.shard.lsps(None, torn_down)) {
            self.lab.shard.act(view.key, Action::Order(Order::Restore), self.lab.now).unwrap();
        }
        self.obey(2);
    }

    fn obey(&mut self, seconds: u64) {
        for _ in 0..seconds {
            self.lab.wait(1);
            while (0..HEADS).filter(|&head| self.react(head, true)).count() > 0 {
                self.lab.settle();
            }
        }
    }

    /// Gives how many paths the oracle has approved.
    fn check(&mut self) -> Result<usize, String> {
        self.lab.shard.converged_version();
        let gauges = self.lab.shard.gauges();
        assert_eq!((gauges.sessions, gauges.pending, gauges.converged_version), (HEADS, 0, self.lab.shard.version()));
        assert_eq!(gauges.lsps.iter().sum::<usize>(), self.heads.iter().map(|head| head.lsps.len()).sum::<usize>());
        let (oracle, mut approved) = (Oracle::new(&self.lab.topology), 0);
        for (index, head) in self.heads.iter().enumerate() {
            assert_eq!(head.unanswered, BTreeSet::new());
            for (&plsp_id, Configured { tail, request, report }) in &head.lsps {
                let view = self.lab.shard.lsp(LspKey { pcc: self.address(index), plsp_id }).unwrap();
                let list = Vec::from_iter(labels(&report.ero).into_iter().map(Label));
                let blame = |why| format!("{why}: {list:?}, {view:?}");
                if view.reported_sids != Some(list.iter().copied().map(SidView::Label).collect())
                    || view.delegated != report.lsp.delegate
                {
                    return Err(blame("the shard and the router disagree".into()));
                }
                // An empty path is sent only once to a router that does not answer in time.
                let list = if view.sent_sids.as_ref().is_some_and(Vec::is_empty) { &[] } else { &list[..] };
                if view.delegated && view.pin.is_none() {
                    approved +=
                        oracle.verify(NodeId(index as u32), *tail, request, list).map_err(blame)?.iter().count();
                } else if view.path_state == PathState::Valid {
                    oracle.forward(NodeId(index as u32), *tail, request, list).map_err(blame)?;
                }
            }
        }
        Ok(approved)
    }
}

fn attributes(request: &Request) -> pcep::Attributes {
    let kind = |metric| match metric {
        Metric::Igp => MetricType::IGP,
        Metric::Te => MetricType::TE,
        Metric::Delay => MetricType::PATH_DELAY,
        Metric::Hops => MetricType::HOP_COUNT,
    };
    let (mut attributes, groups) = (pcep::Attributes::default(), request.affinities);
    attributes.lspa = lspa(|it| {
        (it.exclude_any, it.include_any, it.include_all) = (groups.exclude_any, groups.include_any, groups.include_all);
        (it.local_protection, it.enforce_protection) = (request.protection.desired(), request.protection.enforced());
    });
    attributes.bandwidth = Some(pcep::Bandwidth { bytes_per_s: request.bandwidth_bps as f32 / 8.0, mandatory: true });
    attributes.metrics.push(pcep::Metric::objective(kind(request.metric)));
    attributes.metrics.push(pcep::Metric::bound(MetricType::SID_DEPTH, request.msd.into()));
    attributes
        .metrics
        .extend(request.bounds.iter().map(|(metric, most)| pcep::Metric::bound(kind(metric), most as f32)));
    attributes
}

#[test]
fn every_lsp_is_right_once_the_storm_is_over() {
    let mut approved = 0;
    for seed in random::seeds(300) {
        let mut rng = Rng::with_seed(seed);
        let mut settings = for_all_peers(PeerSettings { update_window: Some(rng.usize(1..20)), ..Default::default() });
        settings.limits.requests_per_session = rng.usize(1..4);
        // Attempts that ran out in the storm would excuse a wrong path after it.
        settings.policy.max_attempts = u8::MAX;
        let lab = Lab::new(random::topology(&mut rng, SIZE), settings);
        let mut world = World { lab, rng, heads: Default::default(), tasks: Vec::new(), serial: 0 };
        (0..HEADS).for_each(|head| world.reconnect(head));
        (0..1000).for_each(|_| world.step());
        world.calm_down();
        approved += world.check().unwrap_or_else(|why| panic!("seed {seed}: {why}"));
    }
    assert!(approved > 300, "only {approved} paths were checked");
}
