//! A shard on a single-threaded tokio runtime, for hosts that forbid io_uring.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::{SendRing, Started};
use crate::driver::{Driver, Stream, TICK};
use crate::pce::Shared;

pub(super) fn run(index: usize, shared: Arc<Shared>, started: Started) {
    // The driver has its own budgets, so the sockets are looked at after each of its turns.
    let runtime = match tokio::runtime::Builder::new_current_thread().enable_all().event_interval(1).build() {
        Ok(runtime) => runtime,
        Err(error) => return drop(started.send(Err(error.to_string()))),
    };
    let mailbox = shared.mailboxes[index].clone();
    runtime.spawn(async move {
        loop {
            tokio::time::sleep(TICK).await;
            mailbox.raise(&mailbox.tick);
        }
    });
    let driver = Driver::<TcpStream>::new(index, shared, SendRing::NONE);
    _ = started.send(Ok(()));
    drop(started);
    runtime.block_on(tokio::task::unconstrained(driver.run()));
}

impl Stream for TcpStream {
    fn adopt(socket: std::net::TcpStream) -> io::Result<Self> {
        Self::from_std(socket)
    }

    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let mut buffer = ReadBuf::new(buffer);
        AsyncRead::poll_read(Pin::new(self), cx, &mut buffer).map_ok(|()| buffer.filled().len())
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        AsyncWrite::poll_write(Pin::new(self), cx, bytes)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        AsyncWrite::poll_shutdown(Pin::new(self), cx)
    }
}
