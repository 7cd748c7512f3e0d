//! The conductor's dealings with routers: through this server's shards, or through the members of a cluster.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::IpAddr;
use std::sync::Arc;

use signalbox_path::Plane;
use signalbox_runtime::{Pce, Stopped};
use signalbox_shard::{Abilities, LspFilter, Mandate, MandateKey, Shard};
use signalbox_topology::Snapshot;

use crate::claim::Claim;
use crate::cluster::Term;
use crate::conductor::Entry;
use crate::ingress::{Offer, lack_of};
use crate::leg::{self, Leg};
use crate::sighting::Sighting;
use crate::{Error, Policy};

const SOURCES_SAMPLED: usize = 4;

pub(crate) enum Routers {
    Own(Pce),
    /// Nothing is given or revoked from here, as every member follows the claims.
    Shared(Term),
}

/// Names of LSPs, by router.
pub(crate) type Names = BTreeMap<IpAddr, Vec<String>>;

#[derive(Default)]
pub(crate) struct ForeignNames {
    /// For each router that is synchronised, those of the names asked about that are not ours.
    pub by_router: HashMap<IpAddr, HashSet<String>>,
    /// Routers whose owners have not said, and must be asked again.
    pub unanswered: HashSet<IpAddr>,
}

pub(crate) struct Removal {
    pub is_complete: bool,
    pub is_connected: bool,
}

impl Routers {
    pub(crate) async fn give(&self, given: Vec<(Arc<Policy>, Claim)>) -> Result<(), Stopped> {
        let Self::Own(pce) = self else { return Ok(()) };
        let (mut mandates, mut instructions) = (Vec::new(), Vec::new());
        for (policy, claim) in given {
            match claim.leg {
                Leg::Source => instructions.extend(leg::instruction(&policy, &claim).map(|it| (claim.pcc, it))),
                _ => mandates.push((claim.pcc, leg::mandate(&policy, &claim))),
            }
        }
        pce.ask_each(mandates, |shard, mandate, now| shard.set_mandate(mandate, now)).await?;
        pce.ask_each(instructions, |shard, instruction, now| shard.set_instruction(instruction, now)).await.map(drop)
    }

    pub(crate) async fn revoke(&self, claims: impl IntoIterator<Item = &Claim>) -> Result<(), Stopped> {
        let Self::Own(pce) = self else { return Ok(()) };
        let keys = claims.into_iter().map(|claim| (claim.pcc, (claim.leg, claim.key()))).collect();
        let revoked = pce.ask_each(keys, |shard, (leg, key), now| match leg {
            Leg::Source => shard.revoke_instruction(&key, now),
            _ => shard.revoke_mandate(&key, now),
        });
        revoked.await.map(drop)
    }

    /// For each entry, a sighting of each of its claims.
    pub(crate) async fn sightings(&self, entries: &[Entry]) -> Result<Vec<Vec<Sighting>>, Stopped> {
        let pce = match self {
            Self::Own(pce) => pce,
            Self::Shared(term) => return Ok(term.member.sightings(entries)),
        };
        let claims = entries.iter().flat_map(|entry| &*entry.claims).map(|it| (it.pcc, (it.leg, it.key())));
        let answers = pce.ask_each(claims.collect(), |shard, (leg, key), _| Sighting::of(shard, leg, &key));
        let mut answers = answers.await?.into_iter();
        Ok(entries.iter().map(|entry| answers.by_ref().take(entry.claims.len()).collect()).collect())
    }

    /// How these revocations stand. The leg only tells an instruction from an LSP.
    pub(crate) async fn removals(&self, keys: Vec<(Leg, MandateKey)>) -> Result<Vec<Removal>, Stopped> {
        let pce = match self {
            Self::Own(pce) => pce,
            Self::Shared(term) => return Ok(term.member.removals(&keys)),
        };
        let removal = |shard: &mut Shard, (leg, key), _| {
            let sighting = Sighting::of(shard, leg, &key);
            Removal { is_complete: sighting.is_blank(), is_connected: sighting.is_connected }
        };
        pce.ask_each(keys.into_iter().map(|(leg, key)| (key.pcc, (leg, key))).collect(), removal).await
    }

    /// It grows whenever a router finishes a sync.
    pub(crate) async fn syncs(&self) -> Result<u64, Stopped> {
        match self {
            Self::Own(pce) => Ok(pce.ask_all(|shard, _| shard.syncs()).await?.into_iter().sum()),
            Self::Shared(term) => Ok(term.member.cluster.routers().0),
        }
    }

    /// Each synchronised session and, if its address names no router, the sources of its first LSPs.
    pub(crate) async fn synchronised(&self, snapshot: Arc<Snapshot>) -> Result<Vec<(IpAddr, Vec<IpAddr>)>, Stopped> {
        match self {
            Self::Own(pce) => Ok(pce.ask_all(move |shard, _| synchronised(shard, &snapshot)).await?.concat()),
            Self::Shared(term) => {
                Ok(term.member.cluster.routers().1.iter().map(|(&pcc, it)| (pcc, it.sources.clone())).collect())
            }
        }
    }

    /// `None` for a router that is not synchronised.
    pub(crate) async fn abilities(&self, pccs: Vec<IpAddr>) -> Result<Vec<Option<Abilities>>, Stopped> {
        match self {
            Self::Own(pce) => {
                let questions = pccs.into_iter().map(|pcc| (pcc, pcc)).collect();
                pce.ask_each(questions, |shard, pcc, _| shard.ingress_abilities(pcc)).await
            }
            Self::Shared(term) => {
                let (_, routers) = term.member.cluster.routers();
                Ok(pccs.iter().map(|pcc| Some(routers.get(pcc)?.abilities)).collect())
            }
        }
    }

    pub(crate) async fn offers(&self, mandates: Vec<(IpAddr, (Arc<Policy>, Mandate))>) -> Result<Vec<Offer>, Stopped> {
        let member = match self {
            Self::Own(pce) => return pce.ask_each(mandates, |shard, (policy, it), _| offer(shard, &policy, &it)).await,
            Self::Shared(term) => &term.member,
        };
        let (_, routers) = member.cluster.routers();
        let offers = mandates.into_iter().map(|(pcc, (policy, mandate))| {
            let router = routers.get(&pcc);
            let msd = match (router, policy.setup_type) {
                (Some(router), Plane::Mpls) => router.msd,
                (Some(router), Plane::Srv6) => router.srv6_msd,
                _ => u8::MAX,
            };
            let intent = mandate.intent.fitted(msd, member.pce.verifies_node_protection());
            lack_of(router.map(|router| router.abilities), &policy).map_or(Ok(intent), Err)
        });
        Ok(offers.collect())
    }

    /// It takes a pass over a router's LSPs, so each is asked once.
    pub(crate) async fn foreign_names(&self, keys: Vec<MandateKey>) -> Result<ForeignNames, Error> {
        let mut wanted = Names::new();
        keys.into_iter().for_each(|key| wanted.entry(key.pcc).or_default().push(key.name));
        match self {
            Self::Own(pce) => Ok(ForeignNames { by_router: foreign_names(pce, wanted).await?, ..Default::default() }),
            Self::Shared(term) => term.foreign_names(wanted).await,
        }
    }
}

/// As this server's shards know them. A router that is not synchronised is left out.
pub(crate) async fn foreign_names(pce: &Pce, wanted: Names) -> Result<HashMap<IpAddr, HashSet<String>>, Stopped> {
    let questions = wanted.into_iter().map(|(pcc, names)| (pcc, (pcc, names))).collect();
    let answers = pce.ask_each(questions, |shard, (pcc, names), _| (pcc, shard.foreign_names(pcc, &names)));
    Ok(answers.await?.into_iter().filter_map(|(pcc, names)| Some((pcc, names?.into_iter().collect()))).collect())
}

fn offer(shard: &Shard, policy: &Policy, mandate: &Mandate) -> Offer {
    lack_of(shard.ingress_abilities(mandate.key.pcc), policy).map_or_else(|| Ok(shard.fitted_intent(mandate)), Err)
}

fn synchronised(shard: &Shard, snapshot: &Snapshot) -> Vec<(IpAddr, Vec<IpAddr>)> {
    let sources = |pcc| match snapshot.node_at(pcc) {
        Some(_) => Vec::new(),
        None => {
            let lsps = shard.lsps(None, LspFilter { pcc: Some(pcc), ..LspFilter::default() });
            lsps.take(SOURCES_SAMPLED).map(|lsp| lsp.source).collect()
        }
    };
    shard.synchronised_routers().into_iter().map(|pcc| (pcc, sources(pcc))).collect()
}
