//! Keeps a glommio executor from sleeping through its work, and gives its shard the tick.
//!
//! If glommio's preemption timer fires after it has polled its rings and before it has run a task, as it does when the
//! thread loses its CPU there, the executor concludes that it is idle and sleeps with tasks ready. No timer of its own
//! can be relied on to wake it, since the task that would set the next one may be among them. So a plain thread does.

use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use crate::driver::TICK;
use crate::mailbox::Mailbox;

/// How long a woken task may wait before the executor is prodded.
const GRACE: Duration = Duration::from_millis(1);

#[derive(Clone)]
pub(super) struct Watchdog {
    /// The watched task has been woken, and not polled since.
    is_due: Arc<AtomicBool>,
    thread: Thread,
}

struct Alarm {
    watchdog: Watchdog,
    task: Waker,
}

impl Watchdog {
    /// Its thread wakes the calling task to prod the executor, and ends once the mailbox is closed.
    pub(super) async fn start(mailbox: Arc<Mailbox>) -> io::Result<Self> {
        let prod = current_waker().await;
        let is_due = Arc::new(AtomicBool::new(true));
        let watched = is_due.clone();
        let thread = thread::Builder::new().name("watchdog".into()).spawn(move || patrol(&watched, &mailbox, &prod))?;
        Ok(Self { is_due, thread: thread.thread().clone() })
    }

    pub(super) async fn watch(self, task: impl Future<Output = ()>) {
        let alarm = Waker::from(Arc::new(Alarm { watchdog: self.clone(), task: current_waker().await }));
        let mut task = pin!(task);
        poll_fn(|_| {
            self.is_due.store(false, Ordering::SeqCst);
            task.as_mut().poll(&mut Context::from_waker(&alarm))
        })
        .await;
        // Whoever waits for this task must get to run too.
        self.alert();
    }

    fn alert(&self) {
        self.is_due.store(true, Ordering::SeqCst);
        self.thread.unpark();
    }
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.watchdog.alert();
        self.task.wake_by_ref();
    }
}

fn patrol(is_due: &AtomicBool, mailbox: &Mailbox, prod: &Waker) {
    let mut next_tick = Instant::now() + TICK;
    while !mailbox.closed.load(Ordering::SeqCst) {
        // Alerts during this sleep cost no system call, so a busy shard pays for one in each period at most.
        thread::sleep(GRACE);
        if is_due.load(Ordering::SeqCst) {
            prod.wake_by_ref();
        } else {
            thread::park_timeout(next_tick.saturating_duration_since(Instant::now()));
        }
        if Instant::now() >= next_tick {
            next_tick = Instant::now() + TICK;
            mailbox.raise(&mailbox.tick);
        }
    }
}

async fn current_waker() -> Waker {
    poll_fn(|cx| Poll::Ready(cx.waker().clone())).await
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{self, Sender};

    use super::*;

    struct Prod(Sender<()>);

    impl Wake for Prod {
        fn wake(self: Arc<Self>) {
            _ = self.0.send(());
        }
    }

    #[test]
    fn an_executor_that_ignores_a_woken_task_is_prodded() {
        let (mailbox, (sender, prods)) = (Arc::new(Mailbox::new()), mpsc::channel());
        let executor = Waker::from(Arc::new(Prod(sender)));
        let Poll::Ready(watchdog) = pin!(Watchdog::start(mailbox.clone())).poll(&mut Context::from_waker(&executor))
        else {
            panic!("starting does not wait");
        };
        let shard = poll_fn(|cx| {
            mailbox.waker.register(cx.waker());
            Poll::Pending
        });
        let mut task = pin!(watchdog.unwrap().watch(shard));
        assert!(task.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());

        // The tick wakes the task, nothing polls it, and so the prods go on.
        while !mailbox.tick.load(Ordering::SeqCst) {
            prods.recv_timeout(Duration::from_secs(60)).expect("a prod");
        }
        prods.try_iter().for_each(drop);
        prods.recv_timeout(Duration::from_secs(60)).expect("another prod");
        mailbox.close();
    }
}
