//! The updates that a router has not acknowledged yet.

use std::collections::BTreeMap;
use std::time::Instant;

use signalbox_control::{Serial, Slot};
use signalbox_pcep::{PlspId, SetupType, SrpId};

#[derive(Default)]
pub(crate) struct Window {
    last_id: SrpId,
    unacknowledged: BTreeMap<SrpId, Sent>,
    bytes: usize,
    /// Empty paths that we no longer wait for, one for each LSP at most. A slow router may still refuse one.
    overdue: BTreeMap<SrpId, PlspId>,
    overdue_of: BTreeMap<PlspId, SrpId>,
}

#[derive(Clone, Copy)]
pub(crate) struct Sent {
    pub slot: Slot,
    /// `None` unless it brings a path, or takes one away.
    pub serial: Option<Serial>,
    /// [`PlspId::NONE`] for an LSP that is being created.
    pub plsp_id: PlspId,
    pub setup_type: SetupType,
    /// The update before it for the same LSP, if that was unanswered.
    pub previous: SrpId,
    pub at: Instant,
    pub bytes: u32,
    /// How many bytes the session had queued once this was.
    pub end: u64,
}

impl Window {
    pub(crate) fn len(&self) -> usize {
        self.unacknowledged.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// An emptied B-tree keeps its root.
    pub(crate) fn shrink(&mut self) {
        if self.unacknowledged.is_empty() {
            self.unacknowledged = BTreeMap::new();
        }
    }

    pub(crate) fn next_id(&mut self) -> SrpId {
        self.last_id = self.last_id.next();
        self.last_id
    }

    pub(crate) fn insert(&mut self, id: SrpId, sent: Sent) {
        self.forget_overdue(sent.plsp_id);
        self.bytes += sent.bytes as usize;
        self.unacknowledged.insert(id, sent);
    }

    pub(crate) fn get(&self, id: SrpId) -> Option<&Sent> {
        self.unacknowledged.get(&id)
    }

    /// An answer also stands for the LSP's earlier updates (RFC 8231, section 7.2).
    pub(crate) fn remove(&mut self, id: SrpId) -> Option<Sent> {
        let sent = self.remove_one(id)?;
        let mut previous = sent.previous;
        while let Some(earlier) = self.remove_one(previous) {
            previous = earlier.previous;
        }
        Some(sent)
    }

    fn remove_one(&mut self, id: SrpId) -> Option<Sent> {
        let sent = self.unacknowledged.remove(&id)?;
        self.bytes -= sent.bytes as usize;
        Some(sent)
    }

    pub(crate) fn note_overdue(&mut self, id: SrpId, plsp_id: PlspId) {
        self.overdue.insert(id, plsp_id);
        self.overdue_of.insert(plsp_id, id);
    }

    pub(crate) fn take_overdue(&mut self, id: SrpId) -> Option<PlspId> {
        self.overdue.get(&id).copied().inspect(|&plsp_id| self.forget_overdue(plsp_id))
    }

    pub(crate) fn forget_overdue(&mut self, plsp_id: PlspId) {
        self.overdue_of.remove(&plsp_id).inspect(|id| _ = self.overdue.remove(id));
    }

    /// The oldest update: the lowest ID, or the lowest from before the IDs wrapped round.
    pub(crate) fn oldest(&self) -> Option<(SrpId, &Sent)> {
        let mut wrapped = self.unacknowledged.range(self.last_id.next()..);
        wrapped.next().or(self.unacknowledged.first_key_value()).map(|(&id, sent)| (id, sent))
    }
}
