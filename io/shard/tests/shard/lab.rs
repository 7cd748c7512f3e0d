//! Stands in for the runtime: the sockets, the workers and the clock.

use std::net::IpAddr;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use signalbox_path::{Limits, Network, Scratch};
use signalbox_pcep::{Config, Event, Report, Session, Update};
use signalbox_shard::{ConnectionId, Settings, Shard, Task};
use signalbox_topology::{Snapshot, Topology};

const TICK: Duration = Duration::from_millis(250);
const READ_BYTES: usize = 16 << 10;

pub(crate) struct Lab {
    pub shard: Shard,
    pub topology: Topology,
    pub now: Instant,
    pub routers: Vec<Router>,
    network: Arc<Network>,
    scratch: Scratch,
}

pub(crate) struct Router {
    pub session: Session,
    /// `None` once the connection is closed.
    pub id: Option<ConnectionId>,
    pub inbox: Vec<Event>,
    pub reading: bool,
    pub bytes_read: usize,
    /// Like a real driver, we look at a connection again only once the shard names it. A lost wake-up hangs a test.
    woken: bool,
    input_paused: bool,
}

impl Lab {
    pub(crate) fn new(topology: Topology, settings: Settings) -> Self {
        let mut lab = Self::unpublished(topology, settings);
        lab.publish();
        lab
    }

    /// The shard knows no topology yet.
    pub(crate) fn unpublished(topology: Topology, settings: Settings) -> Self {
        let network = Arc::new(Network::new(Snapshot::new(&Topology::default(), 0), Limits::default()));
        let now = Instant::now();
        let shard = Shard::new(Arc::new(settings), network.clone(), (Arc::default(), Waker::noop().clone()), 1, now);
        Self { shard, topology, now, routers: Vec::new(), network, scratch: Scratch::default() }
    }

    pub(crate) fn publish(&mut self) {
        self.network = Arc::new(self.network.succeed(Snapshot::new(&self.topology, self.network.version() + 1)));
        self.shard.adopt(self.network.clone(), self.now);
    }

    /// Opens a session, and gives the router's place in `routers`.
    pub(crate) fn connect(&mut self, address: IpAddr, config: Config) -> usize {
        let (session, id) = (Session::new(config, self.now), self.shard.connect(address, self.now));
        self.routers.push(Router {
            session,
            id,
            inbox: Vec::new(),
            reading: true,
            bytes_read: 0,
            woken: false,
            input_paused: false,
        });
        self.exchange();
        self.routers.len() - 1
    }

    pub(crate) fn disconnect(&mut self, router: usize) {
        if let Some(id) = self.routers[router].id.take() {
            self.shard.disconnected(id, self.now);
        }
    }

    /// Moves bytes until none can move.
    pub(crate) fn exchange(&mut self) {
        while (0..self.routers.len()).filter(|&router| self.step(router, READ_BYTES)).count() > 0 {}
    }

    /// Moves up to `most` bytes each way, and says whether any moved.
    pub(crate) fn step(&mut self, router: usize, most: usize) -> bool {
        let Some(id) = self.routers[router].id else { return false };
        let (own, now) = (&mut self.routers[router], self.now);
        let sent = if own.input_paused { 0 } else { own.session.output().len().min(most) };
        if sent > 0 {
            self.shard.receive(id, &own.session.output()[..sent], now);
            own.session.consume_output(sent);
            own.input_paused = !self.shard.wants_input(id);
        }
        while let Some(id) = self.shard.poll_connection() {
            let named = self.routers.iter_mut().find(|router| router.id == Some(id)).expect("it is open");
            (named.woken, named.input_paused) = (true, !self.shard.wants_input(id));
        }
        let own = &mut self.routers[router];
        if !own.woken {
            return sent > 0;
        }
        let written = if own.reading { self.shard.output(id).len().min(most) } else { 0 };
        own.session.handle_input(&self.shard.output(id)[..written]);
        own.bytes_read += written;
        self.shard.wrote(id, written, now);
        own.inbox.extend(std::iter::from_fn(|| own.session.poll_event(now)));
        own.woken = !self.shard.output(id).is_empty();
        if self.shard.is_finished(id, now) {
            self.disconnect(router);
        }
        sent + written > 0
    }

    /// Computes up to `most` paths of a task, and leaves it to the caller to give it back.
    pub(crate) fn run(&mut self, task: &mut Task, mut most: usize) {
        task.run(&mut self.scratch, || {
            most -= 1;
            if most == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
    }

    /// Does all that can be done without time passing.
    pub(crate) fn settle(&mut self) {
        self.exchange();
        while let Some(mut task) = self.shard.poll_task() {
            self.run(&mut task, usize::MAX);
            self.shard.complete(task, self.now);
            self.exchange();
        }
    }

    pub(crate) fn tick(&mut self, time: Duration) {
        self.now += time;
        self.shard.tick(self.now);
        self.routers.iter_mut().for_each(|router| router.session.handle_timeout(self.now));
    }

    pub(crate) fn wait(&mut self, seconds: u64) {
        self.settle();
        for _ in 0..Duration::from_secs(seconds).as_millis() / TICK.as_millis() {
            self.tick(TICK);
            self.settle();
        }
    }

    pub(crate) fn report(&mut self, router: usize, report: &Report) {
        self.routers[router].session.send_report(report, self.now).unwrap();
    }

    /// Settles, and takes the events that `pick` wants from a router's inbox.
    pub(crate) fn take<T>(&mut self, router: usize, pick: impl Fn(&Event) -> Option<T>) -> Vec<T> {
        self.settle();
        let mut picked = Vec::new();
        self.routers[router].inbox.retain(|event| pick(event).map(|it| picked.push(it)).is_none());
        picked
    }

    pub(crate) fn updates(&mut self, router: usize) -> Vec<Update> {
        self.take(router, |event| if let Event::Update(update) = event { Some(update.clone()) } else { None })
    }
}
