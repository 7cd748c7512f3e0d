//! What the two Opens allow of ingress protection and BIER-TE. It holds for what is sent and for what is received.

use super::Session;
use crate::{IngressProtection, Open, SetupType};

impl Session {
    /// Whether both Opens have ingress protection for paths of this setup type.
    pub fn protects(&self, setup_type: SetupType) -> bool {
        self.both(|open| open.supports(setup_type) && open.ingress_protection.is_some_and(|it| it.covers(setup_type)))
    }

    /// Whether both Opens have the P flag of PCECC-CAPABILITY.
    pub fn carries_instructions(&self) -> bool {
        self.both(|open| open.pcecc.is_some_and(|pcecc| pcecc.ingress_protection))
    }

    /// Whether both Opens have the BIER-TE capability.
    pub fn carries_trees(&self) -> bool {
        self.both(|open| open.bier_te)
    }

    /// Whether a PCInitiate or PCUpd may have this setup type and TLV.
    pub(super) fn allows(&self, setup_type: Option<SetupType>, protection: Option<&IngressProtection>) -> bool {
        (setup_type != Some(SetupType::BIER_TE) || self.carries_trees())
            && (protection.is_none() || self.protects(setup_type.unwrap_or_default()))
    }

    pub(super) fn both(&self, has: impl Fn(&Open) -> bool) -> bool {
        self.local_open.as_ref().is_some_and(&has) && self.peer_open.as_ref().is_some_and(&has)
    }
}
