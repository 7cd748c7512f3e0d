//! The audit log. A thread of its own writes it, so that a slow or full disk holds up no change.

mod entry;
mod file;

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use axum::http::StatusCode;
use tokio::sync::{mpsc, oneshot};

use self::entry::Entry;
pub(crate) use self::entry::{Attempt, Content};
pub use self::file::AuditFile;
use crate::guard::Role;

const MAX_QUEUED: usize = 1024;
/// How long an answer waits for its entry to be written. The change itself never waits.
const PATIENCE: Duration = Duration::from_millis(250);
const MAX_DENIALS_A_MINUTE: u32 = 120;
/// At this rate, those without a token need weeks to push the real changes out of the files.
const MAX_STRANGERS_A_MINUTE: u32 = 10;

pub(crate) struct Audit {
    queue: mpsc::Sender<Job>,
    ledger: Arc<Ledger>,
    /// When the current minute began, and its denials of those with a token and without.
    denials: Mutex<(Instant, [u32; 2])>,
    /// Declared after `queue`, whose end it waits for.
    _writer: Writer,
}

#[derive(Default)]
struct Ledger {
    next_file: Mutex<Option<AuditFile>>,
    lost: AtomicU64,
    /// Entries lost or left out since the last line.
    missed: AtomicU64,
}

struct Job {
    time: SystemTime,
    entry: Entry,
    _done: oneshot::Sender<()>,
}

struct Writer(Option<thread::JoinHandle<()>>);

/// A change under way. If it is dropped, as by a panic or the server's end, it is written without a status.
pub(crate) struct Record<'a> {
    audit: &'a Audit,
    attempt: Option<Attempt>,
}

impl Audit {
    /// Without a file, entries go nowhere.
    pub(crate) fn start(file: Option<AuditFile>) -> io::Result<Self> {
        let ((queue, jobs), ledger) = (mpsc::channel(MAX_QUEUED), Arc::new(Ledger::default()));
        let writers_ledger = ledger.clone();
        let writer = thread::Builder::new().name("audit".into()).spawn(move || writers_ledger.write(jobs, file))?;
        Ok(Self { queue, ledger, denials: Mutex::new((Instant::now(), [0; 2])), _writer: Writer(Some(writer)) })
    }

    pub(crate) fn switch_to(&self, file: AuditFile) {
        *self.ledger.next_file.lock().unwrap_or_else(PoisonError::into_inner) = Some(file);
    }

    pub(crate) fn lost(&self) -> u64 {
        self.ledger.lost.load(Relaxed)
    }

    /// Whether one more denied attempt may be written. If not, the next line counts it.
    pub(crate) fn takes_denial(&self, role: Role) -> bool {
        let (since, counts) = &mut *self.denials.lock().unwrap_or_else(PoisonError::into_inner);
        if since.elapsed() >= Duration::from_secs(60) {
            (*since, *counts) = (Instant::now(), [0; 2]);
        }
        let (count, most) = match role {
            Role::None => (&mut counts[1], MAX_STRANGERS_A_MINUTE),
            _ => (&mut counts[0], MAX_DENIALS_A_MINUTE),
        };
        let has_room = *count < most;
        *count += u32::from(has_room);
        self.ledger.missed.fetch_add((!has_room).into(), Relaxed);
        has_room
    }

    pub(crate) fn begin(&self, attempt: Attempt) -> Record<'_> {
        Record { audit: self, attempt: Some(attempt) }
    }

    pub(crate) async fn reload(&self, applied: bool, outcome: &str) {
        _ = tokio::time::timeout(PATIENCE, self.submit(Entry::Reload { applied, outcome: outcome.into() })).await;
    }

    /// What it returns resolves once the entry is written or lost.
    fn submit(&self, entry: Entry) -> oneshot::Receiver<()> {
        let (_done, done) = oneshot::channel();
        if let Err(refused) = self.queue.try_send(Job { time: SystemTime::now(), entry, _done }) {
            self.ledger.lose(&refused.into_inner(), "the disk is too slow");
        }
        done
    }
}

impl Ledger {
    fn write(&self, mut jobs: mpsc::Receiver<Job>, mut file: Option<AuditFile>) {
        while let Some(job) = jobs.blocking_recv() {
            let next_file = self.next_file.lock().unwrap_or_else(PoisonError::into_inner).take();
            file = next_file.or(file);
            let (Some(file), missed) = (&mut file, self.missed.load(Relaxed)) else { continue };
            match file.append(&job.entry.line(job.time, missed)) {
                Ok(()) => _ = self.missed.fetch_sub(missed, Relaxed),
                Err(error) => self.lose(&job, &error.to_string()),
            }
        }
    }

    fn lose(&self, job: &Job, cause: &str) {
        self.lost.fetch_add(1, Relaxed);
        self.missed.fetch_add(1, Relaxed);
        tracing::error!("the audit log lacks an entry ({cause}): {}", job.entry.line(job.time, 0).trim_end());
    }
}

impl Record<'_> {
    pub(crate) fn set_content(&mut self, content: Content) {
        if let Some(attempt) = &mut self.attempt {
            attempt.content = Some(content);
        }
    }

    pub(crate) async fn end(mut self, status: StatusCode) {
        if let Some(done) = self.submit(Some(status)) {
            _ = tokio::time::timeout(PATIENCE, done).await;
        }
    }

    fn submit(&mut self, status: Option<StatusCode>) -> Option<oneshot::Receiver<()>> {
        let mut attempt = self.attempt.take()?;
        attempt.status = status.map(u16::from);
        Some(self.audit.submit(Entry::Request(attempt)))
    }
}

impl Drop for Record<'_> {
    fn drop(&mut self) {
        self.submit(None);
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        _ = self.0.take().map(thread::JoinHandle::join);
    }
}
