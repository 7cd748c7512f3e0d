//! Connections without a session. When there are too many the oldest gives way, so none can keep a newcomer out.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::Instant;

use crate::ConnectionId;
use crate::connection::Connection;

/// Only one of them can become a session.
const MAX_PER_ADDRESS: usize = 32;

/// When a connection was accepted, and its serial number.
type Age = (Instant, u32);

#[derive(Default)]
pub(crate) struct HalfOpen {
    all: BTreeMap<Age, ConnectionId>,
    by_address: BTreeMap<IpAddr, BTreeSet<Age>>,
}

impl HalfOpen {
    pub(crate) fn len(&self) -> usize {
        self.all.len()
    }

    pub(crate) fn insert(&mut self, id: ConnectionId, connection: &Connection) {
        self.all.insert(age(connection), id);
        self.by_address.entry(connection.address).or_default().insert(age(connection));
    }

    pub(crate) fn remove(&mut self, connection: &Connection) {
        self.all.remove(&age(connection));
        if let Some(ages) = self.by_address.get_mut(&connection.address) {
            ages.remove(&age(connection));
            if ages.is_empty() {
                self.by_address.remove(&connection.address);
            }
        }
    }

    pub(crate) fn oldest(&self) -> Option<ConnectionId> {
        self.all.values().next().copied()
    }

    /// The one that must go before the address can have another.
    pub(crate) fn surplus_of(&self, address: IpAddr) -> Option<ConnectionId> {
        let ages = self.by_address.get(&address).filter(|ages| ages.len() >= MAX_PER_ADDRESS)?;
        self.all.get(ages.first()?).copied()
    }
}

fn age(connection: &Connection) -> Age {
    (connection.connected_at, connection.serial)
}
