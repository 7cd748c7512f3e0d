//! Which router a policy's words mean, and which session reaches it.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;
use std::sync::Arc;

use signalbox_control::router;
use signalbox_path::Plane;
use signalbox_topology::{NodeId, Snapshot};

use crate::Policy;
use crate::claim::Ends;
use crate::error::Obstacle;

pub(crate) struct Directory {
    snapshot: Arc<Snapshot>,
    sessions: HashMap<NodeId, Vec<IpAddr>>,
    synchronised: HashSet<IpAddr>,
}

impl Directory {
    /// `routers` has each synchronised session's address, with source addresses of its LSPs.
    pub(crate) fn new(snapshot: Arc<Snapshot>, mut routers: Vec<(IpAddr, Vec<IpAddr>)>) -> Self {
        routers.sort_unstable_by_key(|&(pcc, _)| (snapshot.node_at(pcc).is_none(), pcc));
        let mut sessions: HashMap<_, Vec<_>> = HashMap::new();
        for (pcc, sources) in &routers {
            // A router may report LSPs that only pass through it, so sources count only if they agree.
            let mut heads = sources.iter().filter_map(|&source| snapshot.node_at(source));
            let by_sources = || heads.next().filter(|&first| heads.all(|other| other == first));
            snapshot.node_at(*pcc).or_else(by_sources).inspect(|&node| sessions.entry(node).or_default().push(*pcc));
        }
        Self { snapshot, sessions, synchronised: routers.into_iter().map(|(pcc, _)| pcc).collect() }
    }

    /// Whether `snapshot` has the same routers, names and addresses.
    pub(crate) fn matches(&self, snapshot: &Snapshot) -> bool {
        Arc::ptr_eq(self.snapshot.graph(), snapshot.graph())
    }

    pub(crate) fn is_synchronised(&self, pcc: IpAddr) -> bool {
        self.synchronised.contains(&pcc)
    }

    pub(crate) fn is_same_router(&self, one: IpAddr, other: IpAddr) -> bool {
        one == other || self.snapshot.node_at(one).is_some_and(|node| self.snapshot.node_at(other) == Some(node))
    }

    /// The sessions of the router with this address, the surest first.
    pub(crate) fn sessions_of(&self, address: IpAddr) -> &[IpAddr] {
        self.snapshot.node_at(address).map_or(&[], |node| self.sessions_at(node))
    }

    pub(crate) fn sessions_at(&self, node: NodeId) -> &[IpAddr] {
        self.sessions.get(&node).map_or(&[], Vec::as_slice)
    }

    /// A router that is given by the address of its session need not be in the topology.
    pub(crate) fn session_named(&self, words: &str) -> Option<IpAddr> {
        let own = words.parse::<IpAddr>().ok().map(|it| it.to_canonical()).filter(|&it| self.is_synchronised(it));
        own.or_else(|| self.sessions_at(router(&self.snapshot, words)?).first().copied())
    }

    /// Other addresses would make other LSPs, so the `present` ones stay unless the topology or the policy rules them out.
    pub(crate) fn ends(&self, policy: &Policy, present: Option<&Ends>) -> Result<Ends, Obstacle> {
        let is_reworded = |ends: &Ends| (&ends.from, &ends.to) != (&policy.from, &policy.to[0]);
        let known = present.filter(|ends| !is_reworded(ends)).map(|ends| (ends.source, ends.destination));
        let (source, destination) = self.addresses(policy, present).or_else(|obstacle| known.ok_or(obstacle))?;
        let further = self.further_egresses(&policy.to[1..], source, present)?;
        Ok(Ends { from: policy.from.clone(), to: policy.to[0].clone(), source, destination, further })
    }

    fn further_egresses(
        &self,
        names: &[String],
        source: IpAddr,
        present: Option<&Ends>,
    ) -> Result<Vec<(String, IpAddr)>, Obstacle> {
        let fits = |address: &IpAddr| address.is_ipv6() == source.is_ipv6();
        let known = present.iter().flat_map(|ends| &ends.further).filter(|(_, address)| fits(address));
        let known: HashMap<_, _> = known.map(|(words, address)| (words, *address)).collect();
        let egress = |words: &String| {
            let known = known.get(words).copied();
            let found = self.find(words, known).and_then(|(_, addresses)| match addresses.into_iter().find(fits) {
                Some(address) if self.is_same_router(address, source) => Err(Obstacle::SameRouter),
                address => address.ok_or(Obstacle::NoAddresses),
            });
            Ok((words.clone(), found.or_else(|obstacle| known.ok_or(obstacle))?))
        };
        names.iter().map(egress).collect()
    }

    fn addresses(&self, policy: &Policy, present: Option<&Ends>) -> Result<(IpAddr, IpAddr), Obstacle> {
        let (head, sources) = self.find(&policy.from, present.map(|ends| ends.source))?;
        let (tail, destinations) = self.find(&policy.to[0], present.map(|ends| ends.destination))?;
        if head == tail {
            return Err(Obstacle::SameRouter);
        }
        let present = present.map(|ends| (ends.source, ends.destination));
        let pairs = sources.iter().flat_map(|&source| destinations.iter().map(move |&it| (source, it)));
        let pairs = pairs.filter(|(source, destination)| source.is_ipv6() == destination.is_ipv6());
        let is_unusual = |source: IpAddr| source.is_ipv6() != (policy.setup_type == Plane::Srv6);
        pairs.min_by_key(|&pair| (Some(pair) != present, is_unusual(pair.0))).ok_or(Obstacle::NoAddresses)
    }

    /// The router, and the addresses that may stand for it.
    fn find(&self, words: &str, present: Option<IpAddr>) -> Result<(NodeId, Vec<IpAddr>), Obstacle> {
        let address = words.parse::<IpAddr>().ok().map(|address| address.to_canonical());
        if let Some((address, node)) = address.and_then(|it| Some((it, self.snapshot.node_at(it)?))) {
            return Ok((node, vec![address]));
        }
        let node = self.snapshot.node_named(words).ok_or_else(|| Obstacle::UnknownRouter(words.into()))?;
        let addresses = present.into_iter().chain(self.snapshot.host_addresses(node));
        Ok((node, addresses.filter(|&it| self.snapshot.node_at(it) == Some(node)).collect()))
    }
}
