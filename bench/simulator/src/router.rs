//! A router that keeps to RFC 8231 and 8281, and may reject or ignore what it is sent.

use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;

use anyhow::{Context, bail};
use signalbox_path::Request;
use signalbox_pcep::{
    Association, AssociationType, Config, ErrorCode, Event, Initiate, Instantiate, LspIdentifiers, OperationalStatus,
    PathName, PlspId, Report, Route, SetupType, Srp, SrpId, Update,
};
use signalbox_routers::wire;
use signalbox_topology::{Label, NodeId};

use crate::network::address;
use crate::terms::{MSD, Terms};

pub(crate) struct Router {
    pub node: NodeId,
    pub lsps: BTreeMap<u32, Lsp>,
    last_id: u32,
}

#[derive(Clone, Hash)]
pub(crate) struct Lsp {
    pub name: Rc<str>,
    pub tail: NodeId,
    /// `None` for one that the PCE created.
    pub terms: Option<Terms>,
    pub labels: Vec<Label>,
    pub delegated: bool,
    /// The SR policy association, which is all that the reports of a created LSP echo.
    pub policy: Option<Association>,
}

/// A message to the PCE.
#[derive(Clone, Debug, Hash)]
pub(crate) enum Said {
    Report { plsp_id: u32, lsp: Lsp, answers: SrpId, sync: bool },
    Removal { plsp_id: u32, lsp: Lsp, answers: SrpId },
    Refusal(SrpId, ErrorCode),
    EndOfSync,
    Request { id: u32, tail: NodeId, request: Request },
}

pub(crate) fn config() -> Config {
    use AssociationType as Type;
    let mut config = Config::pcc(MSD);
    config.open.sr_policy = Some(Default::default());
    config.open.association_types =
        vec![Type::PATH_PROTECTION, Type::DISJOINT, Type::SR_POLICY, Type::SR_BIDIRECTIONAL];
    config
}

pub(crate) fn preference(associations: &[Association]) -> Option<u32> {
    associations.iter().find_map(|association| association.preference)
}

fn policy(associations: &[Association]) -> Option<Association> {
    associations.iter().find(|association| association.kind == AssociationType::SR_POLICY).cloned()
}

fn tail_of(order: &Instantiate) -> anyhow::Result<NodeId> {
    let destination = order.end_points.context("a creation has no ends")?.destination;
    (0..100).map(NodeId).find(|&node| address(node) == destination).context("a creation leads to no router")
}

pub(crate) fn name_of(order: &Instantiate) -> Rc<str> {
    order.lsp.name.as_ref().map(ToString::to_string).unwrap_or_default().into()
}

impl Router {
    pub(crate) fn new(node: NodeId) -> Self {
        Self { node, lsps: BTreeMap::new(), last_id: 0 }
    }

    pub(crate) fn add(&mut self, lsp: Lsp) -> u32 {
        self.last_id += 1;
        self.lsps.insert(self.last_id, lsp);
        self.last_id
    }

    pub(crate) fn report(&self, plsp_id: u32, answers: SrpId) -> Said {
        Said::Report { plsp_id, lsp: self.lsps[&plsp_id].clone(), answers, sync: false }
    }

    pub(crate) fn synchronise(&self) -> Vec<Said> {
        let report =
            |(&plsp_id, lsp): (_, &Lsp)| Said::Report { plsp_id, lsp: lsp.clone(), answers: SrpId::NONE, sync: true };
        self.lsps.iter().map(report).chain([Said::EndOfSync]).collect()
    }

    /// It keeps only its configuration, and numbers its LSPs anew.
    pub(crate) fn reboot(&mut self) {
        self.last_id = 0;
        for lsp in std::mem::take(&mut self.lsps).into_values().rev().filter(|lsp| lsp.terms.is_some()) {
            self.add(Lsp { labels: Vec::new(), ..lsp });
        }
    }

    pub(crate) fn obey(&mut self, order: &Event) -> anyhow::Result<Said> {
        let (srp, plsp_id) = match order {
            Event::Initiate(Initiate::Instantiate(order)) => return self.create(order),
            Event::Update(Update { srp, lsp, .. }) => (srp.id, lsp.plsp_id.0),
            Event::Initiate(Initiate::Remove { srp, plsp_id } | Initiate::Adopt { srp, plsp_id }) => {
                (srp.id, plsp_id.0)
            }
            other => bail!("{other:?} is no order"),
        };
        let Some(lsp) = self.lsps.get_mut(&plsp_id) else { return Ok(Said::Refusal(srp, ErrorCode::UNKNOWN_PLSP_ID)) };
        match order {
            Event::Initiate(Initiate::Adopt { .. }) => lsp.delegated = true,
            _ if !lsp.delegated => return Ok(Said::Refusal(srp, ErrorCode::LSP_NOT_DELEGATED)),
            Event::Update(update) if !update.lsp.delegate => lsp.delegated = false,
            Event::Update(update) => {
                (lsp.labels, lsp.policy) = (wire::labels(&update.ero)?, policy(&update.associations));
            }
            _ => {
                let lsp = lsp.clone();
                self.lsps.remove(&plsp_id);
                return Ok(Said::Removal { plsp_id, lsp, answers: srp });
            }
        }
        Ok(self.report(plsp_id, srp))
    }

    fn create(&mut self, order: &Instantiate) -> anyhow::Result<Said> {
        let (name, tail, labels) = (name_of(order), tail_of(order)?, wire::labels(&order.ero)?);
        if self.lsps.values().any(|lsp| lsp.name == name) {
            return Ok(Said::Refusal(order.srp.id, ErrorCode::PATH_NAME_IN_USE));
        }
        let policy = policy(&order.associations);
        let plsp_id = self.add(Lsp { name, tail, terms: None, labels, delegated: true, policy });
        Ok(self.report(plsp_id, order.srp.id))
    }
}

impl fmt::Debug for Lsp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, tail, terms, labels, delegated, .. } = self;
        write!(f, "{name} to {tail:?} {labels:?} delegated {delegated} {terms:?}")
    }
}

impl Lsp {
    pub(crate) fn as_report(&self, head: NodeId, plsp_id: u32, answers: SrpId) -> Report {
        let (mut lsp, sender, endpoint) =
            (signalbox_pcep::Lsp::delegated(PlspId(plsp_id)), address(head), address(self.tail));
        (lsp.delegate, lsp.create, lsp.administrative) = (self.delegated, self.terms.is_none(), true);
        lsp.operational = if self.labels.is_empty() { OperationalStatus::DOWN } else { OperationalStatus::UP };
        lsp.name = Some(PathName::new(&*self.name));
        let tunnel_id = plsp_id as u16;
        lsp.identifiers = Some(LspIdentifiers { sender, lsp_id: 1, tunnel_id, extended_tunnel_id: sender, endpoint });
        let ero = Route::from_labels(self.labels.iter().map(|label| label.0));
        let mut report = Report::new(Some(Srp::new(answers, Some(SetupType::SR_MPLS))), lsp, ero);
        report.associations.extend(self.policy.clone());
        self.terms.inspect(|terms| terms.write_to(&mut report));
        report
    }
}
