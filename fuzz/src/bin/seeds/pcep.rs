//! PCEP sessions, written by our own encoder. Each is short, and is about one kind of object.

use std::net::IpAddr;

use signalbox_fuzz::pcep::{FLAP, HEADER_BYTES, MANDATE, OBEY, ORDER, RESTART, encode};
use signalbox_fuzz::script::{self, RECONNECT, SWITCH, Step, WAIT};
use signalbox_fuzz::topology::{SMALL, address};
use signalbox_pcep::*;

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let synchronised = [opening(), vec![step(Message::Report(Report::end_of_sync()))]].concat();
    let failure = [(OBEY, vec![]), (FLAP, vec![0]), (OBEY, vec![]), (WAIT, vec![11])];
    let mut stories = Vec::new();
    for (setup_type, route) in routes() {
        let report = with(report(1), |it| (it.srp, it.ero) = (Some(Srp::new(SrpId::NONE, setup_type)), route.clone()));
        let request = with(request(1), |it| (it.rp.setup_type, it.rro) = (setup_type, Some(route.clone())));
        stories.push([&[Message::Report(report), Message::Request(request)].map(step)[..], &failure].concat());
    }
    for attributes in attributes() {
        let report = with(report(1), |it| it.attributes = attributes.clone());
        let request = with(request(1), |it| it.attributes = attributes);
        let renumbered =
            step(Message::Report(with(report.clone(), |it| (it.lsp.plsp_id, it.lsp.sync) = (PlspId(5), true))));
        let again = [&[(ORDER, vec![1, 1]), (RESTART, vec![])][..], &opening(), &[renumbered]].concat();
        stories.push([&[Message::Report(report), Message::Request(request)].map(step)[..], &failure, &again].concat());
    }
    for association in associations() {
        let member = |id| step(Message::Report(with(report(id), |it| it.associations = vec![association.clone()])));
        let request = with(request(1), |it| it.associations = vec![association.clone()]);
        stories.push([&[member(1), member(2), step(Message::Request(request))][..], &failure].concat());
    }
    for kind in 0..6 {
        let removal = [(MANDATE, vec![if kind == 5 { 6 } else { 7 }]), (OBEY, vec![])];
        stories.push([&[(MANDATE, vec![kind])][..], &failure, &removal].concat());
    }
    stories.push([(2, false), (3, false), (2, true), (3, true)].map(instance).into());
    let svec = with(Svec::new([RequestId(1), RequestId(2)]), |it| it.link_diverse = true);
    stories.push([1, 2].map(|id| step(Message::Request(with(request(id), |it| it.svecs = vec![svec.clone()])))).into());
    stories.push([&[step(Message::Report(report(1))), (RECONNECT, vec![])][..], &synchronised].concat());
    stories.push([&[(SWITCH, vec![])][..], &synchronised, &[(MANDATE, vec![0])]].concat());
    stories.extend(others().into_iter().map(|message| vec![step(Message::Report(report(1))), step(message)]));
    stories.iter().map(|story| script::write(0, &[&synchronised[..], story].concat())).collect()
}

fn opening() -> Vec<Step> {
    let mut open = Config::pcc(10).open;
    (open.stateful, open.srv6) = (Some(StatefulCapability::ALL), Some(Srv6Capability::with_msd(4)));
    open.setup_types = [SetupType::RSVP_TE, SetupType::SR_MPLS, SetupType::SRV6].into_iter().collect();
    open.association_types = [1, 2, 4, 5, 6, 8].map(AssociationType).into();
    open.sr_policy = Some(SrPolicyCapability::default());
    open.offer_bier_te();
    open.offer_pcecc(PceccCapability::INGRESS_PROTECTION);
    open.offer_ingress_protection(IngressProtectionCapability { sr: true, bier_te: true, detects: true, active: true });
    vec![step(Message::Open(open)), step(Message::Keepalive)]
}

/// One of the instances that a tunnel has during make-before-break.
fn instance((lsp_id, remove): (u16, bool)) -> Step {
    let mut report = with(report(1), |it| (it.srp, it.lsp.remove) = (None, remove));
    report.lsp.identifiers.as_mut().unwrap().lsp_id = lsp_id;
    step(Message::Report(report))
}

fn routes() -> Vec<(Option<SetupType>, Route)> {
    let path = [&SMALL.links[0], &SMALL.links[2]];
    let by_nai = with(Route::default(), |route| {
        let IpAddr::V4(tail) = address("Z") else { unreachable!("made-up router IDs are IPv4") };
        route.push(SrSubobject::new(Sid::Index(3), Some(Nai::Ipv4Node(tail))));
        route.push(SrSubobject::new(Sid::Index(4), Some(Nai::Ipv4Adjacency { local: tail, remote: tail })));
    });
    vec![
        (Some(SetupType::SR_MPLS), Route::from_labels(path.map(|link| link.adj_sids[0].label.0))),
        (Some(SetupType::SR_MPLS), by_nai),
        (Some(SetupType::SRV6), Route::from_srv6(path.map(|link| (link.srv6_sids[0].sid, EndpointBehavior(5))))),
        (Some(SetupType::BIER_TE), Route::from_bit_strings(BitString::new(0, 0, 64, [1, 2]))),
        (None, Route::from_hops(path.map(|link| link.remote_addr.unwrap()))),
    ]
}

fn attributes() -> Vec<Attributes> {
    let pin = PathRecomputation { permanent: true, force: false };
    let lspa = with(Lspa::default(), |it| (it.exclude_any, it.path_recomputation) = (2, Some(pin)));
    let metrics = [Metric::objective(MetricType::TE), Metric::bound(MetricType::PATH_DELAY, 1200.0)];
    let xro = with(Xro::default(), |it| {
        it.push_prefix(address("B").into(), ExclusionAttribute::Node, true);
        it.push_srlg(4, false);
    });
    let edits: [&dyn Fn(&mut Attributes); 6] = [
        &|it| it.lspa = Some(lspa),
        &|it| it.bandwidth = Some(Bandwidth { bytes_per_s: 1e9, mandatory: true }),
        &|it| it.metrics.extend(metrics),
        &|it| it.objective_function = Some(ObjectiveFunction { code: ObjectiveCode(1), mandatory: true }),
        &|it| it.iro = Some(Box::new(with(Iro::default(), |iro| iro.push(address("C").into(), true)))),
        &|it| it.xro = Some(Box::new(xro.clone())),
    ];
    edits.map(|edit| with(Attributes::default(), edit)).into()
}

fn associations() -> Vec<Association> {
    let of = |kind| Association::new(kind, 1, address("A"));
    let policy = Association::sr_policy(address("A"), 10, address("Z"), CandidatePathId::from_pce(address("A"), 1));
    let by_links = with(Disjointness::default(), |it| it.link = true);
    vec![
        with(of(AssociationType::DISJOINT), |it| it.disjointness = Some(by_links)),
        with(of(AssociationType::PATH_PROTECTION), |it| it.protection = Some(PathProtection::default())),
        with(of(AssociationType::SR_BIDIRECTIONAL), |it| it.bidirectional = Some(Bidirectional::default())),
        with(policy, |it| (it.policy_name, it.preference) = (Some(PathName::new("gold")), Some(200))),
    ]
}

/// Among them are those that only a PCE may send, for the sake of the codec.
fn others() -> Vec<Message> {
    let (srp, rp, route) = (Srp::new(SrpId(1), Some(SetupType::SR_MPLS)), request(1).rp, Route::from_labels([16_003]));
    let prefix = "203.0.113.0/24".parse().unwrap();
    let traffic = Traffic {
        fecs: vec![Fec { prefix, virtual_network: Some(1) }],
        interfaces: vec![Interface::Index(3), Interface::Address(address("A"))],
        flows: vec![Flow { source: Some(prefix), group: "232.1.1.1/32".parse().unwrap() }],
    };
    let (primary_ingress, service) = (Some(address("B")), Some(Service::Label(99)));
    let protection = IngressProtection { active: true, primary_ingress, service, traffic: traffic.clone() };
    let leaves = P2mpEndPoints { leaf_type: LeafType::NEW, source: address("A"), destinations: vec![address("Z")] };
    let tree = with(Instantiate::tree(srp, PathName::new("tree"), leaves, route.clone()), |it| {
        it.protection = Some(Box::new(protection));
    });
    let backup_ingress = Some(address("C"));
    let cci = Cci { id: CcId(9), sends_to_both: true, detects: false, primary_ingress, backup_ingress, traffic };
    let pcecc = Srp::new(SrpId(1), Some(SetupType::PCECC));
    let instruction = Instruction { operation: Operation::Create, srp: pcecc, lsp: report(1).lsp, ccis: vec![cci] };
    let bound = with(report(2), |it| {
        (it.lsp.binding, it.lsp.vendor_binding) = (Some(Binding::new(BindingSid::Label(999))), Some(999));
        (it.lsp.color, it.vendor_color, it.lsp.error) = (Some(10), Some(10), Some(LspErrorCode(1)));
    });
    vec![
        Message::Report(bound),
        Message::InstructionReport(instruction.acknowledgement()),
        Message::Instruction(instruction),
        Message::Error(PcErr::for_srp(ErrorCode::UNKNOWN_PLSP_ID, srp)),
        Message::Notification(PcNtf::new(Notification::Overloaded { duration_s: Some(5) })),
        Message::Close(CloseReason(1)),
        Message::Reply(Reply::new(rp, Ok(route.clone()))),
        Message::Reply(Reply::new(rp, Err(with(NoPath::default(), |it| it.unknown_source = true)))),
        Message::Update(Update::new(srp, report(1).lsp, route)),
        Message::Initiate(Initiate::Instantiate(tree)),
        Message::Initiate(Initiate::Remove { srp, plsp_id: PlspId(1) }),
    ]
}

fn report(plsp_id: u32) -> Report {
    let (mut lsp, sender, endpoint) = (Lsp::delegated(PlspId(plsp_id)), address("A"), address("Z"));
    (lsp.name, lsp.strict_path) = (Some(PathName::new(format!("lsp{plsp_id}"))), true);
    lsp.identifiers = Some(LspIdentifiers { sender, lsp_id: 1, tunnel_id: 1, extended_tunnel_id: sender, endpoint });
    Report::new(Some(Srp::new(SrpId::NONE, Some(SetupType::SR_MPLS))), lsp, Route::default())
}

fn request(id: u32) -> Request {
    let ends = EndPoints { source: address("A"), destination: address("Z") };
    Request::new(Rp::new(RequestId(id), Some(SetupType::SR_MPLS)), ends)
}

fn step(message: Message) -> Step {
    let bytes = encode(&message).unwrap();
    (bytes[1], bytes[HEADER_BYTES..].into())
}

fn with<T>(mut value: T, edit: impl FnOnce(&mut T)) -> T {
    edit(&mut value);
    value
}
