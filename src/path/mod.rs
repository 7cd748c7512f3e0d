//! `signalbox path`: one question, answered offline by the server's own engine.

mod constraints;
mod found;

use std::io::{Write, stdout};

use anyhow::{Context, bail};
use signalbox_path::{Fence, Impasse, Limits, Network, Scratch, Solver, Steering};
use signalbox_topology::Snapshot;

use self::constraints::Constraints;
use self::found::Found;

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
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    constraints: Constraints,
    #[command(flatten)]
    import: crate::import::Flags,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let topology = crate::topology::load(&args.topology, &args.import.options())?.topology;
    let find = |name: &str| topology.find_node(name).with_context(|| format!("no router is named {name:?}"));
    let (head, tail) = (find(&args.from)?, find(&args.to)?);
    let (network, mut scratch) = (Network::new(Snapshot::new(&topology, 1), Limits::default()), Scratch::default());
    let (request, confines) = (args.constraints.request(), args.constraints.confines(network.snapshot())?);
    let fence = Fence { confines: Some(&confines), is_open: None };
    let (mut solver, mut out) = (Solver::new(&network, &mut scratch), stdout().lock());
    match solver.solve_within(head, tail, &request, fence) {
        Ok(answer) => {
            let found = Found::new(&mut solver, head, tail, &request, &answer.route);
            if args.json {
                writeln!(out, "{}", serde_json::to_string_pretty(&found)?)?;
            } else {
                found.print(&mut out)?;
            }
        }
        Err(outcome) => {
            let reason = solver.explain_within(head, tail, &request, outcome, fence);
            let impasse = Impasse {
                ends: (head, tail),
                request: &request,
                confines: Some(&confines),
                has_room: None,
                unless_strict: Steering::Loose,
                session_msd: None,
            };
            let relaxations = solver.relax(impasse, reason);
            if args.json {
                let answer = serde_json::json!({ "no_path": reason.to_string(), "relaxations": relaxations });
                writeln!(out, "{answer:#}")?;
            }
            let ways = relaxations.iter().enumerate().map(|(place, it)| {
                format!("\n{:>12}: {}", if place == 0 { "to get one" } else { "or" }, it.text.escape_debug())
            });
            bail!("no path: {reason}{}", String::from_iter(ways));
        }
    }
    Ok(())
}
