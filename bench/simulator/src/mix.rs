//! What kind of run a seed is. Each leaves out some faults and features altogether, so that the others go deeper than
//! they would in an even mix.

use std::time::Duration;

use fastrand::Rng;
use signalbox_shard::{PeerSettings, Settings};

pub(crate) const UPDATE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, Hash)]
pub(crate) enum Fault {
    FlapLink,
    ChangeNetwork,
    AddLsp,
    RemoveLsp,
    ChangePin,
    ChangeTerms,
    ToggleDelegation,
    DropPath,
    Ask,
    DropSession,
    Reboot,
    Crash,
    CrashAfterCommit,
    ToggleDisk,
    Order,
    Put,
    Delete,
}

/// Each with its greatest weight.
const FAULTS: [(Fault, u32); 17] = [
    (Fault::FlapLink, 16),
    (Fault::ChangeNetwork, 10),
    (Fault::AddLsp, 8),
    (Fault::RemoveLsp, 4),
    (Fault::ChangePin, 12),
    (Fault::ChangeTerms, 8),
    (Fault::ToggleDelegation, 8),
    (Fault::DropPath, 4),
    (Fault::Ask, 3),
    (Fault::DropSession, 6),
    (Fault::Reboot, 2),
    (Fault::Crash, 2),
    (Fault::CrashAfterCommit, 2),
    (Fault::ToggleDisk, 3),
    (Fault::Order, 10),
    (Fault::Put, 12),
    (Fault::Delete, 4),
];

/// A bare number is how often something happens, in percent.
#[derive(Debug)]
pub(crate) struct Mix {
    pub shards: usize,
    pub faults: Vec<(Fault, u32)>,
    pub fault: u32,
    pub tick: u32,
    /// How readily shards, workers, wires and the service thread get their turns.
    pub speeds: [u32; 4],
    pub split: u32,
    pub reject: u32,
    pub ignore: u32,
    pub pinned: u32,
    pub reserving: u32,
    pub grouped: u32,
    pub constrained: u32,
    pub circuit: u32,
    pub lsps: usize,
    pub policies: usize,
    pub update_window: usize,
    /// Updates are tried so few times that attempts run out.
    pub gives_up: bool,
}

pub(crate) fn happens(rng: &mut Rng, percent: u32) -> bool {
    rng.u32(..100) < percent
}

pub(crate) fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

pub(crate) fn pick_weighted<T: Copy>(rng: &mut Rng, choices: &[(T, u32)]) -> Option<T> {
    let mut left = rng.u32(..choices.iter().map(|it| it.1).sum::<u32>().max(1));
    choices.iter().find(|it| left.checked_sub(it.1).map(|rest| left = rest).is_none()).map(|it| it.0)
}

impl Mix {
    pub(crate) fn random(rng: &mut Rng) -> Self {
        let mut weigh = |(fault, most)| happens(rng, 60).then(|| (fault, rng.u32(1..=most)));
        Self {
            faults: FAULTS.into_iter().filter_map(&mut weigh).collect(),
            shards: rng.usize(2..=4),
            fault: pick(rng, &[3, 8, 20]),
            tick: pick(rng, &[1, 2, 5]),
            speeds: [(); 4].map(|()| pick(rng, &[1, 4, 16])),
            split: pick(rng, &[0, 20, 60]),
            reject: pick(rng, &[0, 0, 10, 40]),
            ignore: pick(rng, &[0, 0, 5, 20]),
            pinned: pick(rng, &[0, 30, 80]),
            reserving: pick(rng, &[0, 40, 90]),
            grouped: pick(rng, &[0, 30, 70]),
            constrained: pick(rng, &[0, 20, 50]),
            circuit: pick(rng, &[0, 30, 70]),
            lsps: rng.usize(2..24),
            policies: rng.usize(..5),
            update_window: pick(rng, &[1, 3, 1024]),
            gives_up: happens(rng, 25),
        }
    }

    pub(crate) fn settings(&self) -> Settings {
        let peer = PeerSettings { update_window: Some(self.update_window), ..PeerSettings::default() };
        let everyone = "0.0.0.0/0".parse().expect("it is a prefix");
        let mut settings =
            Settings { update_timeout: UPDATE_TIMEOUT, peers: vec![(everyone, peer)], ..Settings::default() };
        settings.policy.max_attempts = if self.gives_up { 2 } else { u8::MAX };
        settings.policy.retry_delay = Duration::from_millis(500);
        settings
    }
}
