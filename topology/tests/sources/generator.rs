use std::collections::HashSet;

use signalbox_topology::{Link, Topology, load};

use crate::{VERSION_1, read};

fn isp(routers: usize) -> Topology {
    load(&format!("isp:{routers}")).unwrap().topology
}

/// How many routers are connected to one another once `failed` is gone.
fn reachable(topology: &Topology, failed: Option<usize>) -> usize {
    let mut neighbours = vec![Vec::new(); topology.nodes.len()];
    topology.links.iter().for_each(|link| neighbours[link.from.index()].push(link.to.index()));
    let start = usize::from(failed == Some(0));
    let (mut seen, mut waiting) = (HashSet::from([start]), vec![start]);
    while let Some(node) = waiting.pop() {
        waiting.extend(neighbours[node].iter().filter(|&&next| Some(next) != failed && seen.insert(next)));
    }
    seen.len()
}

#[test]
fn every_size_is_exact_connected_and_well_formed() {
    for routers in (2..=130).chain([431, 432, 433, 830, 1199, 1299, 1300]) {
        let topology = isp(routers);
        assert_eq!((topology.nodes.len(), reachable(&topology, None)), (routers, routers));
        assert!(topology.reverse_links().iter().all(Option::is_some));
        // The reader checks every rule of the model.
        assert_eq!(read(&serde_json::to_string(&topology.to_native()).unwrap()), topology);
    }
}

#[test]
fn small_networks_have_several_sites_and_survive_any_router() {
    for (routers, sites) in [(60, 6), (300, 12)] {
        let topology = isp(routers);
        assert_eq!(topology, isp(routers));
        assert_eq!(topology.nodes.iter().filter(|node| node.name.ends_with("core1")).count(), sites);
        assert!((0..routers).all(|failed| reachable(&topology, Some(failed)) == routers - 1));
    }
}

#[test]
fn ten_thousand_routers_make_a_hundred_full_sites() {
    let topology = isp(10_000);
    let named = |role| topology.nodes.iter().filter(|node| node.name.contains(role)).count();
    assert_eq!([named("core"), named("ring"), named("access")], [200, 1800, 8000]);
    let at = |gbps: u64| topology.links.iter().filter(|link| link.bandwidth_bps == Some(gbps * 1_000_000_000)).count();
    // Two uplinks for each access router; a ring has six spans, a chord and four uplinks.
    assert_eq!([at(10), at(100)], [2 * 8000 * 2, 2 * 300 * 11]);
    assert!((1200..1350).contains(&at(400)), "{} core links", at(400));
    assert_eq!(reachable(&topology, None), 10_000);
    assert!(topology.nodes.iter().all(|node| node.srgb[0].last.0 == 25_999 && node.lat.is_some()));
}

#[test]
fn a_size_out_of_range_is_refused() {
    for source in ["isp:", "isp:1", "isp:500001", "isp:-4", "isp:10k"] {
        assert!(load(source).unwrap_err().reason().ends_with("from 2 to 500000"), "{source}");
    }
}

#[test]
fn dressing_gives_the_stated_shares_to_both_directions() {
    let mut topology = isp(10_000);
    topology.dress(3);
    let links = &topology.links;
    let assert_share = |percent: f64, has: &dyn Fn(&Link) -> bool| {
        let found = 100.0 * links.iter().filter(|link| has(link)).count() as f64 / links.len() as f64;
        assert!((found - percent).abs() < 1.0, "{found} % instead of {percent} %");
    };
    let protection = |link: &Link| Vec::from_iter(link.adj_sids.iter().map(|sid| sid.protected));
    assert_share(70.0, &|link| link.te.is_none());
    (2..=4).for_each(|factor| assert_share(10.0, &|link| link.te == Some(link.igp * factor)));
    (0..3).for_each(|bit| assert_share(5.0, &|link| link.admin_groups & (1 << bit) != 0));
    assert_share(10.0, &|link| protection(link) == [false]);
    assert_share(10.0, &|link| protection(link) == [true]);
    for [a, b] in links.as_chunks().0 {
        assert_eq!((a.te, a.admin_groups, protection(a)), (b.te, b.admin_groups, protection(b)));
    }
}

#[test]
fn dressing_leaves_given_attributes_alone() {
    let mut dressed = isp(300);
    dressed.dress(1);
    for topology in [dressed, read(VERSION_1)] {
        let mut again = topology.clone();
        again.dress(2);
        assert_eq!(again, topology);
    }
}
