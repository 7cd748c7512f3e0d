//! Reads, transactions and leases.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use super::gateway::{Gateway, InDoubt};
use super::wire::{Answer, Streamed, after, encoded, end_of};
use super::{Guard, Lease, Op, Revision, Row, Settings, transaction};
use crate::{Error, Table, Tables, Visitor, Write};

const FORMAT_KEY: &str = "format";
const FORMAT: u32 = 1;
/// Written by a transaction that might change nothing else, so that mirrors get to see its revision.
const TOUCHED_KEY: &str = "touched";
pub(super) const PATIENCE: Duration = Duration::from_secs(2);
/// Lets a renewal get past a silent endpoint within the shortest lease.
const RENEWAL_PATIENCE: Duration = Duration::from_millis(700);
const PAGE_PATIENCE: Duration = Duration::from_secs(5);
const PAGE_ROWS: usize = 4096;

#[derive(Clone)]
pub struct Client {
    pub(super) gateway: Arc<Gateway>,
    pub(super) prefix: Arc<str>,
}

impl Client {
    /// Checks the format of what lies under the prefix, or marks it as ours.
    pub fn connect(settings: Settings) -> Result<Self, Error> {
        let client = Self { prefix: settings.prefix.as_str().into(), gateway: Gateway::new(settings)?.into() };
        let request = json!({"key": encoded(format!("{}{FORMAT_KEY}", client.prefix))});
        loop {
            let Some(pair) = client.ask("kv/range", &request, PATIENCE)?.kvs.pop() else {
                client.commit(&[Guard::Absent(FORMAT_KEY.into())], &[Op::put(FORMAT_KEY, &FORMAT)])?;
                continue;
            };
            let found = pair.into_row(&client.prefix).map(|(_, row)| String::from_utf8_lossy(&row.value).into_owned());
            return match found.unwrap_or_default() {
                found if found == FORMAT.to_string() => Ok(client),
                found => Err(Error::Unusable(format!("it has format {found:?}, and this release reads {FORMAT}"))),
            };
        }
    }

    /// One transaction. `None` if a guard failed. Later ops on a key win over earlier ones.
    /// It is never sent twice, so after [`Error::Unreachable`] it may or may not take effect.
    pub fn commit(&self, guards: &[Guard], ops: &[Op]) -> Result<Option<Revision>, Error> {
        if matches!(ops.last(), Some(Op::Put { .. })) {
            return self.transact(guards, ops, None);
        }
        match self.transact(guards, ops, Some(&Op::put(TOUCHED_KEY, &()))) {
            // A full etcd still takes deletions.
            Err(error) if error.is_full() => self.transact(guards, ops, None),
            outcome => outcome,
        }
    }

    /// As few transactions as etcd's default limits allow, in order, each under the guards; a group is never split.
    /// Stops at the first that fails. Gives the last revision, or 0 if there was nothing to write.
    pub fn commit_groups(&self, guards: &[Guard], groups: Vec<Vec<Op>>) -> Result<Option<Revision>, Error> {
        let mut last = 0;
        for batch in transaction::batches(&self.prefix, groups) {
            let Some(revision) = self.commit(guards, &batch)? else { return Ok(None) };
            last = revision;
        }
        Ok(Some(last))
    }

    /// The time is rounded up to whole seconds, and etcd may lengthen one that is shorter than its elections.
    pub fn grant(&self, ttl: Duration) -> Result<Lease, Error> {
        let request = json!({"TTL": ttl.as_millis().div_ceil(1000).to_string()});
        Ok(Lease(self.ask("lease/grant", &request, PATIENCE)?.lease))
    }

    /// `false` if the lease has expired.
    pub fn keep_alive(&self, lease: Lease) -> Result<bool, Error> {
        let request = json!({"ID": lease.0.to_string()});
        self.gateway.in_turn(InDoubt::Repeat, |endpoint| {
            match self.gateway.call(endpoint, "lease/keepalive", &request, RENEWAL_PATIENCE)? {
                Streamed::Result(Answer { ttl, .. }) => Ok(ttl > 0),
                Streamed::Error(status) => Err(status.into()),
            }
        })
    }

    /// A lease that is gone already is no error.
    pub fn revoke(&self, lease: Lease) -> Result<(), Error> {
        match self.ask("lease/revoke", &json!({"ID": lease.0.to_string()}), PATIENCE) {
            Err(error) if !error.is_refusal("lease not found") => Err(error),
            _ => Ok(()),
        }
    }

    /// All rows whose key starts so, in order of key, as they were at one revision.
    pub fn scan(&self, start: &str) -> Result<(Revision, Vec<(String, Row)>), Error> {
        let start = format!("{}{start}", self.prefix);
        let (mut from, end) = (encoded(&start), encoded(end_of(&start)));
        let (mut revision, mut limit, mut rows) = (0, PAGE_ROWS, Vec::new());
        loop {
            let request = json!({"key": from, "range_end": end, "limit": limit, "revision": revision.to_string()});
            let page = match self.ask("kv/range", &request, PAGE_PATIENCE) {
                // Some releases of the gateway pass on no more than 4 MiB.
                Err(error) if error.is_refusal("larger than max") && limit > 1 => {
                    limit /= 4;
                    continue;
                }
                page => page?,
            };
            if revision == 0 {
                revision = page.header.revision;
            }
            let next = page.kvs.last().filter(|_| page.more).map(|last| encoded(after(&last.key)));
            rows.extend(page.kvs.into_iter().filter_map(|pair| pair.into_row(&self.prefix)));
            let Some(next) = next else { return Ok((revision, rows)) };
            from = next;
        }
    }

    fn transact(&self, guards: &[Guard], ops: &[Op], extra: Option<&Op>) -> Result<Option<Revision>, Error> {
        let request = transaction::request(&self.prefix, guards, ops.iter().chain(extra));
        let patience = PATIENCE + Duration::from_millis(ops.len() as u64);
        let send = |endpoint: &_| self.gateway.call::<Answer>(endpoint, "kv/txn", &request, patience);
        let answer = self.gateway.in_turn(InDoubt::Fail, send)?;
        Ok(answer.succeeded.then_some(answer.header.revision))
    }

    /// For requests that do no harm when repeated.
    fn ask(&self, route: &str, request: &Value, patience: Duration) -> Result<Answer, Error> {
        self.gateway.in_turn(InDoubt::Repeat, |endpoint| self.gateway.call(endpoint, route, request, patience))
    }
}

impl From<Write> for Op {
    fn from(Write { table, key, value }: Write) -> Self {
        let key = format!("{}/{key}", table.name());
        match value {
            Some(value) => Self::Put { key, value, lease: None },
            None => Self::Delete(key),
        }
    }
}

impl Tables for Client {
    fn read(&self, table: Table, visit: &mut Visitor<'_>) -> Result<(), Error> {
        let start = format!("{}/", table.name());
        self.scan(&start)?.1.iter().try_for_each(|(key, row)| {
            let name = key.strip_prefix(&start).unwrap_or(key);
            visit(name, &row.value).map_err(|why| Error::Unusable(format!("{name:?} of its {}: {why}", table.name())))
        })
    }

    fn commit(&self, writes: &[Write]) -> Result<(), Error> {
        Client::commit(self, &[], &Vec::from_iter(writes.iter().cloned().map(Op::from))).map(drop)
    }
}
