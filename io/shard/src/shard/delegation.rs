//! Which LSPs may be updated, and what follows when a delegation ends (RFC 8231, section 5.7).

use std::time::Instant;

use signalbox_control::Slot;
use signalbox_pcep::{ErrorCode, Report, SetupType};

use super::Shard;
use crate::peer::Delegation;
use crate::{ConnectionId, mapping};

impl Shard {
    pub(super) fn is_updatable(&self, id: ConnectionId, slot: Slot) -> bool {
        let obeys = match self.tunnel(slot).told() {
            None => self.is_delegated(id, slot),
            Some(_) if self.is_unborn(slot) => self.mandate_of(slot).is_some_and(|mandate| {
                let connection = &self.connections[id.index()];
                connection.synchronised
                    && connection.harm_of_mandate(mandate).is_none()
                    && self.may_initiate(connection.address)
            }),
            Some(_) => {
                self.is_delegated(id, slot)
                    && self.mandate_of(slot).is_some_and(|it| self.connections[id.index()].harm_of_backup(it).is_none())
            }
        };
        obeys && self.harm_of_update(id, slot).is_none()
    }

    pub(super) fn harm_of_update(&self, id: ConnectionId, slot: Slot) -> Option<&'static str> {
        let destination = self.table.lsp(slot).endpoints().destination;
        self.connections[id.index()].harm_of_update(self.tunnel(slot).setup_type, destination)
    }

    pub(super) fn is_delegated(&self, id: ConnectionId, slot: Slot) -> bool {
        self.connections[id.index()].synchronised && self.tunnel(slot).delegation == Delegation::Held
    }

    /// Handing the delegation back lets the router try a PCE that can serve the LSP.
    pub(super) fn decline_if_unsupported(&mut self, id: ConnectionId, slot: Slot) {
        let tunnel = self.tunnels[slot].as_mut().expect("every LSP has a tunnel");
        let to_release = &mut self.connections[id.index()].to_release;
        let unwanted = tunnel.delegation == Delegation::Held && self.table.lsp(slot).intent().unsupported().is_some();
        // Only its mandate can say what a tree is for, and that may be yet to come.
        let unwanted = unwanted && !(tunnel.created_by_pce && tunnel.setup_type == SetupType::BIER_TE);
        if unwanted && !tunnel.declined {
            tunnel.declined = true;
            to_release.insert(tunnel.plsp_id);
        } else if !unwanted && tunnel.declined && to_release.remove(&tunnel.plsp_id) {
            tunnel.declined = false;
        }
    }

    /// A router may not take back an LSP that we created (RFC 8281, section 6).
    pub(super) fn object_to_revocation(&mut self, id: ConnectionId, slot: Slot, report: &Report, now: Instant) {
        let connection = &mut self.connections[id.index()];
        if connection.terms.quirks().manages_delegation {
            return;
        }
        _ = connection.session.send_error(&mapping::error_about(ErrorCode::DELEGATION_IRREVOCABLE, report), now);
        self.tunnel_mut(slot).set_error(Some("the router revoked the delegation".into()));
        if let Some(mandated) = self.mandated_mut(slot) {
            // An adoption that is undone has failed, or the two of us could go on for ever.
            mandated.failed_errands = mandated.failed_errands.max(mandated.revocations);
            mandated.revocations = mandated.revocations.saturating_add(1);
        }
    }
}
