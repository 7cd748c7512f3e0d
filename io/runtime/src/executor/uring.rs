//! A shard on glommio. This is the only file that names it.

use std::io;
use std::os::fd::{FromRawFd, IntoRawFd};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_lite::{AsyncRead, AsyncWrite};
use glommio::net::TcpStream;
use glommio::{Latency, LocalExecutor, LocalExecutorBuilder, Shares};

use super::watchdog::Watchdog;
use super::{SendRing, Started};
use crate::driver::{Driver, Stream};
use crate::host;
use crate::pce::Shared;

/// A busy shard lets the executor look at the sockets this often.
const TIME_SLICE: Duration = Duration::from_micros(500);
/// glommio refuses to start with less.
const MIN_MEMLOCK_BYTES: u64 = 512 << 10;
/// Deep rings halve the CPU that many idle sessions take, and shallow ones fit a low memlock limit.
const RING_DEPTHS: [usize; 3] = [4096, 1024, 128];
/// An executor has three rings.
const LOCKED_BYTES_PER_DEPTH: u64 = 3 * 128;

/// Says why io_uring cannot be used. glommio panics where it is blocked, so this goes first.
pub fn probe_uring() -> Result<(), String> {
    let limit = host::memlock_limit_bytes();
    if limit < MIN_MEMLOCK_BYTES {
        return Err(format!("the memlock limit is {} KiB, and it needs {}", limit >> 10, MIN_MEMLOCK_BYTES >> 10));
    }
    io_uring::IoUring::new(2).map(drop).map_err(|error| format!("the kernel refuses it: {error}"))
}

/// The memlock limit at which every shard gets the deepest rings.
pub fn ample_memlock_bytes(shards: usize) -> u64 {
    2 * shards as u64 * RING_DEPTHS[0] as u64 * LOCKED_BYTES_PER_DEPTH
}

pub(super) fn run(index: usize, shared: Arc<Shared>, started: Started) {
    let executor = match executor(index, shared.mailboxes.len()) {
        Ok(executor) => executor,
        Err(why) => return drop(started.send(Err(why))),
    };
    executor.run(async move {
        let watchdog = match Watchdog::start(shared.mailboxes[index].clone()).await {
            Ok(watchdog) => watchdog,
            Err(error) => return drop(started.send(Err(format!("its watchdog could not be started: {error}")))),
        };
        let driver = Driver::<TcpStream>::new(index, shared, SendRing::new());
        _ = started.send(Ok(()));
        drop(started);
        let queue = glommio::executor().create_task_queue(Shares::default(), Latency::Matters(TIME_SLICE), "shard");
        glommio::spawn_local_into(watchdog.watch(driver.run()), queue).expect("the queue was just made").await;
    });
}

fn executor(index: usize, shards: usize) -> Result<LocalExecutor, String> {
    // The limit counts all of the user's processes, so half is left to the others, and a refusal is tried again lower.
    let limit = host::memlock_limit_bytes();
    let affordable = limit / 2 / shards as u64 / LOCKED_BYTES_PER_DEPTH;
    let make = |depth| {
        let builder = LocalExecutorBuilder::default().io_memory(0).ring_depth(depth);
        // Only the shard's own queue is preempted, so the executor cannot fall asleep before the watchdog runs.
        let builder = builder.preempt_timer(Duration::from_secs(3600));
        // glommio registers a small buffer with each ring if it can, and the kernel charges a whole huge page for each.
        // We never use them, so they must not take what the rings still to be made need. Shards start one at a time.
        let reserved = ((shards - index) * depth) as u64 * LOCKED_BYTES_PER_DEPTH;
        host::with_memlock_limit(limit.saturating_sub(reserved).max(MIN_MEMLOCK_BYTES), || builder.make())
    };
    let [deep @ .., shallowest] = RING_DEPTHS;
    let deep = deep.into_iter().filter(|&depth| depth as u64 <= affordable).find_map(|depth| make(depth).ok());
    deep.map_or_else(|| make(shallowest), Ok).map_err(|error| format!("its rings could not be made: {error}"))
}

impl Stream for TcpStream {
    #[expect(unsafe_code, reason = "glommio takes a socket only as a raw descriptor")]
    fn adopt(socket: std::net::TcpStream) -> io::Result<Self> {
        // SAFETY: the descriptor is an open TCP socket, and `into_raw_fd` gives up its ownership.
        Ok(unsafe { Self::from_raw_fd(socket.into_raw_fd()) })
    }

    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        AsyncRead::poll_read(Pin::new(self), cx, buffer)
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        AsyncWrite::poll_write(Pin::new(self), cx, bytes)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        AsyncWrite::poll_close(Pin::new(self), cx)
    }
}
