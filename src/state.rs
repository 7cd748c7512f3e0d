//! Keeps the last topology in the state folder, from a thread that no event waits for.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use anyhow::Context;
use signalbox_runtime::Pce;
use signalbox_store::{Found, Store};
use signalbox_topology::{Freshness, Topology};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// A save leaves the cores to an event's updates, but for no longer than this.
const MAX_DELAY: Duration = Duration::from_secs(5);
const RETRY_INTERVAL: Duration = Duration::from_secs(10);
/// After a save, the next waits this many times as long as it took.
const REST_FACTOR: u32 = 20;

/// Dropping it saves once more.
pub(crate) struct Keeper {
    stop: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

pub(crate) fn folder(folder: Option<&Path>) -> anyhow::Result<PathBuf> {
    let absolute = |variable| std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let usual = || absolute("XDG_STATE_HOME").or_else(|| Some(absolute("HOME")?.join(".local/state")));
    let folder = folder.map(PathBuf::from).or_else(|| Some(usual()?.join("signalbox")));
    folder.context("there is no home folder to keep state in; name one with --state-dir")
}

pub(crate) fn open(named: Option<&Path>) -> anyhow::Result<Store> {
    Store::open(&folder(named)?).context("the state folder cannot be used; --state-dir names another")
}

pub(crate) fn restore(store: &Store) -> anyhow::Result<Option<(Topology, Freshness)>> {
    Ok(match store.load_topology()? {
        Found::Nothing => None,
        Found::Topology(stored) => {
            let age_s = stored.as_of.elapsed().unwrap_or_default().as_secs();
            tracing::info!(age_s, "starting with the stored topology, which counts as stale");
            Some((stored.topology, Freshness::Restored(stored.as_of)))
        }
        Found::Unreadable { why, place } => {
            tracing::warn!("starting without the stored topology: {why}. It is set aside as {place:?}");
            None
        }
    })
}

impl Keeper {
    pub(crate) fn start(store: Store, pce: Pce) -> std::io::Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let keep = move || {
            let (mut mirror, mut saved_version, mut rest) = (Topology::default(), 0, Duration::ZERO);
            let mut put_off_since = None;
            while stopped.recv_timeout(rest) == Err(RecvTimeoutError::Timeout) {
                let start = Instant::now();
                let is_due = pce.network().version() > saved_version
                    && (pce.is_converged() || start - *put_off_since.get_or_insert(start) >= MAX_DELAY);
                put_off_since.take_if(|_| is_due);
                rest = match is_due.then(|| save(&store, &pce, &mut mirror)) {
                    None => POLL_INTERVAL,
                    Some(None) => RETRY_INTERVAL,
                    Some(Some(version)) => {
                        saved_version = version;
                        POLL_INTERVAL.max(REST_FACTOR * start.elapsed())
                    }
                };
            }
            // Even if nothing has changed, the topology was true until now.
            save(&store, &pce, &mut mirror);
        };
        Ok(Self { stop, thread: Some(thread::Builder::new().name("store".into()).spawn(keep)?) })
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        _ = self.stop.send(());
        _ = self.thread.take().map(JoinHandle::join);
    }
}

/// Returns the version that the folder now has, unless it could not be written.
fn save(store: &Store, pce: &Pce, mirror: &mut Topology) -> Option<u64> {
    let snapshot = pce.update_mirror(mirror);
    let as_of = match snapshot.freshness() {
        _ if snapshot.version() == 0 => return Some(0),
        Freshness::Restored(_) => return Some(snapshot.version()),
        Freshness::Stale(since) => since,
        Freshness::Live => SystemTime::now(),
    };
    let saved = store.save_topology(mirror, as_of);
    saved.inspect_err(|error| tracing::warn!("the topology was not stored: {error}")).ok().map(|()| snapshot.version())
}
