//! The cluster as the operator sees it.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::ops::Bound;

use serde::Serialize;
use utoipa::ToSchema;

use crate::keys::{self, LEADER, Session};
use crate::roster::Roster;
use crate::{Cluster, MemberId};

#[derive(Debug, Serialize, ToSchema)]
pub struct ClusterView {
    /// The name of the member that answers.
    member: String,
    /// It has a lease from etcd. Otherwise it refuses changes to policies, and `members` is what it last heard.
    pub in_touch: bool,
    pub is_leader: bool,
    pub draining: bool,
    /// How many LSPs are delegated to it.
    pub delegations: usize,
    pub members: Vec<MemberView>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct MemberView {
    /// It is new at each start.
    id: String,
    name: String,
    api: Option<String>,
    pub state: MemberState,
    is_leader: bool,
    sessions: usize,
    /// How many routers it owns.
    routers: usize,
    /// How many routers delegate to it.
    delegating: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum MemberState {
    Up,
    Draining,
    /// It has no lease, and some of its routers are yet to be taken over.
    Gone,
}

/// Members are given by name.
#[derive(Debug, Serialize, ToSchema)]
pub struct RouterView {
    #[schema(value_type = String)]
    pub addr: IpAddr,
    /// The member that creates its policies' LSPs.
    owner: Option<String>,
    sessions: Vec<String>,
    delegates_to: Vec<String>,
}

impl Cluster {
    pub fn view(&self) -> ClusterView {
        let leader = self.0.mirror.get(LEADER).and_then(|row| keys::read::<MemberId>(LEADER, &row));
        let (in_touch, is_leader, state) = (self.lease().is_some(), self.term().is_some(), self.0.lock());
        let roster = &state.roster;
        let blank = |id: MemberId| MemberView {
            id: id.to_string(),
            name: roster.name_of(id),
            api: roster.members.get(&id).map(|member| member.api.clone()),
            state: match (roster.members.contains_key(&id), roster.draining.contains(&id)) {
                (false, _) => MemberState::Gone,
                (true, true) => MemberState::Draining,
                (true, false) => MemberState::Up,
            },
            is_leader: leader == Some(id),
            sessions: 0,
            routers: 0,
            delegating: 0,
        };
        let mut members = BTreeMap::from_iter(roster.members.keys().map(|&id| (id, blank(id))));
        for (pcc, sessions) in &roster.sessions {
            for (&id, Session { presence, .. }) in sessions {
                let member = members.entry(id).or_insert_with(|| blank(id));
                member.sessions += usize::from(presence.session.is_some());
                member.routers += usize::from(roster.owners.get(pcc).is_some_and(|owner| owner.member == id));
                member.delegating += usize::from(presence.holds);
            }
        }
        let mut members = Vec::from_iter(members.into_values());
        members.sort_by(|one, other| one.name.cmp(&other.name));
        let (member, draining, delegations) = (self.0.member.name.clone(), state.is_draining, state.delegations);
        ClusterView { member, in_touch, is_leader, draining, delegations, members }
    }

    /// Up to `count` of the routers after `after`, in order of address.
    pub fn router_views(&self, after: Option<IpAddr>, count: usize) -> Vec<RouterView> {
        let roster = &self.0.lock().roster;
        let view = |&addr: &IpAddr| {
            let names = |test: fn(&Session) -> bool| {
                roster.live_sessions(addr).filter(|(_, it)| test(it)).map(|(id, _)| roster.name_of(id)).collect()
            };
            RouterView {
                addr,
                owner: roster.owners.get(&addr).map(|owner| roster.name_of(owner.member)),
                sessions: names(|session| session.presence.session.is_some()),
                delegates_to: names(|session| session.presence.holds),
            }
        };
        let later = roster.sessions.range((after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded));
        later.map(|(addr, _)| view(addr)).take(count).collect()
    }
}

impl Roster {
    fn name_of(&self, id: MemberId) -> String {
        self.members.get(&id).or(self.former.get(&id)).map_or_else(|| id.to_string(), |member| member.name.clone())
    }
}
