//! A copy in memory of all keys under the prefix, and who wants to hear of its changes.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::{Client, Revision, Row, watch};
use crate::Error;

/// It moves from one revision to another in a single step. Its thread ends soon after the last handle.
#[derive(Clone)]
pub struct Mirror(Arc<Shared>);

pub struct Subscription {
    mirror: Mirror,
    id: u64,
}

pub(super) struct Shared {
    state: Mutex<State>,
    advanced: Condvar,
}

#[derive(Default)]
struct State {
    revision: Revision,
    rows: BTreeMap<String, Row>,
    subscribers: BTreeMap<u64, Subscriber>,
    next_id: u64,
}

struct Subscriber {
    prefixes: Vec<String>,
    changed: BTreeSet<String>,
    wake: Arc<dyn Fn() + Send + Sync>,
}

impl Mirror {
    /// Returns with the first full read.
    pub fn start(client: Client) -> Result<Self, Error> {
        let (revision, rows) = client.scan("")?;
        let state = State { revision, rows: BTreeMap::from_iter(rows), ..State::default() };
        let shared = Arc::new(Shared { state: state.into(), advanced: Condvar::new() });
        let weak = Arc::downgrade(&shared);
        let thread = std::thread::Builder::new().name("etcd-watch".into());
        let started = thread.spawn(move || watch::follow(&client, &weak, revision));
        started.map_err(|cause| Error::unreachable(format!("cannot start a thread to watch it: {cause}")))?;
        Ok(Self(shared))
    }

    pub fn revision(&self) -> Revision {
        self.0.lock().revision
    }

    pub fn get(&self, key: &str) -> Option<Row> {
        self.0.lock().rows.get(key).cloned()
    }

    pub fn scan(&self, prefix: &str) -> Vec<(String, Row)> {
        self.0.lock().under(prefix).map(|(key, row)| (key.clone(), row.clone())).collect()
    }

    /// Whether the mirror got as far as `revision` in time.
    pub fn wait_for(&self, revision: Revision, patience: Duration) -> bool {
        let waited = self.0.advanced.wait_timeout_while(self.0.lock(), patience, |state| state.revision < revision);
        waited.unwrap_or_else(PoisonError::into_inner).0.revision >= revision
    }

    /// Its first `take` gives all rows under the prefixes. `wake` is called, without any lock held, when there is news.
    pub fn subscribe(&self, prefixes: &[&str], wake: impl Fn() + Send + Sync + 'static) -> Subscription {
        let mut state = self.0.lock();
        let changed = prefixes.iter().flat_map(|prefix| state.under(prefix)).map(|(key, _)| key.clone()).collect();
        let (id, prefixes) = (state.next_id, prefixes.iter().map(|&prefix| prefix.into()).collect());
        state.next_id += 1;
        state.subscribers.insert(id, Subscriber { prefixes, changed, wake: Arc::new(wake) });
        Subscription { mirror: self.clone(), id }
    }
}

impl Subscription {
    /// The mirror's revision, and the keys changed since the last call as they are at that revision.
    pub fn take(&self) -> (Revision, BTreeMap<String, Option<Row>>) {
        let mut state = self.mirror.0.lock();
        let changed = state.subscribers.get_mut(&self.id).map(|it| std::mem::take(&mut it.changed));
        let with_row = |key: String| {
            let row = state.rows.get(&key).cloned();
            (key, row)
        };
        (state.revision, changed.into_iter().flatten().map(with_row).collect())
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        // Its `wake` may own another subscription, so it must outlive the lock.
        let _subscriber = self.mirror.0.lock().subscribers.remove(&self.id);
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn apply(&self, revision: Revision, changes: Vec<(String, Option<Row>)>) {
        let mut state = self.lock();
        let mut wakes = Vec::new();
        for Subscriber { prefixes, changed, wake } in state.subscribers.values_mut() {
            let keys = changes.iter().map(|(key, _)| key);
            let mut news = keys.filter(|key| prefixes.iter().any(|prefix| key.starts_with(prefix))).peekable();
            wakes.extend(news.peek().map(|_| wake.clone()));
            changed.extend(news.cloned());
        }
        for (key, row) in changes {
            match row {
                Some(row) => state.rows.insert(key, row),
                None => state.rows.remove(&key),
            };
        }
        state.revision = revision;
        drop(state);
        self.advanced.notify_all();
        wakes.iter().for_each(|wake| wake());
    }

    /// Applies the difference to a new full read.
    pub(super) fn replace(&self, revision: Revision, rows: Vec<(String, Row)>) {
        let (rows, state) = (BTreeMap::from_iter(rows), self.lock());
        let gone = state.rows.keys().filter(|key| !rows.contains_key(*key));
        let mut changes = Vec::from_iter(gone.map(|key| (key.clone(), None)));
        let new = rows.into_iter().filter(|(key, row)| state.rows.get(key) != Some(row));
        changes.extend(new.map(|(key, row)| (key, Some(row))));
        drop(state);
        self.apply(revision, changes);
    }
}

impl State {
    fn under(&self, prefix: &str) -> impl Iterator<Item = (&String, &Row)> {
        let onward = self.rows.range::<str, _>((Bound::Included(prefix), Bound::Unbounded));
        onward.take_while(move |(key, _)| key.starts_with(prefix))
    }
}
