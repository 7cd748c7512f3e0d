//! Times the intake of a BGP-LS feed beside merely parsing it, and a withdrawal beside a full rebuild.

use std::collections::HashMap;
use std::fmt;
use std::hint::black_box;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, anyhow, ensure};
use serde::Serialize;
use signalbox_bgp::wire::{Attribute, Message, Nlri, Update};
use signalbox_bgp::{Feed, FeedConfig};
use signalbox_routers::LinkState;
use signalbox_topology::{Edit, Link, LinkId, Node, Snapshot, Topology};

const WITHDRAWALS: usize = 101;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// A topology file, or isp:N
    #[arg(long, value_name = "FILE")]
    topology: String,
    /// How often to time parsing, intake and rebuild; the medians are reported
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// Decides the order of the updates, and which links fail
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Send the routers and then the links as the topology lists them, instead of shuffled
    #[arg(long)]
    in_order: bool,
}

#[derive(Serialize)]
pub(crate) struct Report {
    nodes: usize,
    links: usize,
    nlri: usize,
    bytes: usize,
    parse_ms: f64,
    intake_ms: f64,
    intake_vs_parse: f64,
    rebuild_ms: f64,
    withdrawal_ms: f64,
    /// The part of a withdrawal before the snapshot is made.
    withdrawal_edit_us: f64,
    withdrawal_vs_rebuild: f64,
    pub wrong: usize,
}

/// What the server holds.
struct Receiver {
    feed: Feed,
    topology: Topology,
}

pub(crate) fn run(options: &Options) -> anyhow::Result<Report> {
    let mut source = signalbox_topology::load(&options.topology)?.topology;
    source.dress(options.seed);
    let encoder = LinkState::new(&source);
    let bytes = encoder.feed((!options.in_order).then_some(options.seed));

    let (mut parses, mut intakes, mut rebuilds, mut last) = (Vec::new(), Vec::new(), Vec::new(), None);
    for _ in 0..options.rounds {
        drop(last.take());
        let nlri = timed(&mut parses, || parse(&bytes))?;
        let (receiver, snapshot) = timed(&mut intakes, || take_in(&bytes))?;
        drop(timed(&mut rebuilds, || black_box(Snapshot::new(&receiver.topology, 1))));
        last = Some((nlri, receiver, snapshot));
    }
    let (nlri, mut receiver, mut snapshot) = last.context("no round was run")?;
    let (learned, mut wrong) = compare(&source, &receiver.topology);

    let mut candidates: Vec<_> = learned.into_iter().filter(|&(_, ours)| snapshot.is_usable(ours)).collect();
    ensure!(!candidates.is_empty(), "the topology has no link that works in both directions");
    fastrand::Rng::with_seed(options.seed).shuffle(&mut candidates);
    let (mut withdrawals, mut edits) = (Vec::new(), Vec::new());
    for &(theirs, ours) in candidates.iter().take(WITHDRAWALS) {
        let withdrawal = encoder.withdraw_link(theirs);
        let without = timed(&mut withdrawals, || {
            let edit = timed(&mut edits, || receiver.receive(&withdrawal))?;
            anyhow::Ok(snapshot.next(&receiver.topology, &edit))
        })?;
        let edit = receiver.receive(&encoder.link(theirs))?;
        snapshot = without.next(&receiver.topology, &edit);
        wrong += usize::from(without.is_usable(ours) || !snapshot.is_usable(ours));
    }

    let [parse_ms, intake_ms, rebuild_ms, withdrawal_ms, edit_ms] =
        [parses, intakes, rebuilds, withdrawals, edits].map(median_ms);
    Ok(Report {
        nodes: source.nodes.len(),
        links: source.links.len(),
        nlri,
        bytes: bytes.len(),
        parse_ms,
        intake_ms,
        intake_vs_parse: intake_ms / parse_ms,
        rebuild_ms,
        withdrawal_ms,
        withdrawal_edit_us: edit_ms * 1e3,
        withdrawal_vs_rebuild: withdrawal_ms / rebuild_ms,
        wrong,
    })
}

fn each_update(mut bytes: &[u8], mut visit: impl FnMut(Update<'_>) -> anyhow::Result<()>) -> anyhow::Result<()> {
    while let Some(message) = Message::take(&mut bytes).map_err(|error| anyhow!("{error}"))? {
        if let Message::Update(update) = message {
            visit(update)?;
        }
    }
    Ok(())
}

/// Decodes every NLRI and attribute once with the server's own decoder, and keeps nothing.
fn parse(bytes: &[u8]) -> anyhow::Result<usize> {
    let mut count = 0;
    each_update(bytes, |update| {
        black_box(&update.attribute.map(|bytes| bytes.and_then(Attribute::decode)));
        count += update.announced.filter(|nlri| black_box(&Nlri::decode(nlri)).is_ok()).count();
        Ok(())
    })?;
    Ok(count)
}

fn take_in(bytes: &[u8]) -> anyhow::Result<(Receiver, Snapshot)> {
    let config = FeedConfig { max_nlri: usize::MAX, ..FeedConfig::default() };
    let mut receiver = Receiver { feed: Feed::new(1, config, None), topology: Topology::default() };
    receiver.feed.peer_up(0, true);
    receiver.receive(bytes)?;
    let snapshot = Snapshot::new(&receiver.topology, 1);
    Ok((receiver, snapshot))
}

impl Receiver {
    fn receive(&mut self, bytes: &[u8]) -> anyhow::Result<Edit> {
        let (now, mut edit) = (Instant::now(), Edit::default());
        each_update(bytes, |update| self.feed.update(0, &update, now).map_err(|error| anyhow!("{error}")))?;
        let has_news = self.feed.poll(now) && self.feed.apply(&mut self.topology, &mut edit, now, SystemTime::now());
        ensure!(has_news, "the updates changed nothing");
        Ok(edit)
    }
}

/// Pairs each link of `source` with the one that was learned, and counts the records that differ.
fn compare(source: &Topology, learned: &Topology) -> (Vec<(LinkId, LinkId)>, usize) {
    let nodes: HashMap<_, _> = learned.nodes.iter().map(|node| (&node.name, node)).collect();
    let same_node = |one: &Node, other: &Node| {
        (one.router_id, one.sid_index, &one.srgb, one.msd, one.transit, true)
            == (other.router_id, other.sid_index, &other.srgb, other.msd, other.transit, other.up)
            && (one.srv6_sid, one.srv6_msd) == (other.srv6_sid, other.srv6_msd)
    };
    let mut wrong =
        source.nodes.iter().filter(|it| !nodes.get(&it.name).is_some_and(|ours| same_node(it, ours))).count();

    let mut links: HashMap<_, Vec<_>> = HashMap::new();
    for (id, link) in (0..).map(LinkId).zip(&learned.links) {
        links.entry([link.from, link.to].map(|end| &learned.nodes[end.index()].name)).or_default().push(id);
    }
    let (mut pairs, reverses) = (Vec::new(), source.reverse_links());
    for (id, link) in (0..).map(LinkId).zip(&source.links).filter(|(_, link)| link.up) {
        let expected = |ours: &Link| Link {
            id: ours.id.clone(),
            from: ours.from,
            to: ours.to,
            domain: ours.domain.clone(),
            up: reverses[id.index()].is_some_and(|reverse| source.links[reverse.index()].up),
            // The wire has a float of 32 bits.
            bandwidth_bps: link.bandwidth_bps.map(|bits| bits as f32 as u64),
            ..link.clone()
        };
        let parallel = links.entry([link.from, link.to].map(|end| &source.nodes[end.index()].name)).or_default();
        match parallel.iter().map(|ours| &learned.links[ours.index()]).position(|ours| *ours == expected(ours)) {
            Some(place) => pairs.push((id, parallel.swap_remove(place))),
            None => wrong += 1,
        }
    }
    let extra = learned.nodes.len().saturating_sub(source.nodes.len()) + links.values().map(Vec::len).sum::<usize>();
    (pairs, wrong + extra)
}

fn timed<T>(times: &mut Vec<Duration>, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let outcome = work();
    times.push(start.elapsed());
    outcome
}

fn median_ms(mut times: Vec<Duration>) -> f64 {
    times.sort_unstable();
    times[times.len() / 2].as_secs_f64() * 1e3
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} routers and {} links, as {} NLRI in {} bytes", self.nodes, self.links, self.nlri, self.bytes)?;
        writeln!(f, "parse       {:10.3} ms", self.parse_ms)?;
        writeln!(f, "intake      {:10.3} ms, {:.1} times parsing", self.intake_ms, self.intake_vs_parse)?;
        writeln!(f, "rebuild     {:10.3} ms", self.rebuild_ms)?;
        writeln!(f, "withdrawal  {:10.3} ms, {:.4} of a rebuild", self.withdrawal_ms, self.withdrawal_vs_rebuild)?;
        write!(f, "wrong       {:10}", self.wrong)
    }
}

#[cfg(test)]
mod tests {
    use signalbox_topology::{ImportOptions, load_with};

    use super::*;

    #[test]
    fn srv6_and_protection_reach_the_snapshot() {
        let mut source = load_with("isp:60", &ImportOptions { srv6: true, ..Default::default() }).unwrap().topology;
        source.dress(1);
        source.nodes[0].srv6_msd = Some(4);
        (source.links[0].protected, source.links[1].protected) = (Some(true), Some(false));
        let (receiver, snapshot) = take_in(&LinkState::new(&source).feed(Some(1))).unwrap();
        let (pairs, wrong) = compare(&source, &receiver.topology);
        assert_eq!((pairs.len(), wrong), (source.links.len(), 0));
        for (theirs, ours) in pairs {
            let link = &source.links[theirs.index()];
            assert_eq!(snapshot.end_sid(snapshot.ends(ours).0), source.nodes[link.from.index()].srv6_sid);
            assert!(link.srv6_sids.iter().all(|it| snapshot.end_x_sid(ours, it.protected) == Some(it.sid)));
        }
    }
}
