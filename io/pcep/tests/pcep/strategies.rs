//! Random objects, for the property tests.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use proptest::collection::{btree_map, btree_set, vec};
use proptest::option::of;
use proptest::prelude::*;
use signalbox_pcep::*;

use crate::circuit_strategies::{binding, objective_function, route_constraints};
use crate::support::{SR, with};

pub(crate) fn addresses() -> impl Strategy<Value = [IpAddr; 3]> {
    prop_oneof![
        any::<[[u8; 4]; 3]>().prop_map(|all| all.map(IpAddr::from)),
        any::<[[u8; 16]; 3]>().prop_map(|all| all.map(IpAddr::from)),
    ]
}

pub(crate) fn end_points() -> impl Strategy<Value = EndPoints> {
    addresses().prop_map(|[source, destination, _]| EndPoints { source, destination })
}

pub(crate) fn rp() -> impl Strategy<Value = Rp> {
    (any::<(u32, Option<u8>, [bool; 2])>(), 0..8_u8).prop_map(|((id, setup_type, flags), priority)| {
        let rp = Rp::new(RequestId(id), setup_type.map(SetupType));
        with(rp, |rp| ([rp.bidirectional, rp.o_flag], rp.priority) = (flags, priority))
    })
}

pub(crate) fn srp() -> impl Strategy<Value = Srp> {
    any::<(u32, Option<u8>)>().prop_map(|(id, setup_type)| Srp::new(SrpId(id), setup_type.map(SetupType)))
}

prop_compose! {
    pub(crate) fn lsp()(
        id in 0..1_u32 << 20,
        flags in any::<[bool; 6]>(),
        status in 0..8_u8,
        name in of(vec(any::<u8>(), 1..80)),
        identifiers in of((addresses(), any::<u16>(), any::<u16>())),
        error in any::<Option<u32>>(),
        policy in (any::<Option<u32>>(), of(binding()), of(0..1_u32 << 20)).boxed(),
    ) -> Lsp {
        let mut lsp = Lsp::new(PlspId(id));
        [lsp.delegate, lsp.sync, lsp.remove, lsp.administrative, lsp.create, lsp.strict_path] = flags;
        lsp.operational = OperationalStatus(status);
        lsp.name = name.map(PathName::new);
        lsp.identifiers = identifiers.map(|([sender, extended_tunnel_id, endpoint], lsp_id, tunnel_id)| {
            LspIdentifiers { sender, lsp_id, tunnel_id, extended_tunnel_id, endpoint }
        });
        lsp.error = error.map(LspErrorCode);
        (lsp.color, lsp.binding, lsp.vendor_binding) = policy;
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

pub(crate) fn route() -> BoxedStrategy<Route> {
    let srv6 = any::<(u128, u16)>().prop_map(|(sid, behavior)| (sid.into(), EndpointBehavior(behavior)));
    let hop = addresses().prop_map(|[address, ..]| address);
    prop_oneof![2 => mpls_route(), 1 => vec(srv6, 0..6).prop_map(Route::from_srv6), 1 => vec(hop, 0..6).prop_map(Route::from_hops)].boxed()
}

fn mpls_route() -> impl Strategy<Value = Route> {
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
    pub(crate) fn attributes()(
        lspa in of(lspa()),
        bandwidth in any::<Option<(u32, bool)>>(),
        metrics in btree_map(any::<(u8, bool)>(), any::<(u32, bool, bool)>(), 0..8),
        objective_function in of(objective_function()),
        (iro, xro) in route_constraints(),
    ) -> Attributes {
        let mut attributes = Attributes::default();
        (attributes.lspa, attributes.objective_function) = (lspa, objective_function);
        (attributes.iro, attributes.xro) = (iro.map(Box::new), xro.map(Box::new));
        attributes.bandwidth =
            bandwidth.map(|(bits, mandatory)| Bandwidth { bytes_per_s: f32::from_bits(bits), mandatory });
        attributes.metrics.extend(metrics.into_iter().map(|((kind, bound), (bits, computed, mandatory))| {
            Metric { kind: MetricType(kind), value: f32::from_bits(bits), bound, computed, mandatory }
        }));
        attributes
    }
}

prop_compose! {
    pub(crate) fn open()(
        numbers in any::<[u8; 3]>(),
        stateful in any::<Option<[bool; 5]>>(),
        srv6 in any::<Option<(bool, [Option<u8>; 4])>>(),
        association_types in vec(any::<u16>(), 0..6),
        sr_policy in any::<Option<[bool; 4]>>(),
        sr in any::<Option<(u8, [bool; 2])>>(),
        other_types in btree_set(4..=u8::MAX, 0..6),
    ) -> Open {
        let mut open = Open::default();
        [open.keepalive_s, open.dead_timer_s, open.session_id] = numbers;
        open.stateful = stateful.map(|flags| {
            let mut s = StatefulCapability::ALL;
            [s.update, s.instantiation, s.strict_path, s.path_recomputation, s.color] = flags;
            s
        });
        open.sr = sr.map(|(msd, flags)| {
            with(SrCapability::with_msd(msd), |sr| [sr.resolves_nai, sr.unlimited_depth] = flags)
        });
        open.setup_types.extend(other_types.into_iter().map(SetupType).chain(sr.and(SR)));
        open.setup_types.extend(srv6.map(|_| SetupType::SRV6));
        open.srv6 = srv6.map(|(resolves_nai, msds)| {
            let mut s = with(Srv6Capability::default(), |s| s.resolves_nai = resolves_nai);
            [s.max_segments_left, s.max_end_pop, s.max_h_encaps, s.max_end_d] = msds;
            s
        });
        open.association_types.extend(association_types.into_iter().map(AssociationType));
        open.sr_policy = sr_policy.map(|flags| {
            let mut s = SrPolicyCapability::default();
            [s.computation_priority, s.explicit_null, s.invalidation, s.stateless] = flags;
            s
        });
        open
    }
}
