//! Holds down links that fail too often. Each failure adds 1 to a penalty that decays with time.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use signalbox_topology::LinkId;

use crate::config::DampingConfig;
use crate::status::Status;

const MAX_LISTED: usize = 100;

#[derive(Default)]
pub(super) struct Damping {
    config: Option<DampingConfig>,
    /// The penalty just after the last failure, and its time.
    penalties: FxHashMap<LinkId, (f64, Instant)>,
    /// The time of release, and the link's id for the status.
    held: BTreeMap<LinkId, (Instant, String)>,
}

impl Damping {
    pub(super) fn new(config: Option<DampingConfig>) -> Self {
        Self { config, ..Self::default() }
    }

    pub(super) fn note_failure(&mut self, link: LinkId, name: &str, now: Instant) {
        let Some(DampingConfig { threshold, half_life_s, max_hold_s }) = self.config else { return };
        let (penalty, since) = self.penalties.entry(link).or_insert((0.0, now));
        *penalty = *penalty * (-(now - *since).as_secs_f64() / half_life_s).exp2() + 1.0;
        *since = now;
        if *penalty >= threshold || self.held.contains_key(&link) {
            // Until the penalty is down to half the threshold.
            let hold_s = (half_life_s * (2.0 * *penalty / threshold).log2()).clamp(0.0, max_hold_s);
            self.held.insert(link, (now + Duration::from_secs_f64(hold_s), name.into()));
        }
    }

    pub(super) fn holds(&self, link: LinkId) -> bool {
        self.held.contains_key(&link)
    }

    pub(super) fn release(&mut self, now: Instant) -> Vec<LinkId> {
        self.held.extract_if(.., |_, (until, _)| *until <= now).map(|(link, _)| link).collect()
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.held.values().map(|&(until, _)| until).min()
    }

    pub(super) fn report(&self, status: &mut Status) {
        status.links_damped = self.held.len();
        status.damped = self.held.values().take(MAX_LISTED).map(|(_, name)| name.clone()).collect();
    }
}
