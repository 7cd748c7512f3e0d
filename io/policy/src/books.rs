//! Where the conductor writes: a lone server's store, or etcd for as long as a term lasts.

use signalbox_store::{Table, Write};

use crate::Error;
use crate::cluster::Term;
use crate::conductor::Entry;
use crate::storage::Storage;

pub(crate) enum Books {
    Own(Storage),
    Shared(Term),
}

/// What one step does to one policy. It is stored whole or not at all.
pub(crate) struct Change<'a> {
    pub name: &'a str,
    pub before: Option<&'a Entry>,
    pub next: Option<&'a Entry>,
    pub is_ordered: bool,
    pub claims: Vec<Write>,
}

impl Books {
    pub(crate) fn is_shared(&self) -> bool {
        matches!(self, Self::Shared(_))
    }

    pub(crate) async fn record(&self, changes: Vec<Change<'_>>) -> Result<(), Error> {
        match self {
            Self::Own(storage) => storage.commit(Vec::from_iter(changes.into_iter().flat_map(Change::writes))).await,
            Self::Shared(term) => term.record(changes).await,
        }
    }

    /// For writes to claims that do not depend on each other.
    pub(crate) async fn commit(&self, claims: Vec<Write>) -> Result<(), Error> {
        match self {
            Self::Own(storage) => storage.commit(claims).await,
            Self::Shared(term) => term.write_claims(claims).await,
        }
    }
}

impl Change<'_> {
    fn writes(self) -> impl Iterator<Item = Write> {
        let policy = self.is_ordered.then(|| match self.next {
            Some(next) => Table::Policies.put(self.name, &*next.policy),
            None => Table::Policies.delete(self.name),
        });
        policy.into_iter().chain(self.claims)
    }
}
