//! The last topology events, and what each did to the LSPs.

mod describe;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use serde::Serialize;
use signalbox_control::Effect;
use utoipa::ToSchema;

pub(crate) use self::describe::Description;

const CAPACITY: usize = 1024;

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Event {
    #[serde(rename = "topology_version")]
    pub version: u64,
    #[serde(skip)]
    pub arrival: Instant,
    unix_ms: u64,
    // Shared, so that a reader holds the lock only briefly.
    #[serde(flatten, serialize_with = "write_shared")]
    #[schema(value_type = Description)]
    description: Arc<Description>,
    #[serde(flatten)]
    effect: Effect,
    convergence_us: Option<u64>,
}

/// Oldest first, with no version left out. A shard takes the lock for an event, and never for an LSP.
#[derive(Default)]
pub struct EventLog(Mutex<VecDeque<Event>>);

/// The wall clock's reading for an instant in the past.
pub fn unix_ms(at: Instant) -> u64 {
    let since_epoch = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    since_epoch.saturating_sub(at.elapsed()).as_millis() as u64
}

impl Event {
    pub fn summary(&self) -> &str {
        &self.description.summary
    }

    pub fn has_converged(&self) -> bool {
        self.convergence_us.is_some()
    }
}

fn write_shared<S: serde::Serializer>(description: &Arc<Description>, out: S) -> Result<S::Ok, S::Error> {
    Description::serialize(description, out)
}

impl EventLog {
    /// Up to `count` from before `version`, newest first.
    pub fn before(&self, version: u64, count: usize) -> Vec<Event> {
        let events = self.lock();
        events.range(..events.partition_point(|it| it.version < version)).rev().take(count).cloned().collect()
    }

    /// Oldest first.
    pub fn after(&self, version: u64) -> Vec<Event> {
        let events = self.lock();
        events.range(events.partition_point(|it| it.version <= version)..).cloned().collect()
    }

    pub fn get(&self, version: u64) -> Option<Event> {
        self.before(version.saturating_add(1), 1).pop().filter(|it| it.version == version)
    }

    pub(crate) fn begin(&self, version: u64, arrival: Instant, description: Description) {
        let (unix_ms, description, effect) = (unix_ms(arrival), Arc::new(description), Effect::default());
        let mut events = self.lock();
        if events.len() == CAPACITY {
            events.pop_front();
        }
        events.push_back(Event { version, arrival, unix_ms, description, effect, convergence_us: None });
    }

    pub(crate) fn count(&self, effects: Vec<(u64, Effect)>) {
        for (version, effect) in effects {
            let mut events = self.lock();
            if let Ok(place) = events.binary_search_by_key(&version, |it| it.version) {
                events[place].effect.add(effect);
            }
        }
    }

    /// Every shard has written the updates of all events up to `version`.
    pub(crate) fn converged(&self, version: u64, now: Instant) {
        let mut events = self.lock();
        let reached = events.iter_mut().rev().skip_while(|it| it.version > version);
        for event in reached.take_while(|it| !it.has_converged()) {
            event.convergence_us = Some((now - event.arrival).as_micros() as u64);
        }
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<Event>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
