//! Counts connections, in all and by address.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};

use axum::http::StatusCode;

use crate::error::Error;
use crate::guard::{Guard, Limit};

#[derive(Clone, Default)]
pub(super) struct Seats(Arc<Mutex<Taken>>);

#[derive(Default)]
struct Taken {
    in_all: usize,
    by_address: HashMap<IpAddr, usize>,
}

pub(super) struct Seat(Seats, IpAddr);

impl Seats {
    pub(super) fn take(&self, address: IpAddr, guard: &Guard) -> Result<Seat, Error> {
        let (access, mut taken) = (guard.access(), self.0.lock().unwrap_or_else(PoisonError::into_inner));
        if taken.by_address.get(&address).is_some_and(|&count| count >= access.connections_per_address) {
            let cause = "this address has all the connections that `api.connections_per_address` allows";
            return Err(guard.refuse(Limit::ConnectionsPerAddress, StatusCode::TOO_MANY_REQUESTS, cause));
        }
        if taken.in_all >= access.connections {
            let cause = "the API has all the connections that `api.connections` allows";
            return Err(guard.refuse(Limit::Connections, StatusCode::SERVICE_UNAVAILABLE, cause));
        }
        taken.in_all += 1;
        *taken.by_address.entry(address).or_default() += 1;
        Ok(Seat(self.clone(), address))
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let Self(Seats(taken), address) = self;
        let mut taken = taken.lock().unwrap_or_else(PoisonError::into_inner);
        taken.in_all -= 1;
        if let Some(count @ 2..) = taken.by_address.remove(address) {
            taken.by_address.insert(*address, count - 1);
        }
    }
}
