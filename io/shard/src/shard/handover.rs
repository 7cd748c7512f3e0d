//! Moves delegations between the members of a cluster: one hands them back, and another asks for the orphans (RFC 8281,
//! section 6, and RFC 8741).

use std::net::IpAddr;
use std::time::{Duration, Instant};

use signalbox_control::Slot;
use signalbox_pcep::{CloseReason, Lsp, PlspId, Route, Update};

use super::Shard;
use crate::peer::Delegation;
use crate::{ConnectionId, Standing};

const FIRST_WAIT: Duration = Duration::from_millis(250);
/// The waits double up to this. Together they outlast the usual redelegation timeouts.
const LAST_WAIT: Duration = Duration::from_secs(128);

/// A router has no orphans until its redelegation timeout is over, so it is asked several times.
#[derive(Clone, Copy)]
pub(super) struct Canvass {
    due: Instant,
    wait: Duration,
}

impl Shard {
    pub(super) fn follow_standing(&mut self, pcc: IpAddr, before: &Standing, now: Instant) {
        let Some(part) = self.membership.as_mut().and_then(|it| it.parts.get_mut(&pcc)) else { return };
        let Standing { is_owner, is_owned_elsewhere, others_hold, is_orphaned, hands_back, .. } = part.standing;
        part.has_had_other_holder |= others_hold || is_orphaned;
        part.is_barred &= hands_back;
        let is_succeeded = is_owned_elsewhere && std::mem::take(&mut part.was_owner);
        part.was_owner |= is_owner;
        if is_owner && (!before.is_owner || before.others_hold && !others_hold) {
            self.start_canvass(pcc, now);
        }
        let Some((id, &owner)) = self.synchronised_session(pcc).zip(self.owners.get(&pcc)) else { return };
        let is_asked = !self.connections[id.index()].terms.quirks().manages_delegation;
        if is_succeeded || hands_back != before.hands_back || is_owner && !before.is_owner {
            for slot in Vec::from_iter(self.peer(owner).lsps.values().copied()) {
                if hands_back || is_succeeded && is_asked && self.tunnel(slot).told().is_some() {
                    self.hand_back(slot);
                } else if self.tunnel(slot).declined && self.table.lsp(slot).intent().unsupported().is_none() {
                    let plsp_id = self.tunnel(slot).plsp_id;
                    self.connections[id.index()].to_release.remove(&plsp_id);
                    self.tunnel_mut(slot).declined = false;
                }
            }
        }
        self.canvass(pcc, now);
        self.serve(id, now);
    }

    /// Once in a session, so that a router that insists causes no loop.
    pub(super) fn hand_back(&mut self, slot: Slot) {
        let (tunnel, peer) = (self.tunnel(slot), self.peer(self.table.lsp(slot).owner()));
        let (Ok(id), Delegation::Held, false) = (peer.connection, tunnel.delegation, tunnel.declined) else { return };
        let (pcc, plsp_id, connection) = (peer.address, tunnel.plsp_id, &mut self.connections[id.index()]);
        if !connection.terms.quirks().manages_delegation {
            connection.to_release.insert(plsp_id);
            self.tunnel_mut(slot).declined = true;
        } else if let Some(membership) = &mut self.membership {
            membership.parts.entry(pcc).or_default().is_barred = true;
            membership.unsettled.insert(pcc);
        }
    }

    pub(super) fn start_canvass(&mut self, pcc: IpAddr, now: Instant) {
        if let Some(membership) = &mut self.membership
            && let Some(part) = membership.parts.get_mut(&pcc).filter(|part| part.standing.is_owner)
        {
            part.canvass = Some(Canvass { due: now, wait: FIRST_WAIT });
            membership.unsettled.insert(pcc);
        }
    }

    /// Drives the deadlines of the routers that have changed hands.
    pub(super) fn tick_membership(&mut self, now: Instant) {
        self.check_lease(now);
        let Some(unsettled) = self.membership.as_mut().map(|it| std::mem::take(&mut it.unsettled)) else { return };
        for pcc in unsettled {
            let Some(id) = self.synchronised_session(pcc) else { continue };
            if self.part(pcc).is_some_and(|part| part.is_barred) {
                self.connections[id.index()].session.close(CloseReason::NO_EXPLANATION, now);
                self.serve(id, now);
                continue;
            }
            self.settle_ownership(pcc, id, now);
            self.canvass(pcc, now);
            let is_open =
                |it: &super::membership::Part| it.standing.is_owner && (it.canvass.is_some() || !it.is_settled);
            if self.part(pcc).is_some_and(is_open) {
                self.membership.iter_mut().for_each(|membership| _ = membership.unsettled.insert(pcc));
            }
        }
    }

    fn settle_ownership(&mut self, pcc: IpAddr, id: ConnectionId, now: Instant) {
        let connection = &self.connections[id.index()];
        let is_over = |since| now - since >= connection.terms.quirks().late_report_wait;
        let Some(part) = self.membership.as_mut().and_then(|it| it.parts.get_mut(&pcc)) else { return };
        if !part.is_settled && connection.claims_end_at.is_none() && part.owned_since.is_some_and(is_over) {
            part.is_settled = true;
            self.drop_stray_records(pcc);
            self.review_initiative(pcc);
        }
    }

    fn canvass(&mut self, pcc: IpAddr, now: Instant) {
        let Some((id, &owner)) = self.synchronised_session(pcc).zip(self.owners.get(&pcc)) else { return };
        let may_ask = self.has_lease() && self.owns(pcc);
        let Some(part) = self.membership.as_mut().and_then(|it| it.parts.get_mut(&pcc)) else { return };
        let Some(Canvass { wait, .. }) = part.canvass.take_if(|canvass| may_ask && canvass.due <= now) else { return };
        let may_ask_for_all = part.has_had_other_holder && !part.standing.others_hold;
        if self.connections[id.index()].terms.quirks().manages_delegation {
            return;
        }
        part.canvass = (wait <= LAST_WAIT).then_some(Canvass { due: now + wait, wait: 2 * wait });
        let slots = self.peer(owner).lsps.values().copied();
        let (ours, its_own): (Vec<_>, Vec<_>) = slots.partition(|&slot| self.tunnel(slot).told().is_some());
        for slot in ours {
            if !self.holds(slot) {
                self.mandated_mut(slot).into_iter().for_each(|mandated| mandated.is_sought = true);
            }
        }
        if let Some(&slot) = its_own.iter().find(|&&slot| may_ask_for_all && !self.holds(slot)) {
            self.request_control(id, slot, now);
        }
    }

    /// Asks for all that the router wishes to delegate. `example` is one of its LSPs.
    fn request_control(&mut self, id: ConnectionId, example: Slot, now: Instant) {
        let (mut srp, mut lsp) = (self.next_srp(id, example), Lsp::delegated(PlspId::NONE));
        (srp.control_request, lsp.delegate) = (true, false);
        let connection = &mut self.connections[id.index()];
        if connection.has_room_for_update() {
            _ = connection.session.send_update(&Update::new(srp, lsp, Route::default()), now);
            self.flag(id);
        }
    }
}
