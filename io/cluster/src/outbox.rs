//! The keys that only this member writes, and what etcd has yet to get of them.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use signalbox_store::Error;
use signalbox_store::etcd::{Client, Guard, Op, Revision};

#[derive(Default)]
pub(crate) struct Outbox {
    rows: BTreeMap<String, Vec<u8>>,
    unwritten: BTreeSet<String>,
}

impl Outbox {
    pub(crate) fn set(&mut self, key: String, value: Option<&impl Serialize>) {
        let value = value.map(|value| serde_json::to_vec(value).expect("what we store has only text for keys"));
        if self.rows.get(&key) != value.as_ref() {
            self.unwritten.insert(key.clone());
            match value {
                Some(value) => self.rows.insert(key, value),
                None => self.rows.remove(&key),
            };
        }
    }

    /// While the member had no lease, any of them may have been deleted.
    pub(crate) fn write_all_again(&mut self) {
        self.unwritten.extend(self.rows.keys().cloned());
    }

    /// Writes in order of key, and gives the last revision, or 0 if there was nothing to write.
    pub(crate) fn flush(&mut self, client: &Client, guard: &Guard) -> Result<Revision, Error> {
        let op = |key: &String| match self.rows.get(key) {
            Some(value) => Op::Put { key: key.clone(), value: value.clone(), lease: None },
            None => Op::Delete(key.clone()),
        };
        let groups = self.unwritten.iter().map(|key| vec![op(key)]).collect();
        let revision = client.commit_groups(std::slice::from_ref(guard), groups)?.ok_or_else(lease_lost)?;
        self.unwritten.clear();
        Ok(revision)
    }
}

pub(crate) fn lease_lost() -> Error {
    Error::unreachable("this member's lease has run out")
}
