//! Hands teardowns and pinned hops to the store, and takes them back after a restart.

use std::num::NonZeroU32;
use std::time::Instant;

use signalbox_control::{Endpoints, Intent, Report, Slot};
use signalbox_path::Request;
use signalbox_pcep::{Attributes, PlspId};

use super::Shard;
use crate::peer::Tunnel;
use crate::{Kept, MandateKey, Record, mapping};

/// Making this many takes about a millisecond.
const RECORDS_PER_CALL: usize = 1024;

impl Shard {
    /// Some of what has changed, to be stored in this order. Call it until it gives nothing.
    pub fn take_records(&mut self) -> Vec<Record> {
        // Deletions go first, as a router that was forgotten uses their ids again.
        let deleted = self.deleted_records.drain(..self.deleted_records.len().min(RECORDS_PER_CALL));
        let mut records = Vec::from_iter(deleted.map(|(pcc, id)| Record { pcc, id: id.get(), kept: None }));
        while records.len() < RECORDS_PER_CALL
            && let Some(slot) = self.table.next_to_store()
        {
            records.extend(self.record_of(slot));
        }
        records
    }

    /// Takes in the records of an earlier run, as LSPs of routers that are away. Call it before any router connects.
    pub fn restore(&mut self, records: Vec<Record>, now: Instant) {
        for Record { pcc, id, kept } in records {
            if let (Some(id), Some(kept)) = (NonZeroU32::new(id), kept) {
                self.restore_lsp(
                    Endpoints { source: kept.source, destination: kept.destination, session: pcc },
                    id,
                    kept,
                    now,
                );
            }
        }
    }

    fn restore_lsp(&mut self, endpoints: Endpoints, id: NonZeroU32, kept: Kept, now: Instant) {
        let owner = self.owner_of(endpoints.session, now);
        let request = Request { plane: kept.plane, bandwidth_bps: kept.bandwidth_bps, ..Request::default() };
        let list = kept.list();
        let mut intent = Intent::new(request, kept.pin, u8::MAX);
        if let Some(tree) = kept.told.as_ref().and_then(|told| told.tree.clone()) {
            intent = intent.to_many(tree.egresses, tree.shape);
        }
        let report = Report { endpoints, intent, list, updatable: false };
        let slot = self.table.restore(owner, report, kept.hops, kept.torn_down);
        let (attributes, setup_type) = (self.attributes.intern(Attributes::default()), mapping::setup_type(kept.plane));
        let tunnel = Tunnel::new(PlspId(kept.plsp_id), &kept.name, setup_type, attributes);
        let identity = (tunnel.name.clone(), tunnel.plsp_id);
        self.tunnels.insert(slot, Tunnel { created_by_pce: kept.created_by_pce, record: Some(id), ..tunnel });
        let peer = self.peer_mut(owner);
        peer.last_record = peer.last_record.max(id.get());
        if kept.created_by_pce && kept.told.is_none() {
            peer.created.insert((identity.0.clone(), slot));
        }
        peer.unclaimed.insert(identity, slot).into_iter().for_each(|twin| self.remove_lsp(twin));
        if let Some(told) = kept.told {
            let key = MandateKey { pcc: endpoints.session, name: told.name.clone() };
            self.mandates.get(&key).and_then(|it| it.slot).into_iter().for_each(|twin| self.remove_lsp(twin));
            self.tunnel_mut(slot).rare.get_or_insert_default().told = Some(told.into());
            self.mandates.entry(key.clone()).or_default().slot = Some(slot);
            self.due_mandates.insert(key);
        }
    }

    fn record_of(&mut self, slot: Slot) -> Option<Record> {
        let (kept, owner) = (self.kept_of(slot), self.table.lsp(slot).owner());
        if self.membership.is_some() {
            return self.shared_record_of(slot, kept);
        }
        let id = match (self.tunnel_mut(slot).record.take(), &kept) {
            (Some(id), _) => id,
            (None, None) => return None,
            (None, Some(_)) => {
                let last = &mut self.peer_mut(owner).last_record;
                *last = last.checked_add(1).unwrap_or(1);
                NonZeroU32::new(*last)?
            }
        };
        self.tunnel_mut(slot).record = kept.is_some().then_some(id);
        Some(Record { pcc: self.peer(owner).address, id: id.get(), kept })
    }

    fn kept_of(&self, slot: Slot) -> Option<Kept> {
        let (lsp, tunnel) = (self.table.lsp(slot), self.tunnel(slot));
        if !lsp.has_history() && tunnel.told().is_none() {
            return None;
        }
        let (Endpoints { source, destination, .. }, request) = (lsp.endpoints(), lsp.intent().request());
        let (labels, addresses) = lsp.list().to_stored();
        Some(Kept {
            name: tunnel.name.to_vec(),
            plsp_id: tunnel.plsp_id.0,
            created_by_pce: tunnel.created_by_pce,
            source,
            destination,
            plane: request.plane,
            labels,
            addresses,
            bit_strings: lsp.list().bit_strings().into(),
            hops: self.table.pinned_link_ids(slot).unwrap_or_default(),
            pin: lsp.intent().pin(),
            torn_down: lsp.is_torn_down(),
            bandwidth_bps: request.bandwidth_bps,
            told: tunnel.told().cloned(),
            by: None,
        })
    }
}
