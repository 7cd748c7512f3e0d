//! Fits writes to etcd's rules: no key twice, 128 operations along any path of nested transactions, and 1.5 MiB.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::{Value, json};

use super::wire::{after, encoded, end_of};
use super::{Lease, Revision};

/// Leaves room under etcd's limit for guards and framing.
const BATCH_BYTES: usize = 1 << 20;
/// Keeps a transaction short enough not to hold up leases.
const BATCH_OPS: usize = 2000;
const FRAMING_BYTES: usize = 32;
/// With two levels of nesting this is 128, and holds more operations than fit in a request.
const OUTER_OPS: usize = 64;
const INNER_OPS: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Guard {
    Absent(String),
    /// The key was last written at this revision.
    WrittenAt(String, Revision),
    /// No key under the prefix was written after this revision. etcd cannot tell that one was deleted.
    PrefixUnchangedSince(String, Revision),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Op {
    Put { key: String, value: Vec<u8>, lease: Option<Lease> },
    Delete(String),
    DeletePrefix(String),
}

impl Op {
    pub fn put(key: impl Into<String>, value: &impl Serialize) -> Self {
        let value = serde_json::to_vec(value).expect("what we store has only text for keys");
        Self::Put { key: key.into(), value, lease: None }
    }

    /// The key goes when the lease does.
    pub fn leased(self, lease: Lease) -> Self {
        match self {
            Self::Put { key, value, .. } => Self::Put { key, value, lease: Some(lease) },
            deletion => deletion,
        }
    }

    pub(super) fn bytes(&self, prefix: &str) -> usize {
        match self {
            Self::Put { key, value, .. } => FRAMING_BYTES + prefix.len() + key.len() + value.len(),
            Self::Delete(key) => FRAMING_BYTES + prefix.len() + key.len(),
            Self::DeletePrefix(key) => FRAMING_BYTES + 2 * (prefix.len() + key.len()),
        }
    }
}

/// Joins groups, in order, for as long as they fit in one transaction.
pub(super) fn batches(prefix: &str, groups: Vec<Vec<Op>>) -> Vec<Vec<Op>> {
    let (mut batches, mut used) = (Vec::<Vec<Op>>::new(), 0);
    for group in groups.into_iter().filter(|group| !group.is_empty()) {
        let bytes = group.iter().map(|op| op.bytes(prefix)).sum::<usize>();
        used += bytes;
        match batches.last_mut() {
            Some(batch) if used <= BATCH_BYTES && batch.len() + group.len() <= BATCH_OPS => batch.extend(group),
            _ => {
                batches.push(group);
                used = bytes;
            }
        }
    }
    batches
}

pub(super) fn request<'a>(prefix: &str, guards: &[Guard], ops: impl IntoIterator<Item = &'a Op>) -> Value {
    let mut rest = requests(prefix, ops).into_iter();
    // etcd holds only the outer puts against its quota, so one stays there.
    let (first, mut rest) = (rest.next(), Vec::from_iter(rest));
    while rest.len() >= OUTER_OPS {
        let mut inner = rest.into_iter().peekable();
        rest = Vec::from_iter(std::iter::from_fn(|| {
            inner.peek()?;
            Some(holding("request_txn", holding("success", inner.by_ref().take(INNER_OPS).collect())))
        }));
    }
    let mut request = holding("success", first.into_iter().chain(rest).collect());
    request["compare"] = guards.iter().map(|guard| comparison(prefix, guard)).collect();
    request
}

/// Unlike `json!`, this does not copy the value.
fn holding(name: &str, value: Value) -> Value {
    Value::from_iter([(name, value)])
}

/// The same effect as `ops` in order, by requests of which no put overlaps another request. Puts come first.
fn requests<'a>(prefix: &str, ops: impl IntoIterator<Item = &'a Op>) -> Vec<Value> {
    let (mut puts, mut deleted, mut cleared) = (BTreeMap::new(), BTreeSet::new(), BTreeSet::new());
    for op in ops {
        match op {
            Op::Put { key, value, lease } => {
                deleted.remove(key);
                puts.insert(key, (value, lease));
            }
            Op::Delete(key) => {
                puts.remove(key);
                deleted.insert(key);
            }
            Op::DeletePrefix(start) => {
                puts.retain(|key, _| !key.starts_with(start));
                cleared.insert(start);
            }
        }
    }
    let full = |key: &str| format!("{prefix}{key}");
    let mut requests = Vec::from_iter(puts.iter().map(|(key, (value, lease))| {
        let lease = lease.map_or(0, |lease| lease.0).to_string();
        json!({"request_put": {"key": encoded(full(key)), "value": encoded(value), "lease": lease}})
    }));
    requests.extend(deleted.iter().map(|key| json!({"request_delete_range": {"key": encoded(full(key))}})));
    for start in cleared {
        let kept = puts.range::<&String, _>(start..).map(|(key, _)| key).take_while(|key| key.starts_with(start));
        let mut from = full(start).into_bytes();
        for until in kept.map(|key| full(key).into_bytes()).chain([end_of(&full(start))]) {
            if from < until {
                requests.push(json!({"request_delete_range": {"key": encoded(&from), "range_end": encoded(&until)}}));
            }
            from = after(&until);
        }
    }
    requests
}

fn comparison(prefix: &str, guard: &Guard) -> Value {
    let (key, result, revision) = match guard {
        Guard::Absent(key) => (key, "EQUAL", 0),
        Guard::WrittenAt(key, revision) => (key, "EQUAL", *revision),
        Guard::PrefixUnchangedSince(key, revision) => (key, "LESS", revision.saturating_add(1)),
    };
    let key = format!("{prefix}{key}");
    let mut test =
        json!({"key": encoded(&key), "target": "MOD", "result": result, "mod_revision": revision.to_string()});
    if matches!(guard, Guard::PrefixUnchangedSince(..)) {
        test["range_end"] = encoded(end_of(&key)).into();
    }
    test
}
