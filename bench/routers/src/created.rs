//! The LSPs that a PCE has created on a router (RFC 8281).

use std::collections::BTreeMap;

use anyhow::{Context, ensure};
use signalbox_pcep::{
    AssociationType, BitString, ErrorCode, IngressProtection, Initiate, Instantiate, Lsp, LspIdentifiers, Open,
    OperationalStatus, PcErr, PlspId, Report, SetupType, Srp, SrpId, Srv6Capability, Update,
};

use crate::{Abilities, Instructions, Order};

/// Above those of the router's own LSPs.
const FIRST_PLSP_ID: u32 = 0x8_0000;

#[derive(Default)]
pub struct Creations {
    lsps: BTreeMap<PlspId, Created>,
    /// How many were ever created.
    pub count: u32,
    /// It refuses to create an LSP whose name ends in this.
    pub refuses: Option<String>,
    /// In place of an error it then reports the first LSP that it has, as FRR does.
    pub refuses_unclearly: bool,
    /// A change shows in its next Open.
    pub abilities: Abilities,
    pub instructions: Instructions,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Created {
    pub plsp_id: PlspId,
    /// What created it, as changed by any updates.
    pub order: Instantiate,
    pub updates: u32,
}

impl Creations {
    pub fn with(abilities: Abilities) -> Self {
        Self { abilities, ..Self::default() }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Created> {
        self.lsps.values()
    }

    pub fn named(&self, name: &str) -> Option<&Created> {
        self.iter().find(|lsp| lsp.name() == name)
    }

    pub(crate) fn get(&self, plsp_id: PlspId) -> Option<&Created> {
        self.lsps.get(&plsp_id)
    }

    /// As a restart of the router would.
    pub fn forget(&mut self) {
        self.lsps.clear();
        self.instructions.forget();
    }

    pub(crate) fn advertise(&self, open: &mut Open, msd: u8) {
        use AssociationType as Type;
        open.stateful.iter_mut().for_each(|stateful| stateful.color = true);
        open.setup_types = [SetupType::RSVP_TE, SetupType::SR_MPLS, SetupType::SRV6].into_iter().collect();
        open.srv6 = Some(Srv6Capability::with_msd(msd));
        open.sr_policy = Some(Default::default());
        let bidirectional = [Type::DOUBLE_SIDED_BIDIRECTIONAL, Type::SR_BIDIRECTIONAL];
        open.association_types =
            [&[Type::PATH_PROTECTION, Type::DISJOINT, Type::SR_POLICY][..], &bidirectional].concat();
        self.abilities.advertise(open);
    }

    pub(crate) fn sync_reports(&self) -> impl Iterator<Item = Report> {
        self.iter().map(|lsp| lsp.report(SrpId::NONE))
    }

    /// What goes in the log.
    pub(crate) fn describe(&self, order: &Initiate) -> Option<Order> {
        match order {
            Initiate::Instantiate(order) => order.lsp.name.as_ref().map(|name| Order::Create(name.to_string())),
            Initiate::Remove { plsp_id, .. } => self.lsps.get(plsp_id).map(|lsp| Order::Remove(lsp.name())),
            Initiate::Adopt { plsp_id, .. } => self.lsps.get(plsp_id).map(|lsp| Order::Adopt(lsp.name())),
            _ => None,
        }
    }

    /// The router's answer. It fails where the PCE has lost track of what it created.
    pub(crate) fn obey(&mut self, order: &Initiate) -> anyhow::Result<Result<Report, PcErr>> {
        Ok(Ok(match order {
            Initiate::Instantiate(order) => {
                self.abilities.admit(order.protection.as_deref())?;
                let lsp = Created { plsp_id: PlspId(FIRST_PLSP_ID + self.count), order: order.clone(), updates: 0 };
                let name = lsp.name();
                ensure!(self.named(&name).is_none(), "the PCE created {name:?} twice");
                if self.refuses.as_ref().is_some_and(|ending| name.ends_with(ending)) {
                    let other = self.iter().next().filter(|_| self.refuses_unclearly);
                    let error = PcErr::for_srp(ErrorCode::INSTANTIATION_UNACCEPTABLE, order.srp);
                    return Ok(other.map(|other| other.report(order.srp.id)).ok_or(error));
                }
                self.count += 1;
                self.lsps.entry(lsp.plsp_id).or_insert(lsp).report(order.srp.id)
            }
            Initiate::Remove { srp, plsp_id } => {
                let lsp = self.lsps.remove(plsp_id).context("the PCE removed an LSP that no PCE created")?;
                let mut report = lsp.report(srp.id);
                (report.srp, report.lsp.remove) = (Some(*srp), true);
                report
            }
            Initiate::Adopt { srp, plsp_id } => {
                self.lsps.get(plsp_id).context("the PCE adopted an LSP that no PCE created")?.report(srp.id)
            }
            _ => anyhow::bail!("the PCE sent an unknown kind of PCInitiate"),
        }))
    }

    /// The LSP and the answer, if the update is for one of these.
    pub(crate) fn update(&mut self, update: &Update) -> anyhow::Result<Option<(&Created, Report)>> {
        let Some(lsp) = self.lsps.get_mut(&update.lsp.plsp_id) else { return Ok(None) };
        self.abilities.admit(update.protection.as_deref())?;
        let order = &mut lsp.order;
        let name = order.lsp.name.take();
        (order.lsp, order.ero) = (update.lsp.clone(), update.ero.clone());
        (order.attributes, order.associations) = (update.attributes.clone(), update.associations.clone());
        order.associations.retain(|it| !it.remove);
        order.lsp.name = name;
        order.protection = update.protection.clone().or(order.protection.take());
        order.p2mp = update.p2mp.clone().or(order.p2mp.take());
        lsp.updates += 1;
        Ok(Some((lsp, lsp.report(update.srp.id))))
    }
}

impl Created {
    pub fn name(&self) -> String {
        self.order.lsp.name.as_ref().map(ToString::to_string).unwrap_or_default()
    }

    /// Empty unless its path is a list of labels.
    pub fn labels(&self) -> Vec<u32> {
        crate::wire::labels::<Vec<_>>(&self.order.ero).unwrap_or_default().into_iter().map(|label| label.0).collect()
    }

    /// Empty unless its path is a BIER-TE tree.
    pub fn bit_strings(&self) -> Vec<BitString> {
        self.order.ero.bit_strings().into_iter().flatten().collect()
    }

    /// What makes it the backup for another router's LSP.
    pub fn protection(&self) -> Option<&IngressProtection> {
        self.order.protection.as_deref()
    }

    /// The report that answers a request or, for [`SrpId::NONE`], the one for synchronisation.
    pub(crate) fn report(&self, answering: SrpId) -> Report {
        let order = &self.order;
        let mut lsp: Lsp = order.lsp.clone();
        (lsp.plsp_id, lsp.create, lsp.delegate, lsp.sync) = (self.plsp_id, true, true, answering == SrpId::NONE);
        lsp.operational = if order.ero.is_empty() { OperationalStatus::DOWN } else { OperationalStatus::UP };
        lsp.identifiers = order.end_points.map(|ends| LspIdentifiers {
            sender: ends.source,
            lsp_id: 1,
            tunnel_id: self.plsp_id.0 as u16,
            extended_tunnel_id: ends.source,
            endpoint: ends.destination,
        });
        let mut report = Report::new(Some(Srp::new(answering, order.srp.setup_type)), lsp, order.ero.clone());
        (report.attributes, report.associations) = (order.attributes.clone(), order.associations.clone());
        (report.protection, report.p2mp) = (order.protection.clone(), order.p2mp.clone());
        report
    }
}
