//! Random associations, route constraints and bindings, for the property tests.

use proptest::collection::vec;
use proptest::option::of;
use proptest::prelude::*;
use signalbox_pcep::*;

use crate::strategies::addresses;
use crate::support::with;

prop_compose! {
    fn association()(
        kind in prop_oneof![0..10_u16, Just(65505)],
        [source, endpoint, _] in addresses(),
        (id, color, mandatory) in (any::<u16>(), 1..=u32::MAX, any::<bool>()),
        (global_source, preference) in any::<(Option<u32>, Option<u32>)>(),
        extended_id in of(vec(any::<u8>(), 0..=64)),
        names in [of(vec(any::<u8>(), 1..20)), of(vec(any::<u8>(), 1..20))],
        (asked, achieved, objective) in (any::<[bool; 5]>(), any::<Option<[bool; 4]>>(), of(15..=17_u16)),
        (protection, bidirectional) in (of((any::<[bool; 2]>(), 0..64_u8)), any::<Option<[bool; 2]>>()),
    ) -> Association {
        let mut it = Association::sr_policy(source, color, endpoint, CandidatePathId::from_pce(endpoint, id.into()));
        if kind != AssociationType::SR_POLICY.0 {
            (it.kind, it.id, it.extended_id) = (AssociationType(kind), id, extended_id.map(Into::into));
        }
        (it.mandatory, it.global_source, it.preference) = (mandatory, global_source, preference);
        [it.policy_name, it.candidate_path_name] = names.map(|name| name.map(PathName::new));
        let none = Disjointness::default();
        it.disjointness = Some(with(none, |d| [d.link, d.node, d.srlg, d.shortest_first, d.strict] = asked));
        it.disjointness_status =
            achieved.map(|flags| with(none, |d| [d.link, d.node, d.srlg, d.shortest_first] = flags));
        it.objective = objective.map(ObjectiveCode);
        it.protection = protection.map(|(flags, kind)| {
            with(PathProtection::default(), |p| ([p.protecting, p.secondary], p.protection_type) = (flags, kind))
        });
        it.bidirectional =
            bidirectional.map(|flags| with(Bidirectional::default(), |b| [b.reverse, b.co_routed] = flags));
        it
    }
}

pub(crate) fn associations() -> BoxedStrategy<Vec<Association>> {
    let one_policy = |all: &Vec<Association>| all.iter().filter(|it| it.kind == AssociationType::SR_POLICY).count() < 2;
    vec(association(), 0..3).prop_filter("a path belongs to one policy", one_policy).boxed()
}

fn prefix() -> impl Strategy<Value = IpNet> {
    (addresses(), 0..=32_u8).prop_map(|([address, ..], length)| IpNet::new(address, length).unwrap())
}

pub(crate) fn route_constraints() -> BoxedStrategy<(Option<Iro>, Option<Xro>)> {
    let iro = (any::<bool>(), vec((prefix(), any::<bool>()), 1..4)).prop_map(|(mandatory, hops)| {
        let mut iro = with(Iro::default(), |iro| iro.mandatory = mandatory);
        hops.into_iter().for_each(|(prefix, loose)| iro.push(prefix, loose));
        iro
    });
    let xro = (any::<[bool; 2]>(), vec((0..4_usize, prefix(), any::<(u32, bool)>()), 1..4)).prop_map(|(flags, all)| {
        let mut xro = with(Xro::default(), |xro| [xro.mandatory, xro.failed] = flags);
        for (kind, prefix, (srlg, mandatory)) in all {
            match [ExclusionAttribute::Interface, ExclusionAttribute::Node, ExclusionAttribute::Srlg].get(kind) {
                Some(&attribute) => xro.push_prefix(prefix, attribute, mandatory),
                None => xro.push_srlg(srlg, mandatory),
            }
        }
        xro
    });
    (of(iro), of(xro)).boxed()
}

pub(crate) fn objective_function() -> impl Strategy<Value = ObjectiveFunction> {
    any::<(u16, bool)>().prop_map(|(code, mandatory)| ObjectiveFunction { code: ObjectiveCode(code), mandatory })
}

pub(crate) fn binding() -> impl Strategy<Value = Binding> {
    let sid = prop_oneof![
        (0..1_u32 << 20).prop_map(BindingSid::Label),
        any::<u128>().prop_map(|sid| BindingSid::Srv6(sid.into())),
        Just(BindingSid::AnyLabel),
        Just(BindingSid::AnySrv6),
    ];
    (sid, any::<bool>()).prop_map(|(sid, remove)| with(Binding::new(sid), |binding| binding.remove = remove))
}
