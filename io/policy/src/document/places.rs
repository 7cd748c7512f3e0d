//! A policy's `waypoints` and `exclude`.

use std::net::IpAddr;

use ipnet::IpNet;
use serde_json::json;
use signalbox_path::{Confines, Excluded, Exclusion, MAX_WAYPOINTS, Place, Waypoint};
use signalbox_topology::Error;
use signalbox_topology::json::{Object, Value};

use super::read::given;

const MAX_EXCLUSIONS: usize = 256;
const MAX_NAME_BYTES: usize = 255;

type Reader<T> = fn(Value<'_>) -> Result<T, Error>;

const PLACES: [(&str, Reader<Place>); 3] = [
    ("router", |it| name(it).map(|name| host(&name).map_or(Place::Router(name), Place::Prefix))),
    ("link", |it| name(it).map(Place::Link)),
    ("prefix", |it| prefix(it).map(Place::Prefix)),
];

const EXCLUDED: [(&str, Reader<Excluded>); 6] = [
    ("router", |it| name(it).map(excluded_router)),
    ("link", |it| name(it).map(Excluded::Link)),
    ("srlg", |it| it.integer(0..=u32::MAX).map(Excluded::Srlg)),
    ("routers_in", |it| prefix(it).map(Excluded::Nodes)),
    ("links_in", |it| prefix(it).map(Excluded::Interfaces)),
    ("srlgs_of", |it| prefix(it).map(Excluded::SrlgsOf)),
];

pub(super) fn read(policy: &Object<'_>) -> Result<Confines, Error> {
    let waypoint = |value: Value<'_>| {
        let (place, strict) = item(value, &PLACES, "strict")?;
        Ok(Waypoint { place, strict: strict.unwrap_or(false) })
    };
    let exclusion = |value: Value<'_>| {
        let (what, mandatory) = item(value, &EXCLUDED, "mandatory")?;
        Ok(Exclusion { what, mandatory: mandatory.unwrap_or(true) })
    };
    Ok(Confines {
        include: list(policy, "waypoints", MAX_WAYPOINTS, waypoint)?,
        exclude: list(policy, "exclude", MAX_EXCLUSIONS, exclusion)?,
    })
}

pub(super) fn write<S: serde::Serializer>(confines: &Confines, out: S) -> Result<S::Ok, S::Error> {
    let waypoints = confines.include.iter().map(|Waypoint { place, strict }| match place {
        Place::Router(name) => json!({"router": name, "strict": strict}),
        Place::Link(id) => json!({"link": id, "strict": strict}),
        Place::Prefix(prefix) => json!({"prefix": prefix, "strict": strict}),
    });
    let exclusions = confines.exclude.iter().map(|Exclusion { what, mandatory }| match what {
        Excluded::Router(name) => json!({"router": name, "mandatory": mandatory}),
        Excluded::Link(id) => json!({"link": id, "mandatory": mandatory}),
        Excluded::Srlg(srlg) => json!({"srlg": srlg, "mandatory": mandatory}),
        Excluded::Nodes(prefix) => json!({"routers_in": prefix, "mandatory": mandatory}),
        Excluded::Interfaces(prefix) => json!({"links_in": prefix, "mandatory": mandatory}),
        Excluded::SrlgsOf(prefix) => json!({"srlgs_of": prefix, "mandatory": mandatory}),
    });
    let lists = [("waypoints", Vec::from_iter(waypoints)), ("exclude", Vec::from_iter(exclusions))];
    out.collect_map(lists.into_iter().filter(|(_, list)| !list.is_empty()))
}

/// Of a router or a link.
pub(super) fn name(value: Value<'_>) -> Result<String, Error> {
    let name = value.string().ok().filter(|name| (1..=MAX_NAME_BYTES).contains(&name.len()));
    name.map(Into::into).ok_or_else(|| value.expected(format_args!("a string of 1 to {MAX_NAME_BYTES} bytes")))
}

pub(super) fn list<T>(
    object: &Object<'_>,
    key: &str,
    most: usize,
    read: impl FnMut(Value<'_>) -> Result<T, Error>,
) -> Result<Vec<T>, Error> {
    match given(object, key, |it| it.list(read))?.unwrap_or_default() {
        items if items.len() > most => Err(Error::new(format!("the limit is {most} items")).in_field(key)),
        items => Ok(items),
    }
}

/// An object with one of `kinds` and perhaps `flag`. A bare string is of the first kind.
fn item<T>(
    value: Value<'_>,
    kinds: &[(&'static str, Reader<T>)],
    flag: &'static str,
) -> Result<(T, Option<bool>), Error> {
    if value.string().is_ok() {
        return Ok((kinds[0].1(value)?, None));
    }
    let (object, keys) = (value.object()?, kinds.iter().map(|&(key, _)| key));
    object.allow_only(keys.clone().chain([flag]))?;
    match Vec::from_iter(kinds.iter().filter(|(key, _)| object.has(key)))[..] {
        [&(key, read)] => Ok((object.require(key, read)?, given(&object, flag, Value::boolean)?)),
        _ => Err(Error::new(format!("needs exactly one of {}", Vec::from_iter(keys).join(", ")))),
    }
}

pub(crate) fn excluded_router(words: String) -> Excluded {
    host(&words).map_or(Excluded::Router(words), Excluded::Nodes)
}

fn host(text: &str) -> Option<IpNet> {
    text.parse::<IpAddr>().ok().map(Into::into)
}

pub(super) fn prefix(value: Value<'_>) -> Result<IpNet, Error> {
    let prefix = value.string().ok().and_then(|text| text.parse().ok().or_else(|| host(&text)));
    prefix.map(|prefix: IpNet| prefix.trunc()).ok_or_else(|| value.expected("an address or a prefix"))
}
