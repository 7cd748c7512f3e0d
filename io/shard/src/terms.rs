//! What was agreed with, or is set for, a peer.

use std::net::IpAddr;

use signalbox_path::Plane;
use signalbox_pcep::{
    AssociationType, IngressProtectionCapability, Open, PceccCapability, SetupType, SrForm, SrPolicyCapability,
    Srv6Capability, StatefulCapability,
};

use crate::mapping::ASSOCIATION_TYPES;
use crate::profile::Quirks;
use crate::{Mode, PeerSettings, Profile};

#[derive(Clone, Copy)]
pub(crate) struct Terms {
    pub peer: PeerSettings,
    pub profile: Profile,
    pub msd: u8,
    srv6_msd: u8,
    /// What both ends have advertised.
    pub offers: Offers,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Offers {
    pub state: bool,
    pub instantiation: bool,
    pub strict_path: bool,
    pub path_recomputation: bool,
    pub color: bool,
    pub sr_policy: bool,
    /// One for each of [`ASSOCIATION_TYPES`].
    associations: [bool; ASSOCIATION_TYPES.len()],
}

impl Terms {
    /// Until the peer's Open has come.
    pub(crate) fn new(peer: PeerSettings) -> Self {
        let profile = peer.profile.unwrap_or_default();
        Self { peer, profile, msd: u8::MAX, srv6_msd: u8::MAX, offers: Offers::default() }
    }

    pub(crate) fn agreed(peer: PeerSettings, open: &Open) -> Self {
        let profile = peer.profile.unwrap_or_else(|| Profile::guess(open));
        let (quirks, stateful) = (profile.quirks(), open.stateful.unwrap_or_default());
        let StatefulCapability { instantiation, strict_path, path_recomputation, color, .. } = stateful;
        let is_shared = |kind| !quirks.wants_plain_open && open.association_types.contains(&kind);
        let offers = Offers {
            state: open.stateful.is_some() && peer.mode != Mode::Stateless,
            instantiation: instantiation && peer.mode == Mode::Active,
            strict_path,
            path_recomputation,
            color: color && !quirks.wants_plain_open,
            sr_policy: open.sr_policy.is_some() && !peer.without_sr && is_shared(AssociationType::SR_POLICY),
            associations: ASSOCIATION_TYPES.map(is_shared),
        };
        let [msd, srv6_msd] = [open.msd(), open.srv6_msd()].map(|msd| msd.unwrap_or(u8::MAX).min(quirks.max_sids));
        Self { peer, profile, msd, srv6_msd, offers }
    }

    /// Adds to our Open what is beyond SR-MPLS. Some routers fail on what they do not know, so whatever takes a TLV or a
    /// sub-TLV of its own goes only to a peer that has sent the same.
    pub(crate) fn advertise(&self, own: &mut Open, peer: &Open) {
        let is_plain = self.quirks().wants_plain_open;
        let (is_active, has_sr) = (self.peer.mode == Mode::Active, !self.peer.without_sr);
        own.stateful = match self.peer.mode {
            Mode::Active => own.stateful,
            Mode::Passive => Some(StatefulCapability::default()),
            Mode::Stateless => None,
        };
        own.stateful.iter_mut().for_each(|stateful| stateful.color = is_active && !is_plain);
        let rsvp = (!is_plain || !has_sr).then_some(SetupType::RSVP_TE);
        own.setup_types = rsvp.into_iter().chain(has_sr.then_some(SetupType::SR_MPLS)).collect();
        own.sr = own.sr.filter(|_| has_sr);
        (own.srv6, own.sr_policy, own.association_types) = (None, None, Vec::new());
        (own.ingress_protection, own.pcecc, own.bier_te) = (None, None, false);
        if is_plain {
            return;
        }
        if has_sr && peer.supports(SetupType::SRV6) && peer.sr_form == SrForm::SubTlv {
            own.setup_types.push(SetupType::SRV6);
            own.srv6 = Some(Srv6Capability::default());
        }
        if let Some(theirs) = peer.ingress_protection.filter(|_| is_active) {
            own.offer_ingress_protection(IngressProtectionCapability {
                detects: false,
                active: !theirs.detects,
                ..theirs
            });
        }
        if is_active && peer.pcecc.is_some_and(|pcecc| pcecc.ingress_protection) {
            own.offer_pcecc(PceccCapability::INGRESS_PROTECTION);
        }
        if is_active && peer.bier_te {
            own.offer_bier_te();
        }
        if !peer.association_types.is_empty() {
            let is_offered = |kind: &_| *kind != AssociationType::SR_POLICY || self.offers.sr_policy;
            own.association_types =
                ASSOCIATION_TYPES.into_iter().filter(is_offered).chain(self.quirks().policy_association).collect();
        }
        if self.offers.sr_policy {
            own.sr_policy.insert(SrPolicyCapability::default()).stateless = true;
        }
    }

    pub(crate) fn quirks(&self) -> Quirks {
        self.profile.quirks()
    }

    pub(crate) fn msd_of(&self, plane: Plane) -> u8 {
        match plane {
            Plane::Mpls => self.msd,
            Plane::Srv6 => self.srv6_msd,
            Plane::Rsvp | Plane::BierTe => u8::MAX,
        }
    }

    pub(crate) fn can_reach(&self, destination: IpAddr) -> bool {
        destination.is_ipv4() || self.quirks().takes_ipv6_endpoints
    }

    pub(crate) fn takes_association(&self, kind: AssociationType) -> bool {
        let place = ASSOCIATION_TYPES.iter().position(|&known| known == kind);
        place.map_or(self.quirks().policy_association == Some(kind), |place| self.offers.associations[place])
    }
}
