//! Seeded sets of LSPs, the same for the demo, the tests and the benchmarks.

use std::fmt;
use std::str::FromStr;

use fastrand::Rng;
use serde::{Deserialize, Serialize};
use signalbox_control::Pin;
use signalbox_path::{Affinities, Metric, Protection, Request, Steering};
use signalbox_topology::{NodeId, Topology};

const EXCLUDED_GROUPS: [u32; 4] = [0, 0b001, 0b010, 0b100];
const PINS: [Pin; 3] = [Pin::WhileValid, Pin::Permanent, Pin::Forced];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mix {
    /// The IGP or TE objective, excluding one of three affinity bits or none; protection preferred; MSD 10.
    #[default]
    Loose,
    /// Adds the delay objective and all four protection modes; a fifth are strict; MSD 16.
    Carrier,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LspSpec {
    pub head: NodeId,
    pub tail: NodeId,
    /// As the router words it. The one physical path that a pin implies is not in here.
    pub request: Request,
    pub pin: Option<Pin>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Workload {
    pub lsps: Vec<LspSpec>,
}

impl Workload {
    /// `count` unpinned LSPs between random routers, or none if the topology has fewer than two.
    pub fn new(topology: &Topology, mix: Mix, count: usize, seed: u64) -> Self {
        let routers: Vec<_> = (0..).map(NodeId).zip(&topology.nodes).filter(|(_, node)| node.present).collect();
        let mut rng = Rng::with_seed(seed);
        let draw = |_| {
            let head = rng.usize(..routers.len());
            let tail = (head + rng.usize(1..routers.len())) % routers.len();
            LspSpec { head: routers[head].0, tail: routers[tail].0, request: mix.draw(&mut rng), pin: None }
        };
        Self { lsps: (0..if routers.len() < 2 { 0 } else { count }).map(draw).collect() }
    }

    /// Moves every LSP to a random one of `heads`.
    #[must_use]
    pub fn with_heads(mut self, heads: &[NodeId], seed: u64) -> Self {
        // The same stream would tie each LSP's new head to its old one.
        let mut rng = Rng::with_seed(seed).fork();
        for lsp in &mut self.lsps {
            let head = pick(&mut rng, heads);
            (lsp.head, lsp.tail) = (head, if head == lsp.tail { lsp.head } else { lsp.tail });
        }
        self
    }

    /// Pins every fifth LSP, taking the kinds of pin in turn.
    #[must_use]
    pub fn with_pins(mut self) -> Self {
        for (lsp, &pin) in self.lsps.iter_mut().step_by(5).zip(PINS.iter().cycle()) {
            lsp.pin = Some(pin);
        }
        self
    }

    /// Gives a fifth of the LSPs this bandwidth. As many of them are pinned as of the others.
    #[must_use]
    pub fn reserving(mut self, bandwidth_bps: u64) -> Self {
        self.lsps.chunks_mut(5).step_by(5).flatten().for_each(|lsp| lsp.request.bandwidth_bps = bandwidth_bps);
        self
    }
}

impl Mix {
    pub fn msd(self) -> u8 {
        match self {
            Self::Loose => 10,
            Self::Carrier => 16,
        }
    }

    fn draw(self, rng: &mut Rng) -> Request {
        let affinities = Affinities { exclude_any: pick(rng, &EXCLUDED_GROUPS), ..Affinities::default() };
        let common = Request { affinities, msd: self.msd(), ..Request::default() };
        match self {
            Self::Loose => Request {
                metric: pick(rng, &[Metric::Igp, Metric::Te]),
                protection: Protection::ProtectedPreferred,
                ..common
            },
            Self::Carrier => Request {
                metric: pick(rng, &[Metric::Igp, Metric::Te, Metric::Delay]),
                protection: pick(rng, &Protection::ALL),
                steering: if rng.u8(..5) == 0 { Steering::Strict } else { Steering::Loose },
                ..common
            },
        }
    }
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

impl FromStr for Mix {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "loose" => Ok(Self::Loose),
            "carrier" => Ok(Self::Carrier),
            _ => Err("the mixes are `loose` and `carrier`"),
        }
    }
}

impl fmt::Display for Mix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Loose => "loose",
            Self::Carrier => "carrier",
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn a_seed_gives_one_workload_with_every_class_of_its_mix() {
        let topology = signalbox_topology::load("isp:40").unwrap().topology;
        for (mix, classes) in [(Mix::Loose, 2 * 4), (Mix::Carrier, 3 * 4 * 4 * 2)] {
            let workload = Workload::new(&topology, mix, 6000, 7).with_pins();
            assert_eq!(workload, Workload::new(&topology, mix, 6000, 7).with_pins());
            assert!(workload.lsps.iter().all(|lsp| lsp.head != lsp.tail));
            assert_eq!(workload.lsps.iter().map(|lsp| lsp.request).collect::<HashSet<_>>().len(), classes);
            assert_eq!(PINS.map(|pin| workload.lsps.iter().filter(|lsp| lsp.pin == Some(pin)).count()), [400; 3]);
        }
    }
}
