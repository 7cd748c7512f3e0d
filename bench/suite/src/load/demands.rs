//! The `.demands` files of the REPETITA data sets: how much traffic goes from one router to another.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use fastrand::Rng;
use serde::Serialize;
use signalbox_routers::LspSpec;
use signalbox_topology::{NodeId, read_input};

const COLUMNS: [&str; 4] = ["label", "src", "dest", "bw"];
/// Only labels can be outside ASCII, and they are not used, so any code page will do.
const CODE_PAGE: &str = "windows-1252";

#[derive(Debug, PartialEq)]
pub(super) struct Demand {
    from: NodeId,
    to: NodeId,
    volume: u64,
}

/// Of the demands that LSPs were drawn from.
#[derive(Serialize)]
pub(super) struct Totals {
    pub count: usize,
    pub volume: u64,
}

pub(super) fn read(file: &Path, routers: usize) -> anyhow::Result<Vec<Demand>> {
    let read = || {
        let bytes = read_input(File::open(file)?)?;
        parse(&signalbox_topology::decode_file(&bytes, Some(CODE_PAGE))?, routers)
    };
    read().with_context(|| format!("cannot read the demands in {}", file.display()))
}

fn parse(text: &str, routers: usize) -> anyhow::Result<Vec<Demand>> {
    let lines = (1..).zip(text.lines().map(|line| Vec::from_iter(line.split_whitespace())));
    let mut lines = lines.filter(|(_, words)| !words.is_empty());
    let (heading, words) = lines.next().context("the file is empty")?;
    let count = match words[..] {
        [keyword, count] if keyword.eq_ignore_ascii_case("DEMANDS") => count.parse::<usize>().ok(),
        _ => None,
    };
    let count = count.with_context(|| format!("line {heading}: expected DEMANDS and a count"))?;
    let (line, words) = lines.next().with_context(|| format!("line {heading}: no header follows"))?;
    let header = COLUMNS.join(" ");
    ensure!(words.join(" ").eq_ignore_ascii_case(&header), "line {line}: expected the header {header:?}");
    let demands = lines.map(|(line, words)| row(&words, routers).with_context(|| format!("line {line}")));
    let demands = demands.collect::<anyhow::Result<Vec<_>>>()?;
    ensure!(demands.len() == count, "line {heading}: {count} demands are announced, but {} follow", demands.len());
    Ok(demands)
}

fn row(words: &[&str], routers: usize) -> anyhow::Result<Demand> {
    let [_, from, to, volume] = words else { bail!("expected the 4 columns {:?}", COLUMNS.join(" ")) };
    let number = |column: &str, word: &str, most: u64| {
        let number = word.parse().ok().filter(|&number: &u64| number <= most);
        number.with_context(|| format!("{column} must be a whole number from 0 to {most}, not {word:.40?}"))
    };
    let end = |column, word| number(column, word, routers as u64 - 1).map(|position| NodeId(position as u32));
    Ok(Demand { from: end("src", from)?, to: end("dest", to)?, volume: number("bw", volume, u64::MAX)? })
}

/// Gives each LSP the ends of a demand that starts at one of the sorted `heads`, drawn in proportion to its volume.
pub(super) fn spread(lsps: &mut [LspSpec], demands: &[Demand], heads: &[NodeId], seed: u64) -> anyhow::Result<Totals> {
    let (mut volume, mut usable) = (0u64, Vec::new());
    for demand in demands.iter().filter(|it| it.from != it.to && heads.binary_search(&it.from).is_ok()) {
        volume = volume.checked_add(demand.volume).context("the demands add up to more than 64 bits")?;
        usable.push((volume, demand));
    }
    ensure!(volume > 0, "no demand with any volume starts at a router that has a session");
    let mut rng = Rng::with_seed(seed).fork();
    for lsp in lsps {
        let drawn = rng.u64(..volume);
        let (_, demand) = usable[usable.partition_point(|&(sum, _)| sum <= drawn)];
        (lsp.head, lsp.tail) = (demand.from, demand.to);
    }
    Ok(Totals { count: usable.len(), volume })
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: &str = "DEMANDS 4\nlabel src dest bw\n\na 0 1 300\nb 0 2 100\nc 1 2 0\nd 2 0 900\n";

    #[test]
    fn lsps_follow_the_volumes_of_connected_routers() {
        let mut lsps = [LspSpec { head: NodeId(2), tail: NodeId(1), request: Default::default(), pin: None }; 4000];
        let totals = spread(&mut lsps, &parse(GOOD, 3).unwrap(), &[NodeId(0), NodeId(1)], 1).unwrap();
        assert_eq!((totals.count, totals.volume), (3, 400));
        assert!(lsps.iter().all(|lsp| lsp.head == NodeId(0)));
        assert!((2850..3150).contains(&lsps.iter().filter(|lsp| lsp.tail == NodeId(1)).count()));
    }

    #[test]
    fn a_fault_is_refused_with_its_line() {
        for (good, bad, message) in [
            ("DEMANDS", "NODES", "line 1: expected DEMANDS"),
            ("DEMANDS 4", "DEMANDS 5", "line 1: 5 demands are announced, but 4 follow"),
            ("src dest", "dest src", "line 2: expected the header"),
            ("a 0 1 300", "a 0 1", "line 4: expected the 4 columns"),
            ("b 0 2", "b 0 3", "line 5: dest must be a whole number from 0 to 2"),
            ("900", "1.000", "line 7: bw must be a whole number"),
        ] {
            let error = format!("{:#}", parse(&GOOD.replace(good, bad), 3).unwrap_err());
            assert!(error.starts_with(message), "{error}");
        }
    }
}
