//! The fields that native files and events may set, and the rule for each.

use std::net::{IpAddr, Ipv6Addr};

use crate::json::{Object, Value};
use crate::{
    AdjacencySid, BitPosition, Domain, Error, Label, LabelRange, Link, MAX_IGP, Node, Srv6AdjacencySid, can_be_srv6_sid,
};

/// Makes, from one table, a type that holds a checked value for any one field of a record, and the schema of them all.
macro_rules! fields {
    ($name:ident of $record:ident, $module:ident::$schema:ident { $($variant:ident($field:ident: $type:ty) = $rule:expr,)* }) => {
        #[derive(Clone, Debug)]
        pub(crate) enum $name {
            $($variant($type),)*
        }

        pub(crate) mod $module {
            // The table's types stand here for their written forms.
            use crate::schema::written::*;

            #[derive(utoipa::ToSchema)]
            #[allow(dead_code, reason = "only its schema is used")]
            pub(crate) struct $schema {
                $(#[schema(required = false)] $field: $type,)*
            }
        }

        impl $name {
            /// Reads every settable field of `object`. Any other key must be among the caller's own.
            pub(crate) fn read_all(object: &Object<'_>, own_keys: &[&'static str]) -> Result<Vec<Self>, Error> {
                object.allow_only(own_keys.iter().chain(&[$(stringify!($field),)*]).copied())?;
                let mut fields = Vec::new();
                $(fields.extend(object.get(stringify!($field), $rule)?.map(Self::$variant));)*
                Ok(fields)
            }

            pub(crate) fn set(self, record: &mut $record) {
                match self {
                    $(Self::$variant(value) => record.$field = value,)*
                }
            }
        }
    };
}

fields!(NodeField of Node, node::NodeFields {
    Up(up: bool) = Value::boolean,
    Drained(drained: bool) = Value::boolean,
    Transit(transit: bool) = Value::boolean,
    RouterId(router_id: Option<IpAddr>) = |value| value.optional(address),
    Addresses(addresses: Vec<IpAddr>) = |value| list_or_null(value, address),
    IgpIds(igp_ids: Vec<String>) = |value| list_or_null(value, |id| id.string().map(Into::into)),
    SidDomains(sid_domains: Vec<Domain>) = |value| list_or_null(value, domain),
    SidIndex(sid_index: Option<u32>) = |value| value.optional(any_u32),
    Srgb(srgb: Vec<LabelRange>) = srgb,
    Msd(msd: Option<u8>) = |value| value.optional(msd),
    Srv6Sid(srv6_sid: Option<Ipv6Addr>) = |value| value.optional(srv6_sid),
    Srv6Msd(srv6_msd: Option<u8>) = |value| value.optional(msd),
    BierDecap(bier_decap: Vec<BitPosition>) = |value| list_or_null(value, bit_position),
    Lat(lat: Option<f64>) = |value| value.optional(|value| value.number(-90.0..=90.0)),
    Lon(lon: Option<f64>) = |value| value.optional(|value| value.number(-180.0..=180.0)),
});

fields!(LinkField of Link, link::LinkFields {
    Up(up: bool) = Value::boolean,
    Drained(drained: bool) = Value::boolean,
    LocalAddr(local_addr: Option<IpAddr>) = |value| value.optional(address),
    RemoteAddr(remote_addr: Option<IpAddr>) = |value| value.optional(address),
    Domain(domain: Domain) = |value| value.optional(domain).map(Option::unwrap_or_default),
    Igp(igp: u32) = igp,
    Te(te: Option<u32>) = |value| value.optional(any_u32),
    DelayUs(delay_us: Option<u32>) = |value| value.optional(|value| value.integer(0..=u32::MAX - 1)),
    BandwidthBps(bandwidth_bps: Option<u64>) = |value| value.optional(|value| value.integer(0..=u64::MAX)),
    AdminGroups(admin_groups: u32) = any_u32,
    Srlgs(srlgs: Vec<u32>) = |value| list_or_null(value, any_u32),
    AdjSids(adj_sids: Vec<AdjacencySid>) = |value| list_or_null(value, adjacency_sid),
    Srv6Sids(srv6_sids: Vec<Srv6AdjacencySid>) = |value| list_or_null(value, srv6_adjacency_sid),
    BierBits(bier_bits: Vec<BitPosition>) = |value| list_or_null(value, bit_position),
    Protected(protected: Option<bool>) = |value| value.optional(Value::boolean),
    Msd(msd: Option<u8>) = |value| value.optional(msd),
});

pub(crate) fn igp(value: Value<'_>) -> Result<u32, Error> {
    value.integer(1..=MAX_IGP)
}

fn domain(value: Value<'_>) -> Result<Domain, Error> {
    value.string().map(|name| Domain::new(&name))
}

pub(crate) fn any_u32(value: Value<'_>) -> Result<u32, Error> {
    value.integer(0..=u32::MAX)
}

fn msd(value: Value<'_>) -> Result<u8, Error> {
    value.integer(1..=u8::MAX)
}

pub(crate) fn label(value: Value<'_>) -> Result<Label, Error> {
    value.integer(Label::MIN.0..=Label::MAX.0).map(Label)
}

pub(crate) fn address(value: Value<'_>) -> Result<IpAddr, Error> {
    let address = value.string().ok().and_then(|text| text.parse().ok());
    address.ok_or_else(|| value.expected("an IPv4 or IPv6 address without a prefix length"))
}

fn list_or_null<T>(value: Value<'_>, item: fn(Value<'_>) -> Result<T, Error>) -> Result<Vec<T>, Error> {
    value.optional(|value| value.list(item)).map(Option::unwrap_or_default)
}

fn adjacency_sid(value: Value<'_>) -> Result<AdjacencySid, Error> {
    let sid = value.object()?;
    sid.allow_only(["label", "protected"])?;
    let protected = sid.get("protected", Value::boolean)?.unwrap_or(false);
    Ok(AdjacencySid { label: sid.require("label", label)?, protected })
}

pub(crate) fn srv6_sid(value: Value<'_>) -> Result<Ipv6Addr, Error> {
    let sid = value.string().ok().and_then(|text| text.parse().ok()).filter(|&sid| can_be_srv6_sid(sid));
    sid.ok_or_else(|| value.expected("a routable unicast IPv6 address without a prefix length"))
}

fn srv6_adjacency_sid(value: Value<'_>) -> Result<Srv6AdjacencySid, Error> {
    let sid = value.object()?;
    sid.allow_only(["sid", "protected"])?;
    let protected = sid.get("protected", Value::boolean)?.unwrap_or(false);
    Ok(Srv6AdjacencySid { sid: sid.require("sid", srv6_sid)?, protected })
}

fn bit_position(value: Value<'_>) -> Result<BitPosition, Error> {
    let bit = value.object()?;
    bit.allow_only(["set", "position"])?;
    let set = bit.get("set", |value| value.integer(0..=u8::MAX))?.unwrap_or(0);
    Ok(BitPosition { set, position: bit.require("position", |value| value.integer(1..=BitPosition::MAX))? })
}

fn label_range(value: Value<'_>) -> Result<LabelRange, Error> {
    match value.list(label)?[..] {
        [first, last] if first <= last => Ok(LabelRange { first, last }),
        [first, last] => Err(Error::new(format!("the range is reversed: {first} is above {last}"))),
        _ => Err(Error::new("a range is two labels, the first and the last, such as [16000, 23999]")),
    }
}

/// The ranges keep their order, since SID indexes count through them in it.
fn srgb(value: Value<'_>) -> Result<Vec<LabelRange>, Error> {
    let ranges = list_or_null(value, label_range)?;
    let mut sorted = ranges.clone();
    sorted.sort_unstable_by_key(|range| range.first);
    match sorted.array_windows().find(|[low, high]| high.first <= low.last) {
        Some([low, high]) => Err(Error::new(format!(
            "the ranges [{}, {}] and [{}, {}] overlap",
            low.first, low.last, high.first, high.last
        ))),
        None => Ok(ranges),
    }
}
