//! Creating, changing and removing our own LSPs (RFC 8281).

use signalbox_control::{GroupKey, Intent, Membership, Pin, Role};
use signalbox_path::{Diversity, Plane, Protection, Request, Steering};
use signalbox_pcep::{self as pcep, AssociationType, Binding, Config, EndPoints, PathName, StatefulCapability};
use signalbox_shard::{BindingSid, Mandate, MandateKey, MandateState};

use crate::circuit_fixture::*;
use crate::fixture::*;
use crate::head_end::*;

#[test]
fn an_lsp_is_created_changed_replaced_and_removed() {
    let (mut lab, mut head) = lab_and_head(capable());
    let mut wanted = mandate("ours", None);
    lab.want(&wanted);
    assert_eq!(lab.state("ours"), Some(MandateState::Installing));
    assert_eq!((head.obey(&mut lab), head.paths()), (vec!["create"], vec![BY_B.into()]));
    assert_eq!(lab.state("ours"), Some(MandateState::Installed));
    lab.want(&wanted);
    assert!(head.obey(&mut lab).is_empty());

    wanted.preference = Some(200);
    lab.want(&wanted);
    assert_eq!((head.obey(&mut lab), head.lsps[&1].associations[0].preference), (vec!["update"], Some(200)));
    lab.set_up("BZ", false);
    assert_eq!((head.obey(&mut lab), head.paths()), (vec!["update"], vec![BY_C.into()]));

    wanted.color = Some(20);
    lab.want(&wanted);
    assert_eq!(head.obey(&mut lab), ["remove", "create"]);
    assert_eq!(head.lsps[&2].associations[0].color_and_endpoint(), Some((20, Z)));
    lab.revoke("ours");
    assert_eq!(lab.state("ours"), Some(MandateState::Removing));
    assert_eq!((head.obey(&mut lab), lab.state("ours"), lab.lsp_count()), (vec!["remove"], None, 0));
}

#[test]
fn colour_and_binding_sid_come_in_the_one_form_that_the_router_reads() {
    let coloured = Config::pcc(10).with(|it| it.open.stateful = Some(StatefulCapability::ALL));
    let juniper = Config::pcc(10).with(|it| it.open.association_types = vec![AssociationType(65505)]);
    for (config, association, in_tlv, in_vendor_object) in [
        (capable(), Some(6), None, None),
        (juniper, Some(65505), None, None),
        (coloured, None, Some(10), None),
        (like_frr(), None, None, Some(10)),
        (Config::pcc(10), None, None, None),
    ] {
        let mut lab = two_way_lab_of(config);
        lab.want(&Mandate { binding_sid: Some(BindingSid::Label(999)), ..mandate("ours", None) });
        let order = lab.expect_creation();
        assert_eq!((order.lsp.plsp_id.0, order.lsp.name), (0, Some(PathName::new("ours"))));
        assert_eq!(order.end_points, Some(EndPoints { source: A, destination: Z }));
        let policies = Vec::from_iter(order.associations.iter().map(|it| (it.kind.0, it.color_and_endpoint())));
        assert_eq!(policies, Vec::from_iter(association.map(|kind| (kind, Some((10, Z))))));
        assert_eq!((order.lsp.color, order.vendor_color), (in_tlv, in_vendor_object));
        let standard = in_vendor_object.is_none().then(|| Binding::new(pcep::BindingSid::Label(999)));
        assert_eq!((order.lsp.binding, order.lsp.vendor_binding), (standard, in_vendor_object.map(|_| 999)));
    }
}

#[test]
fn a_binding_sid_is_withdrawn_before_it_is_changed_or_dropped() {
    let (mut lab, mut head) = lab_and_head(capable());
    let bound = |label: Option<u32>| Mandate { binding_sid: label.map(BindingSid::Label), ..mandate("ours", None) };
    lab.want(&bound(Some(998)));
    head.obey(&mut lab);
    for (label, steps) in [(Some(999), &[(998, true), (999, false)][..]), (None, &[(999, true)])] {
        lab.want(&bound(label));
        for &(label, remove) in steps {
            let update = lab.expect_update(BY_B);
            assert_eq!(
                update.lsp.binding.map(|it| (it.sid, it.remove)),
                Some((pcep::BindingSid::Label(label), remove))
            );
            lab.send(&installed(&head.lsps[&1], &update));
        }
        lab.expect_silence();
    }
}

#[test]
fn a_group_is_left_with_the_r_flag_until_the_router_has_taken_that() {
    let in_group = |id: Option<u16>| {
        let diversity = Diversity { link: true, node: false, srlg: false };
        let role = Role::Disjoint { diversity, strict: false, shortest_first: false };
        let key = |id| GroupKey { kind: 2, id, source: A, extension: [].into(), global_source: None };
        let groups = Vec::from_iter(id.map(|id| Membership { key: key(id), role }));
        Mandate { intent: strict_intent(None).in_groups(groups), ..mandate("ours", None) }
    };
    let groups = |update: &pcep::Update| {
        Vec::from_iter(update.associations.iter().filter(|it| it.kind.0 == 2).map(|it| (it.id, it.remove)))
    };
    let ((mut lab, mut head), mut store) = (lab_and_head(capable()), Store::default());
    lab.want(&in_group(Some(1)));
    head.obey(&mut lab);
    store.save(&mut lab);
    store.restart(&mut lab);
    lab.want(&in_group(Some(2)));
    head.reconnect(&mut lab);
    let update = lab.expect_update(BY_B);
    assert_eq!(groups(&update), [(1, true), (2, false)]);
    head.carry_out(&mut lab, pcep::Event::Update(update));
    lab.expect_silence();

    lab.want(&in_group(None));
    for code in [pcep::ErrorCode::ASSOCIATION_MISMATCH, pcep::ErrorCode::UNKNOWN_ASSOCIATION] {
        let update = lab.expect_update(BY_B);
        assert_eq!(groups(&update), [(2, true)]);
        lab.reject(&update, code);
        lab.wait(2);
    }
    assert_eq!(groups(&lab.expect_update(BY_B)), []);
}

#[test]
fn other_planes_are_created_only_on_a_router_that_has_them() {
    let on = |plane| Mandate {
        intent: Intent::new(Request { plane, ..Request::default() }, None, 7),
        ..mandate("ours", None)
    };
    let mut lab = two_way_lab();
    lab.want(&Mandate { binding_sid: Some(BindingSid::Srv6(end_sid(9))), ..on(Plane::Srv6) });
    let order = lab.expect_creation();
    assert_eq!(Vec::from_iter(order.ero.srv6_sids().unwrap()), [end_sid(4)]);
    assert_eq!(order.lsp.binding, Some(Binding::new(pcep::BindingSid::Srv6(end_sid(9)))));

    let mut lab = two_way_lab();
    lab.want(&on(Plane::Rsvp));
    let order = lab.expect_creation();
    assert_eq!(order.ero, pcep::Route::from_hops([interface(1, 0), interface(4, 1)]));
    assert_eq!((order.srp.setup_type, order.lsp.color, order.associations), (None, Some(10), vec![]));

    let closed = capable().with(|it| it.open.stateful.as_mut().unwrap().instantiation = false);
    for (config, plane) in [(Config::pcc(10), Plane::Srv6), (like_frr(), Plane::Rsvp), (closed, Plane::Mpls)] {
        let mut lab = two_way_lab_of(config);
        lab.want(&on(plane));
        assert_eq!((lab.initiates(), lab.state("ours")), (vec![], Some(MandateState::Failed)));
    }
}

#[test]
fn a_pin_is_sent_only_where_advertised_and_holds_either_way() {
    for (config, advertised) in [(capable(), true), (like_frr(), false)] {
        let (mut lab, mut head) = lab_and_head(config);
        lab.want(&mandate("ours", Some(Pin::Permanent)));
        let order = lab.expect_creation();
        assert_eq!(order.lsp.strict_path, advertised);
        assert_eq!(order.attributes.lspa.unwrap().path_recomputation, advertised.then_some(PERMANENT));
        head.carry_out(&mut lab, pcep::Event::Initiate(pcep::Initiate::Instantiate(order)));
        lab.settle();
        lab.set_up("BZ", false);
        assert_eq!((head.obey(&mut lab), lab.state("ours")), (vec![], Some(MandateState::NoPath)));
    }
}

#[test]
fn an_lsp_without_a_path_is_not_created_until_it_has_one() {
    let (mut lab, mut head) = lab_and_head(capable());
    ["AB", "AC", "AD"].into_iter().for_each(|id| lab.set_up(id, false));
    lab.want(&mandate("ours", None));
    assert_eq!((head.obey(&mut lab), lab.state("ours")), (vec![], Some(MandateState::NoPath)));
    lab.set_up("AD", true);
    assert_eq!((head.obey(&mut lab), head.paths()), (vec!["create"], vec![BY_D.into()]));
}

/// Working and protecting LSPs of 6 Gb/s, both ways.
pub(crate) fn circuit() -> [Mandate; 4] {
    [(false, false), (false, true), (true, false), (true, true)].map(|(protecting, reverse)| {
        let (source, destination) = if reverse { (Z, A) } else { (A, Z) };
        let group = |kind, id, role| Membership {
            key: GroupKey { kind, id, source: A, extension: [].into(), global_source: None },
            role,
        };
        let diversity = Diversity { link: true, node: true, srlg: true };
        let groups = vec![
            group(8, 1 + u16::from(protecting), Role::Bidirectional { co_routed: true, reverse }),
            group(2, 1 + u16::from(reverse), Role::Disjoint { diversity, strict: true, shortest_first: false }),
            group(1, 1 + u16::from(reverse), Role::Protection { protecting, secondary: false, protection_type: 0x08 }),
        ];
        let (steering, protection) = (Steering::Strict, Protection::UnprotectedMandatory);
        let request = Request { steering, protection, bandwidth_bps: 6_000_000_000, ..Request::default() };
        let intent = Intent::new(request, Some(Pin::Permanent), 7).in_groups(groups).part_of_whole(4);
        let key = MandateKey { pcc: source, name: if protecting { "protect" } else { "working" }.into() };
        Mandate { key, source, destination, intent, ..mandate("", None) }
    })
}

#[test]
fn a_circuit_is_created_whole_and_survives_a_restart_untouched() {
    let (mut lab, mut near) = lab_and_head(capable());
    circuit().iter().for_each(|mandate| lab.want(mandate));
    lab.set_up("ZD", false);
    assert!(near.obey(&mut lab).is_empty());
    let mut far = HeadEnd::new(&mut lab, Z, capable());
    lab.wait(3);
    assert_eq!((near.obey(&mut lab), far.obey(&mut lab)), (vec![], vec![]));

    lab.set_up("ZD", true);
    assert_eq!([near.obey(&mut lab), far.obey(&mut lab)], [["create"; 2]; 2]);
    assert_eq!([near.paths(), far.paths()], [[BY_B, BY_D], [BACK_BY_B, BACK_BY_D]]);
    let working = near.lsps.values().find(|it| it.lsp.name == Some(PathName::new("working"))).unwrap();
    assert_eq!(labels(&working.ero), BY_B);
    assert_eq!(Vec::from_iter(working.associations.iter().map(|it| it.kind.0)), [8, 2, 1, 6]);

    Store::default().with(|it| _ = it.save(&mut lab)).restart(&mut lab);
    circuit().iter().for_each(|mandate| lab.want(mandate));
    near.reconnect(&mut lab);
    far.reconnect(&mut lab);
    lab.wait(3);
    assert_eq!((near.obey(&mut lab), far.obey(&mut lab), lab.codes()), (vec![], vec![], vec![]));
    assert_eq!([lab.state("working"), lab.state("protect")], [Some(MandateState::Installed); 2]);
    assert_eq!(lab.path(&request(1).with(|it| (it.rp.o_flag, it.attributes.bandwidth) = (true, gbps(5.0)))), BY_C);
}
