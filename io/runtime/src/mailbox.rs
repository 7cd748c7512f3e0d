//! How other threads, and its own sockets, get a shard's attention. Nothing here takes a lock.

use std::net::{IpAddr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Wake;
use std::time::Instant;

use atomic_waker::AtomicWaker;
use crossbeam_queue::{ArrayQueue, SegQueue};
use signalbox_shard::{ConnectionId, Shard, Task};

use crate::load::{ShardLoad, Stopwatch};

/// Connections and API calls that a shard has not taken yet. A sender that finds no room waits.
const MAX_LETTERS: usize = 1024;

pub(crate) type Call = Box<dyn FnOnce(&mut Shard, Instant) + Send>;

pub(crate) enum Letter {
    Connection(TcpStream, IpAddr),
    Call(Call),
}

pub(crate) struct Mailbox {
    pub letters: ArrayQueue<Letter>,
    /// Bounded by the tasks that a shard may have out.
    pub finished: SegQueue<Task>,
    /// Bounded by the connections, each of which is in it at most once.
    pub ready: SegQueue<ConnectionId>,
    pub tick: AtomicBool,
    pub stop: AtomicBool,
    /// Set once the shard's thread takes no more letters.
    pub closed: AtomicBool,
    pub waker: AtomicWaker,
    pub busy: Stopwatch,
    pub scanning: Stopwatch,
}

/// The waker of one connection's socket.
pub(crate) struct Bell {
    id: ConnectionId,
    rung: AtomicBool,
    mailbox: Arc<Mailbox>,
}

impl Mailbox {
    pub(crate) fn new() -> Self {
        Self {
            letters: ArrayQueue::new(MAX_LETTERS),
            finished: SegQueue::new(),
            ready: SegQueue::new(),
            tick: AtomicBool::new(false),
            stop: AtomicBool::new(false),
            closed: AtomicBool::new(false),
            waker: AtomicWaker::new(),
            busy: Stopwatch::default(),
            scanning: Stopwatch::default(),
        }
    }

    pub(crate) fn load(&self) -> ShardLoad {
        let queue_depth = self.letters.len() + self.finished.len() + self.ready.len();
        ShardLoad { busy: self.busy.total(), scanning: self.scanning.total(), queue_depth }
    }

    /// Drops the letter if the shard has stopped.
    pub(crate) async fn post(&self, mut letter: Letter) {
        while let Err(refused) = self.letters.push(letter) {
            if self.closed.load(Ordering::SeqCst) {
                return;
            }
            letter = refused;
            tokio::time::sleep(std::time::Duration::from_millis(1)).await;
        }
        self.waker.wake();
        if self.closed.load(Ordering::SeqCst) {
            self.close();
        }
    }

    /// Drops what was never taken, so that no caller waits for ever.
    pub(crate) fn close(&self) {
        self.closed.store(true, Ordering::SeqCst);
        while self.letters.pop().is_some() {}
        while self.finished.pop().is_some() {}
    }

    pub(crate) fn raise(&self, flag: &AtomicBool) {
        flag.store(true, Ordering::Release);
        self.waker.wake();
    }
}

impl Wake for Mailbox {
    fn wake(self: Arc<Self>) {
        self.waker.wake();
    }
}

impl Bell {
    pub(crate) fn new(id: ConnectionId, mailbox: Arc<Mailbox>) -> Arc<Self> {
        Arc::new(Self { id, rung: AtomicBool::new(false), mailbox })
    }

    /// Call it before polling the socket, so that no later wake-up is lost.
    pub(crate) fn silence(&self) {
        self.rung.store(false, Ordering::SeqCst);
    }
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if !self.rung.swap(true, Ordering::SeqCst) {
            self.mailbox.ready.push(self.id);
            self.mailbox.waker.wake();
        }
    }
}
