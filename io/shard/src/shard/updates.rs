//! Sends what the gate lets out, and follows each update until it is answered.

use std::time::Instant;

use signalbox_control::{Change, Owner, Slot, Update};
use signalbox_pcep::{self as pcep, ErrorCode, PcErr, Report, SetupType, Srp, SrpId};

use super::Shard;
use crate::connection::Connection;
use crate::peer::Delegation;
use crate::window::Sent;
use crate::{ConnectionId, Latency, mapping};

impl Shard {
    /// Sends waiting updates for as long as the router's window and our output have room.
    pub(super) fn send_updates(&mut self, id: ConnectionId, now: Instant) {
        let connection = &self.connections[id.index()];
        let Some(owner) = connection.owner.filter(|_| connection.synchronised) else { return };
        while self.connections[id.index()].has_room_for_update() {
            if let Some(plsp_id) = self.connections[id.index()].to_release.pop_first() {
                let slot = self.peer(owner).lsps.get(&plsp_id).copied();
                slot.and_then(|slot| self.table.release(slot))
                    .into_iter()
                    .for_each(|update| self.send(id, update, now));
            } else if let Some(update) = self.table.next_update(owner, now) {
                self.send(id, update, now);
            } else {
                break;
            }
        }
    }

    /// The only place where a PCUpd is encoded. It takes an [`Update`], which only the gate can make.
    fn send(&mut self, id: ConnectionId, update: Update, now: Instant) {
        let (connection, slot) = (&mut self.connections[id.index()], update.slot());
        let tunnel = self.tunnels[slot].as_mut().expect("every LSP has a tunnel");
        let mut object = pcep::Lsp::delegated(tunnel.plsp_id);
        (object.strict_path, object.create) = (tunnel.strict, tunnel.created_by_pce);
        if update.change() == Change::Release {
            (object.delegate, tunnel.delegation) = (false, Delegation::HandedBack);
        }
        let srp = Srp::new(connection.window.next_id(), Some(tunnel.setup_type).filter(|&it| it != SetupType::RSVP_TE));
        let mut message = pcep::Update::new(srp, object, mapping::ero(update.labels().iter().copied()));
        let lsp = self.table.lsp(slot);
        message.attributes = mapping::echo(&tunnel.attributes, lsp.intent().request().metric, lsp.cost());

        let start = connection.session.bytes_queued();
        if let Err(error) = connection.session.send_update(&message, now) {
            tunnel.set_error(Some(format!("the update could not be sent: {error}")));
            return self.table.update_rejected(slot, now);
        }
        let previous = std::mem::replace(&mut tunnel.awaited, srp.id);
        let end = connection.session.bytes_queued();
        let bytes = (end - start) as u32;
        connection.window.insert(srp.id, Sent { plsp_id: tunnel.plsp_id, previous, at: now, bytes, end });
        connection.mark_unwritten(true, update.event_at().map(|at| (Latency::EventToUpdate, at)));
        self.unwritten_updates += 1;
        self.unwritten_event_updates += usize::from(update.event_at().is_some());
        self.telemetry.updates[update.change() as usize] += 1;
        self.flag(id);
    }

    /// Frees the place of the update that `report` answers, if any.
    pub(super) fn acknowledge(&mut self, id: ConnectionId, report: &Report, now: Instant) {
        let Connection { window, pace, .. } = &mut self.connections[id.index()];
        if window.get(report.srp_id()).is_some_and(|sent| sent.plsp_id == report.lsp.plsp_id)
            && let Some(sent) = window.remove(report.srp_id())
        {
            self.telemetry.record(Latency::Acknowledgement, now - sent.at, 1);
            if let Some(pace) = pace {
                pace.read_up_to(sent.end);
            }
        }
    }

    pub(super) fn handle_error(&mut self, id: ConnectionId, owner: Owner, error: &PcErr, now: Instant) {
        let connection = &mut self.connections[id.index()];
        tracing::debug!(peer = %connection.address, %error, "the router sent an error");
        connection.last_error = Some(format!("the router sent: {}", error.code));
        for srp in &error.srps {
            let Some(slot) = self.give_up_on(id, owner, srp.id) else { continue };
            self.telemetry.updates_rejected += 1;
            self.tunnel_mut(slot).set_error(Some(error.code.to_string()));
            self.table.update_rejected(slot, now);
            if error.codes().any(|code| code == ErrorCode::LSP_NOT_DELEGATED) {
                self.tunnel_mut(slot).delegation = Delegation::Withheld;
                self.table.set_updatable(slot, false);
            }
        }
    }

    pub(super) fn expire_updates(&mut self, id: ConnectionId, now: Instant) {
        let connection = &self.connections[id.index()];
        // An update that the router has had no chance to read is not sent again behind itself.
        let Some(owner) = connection.owner.filter(|_| connection.stalled_since.is_none()) else { return };
        while let Some((srp_id, sent)) = self.connections[id.index()].window.oldest()
            && now - sent.at >= self.settings.update_timeout
        {
            let Some(slot) = self.give_up_on(id, owner, srp_id) else { continue };
            self.telemetry.updates_timed_out += 1;
            self.tunnel_mut(slot).set_error(Some("the router did not acknowledge the update".into()));
            self.table.update_timed_out(slot, now);
        }
    }

    /// Frees the place of an update. If it was its LSP's newest, gives that LSP.
    fn give_up_on(&mut self, id: ConnectionId, owner: Owner, srp_id: SrpId) -> Option<Slot> {
        let sent = self.connections[id.index()].window.remove(srp_id)?;
        let slot = *self.peer(owner).lsps.get(&sent.plsp_id)?;
        let tunnel = Some(self.tunnel_mut(slot)).filter(|tunnel| tunnel.awaited == srp_id)?;
        tunnel.stop_waiting();
        Some(slot)
    }
}
