//! A policy as a question, which creates nothing.

use signalbox_control::Dossier;
use signalbox_path::Plane;
use signalbox_runtime::Pce;
use signalbox_topology::Error;

use crate::document::refuse;
use crate::{Policy, leg};

impl Policy {
    pub fn as_request(&self, pce: &Pce) -> Result<Dossier, Error> {
        let cause = "only one path can be explained as a request; create the policy, and explain its LSPs";
        refuse(self.setup_type == Plane::BierTe, "setup_type", cause)?;
        refuse(self.disjoint.is_some(), "disjoint", cause)?;
        refuse(self.circuit.is_some(), "circuit", cause)?;
        refuse(self.ingress_protection.is_some(), "ingress_protection", cause)?;
        let network = pce.network();
        let find = |words: &str, field| {
            let unknown = || Error::new(format!("no router is named {words:?}")).in_field(field);
            signalbox_control::router(network.snapshot(), words).ok_or_else(unknown)
        };
        let intent = leg::unconfined_intent(self).confined(self.confines.clone());
        let ends = (find(&self.from, "from")?, find(&self.to[0], "to")?);
        Ok(Dossier::of_request(ends, intent.fitted(u8::MAX, pce.verifies_node_protection())))
    }
}
