//! A policy's `ingress_protection`.

use std::net::{IpAddr, Ipv6Addr};

use serde::{Serialize, Serializer};
use serde_json::json;
use signalbox_shard::{Fec, Flow, Interface, Service, Traffic};
use signalbox_topology::json::Value;
use signalbox_topology::{Error, Label};
use utoipa::ToSchema;

use super::places::{list, name, prefix};
use super::read::{given, one_of, refuse};
use super::{is_default, schema};

const MAX_BACKUPS: usize = 16;

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct IngressProtection {
    pub source: String,
    #[serde(skip_serializing_if = "is_default")]
    pub detect: Detect,
    /// If it is empty, the candidates are the source's neighbours.
    #[serde(skip_serializing_if = "is_default")]
    pub backups: Vec<String>,
    #[serde(skip_serializing_if = "is_default", serialize_with = "write_service")]
    #[schema(value_type = Option<schema::Service>)]
    pub service: Option<Service>,
    #[serde(skip_serializing_if = "is_default", serialize_with = "write_traffic")]
    #[schema(value_type = schema::Traffic)]
    pub traffic: Traffic,
}

/// Who notices that the primary ingress has failed (section 3 of the draft).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Detect {
    #[default]
    Source,
    Backup,
    Both,
}

impl Detect {
    const ALL: [Self; 3] = [Self::Source, Self::Backup, Self::Both];

    pub(crate) fn by_backup(self) -> bool {
        self != Self::Source
    }

    pub(crate) fn by_source(self) -> bool {
        self != Self::Backup
    }

    fn name(self) -> &'static str {
        match self {
            Self::Source => "source",
            Self::Backup => "backup",
            Self::Both => "both",
        }
    }
}

pub(super) fn read(value: Value<'_>) -> Result<IngressProtection, Error> {
    let object = value.object()?;
    object.allow_only(["source", "detect", "backups", "service", "traffic"])?;
    let backups = list(&object, "backups", MAX_BACKUPS, name)?;
    let is_empty_list = backups.is_empty() && given(&object, "backups", |_| Ok(()))?.is_some();
    refuse(is_empty_list, "backups", "needs at least one router; leave it out for the source's neighbours")?;
    Ok(IngressProtection {
        source: object.require("source", name)?,
        detect: given(&object, "detect", |it| one_of(it, Detect::ALL, Detect::name))?.unwrap_or_default(),
        backups,
        service: given(&object, "service", service)?,
        traffic: given(&object, "traffic", traffic)?.unwrap_or_default(),
    })
}

fn service(value: Value<'_>) -> Result<Service, Error> {
    let object = value.object()?;
    object.allow_only(["label", "id"])?;
    let id = |it: Value<'_>| {
        let long = it.string().ok().and_then(|text| text.parse::<Ipv6Addr>().ok());
        let id = long.map(|id| Service::Id128(id.octets())).or(it.integer(0..=u32::MAX).ok().map(Service::Id32));
        id.ok_or_else(|| it.expected("a whole number of 32 bits, or 128 bits written as an IPv6 address"))
    };
    let label = given(&object, "label", |it| it.integer(Label::MIN.0..=Label::MAX.0))?.map(Service::Label);
    label.xor(given(&object, "id", id)?).ok_or_else(|| Error::new("needs exactly one of label, id"))
}

fn traffic(value: Value<'_>) -> Result<Traffic, Error> {
    let object = value.object()?;
    object.allow_only(["prefixes", "interfaces", "flows"])?;
    Ok(Traffic {
        fecs: list(&object, "prefixes", Traffic::MAX_PER_LIST, fec)?,
        interfaces: list(&object, "interfaces", Traffic::MAX_PER_LIST, interface)?,
        flows: list(&object, "flows", Traffic::MAX_PER_LIST, flow)?,
    })
}

fn fec(value: Value<'_>) -> Result<Fec, Error> {
    let Ok(object) = value.object() else { return Ok(Fec { prefix: prefix(value)?, virtual_network: None }) };
    object.allow_only(["prefix", "virtual_network"])?;
    let virtual_network = given(&object, "virtual_network", |it| it.integer(0..=u16::MAX))?;
    Ok(Fec { prefix: object.require("prefix", prefix)?, virtual_network })
}

fn interface(value: Value<'_>) -> Result<Interface, Error> {
    let address = value.string().ok().and_then(|text| text.parse::<IpAddr>().ok()).map(Interface::Address);
    let interface = address.or(value.integer(0..=u32::MAX).ok().map(Interface::Index));
    interface.ok_or_else(|| value.expected("an interface's index or its IP address"))
}

fn flow(value: Value<'_>) -> Result<Flow, Error> {
    let object = value.object()?;
    object.allow_only(["source", "group"])?;
    let (source, group) = (given(&object, "source", prefix)?, object.require("group", prefix)?);
    refuse(!group.addr().is_multicast() && group.prefix_len() > 0, "group", "must be a multicast address or prefix")?;
    let source_is = |test: &dyn Fn(IpAddr) -> bool| source.is_some_and(|source| test(source.addr()));
    refuse(source_is(&|it| it.is_ipv6() != group.addr().is_ipv6()), "source", "must be of the family of `group`")?;
    refuse(source_is(&|it| it.is_multicast()), "source", "must not be a multicast address")?;
    Ok(Flow { source, group })
}

fn write_service<S: Serializer>(service: &Option<Service>, out: S) -> Result<S::Ok, S::Error> {
    let written = service.map(|service| match service {
        Service::Label(label) => json!({"label": label}),
        Service::Id32(id) => json!({"id": id}),
        Service::Id128(id) => json!({"id": Ipv6Addr::from(id)}),
    });
    written.serialize(out)
}

fn write_traffic<S: Serializer>(traffic: &Traffic, out: S) -> Result<S::Ok, S::Error> {
    let prefixes = traffic.fecs.iter().map(|Fec { prefix, virtual_network }| match virtual_network {
        Some(id) => json!({"prefix": prefix, "virtual_network": id}),
        None => json!(prefix),
    });
    let interfaces = traffic.interfaces.iter().map(|interface| match interface {
        Interface::Index(index) => json!(index),
        Interface::Address(address) => json!(address),
    });
    let flows = traffic.flows.iter().map(|Flow { source, group }| match source {
        Some(source) => json!({"source": source, "group": group}),
        None => json!({"group": group}),
    });
    let lists =
        [("prefixes", Vec::from_iter(prefixes)), ("interfaces", interfaces.collect()), ("flows", flows.collect())];
    out.collect_map(lists.into_iter().filter(|(_, list)| !list.is_empty()))
}
