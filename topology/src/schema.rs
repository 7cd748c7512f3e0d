//! The native document and its events, for the API's description. The settable fields come from the reader's table.
#![allow(dead_code, reason = "only their schemas are used")]

use utoipa::ToSchema;

use crate::fields::link::LinkFields;
use crate::fields::node::NodeFields;

#[derive(ToSchema)]
pub struct NativeTopology {
    #[schema(required = false, minimum = 1, maximum = 1)]
    version: u32,
    nodes: Vec<Node>,
    links: Vec<Link>,
}

#[derive(ToSchema)]
struct Node {
    name: String,
    #[serde(flatten)]
    fields: NodeFields,
}

/// One direction, unless `both_ways` is set.
#[derive(ToSchema)]
struct Link {
    #[schema(required = false)]
    id: String,
    from: String,
    to: String,
    igp: u32,
    #[schema(required = false, write_only)]
    both_ways: bool,
    #[serde(flatten)]
    fields: LinkFields,
}

/// Sets at least one field of a router or a link.
#[derive(ToSchema)]
#[serde(untagged)]
#[allow(private_interfaces)]
pub enum TopologyChange {
    Node(NodeChange),
    Link(LinkChange),
}

#[derive(ToSchema)]
struct NodeChange {
    /// The router's name.
    node: String,
    #[serde(flatten)]
    fields: NodeFields,
}

#[derive(ToSchema)]
struct LinkChange {
    /// The link's id.
    link: String,
    #[serde(flatten)]
    fields: LinkFields,
}

/// The model's types as JSON has them.
pub(crate) mod written {
    use utoipa::ToSchema;

    pub(crate) use crate::BitPosition;
    use crate::Label;

    #[derive(ToSchema)]
    pub(crate) struct IpAddr(String);

    #[derive(ToSchema)]
    pub(crate) struct Ipv6Addr(String);

    /// The name of an IGP area, level or instance.
    #[derive(ToSchema)]
    pub(crate) struct Domain(String);

    /// The first label and the last.
    #[derive(ToSchema)]
    pub(crate) struct LabelRange((u32, u32));

    #[derive(ToSchema)]
    pub(crate) struct AdjacencySid {
        label: Label,
        #[schema(required = false)]
        protected: bool,
    }

    #[derive(ToSchema)]
    pub(crate) struct Srv6AdjacencySid {
        sid: Ipv6Addr,
        #[schema(required = false)]
        protected: bool,
    }
}
