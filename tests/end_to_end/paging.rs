//! Filtered lists that take many slices.

use anyhow::Result;
use serde_json::Value;
use signalbox_routers::{Lab, Mix, Part, Workload};

use crate::support::{Server, serve, signalbox};

fn listed(server: &Server, flags: &str) -> Result<Vec<Value>> {
    Ok(serde_json::from_str(&signalbox(&format!("lsps --json --api {} {flags}", server.api_address)).run()?.output()?)?)
}

#[test]
fn filters_agree_with_the_routers_across_slices_pages_and_shards() -> Result<()> {
    const LSPS: usize = 5000;
    let server = serve().args("--topology isp:40").start("auto")?;
    let topology = signalbox_topology::load("isp:40")?.topology;
    let workload = Workload::new(&topology, Mix::Carrier, LSPS, 3).with_pins();
    let mut lab = Lab::new(topology.clone(), &workload, server.pcep[0], server.api.clone())?;
    lab.connect()?;

    let key =
        |it: &Value| (it["pcc_id"].as_str().and_then(|it| it.parse::<std::net::IpAddr>().ok()), it["plsp_id"].as_u64());
    let all = listed(&server, "")?;
    assert!(all.len() == LSPS && all.is_sorted_by(|a, b| key(a) < key(b)));
    assert_eq!(listed(&server, "--limit 1001")?, all[..1001]);

    let name = &topology.nodes[7].name;
    let count = workload.lsps.iter().filter(|it| it.head.0 == 7 || it.tail.0 == 7).count();
    let at_router = Vec::from_iter(all.iter().filter(|it| it["head"] == **name || it["tail"] == **name).cloned());
    assert_eq!((at_router.len(), at_router), (count, listed(&server, &format!("--router {name}"))?));
    assert_eq!(listed(&server, "--pin any")?.len(), LSPS / 5);
    assert!(listed(&server, "--state torn-down")?.is_empty());

    // The lab's loads come from forwarding along the labels that the routers were sent.
    for (part, load) in lab.busiest_links().into_iter().step_by(9) {
        let Part::Link(link, _) = part else { unreachable!("only links are ranked") };
        let id = &topology.links[link.index()].id;
        assert_eq!(listed(&server, &format!("--link {id}"))?.len(), load, "{id}");
    }
    Ok(())
}
