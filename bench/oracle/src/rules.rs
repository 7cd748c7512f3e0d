//! What an event may do to an LSP, judged from the router's side: by its labels and the updates that it was sent.

use std::fmt;

use signalbox_control::{PathState, Pin};
use signalbox_path::{Request, Steering};
use signalbox_topology::{Label, LinkId, NodeId};

use crate::graph::FAR;
use crate::{Forwarded, Oracle};

/// A delegated LSP, as it was when it was last judged.
#[derive(Clone, Debug)]
pub struct Watched {
    head: NodeId,
    tail: NodeId,
    request: Request,
    pin: Option<Pin>,
    /// `None` until the PCE has answered for the first time.
    labels: Option<Vec<Label>>,
    links: Vec<LinkId>,
}

/// What rightly happened to an LSP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// Its list is still valid and none is cheaper.
    Kept,
    /// A cheaper path exists, and its pin keeps it where it is.
    Stayed,
    /// Its path is invalid, and its pin keeps it there.
    Held,
    /// It had no path and got one.
    Placed,
    Rerouted,
    Improved,
    /// It got other labels for its pinned hops.
    Reencoded,
    /// It was told that there is no path.
    Withdrawn,
    /// It knew already that there is no path.
    Pathless,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Breach {
    WrongPath(String),
    BrokenPin,
    NeedlessUpdate,
    MissedUpdate(Outcome),
}

impl Watched {
    /// An LSP that is delegated without a path.
    pub fn new(head: NodeId, tail: NodeId, mut request: Request, pin: Option<Pin>) -> Self {
        if pin.is_some() && request.steering == Steering::Loose {
            request.steering = Steering::OnePath;
        } else if request.bandwidth_bps > 0 && request.steering == Steering::Loose {
            request.steering = Steering::Narrow;
        }
        Self { head, tail, request, pin, labels: None, links: Vec::new() }
    }

    /// Starts from a list that the LSP was given on the oracle's topology, and that has since become `labels` without
    /// leaving its links.
    pub fn resume(&mut self, oracle: &Oracle, given: &[Label], labels: &[Label]) {
        self.links = self.forward(oracle, given).map_or(Vec::new(), |path| path.links);
        self.labels = Some(labels.to_vec());
    }

    /// The links that it may use or, under a pin, the hops that it holds.
    pub fn links(&self) -> &[LinkId] {
        &self.links
    }

    /// Judges the LSP on the oracle's topology, given its `labels` now and how many `updates` it has had since it was
    /// last judged.
    pub fn judge(&mut self, oracle: &Oracle, labels: &[Label], updates: usize) -> Result<Outcome, Breach> {
        let before = self.labels.replace(labels.to_vec());
        let had_path = before.as_ref().is_some_and(|before| !before.is_empty());
        let pin = self.pin.filter(|_| had_path);
        let old = before.as_ref().and_then(|before| self.forward(oracle, before).ok());
        let old = old.filter(|old| pin.is_none() || old.links == self.links);
        let old_cost = old.as_ref().map(|old| old.cost);
        if let Some(old) = old {
            self.links = old.links;
        }
        let is_unchanged = before.as_deref() == Some(labels);

        let outcome = match (pin, old_cost) {
            (Some(_), Some(cost)) if self.can_beat(oracle, cost) => Outcome::Stayed,
            (Some(_), Some(_)) => Outcome::Kept,
            (Some(Pin::Forced), None) => Outcome::Held,
            (Some(_), None) if oracle.can_hold(&self.links, &self.request) => Outcome::Reencoded,
            (Some(Pin::Permanent), None) => Outcome::Held,
            // It is free to move, so the only question is whether what it has now is the best.
            (None | Some(Pin::WhileValid), _) => {
                let new_cost = match updates {
                    0 => self.cheapest(oracle, old_cost),
                    _ => self.adopt(oracle.verify(self.head, self.tail, &self.request, labels))?,
                };
                match (old_cost, new_cost) {
                    (Some(old), Some(new)) if new < old => Outcome::Improved,
                    (Some(_), _) => Outcome::Kept,
                    (None, Some(_)) if had_path => Outcome::Rerouted,
                    (None, Some(_)) => Outcome::Placed,
                    (None, None) if had_path || before.is_none() => Outcome::Withdrawn,
                    (None, None) => Outcome::Pathless,
                }
            }
        };
        if outcome == Outcome::Reencoded && updates > 0 {
            let hops = self.links.clone();
            self.adopt(self.forward(oracle, labels).map(Some))?;
            if self.links != hops {
                return Err(Breach::BrokenPin);
            }
        }
        match (outcome.takes_update(), updates) {
            (true, 0) => Err(Breach::MissedUpdate(outcome)),
            (true, 1) => Ok(outcome),
            (false, 0) if is_unchanged => Ok(outcome),
            (false, _) if pin.is_some() && !is_unchanged => Err(Breach::BrokenPin),
            _ => Err(Breach::NeedlessUpdate),
        }
    }

    fn forward(&self, oracle: &Oracle, labels: &[Label]) -> Result<Forwarded, String> {
        oracle.forward(self.head, self.tail, &self.request, labels)
    }

    fn can_beat(&self, oracle: &Oracle, cost: u64) -> bool {
        self.cheapest(oracle, Some(cost)) != Some(cost)
    }

    /// The cost of a cheapest list, given that of a valid one if any is known.
    fn cheapest(&self, oracle: &Oracle, known: Option<u64>) -> Option<u64> {
        oracle.cheapest_below(self.head, self.tail, &self.request, known.unwrap_or(FAR)).or(known)
    }

    /// Takes on the path of an update, and gives its cost.
    fn adopt(&mut self, path: Result<Option<Forwarded>, String>) -> Result<Option<u64>, Breach> {
        let path = path.map_err(Breach::WrongPath)?;
        if path.as_ref().is_some_and(|path| !path.preferred) {
            return Err(Breach::WrongPath("it passes over a preferred adjacency SID".into()));
        }
        let cost = path.as_ref().map(|path| path.cost);
        self.links = path.map_or(Vec::new(), |path| path.links);
        Ok(cost)
    }
}

impl Outcome {
    fn takes_update(self) -> bool {
        !matches!(self, Self::Kept | Self::Stayed | Self::Held | Self::Pathless)
    }

    /// What the PCE should show for the LSP afterwards.
    pub fn path_state(self) -> PathState {
        match self {
            Self::Held => PathState::HeldInvalid,
            Self::Withdrawn | Self::Pathless => PathState::NoPath,
            _ => PathState::Valid,
        }
    }
}

impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongPath(why) => write!(f, "wrong path: {why}"),
            Self::BrokenPin => f.write_str("its pin was broken"),
            Self::NeedlessUpdate => f.write_str("it got an update that it did not need"),
            Self::MissedUpdate(due) => write!(f, "it missed an update ({due:?})"),
        }
    }
}
