//! Teardowns and pinned hops, on their way to etcd and back.

use std::net::IpAddr;

use signalbox_shard::Record;
use signalbox_store::etcd::{Op, Row};
use signalbox_store::{Error, Table, Tables, Visitor, Write};

use crate::handle::Shared;
use crate::keys::{self, RECORDS};
use crate::outbox::lease_lost;

impl Tables for Shared {
    fn read(&self, _: Table, _: &mut Visitor<'_>) -> Result<(), Error> {
        Ok(())
    }

    /// Records do not depend on each other, so they need not share a transaction.
    fn commit(&self, writes: &[Write]) -> Result<(), Error> {
        let guard = self.live_tenure().ok_or_else(lease_lost)?.guard;
        let groups = writes.iter().map(|write| vec![Op::from(write.clone())]).collect();
        self.client.commit_groups(&[guard], groups)?.map(drop).ok_or_else(lease_lost)
    }
}

/// `None` if it is no record, or cannot be read.
pub(crate) fn heard(key: &str, row: Option<&Row>) -> Option<(IpAddr, Record)> {
    let place = key.strip_prefix(RECORDS)?;
    let kept = match row {
        Some(row) => Some(keys::read(key, row)?),
        None => None,
    };
    Record::at(place, kept).ok().map(|record| (record.pcc, record))
}
