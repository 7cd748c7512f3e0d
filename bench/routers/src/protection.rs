//! A router's parts in ingress protection: what it offers, and what it is told as a source of traffic (RFC 9050).

use std::collections::BTreeMap;

use anyhow::{Context, ensure};
use signalbox_pcep::{
    CcId, Cci, ErrorCode, IngressProtection, IngressProtectionCapability, Instruction, InstructionReport, Lsp, Open,
    Operation, PcErr, PceccCapability, SetupType, Srp, SrpId,
};

/// What a router's Opens offer. To be sent anything else is an error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Abilities {
    /// S: it can be the backup ingress of an SR path.
    pub protects_sr: bool,
    /// B: it can be the backup ingress of a BIER-TE tree.
    pub protects_bier_te: bool,
    /// D: it can tell that a primary ingress has failed.
    pub detects: bool,
    /// P: it takes instructions as a source of traffic.
    pub takes_instructions: bool,
    /// It can be the ingress of a BIER-TE tree.
    pub bier_te: bool,
}

/// What a source of traffic has been told.
#[derive(Default)]
pub struct Instructions {
    /// Each with the LSP that it protects.
    held: BTreeMap<CcId, (Lsp, Cci)>,
    /// It refuses to create or change any.
    pub refuses: bool,
}

impl Abilities {
    pub const ALL: Self =
        Self { protects_sr: true, protects_bier_te: true, detects: true, takes_instructions: true, bier_te: true };

    pub(crate) fn advertise(self, open: &mut Open) {
        let Self { protects_sr: sr, protects_bier_te: bier_te, detects, .. } = self;
        if sr || bier_te {
            open.offer_ingress_protection(IngressProtectionCapability { sr, bier_te, detects, active: false });
        }
        if self.takes_instructions {
            open.offer_pcecc(PceccCapability::INGRESS_PROTECTION);
        }
        if self.bier_te {
            open.offer_bier_te();
        }
    }

    /// Fails if this router could never start to use such a backup. Its session checks the kind of path.
    pub(crate) fn admit(self, protection: Option<&IngressProtection>) -> anyhow::Result<()> {
        let Some(protection) = protection else { return Ok(()) };
        ensure!(protection.active || self.detects, "the PCE sent A=0 to a router that cannot detect a failure");
        ensure!(protection.active || protection.primary_ingress.is_some(), "the PCE sent A=0 and no primary ingress");
        Ok(())
    }
}

impl Instructions {
    pub fn iter(&self) -> impl Iterator<Item = &Cci> {
        self.held.values().map(|(_, cci)| cci)
    }

    /// The instruction that protects the LSP of this name.
    pub fn named(&self, name: &str) -> Option<&(Lsp, Cci)> {
        self.held.values().find(|(lsp, _)| lsp.name.as_ref().is_some_and(|own| own.to_string() == name))
    }

    /// As a restart of the router would.
    pub fn forget(&mut self) {
        self.held.clear();
    }

    pub(crate) fn sync_reports(&self) -> impl Iterator<Item = InstructionReport> {
        self.held.values().cloned().map(|(mut lsp, cci)| {
            lsp.sync = true;
            InstructionReport { srp: Some(Srp::new(SrpId::NONE, Some(SetupType::PCECC))), lsp, ccis: vec![cci] }
        })
    }

    /// The router's answer. It fails where the PCE has lost track of what it said.
    pub(crate) fn obey(&mut self, order: &Instruction) -> anyhow::Result<Result<InstructionReport, PcErr>> {
        ensure!(order.srp.setup_type == Some(SetupType::PCECC), "an instruction came without the PCECC setup type");
        if self.refuses && order.operation != Operation::Remove {
            return Ok(Err(PcErr::for_srp(ErrorCode::INSTRUCTION_FAILED, order.srp)));
        }
        for cci in &order.ccis {
            let before = self.held.remove(&cci.id);
            // A PCE takes an instruction over by creating it again (section 5.5.5).
            if order.operation != Operation::Create {
                before.with_context(|| format!("the PCE named the unknown instruction {}", cci.id.0))?;
            }
            if order.operation != Operation::Remove {
                self.held.insert(cci.id, (order.lsp.clone(), cci.clone()));
            }
        }
        Ok(Ok(order.acknowledgement()))
    }
}
