//! Runs one shard: a single future that moves bytes, tasks and snapshots in and out of it.
//!
//! Each socket has a waker of its own that queues its connection, so one task serves thousands of sessions in the order
//! and with the budgets chosen here, and nothing depends on which executor polls it.

mod secure;

use std::collections::VecDeque;
use std::io;
use std::net::IpAddr;
use std::os::fd::AsRawFd;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use signalbox_shard::{ConnectionId, Shard};

use crate::executor::SendRing;
use crate::mailbox::{Bell, Letter, Mailbox};
use crate::pce::Shared;
use crate::tls::Channel;

pub(crate) const TICK: Duration = Duration::from_millis(100);
/// A connection gets one read of this size each turn, so a flood from one peer delays the others by little.
const READ_BYTES: usize = 32 << 10;
/// How much of each kind of work is done before the executor gets to look at the sockets again.
const READS_PER_TURN: usize = 32;
const LETTERS_PER_TURN: usize = 32;
/// One peer can make each read dear, and keep results coming, as each reply makes room for another request. Neither may
/// hold up the timers and the other sockets for much longer than this.
const LONGEST_STRETCH: Duration = Duration::from_millis(20);
/// Fewer sockets than this are written one by one.
const MIN_SENDS_TOGETHER: usize = 4;

/// A non-blocking socket on one of the executors.
pub(crate) trait Stream: AsRawFd + Sized {
    fn adopt(socket: std::net::TcpStream) -> io::Result<Self>;
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>>;
    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>>;
    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>>;
}

pub(crate) struct Driver<S> {
    index: usize,
    shared: Arc<Shared>,
    mailbox: Arc<Mailbox>,
    shard: Shard,
    sockets: Vec<Option<Socket<S>>>,
    /// Sockets that are ready for a step of their TLS handshake. Their bells stay rung, so each is here once.
    handshakes: VecDeque<ConnectionId>,
    buffer: Box<[u8]>,
    ring: SendRing,
    reported_version: u64,
    stopping: bool,
}

struct Socket<S> {
    id: ConnectionId,
    address: IpAddr,
    stream: S,
    /// Set from the start of a handshake. The shard's output never reaches the stream but through it.
    tls: Option<Box<Channel>>,
    bell: Arc<Bell>,
    waker: Waker,
    /// The shard wanted no more input, so nothing will wake us when some arrives.
    paused: bool,
}

impl<S: Stream> Driver<S> {
    pub(crate) fn new(index: usize, shared: Arc<Shared>, ring: SendRing) -> Self {
        let (network, mailbox) = (shared.publisher.network(), shared.mailboxes[index].clone());
        let sharing = (shared.commons.clone(), Waker::from(mailbox.clone()));
        Self {
            index,
            mailbox,
            reported_version: network.version(),
            shard: Shard::new(shared.settings.load_full(), network, sharing, shared.workers.count(), Instant::now()),
            shared,
            sockets: Vec::new(),
            handshakes: VecDeque::new(),
            buffer: vec![0; READ_BYTES].into(),
            ring,
            stopping: false,
        }
    }

    /// Ends once it has been told to stop and has closed every session.
    pub(crate) async fn run(mut self) {
        std::future::poll_fn(|cx| {
            self.mailbox.waker.register(cx.waker());
            let started = Instant::now();
            self.turn(started);
            self.mailbox.busy.add_since(started);
            if self.stopping && !self.shard.has_connections() {
                return Poll::Ready(());
            }
            let is_idle = self.mailbox.letters.is_empty() && self.mailbox.ready.is_empty();
            if self.shard.wants_to_scan() || !is_idle || !self.handshakes.is_empty() {
                cx.waker().wake_by_ref();
            }
            Poll::Pending
        })
        .await;
    }

    fn turn(&mut self, started: Instant) {
        self.take_results();
        for _ in 0..LETTERS_PER_TURN {
            let Some(letter) = self.mailbox.letters.pop() else { break };
            self.open(letter);
            if started.elapsed() >= LONGEST_STRETCH {
                break;
            }
        }
        if self.mailbox.tick.swap(false, Ordering::Acquire) {
            self.shard.tick(Instant::now());
            self.shared.publisher.events.count(self.shard.take_effects());
        }
        if self.mailbox.stop.load(Ordering::Acquire) && !std::mem::replace(&mut self.stopping, true) {
            self.shard.close_all(Instant::now());
        }
        if self.shard.wants_to_scan() {
            let started = Instant::now();
            self.shard.scan();
            self.mailbox.scanning.add_since(started);
        }
        self.flush();
        let reading_since = Instant::now();
        for _ in 0..READS_PER_TURN {
            let Some(id) = self.mailbox.ready.pop() else { break };
            self.serve(id);
            self.take_results();
            if reading_since.elapsed() >= LONGEST_STRETCH {
                break;
            }
        }
        if !self.handshakes.is_empty() {
            self.shake_hands(started.elapsed());
            self.take_results();
        }
    }

    /// Takes the newest snapshot before any result, so that nothing computed on an older one is sent.
    fn take_results(&mut self) {
        let mut first_at = None;
        loop {
            self.catch_up();
            let Some(task) = self.mailbox.finished.pop() else { break };
            let now = Instant::now();
            self.shard.complete(task, now);
            self.flush();
            if now - *first_at.get_or_insert(now) >= LONGEST_STRETCH {
                self.mailbox.waker.wake();
                break;
            }
        }
        self.flush();
    }

    fn catch_up(&mut self) {
        let publisher = &self.shared.publisher;
        if publisher.version() > self.shard.version() {
            let event_at = publisher.convergence.first_arrival_after(self.shard.version());
            let started = Instant::now();
            self.shard.adopt(publisher.network(), event_at.unwrap_or(started));
            self.mailbox.scanning.add_since(started);
        }
    }

    fn open(&mut self, letter: Letter) {
        match letter {
            Letter::Call(call) => {
                self.take_results();
                call(&mut self.shard, Instant::now());
            }
            Letter::Connection(..) if self.stopping => {}
            Letter::Connection(socket, address) => {
                let Ok(stream) = S::adopt(socket) else { return };
                let Some(id) = self.shard.connect(address, Instant::now()) else { return };
                let bell = Bell::new(id, self.mailbox.clone());
                let waker = Waker::from(bell.clone());
                waker.wake_by_ref();
                self.sockets.resize_with(self.sockets.len().max(id.index() + 1), || None);
                self.sockets[id.index()] = Some(Socket { id, address, stream, tls: None, bell, waker, paused: false });
            }
        }
    }

    /// Gives the workers their tasks and the routers their bytes.
    fn flush(&mut self) {
        loop {
            while let Some(task) = self.shard.poll_task() {
                if task.is_urgent() { &self.shared.responders } else { &self.shared.workers }.submit(self.index, task);
            }
            let Some(first) = self.shard.poll_connection() else { break };
            let (mut ids, mut count) = ([first; SendRing::CAPACITY], 1);
            while count < ids.len()
                && let Some(id) = self.shard.poll_connection()
            {
                (ids[count], count) = (id, count + 1);
            }
            self.write_all(&ids[..count]);
        }
        let converged = self.shard.converged_version();
        if converged > std::mem::replace(&mut self.reported_version, converged) {
            let (publisher, now) = (&self.shared.publisher, Instant::now());
            publisher.events.count(self.shard.take_effects());
            publisher.events.converged(publisher.convergence.reached(self.index, converged, now), now);
        }
    }

    fn write_all(&mut self, ids: &[ConnectionId]) {
        if ids.len() < MIN_SENDS_TOGETHER {
            return ids.iter().for_each(|&id| self.contain(id, Self::write));
        }
        for &id in ids {
            if self.sockets[id.index()].as_ref().is_some_and(|socket| socket.tls.is_some()) {
                self.contain(id, |driver, socket| socket.seal(&mut driver.shard));
            }
        }
        let sent = self.ring.send(ids.iter().map(|&id| {
            let socket = self.sockets[id.index()].as_ref().filter(|socket| socket.id == id)?;
            let output = secure::unsent(socket.tls.as_deref(), id, &self.shard);
            (!output.is_empty()).then(|| (socket.stream.as_raw_fd(), output))
        }));
        let now = Instant::now();
        for (&id, count) in ids.iter().zip(sent) {
            self.contain(id, |driver, socket| {
                socket.sent(count, &mut driver.shard, now);
                driver.write(socket)
            });
        }
    }

    fn serve(&mut self, id: ConnectionId) {
        if self.shard.is_handshaking(id) {
            return self.handshakes.push_back(id);
        }
        self.contain(id, |driver, socket| {
            socket.bell.silence();
            driver.read(socket)?;
            driver.write(socket)
        });
    }

    /// Runs one step on a connection. If the step ends in an error or a panic, only that connection ends with it.
    fn contain(&mut self, id: ConnectionId, step: impl FnOnce(&mut Self, &mut Socket<S>) -> io::Result<()>) {
        let Some(mut socket) = self.sockets[id.index()].take_if(|socket| socket.id == id) else { return };
        match catch_unwind(AssertUnwindSafe(|| step(self, &mut socket))) {
            Ok(Ok(())) if !self.shard.is_finished(id, Instant::now()) => {
                return self.sockets[id.index()] = Some(socket);
            }
            Ok(_) => {}
            Err(_) => self.shard.note_panic(),
        }
        self.shard.disconnected(id, Instant::now());
        let mut cx = Context::from_waker(&socket.waker);
        if let Some(channel) = &mut socket.tls {
            _ = catch_unwind(AssertUnwindSafe(|| channel.close()));
            _ = socket.stream.poll_write(&mut cx, channel.unsent());
        }
        // Closing over unread input would reset the connection, which can destroy our last message.
        _ = socket.stream.poll_close(&mut cx);
        _ = socket.stream.poll_read(&mut cx, &mut self.buffer);
    }

    fn read(&mut self, socket: &mut Socket<S>) -> io::Result<()> {
        socket.paused = !self.shard.wants_input(socket.id);
        if socket.paused {
            return Ok(());
        }
        match socket.stream.poll_read(&mut Context::from_waker(&socket.waker), &mut self.buffer)? {
            Poll::Ready(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Poll::Ready(count) => {
                socket.deliver(&self.buffer[..count], &mut self.shard)?;
                // There may be more. It goes to the back of the queue.
                socket.waker.wake_by_ref();
            }
            Poll::Pending => {}
        }
        Ok(())
    }

    fn write(&mut self, socket: &mut Socket<S>) -> io::Result<()> {
        socket.seal(&mut self.shard)?;
        let output = secure::unsent(socket.tls.as_deref(), socket.id, &self.shard);
        if !output.is_empty()
            && let Poll::Ready(count) = socket.stream.poll_write(&mut Context::from_waker(&socket.waker), output)?
        {
            let is_partial = count < output.len();
            socket.sent(count, &mut self.shard, Instant::now());
            if is_partial || socket.tls.is_some() && !self.shard.output(socket.id).is_empty() {
                socket.waker.wake_by_ref();
            }
        }
        if socket.paused && self.shard.wants_input(socket.id) {
            socket.waker.wake_by_ref();
        }
        Ok(())
    }
}
