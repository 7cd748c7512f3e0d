//! The checkers. Each judges an [`Outgoing`] path at the moment when the PCE queues it, a [`Calm`] network, or both.

pub(crate) mod bandwidth;
pub(crate) mod calm;
pub(crate) mod groups;
pub(crate) mod paths;
pub(crate) mod pins;
pub(crate) mod policies;

use std::time::Instant;

use anyhow::Context;
use signalbox_oracle::{Forwarded, Oracle};
use signalbox_shard::LspView;
use signalbox_topology::{Label, LinkId, Topology};

use crate::log::Log;
use crate::terms::Terms;
use crate::wishes::Wishes;
use crate::witness::{Key, Known, Witness};

/// A path in a PCUpd or PCInitiate.
pub(crate) struct Outgoing<'a> {
    pub key: &'a Key,
    pub terms: Terms,
    /// Before this message.
    pub known: &'a Known,
    pub labels: &'a [Label],
    /// All that the labels lead over.
    pub links: &'a [LinkId],
    pub is_creation: bool,
    /// That of the shard's snapshot.
    pub topology: &'a Topology,
    pub oracle: &'a Oracle<'a>,
    pub witness: &'a Witness,
    pub wishes: &'a Wishes,
    pub now: Instant,
}

pub(crate) struct Calm<'a> {
    /// Those that the routers have, and those of policies that they lack.
    pub lsps: Vec<Settled<'a>>,
    pub topology: &'a Topology,
    pub oracle: &'a Oracle<'a>,
    /// What the server says is booked on each link. `bandwidth.rs` checks it before the others rely on it.
    pub ledger: Vec<u64>,
    pub now: Instant,
}

/// An LSP as its router has it.
pub(crate) struct Settled<'a> {
    pub key: Key,
    pub terms: Terms,
    pub known: &'a Known,
    pub shard: usize,
    pub delegated: bool,
    pub labels: &'a [Label],
    /// All that the labels lead over, unless they are broken.
    pub links: Option<Vec<LinkId>>,
    /// Set if they meet its request.
    pub path: Option<Forwarded>,
    /// What the server shows of it.
    pub view: Option<LspView>,
}

impl Outgoing<'_> {
    pub(crate) fn check(&self, log: &mut Log) -> anyhow::Result<()> {
        paths::check(self, log).context("paths")?;
        pins::check(self, log).context("pins")?;
        bandwidth::check(self, log).context("bandwidth")?;
        groups::check(self, log).context("groups")
    }

    /// The terms of another LSP, unless they are being changed.
    fn terms_of(&self, key: &Key, known: &Known) -> Option<Terms> {
        let of_policy = || self.wishes.of(key).filter(|wish| wish.asked.is_none())?.stored?.terms_of(key);
        known.terms.or_else(of_policy).filter(|terms| known.ends == Some(terms.ends))
    }
}

impl Calm<'_> {
    pub(crate) fn check(&self, log: &mut Log) -> anyhow::Result<()> {
        bandwidth::check_calm(self, log).context("bandwidth")?;
        pins::check_calm(self, log).context("pins")?;
        groups::check_calm(self, log).context("groups")?;
        calm::check(self, log).context("calm")
    }
}

impl Settled<'_> {
    pub(crate) fn is_torn_down(&self) -> bool {
        self.known.teardown.is_in_force != Some(false)
    }

    /// The PCE may give it any path.
    fn is_movable(&self) -> bool {
        self.delegated && self.terms.pin.is_none() && !self.is_torn_down()
    }
}
