//! How the ledger tells a table to look at its bookings again.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, PoisonError};
use std::task::Waker;

/// Counts one kind of change in the ledger. It takes its lock only when a table has asked to be woken.
#[derive(Default)]
pub(crate) struct Epoch {
    count: AtomicU64,
    alarms: Mutex<Vec<Arc<Alarm>>>,
    has_alarms: AtomicBool,
}

struct Alarm {
    waker: Waker,
    is_set: AtomicBool,
}

/// One table's place in an [`Epoch`].
pub(crate) struct Watch {
    seen: u64,
    /// It has news whatever the count says.
    is_forced: bool,
    alarm: Arc<Alarm>,
}

impl Epoch {
    pub(super) fn advance(&self) {
        self.count.fetch_add(1, SeqCst);
        if self.has_alarms.load(SeqCst) && self.has_alarms.swap(false, SeqCst) {
            let alarms = std::mem::take(&mut *self.alarms.lock().unwrap_or_else(PoisonError::into_inner));
            for alarm in alarms {
                alarm.is_set.store(false, SeqCst);
                alarm.waker.wake_by_ref();
            }
        }
    }
}

impl Watch {
    pub(crate) fn new(waker: Waker) -> Self {
        Self { seen: 0, is_forced: false, alarm: Arc::new(Alarm { waker, is_set: false.into() }) }
    }

    pub(crate) fn has_news(&self, epoch: &Epoch) -> bool {
        self.is_forced || self.seen != epoch.count.load(SeqCst)
    }

    pub(crate) fn take_news(&mut self, epoch: &Epoch) -> bool {
        let before = std::mem::replace(&mut self.seen, epoch.count.load(SeqCst));
        std::mem::take(&mut self.is_forced) || before != self.seen
    }

    pub(crate) fn force(&mut self) {
        self.is_forced = true;
    }

    /// The next change wakes the table, once. Look for news after this, or one in between is missed.
    pub(crate) fn set_alarm(&self, epoch: &Epoch) {
        if !self.alarm.is_set.load(SeqCst) {
            self.alarm.is_set.store(true, SeqCst);
            epoch.alarms.lock().unwrap_or_else(PoisonError::into_inner).push(self.alarm.clone());
            epoch.has_alarms.store(true, SeqCst);
        }
    }
}
