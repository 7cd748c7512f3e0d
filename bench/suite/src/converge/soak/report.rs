//! What a soak found, and whether that passes.

use std::fmt;

use anyhow::ensure;
use serde::Serialize;

use crate::converge::verify::Verdict;
use crate::scenario::Scenario;

/// The samples are cut into this many windows. The first is the warm-up, and the second is compared with the last.
pub(super) const WINDOWS: usize = 5;
/// A connection to the API or a file of the store may happen to be open.
const MAX_DESCRIPTOR_GROWTH: i64 = 2;
const MAX_ROWS: usize = 20;
const MIB: f64 = (1 << 20) as f64;

#[derive(Serialize)]
pub(crate) struct Report {
    #[serde(flatten)]
    pub(super) scenario: Scenario,
    pub(super) sessions: u32,
    pub(super) cores: usize,
    pub(super) io: String,
    pub(super) seconds: f64,
    pub(super) rounds: usize,
    pub(super) reconnections: usize,
    pub(super) updates: usize,
    /// CPU time over wall time.
    pub(super) server_cores: f64,
    pub(super) generator_cores: f64,
    #[serde(flatten)]
    pub(super) verdict: Verdict,
    pub(super) panics: u64,
    pub(super) growth: Growth,
    pub(super) max_growth_percent: u32,
    pub(super) samples: Vec<Sample>,
}

/// The server at the end of a round, with every session up and nothing to do.
#[derive(Serialize)]
pub(super) struct Sample {
    pub at_s: f64,
    pub resident_bytes: u64,
    pub label_bytes: u64,
    pub descriptors: u64,
}

/// Of the medians of the early window and the last.
#[derive(Serialize)]
pub(super) struct Growth {
    resident_bytes: [u64; 2],
    resident_percent: f64,
    descriptors: [u64; 2],
}

impl Growth {
    pub(super) fn of(samples: &[Sample]) -> Self {
        let width = samples.len() / WINDOWS;
        let medians = |value: fn(&Sample) -> u64| {
            [width, samples.len() - width].map(|start| {
                let mut values = Vec::from_iter(samples[start..start + width].iter().map(value));
                *values.select_nth_unstable(width / 2).1
            })
        };
        let resident_bytes @ [early, last] = medians(|it| it.resident_bytes);
        let resident_percent = 100.0 * (last as f64 / early as f64 - 1.0);
        Self { resident_bytes, resident_percent, descriptors: medians(|it| it.descriptors) }
    }

    fn judge(&self, max_percent: u32) -> anyhow::Result<()> {
        let (percent, descriptors) = (self.resident_percent, self.descriptors[1] as i64 - self.descriptors[0] as i64);
        ensure!(percent <= max_percent.into(), "memory grew by {percent:.1} %, and the bound is {max_percent} %");
        ensure!(descriptors <= MAX_DESCRIPTOR_GROWTH, "the server has {descriptors} more file descriptors");
        Ok(())
    }
}

impl Report {
    pub(crate) fn judge(&self) -> anyhow::Result<()> {
        let (Verdict { wrong, pins_broken, .. }, panics) = (self.verdict, self.panics);
        ensure!(
            (wrong, pins_broken, panics) == (0, 0, 0),
            "{wrong} LSPs wrong, {pins_broken} pins broken, {panics} panics"
        );
        self.growth.judge(self.max_growth_percent)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sessions, cores, io, seconds, rounds, reconnections, updates, verdict, growth, .. } = self;
        let Scenario { topology, lsps, .. } = &self.scenario;
        writeln!(f, "{topology}: {sessions} sessions, {lsps} LSPs, {cores} cores, {io}\n")?;
        writeln!(f, "{:>8} {:>14} {:>12} {:>12}", "second", "resident MiB", "labels MiB", "descriptors")?;
        for it in self.samples.chunks(rounds.div_ceil(MAX_ROWS)).filter_map(<[_]>::last) {
            let [resident, labels] = [it.resident_bytes, it.label_bytes].map(|bytes| bytes as f64 / MIB);
            writeln!(f, "{:>8.0} {resident:>14.1} {labels:>12.1} {:>12}", it.at_s, it.descriptors)?;
        }
        writeln!(f, "\n{rounds} link events, {reconnections} reconnections and {updates} updates in {seconds:.0} s")?;
        writeln!(
            f,
            "cores busy: the server {:.2}, the routers and checks {:.2}",
            self.server_cores, self.generator_cores
        )?;
        let ([early, last], percent) = (growth.resident_bytes.map(|bytes| bytes as f64 / MIB), growth.resident_percent);
        writeln!(f, "memory: {early:.1} to {last:.1} MiB, {percent:+.1} % (at most {} %)", self.max_growth_percent)?;
        let [early, last] = growth.descriptors;
        writeln!(f, "descriptors: {early} to {last} (at most {MAX_DESCRIPTOR_GROWTH} more)")?;
        let Verdict { pins_checked, verified_updated, verified_untouched, pins_broken, wrong } = verdict;
        writeln!(
            f,
            "checked: {pins_checked} updates of pins; {verified_updated} updated and {verified_untouched} untouched LSPs"
        )?;
        write!(f, "wrong: {wrong}, pins broken: {pins_broken}, panics: {}", self.panics)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passes(at_round: impl Fn(u64) -> (u64, u64)) -> bool {
        let sample = |(resident_bytes, descriptors)| Sample { at_s: 0.0, resident_bytes, label_bytes: 0, descriptors };
        Growth::of(&Vec::from_iter((0..100).map(at_round).map(sample))).judge(5).is_ok()
    }

    #[test]
    fn a_leak_fails_where_a_warm_up_and_a_spike_pass() {
        assert!(passes(|round| (1000 + 50 * round.min(20), 30)));
        assert!(passes(|round| if round == 99 { (9000, 90) } else { (1000, 30) }));
        assert!(!passes(|round| (1000 + round, 30)));
        assert!(!passes(|round| (1000, 30 + round / 10)));
    }
}
