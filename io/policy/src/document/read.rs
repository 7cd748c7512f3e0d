//! From JSON to policies. Every refusal names its field.

use std::collections::{BTreeMap, HashSet};
use std::net::{IpAddr, Ipv4Addr};

use signalbox_path::{Affinities, Diversity, MAX_EGRESSES, Metric, Plane, Protection, TreeGoal, TreeShape};
use signalbox_shard::BindingSid;
use signalbox_topology::json::{Object, Value};
use signalbox_topology::{BIT_STRING_LENGTHS, Error, Label, can_be_srv6_sid, decode_file};

use super::{BOUNDS, Circuit, Disjoint, LOWEST_PRIORITY, Limits, PinFlags, Policy, USUAL_TREE, ingress, places};
use crate::{MAX_POLICIES, kind};

/// With a circuit's longest suffix it stays within the 63 bytes that FRR keeps.
const MAX_NAME_BYTES: usize = 50;
const FIELDS: [&str; 22] = [
    "from",
    "to",
    "color",
    "preference",
    "binding_sid",
    "setup_type",
    "metric",
    "protection",
    "strict",
    "pin",
    "bandwidth_bps",
    "setup_priority",
    "holding_priority",
    "affinities",
    "bounds",
    "msd",
    "waypoints",
    "exclude",
    "disjoint",
    "circuit",
    "tree",
    "ingress_protection",
];

/// The name goes into URLs, and onto routers as it is.
pub fn check_name(name: &str) -> Result<(), Error> {
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    let starts_well = name.starts_with(|letter: char| letter.is_ascii_alphanumeric());
    if starts_well && name.len() <= MAX_NAME_BYTES && name.chars().all(is_allowed) {
        return Ok(());
    }
    let rule = "ASCII letters, digits, `-`, `_` and `.`, and start with a letter or a digit";
    Err(Error::new(format!("must be 1 to {MAX_NAME_BYTES} {rule}")).in_field("name"))
}

/// Reads `{"policies": [...]}`, where each policy has a `name`.
pub fn parse_file(bytes: &[u8], encoding: Option<&str>) -> Result<BTreeMap<String, Policy>, Error> {
    let (text, mut policies) = (decode_file(bytes, encoding)?, BTreeMap::new());
    let file = Value::parse(&text)?.object()?;
    file.allow_only(["policies"])?;
    let mut add = |value: Value<'_>| {
        let object = value.object()?;
        object.allow_only(FIELDS.into_iter().chain(["name"]))?;
        let name = object.require("name", Value::string)?;
        check_name(&name)?;
        let policy = read(&object).map_err(|error| error.in_record("policy", &name))?;
        match policies.insert(name.to_string(), policy) {
            Some(_) => Err(Error::new(format!("an earlier policy is named {name:?} too")).in_field("name")),
            None if policies.len() > MAX_POLICIES => Err(Error::new(format!("the limit is {MAX_POLICIES} policies"))),
            None => Ok(()),
        }
    };
    file.require("policies", |list| list.list(&mut add))?;
    Ok(policies)
}

impl Policy {
    pub fn parse(json: &[u8]) -> Result<Self, Error> {
        let text = signalbox_topology::decode(json)?;
        let object = Value::parse(&text)?.object()?;
        object.allow_only(FIELDS)?;
        read(&object)
    }
}

fn read(object: &Object<'_>) -> Result<Policy, Error> {
    let setup_type = given(object, "setup_type", |it| one_of(it, Plane::ALL, Plane::name))?.unwrap_or_default();
    let protection = given(object, "protection", |it| one_of(it, Protection::ALL, Protection::name))?;
    let strict = given(object, "strict", Value::boolean)?;
    let priority = |key| given(object, key, |it| it.integer(0..=LOWEST_PRIORITY));
    let mut policy = Policy {
        from: object.require("from", places::name)?,
        to: object.require("to", |it| tails(it, setup_type))?,
        color: given(object, "color", |it| it.integer(1..=u32::MAX))?,
        preference: given(object, "preference", |it| it.integer(0..=u32::MAX))?,
        binding_sid: given(object, "binding_sid", |it| binding_sid(it, setup_type))?,
        setup_type,
        metric: given(object, "metric", |it| one_of(it, Metric::ALL, Metric::name))?.unwrap_or_default(),
        protection: protection.unwrap_or_default(),
        strict: strict.unwrap_or_default(),
        pin: given(object, "pin", pin)?,
        bandwidth_bps: given(object, "bandwidth_bps", |it| it.integer(0..=u64::MAX >> 8))?.unwrap_or_default(),
        setup_priority: priority("setup_priority")?,
        holding_priority: priority("holding_priority")?,
        affinities: given(object, "affinities", affinities)?.unwrap_or_default(),
        bounds: given(object, "bounds", bounds)?.unwrap_or_default(),
        msd: given(object, "msd", |it| it.integer(1..=u8::MAX))?,
        confines: places::read(object)?,
        disjoint: given(object, "disjoint", disjoint)?,
        circuit: given(object, "circuit", |it| circuit(it, setup_type))?,
        tree: given(object, "tree", |it| tree(it, setup_type))?.filter(|&shape| shape != USUAL_TREE),
        ingress_protection: given(object, "ingress_protection", ingress::read)?.map(Box::new),
    };
    refuse(policy.to.contains(&policy.from), "to", "is the same as `from`")?;
    kind::of(setup_type).map_or(Ok(()), |kind| kind.check(&policy))?;
    check_protection(&policy).map_err(|error| error.in_field("ingress_protection"))?;
    let outranks_itself = policy.holding_priority > Some(policy.setup_priority.unwrap_or(LOWEST_PRIORITY));
    refuse(outranks_itself, "holding_priority", "must not be a greater number than `setup_priority`")?;
    refuse(setup_type == Plane::Rsvp && policy.msd.is_some(), "msd", "RSVP-TE has no SIDs; use `bounds.hops`")?;
    if policy.circuit.is_some() {
        let mode = Protection::UnprotectedMandatory;
        refuse(protection.is_some_and(|it| it != mode), "protection", "a circuit is always unprotected-mandatory")?;
        refuse(strict == Some(false), "strict", "a circuit is always strict")?;
        refuse(policy.disjoint.is_some(), "disjoint", "a circuit has groups of its own; see `circuit.diversity`")?;
        refuse(!policy.confines.include.is_empty(), "waypoints", "a circuit's disjoint paths can have none")?;
        refuse(policy.preference == Some(0), "preference", "must be above 0, as the protect path has one less")?;
        (policy.protection, policy.strict) = (mode, true);
        policy.pin.get_or_insert(PinFlags { permanent: true, force: false });
    }
    Ok(policy)
}

fn check_protection(policy: &Policy) -> Result<(), Error> {
    let Some(protection) = &policy.ingress_protection else { return Ok(()) };
    if kind::of(policy.setup_type).is_none() {
        return Err(Error::new(format!("is not defined for {}", policy.setup_type.name())));
    }
    if policy.circuit.is_some() || policy.disjoint.is_some() {
        return Err(Error::new("does not go with `circuit` or `disjoint`, as a backup is in no group"));
    }
    let source = &protection.source;
    refuse(*source == policy.from || policy.to.contains(source), "source", "must not be `from` or `to`")?;
    let is_unfit = |router| [&policy.from, source].contains(&router) || policy.to.iter().all(|tail| tail == router);
    refuse(protection.backups.iter().any(is_unfit), "backups", "must not have `from`, `source` or the only `to`")
}

fn tails(value: Value<'_>, plane: Plane) -> Result<Vec<String>, Error> {
    let names = if value.is_list() { value.list(places::name)? } else { vec![places::name(value)?] };
    let mut seen = HashSet::new();
    match (names.len(), names.iter().find(|name| !seen.insert(*name))) {
        (0, _) => Err(Error::new("needs at least one router")),
        (2.., _) if plane != Plane::BierTe => Err(Error::new("only a policy of `setup_type` bier-te has several")),
        (count, _) if count > MAX_EGRESSES => Err(Error::new(format!("the limit is {MAX_EGRESSES} egresses"))),
        (_, Some(name)) => Err(Error::new(format!("has {name:?} twice"))),
        _ => Ok(names),
    }
}

fn tree(value: Value<'_>, plane: Plane) -> Result<TreeShape, Error> {
    if plane != Plane::BierTe {
        return Err(Error::new("needs the `setup_type` bier-te"));
    }
    let object = value.object()?;
    object.allow_only(["goal", "bits", "sub_domain"])?;
    let goals = [("shortest-paths", TreeGoal::ShortestPaths), ("least-cost", TreeGoal::LeastCost)];
    let bits = |it: Value<'_>| {
        let bits = it.integer(0..=u16::MAX).ok().filter(|bits| BIT_STRING_LENGTHS.contains(bits));
        bits.ok_or_else(|| it.expected(format_args!("one of {BIT_STRING_LENGTHS:?}")))
    };
    Ok(TreeShape {
        goal: given(&object, "goal", |it| one_of(it, goals, |(name, _)| name))?.map_or(USUAL_TREE.goal, |it| it.1),
        bits: given(&object, "bits", bits)?.unwrap_or(USUAL_TREE.bits),
        sub_domain: given(&object, "sub_domain", |it| it.integer(0..=u8::MAX))?.unwrap_or(USUAL_TREE.sub_domain),
    })
}

/// `null` is the same as leaving the field out.
pub(super) fn given<'a, T>(
    object: &Object<'a>,
    key: &str,
    read: impl FnOnce(Value<'a>) -> Result<T, Error>,
) -> Result<Option<T>, Error> {
    object.get(key, |value| value.optional(read)).map(Option::flatten)
}

pub(crate) fn refuse(is_wrong: bool, field: &str, cause: &str) -> Result<(), Error> {
    if is_wrong { Err(Error::new(cause).in_field(field)) } else { Ok(()) }
}

pub(super) fn one_of<T: Copy, const N: usize>(
    value: Value<'_>,
    all: [T; N],
    name: fn(T) -> &'static str,
) -> Result<T, Error> {
    let found = value.string().ok().and_then(|word| all.into_iter().find(|&it| word.eq_ignore_ascii_case(name(it))));
    found.ok_or_else(|| value.expected(format_args!("one of {}", all.map(name).join(", "))))
}

fn binding_sid(value: Value<'_>, plane: Plane) -> Result<BindingSid, Error> {
    if plane != Plane::Srv6 {
        return value.integer(Label::MIN.0..=Label::MAX.0).map(BindingSid::Label);
    }
    let sid = value.string().ok().and_then(|text| text.parse().ok()).filter(|&sid| can_be_srv6_sid(sid));
    sid.map(BindingSid::Srv6).ok_or_else(|| value.expected("a routable unicast IPv6 address"))
}

fn pin(value: Value<'_>) -> Result<PinFlags, Error> {
    let object = value.object()?;
    object.allow_only(["permanent", "force"])?;
    let flag = |key| given(&object, key, Value::boolean).map(Option::unwrap_or_default);
    Ok(PinFlags { permanent: flag("permanent")?, force: flag("force")? })
}

fn affinities(value: Value<'_>) -> Result<Affinities, Error> {
    let object = value.object()?;
    object.allow_only(["exclude_any", "include_any", "include_all"])?;
    let mask = |key| given(&object, key, |it| it.integer(0..=u32::MAX)).map(Option::unwrap_or_default);
    Ok(Affinities {
        exclude_any: mask("exclude_any")?,
        include_any: mask("include_any")?,
        include_all: mask("include_all")?,
    })
}

fn bounds(value: Value<'_>) -> Result<Limits, Error> {
    let (object, keys) = (value.object()?, BOUNDS.map(|(key, _)| key));
    object.allow_only(keys)?;
    let bound = |key| given(&object, key, |it| Ok((key, it.integer(1..=u64::MAX >> 8)?))).transpose();
    keys.into_iter().filter_map(bound).collect()
}

fn disjoint(value: Value<'_>) -> Result<Disjoint, Error> {
    let object = value.object()?;
    object.allow_only(["group", "source", "diversity", "strict", "shortest_first"])?;
    let address = |it: Value<'_>| it.string()?.parse::<IpAddr>().map_err(|_| it.expected("an IP address"));
    Ok(Disjoint {
        // RFC 8697 reserves the first and the last.
        group: object.require("group", |it| it.integer(1..=u16::MAX - 1))?,
        source: given(&object, "source", address)?.unwrap_or(Ipv4Addr::UNSPECIFIED.into()),
        diversity: diversity(&object)?,
        strict: given(&object, "strict", Value::boolean)?.unwrap_or(true),
        shortest_first: given(&object, "shortest_first", Value::boolean)?.unwrap_or_default(),
    })
}

fn circuit(value: Value<'_>, plane: Plane) -> Result<Circuit, Error> {
    let object = value.object()?;
    object.allow_only(["diversity", "reverse_binding_sid"])?;
    let reverse_binding_sid = given(&object, "reverse_binding_sid", |it| binding_sid(it, plane))?;
    Ok(Circuit { diversity: diversity(&object)?, reverse_binding_sid })
}

/// One kind, or a list of them.
fn diversity(object: &Object<'_>) -> Result<Diversity, Error> {
    let kind = |value| one_of(value, ["link", "node", "srlg"], |name| name);
    let kinds = given(object, "diversity", |it| if it.is_list() { it.list(kind) } else { Ok(vec![kind(it)?]) })?;
    let kinds = kinds.unwrap_or(vec!["link"]);
    refuse(kinds.is_empty(), "diversity", "needs at least one of link, node, srlg")?;
    Ok(Diversity { link: kinds.contains(&"link"), node: kinds.contains(&"node"), srlg: kinds.contains(&"srlg") })
}
