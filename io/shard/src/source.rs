//! One session's side of the instructions to a traffic source: what it has, and what it is being asked (RFC 9050).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use signalbox_pcep::{CcId, Cci, Lsp, Operation, PathName, SrpId};

/// How many CC-IDs a name may have, for when others have taken its first.
const IDS_PER_NAME: usize = 8;

#[derive(Default)]
pub(crate) struct Source {
    pub reported: BTreeMap<CcId, Entry>,
    /// By the name of the instruction.
    pub progress: BTreeMap<String, Progress>,
    /// The name whose [`Progress`] has each CC-ID.
    pub holders: BTreeMap<CcId, String>,
    /// The names to look at, once the window has room.
    pub due: BTreeSet<String>,
    /// The names that are due again after a delay.
    pub delayed: BTreeSet<(Instant, String)>,
    /// At most one for each name.
    pub unanswered: BTreeMap<SrpId, Asked>,
    pub unanswered_bytes: usize,
}

/// An instruction as it is on the wire.
#[derive(Clone)]
pub(crate) struct Entry {
    pub lsp: Lsp,
    pub cci: Cci,
}

#[derive(Default)]
pub(crate) struct Progress {
    pub id: Option<CcId>,
    pub is_awaiting: bool,
    /// What the source may have although it has not said so.
    pub in_doubt: Option<Entry>,
    /// Requests since the source last had the instruction as it reads.
    pub attempts: u8,
    pub not_before: Option<Instant>,
    pub last_error: Option<String>,
}

pub(crate) struct Asked {
    pub name: String,
    pub operation: Operation,
    pub entry: Entry,
    pub at: Instant,
    pub bytes: usize,
}

impl Entry {
    /// What a report leaves out of the LSP object is taken to be as it is wanted.
    pub(crate) fn satisfies(&self, wanted: &Self) -> bool {
        let ends = |lsp: &Lsp| lsp.identifiers.map(|it| (it.sender, it.endpoint));
        (&self.cci, self.lsp.plsp_id) == (&wanted.cci, wanted.lsp.plsp_id)
            && (self.lsp.name.is_none() || self.lsp.name == wanted.lsp.name)
            && ends(&self.lsp).is_none_or(|reported| Some(reported) == ends(&wanted.lsp))
    }
}

/// They come from the name alone, so that they are the same after a restart.
fn ids_of(name: &[u8]) -> impl Iterator<Item = CcId> + Clone + use<> {
    let first = crc32fast::hash(name);
    (0..).map(move |step| CcId(first.wrapping_add(step))).filter(|id| !id.is_reserved()).take(IDS_PER_NAME)
}

impl Source {
    /// The CC-ID under which the source has the instruction `name`, whose LSP is called `lsp_name`.
    pub(crate) fn find(&self, name: &str, lsp_name: &str) -> Option<CcId> {
        let unheld = ids_of(name.as_bytes()).filter(|id| !self.holders.contains_key(id));
        let mut reported =
            unheld.filter_map(|id| Some((id, self.reported.get(&id)?.lsp.name.as_ref().map(PathName::as_bytes))));
        let by_name = reported.clone().find(|&(_, other)| other == Some(lsp_name.as_bytes()));
        // An instruction of another name can have come to the same ID, and not have been set yet in this run.
        let is_anothers = |id, other| ids_of(other).any(|it| it == id) && other != name.as_bytes();
        let found = by_name.or_else(|| reported.find(|&(id, other)| !other.is_some_and(|it| is_anothers(id, it))));
        found.map(|(id, _)| id)
    }

    pub(crate) fn free_id(&self, name: &str) -> Option<CcId> {
        ids_of(name.as_bytes()).find(|id| !self.holders.contains_key(id) && !self.reported.contains_key(id))
    }

    /// How many instructions the source has once every request is answered, at most.
    pub(crate) fn load(&self) -> usize {
        self.reported.len() + self.unanswered.values().filter(|asked| asked.operation == Operation::Create).count()
    }

    pub(crate) fn forget(&mut self, name: &str) {
        self.progress.remove(name).and_then(|progress| self.holders.remove(&progress.id?));
    }

    /// Frees the place of a request, and has its instruction looked at again.
    pub(crate) fn take_asked(&mut self, srp_id: SrpId) -> Option<(Asked, &mut Progress)> {
        let asked = self.unanswered.remove(&srp_id)?;
        self.unanswered_bytes -= asked.bytes;
        self.due.insert(asked.name.clone());
        let progress = self.progress.get_mut(&asked.name)?;
        progress.is_awaiting = false;
        Some((asked, progress))
    }
}
