//! Keeps the member's lease, and takes a new one when that has run out.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use signalbox_store::Error;
use signalbox_store::etcd::{Guard, Lease, Op};

use crate::handle::Shared;

const RENEWALS_PER_LEASE: u32 = 5;
const RETRY_INTERVAL: Duration = Duration::from_millis(100);
/// The part of a lease that is relied on, since etcd's clock may be faster than ours.
const TRUSTED_PART: f64 = 0.9;

#[derive(Clone, PartialEq)]
pub(crate) struct Tenure {
    pub lease: Lease,
    /// It holds for as long as etcd has the lease.
    pub guard: Guard,
    /// Counted from before the request that renewed it, so that etcd's lasts longer.
    pub ends: Instant,
}

impl Shared {
    pub(crate) fn keep_lease(&self, stopped: &Receiver<()>) {
        let (mut rest, mut was_failing) = (Duration::ZERO, false);
        while stopped.recv_timeout(rest) == Err(RecvTimeoutError::Timeout) {
            let outcome = self.renew_lease();
            match &outcome {
                Err(error) if !was_failing => tracing::warn!("the lease cannot be renewed: {error}"),
                Ok(()) if was_failing => tracing::info!("the lease is renewed again"),
                _ => {}
            }
            was_failing = outcome.is_err();
            rest = if was_failing { RETRY_INTERVAL } else { self.lease_time / RENEWALS_PER_LEASE };
        }
    }

    pub(crate) fn renew_lease(&self) -> Result<(), Error> {
        let ends = Instant::now() + self.lease_time.mul_f64(TRUSTED_PART);
        let before = self.lock().tenure.clone();
        let tenure = match before {
            Some(tenure) if self.client.keep_alive(tenure.lease)? => Tenure { ends, ..tenure },
            before => {
                before.inspect(|_| tracing::warn!("the lease has run out, and this member joins again"));
                self.lock().tenure = None;
                self.enrol(ends)?
            }
        };
        self.lock().tenure = Some(tenure);
        self.unparker.unpark();
        Ok(())
    }

    /// Nothing is done under the lease until the mirror has all that happened before it.
    fn enrol(&self, ends: Instant) -> Result<Tenure, Error> {
        let lease = self.client.grant(self.lease_time)?;
        let revision = self.client.commit(&[], &[Op::put(self.id.key(), &self.member).leased(lease)])?;
        let revision = revision.filter(|&revision| self.mirror.wait_for(revision, self.lease_time));
        let revision = revision.ok_or_else(|| Error::unreachable("its changes do not arrive"))?;
        Ok(Tenure { lease, guard: Guard::WrittenAt(self.id.key(), revision), ends })
    }
}
