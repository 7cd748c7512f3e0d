//! `signalbox demo`: the real server, simulated routers on real sockets, and a few failures.

mod ingress;
mod live;
mod report;
mod site;

use std::io::{Write, stdout};
use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use signalbox_routers::{Api, Lab, Mix, Part, Workload};
use signalbox_runtime::{IoChoice, raise_file_limit, reserved_files};
use tracing::level_filters::LevelFilter;

use self::site::Site;
use crate::config::Config;
use crate::serve::Running;

/// Files for everything but the sessions: listeners, rings, the API's connections.
const SPARE_FILES: u64 = 64;
/// Without `--seconds`: the busiest link, the next, and the busiest router.
const SCRIPTED_FAILURES: usize = 3;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A topology file, or isp:N for a generated network of N routers
    #[arg(long, value_name = "FILE", default_value = "isp:300")]
    topology: String,
    /// How many LSPs the routers delegate
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(1..))]
    lsps: u32,
    /// Go on failing links and routers for this long [default: three failures]
    #[arg(long, value_name = "N")]
    seconds: Option<u32>,
    /// Keep running, with a failure now and then, and serve the web page [default: a free port on 127.0.0.1]
    #[arg(long, value_name = "ADDR:PORT", num_args = 0..=1, default_missing_value = "127.0.0.1:0")]
    serve: Option<SocketAddr>,
    /// How many cores the server runs on [default: all]
    #[arg(long, value_name = "N")]
    cores: Option<usize>,
    /// auto, uring or epoll
    #[arg(long, default_value = "auto")]
    io: IoChoice,
    /// Picks the LSPs, and the link attributes that the topology lacks
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    // The server's warnings about held LSPs would only repeat the table.
    crate::logging::init(LevelFilter::ERROR)?;
    let mut topology = match args.topology.starts_with("isp:") {
        // All of a generated network is made up, so the notes that say so are left out.
        true => signalbox_topology::load(&args.topology)?.topology,
        false => crate::topology::load(&args.topology, &Default::default())?.topology,
    };
    ensure!(topology.nodes.len() > 1, "{} has too few routers for an LSP", args.topology);
    check_file_limit(topology.nodes.len())?;
    topology.dress(args.seed);
    let workload = Workload::new(&topology, Mix::Carrier, args.lsps as usize, args.seed).with_pins();
    let workload = if args.serve.is_some() { live::with_load(workload, &topology) } else { workload };

    let tables = std::sync::Arc::new(signalbox_store::Embedded::in_memory());
    let server = Running::start(
        &args.config(),
        Some((topology.clone(), signalbox_topology::Freshness::Live)),
        crate::serve::Keeping::Alone(tables),
        None,
    )?;
    let mut lab = Lab::new(topology, &workload, server.pcep[0], Api::new(server.api))?;
    let site = Site::find(&lab.topology);
    site.iter().for_each(|site| site.equip(&mut lab));
    let out = &mut stdout();
    report::introduction(out, &args.topology, &lab, &workload, &server)?;
    if args.serve.is_some() {
        return live::run(out, &mut lab, site.as_ref(), server.api, args.seconds);
    }
    report::connected(out, &lab.connect().context("after the routers connected")?)?;
    let events = args.fail_and_repair(out, &mut lab)?;
    report::latencies(out, &lab.api.metrics()?)?;
    match &site {
        Some(site) => site.fail_ingress(out, &mut lab).context("when a protected ingress fails")?,
        None => report::no_site(out)?,
    }
    Ok(report::verdict(out, workload.lsps.len(), events + usize::from(site.is_some()))?)
}

impl Args {
    fn config(&self) -> Config {
        let (mut config, any_port) = (Config::default(), SocketAddr::from((Ipv4Addr::LOCALHOST, 0)));
        (config.pcep.listen, config.api.listen) = (vec![any_port], self.serve.or(Some(any_port)));
        (config.runtime.cores, config.runtime.io) = (self.cores, self.io);
        config
    }

    /// Returns how many events there were.
    fn fail_and_repair(&self, out: &mut impl Write, lab: &mut Lab) -> anyhow::Result<usize> {
        let victims = victims(lab);
        let end = self.seconds.map(|seconds| Instant::now() + Duration::from_secs(seconds.into()));
        let count = if end.is_some() { usize::MAX } else { SCRIPTED_FAILURES.min(victims.len()) };
        let mut events = 0;
        report::table_heading(out)?;
        for &(part, load) in victims.iter().cycle().take(count) {
            let name = report::name(&lab.topology, part);
            report::victim(out, &name, load)?;
            for (up, verb) in [(false, "fails"), (true, "returns")] {
                report::step(out, verb, &lab.set_up(part, up).with_context(|| format!("when {name} {verb}"))?)?;
                events += 1;
            }
            if end.is_some_and(|end| Instant::now() >= end) {
                break;
            }
        }
        report::legend(out)?;
        Ok(events)
    }
}

/// From the busiest down: two links, a router, two more links, and so on.
fn victims(lab: &Lab) -> Vec<(Part, usize)> {
    let mut routers = lab.busiest_routers().into_iter();
    lab.busiest_links().chunks(2).flat_map(|links| links.iter().copied().chain(routers.next())).collect()
}

/// Both ends of every session are in this process.
fn check_file_limit(routers: usize) -> anyhow::Result<()> {
    let limit = raise_file_limit();
    let needed = 2 * routers as u64 + SPARE_FILES + reserved_files(limit);
    ensure!(
        limit >= needed,
        "{routers} routers need {needed} open files, but the limit is {limit}; \
         raise the hard limit (`ulimit -Hn`), or choose a smaller network such as `--topology isp:100`"
    );
    Ok(())
}
