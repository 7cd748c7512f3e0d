//! Two loaded servers, either lone ones or the members of a cluster, with all the routers.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use serde_json::Value;
use signalbox_routers::{Api, Homing, Part, RedundantFleet, Router, Takeover};
use signalbox_topology::Events;

use super::{Setting, home};
use crate::converge::server::Server;
use crate::converge::verify::{Verdict, Verifier};
use crate::process::cpu_time;

/// Idle servers that send no update for this long have finished.
const QUIET: Duration = Duration::from_millis(300);

pub(super) struct Pair<'a> {
    setting: &'a Setting<'a>,
    servers: Vec<Server>,
    fleet: RedundantFleet,
    verifier: Verifier<'a>,
    verdict: Verdict,
}

/// What followed from one event, at both servers together.
#[derive(Clone, Copy)]
pub(super) struct Storm {
    pub updates: usize,
    pub last_update: Option<Duration>,
    pub server_cpu: Duration,
}

impl<'a> Pair<'a> {
    /// With a `[cluster]` table, each router also reports to the server that is not its home.
    pub(super) fn start(setting: &'a Setting<'a>, cluster: Option<&str>) -> anyhow::Result<Self> {
        let Setting { options, intact, workload, time_per_check } = setting;
        let start = |name| {
            let config = cluster.map(|table| format!("{table}name = \"{name}\"\n")).unwrap_or_default();
            Server::start_with(&options.server, intact, &[], &config)
        };
        let servers = vec![start("first")?, start("second")?];
        let sessions = if cluster.is_some() { 2 } else { 1 };
        let homing =
            |node| Homing { pces: [home(node), 1 - home(node)][..sessions].into(), takeover: Takeover::Redelegates };
        let mut fleet = RedundantFleet::new(workload.routers(intact)?, &[servers[0].pcep, servers[1].pcep], homing)?;
        for Server { api, .. } in &servers {
            fleet.run_during(|| {
                api.wait_for("all reports", |api| Ok(api.status()?.lsps == sessions * setting.share()))?;
                cluster.map_or(Ok(()), |_| wait_for_control(api, setting.share()))
            })?;
        }
        let verifier = Verifier::new(intact, *time_per_check, options.scenario.seed);
        let mut pair = Self { setting, servers, fleet, verifier, verdict: Verdict::default() };
        pair.settle()?;
        pair.verdict += pair.verifier.check(intact, intact, pair.fleet.routers());
        Ok(pair)
    }

    pub(super) fn routers(&self) -> &[Router] {
        self.fleet.routers()
    }

    /// The failure, and then the repair.
    pub(super) fn flap(&mut self, part: Part) -> anyhow::Result<[Storm; 2]> {
        let mut topology = self.setting.intact.clone();
        let mut set_up = |up| {
            let (old, change) = (topology.clone(), part.events(&topology, up));
            topology.apply(&Events::parse(change.to_string().as_bytes())?, &mut Default::default())?;
            let storm = self.storm(&change)?;
            self.verdict += self.verifier.check(&old, &topology, self.fleet.routers());
            anyhow::Ok(storm)
        };
        Ok([set_up(false)?, set_up(true)?])
    }

    /// Kills the first member. Gives the time until the other has full control, and how many updates that sent.
    pub(super) fn fail_over(&mut self) -> anyhow::Result<(Duration, usize)> {
        drop(self.servers.remove(0));
        // The routers have stood still, so they see the loss and redelegate from now on.
        let (start, api, all) = (Instant::now(), &self.servers[0].api, 2 * self.setting.share());
        let time = self.fleet.run_during(|| wait_for_control(api, all).map(|()| start.elapsed()))?;
        let (updates, _) = self.settle()?;
        self.verdict += self.verifier.check(&self.setting.intact, &self.setting.intact, self.fleet.routers());
        Ok((time, updates))
    }

    pub(super) fn finish(self) -> (Verdict, Vec<Router>) {
        (self.verdict, self.fleet.into_routers())
    }

    fn storm(&mut self, change: &Value) -> anyhow::Result<Storm> {
        let (before, apis) = (self.server_cpu()?, self.apis());
        let start = self.fleet.run_during(|| {
            let start = Instant::now();
            thread::scope(|scope| {
                let posts = Vec::from_iter(apis.iter().map(|api| scope.spawn(|| api.post_events(change))));
                posts.into_iter().try_for_each(|post| post.join().ok().context("posting the event panicked")?)
            })?;
            Ok(start)
        })?;
        let (updates, last) = self.settle()?;
        let server_cpu = self.server_cpu()?.saturating_sub(before);
        Ok(Storm { updates, last_update: last.map(|last| last - start), server_cpu })
    }

    /// Gives how many updates came since the last call, and when the last did.
    fn settle(&mut self) -> anyhow::Result<(usize, Option<Instant>)> {
        let (apis, mut updates, mut last) = (self.apis(), 0, None);
        loop {
            self.fleet.run_during(|| apis.iter().try_for_each(Api::wait_until_idle))?;
            let end = Instant::now() + QUIET;
            self.fleet.run_until("a quiet time", |_| Ok(Instant::now() >= end))?;
            let logs = self.fleet.take_logs();
            ensure!(logs.iter().all(|log| log.closed.is_none()), "a server closed a session");
            let Some(latest) = logs.iter().filter_map(|log| log.last_update_at).max() else {
                return Ok((updates, last));
            };
            updates += logs.iter().map(|log| log.updates).sum::<usize>();
            last = Some(latest);
        }
    }

    fn apis(&self) -> Vec<Api> {
        self.servers.iter().map(|server| server.api.clone()).collect()
    }

    fn server_cpu(&self) -> anyhow::Result<Duration> {
        self.servers.iter().map(|server| cpu_time(server.process.id())).sum()
    }
}

fn wait_for_control(api: &Api, lsps: usize) -> anyhow::Result<()> {
    api.wait_for("full control", |api| {
        api.get("/v1/status").map(|status| status["cluster"]["delegations"] == lsps && status["pending"] == 0)
    })
}
