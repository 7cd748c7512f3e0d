//! Sends what the gate lets out, and follows each update until it is answered.

use std::time::Instant;

use signalbox_control::{Change, Owner, Serial, Slot, Update};
use signalbox_pcep::{ErrorCode, PcErr, PlspId, Report, SendError, Session, SetupType, SrpId};

use super::Shard;
use crate::connection::Connection;
use crate::mandate::Told;
use crate::mapping::Outgoing;
use crate::peer::Delegation;
use crate::window::Sent;
use crate::{ConnectionId, Latency};

impl Shard {
    /// Sends waiting updates for as long as the router's window and our output have room.
    pub(super) fn send_updates(&mut self, id: ConnectionId, now: Instant) {
        self.check_lease(now);
        let connection = &self.connections[id.index()];
        let Some(owner) = connection.owner.filter(|_| connection.synchronised) else { return };
        while self.connections[id.index()].has_room_for_update() {
            if let Some(plsp_id) = self.connections[id.index()].to_release.pop_first() {
                let slot = self.peer(owner).lsps.get(&plsp_id).copied();
                slot.and_then(|slot| self.table.release(slot, now))
                    .into_iter()
                    .for_each(|update| self.send(id, update, now));
            } else if let Some(plsp_id) = self.connections[id.index()].errands.pop_first() {
                let slot = self.peer(owner).lsps.get(&plsp_id).copied();
                slot.into_iter().for_each(|slot| self.run_errand(id, slot, now));
            } else if let Some(name) = self.connections[id.index()].source.as_mut().and_then(|it| it.due.pop_first()) {
                self.instruct(id, name, now);
            } else if let Some(update) = self.table.next_update(owner, now) {
                self.send(id, update, now);
            } else {
                break;
            }
        }
    }

    /// The only place where a path is encoded for an LSP. It takes an [`Update`], which only the gate can make.
    fn send(&mut self, id: ConnectionId, update: Update, now: Instant) {
        let (slot, is_unborn) = (update.slot(), self.is_unborn(update.slot()));
        if is_unborn && update.list().is_empty() {
            return self.table.update_timed_out(slot, now);
        }
        let (srp, mandate) =
            (self.next_srp(id, slot), self.tunnel(slot).told().and_then(|_| self.mandate_of(slot)).cloned());
        let (connection, tunnel, lsp) = (&self.connections[id.index()], self.tunnel(slot), self.table.lsp(slot));
        let (snapshot, diversity) = (self.table.network().snapshot(), self.table.diversity(slot));
        let outgoing = Outgoing { srp, list: update.list(), lsp, terms: &connection.terms, snapshot, diversity };
        let withdrawn = mandate.as_ref().filter(|_| !is_unborn).and_then(|it| outgoing.withdrawn(tunnel.told()?, it));
        let was_sent = match &mandate {
            Some(mandate) if is_unborn => {
                let message = outgoing.initiate(mandate);
                self.transmit(id, slot, srp.id, Some(&update), now, |session| session.send_initiate(&message, now))
            }
            _ => {
                let mut message = match &mandate {
                    Some(mandate) => outgoing.update_of_ours(tunnel.plsp_id, mandate, withdrawn),
                    None => outgoing.update(tunnel),
                };
                if let Some((told, mandate)) = tunnel.told().zip(mandate.as_ref()) {
                    message.associations.splice(..0, outgoing.removals(told, mandate));
                }
                if update.change() == Change::Release {
                    let tunnel = self.tunnel_mut(slot);
                    (message.lsp.delegate, tunnel.delegation) = (false, Delegation::HandedBack);
                    tunnel.declined |= mandate.is_some();
                }
                self.transmit(id, slot, srp.id, Some(&update), now, |session| session.send_update(&message, now))
            }
        };
        if !was_sent {
            return self.table.update_rejected(slot, now);
        }
        self.telemetry.updates[update.change() as usize] += 1;
        if let Some(mandate) = mandate {
            let told = Told { binding_sid: mandate.binding_sid.filter(|_| withdrawn.is_none()), ..Told::of(&mandate) };
            if is_unborn {
                self.note_creation(slot, told)
            } else {
                self.note_update(slot, told, update.change())
            }
            self.table.set_paused(slot, is_unborn);
        }
    }

    /// Queues a message about one LSP, and awaits its answer. `update` is what it carries, if it is from the gate.
    pub(super) fn transmit(
        &mut self,
        id: ConnectionId,
        slot: Slot,
        srp_id: SrpId,
        update: Option<&Update>,
        now: Instant,
        queue: impl FnOnce(&mut Session) -> Result<(), SendError>,
    ) -> bool {
        let connection = &mut self.connections[id.index()];
        let tunnel = self.tunnels[slot].as_mut().expect("every LSP has a tunnel");
        let start = connection.session.bytes_queued();
        if let Err(error) = queue(&mut connection.session) {
            tunnel.set_error(Some(format!("the update could not be sent: {error}")));
            return false;
        }
        let (previous, end) = (std::mem::replace(&mut tunnel.awaited, srp_id), connection.session.bytes_queued());
        let bytes = (end - start) as u32;
        let (plsp_id, setup_type) = (tunnel.plsp_id, tunnel.setup_type);
        let (serial, event_at) = (update.and_then(Update::serial), update.and_then(Update::event_at));
        connection.window.insert(srp_id, Sent { slot, serial, plsp_id, setup_type, previous, at: now, bytes, end });
        connection.mark_unwritten(true, event_at.map(|at| (Latency::EventToUpdate, at)));
        self.unwritten_updates += 1;
        self.unwritten_event_updates += usize::from(event_at.is_some());
        self.flag(id);
        true
    }

    /// The setup type of the message that `report` answers, if it answers one.
    pub(super) fn setup_type_sent(&self, id: ConnectionId, report: &Report) -> Option<SetupType> {
        let sent = self.connections[id.index()].window.get(report.srp_id())?;
        [PlspId::NONE, report.lsp.plsp_id].contains(&sent.plsp_id).then_some(sent.setup_type)
    }

    /// Frees the place of the update that `report` answers, if any, and names it. `known` is the LSP that it is about.
    pub(super) fn acknowledge(
        &mut self,
        id: ConnectionId,
        report: &Report,
        known: Option<Slot>,
        now: Instant,
    ) -> Option<Serial> {
        let Connection { window, pace, .. } = &mut self.connections[id.index()];
        // A creation is answered only by the new LSP. FRR may answer with another, and then we must time out.
        let is_answered = |sent: &Sent| match sent.plsp_id {
            PlspId::NONE => known == Some(sent.slot),
            plsp_id => plsp_id == report.lsp.plsp_id,
        };
        window.get(report.srp_id()).filter(|sent| is_answered(sent))?;
        let sent = window.remove(report.srp_id())?;
        self.telemetry.record(Latency::Acknowledgement, now - sent.at, 1);
        if let Some(pace) = pace {
            pace.read_up_to(sent.end);
        }
        sent.serial.filter(|_| known == Some(sent.slot))
    }

    pub(super) fn handle_error(&mut self, id: ConnectionId, owner: Owner, error: &PcErr, now: Instant) {
        let connection = &mut self.connections[id.index()];
        tracing::debug!(peer = %connection.address, %error, "the router sent an error");
        connection.last_error = Some(format!("the router sent: {}", error.code));
        self.handle_instruction_error(id, error);
        for srp in &error.srps {
            let Some(slot) = self.give_up_on(id, owner, srp.id).or_else(|| self.overdue(id, owner, srp.id)) else {
                continue;
            };
            self.telemetry.updates_rejected += 1;
            self.tunnel_mut(slot).set_error(Some(error.code.to_string()));
            self.table.update_rejected(slot, now);
            self.mandated_mut(slot).into_iter().for_each(|mandated| mandated.is_in_doubt = false);
            if error.codes().any(|code| code == ErrorCode::UNKNOWN_ASSOCIATION) {
                self.forget_left_groups(slot);
            }
            if error.codes().any(|code| code == ErrorCode::LSP_NOT_DELEGATED) {
                self.tunnel_mut(slot).delegation = Delegation::Withheld;
                self.table.set_updatable(slot, false);
                self.note_presence(self.peer(owner).address);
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
            if self.table.lsp(slot).sent().is_some() {
                let plsp_id = self.tunnel(slot).plsp_id;
                self.connections[id.index()].window.note_overdue(srp_id, plsp_id);
            }
        }
    }

    /// The LSP that is taken to have the empty path of this update, although its router never said so.
    fn overdue(&mut self, id: ConnectionId, owner: Owner, srp_id: SrpId) -> Option<Slot> {
        let plsp_id = self.connections[id.index()].window.take_overdue(srp_id)?;
        self.peer(owner).lsps.get(&plsp_id).copied().filter(|&slot| self.table.lsp(slot).sent().is_some())
    }

    /// Frees the place of an update. If it was its LSP's newest, gives that LSP.
    fn give_up_on(&mut self, id: ConnectionId, owner: Owner, srp_id: SrpId) -> Option<Slot> {
        let Sent { slot, .. } = self.connections[id.index()].window.remove(srp_id)?;
        // The LSP may be gone, and its slot another's.
        let tunnel = self.tunnels[slot].as_mut().filter(|tunnel| tunnel.awaited == srp_id)?;
        (self.table.lsp(slot).owner() == owner).then(|| tunnel.stop_waiting())?;
        self.note_presence(self.peer(owner).address);
        self.doubt_update(slot);
        Some(slot)
    }
}
