//! Where a policy's legs belong, given where they are.

use crate::Policy;
use crate::claim::{Claim, Stage};
use crate::directory::Directory;
use crate::error::Obstacle;
use crate::leg::Leg;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Plan {
    /// The claims that are still wanted, as they should now read.
    pub kept: Vec<Claim>,
    /// To be claimed all together or not at all. One for the leg of a kept claim takes its place.
    pub fresh: Vec<Claim>,
    pub obstacle: Option<Obstacle>,
}

impl Plan {
    pub(crate) fn new(name: &str, policy: &Policy, held: &[Claim], directory: &Directory) -> Self {
        let mut plan = Self::default();
        let ends = match directory.ends(policy, held.first().map(|claim| &claim.ends)) {
            Ok(ends) => ends,
            Err(obstacle) => return plan.blocked(obstacle),
        };
        let first_stage = if policy.circuit.is_some() { Stage::Forming } else { Stage::Held };
        for &leg in Leg::all_of(policy) {
            let source = leg.orient(ends.source, ends.destination).0;
            let is_at_head = |claim: &Claim| {
                let its_source = leg.orient(claim.ends.source, claim.ends.destination).0;
                directory.is_same_router(its_source, source) || directory.is_same_router(claim.pcc, source)
            };
            let own = held.iter().find(|claim| claim.leg == leg && is_at_head(claim));
            let claim = |pcc, stage| Claim::new(name, leg, pcc, ends.clone(), stage);
            plan.kept.extend(own.map(|own| {
                let is_same_lsp = (own.ends.source, own.ends.destination) == (ends.source, ends.destination);
                claim(own.pcc, if is_same_lsp { own.stage } else { first_stage })
            }));
            match (own, directory.sessions_of(source).first()) {
                (Some(own), _) if directory.is_synchronised(own.pcc) => {}
                (_, Some(&pcc)) => plan.fresh.push(claim(pcc, own.map_or(first_stage, |own| own.stage))),
                (Some(_), None) => {}
                (None, None) => {
                    let head = leg.orient(&ends.from, &ends.to).0;
                    plan.obstacle.get_or_insert_with(|| Obstacle::NotConnected(head.clone()));
                }
            }
        }
        match plan.obstacle.take() {
            Some(obstacle) => plan.blocked(obstacle),
            None => plan,
        }
    }

    pub(crate) fn blocked(self, obstacle: Obstacle) -> Self {
        Self { kept: self.kept, fresh: Vec::new(), obstacle: Some(obstacle) }
    }

    /// The claims that it ends with.
    pub(crate) fn claims(self) -> Vec<Claim> {
        let Self { kept: mut claims, fresh, .. } = self;
        claims.retain(|kept| fresh.iter().all(|claim| claim.leg != kept.leg));
        claims.extend(fresh);
        claims.sort_by_key(|claim| claim.leg);
        claims
    }
}

#[cfg(test)]
mod tests {
    use std::net::IpAddr;

    use signalbox_topology::Snapshot;

    use super::*;

    const NODES: &str = r#"
        {"name": "A", "router_id": "192.0.2.1", "addresses": ["2001:db8::1", "192.0.2.101"]},
        {"name": "Z", "router_id": "192.0.2.9", "addresses": ["2001:db8::9"]}"#;

    fn ip(text: &str) -> IpAddr {
        text.parse().unwrap()
    }

    /// Each session is its address, and then the sources of its LSPs.
    fn plan(more: &str, held: &[Claim], nodes: &str, sessions: &[&[&str]]) -> Plan {
        let topology = format!(r#"{{"nodes": [{nodes}], "links": []}}"#);
        let snapshot = Snapshot::new(&signalbox_topology::parse(topology.as_bytes()).unwrap().topology, 1);
        let routers = sessions.iter().map(|it| (ip(it[0]), it[1..].iter().map(|source| ip(source)).collect()));
        let policy = Policy::parse(format!(r#"{{"from": "A", {more}}}"#).as_bytes()).unwrap();
        Plan::new("p", &policy, held, &Directory::new(snapshot.into(), routers.collect()))
    }

    fn places(plan: Plan) -> Vec<[IpAddr; 3]> {
        plan.claims().iter().map(|claim| [claim.pcc, claim.ends.source, claim.ends.destination]).collect()
    }

    #[test]
    fn both_ends_are_of_one_family() {
        for (more, source, destination) in [
            (r#""to": "Z""#, "192.0.2.1", "192.0.2.9"),
            (r#""to": "2001:db8::9""#, "2001:db8::1", "2001:db8::9"),
            (r#""to": "Z", "setup_type": "srv6""#, "2001:db8::1", "2001:db8::9"),
        ] {
            assert_eq!(places(plan(more, &[], NODES, &[&["192.0.2.1"]])), [["192.0.2.1", source, destination].map(ip)]);
        }
        assert_eq!(plan(r#""to": "192.0.2.101""#, &[], NODES, &[]).obstacle, Some(Obstacle::SameRouter));
    }

    #[test]
    fn an_lsp_stays_unless_the_topology_or_the_policy_rules_it_out() {
        let (to_z, session): (_, &[&[&str]]) = (r#""to": "Z""#, &[&["192.0.2.1"]]);
        let held = plan(to_z, &[], NODES, session).claims();
        let unchanged = Plan { kept: held.clone(), ..Plan::default() };
        let demoted = NODES.replace(r#".9", "addresses": ["#, r#".8", "addresses": ["192.0.2.9", "#);
        assert_eq!(plan(to_z, &held, &demoted, session), unchanged);
        assert_eq!(plan(to_z, &held, r#"{"name": "Q"}"#, &[]), unchanged);
        assert_eq!(places(plan(r#""to": "192.0.2.9""#, &held, NODES, &[])), places(unchanged));
        assert_eq!(plan(to_z, &held, &NODES.replace(".9", ".8"), session).kept[0].ends.destination, ip("192.0.2.8"));
        assert_eq!(plan(r#""to": "Y""#, &held, NODES, session).claims(), []);
    }

    #[test]
    fn it_moves_to_another_session_only_when_its_own_is_gone() {
        let to_z = r#""to": "Z""#;
        let held = plan(to_z, &[], NODES, &[&["192.0.2.101"]]).claims();
        assert_eq!(plan(to_z, &held, NODES, &[&["192.0.2.1"], &["192.0.2.101"]]).claims(), held);
        assert_eq!(plan(to_z, &held, NODES, &[&["10.0.0.1", "192.0.2.1", "192.0.2.9"]]).claims(), held);
        let moved = plan(to_z, &held, NODES, &[&["10.0.0.1", "192.0.2.1"]]);
        assert_eq!(places(moved), [["10.0.0.1", "192.0.2.1", "192.0.2.9"].map(ip)]);
    }
}
