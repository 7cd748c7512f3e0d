//! Many routers, each with a connection from its own loopback address. They run only inside the methods that wait.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::mpsc::{self, TryRecvError};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use signalbox_topology::NodeId;

use crate::sockets::{self, Driver, Layer, Sockets};
use crate::{Api, Log, PATIENCE, Router, TlsClient};

/// Routers whose IDs are not on loopback connect from here upwards.
const FIRST_MADE_UP_SOURCE: Ipv4Addr = Ipv4Addr::new(127, 128, 0, 1);
/// Opening more at once could overflow the listener's backlog, which costs a second.
pub(crate) const OPENED_AT_ONCE: usize = 128;
const TICK: Duration = Duration::from_secs(1);

pub struct Fleet {
    routers: Vec<Router>,
    sources: Vec<IpAddr>,
    /// Set for those that speak PCEPS.
    tls: Vec<Option<TlsClient>>,
    /// Whether each router is meant to be connected.
    wanted: Vec<bool>,
    server: SocketAddr,
    sockets: Box<dyn Sockets>,
    /// When the routers' timers next run, if they have any.
    next_tick: Option<Instant>,
}

impl Fleet {
    /// Nothing is connected yet. IPv6 has one loopback address, so over it only one router can be connected at a time.
    pub fn new(routers: Vec<Router>, server: SocketAddr) -> anyhow::Result<Self> {
        Self::with_driver(routers, server, Driver::Epoll)
    }

    pub fn with_driver(routers: Vec<Router>, server: SocketAddr, driver: Driver) -> anyhow::Result<Self> {
        Ok(Self {
            sources: sources(&routers, server)?,
            tls: vec![None; routers.len()],
            wanted: vec![false; routers.len()],
            sockets: sockets::new(driver, routers.len())?,
            next_tick: None,
            routers,
            server,
        })
    }

    /// The one in use, so never [`Driver::Auto`].
    pub fn driver(&self) -> Driver {
        self.sockets.driver()
    }

    /// Later sessions have keepalives and dead timers, and the PCE's errors go to the logs and end nothing.
    pub fn face_any_pce(&mut self) {
        self.routers.iter_mut().for_each(|router| router.faces_any_pce = true);
        self.next_tick = Some(Instant::now() + TICK);
    }

    pub fn set_source(&mut self, node: NodeId, source: IpAddr) {
        self.sources[node.index()] = source;
    }

    /// For the router's later sessions.
    pub fn set_tls(&mut self, node: NodeId, tls: Option<TlsClient>) {
        self.tls[node.index()] = tls;
    }

    pub fn routers(&self) -> &[Router] {
        &self.routers
    }

    pub fn router(&self, node: NodeId) -> &Router {
        &self.routers[node.index()]
    }

    pub fn router_mut(&mut self, node: NodeId) -> &mut Router {
        self.sockets.touch(node.index());
        &mut self.routers[node.index()]
    }

    /// The address by which the PCE knows a router's session.
    pub fn source(&self, node: NodeId) -> IpAddr {
        self.sources[node.index()]
    }

    pub fn take_logs(&mut self) -> Vec<Log> {
        self.routers.iter_mut().map(|router| std::mem::take(&mut router.log)).collect()
    }

    /// Empties the logs, and has them keep every byte from now on.
    pub fn start_recording(&mut self) {
        for router in &mut self.routers {
            router.log = Log { recording: Some(Vec::new()), ..Log::default() };
        }
    }

    /// Drops every connection. Later ones go to `server`.
    pub fn move_to(&mut self, server: SocketAddr) {
        (0..self.routers.len() as u32).for_each(|node| self.disconnect(NodeId(node)));
        self.server = server;
    }

    /// Starts to connect these routers, and does not wait for them.
    pub fn open(&mut self, nodes: &[NodeId]) -> anyhow::Result<()> {
        for (index, count) in nodes.iter().map(|node| node.index()).zip(1..) {
            let source = self.sources[index];
            let stream =
                sockets::connect(source, self.server).with_context(|| format!("cannot connect from {source}"))?;
            self.sockets.adopt(index, stream, Layer::new(self.tls[index].as_ref(), self.server.ip())?)?;
            self.routers[index].connected(Instant::now());
            self.wanted[index] = true;
            if count % OPENED_AT_ONCE == 0 {
                self.turn(Duration::ZERO)?;
            }
        }
        Ok(())
    }

    /// Returns once these routers have queued the end of their synchronisation.
    pub fn connect(&mut self, nodes: impl IntoIterator<Item = NodeId>) -> anyhow::Result<()> {
        let nodes = Vec::from_iter(nodes);
        self.open(&nodes)?;
        let indexes: Vec<_> = nodes.into_iter().map(NodeId::index).collect();
        let is_done = |router: &Router| router.is_synchronised() || !router.is_connected();
        self.run_until("the routers to synchronise", |routers| indexes.iter().all(|&index| is_done(&routers[index])))?;
        self.check_sessions()
    }

    /// Drops the connection without a Close, as a failure would.
    pub fn disconnect(&mut self, node: NodeId) {
        self.sockets.close(node.index());
        self.routers[node.index()].disconnected();
        self.wanted[node.index()] = false;
    }

    /// A router that does not read still writes.
    pub fn set_reading(&mut self, node: NodeId, reading: bool) {
        self.sockets.set_reading(node.index(), reading);
    }

    /// Waits up to `patience` for any socket, and serves all that are ready. Tells whether any was.
    pub fn turn(&mut self, mut patience: Duration) -> anyhow::Result<bool> {
        if let Some(next_tick) = &mut self.next_tick {
            let now = Instant::now();
            if now >= *next_tick {
                *next_tick = now + TICK;
                for (index, router) in self.routers.iter_mut().enumerate() {
                    if router.tick(now)? {
                        self.sockets.touch(index);
                    }
                }
            }
            patience = patience.min(*next_tick - now);
        }
        self.sockets.turn(&mut self.routers, patience)
    }

    pub fn run_until(&mut self, what: &str, mut done: impl FnMut(&[Router]) -> bool) -> anyhow::Result<()> {
        let deadline = Instant::now() + PATIENCE;
        while !done(&self.routers) {
            let left = deadline.checked_duration_since(Instant::now());
            self.turn(left.with_context(|| format!("gave up waiting for {what}"))?)?;
        }
        Ok(())
    }

    /// Runs the routers while another thread does `work`, which may block.
    pub fn run_during<T: Send>(&mut self, work: impl FnOnce() -> anyhow::Result<T> + Send) -> anyhow::Result<T> {
        self.run_paced(work, |_| Ok(PATIENCE))
    }

    /// The same, with a call of `pace` before each turn. It says how soon it must be called again.
    pub fn run_paced<T: Send>(
        &mut self,
        work: impl FnOnce() -> anyhow::Result<T> + Send,
        mut pace: impl FnMut(&mut Self) -> anyhow::Result<Duration>,
    ) -> anyhow::Result<T> {
        let (waker, (sender, receiver)) = (self.sockets.waker(), mpsc::channel());
        std::thread::scope(|scope| {
            scope.spawn(move || {
                _ = sender.send(work());
                waker().expect("the fleet outlives this thread");
            });
            loop {
                match receiver.try_recv() {
                    Ok(outcome) => return outcome,
                    Err(TryRecvError::Empty) => _ = pace(self).and_then(|patience| self.turn(patience))?,
                    Err(TryRecvError::Disconnected) => bail!("the work beside the routers panicked"),
                }
            }
        })
    }

    /// Runs until the PCE has nothing left to send, the routers have read it all, and the PCE has read their answers.
    pub fn settle(&mut self, api: &Api) -> anyhow::Result<()> {
        let updates = |fleet: &Self| fleet.routers.iter().map(|router| router.log.updates).sum::<usize>();
        let deadline = Instant::now() + PATIENCE;
        // A PCE that has yet to read the reports looks idle too, so only a later round without updates proves anything.
        self.drain(api)?;
        loop {
            let before = updates(self);
            self.drain(api)?;
            if updates(self) == before {
                return Ok(());
            }
            ensure!(Instant::now() < deadline, "the PCE never stops sending updates");
        }
    }

    fn drain(&mut self, api: &Api) -> anyhow::Result<()> {
        self.run_during(|| api.wait_until_idle())?;
        for (index, router) in self.routers.iter_mut().enumerate().filter(|(_, router)| router.is_synchronised()) {
            router.probe(Instant::now())?;
            self.sockets.touch(index);
        }
        self.run_until("the PCE to reply", |routers| routers.iter().all(|router| router.open_requests() == 0))?;
        self.check_sessions()
    }

    fn check_sessions(&self) -> anyhow::Result<()> {
        match self.routers.iter().zip(&self.wanted).find(|&(router, &wanted)| wanted && !router.is_connected()) {
            Some((router, _)) => {
                let why = router.log.closed.map_or("its connection was dropped".into(), |why| why.to_string());
                bail!("router {} lost its session: {why}", router.router_id())
            }
            None => Ok(()),
        }
    }
}

/// The address from which each router connects.
pub(crate) fn sources(routers: &[Router], server: SocketAddr) -> anyhow::Result<Vec<IpAddr>> {
    let ids: HashSet<_> = routers.iter().map(Router::router_id).collect();
    let made_up = (FIRST_MADE_UP_SOURCE.to_bits()..).map(|bits| IpAddr::from(Ipv4Addr::from_bits(bits)));
    let mut unused = made_up.filter(|address| !ids.contains(address));
    let source = |router: &Router| match router.router_id() {
        _ if server.is_ipv6() => Some(Ipv6Addr::LOCALHOST.into()),
        IpAddr::V4(id) if id.is_loopback() => Some(id.into()),
        _ => unused.next(),
    };
    routers.iter().map(source).collect::<Option<_>>().context("too many routers")
}
