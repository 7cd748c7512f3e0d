//! This member's sightings, on their way to etcd. Only the latest of each is kept, so an outage grows nothing.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Mutex, MutexGuard, PoisonError};

use signalbox_runtime::Stopped;
use signalbox_store::etcd::Op;
use tokio::sync::Notify;

use super::Member;
use super::rows::{SIGHTINGS, SightingRow};
use crate::Error;
use crate::policies::INTERVAL;

const ROWS_AT_ONCE: usize = 1024;

#[derive(Default)]
pub(super) struct Outbox {
    rows: Mutex<Rows>,
    news: Notify,
}

#[derive(Default)]
struct Rows {
    values: HashMap<String, Vec<u8>>,
    unwritten: BTreeSet<String>,
}

impl Outbox {
    pub(super) fn set(&self, row: &str, seen: Option<&SightingRow>) {
        let value = seen.map(|seen| serde_json::to_vec(seen).expect("a sighting has only text for keys"));
        let mut rows = self.rows();
        if rows.values.get(row) != value.as_ref() {
            match value {
                Some(value) => rows.values.insert(row.into(), value),
                None => rows.values.remove(row),
            };
            rows.unwritten.insert(row.into());
            self.news.notify_one();
        }
    }

    pub(super) async fn run(&self, member: &Member) -> Result<(), Stopped> {
        let (mut last_lease, mut is_failing) = (None, false);
        loop {
            let lease = member.cluster.lease();
            let (taken, ops): (Vec<_>, Vec<_>) = if lease.is_some() {
                let Rows { values, unwritten } = &mut *self.rows();
                if std::mem::replace(&mut last_lease, lease) != lease {
                    *unwritten = values.keys().cloned().collect();
                }
                let op = |row: String| {
                    let key = format!("{SIGHTINGS}{}/{row}", member.cluster.id());
                    match values.get(&row) {
                        Some(value) => (row, vec![Op::Put { key, value: value.clone(), lease }]),
                        None => (row, vec![Op::Delete(key)]),
                    }
                };
                std::iter::from_fn(|| unwritten.pop_first()).take(ROWS_AT_ONCE).map(op).unzip()
            } else {
                Default::default()
            };
            if taken.is_empty() {
                _ = tokio::time::timeout(INTERVAL, self.news.notified()).await;
                continue;
            }
            match member.write(None, ops).await {
                Ok(_) => is_failing = false,
                Err(Error::Stopped(stopped)) => return Err(stopped),
                Err(error) => {
                    if !std::mem::replace(&mut is_failing, true) {
                        tracing::warn!("the states of policies are not being shared: {error}");
                    }
                    self.rows().unwritten.extend(taken);
                    member.pce.sleep(INTERVAL).await;
                }
            }
        }
    }

    fn rows(&self) -> MutexGuard<'_, Rows> {
        self.rows.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
