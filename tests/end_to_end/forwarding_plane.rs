//! The simulated routers are sent state that is right or wrong, with no server. Their forwarding plane must tell which.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Instant;

use signalbox_pcep::{
    BitString, CcId, Cci, Config, EndPoints, ErrorCode, Event, Fec, Flow, IngressProtection,
    IngressProtectionCapability, Initiate, Instantiate, Instruction, Interface, LeafType, Lsp, Operation,
    P2mpEndPoints, PathName, PceccCapability, PlspId, Route, Service, Session, SetupType, Srp, SrpId, Traffic,
};
use signalbox_routers::{Abilities, Creations, ForwardingPlane, Packet, Provision, Router, Workload};
use signalbox_topology::NodeId;

use crate::support::parse;

/// S sends to the primary A or the backup B. From B, Y is as far over A as over X. The node SID of the nth router is
/// 16000 + n.
const NETWORK: &str = r#"{
  "nodes": [
    {"name": "S", "router_id": "127.6.0.1", "sid_index": 1, "transit": false},
    {"name": "A", "router_id": "127.6.0.2", "sid_index": 2},
    {"name": "B", "router_id": "127.6.0.3", "sid_index": 3, "msd": 4},
    {"name": "X", "router_id": "127.6.0.4", "sid_index": 4, "bier_decap": [{"position": 10}]},
    {"name": "Y", "router_id": "127.6.0.5", "sid_index": 5, "bier_decap": [{"position": 11}, {"set": 1, "position": 10}]}
  ],
  "links": [
    {"from": "S", "to": "A", "igp": 1, "both_ways": true},
    {"from": "S", "to": "B", "igp": 1, "both_ways": true},
    {"from": "A", "to": "B", "igp": 1, "both_ways": true, "bier_bits": [{"position": 1}]},
    {"from": "A", "to": "Y", "igp": 1, "both_ways": true, "bier_bits": [{"position": 2}]},
    {"from": "B", "to": "X", "igp": 1, "both_ways": true, "bier_bits": [{"position": 3}, {"set": 1, "position": 1}]},
    {"from": "X", "to": "Y", "igp": 1, "both_ways": true, "bier_bits": [{"position": 4}, {"set": 1, "position": 2}]}
  ]
}"#;
const S: NodeId = NodeId(0);
const A: NodeId = NodeId(1);
const B: NodeId = NodeId(2);
const X: NodeId = NodeId(3);
const Y: NodeId = NodeId(4);
const SERVICE: Option<Service> = Some(Service::Label(4242));
const TO_Y: u32 = 16005;
const OVER_X: [u32; 2] = [16004, TO_Y];

/// What B and S are told. It starts out right, with the source detecting.
struct Case {
    path: (SetupType, Route),
    backup: IngressProtection,
    cci: Cci,
    egresses: Vec<NodeId>,
    packet: Packet,
}

fn address(node: NodeId) -> IpAddr {
    Ipv4Addr::new(127, 6, 0, node.0 as u8 + 1).into()
}

fn prefix(text: &str) -> Traffic {
    Traffic { fecs: vec![Fec { prefix: text.parse().unwrap(), virtual_network: None }], ..Traffic::default() }
}

fn labels(labels: &[u32]) -> (SetupType, Route) {
    (SetupType::SR_MPLS, Route::from_labels(labels.iter().copied()))
}

fn packet() -> Packet {
    Packet::new([198, 51, 100, 7], [203, 0, 113, 9])
}

fn routers() -> Vec<Router> {
    let mut routers = Workload { lsps: Vec::new() }.routers(&parse(NETWORK)).unwrap();
    routers.iter_mut().for_each(|router| router.creations = Some(Creations::with(Abilities::ALL)));
    routers
}

/// A PCE's end of a new session, and what it has heard by the end of synchronisation.
fn connect(router: &mut Router) -> (Session, Vec<Event>) {
    let mut config = Config::pce();
    config.open.offer_ingress_protection(IngressProtectionCapability { sr: true, bier_te: true, ..Default::default() });
    config.open.offer_pcecc(PceccCapability::INGRESS_PROTECTION);
    config.open.offer_bier_te();
    let mut pce = Session::new(config, Instant::now());
    router.disconnected();
    router.connected(Instant::now());
    let heard = exchange(&mut pce, router);
    (pce, heard)
}

/// Runs until both are silent, and returns what the PCE has heard.
fn exchange(pce: &mut Session, router: &mut Router) -> Vec<Event> {
    let (mut heard, now) = (Vec::new(), Instant::now());
    while !pce.output().is_empty() || !router.output().is_empty() {
        router.receive(pce.output(), now).unwrap();
        pce.consume_output(pce.output().len());
        pce.handle_input(router.output());
        router.wrote(router.output().len(), now).unwrap();
        heard.extend(std::iter::from_fn(|| pce.poll_event(now)));
    }
    heard
}

fn instruct(pce: &mut Session, router: &mut Router, operation: Operation, cci: &Cci) -> Vec<Event> {
    let (srp, lsp) = (Srp::new(SrpId(1), Some(SetupType::PCECC)), Lsp::new(PlspId(1)));
    pce.send_instruction(&Instruction { operation, srp, lsp, ccis: vec![cci.clone()] }, Instant::now()).unwrap();
    exchange(pce, router)
}

/// What is wrong before A fails, and just after. Empty for nothing.
fn faults(change: impl FnOnce(&mut Case)) -> [String; 2] {
    let (traffic, primary_ingress, backup_ingress) = (prefix("203.0.113.0/24"), Some(address(A)), Some(address(B)));
    let (id, sends_to_both, detects) = (CcId(1), false, true);
    let mut case = Case {
        path: labels(&OVER_X),
        backup: IngressProtection { active: true, primary_ingress, service: SERVICE, traffic: traffic.clone() },
        cci: Cci { id, sends_to_both, detects, primary_ingress, backup_ingress, traffic },
        egresses: vec![Y],
        packet: packet(),
    };
    change(&mut case);

    let (topology, mut routers) = (parse(NETWORK), routers());
    for (node, (setup_type, route), backup) in [(A, labels(&[TO_Y]), None), (B, case.path, Some(case.backup))] {
        let (srp, name, source) = (Srp::new(SrpId(1), Some(setup_type)), PathName::new("video"), address(node));
        let leaves = P2mpEndPoints { leaf_type: LeafType::NEW, source, destinations: vec![address(X), address(Y)] };
        let mut order = match setup_type {
            SetupType::BIER_TE => Instantiate::tree(srp, name, leaves, route),
            _ => Instantiate::new(srp, name, EndPoints { source, destination: address(Y) }, route),
        };
        order.protection = backup.map(Into::into);
        let (mut pce, _) = connect(&mut routers[node.index()]);
        pce.send_initiate(&Initiate::Instantiate(order), Instant::now()).unwrap();
        exchange(&mut pce, &mut routers[node.index()]);
    }
    let (mut pce, _) = connect(&mut routers[S.index()]);
    instruct(&mut pce, &mut routers[S.index()], Operation::Create, &case.cci);

    let provision =
        Provision { source: S, primary: A, lsp: "video".into(), traffic: Traffic::default(), service: SERVICE };
    let plane = || ForwardingPlane::new(&topology, &routers);
    [(plane(), vec![Y]), (plane().just_after_losing(A), case.egresses)].map(|(plane, egresses)| {
        let verdict = plane.send(&provision, &case.packet).verify(&topology, &egresses, SERVICE);
        verdict.err().map(|fault| fault.to_string()).unwrap_or_default()
    })
}

/// What is wrong with a backup tree to X and Y, given as the positions in each set.
fn tree_fault(sets: &[(u8, &[u16])]) -> String {
    let bits = sets.iter().map(|&(set, positions)| BitString::new(0, set, 64, positions.iter().copied()).unwrap());
    let path = (SetupType::BIER_TE, Route::from_bit_strings(bits));
    let [_, after] = faults(|case| (case.path, case.egresses) = (path, vec![X, Y]));
    after
}

fn send_to_both(case: &mut Case) {
    (case.cci.sends_to_both, case.cci.detects) = (true, false);
}

#[test]
fn each_of_the_three_modes_delivers_one_copy() {
    assert_eq!(faults(|_| ()), ["", ""]);
    assert_eq!(faults(|case| case.backup.active = false), ["", ""]);
    let backup_detects = |case: &mut Case| {
        send_to_both(case);
        case.backup.active = false;
    };
    assert_eq!(faults(backup_detects), ["", ""]);
}

#[test]
fn an_active_backup_that_is_always_sent_to_makes_a_duplicate() {
    assert_eq!(faults(send_to_both), ["Y got 2 copies", ""]);
}

#[test]
fn a_source_that_does_not_switch_loses_the_packet() {
    let lost = ["", "Y got no copy: S cannot reach A"];
    assert_eq!(faults(|case| case.cci.detects = false), lost);
    assert_eq!(faults(|case| case.cci.traffic = prefix("192.0.2.0/24")), lost);
}

#[test]
fn a_backup_that_does_not_import_loses_the_packet() {
    let lost = ["", "Y got no copy: B does not import it"];
    assert_eq!(faults(|case| case.backup.traffic = prefix("192.0.2.0/24")), lost);
    assert_eq!(faults(|case| (case.backup.active, case.backup.primary_ingress) = (false, Some(address(X)))), lost);
}

#[test]
fn a_wrong_or_missing_service_label_is_found() {
    let fault = |service| faults(|case| case.backup.service = service)[1].clone();
    assert_eq!(fault(Some(Service::Label(7))), "Y got the service Some(Label(7)) instead of Some(Label(4242))");
    assert_eq!(fault(None), "Y got the service None instead of Some(Label(4242))");
}

#[test]
fn labels_must_deliver_on_every_branch_and_leave_room_for_the_service() {
    for (list, words) in [
        (&[TO_Y][..], "a branch takes the dead link"),
        (&[16004], "it ends at X"),
        (&[999], "label 999 means nothing at B"),
        (&[16004, 16005, 16004, TO_Y], "5 labels exceed the MSD of 4"),
    ] {
        let [_, after] = faults(|case| case.path = labels(list));
        assert!(after.starts_with("Y got no copy") && after.contains(words), "{list:?}: {after}");
    }
}

#[test]
fn bits_replicate_within_their_set() {
    assert_eq!(tree_fault(&[(0, &[3, 4, 10, 11])]), "");
    assert_eq!(tree_fault(&[(0, &[3, 10]), (1, &[1, 2, 10])]), "");
    assert_eq!(tree_fault(&[(0, &[3, 4, 10, 11]), (1, &[1, 2, 10])]), "Y got 2 copies");
    assert_eq!(tree_fault(&[(0, &[3, 4, 10])]), "Y got no copy: ");
    assert_eq!(tree_fault(&[(0, &[3, 10]), (1, &[3, 4, 10])]), "Y got no copy: ");
    assert!(tree_fault(&[(0, &[1, 2, 3, 10, 11])]).starts_with("Y got no copy: a copy takes the dead link"));
}

#[test]
fn traffic_is_matched_by_prefix_virtual_network_interface_or_flow() {
    let is_in = |packet, traffic: &Traffic| {
        faults(|case| (case.packet, case.backup.traffic, case.cci.traffic) = (packet, traffic.clone(), traffic.clone()))
            == ["", ""]
    };
    let mut in_network = prefix("203.0.113.0/24");
    in_network.fecs[0].virtual_network = Some(7);
    assert!(!is_in(packet(), &in_network) && is_in(Packet { virtual_network: Some(7), ..packet() }, &in_network));

    let by_interface = Traffic { interfaces: vec![Interface::Index(3)], ..Traffic::default() };
    let fits = |index| is_in(Packet { interface: Some(Interface::Index(index)), ..packet() }, &by_interface);
    assert!(fits(3) && !fits(4));

    let fits = |source: Option<&str>, group: &str| {
        let flows = vec![Flow { source: source.map(|it| it.parse().unwrap()), group: group.parse().unwrap() }];
        is_in(Packet::new([198, 51, 100, 7], [232, 1, 1, 1]), &Traffic { flows, ..Traffic::default() })
    };
    assert!(fits(None, "232.1.1.1/32") && fits(Some("198.51.100.7/32"), "232.0.0.0/8"));
    assert!(!fits(None, "232.1.1.2/32") && !fits(Some("198.51.100.8/32"), "232.1.1.1/32"));
}

#[test]
fn a_source_reports_what_it_holds_when_it_reconnects() {
    let source = &mut routers()[S.index()];
    let synchronised = |source: &mut Router| {
        let (pce, heard) = connect(source);
        let ccis = heard.into_iter().filter_map(|event| match event {
            Event::InstructionReport(report) => Some(report.ccis),
            _ => None,
        });
        (pce, Vec::from_iter(ccis.flatten()))
    };
    let [to_b, to_x] =
        [B, X].map(|backup| Cci { id: CcId(7), backup_ingress: Some(address(backup)), ..Cci::default() });
    let (mut pce, _) = connect(source);
    for (operation, cci, is_held) in
        [(Operation::Create, &to_b, true), (Operation::Update, &to_x, true), (Operation::Remove, &to_x, false)]
    {
        instruct(&mut pce, source, operation, cci);
        let held;
        (pce, held) = synchronised(source);
        assert_eq!(held, Vec::from_iter(is_held.then(|| cci.clone())));
    }
    source.creations.get_or_insert_default().instructions.refuses = true;
    let heard = instruct(&mut pce, source, Operation::Create, &to_b);
    assert!(matches!(&heard[..], [Event::Error(it)] if it.code == ErrorCode::INSTRUCTION_FAILED), "{heard:?}");
    assert_eq!((synchronised(source).1, source.log.orders.len()), (vec![], 4));
}
