//! Teardowns and pinned hops in a cluster. The member that has an LSP's delegation stores them, and every member keeps
//! every record, so that it can take over with nothing to fetch.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::IpAddr;
use std::num::NonZeroU32;

use signalbox_control::{SidList, Slot};
use signalbox_pcep::PlspId;

use super::Shard;
use crate::mandate::Told;
use crate::{Kept, MandateKey, Record};

/// Those of one router.
#[derive(Default)]
pub(super) struct Records {
    by_id: BTreeMap<NonZeroU32, Kept>,
    by_name: HashMap<Vec<u8>, Vec<NonZeroU32>>,
}

impl Records {
    fn set(&mut self, id: NonZeroU32, kept: Option<Kept>) -> Option<Kept> {
        let before = self.by_id.remove(&id);
        if let Some(before) = &before
            && let Some(ids) = self.by_name.get_mut(&before.name)
        {
            ids.retain(|&other| other != id);
            if ids.is_empty() {
                self.by_name.remove(&before.name);
            }
        }
        if let Some(kept) = kept {
            self.by_name.entry(kept.name.clone()).or_default().push(id);
            self.by_id.insert(id, kept);
        }
        before
    }

    /// Two members may choose ids for one router at once, so an id follows from the LSP.
    fn free_id(&self, kept: &Kept) -> Option<NonZeroU32> {
        let first = crc32fast::hash(&[&kept.name[..], &kept.plsp_id.to_be_bytes()].concat());
        let mut ids = (0..=u32::MAX).filter_map(|step| NonZeroU32::new(first.wrapping_add(step)));
        ids.find(|id| !self.by_id.contains_key(id))
    }
}

impl Shard {
    /// Takes a record as the cluster's store now has it.
    pub fn hear_record(&mut self, Record { pcc, id, kept }: Record) {
        let (Some(id), Some(member)) = (NonZeroU32::new(id), self.membership.as_ref().map(|it| it.member)) else {
            return;
        };
        let is_own = |kept: Option<&Kept>| kept.is_some_and(|kept| kept.by == Some(member));
        let (was_own, is_own) = (is_own(self.stored(pcc, id)), is_own(kept.as_ref()));
        if was_own && is_own {
            return;
        }
        let before = self.set_stored(pcc, id, kept.clone());
        let Some(slot) = kept.iter().chain(&before).find_map(|kept| self.subject_of(pcc, kept)) else { return };
        if is_own || self.holds(slot) && (was_own || kept.is_none()) {
            // What we know is the newer, and is stored again if it differs.
            return self.table.mark_unstored(slot);
        }
        match kept {
            Some(_) => self.inherit(slot, id),
            None if self.tunnel_mut(slot).record.take_if(|own| *own == id).is_some() => {
                self.table.inherit(slot, &SidList::EMPTY, &[], false);
            }
            None => {}
        }
    }

    /// For an LSP that was not delegated here before this report.
    pub(super) fn inherit_on_report(&mut self, slot: Slot) {
        let (pcc, lsp) = (self.peer(self.table.lsp(slot).owner()).address, self.table.lsp(slot));
        match self.tunnel(slot).record.and_then(|id| self.stored(pcc, id)) {
            // The record may have come before the report of its list.
            Some(kept) if !lsp.list().is_empty() => {
                let (list, hops, torn_down) = (kept.list(), kept.hops.clone(), lsp.is_torn_down());
                self.table.inherit(slot, &list, &hops, torn_down);
            }
            Some(_) => {}
            None => self.find_inheritance(slot),
        }
        if self.holds(slot) && (self.table.lsp(slot).has_history() || self.tunnel(slot).record.is_some()) {
            self.table.mark_unstored(slot);
        }
    }

    /// Call it once the mandate has shaped its LSP, since a router need not report a pin.
    pub(super) fn share_mandate(&mut self, key: &MandateKey) {
        let Some(mandated) = self.mandates.get_mut(key) else { return };
        let Some(slot) = mandated.slot else { return };
        if !std::mem::replace(&mut mandated.has_inherited, true) {
            self.find_inheritance(slot);
        }
        self.review_part(slot);
    }

    pub(super) fn shared_record_of(&mut self, slot: Slot, kept: Option<Kept>) -> Option<Record> {
        let (pcc, own_id) = (self.peer(self.table.lsp(slot).owner()).address, self.tunnel(slot).record);
        let stored = own_id.and_then(|id| self.stored(pcc, id));
        let is_order = stored.is_some_and(|it| it.torn_down) != self.table.lsp(slot).is_torn_down();
        let by = stored.and_then(|stored| stored.by);
        if !self.keeps(slot) && !is_order || kept.clone().map(|kept| Kept { by, ..kept }).as_ref() == stored {
            return None;
        }
        let membership = self.membership.as_mut()?;
        let kept = kept.map(|kept| Kept { by: Some(membership.member), ..kept });
        let id = own_id.or_else(|| membership.records.entry(pcc).or_default().free_id(kept.as_ref()?))?;
        self.tunnel_mut(slot).record = kept.is_some().then_some(id);
        self.set_stored(pcc, id, kept.clone());
        Some(Record { pcc, id: id.get(), kept })
    }

    /// Whether this member stores what becomes of the LSP.
    pub(super) fn keeps(&self, slot: Slot) -> bool {
        let peer = self.peer(self.table.lsp(slot).owner());
        let may_be_held_elsewhere = self.is_live(slot) && peer.connection.is_ok();
        self.membership.is_none() || self.holds(slot) || self.owns(peer.address) && !may_be_held_elsewhere
    }

    /// Deletes the records of LSPs that went while no member was looking.
    pub(super) fn drop_stray_records(&mut self, pcc: IpAddr) {
        let records = self.membership.as_ref().and_then(|membership| membership.records.get(&pcc));
        let Some((records, &owner)) = records.zip(self.owners.get(&pcc)) else { return };
        let used = HashSet::<_>::from_iter(self.peer(owner).slots().filter_map(|slot| self.tunnel(slot).record));
        let is_wanted = |told: &Told| self.mandates.contains_key(&MandateKey { pcc, name: told.name.clone() });
        let strays =
            records.by_id.iter().filter(|(id, it)| !used.contains(id) && !it.told.as_ref().is_some_and(is_wanted));
        Vec::from_iter(strays.map(|(&id, _)| id)).into_iter().for_each(|id| self.delete_record(pcc, id));
    }

    pub(super) fn delete_record(&mut self, pcc: IpAddr, id: NonZeroU32) {
        self.set_stored(pcc, id, None);
        self.deleted_records.push_back((pcc, id));
    }

    fn stored(&self, pcc: IpAddr, id: NonZeroU32) -> Option<&Kept> {
        self.membership.as_ref()?.records.get(&pcc)?.by_id.get(&id)
    }

    fn set_stored(&mut self, pcc: IpAddr, id: NonZeroU32, kept: Option<Kept>) -> Option<Kept> {
        let all = &mut self.membership.as_mut()?.records;
        let before = all.entry(pcc).or_default().set(id, kept);
        if all[&pcc].by_id.is_empty() {
            all.remove(&pcc);
        }
        before
    }

    /// As in a sync, the name decides, and the PLSP-ID only among namesakes or where the name may have a stray byte.
    fn find_inheritance(&mut self, slot: Slot) {
        let (pcc, tunnel) = (self.peer(self.table.lsp(slot).owner()).address, self.tunnel(slot));
        let Some(records) = self.membership.as_ref().and_then(|membership| membership.records.get(&pcc)) else {
            return;
        };
        let is_about_it = |id: &&NonZeroU32| self.is_about(&records.by_id[*id], slot);
        let named = |name: &[u8]| Vec::from_iter(records.by_name.get(name).into_iter().flatten().filter(is_about_it));
        let has_its_number = |id: &&NonZeroU32| records.by_id[*id].plsp_id == tunnel.plsp_id.0;
        let found = match named(&tunnel.name)[..] {
            [only] if !tunnel.name.is_empty() => Some(only),
            [] if self.may_have_stray_byte(slot) => records.by_id.keys().filter(has_its_number).find(is_about_it),
            ref namesakes => namesakes.iter().copied().find(has_its_number),
        };
        found.copied().into_iter().for_each(|id| self.inherit(slot, id));
    }

    fn subject_of(&self, pcc: IpAddr, kept: &Kept) -> Option<Slot> {
        let (peer, plsp_id) = (self.peer(*self.owners.get(&pcc)?), PlspId(kept.plsp_id));
        let mandated = kept.told.as_ref().and_then(|it| self.mandates.get(&MandateKey { pcc, name: it.name.clone() }));
        let numbered = [peer.lsps.get(&plsp_id), peer.unclaimed.get(&(kept.name.as_slice().into(), plsp_id))];
        let candidates = numbered.into_iter().flatten().copied().chain(mandated.and_then(|it| it.slot));
        candidates.into_iter().find(|&slot| self.is_about(kept, slot))
    }

    fn is_about(&self, kept: &Kept, slot: Slot) -> bool {
        let (name, other) = (&*self.tunnel(slot).name, &kept.name[..]);
        let has_a_byte_more = |long: &[u8], short| long.split_last().is_some_and(|(_, start)| start == short);
        let is_named = name == other
            || self.may_have_stray_byte(slot) && (has_a_byte_more(name, other) || has_a_byte_more(other, name));
        let leads_there = kept.destination == self.table.lsp(slot).endpoints().destination || kept.is_tree();
        let is_outdated = kept.told.as_ref().zip(self.mandate_of(slot)).is_some_and(|(told, it)| !told.is_same_lsp(it));
        is_named && leads_there && !(is_outdated && self.is_unborn(slot))
    }

    fn may_have_stray_byte(&self, slot: Slot) -> bool {
        let connection = self.peer(self.table.lsp(slot).owner()).connection;
        connection.is_ok_and(|id| self.connections[id.index()].terms.quirks().names_gain_a_byte)
    }

    fn inherit(&mut self, slot: Slot, id: NonZeroU32) {
        let Some(kept) = self.stored(self.peer(self.table.lsp(slot).owner()).address, id).cloned() else { return };
        self.tunnel_mut(slot).record = Some(id);
        self.table.inherit(slot, &kept.list(), &kept.hops, kept.torn_down);
        let tunnel = self.tunnel(slot);
        if let Some(told) = kept.told.filter(|_| tunnel.told().is_some() && tunnel.plsp_id.0 == kept.plsp_id) {
            if self.mandate_of(slot).is_some_and(|mandate| Told::of(mandate) == told) {
                self.table.call_off_amendment(slot);
            }
            self.set_told(slot, told);
            self.mandated_mut(slot);
        }
    }
}
