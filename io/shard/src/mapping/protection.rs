//! The objects of ingress protection.

use signalbox_pcep::{CcId, Cci, IngressProtection, Lsp, LspIdentifiers, PathName, PlspId};

use crate::source::Entry;
use crate::{Backup, Instruction, PrimaryLsp};

pub(crate) fn protection(backup: &Backup) -> IngressProtection {
    let Backup { active, primary_ingress, service, traffic } = backup.clone();
    IngressProtection { active, primary_ingress: Some(primary_ingress), service, traffic: traffic.normalized() }
}

pub(crate) fn entry(id: CcId, instruction: &Instruction) -> Entry {
    let PrimaryLsp { plsp_id, ref name, source, destination } = instruction.primary;
    let mut lsp = Lsp::new(PlspId(plsp_id));
    lsp.name = Some(PathName::new(name));
    lsp.identifiers = Some(LspIdentifiers {
        sender: source,
        lsp_id: 0,
        tunnel_id: 0,
        extended_tunnel_id: source,
        endpoint: destination,
    });
    let cci = Cci {
        id,
        sends_to_both: instruction.sends_to_both,
        detects: !instruction.sends_to_both,
        primary_ingress: Some(instruction.primary_ingress),
        backup_ingress: Some(instruction.backup_ingress),
        traffic: instruction.traffic.clone().normalized(),
    };
    Entry { lsp, cci }
}
