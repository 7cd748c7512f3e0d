//! `signalbox path`: one question, answered offline by the server's own engine.

use std::io::{Write, stdout};

use anyhow::{Context, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Serialize;
use signalbox_path::{Affinities, Limits, Metric, Network, Protection, Request, Route, Scratch, Solver, Steering};
use signalbox_topology::{Label, NodeId, Sid, Snapshot};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A topology file, or isp:N for a generated network of N routers
    #[arg(long, value_name = "FILE")]
    topology: String,
    /// The head end, by name or address
    #[arg(long, value_name = "NODE")]
    from: String,
    /// The tail end, by name or address
    #[arg(long, value_name = "NODE")]
    to: String,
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
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    import: crate::import::Flags,
}

#[derive(Serialize)]
struct Found<'a> {
    from: &'a str,
    to: &'a str,
    metric: Metric,
    cost: u64,
    sids: Vec<Label>,
    segments: Vec<Step<'a>>,
}

#[derive(Serialize)]
struct Step<'a> {
    label: Label,
    kind: &'static str,
    /// Known for adjacency SIDs only.
    protected: Option<bool>,
    to: &'a str,
    /// Those of all equal-cost branches.
    links: Vec<&'a str>,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let topology = crate::topology::load(&args.topology, &args.import.options())?.topology;
    let find = |name: &str| topology.find_node(name).with_context(|| format!("no router is named {name:?}"));
    let (head, tail) = (find(&args.from)?, find(&args.to)?);
    let request = Request {
        metric: args.metric,
        affinities: Affinities {
            exclude_any: args.exclude_any,
            include_any: args.include_any,
            include_all: args.include_all,
        },
        protection: args.protection,
        steering: if args.strict { Steering::Strict } else { Steering::Loose },
        msd: args.msd,
        ..Request::default()
    };
    let (network, mut scratch) = (Network::new(Snapshot::new(&topology, 1), Limits::default()), Scratch::default());
    let mut solver = Solver::new(&network, &mut scratch);
    let mut out = stdout().lock();
    match solver.solve(head, tail, &request) {
        Ok(answer) if args.json => {
            writeln!(
                out,
                "{}",
                serde_json::to_string_pretty(&describe(&mut solver, head, tail, &request, &answer.route))?
            )?;
        }
        Ok(answer) => print(&mut out, &describe(&mut solver, head, tail, &request, &answer.route))?,
        Err(outcome) => {
            let reason = solver.explain(head, tail, &request, outcome);
            if args.json {
                writeln!(out, "{:#}", serde_json::json!({ "no_path": reason.to_string() }))?;
            }
            bail!("no path: {reason}");
        }
    }
    Ok(())
}

fn describe<'n>(solver: &mut Solver<'n>, head: NodeId, tail: NodeId, request: &Request, route: &Route) -> Found<'n> {
    let (snapshot, mut at) = (solver.network().snapshot(), head);
    let step = |segment: &signalbox_path::Segment| {
        let (start, label) = (std::mem::replace(&mut at, segment.end()), segment.label());
        let (kind, protected) = match snapshot.sid(start, label) {
            Some(Sid::Adjacency { protected, .. }) => ("adjacency", Some(protected)),
            Some(Sid::Node(_)) | None => ("node", None),
        };
        let links = solver.links(start, [label].into_iter()).into_iter().flatten().map(|link| snapshot.link_id(link));
        Step { label, kind, protected, to: snapshot.node_name(segment.end()), links: links.collect() }
    };
    Found {
        from: snapshot.node_name(head),
        to: snapshot.node_name(tail),
        metric: request.metric,
        cost: route.cost,
        sids: route.labels().collect(),
        segments: route.segments.iter().map(step).collect(),
    }
}

fn print(out: &mut impl Write, found: &Found<'_>) -> std::io::Result<()> {
    let unit = if found.metric == Metric::Delay { " µs" } else { "" };
    writeln!(
        out,
        "{} to {}: {} {}{unit}",
        found.from.escape_debug(),
        found.to.escape_debug(),
        found.metric.name(),
        found.cost
    )?;
    for step in &found.segments {
        let protection = step.protected.map_or("", |protected| if protected { "protected " } else { "unprotected " });
        let (kind, links) = (format!("{protection}{} SID", step.kind), step.links.join(", "));
        writeln!(out, "{:>8}  {kind:<25}  to {} over {}", step.label.0, step.to.escape_debug(), links.escape_debug())?;
    }
    Ok(())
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
