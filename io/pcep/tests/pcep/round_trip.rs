//! Whatever is encoded decodes to the same thing.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use proptest::collection::{btree_map, btree_set, vec};
use proptest::option::of;
use proptest::prelude::*;
use proptest::test_runner::{Config as Cases, RngSeed, TestRunner};
use signalbox_pcep::*;

use crate::support::*;

fn addresses() -> impl Strategy<Value = [IpAddr; 3]> {
    prop_oneof![
        any::<[[u8; 4]; 3]>().prop_map(|all| all.map(IpAddr::from)),
        any::<[[u8; 16]; 3]>().prop_map(|all| all.map(IpAddr::from)),
    ]
}

fn end_points() -> impl Strategy<Value = EndPoints> {
    addresses().prop_map(|[source, destination, _]| EndPoints { source, destination })
}

fn rp() -> impl Strategy<Value = Rp> {
    (any::<(u32, Option<u8>, [bool; 2])>(), 0..8_u8).prop_map(|((id, setup_type, flags), priority)| {
        let rp = Rp::new(RequestId(id), setup_type.map(SetupType));
        with(rp, |rp| ([rp.bidirectional, rp.o_flag], rp.priority) = (flags, priority))
    })
}

fn srp() -> impl Strategy<Value = Srp> {
    any::<(u32, Option<u8>)>().prop_map(|(id, setup_type)| Srp::new(SrpId(id), setup_type.map(SetupType)))
}

prop_compose! {
    fn lsp()(
        id in 0..1_u32 << 20,
        flags in any::<[bool; 6]>(),
        status in 0..8_u8,
        name in of(vec(any::<u8>(), 1..80)),
        identifiers in of((addresses(), any::<u16>(), any::<u16>())),
        error in any::<Option<u32>>(),
    ) -> Lsp {
        let mut lsp = Lsp::new(PlspId(id));
        [lsp.delegate, lsp.sync, lsp.remove, lsp.administrative, lsp.create, lsp.strict_path] = flags;
        lsp.operational = OperationalStatus(status);
        lsp.name = name.map(PathName::new);
        lsp.identifiers = identifiers.map(|([sender, extended_tunnel_id, endpoint], lsp_id, tunnel_id)| {
            LspIdentifiers { sender, lsp_id, tunnel_id, extended_tunnel_id, endpoint }
        });
        lsp.error = error.map(LspErrorCode);
        lsp
    }
}

fn nai() -> impl Strategy<Value = Nai> {
    (0..6, any::<([u32; 4], [u128; 2])>()).prop_map(|(kind, ([a, b, near, far], [x, y]))| {
        let (a, b, x, y) = (Ipv4Addr::from(a), Ipv4Addr::from(b), Ipv6Addr::from(x), Ipv6Addr::from(y));
        match kind {
            0 => Nai::Ipv4Node(a),
            1 => Nai::Ipv6Node(x),
            2 => Nai::Ipv4Adjacency { local: a, remote: b },
            3 => Nai::Ipv6Adjacency { local: x, remote: y },
            4 => Nai::UnnumberedAdjacency { local: (a, near), remote: (b, far) },
            _ => Nai::LinkLocalAdjacency { local: (x, near), remote: (y, far) },
        }
    })
}

fn route() -> impl Strategy<Value = Route> {
    (any::<bool>(), vec((any::<(u32, bool, bool)>(), of(nai())), 0..12)).prop_map(|(indices, hops)| {
        let mut route = Route::default();
        for ((word, whole_entry, loose), nai) in hops {
            let sid = match (indices, whole_entry) {
                (true, _) => Sid::Index(word),
                (false, true) => Sid::StackEntry(word),
                (false, false) => Sid::Label(word >> 12),
            };
            route.push(with(SrSubobject::new(sid, nai), |segment| segment.loose = loose && !indices));
        }
        route
    })
}

prop_compose! {
    fn lspa()(
        groups in any::<[u32; 3]>(),
        priorities in any::<[u8; 2]>(),
        flags in any::<[bool; 3]>(),
        pin in any::<Option<(bool, bool)>>(),
    ) -> Lspa {
        let mut lspa = Lspa::default();
        [lspa.exclude_any, lspa.include_any, lspa.include_all] = groups;
        [lspa.setup_priority, lspa.holding_priority] = priorities;
        [lspa.local_protection, lspa.enforce_protection, lspa.mandatory] = flags;
        lspa.path_recomputation = pin.map(|(permanent, force)| PathRecomputation { permanent, force });
        lspa
    }
}

prop_compose! {
    /// Floats are made from bits, so that NaNs with payloads are among them.
    fn attributes()(
        lspa in of(lspa()),
        bandwidth in any::<Option<(u32, bool)>>(),
        metrics in btree_map(any::<(u8, bool)>(), any::<(u32, bool, bool)>(), 0..8),
    ) -> Attributes {
        let mut attributes = Attributes::default();
        attributes.lspa = lspa;
        attributes.bandwidth =
            bandwidth.map(|(bits, mandatory)| Bandwidth { bytes_per_s: f32::from_bits(bits), mandatory });
        attributes.metrics.extend(metrics.into_iter().map(|((kind, bound), (bits, computed, mandatory))| {
            Metric { kind: MetricType(kind), value: f32::from_bits(bits), bound, computed, mandatory }
        }));
        attributes
    }
}

prop_compose! {
    fn open()(
        numbers in any::<[u8; 3]>(),
        stateful in any::<Option<[bool; 4]>>(),
        sr in any::<Option<(u8, [bool; 2])>>(),
        other_types in btree_set(2..=u8::MAX, 0..6),
    ) -> Open {
        let mut open = Open::default();
        [open.keepalive_s, open.dead_timer_s, open.session_id] = numbers;
        open.stateful = stateful.map(|flags| {
            with(StatefulCapability::ALL, |s| [s.update, s.instantiation, s.strict_path, s.path_recomputation] = flags)
        });
        open.sr = sr.map(|(msd, flags)| {
            with(SrCapability::with_msd(msd), |sr| [sr.resolves_nai, sr.unlimited_depth] = flags)
        });
        open.setup_types.extend(other_types.into_iter().map(SetupType).chain(sr.and(SR)));
        open
    }
}

fn request() -> impl Strategy<Value = Request> {
    (rp(), end_points(), of(lsp()), attributes(), of(route())).prop_map(|(rp, ends, lsp, attributes, rro)| {
        with(Request::new(rp, ends), |request| (request.lsp, request.attributes, request.rro) = (lsp, attributes, rro))
    })
}

fn reply() -> impl Strategy<Value = Reply> {
    let no_path = any::<[bool; 5]>().prop_map(|flags| {
        let mut no = NoPath::default();
        [no.chain_broken, no.unsatisfied_constraints, no.pce_unavailable, no.unknown_destination, no.unknown_source] =
            flags;
        Err(no)
    });
    (rp(), prop_oneof![route().prop_map(Ok), no_path], of(lsp()), attributes()).prop_map(
        |(rp, path, lsp, attributes)| {
            with(Reply::new(rp, path), |reply| (reply.lsp, reply.attributes) = (lsp, attributes))
        },
    )
}

fn report() -> impl Strategy<Value = Report> {
    (of(srp()), lsp(), route(), attributes(), of((route(), attributes()))).prop_map(
        |(srp, lsp, ero, intended, used)| {
            let mut report = with(Report::new(srp, lsp, ero), |report| report.attributes = intended);
            if let Some((rro, actual)) = used {
                (report.rro, report.actual.bandwidth, report.actual.metrics) =
                    (Some(rro), actual.bandwidth, actual.metrics);
            }
            report
        },
    )
}

fn order() -> impl Strategy<Value = Message> {
    (any::<bool>(), srp(), lsp(), end_points(), route(), attributes()).prop_map(|(new, srp, lsp, ends, ero, asked)| {
        if let (true, Some(name)) = (new, lsp.name.clone()) {
            let request = with(Instantiate::new(srp, name, ends, ero), |request| request.attributes = asked);
            return Message::Initiate(Initiate::Instantiate(request));
        }
        Message::Update(with(Update::new(srp, lsp, ero), |update| update.attributes = asked))
    })
}

fn error() -> impl Strategy<Value = PcErr> {
    (vec(any::<(u8, u8)>(), 1..4), vec(rp(), 0..3), vec(srp(), 0..3), of(open())).prop_map(
        |(codes, rps, srps, open)| {
            let mut codes = codes.into_iter().map(|(kind, value)| code(kind, value));
            let mut error = PcErr::new(codes.next().unwrap());
            (error.further_codes, error.proposal) = (codes.collect(), open.map(Box::new));
            (error.rps, error.srps) = (rps.into(), srps.into());
            error
        },
    )
}

fn notification() -> impl Strategy<Value = PcNtf> {
    (any::<Option<u32>>(), vec(rp(), 0..3))
        .prop_map(|(duration_s, rps)| with(PcNtf::new(Notification::Overloaded { duration_s }), |n| n.rps = rps.into()))
}

pub(crate) fn any_message() -> impl Strategy<Value = Message> {
    prop_oneof![
        Just(Message::Keepalive),
        any::<u8>().prop_map(|reason| Message::Close(CloseReason(reason))),
        open().prop_map(Message::Open).boxed(),
        request().prop_map(Message::Request).boxed(),
        reply().prop_map(Message::Reply).boxed(),
        report().prop_map(Message::Report).boxed(),
        order().boxed(),
        error().prop_map(Message::Error).boxed(),
        notification().prop_map(Message::Notification).boxed(),
    ]
}

pub(crate) fn runner(cases: u32) -> TestRunner {
    TestRunner::new(Cases { cases, rng_seed: RngSeed::Fixed(5440), failure_persistence: None, ..Cases::default() })
}

#[test]
fn streams_of_messages_survive() {
    let orders = prop_oneof![Just(ObjectOrder::RequestsFirst), Just(ObjectOrder::RequestsLast)];
    let outcome = runner(1000).run(&(vec(any_message(), 1..4), orders), |(messages, order)| {
        let stream: Vec<u8> = messages.iter().flat_map(|message| encode(message, order)).collect();
        prop_assert_eq!(decode(&stream), messages.into_iter().map(Ok).collect::<Vec<_>>());
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn reports_survive_sharing_a_message() {
    let outcome = runner(200).run(&vec(report().prop_map(Message::Report), 1..6), |reports| {
        let bodies = reports.iter().flat_map(|report| encode(report, ObjectOrder::RequestsFirst).split_off(4));
        let objects: String = bodies.map(|byte| format!("{byte:02x}")).collect();
        prop_assert_eq!(decode(&message(PCRPT, &[&objects])), reports.into_iter().map(Ok).collect::<Vec<_>>());
        Ok(())
    });
    outcome.unwrap();
}
