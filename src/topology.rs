//! `signalbox topology`.

use std::io::{BufWriter, Write, stdout};

use signalbox_topology::{ImportOptions, Link, Loaded, Topology};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Summarise a topology and warn of its faults, or convert it to the native format
    Show {
        /// A topology file, or isp:N for a generated network of N routers
        file: String,
        /// Print the native JSON format
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        import: crate::import::Flags,
    },
}

pub(crate) fn run(Command::Show { file, json, import }: &Command) -> anyhow::Result<()> {
    let Loaded { topology, format, .. } = load(file, &import.options())?;
    let (warnings, mut out) = (topology.warnings(), BufWriter::new(stdout().lock()));
    if *json {
        serde_json::to_writer_pretty(&mut out, &topology.to_native()).map_err(std::io::Error::from)?;
        writeln!(out)?;
        warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    } else {
        writeln!(out, "format   {format}")?;
        summarise(&mut out, &topology)?;
        warnings.iter().try_for_each(|warning| writeln!(out, "warning: {warning}"))?;
    }
    Ok(out.flush()?)
}

/// Says on standard error what was made up.
pub(crate) fn load(source: &str, options: &ImportOptions) -> anyhow::Result<Loaded> {
    let loaded = signalbox_topology::load_with(source, options)?;
    loaded.notices.iter().for_each(|notice| eprintln!("note: {notice}"));
    Ok(loaded)
}

fn summarise(out: &mut impl Write, Topology { nodes, links }: &Topology) -> std::io::Result<()> {
    let count = |test: fn(&Link) -> bool| links.iter().filter(|link| test(link)).count();
    writeln!(out, "routers  {} ({} down)", nodes.len(), nodes.iter().filter(|node| !node.up).count())?;
    writeln!(out, "links    {} counting each direction ({} down)", links.len(), count(|link| !link.up))?;
    writeln!(out, "         {} with a protected SID", count(|link| link.adj_sids.iter().any(|sid| sid.protected)))?;
    writeln!(out, "         {} with an unprotected SID", count(|link| link.adj_sids.iter().any(|sid| !sid.protected)))?;
    let mut range = |name: &str, value: fn(&Link) -> Option<u32>| {
        let values = links.iter().filter_map(value);
        match values.clone().min().zip(values.clone().max()) {
            Some((least, most)) => writeln!(out, "{name:<8} {least} to {most}, on {} links", values.count()),
            None => Ok(()),
        }
    };
    range("igp", |link| Some(link.igp))?;
    range("te", |link| link.te)?;
    range("delay_us", |link| link.delay_us)
}
