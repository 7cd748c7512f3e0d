//! What is wanted of an LSP, and of all LSPs.

use std::net::IpAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use signalbox_path::{Confines, Fence, Plane, Request, Steering, TreeShape};
use signalbox_topology::{NodeId, Snapshot};
use utoipa::ToSchema;

use crate::brake::BrakeLimits;
use crate::ingress::PrimaryIngress;
use crate::{GroupKey, Membership, Pin};

/// Many LSPs want the same, so intents are interned. That of a group's member is stored, in its post.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Intent {
    request: Request,
    pin: Option<Pin>,
    setup_priority: u8,
    holding_priority: u8,
    whole: Option<u8>,
    confines: Option<Box<Confines>>,
    groups: Box<[Membership]>,
    #[serde(skip)]
    unsupported: Option<&'static str>,
    #[serde(skip)]
    fanout: Option<Box<Fanout>>,
    #[serde(skip)]
    primary_ingress: Option<Box<PrimaryIngress>>,
}

/// What makes an LSP a tree.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
pub struct Fanout {
    #[schema(value_type = Vec<String>)]
    pub egresses: Vec<IpAddr>,
    #[serde(flatten)]
    pub shape: TreeShape,
}

impl Intent {
    pub(crate) const LOWEST_PRIORITY: u8 = 7;

    /// Priority 0 is the highest.
    pub fn new(mut request: Request, pin: Option<Pin>, setup_priority: u8) -> Self {
        request.steering = match request.steering {
            Steering::Strict => Steering::Strict,
            _ if pin.is_some() => Steering::OnePath,
            Steering::Loose if request.bandwidth_bps > 0 => Steering::Narrow,
            steering => steering,
        };
        let (setup_priority, groups) = (setup_priority.min(Self::LOWEST_PRIORITY), Box::default());
        let holding_priority = setup_priority;
        let (whole, confines, unsupported, fanout, primary_ingress) = Default::default();
        Self {
            request,
            pin,
            setup_priority,
            holding_priority,
            whole,
            confines,
            groups,
            unsupported,
            fanout,
            primary_ingress,
        }
    }

    /// Makes it a BIER-TE tree, which is in no group. The destination of its LSP is the first egress.
    #[must_use]
    pub fn to_many(mut self, egresses: Vec<IpAddr>, shape: TreeShape) -> Self {
        (self.request.plane, self.fanout) = (Plane::BierTe, Some(Fanout { egresses, shape }.into()));
        let groups = std::mem::take(&mut self.groups);
        self.in_groups(groups.into())
    }

    /// It carries the traffic of `source` while the ingress at `address` is down, and is then not moved for a better path.
    #[must_use]
    pub fn backing_up(self, address: IpAddr, source: &str) -> Self {
        Self { primary_ingress: Some(PrimaryIngress { address, source: source.into() }.into()), ..self }
    }

    pub(crate) fn stands_in(&self, snapshot: &Snapshot) -> bool {
        self.primary_ingress.as_ref().is_some_and(|primary| primary.is_down(snapshot))
    }

    /// It is never lower than the setup priority, or two LSPs could preempt each other for ever.
    #[must_use]
    pub fn holding(self, priority: u8) -> Self {
        Self { holding_priority: priority.min(self.setup_priority), ..self }
    }

    #[must_use]
    pub fn confined(self, confines: Confines) -> Self {
        Self { confines: (confines != Confines::default()).then(|| confines.into()), ..self }
    }

    #[must_use]
    pub fn in_groups(mut self, groups: Vec<Membership>) -> Self {
        if !groups.is_empty() && self.fanout.is_some() {
            return self.needing_unsupported("a group for a tree");
        }
        if !groups.is_empty() && self.request.steering == Steering::Loose {
            self.request.steering = Steering::Narrow;
        }
        Self { groups: groups.into(), ..self }
    }

    /// It gets its first path only together with the others of `size` LSPs, to which its groups link it.
    #[must_use]
    pub fn part_of_whole(self, size: u8) -> Self {
        Self { whole: Some(size), ..self }
    }

    /// The same for an LSP that exists, and so waits for no other.
    #[must_use]
    pub fn established(self) -> Self {
        Self { whole: None, ..self }
    }

    /// With what only its router's session and the settings can tell.
    #[must_use]
    pub fn fitted(mut self, msd: u8, verify_node_protection: bool) -> Self {
        (self.request.msd, self.request.verify_node_protection) = (self.request.msd.min(msd), verify_node_protection);
        self
    }

    /// Leaves room for a service label beneath an MPLS list.
    #[must_use]
    pub fn over_service_label(mut self) -> Self {
        self.request.service_labels = (self.request.plane == Plane::Mpls).into();
        self
    }

    /// The LSP needs `what`, which we cannot honour. It is tracked, and never given a path that might ignore that.
    #[must_use]
    pub fn needing_unsupported(self, what: &'static str) -> Self {
        Self { unsupported: Some(what), ..self }
    }

    /// As it would be without the F flag.
    pub(crate) fn unforced(&self) -> Self {
        Self { pin: self.pin.map(|pin| if pin == Pin::Forced { Pin::Permanent } else { pin }), ..self.clone() }
    }

    pub(crate) fn steering_unless_strict(&self) -> Steering {
        let loose = Self::new(Request { steering: Steering::Loose, ..self.request }, self.pin, self.setup_priority);
        loose.in_groups(self.groups.to_vec()).request.steering
    }

    pub fn request(&self) -> &Request {
        &self.request
    }

    pub fn fanout(&self) -> Option<&Fanout> {
        self.fanout.as_deref()
    }

    pub fn pin(&self) -> Option<Pin> {
        self.pin
    }

    pub fn setup_priority(&self) -> u8 {
        self.setup_priority
    }

    pub fn holding_priority(&self) -> u8 {
        self.holding_priority
    }

    pub fn confines(&self) -> Option<&Confines> {
        self.confines.as_deref()
    }

    pub(crate) fn has_wishes(&self) -> bool {
        self.confines().is_some_and(|confines| confines.exclude.iter().any(|exclusion| !exclusion.mandatory))
    }

    pub fn groups(&self) -> &[Membership] {
        &self.groups
    }

    pub fn signalled_groups(&self) -> impl Iterator<Item = &Membership> {
        self.groups.iter().filter(|it| it.key.kind != GroupKey::UNSIGNALLED)
    }

    pub(crate) fn whole(&self) -> Option<u8> {
        self.whole
    }

    /// Its own limits on where it may go, without the ledger's.
    pub fn fence(&self) -> Fence<'_> {
        Fence { confines: self.confines(), is_open: None }
    }

    pub fn reserves(&self) -> bool {
        self.request.bandwidth_bps > 0
    }

    /// Whether it has a part in what all shards share.
    #[inline]
    pub(crate) fn is_entangled(&self) -> bool {
        self.reserves() || !self.groups.is_empty()
    }

    pub fn unsupported(&self) -> Option<&'static str> {
        self.unsupported
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Endpoints {
    pub source: IpAddr,
    pub destination: IpAddr,
    /// The address of the PCEP session, which names the head end where `source` names no router.
    pub session: IpAddr,
}

impl Endpoints {
    pub fn head(&self, snapshot: &Snapshot) -> Option<NodeId> {
        snapshot.node_at(self.source).or_else(|| snapshot.node_at(self.session))
    }

    pub fn tail(&self, snapshot: &Snapshot) -> Option<NodeId> {
        snapshot.node_at(self.destination)
    }
}

/// How eagerly LSPs are updated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Policy {
    /// A valid path is left only for one that costs at least this much less.
    pub improvement_threshold_percent: f64,
    /// A valid path is not left for a better one until this long after the LSP's last update.
    pub improvement_hold_down: Duration,
    /// How many times in a row an update is sent to a router that rejects it or stays silent.
    pub max_attempts: u8,
    pub retry_delay: Duration,
    pub brake: BrakeLimits,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            improvement_threshold_percent: 0.0,
            improvement_hold_down: Duration::ZERO,
            max_attempts: 3,
            retry_delay: Duration::from_secs(1),
            brake: BrakeLimits::default(),
        }
    }
}
