//! A policy as the operator writes it. It is stored in the same form, without what is at its default.

mod ingress;
mod places;
mod read;
mod schema;

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::Serialize;
use signalbox_path::{Affinities, Confines, Diversity, Metric, Plane, Protection, TreeGoal, TreeShape};
use signalbox_shard::BindingSid;
use utoipa::ToSchema;

pub(crate) use self::ingress::IngressProtection;
pub(crate) use self::places::excluded_router;
pub(crate) use self::read::refuse;
pub use self::read::{check_name, parse_file};

pub(crate) const LOWEST_PRIORITY: u8 = 7;
/// Every BIER router takes BitStrings of 256 bits.
pub(crate) const USUAL_TREE: TreeShape = TreeShape { goal: TreeGoal::ShortestPaths, bits: 256, sub_domain: 0 };

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Policy {
    pub(crate) from: String,
    /// Never empty, and only a tree has more than one.
    #[serde(serialize_with = "write_one_or_more")]
    #[schema(value_type = schema::Tails)]
    pub(crate) to: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) color: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) preference: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) binding_sid: Option<BindingSid>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) setup_type: Plane,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) metric: Metric,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) protection: Protection,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) strict: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) pin: Option<PinFlags>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) bandwidth_bps: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) setup_priority: Option<u8>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) holding_priority: Option<u8>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) affinities: Affinities,
    #[serde(skip_serializing_if = "is_default")]
    #[schema(value_type = schema::Bounds)]
    pub(crate) bounds: Limits,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) msd: Option<u8>,
    #[serde(flatten, serialize_with = "places::write")]
    #[schema(value_type = schema::Places)]
    pub(crate) confines: Confines,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) disjoint: Option<Disjoint>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) circuit: Option<Circuit>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) tree: Option<TreeShape>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) ingress_protection: Option<Box<IngressProtection>>,
}

/// The bounds, by their names in [`BOUNDS`].
type Limits = BTreeMap<&'static str, u64>;

pub(crate) const BOUNDS: [(&str, Metric); 4] =
    [("igp", Metric::Igp), ("te", Metric::Te), ("delay_us", Metric::Delay), ("hops", Metric::Hops)];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct PinFlags {
    #[schema(required = false)]
    pub permanent: bool,
    #[schema(required = false)]
    pub force: bool,
}

/// A group is known by its number and source, as on a router, so that routers' own LSPs can be in it too.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct Disjoint {
    pub group: u16,
    #[schema(value_type = Option<String>)]
    pub source: IpAddr,
    #[serde(serialize_with = "write_diversity")]
    #[schema(value_type = Option<schema::Diversities>)]
    pub diversity: Diversity,
    #[schema(required = false)]
    pub strict: bool,
    #[schema(required = false)]
    pub shortest_first: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct Circuit {
    #[serde(serialize_with = "write_diversity")]
    #[schema(value_type = Option<schema::Diversities>)]
    pub diversity: Diversity,
    #[serde(skip_serializing_if = "is_default")]
    pub reverse_binding_sid: Option<BindingSid>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn write_one_or_more<S: serde::Serializer>(names: &[String], out: S) -> Result<S::Ok, S::Error> {
    if let [name] = names { name.serialize(out) } else { names.serialize(out) }
}

fn write_diversity<S: serde::Serializer>(diversity: &Diversity, out: S) -> Result<S::Ok, S::Error> {
    let kinds = [("link", diversity.link), ("node", diversity.node), ("srlg", diversity.srlg)];
    out.collect_seq(kinds.into_iter().filter_map(|(name, is_wanted)| is_wanted.then_some(name)))
}
