//! The parts of a policy whose JSON differs from their types, for the API's description.
#![allow(dead_code, reason = "only their schemas are used")]

use serde::Serialize;
use utoipa::ToSchema;

/// A router, by name or address. Only a tree has several.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(super) enum Tails {
    One(String),
    Several(Vec<String>),
}

#[derive(ToSchema)]
pub(super) struct Bounds {
    igp: Option<u64>,
    te: Option<u64>,
    delay_us: Option<u64>,
    hops: Option<u64>,
}

#[derive(ToSchema)]
pub(super) struct Places {
    waypoints: Option<Vec<Waypoint>>,
    exclude: Option<Vec<Exclusion>>,
}

/// A bare string is a router.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Waypoint {
    Bare(String),
    Router { router: String, strict: Option<bool> },
    Link { link: String, strict: Option<bool> },
    Prefix { prefix: String, strict: Option<bool> },
}

/// A bare string is a router.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Exclusion {
    Bare(String),
    Router { router: String, mandatory: Option<bool> },
    Link { link: String, mandatory: Option<bool> },
    Srlg { srlg: u32, mandatory: Option<bool> },
    RoutersIn { routers_in: String, mandatory: Option<bool> },
    LinksIn { links_in: String, mandatory: Option<bool> },
    SrlgsOf { srlgs_of: String, mandatory: Option<bool> },
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(super) enum Diversities {
    One(DiversityKind),
    Several(Vec<DiversityKind>),
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum DiversityKind {
    Link,
    Node,
    Srlg,
}

/// An `id` of 128 bits is written as an IPv6 address.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Service {
    Label(u32),
    Id(NumberOrAddress),
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(super) enum NumberOrAddress {
    Number(u32),
    Address(String),
}

#[derive(ToSchema)]
pub(super) struct Traffic {
    prefixes: Option<Vec<Fec>>,
    interfaces: Option<Vec<NumberOrAddress>>,
    flows: Option<Vec<Flow>>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Fec {
    Bare(String),
    InNetwork { prefix: String, virtual_network: Option<u16> },
}

#[derive(ToSchema)]
struct Flow {
    source: Option<String>,
    group: String,
}
