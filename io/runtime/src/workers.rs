//! A pool of compute threads, by default one beside each shard. Affected LSPs cluster on few head ends, so any worker takes any shard's
//! tasks.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering, fence};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_deque::{Injector, Steal};
use crossbeam_utils::CachePadded;
use crossbeam_utils::sync::{Parker, Unparker};
use signalbox_path::Scratch;
use signalbox_shard::{Latency, Task, Telemetry};

use crate::load::{Stopwatch, WorkerLoad};
use crate::pce::Shared;

/// A task, and the index of its shard.
type Job = (usize, Task);

pub(crate) struct Workers {
    seats: Vec<CachePadded<Seat>>,
    stop: AtomicBool,
}

struct Seat {
    /// The tasks of the shards whose home it is.
    queue: Injector<Job>,
    idle: AtomicBool,
    unparker: Unparker,
    telemetry: Mutex<Telemetry>,
    busy: Stopwatch,
    tasks: AtomicU64,
    steals: AtomicU64,
}

/// One worker's own state.
pub(crate) struct Worker<'a> {
    index: usize,
    workers: &'a Workers,
    shared: &'a Shared,
    scratch: Scratch,
    times: Vec<Duration>,
}

impl Workers {
    /// Each worker's thread takes one of the parkers.
    pub(crate) fn new(count: usize) -> (Self, Vec<Parker>) {
        let parkers: Vec<_> = (0..count).map(|_| Parker::new()).collect();
        let seat = |parker: &Parker| Seat {
            queue: Injector::new(),
            idle: AtomicBool::new(false),
            unparker: parker.unparker().clone(),
            telemetry: Mutex::default(),
            busy: Stopwatch::default(),
            tasks: AtomicU64::new(0),
            steals: AtomicU64::new(0),
        };
        let seats = parkers.iter().map(seat).map(CachePadded::new).collect();
        (Self { seats, stop: AtomicBool::new(false) }, parkers)
    }

    pub(crate) fn count(&self) -> usize {
        self.seats.len()
    }

    /// The seat on the shard's own core, unless the workers have CPUs of their own.
    fn home_of(&self, shard: usize) -> usize {
        shard % self.count()
    }

    pub(crate) fn submit(&self, shard: usize, task: Task) {
        let home = self.home_of(shard);
        self.seats[home].queue.push((shard, task));
        // Pairs with the fence before parking: either that worker sees the task, or we see that it is idle.
        fence(Ordering::SeqCst);
        let is_woken = |seat: &&Seat| seat.idle.load(Ordering::Relaxed) && seat.idle.swap(false, Ordering::Relaxed);
        self.seats_from(home).find(is_woken).inspect(|seat| seat.unparker.unpark());
    }

    pub(crate) fn stop(&self) {
        self.stop.store(true, Ordering::SeqCst);
        self.seats.iter().for_each(|seat| seat.unparker.unpark());
    }

    pub(crate) fn add_to(&self, total: &mut Telemetry) {
        self.seats.iter().for_each(|seat| total.merge(&seat.telemetry()));
    }

    pub(crate) fn loads(&self) -> impl Iterator<Item = WorkerLoad> {
        self.seats.iter().map(|seat| WorkerLoad {
            busy: seat.busy.total(),
            queue_depth: seat.queue.len(),
            tasks: seat.tasks.load(Ordering::Relaxed),
            steals: seat.steals.load(Ordering::Relaxed),
            searches: seat.telemetry().searches,
        })
    }

    fn is_busy(&self) -> bool {
        self.seats.iter().any(|seat| !seat.idle.load(Ordering::Relaxed))
    }

    /// All seats, starting with the one on this core.
    fn seats_from(&self, first: usize) -> impl Iterator<Item = &Seat> {
        self.seats[first..].iter().chain(&self.seats[..first]).map(|seat| &**seat)
    }

    fn next_job(&self, worker: usize) -> Option<Job> {
        self.seats_from(worker).find_map(|seat| take(&seat.queue))
    }
}

impl Seat {
    fn telemetry(&self) -> MutexGuard<'_, Telemetry> {
        self.telemetry.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn take(queue: &Injector<Job>) -> Option<Job> {
    std::iter::repeat_with(|| queue.steal()).find(|attempt| !attempt.is_retry()).and_then(Steal::success)
}

impl<'a> Worker<'a> {
    pub(crate) fn new(index: usize, workers: &'a Workers, shared: &'a Shared) -> Self {
        Self { index, workers, shared, scratch: Scratch::default(), times: Vec::new() }
    }

    pub(crate) fn run(mut self, parker: &Parker) {
        let (workers, seat) = (self.workers, &self.workers.seats[self.index]);
        while !workers.stop.load(Ordering::SeqCst) {
            let job = workers.next_job(self.index).or_else(|| {
                seat.idle.store(true, Ordering::Relaxed);
                fence(Ordering::SeqCst);
                let last_look = workers.next_job(self.index);
                if last_look.is_none() {
                    parker.park();
                }
                seat.idle.store(false, Ordering::Relaxed);
                last_look
            });
            if let Some(job) = job {
                let started = Instant::now();
                self.work_on(job);
                seat.busy.add_since(started);
            }
        }
    }

    fn work_on(&mut self, (shard, mut task): Job) {
        let seat = &self.workers.seats[self.index];
        seat.tasks.fetch_add(1, Ordering::Relaxed);
        seat.steals.fetch_add((self.workers.home_of(shard) != self.index).into(), Ordering::Relaxed);
        self.scratch.hurried = task.is_urgent() && self.shared.workers.is_busy();
        while !task.is_done() && task.version() == self.shared.publisher.version() {
            self.run_until_interrupted(&mut task);
        }
        self.shared.mailboxes[shard].finished.push(task);
        self.shared.mailboxes[shard].waker.wake();
    }

    fn run_until_interrupted(&mut self, task: &mut Task) {
        let (version, mut started) = (task.version(), Instant::now());
        let after_each = || {
            let now = Instant::now();
            self.times.push(now - std::mem::replace(&mut started, now));
            if version == self.shared.publisher.version() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let panicked = catch_unwind(AssertUnwindSafe(|| task.run(&mut self.scratch, after_each))).is_err();

        let mut telemetry = self.workers.seats[self.index].telemetry();
        self.times.drain(..).for_each(|time| telemetry.record(Latency::Compute, time, 1));
        telemetry.add_searches(self.scratch.take_effort());
        if panicked {
            tracing::error!("a path computation panicked, and was skipped");
            telemetry.panics += 1;
            task.abandon_one();
            self.scratch = Scratch::default();
        }
    }
}
