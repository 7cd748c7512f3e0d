//! The clock and the executor, as the tasks of the service thread use them. Tasks that use no other can be run by a
//! [`Threadless`](crate::Threadless) PCE as they are.

use std::future::poll_fn;
use std::task::Poll;
use std::time::{Duration, Instant};

use futures_lite::future::yield_now;

use crate::{Pce, Stopped};

impl Pce {
    pub fn now(&self) -> Instant {
        self.0.virtual_time.as_ref().map_or_else(Instant::now, |time| **time.load())
    }

    pub async fn sleep(&self, time: Duration) {
        if self.0.virtual_time.is_none() {
            return tokio::time::sleep(time).await;
        }
        let end = self.now() + time;
        poll_fn(|_| if self.now() < end { Poll::Pending } else { Poll::Ready(()) }).await;
    }

    /// Runs `work` where it may block.
    pub async fn unblock<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T, Stopped> {
        if self.0.virtual_time.is_none() {
            return tokio::task::spawn_blocking(work).await.map_err(|_| Stopped);
        }
        // As with a thread, anything can happen before the work is done, and before its caller hears of it.
        yield_now().await;
        let outcome = work();
        yield_now().await;
        Ok(outcome)
    }

    /// Runs `work` to its end even if the caller goes away.
    pub async fn unbroken<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Result<T, Stopped> {
        match self.0.virtual_time {
            None => tokio::spawn(work).await.map_err(|_| Stopped),
            Some(_) => Ok(work.await),
        }
    }
}
