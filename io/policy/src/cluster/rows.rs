//! The rows that members share. These are stored formats: add only fields that have a default.

use std::sync::Arc;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use signalbox_cluster::MemberId;
use signalbox_store::etcd::{Revision, Row};

use crate::Policy;
use crate::claim::{Claim, Stage};
use crate::conductor::Entry;
use crate::error::Obstacle;
use crate::ingress::{Lack, Memory};
use crate::sighting::Sighting;

pub(super) const WISHES: &str = "policies/";
pub(super) const PLANS: &str = "plans/";
pub(super) const CLAIMS: &str = "claims/";
pub(super) const SIGHTINGS: &str = "sightings/";

/// A policy as the operator last wrote it.
#[derive(Clone)]
pub(crate) struct Wish {
    pub policy: Arc<Policy>,
    pub revision: Revision,
}

/// A policy as the leader has adopted it. Its claims go with this, and not with a newer wish.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct PlanRow {
    #[serde(serialize_with = "write_policy", deserialize_with = "read_policy")]
    pub policy: Arc<Policy>,
    pub wish: Revision,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    obstacle: Option<Obstacle>,
    /// Why no backup was found.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    lack: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_by_hand: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_handed_over: bool,
}

/// What a sighting is for: a revision, and a checksum of the claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Digest(Revision, u32);

#[derive(Serialize, Deserialize)]
pub(super) struct SightingRow {
    pub digest: Digest,
    pub sighting: Sighting,
}

pub(super) type Seen = Box<(SightingRow, Revision)>;

/// A row that has changed, by its key within its table. `None` is a deletion.
pub(super) enum News {
    /// The inner `None` is a wish that cannot be read.
    Wish(String, Option<Option<Wish>>),
    Plan(String, Option<PlanRow>),
    Claim(String, Option<(Claim, Revision)>),
    Sighting(String, MemberId, Option<Seen>),
}

impl PlanRow {
    pub(super) fn of(Entry { policy, wish, obstacle, memory, .. }: &Entry) -> Self {
        let Memory { is_by_hand, is_handed_over, .. } = *memory;
        let lack = memory.lack.as_ref().and_then(|lack| lack.why.clone());
        Self { policy: policy.clone(), wish: *wish, obstacle: obstacle.clone(), lack, is_by_hand, is_handed_over }
    }

    pub(super) fn entry(&self, claims: Vec<Claim>) -> Entry {
        let Self { is_by_hand, is_handed_over, .. } = *self;
        // No survey has this epoch, so a new leader searches again.
        let lack = self.lack.clone().map(|why| Lack { why: Some(why), epoch: (0, None), retry_at: None });
        let memory = Memory { refusers: Vec::new(), lack, is_by_hand, is_handed_over };
        Entry { memory, ..Entry::new(self.policy.clone(), self.wish, claims, self.obstacle.clone()) }
    }
}

impl Digest {
    /// A circuit's becoming whole changes nothing for its mandates.
    pub(super) fn of_wanted(claim: &Claim, wish: Revision) -> Self {
        Self(wish, crc32fast::hash(&claim.at(Stage::Held).put().value.unwrap_or_default()))
    }

    /// The revision is the claim's own, so that word of one removal never counts for the next.
    pub(super) fn of_unwanted(revision: Revision) -> Self {
        Self(revision, 0)
    }
}

impl SightingRow {
    pub(super) fn is_delegated(&self) -> bool {
        self.sighting.mandate.as_ref().and_then(|status| status.lsp.as_ref()).is_some_and(|lsp| lsp.delegated)
    }
}

impl News {
    /// A plan or a sighting that cannot be read counts as missing, and a claim stays as it was.
    pub(super) fn read(key: &str, row: Option<Row>) -> Option<Self> {
        if let Some(name) = key.strip_prefix(WISHES) {
            let wish = |row: Row| {
                let policy = logged(key, Policy::parse(&row.value))?.into();
                Some(Wish { policy, revision: row.revision })
            };
            Some(Self::Wish(name.into(), row.map(wish)))
        } else if let Some(name) = key.strip_prefix(PLANS) {
            Some(Self::Plan(name.into(), row.and_then(|row| logged(key, serde_json::from_slice(&row.value)))))
        } else if let Some(place) = key.strip_prefix(CLAIMS) {
            let Some(row) = row else { return Some(Self::Claim(place.into(), None)) };
            let claim: Claim = logged(key, serde_json::from_slice(&row.value))?;
            logged(key, (claim.row() == place).then_some(()).ok_or("it is a claim to another name"))?;
            Some(Self::Claim(place.into(), Some((claim, row.revision))))
        } else {
            let parts = key.strip_prefix(SIGHTINGS)?.split_once('/');
            let parts = parts.and_then(|(member, place)| Some((member.parse().ok()?, place)));
            let (member, place) = logged(key, parts.ok_or("its key is not a member and a claim"))?;
            let seen = row.and_then(|row| Some((logged(key, serde_json::from_slice(&row.value))?, row.revision)));
            Some(Self::Sighting(place.into(), member, seen.map(Box::new)))
        }
    }
}

pub(super) fn logged<T>(key: &str, read: Result<T, impl ToString>) -> Option<T> {
    read.map_err(|why| tracing::warn!(key, why = why.to_string(), "a row in etcd cannot be read, and is skipped")).ok()
}

fn write_policy<S: Serializer>(policy: &Arc<Policy>, out: S) -> Result<S::Ok, S::Error> {
    Policy::serialize(policy, out)
}

fn read_policy<'de, D: Deserializer<'de>>(from: D) -> Result<Arc<Policy>, D::Error> {
    let json = serde_json::Value::deserialize(from)?.to_string();
    Policy::parse(json.as_bytes()).map(Arc::new).map_err(D::Error::custom)
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::PlanRow;

    #[test]
    fn stored_plans_keep_their_form() {
        let plain = r#"{"policy": {"from": "A", "to": "Z"}, "wish": 7}"#;
        let full = r#"{
            "policy": {"from": "A", "to": "Z", "color": 5, "ingress_protection": {"source": "S"}}, "wish": 41,
            "obstacle": {"name-taken": {"pcc": "192.0.2.1", "name": "p"}},
            "lack": "the source has no other neighbour", "is_by_hand": true, "is_handed_over": true
        }"#;
        for (stored, wish) in [(plain, 7), (full, 41)] {
            let entry = serde_json::from_str::<PlanRow>(stored).unwrap().entry(Vec::new());
            let written = serde_json::to_value(PlanRow::of(&entry)).unwrap();
            assert_eq!((entry.wish, written), (wish, stored.parse::<Value>().unwrap()));
        }
    }
}
