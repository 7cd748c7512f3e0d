//! The body of a what-if.

use signalbox_topology::json::Value;
use signalbox_topology::{Error, LinkId, NodeId, Outage, Snapshot, decode};
use utoipa::ToSchema;

#[derive(ToSchema)]
#[allow(dead_code, reason = "only its schema is used")]
pub(super) struct Question {
    #[schema(required = false)]
    fail: NetworkParts,
    #[schema(required = false)]
    drain: NetworkParts,
}

/// Links by id, which means both directions; routers by name; SRLGs by number.
#[derive(ToSchema)]
#[allow(dead_code, reason = "only its schema is used")]
struct NetworkParts {
    #[schema(required = false)]
    links: Vec<String>,
    #[schema(required = false)]
    routers: Vec<String>,
    #[schema(required = false)]
    srlgs: Vec<u32>,
}

pub(super) fn read(body: &[u8], snapshot: &Snapshot) -> Result<Outage, Error> {
    let text = decode(body)?;
    let question = Value::parse(&text)?.object()?;
    question.allow_only(["fail", "drain"])?;
    let parts = |key| question.get(key, |value| parts(value, snapshot)).map(Option::unwrap_or_default);
    let ((failed_links, failed_routers), (drained_links, drained_routers)) = (parts("fail")?, parts("drain")?);
    Ok(Outage { failed_links, failed_routers, drained_links, drained_routers })
}

fn parts(value: Value<'_>, snapshot: &Snapshot) -> Result<(Vec<LinkId>, Vec<NodeId>), Error> {
    let link = |id: Value<'_>| snapshot.link_named(&id.string()?).ok_or_else(|| id.expected("the id of a link"));
    let router =
        |name: Value<'_>| snapshot.node_named(&name.string()?).ok_or_else(|| name.expected("the name of a router"));
    let srlg = |number: Value<'_>| {
        let srlg = Some(number.integer(0..=u32::MAX)?).filter(|&srlg| snapshot.links_in_srlg(srlg).next().is_some());
        srlg.ok_or_else(|| number.expected("an SRLG that some link is in"))
    };
    let parts = value.object()?;
    parts.allow_only(["links", "routers", "srlgs"])?;
    let mut links = parts.get("links", |ids| ids.list(link))?.unwrap_or_default();
    let mut routers = parts.get("routers", |names| names.list(router))?.unwrap_or_default();
    let mut srlgs = parts.get("srlgs", |numbers| numbers.list(srlg))?.unwrap_or_default();
    // Each of these stands for many links, so repeats would multiply them.
    srlgs.sort_unstable();
    srlgs.dedup();
    routers.sort_unstable();
    routers.dedup();
    links.extend(srlgs.into_iter().flat_map(|srlg| snapshot.links_in_srlg(srlg)));
    Ok((links, routers))
}
