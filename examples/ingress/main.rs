//! The routers of `topology.json`, simulated, for the two examples of draft-chen-pce-sr-ingress-protection-07. They
//! connect to a server on 127.0.0.1:4189. CE1 keeps sending a unicast and a multicast packet, and each change in what
//! becomes of them is printed. `docs/ingress-protection.md` has the commands.

use std::net::SocketAddr;
use std::time::Duration;

use signalbox_pcep::{Service, Traffic};
use signalbox_routers::{Abilities, Api, Creations, Fleet, ForwardingPlane, Packet, Provision, Trace, Workload};
use signalbox_topology::{NodeId, Topology};

const CE1: NodeId = NodeId(0);
const PE1: NodeId = NodeId(1);
const HOST: [u8; 4] = [198, 51, 100, 7];
/// The name of each policy, and where its packets go.
const SERVICES: [(&str, [u8; 4]); 2] = [("unicast", [203, 0, 113, 9]), ("multicast", [232, 1, 1, 1])];

fn main() -> anyhow::Result<()> {
    watch("127.0.0.1:4189".parse()?, &Api::new("127.0.0.1:8189".parse()?), |line| println!("{line}"))
}

pub(crate) fn watch(pcep: SocketAddr, api: &Api, print: impl Fn(String)) -> anyhow::Result<()> {
    let topology = signalbox_topology::parse(include_bytes!("topology.json"))?.topology;
    let mut routers = Workload { lsps: Vec::new() }.routers(&topology)?;
    routers.iter_mut().for_each(|router| router.creations = Some(Creations::with(Abilities::ALL)));
    let mut fleet = Fleet::new(routers, pcep)?;
    fleet.connect((0..topology.nodes.len() as u32).map(NodeId))?;
    print(format!("{} routers are connected", topology.nodes.len()));

    let mut shown = SERVICES.map(|_| String::new());
    while fleet.routers().iter().all(|router| router.is_connected()) {
        // The server's topology stands in for the IGP, so that a failure which is posted there also happens here.
        let topology = signalbox_topology::parse(api.get("/v1/topology")?.to_string().as_bytes())?.topology;
        let plane = ForwardingPlane::new(&topology, fleet.routers());
        for ((name, destination), shown) in SERVICES.into_iter().zip(&mut shown) {
            let (traffic, service) = (Traffic::default(), Some(Service::Label(4242)));
            let provision = Provision { source: CE1, primary: PE1, lsp: name.into(), traffic, service };
            let fate = describe(&topology, &plane.send(&provision, &Packet::new(HOST, destination)));
            if fate != *shown {
                print(format!("{name:<10} {fate}"));
                *shown = fate;
            }
        }
        fleet.turn(Duration::from_millis(200))?;
    }
    print("the server has closed a session".into());
    Ok(())
}

fn describe(topology: &Topology, trace: &Trace) -> String {
    let mut routes = Vec::from_iter(trace.arrivals.iter().map(|arrival| format!("CE1 > {}", arrival.route(topology))));
    routes.sort();
    if routes.is_empty() { format!("lost: {}", trace.drops.join("; ")) } else { routes.join(", ") }
}
