//! What the PCE has been told and has sent, taken from the wires and the operator's orders, never from its state.
//!
//! A router's message counts from when the PCE has read its last byte, and the PCE's from when it is queued.

mod hold;
mod lsp;

use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;
use std::time::Instant;

use signalbox_path::Request;
use signalbox_pcep::{ErrorCode, SrpId};
use signalbox_topology::{NodeId, Topology};

pub(crate) use self::hold::{Hold, Hops};
pub(crate) use self::lsp::{Known, Sent, Teardown};
use crate::router::Said;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub router: NodeId,
    pub name: Rc<str>,
}

#[derive(Default)]
pub(crate) struct Witness {
    pub lsps: BTreeMap<Key, Known>,
    pub synchronised: Vec<NodeId>,
    /// Those that await their reply, by router and ID.
    pub requests: BTreeMap<(NodeId, u32), (NodeId, Request)>,
}

impl Key {
    /// Routers' own LSPs have a name that no policy has.
    pub(crate) fn policy(&self) -> &str {
        self.name.split_once(':').map_or(&self.name, |(policy, _)| policy)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "r{}/{}", self.router.0, self.name)
    }
}

impl Witness {
    /// The LSP that has this number in its router's session.
    pub(crate) fn numbered(&self, router: NodeId, plsp_id: u32) -> Option<Key> {
        self.lsps.iter().find(|(key, lsp)| key.router == router && lsp.plsp_id == Some(plsp_id)).map(|it| it.0.clone())
    }

    /// `topology` is that of the router's shard.
    pub(crate) fn hear(&mut self, router: NodeId, said: Said, topology: &Topology, now: Instant) {
        match said {
            Said::Report { plsp_id, lsp, answers, .. } => {
                let known = self.lsps.entry(Key { router, name: lsp.name.clone() }).or_default();
                known.report((router, plsp_id), lsp, answers, topology, now);
            }
            Said::Removal { lsp, .. } if lsp.terms.is_some() => _ = self.lsps.remove(&Key { router, name: lsp.name }),
            Said::Removal { lsp, .. } => self.lsps.entry(Key { router, name: lsp.name }).or_default().lose(),
            Said::Refusal(srp, code) => {
                self.on(router).for_each(|lsp| lsp.refuse(srp, code == ErrorCode::LSP_NOT_DELEGATED))
            }
            Said::EndOfSync => {
                self.synchronised.push(router);
                self.lsps.retain(|key, lsp| key.router != router || lsp.plsp_id.is_some() || lsp.terms.is_none());
                self.on(router).filter(|lsp| lsp.plsp_id.is_none()).for_each(Known::lose);
            }
            Said::Request { id, tail, request } => _ = self.requests.insert((router, id), (tail, request)),
        }
    }

    pub(crate) fn end_session(&mut self, router: NodeId) {
        self.synchronised.retain(|&other| other != router);
        self.requests.retain(|&(other, _), _| other != router);
        for lsp in self.on(router) {
            (lsp.plsp_id, lsp.delegated) = (None, false);
            lsp.unanswered.iter_mut().for_each(|sent| (sent.srp, sent.is_awaited) = (SrpId::NONE, false));
        }
    }

    fn on(&mut self, router: NodeId) -> impl Iterator<Item = &mut Known> {
        self.lsps.iter_mut().filter(move |(key, _)| key.router == router).map(|(_, lsp)| lsp)
    }
}
