//! Routers that each hold sessions to several PCEs, and connect again when one is lost. They run only inside the
//! methods that wait.

mod delegation;
mod line;

use std::net::{IpAddr, SocketAddr};
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use signalbox_pcep::PlspId;
use signalbox_topology::NodeId;

use self::delegation::{Delegations, Turn};
use self::line::Line;
use crate::fleet::{self, OPENED_AT_ONCE};
use crate::sockets::{self, Epoll, Layer, Sockets, Speaker};
use crate::{Log, PATIENCE, Router};

/// How often the timers run, and the longest that a wait goes without a look at its condition.
const TICK: Duration = Duration::from_millis(10);

/// What a router does with the LSPs of a PCE that it has lost, or that hands them back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Takeover {
    /// It delegates them to its next PCE.
    Redelegates,
    /// They are orphans until a PCE asks for them.
    WaitsToBeAsked,
}

#[derive(Clone, Debug)]
pub struct Homing {
    /// Places in the fleet's list of PCEs. The first gets the router's own LSPs.
    pub pces: Vec<usize>,
    pub takeover: Takeover,
}

pub struct RedundantFleet {
    /// They hold the LSPs and the logs, and have no session of their own.
    routers: Vec<Router>,
    homes: Vec<Home>,
    lines: Vec<Line>,
    pces: Vec<SocketAddr>,
    sockets: Epoll,
    most_sessions: usize,
    next_tick: Instant,
}

struct Home {
    source: IpAddr,
    lines: Range<usize>,
    delegations: Delegations,
}

impl RedundantFleet {
    /// The routers connect once they run.
    pub fn new(routers: Vec<Router>, pces: &[SocketAddr], homing: impl Fn(NodeId) -> Homing) -> anyhow::Result<Self> {
        let sources = fleet::sources(&routers, *pces.first().context("there is no PCE")?)?;
        let (mut homes, mut lines, now) = (Vec::new(), Vec::new(), Instant::now());
        for ((router, source), node) in routers.iter().zip(sources).zip(0..) {
            let (homing, first) = (homing(NodeId(node)), lines.len());
            ensure!(!homing.pces.is_empty() && homing.pces.iter().all(|&it| it < pces.len()), "{homing:?} is wrong");
            lines.extend(homing.pces.iter().map(|&pce| Line::new(pce, router.router_id(), now)));
            let delegations = Delegations::new(router, homing.takeover);
            homes.push(Home { source, lines: first..lines.len(), delegations });
        }
        let sockets = Epoll::new(lines.len())?;
        Ok(Self { routers, homes, lines, pces: pces.into(), sockets, most_sessions: usize::MAX, next_tick: now })
    }

    /// From now on each router connects only to this many of its PCEs, the first ones. It ends no session.
    pub fn set_most_sessions(&mut self, count: usize) {
        self.most_sessions = count;
    }

    pub fn routers(&self) -> &[Router] {
        &self.routers
    }

    /// Drops every connection. The routers keep their paths.
    pub fn into_routers(self) -> Vec<Router> {
        self.routers
    }

    pub fn take_logs(&mut self) -> Vec<Log> {
        self.routers.iter_mut().map(|router| std::mem::take(&mut router.log)).collect()
    }

    /// The address by which all PCEs know a router.
    pub fn source(&self, node: NodeId) -> IpAddr {
        self.homes[node.index()].source
    }

    /// The PCE that has the delegation of an LSP.
    pub fn holder(&self, node: NodeId, plsp_id: PlspId) -> Option<usize> {
        let home = &self.homes[node.index()];
        Some(self.lines[home.lines.start + (*home.delegations.holders.get(&plsp_id)?)?].pce)
    }

    /// How many LSPs are delegated to a PCE or, for `None`, are orphans.
    pub fn delegated_to(&self, pce: Option<usize>) -> usize {
        let holders = self.homes.iter().flat_map(|home| {
            home.delegations.holders.values().map(|rank| rank.map(|rank| self.lines[home.lines.start + rank].pce))
        });
        holders.filter(|&holder| holder == pce).count()
    }

    /// Whether each router that should has queued the end of its synchronisation with this PCE.
    pub fn is_synchronised_with(&self, pce: usize) -> bool {
        let wanted = self.homes.iter().flat_map(|home| self.lines[home.lines.clone()].iter().take(self.most_sessions));
        wanted.filter(|line| line.pce == pce).all(Line::is_usable)
    }

    /// How many requests were refused because their PCE did not have the delegation.
    pub fn refusals(&self) -> usize {
        self.homes.iter().map(|home| home.delegations.refusals).sum()
    }

    /// Waits briefly for any socket, and serves all that are ready. Fails once a PCE has sent what it never should,
    /// such as a second creation of a name.
    pub fn turn(&mut self) -> anyhow::Result<()> {
        self.sockets.serve(&mut self.lines, TICK)?;
        self.act()?;
        // After reading, so that a router that stood still does not take its PCE for dead.
        let now = Instant::now();
        if now >= self.next_tick {
            self.next_tick = now + TICK;
            self.lines.iter_mut().for_each(|line| line.run_timers(now));
            self.connect(now)?;
        }
        Ok(())
    }

    pub fn run_until(&mut self, what: &str, mut done: impl FnMut(&Self) -> anyhow::Result<bool>) -> anyhow::Result<()> {
        let deadline = Instant::now() + PATIENCE;
        while !done(self)? {
            ensure!(Instant::now() < deadline, "gave up waiting for {what}");
            self.turn()?;
        }
        Ok(())
    }

    /// Runs the routers while another thread does `work`, which may block.
    pub fn run_during<T: Send>(&mut self, work: impl FnOnce() -> anyhow::Result<T> + Send) -> anyhow::Result<T> {
        std::thread::scope(|scope| {
            let worker = scope.spawn(work);
            while !worker.is_finished() {
                self.turn()?;
            }
            worker.join().ok().context("the work beside the routers panicked")?
        })
    }

    fn act(&mut self) -> anyhow::Result<()> {
        for (router, home) in self.routers.iter_mut().zip(&mut self.homes) {
            let lines = &mut self.lines[home.lines.clone()];
            if !lines.iter().any(|line| line.has_news) {
                continue;
            }
            let mut turn = Turn { router, delegations: &mut home.delegations, lines, now: Instant::now() };
            for (rank, index) in home.lines.clone().enumerate() {
                turn.lines[rank].has_news = false;
                turn.read(rank);
                if turn.lines[rank].is_lost {
                    self.sockets.close(index);
                    turn.lose(rank)?;
                }
            }
            let writers = home.lines.clone().filter(|&index| !self.lines[index].output().is_empty());
            writers.for_each(|index| self.sockets.touch(index));
            if let Some(fault) = &router.log.first_error {
                bail!("router {} found fault with {fault}", router.router_id());
            }
        }
        Ok(())
    }

    fn connect(&mut self, now: Instant) -> anyhow::Result<()> {
        let mut allowed = OPENED_AT_ONCE;
        for (router, home) in self.routers.iter().zip(&self.homes) {
            for index in home.lines.clone().take(self.most_sessions) {
                let line = &mut self.lines[index];
                if allowed > 0 && line.should_connect(now) {
                    allowed -= 1;
                    line.session = Some(router.new_session(now));
                    let pce = self.pces[line.pce];
                    match sockets::connect(home.source, pce) {
                        Ok(stream) => self.sockets.adopt(index, stream, Layer::new(None, pce.ip())?)?,
                        Err(_) => line.disconnected(),
                    }
                }
            }
        }
        Ok(())
    }
}
