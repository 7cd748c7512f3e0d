//! The flags that say what is asked of a path.

use std::net::IpAddr;

use anyhow::{Context, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use ipnet::IpNet;
use signalbox_path::{
    Affinities, Bounds, Confines, Excluded, Exclusion, Metric, Place, Plane, Protection, Request, Steering, Waypoint,
};
use signalbox_topology::Snapshot;

#[derive(clap::Args)]
#[command(next_help_heading = "What the path must meet")]
pub(super) struct Constraints {
    /// How the path is set up
    #[arg(long, value_name = "TYPE", default_value = "sr-mpls", value_parser = one_of(Plane::UNICAST, Plane::name))]
    setup: Plane,
    /// What to minimise
    #[arg(long, default_value = "igp", value_parser = one_of(Metric::ALL, Metric::name))]
    metric: Metric,
    /// Local protection, as in RFC 9488
    #[arg(long, value_name = "MODE", default_value = "unprotected-preferred")]
    #[arg(value_parser = one_of(Protection::ALL, Protection::name))]
    protection: Protection,
    /// Use adjacency SIDs only
    #[arg(long)]
    strict: bool,
    /// The most SIDs that the list may have
    #[arg(long, value_name = "N", default_value_t = u8::MAX, value_parser = clap::value_parser!(u8).range(1..))]
    msd: u8,
    /// Avoid links in any of these groups, as a bit mask such as 0x5
    #[arg(long, value_name = "MASK", default_value = "0", value_parser = mask)]
    exclude_any: u32,
    /// Use only links in at least one of these groups
    #[arg(long, value_name = "MASK", default_value = "0", value_parser = mask)]
    include_any: u32,
    /// Use only links in all of these groups
    #[arg(long, value_name = "MASK", default_value = "0", value_parser = mask)]
    include_all: u32,
    /// Avoid links of less capacity, in bits a second
    #[arg(long, value_name = "BPS", default_value_t = 0)]
    bandwidth_bps: u64,
    /// The most that the IGP metrics may add up to
    #[arg(long, value_name = "N")]
    max_igp: Option<u64>,
    /// The most that the TE metrics may add up to
    #[arg(long, value_name = "N")]
    max_te: Option<u64>,
    /// The longest delay, in microseconds
    #[arg(long, value_name = "US")]
    max_delay_us: Option<u64>,
    /// The most links
    #[arg(long, value_name = "N")]
    max_hops: Option<u64>,
    /// Pass this router, link, address or prefix; repeat it for several, in order. strict:PLACE is one link further
    #[arg(long, value_name = "PLACE")]
    via: Vec<String>,
    /// Keep off this router, by name or address; may be repeated
    #[arg(long, value_name = "NODE")]
    exclude_router: Vec<String>,
    /// Keep off this link, in both directions; may be repeated
    #[arg(long, value_name = "ID")]
    exclude_link: Vec<String>,
    /// Keep off the links of this shared risk link group; may be repeated
    #[arg(long, value_name = "N")]
    exclude_srlg: Vec<u32>,
}

impl Constraints {
    pub(super) fn request(&self) -> Request {
        let bounds = [
            (Metric::Igp, self.max_igp),
            (Metric::Te, self.max_te),
            (Metric::Delay, self.max_delay_us),
            (Metric::Hops, self.max_hops),
        ];
        Request {
            metric: self.metric,
            bounds: (bounds.into_iter())
                .fold(Bounds::NONE, |all, (metric, most)| most.map_or(all, |most| all.with(metric, most))),
            affinities: Affinities {
                exclude_any: self.exclude_any,
                include_any: self.include_any,
                include_all: self.include_all,
            },
            bandwidth_bps: self.bandwidth_bps,
            protection: self.protection,
            steering: if self.strict { Steering::Strict } else { Steering::Loose },
            msd: self.msd,
            plane: self.setup,
            ..Request::default()
        }
    }

    /// To the engine an unknown name excludes nothing. Here it is a slip of the hand, and is refused.
    pub(super) fn confines(&self, snapshot: &Snapshot) -> anyhow::Result<Confines> {
        let routers = self.exclude_router.iter().map(|name| {
            let router = snapshot.node_named(name).or_else(|| snapshot.node_at(name.parse().ok()?));
            let router = router.with_context(|| format!("no router is named {name:?}"))?;
            Ok(Excluded::Router(snapshot.node_name(router).into()))
        });
        let links = self.exclude_link.iter().map(|id| {
            snapshot
                .link_named(id)
                .map(|_| Excluded::Link(id.clone()))
                .with_context(|| format!("no link is named {id:?}"))
        });
        let srlgs = self.exclude_srlg.iter().map(|&srlg| {
            let link = snapshot.links_in_srlg(srlg).next();
            link.map(|_| Excluded::Srlg(srlg)).with_context(|| format!("no link is in SRLG {srlg}"))
        });
        let exclude = routers.chain(links).chain(srlgs).map(|what| Ok(Exclusion { what: what?, mandatory: true }));
        Ok(Confines {
            include: self.via.iter().map(|text| waypoint(snapshot, text)).collect::<anyhow::Result<_>>()?,
            exclude: exclude.collect::<anyhow::Result<_>>()?,
        })
    }
}

fn waypoint(snapshot: &Snapshot, text: &str) -> anyhow::Result<Waypoint> {
    let (name, strict) = text.strip_prefix("strict:").map_or((text, false), |name| (name, true));
    let place = if snapshot.node_named(name).is_some() {
        Place::Router(name.into())
    } else if snapshot.link_named(name).is_some() {
        Place::Link(name.into())
    } else if let Ok(prefix) = name.parse::<IpNet>().or_else(|_| name.parse::<IpAddr>().map(IpNet::from)) {
        Place::Prefix(prefix)
    } else {
        bail!("no router or link is named {name:?}");
    };
    Ok(Waypoint { place, strict })
}

fn one_of<T: Copy + Send + Sync + 'static, const N: usize>(
    all: [T; N],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.map(name))
        .try_map(move |text| all.into_iter().find(|&it| name(it) == text).ok_or("unknown"))
}

fn mask(text: &str) -> Result<u32, std::num::ParseIntError> {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| u32::from_str_radix(hex, 16))
}
