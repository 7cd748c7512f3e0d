//! Counts connections, in all and by address. One that has shown no token gives way to a newcomer, so that strangers
//! cannot lock the operator out.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::http::{HeaderMap, StatusCode};
use tokio::sync::Notify;

use crate::error::Error;
use crate::guard::{Guard, Limit, Role};

#[derive(Clone, Default)]
pub(super) struct Seats(Arc<Mutex<Taken>>);

#[derive(Default)]
struct Taken {
    in_all: usize,
    by_address: HashMap<IpAddr, usize>,
    /// By the seat's number, so the oldest is first.
    strangers: BTreeMap<u64, (IpAddr, Arc<Notify>)>,
    next_number: u64,
}

pub(super) struct Seat {
    seats: Seats,
    address: IpAddr,
    number: u64,
}

impl Seats {
    /// The future resolves if the connection must give way.
    pub(super) fn take(
        &self,
        address: IpAddr,
        guard: &Guard,
    ) -> Result<(Seat, impl Future<Output = ()> + use<>), Error> {
        let (access, mut taken) = (guard.access(), self.lock());
        if taken.by_address.get(&address).is_some_and(|&count| count >= access.connections_per_address) {
            let cause = "this address has all the connections that `api.connections_per_address` allows";
            let refusal = guard.refuse(Limit::ConnectionsPerAddress, StatusCode::TOO_MANY_REQUESTS, cause);
            taken.evict(|stranger| stranger == address).ok_or(refusal)?;
        } else if taken.in_all >= access.connections {
            let cause = "the API has all the connections that `api.connections` allows";
            let refusal = guard.refuse(Limit::Connections, StatusCode::SERVICE_UNAVAILABLE, cause);
            taken.evict(|_| true).ok_or(refusal)?;
        }
        let (number, eviction) = (taken.next_number, Arc::<Notify>::default());
        taken.next_number += 1;
        taken.in_all += 1;
        *taken.by_address.entry(address).or_default() += 1;
        if access.tokens.role(&HeaderMap::new()) == Role::None {
            taken.strangers.insert(number, (address, eviction.clone()));
        }
        Ok((Seat { seats: self.clone(), address, number }, async move { eviction.notified().await }))
    }

    fn lock(&self) -> MutexGuard<'_, Taken> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Taken {
    fn evict(&mut self, is_in_the_way: impl Fn(IpAddr) -> bool) -> Option<()> {
        let (_, (_, eviction)) = self.strangers.extract_if(.., |_, (address, _)| is_in_the_way(*address)).next()?;
        eviction.notify_one();
        Some(())
    }
}

impl Seat {
    /// Its connection has shown a token.
    pub(super) fn keep(&self) {
        self.seats.lock().strangers.remove(&self.number);
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut taken = self.seats.lock();
        taken.strangers.remove(&self.number);
        taken.in_all -= 1;
        if let Some(count @ 2..) = taken.by_address.remove(&self.address) {
            taken.by_address.insert(self.address, count - 1);
        }
    }
}
