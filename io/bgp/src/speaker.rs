//! The thread that serves all peers. It reads until no socket has more, and then makes one edit of it all.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use mio::net::TcpListener;
use mio::{Events, Interest, Poll, Token, Waker};
use signalbox_topology::{Edit, Topology};
use socket2::{Domain, Socket, Type};

use crate::config::Config;
use crate::feed::Feed;
use crate::peer::Peer;
use crate::status::{Monitor, Status};

/// Updates that never pause must not hold back snapshots and keepalives for longer than this.
const MAX_BATCH: Duration = Duration::from_millis(250);
const BACKLOG: i32 = 128;
const ACCEPTS_PER_ROUND: usize = 64;
/// How soon to try again when the process is out of descriptors.
const ACCEPT_RETRY: Duration = Duration::from_secs(1);

/// Makes an edit, and tells whether there is anything to publish.
pub type Editor<'a> = &'a mut dyn FnMut(&mut Topology, &mut Edit) -> bool;

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("{0}")]
    Config(String),
    #[error("cannot listen for BGP on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    #[error("{0}")]
    Key(#[from] signalbox_md5::Error),
    #[error("cannot start BGP: {0}")]
    Thread(#[from] io::Error),
}

/// Dropping it closes every session and waits for the thread.
pub struct Speaker {
    monitor: Monitor,
    stop: Arc<AtomicBool>,
    waker: Waker,
    thread: Option<JoinHandle<()>>,
}

struct Worker {
    poll: Poll,
    listener: Option<TcpListener>,
    accept_at: Option<Instant>,
    peers: Vec<Peer>,
    feed: Feed,
    monitor: Monitor,
    connections_refused: u64,
    last_refused: Option<IpAddr>,
}

impl Speaker {
    /// `sink` gets the time at which the news arrived, and must run the editor on the topology. It may block, and is
    /// dropped when the thread ends.
    pub fn start(config: &Config, sink: impl FnMut(Instant, Editor<'_>) + Send + 'static) -> Result<Self, StartError> {
        config.check().map_err(StartError::Config)?;
        let poll = Poll::new()?;
        let peers = (0..config.peers.len()).map(|number| Peer::new(number, config, Instant::now()));
        let peers = peers.collect::<Result<Vec<_>, _>>()?;
        let bind = |address| listen(address, &peers).map_err(|error| StartError::Listen(address, error));
        let mut listener = config.listen.map(bind).transpose()?;
        if let Some(listener) = &mut listener {
            poll.registry().register(listener, Token(0), Interest::READABLE)?;
        }
        let (waker, monitor, stop) = (Waker::new(poll.registry(), Token(0))?, Monitor::default(), Arc::default());
        let worker = Worker {
            poll,
            listener,
            accept_at: None,
            peers,
            feed: Feed::new(config.peers.len(), config.feed, config.damping),
            monitor: monitor.clone(),
            connections_refused: 0,
            last_refused: None,
        };
        worker.report();
        let stopped = Arc::clone(&stop);
        let thread = thread::Builder::new().name("bgp".into()).spawn(move || worker.run(&stopped, sink))?;
        Ok(Self { monitor, stop, waker, thread: Some(thread) })
    }

    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }
}

/// The keys go on first, so that no connection without its signature can get into the queue.
fn listen(address: SocketAddr, peers: &[Peer]) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM.nonblocking(), None)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    for peer in peers.iter().filter(|peer| peer.key.is_some()) {
        signalbox_md5::set_key(&socket, peer.config.prefix(), peer.key.as_ref()).map_err(io::Error::other)?;
    }
    socket.listen(BACKLOG)?;
    Ok(TcpListener::from_std(socket.into()))
}

impl Drop for Speaker {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Release);
        if self.waker.wake().is_ok() {
            _ = self.thread.take().map(JoinHandle::join);
        }
    }
}

impl Worker {
    fn run(mut self, stop: &AtomicBool, mut sink: impl FnMut(Instant, Editor<'_>)) {
        let mut events = Events::with_capacity(256);
        while !stop.load(Ordering::Acquire) {
            let arrival = Instant::now();
            let is_drained = self.read_all(arrival);
            let now = Instant::now();
            self.peers.iter_mut().for_each(|peer| peer.tick(&mut self.feed, self.poll.registry(), now));
            if self.feed.poll(now) {
                sink(arrival, &mut |topology, edit| self.feed.apply(topology, edit, now, SystemTime::now()));
            }
            self.report();

            let deadlines = self.peers.iter().filter_map(Peer::deadline).chain(self.feed.deadline());
            let wake_at = if is_drained { deadlines.chain(self.accept_at).min() } else { Some(now) };
            match self.poll.poll(&mut events, wake_at.map(|at| at.saturating_duration_since(Instant::now()))) {
                Err(error) if error.kind() != ErrorKind::Interrupted => {
                    tracing::error!("cannot wait for BGP peers: {error}");
                    break;
                }
                _ => {}
            }
        }
        self.peers.into_iter().for_each(Peer::shut_down);
    }

    /// Tells whether it got to the end of every socket.
    fn read_all(&mut self, start: Instant) -> bool {
        loop {
            let now = Instant::now();
            let more = self.peers.iter_mut().fold(false, |more, peer| peer.read(&mut self.feed, now) | more);
            // Only now, so that a peer that has just closed its session and dialled again finds its place free.
            if !more || now - start >= MAX_BATCH {
                return self.accept(now) && !more;
            }
        }
    }

    /// Tells whether it got to the end of the queue.
    fn accept(&mut self, now: Instant) -> bool {
        let Some(listener) = &self.listener else { return true };
        self.accept_at = None;
        for _ in 0..ACCEPTS_PER_ROUND {
            let (socket, address) = match listener.accept() {
                Ok((socket, from)) => (socket, from.ip().to_canonical()),
                Err(error) => {
                    self.accept_at = (error.kind() != ErrorKind::WouldBlock).then(|| now + ACCEPT_RETRY);
                    return true;
                }
            };
            let peer = self.peers.iter_mut().find(|peer| peer.config.address.to_canonical() == address);
            let why = if peer.is_some() { "it has a session already" } else { "it is not in `bgp.peers`" };
            if !peer.is_some_and(|peer| peer.accept(socket, self.poll.registry(), now)) {
                self.connections_refused += 1;
                let is_new = self.last_refused.replace(address) != Some(address);
                if is_new && (self.connections_refused < 100 || self.connections_refused.is_power_of_two()) {
                    tracing::warn!("refused a BGP connection from {address}: {why}");
                }
            }
        }
        false
    }

    fn report(&self) {
        let mut status = Status {
            listen: self.listener.as_ref().and_then(|listener| listener.local_addr().ok()),
            peers: self.peers.iter().map(|peer| peer.status(&self.feed)).collect(),
            connections_refused: self.connections_refused,
            ..Status::default()
        };
        self.feed.report(&mut status);
        self.monitor.set(status);
    }
}
