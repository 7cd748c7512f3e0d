//! Disjoint, protecting and bidirectional groups (RFC 8697, 8800, 8745 and 9059).

use signalbox_control::PathState;
use signalbox_pcep::{
    Association, AssociationType, Bidirectional, CandidatePathId, Disjointness, PathProtection, Report,
};

use crate::circuit_fixture::*;
use crate::fixture::*;

const ONE_PLUS_ONE: u8 = 0x08;

fn group(kind: u16, id: u16) -> Association {
    Association::new(AssociationType(kind), id, A)
}

fn disjoint(id: u16, edit: impl FnOnce(&mut Disjointness)) -> Association {
    group(2, id).with(|it| it.disjointness = Some(Disjointness::default().with(|it| it.link = true).with(edit)))
}

fn strictly(id: u16) -> Association {
    disjoint(id, |it| it.strict = true)
}

fn protection(protecting: bool, kind: u8) -> Association {
    let flags = PathProtection::default().with(|it| (it.protecting, it.protection_type) = (protecting, kind));
    group(1, 1).with(|it| it.protection = Some(flags))
}

fn two_way(id: u16, co_routed: bool, reverse: bool) -> Association {
    let flags = Bidirectional::default().with(|it| (it.co_routed, it.reverse) = (co_routed, reverse));
    group(8, id).with(|it| it.bidirectional = Some(flags))
}

fn leaving(association: Association) -> Association {
    association.with(|it| it.remove = true)
}

fn new_in(plsp_id: u32, association: Association) -> Report {
    member(lsp(plsp_id, NO_PATH), &association)
}

#[test]
fn a_newcomer_goes_around_a_pinned_member_and_is_told_what_was_achieved() {
    for (srlg, expected) in [(false, BY_C), (true, BY_D)] {
        let (mut lab, association) = (two_way_lab(), disjoint(1, |it| it.srlg = srlg));
        lab.send(&member(pinned(1, BY_B, WHILE_VALID), &association));
        lab.send(&new_in(2, association.clone()));
        let status = association.disjointness;
        assert_eq!(lab.expect_update(expected).associations, [association.with(|it| it.disjointness_status = status)]);
    }
}

#[test]
fn without_a_disjoint_path_only_a_strict_group_gives_none() {
    for (strict, expected) in [(true, NO_PATH), (false, BY_B)] {
        let (mut lab, association) = (two_way_lab(), disjoint(1, |it| it.strict = strict));
        ["AC", "AD"].into_iter().for_each(|id| lab.set_up(id, false));
        lab.send(&member(lsp(1, BY_B), &association));
        lab.send(&new_in(2, association.clone()));
        assert_eq!(lab.expect_update(expected).associations[0].disjointness_status, Some(Disjointness::default()));
        let reply = lab.answer(&request(1).with(|it| it.associations.push(association)));
        assert_eq!(reply.path.err().map(|why| why.disjoint_path_not_found), strict.then_some(true));
    }
}

#[test]
fn the_shortest_path_goes_to_the_member_with_the_p_flag() {
    let mut lab = two_way_lab();
    lab.send(&member(lsp(1, BY_B), &strictly(1)));
    lab.send(&new_in(2, disjoint(1, |it| (it.strict, it.shortest_first) = (true, true))));
    assert_eq!(lab.paths(), [(1, BY_C.into()), (2, BY_B.into())]);
}

#[test]
fn the_working_lsp_gets_the_cheaper_of_two_disjoint_paths() {
    let mut lab = two_way_lab();
    lab.send(&new_in(1, protection(true, ONE_PLUS_ONE)));
    lab.send(&new_in(2, protection(false, ONE_PLUS_ONE)));
    assert_eq!(lab.paths(), [(1, BY_C.into()), (2, BY_B.into())]);
}

#[test]
fn a_co_routed_pair_moves_together() {
    let mut lab = two_way_lab();
    lab.send(&member(lsp(1, BY_B), &two_way(1, true, false)));
    lab.connect(Z, capable());
    lab.send(&member(between(lsp(1, BACK_BY_B), Z, A), &two_way(1, true, true)));
    lab.send(&Report::end_of_sync());
    lab.expect_silence();
    lab.set_up("ZB", false);
    lab.expect_update(BACK_BY_C);
    assert_eq!(labels(&lab.updates(0)[0].ero), BY_C);
}

#[test]
fn an_lsp_that_cannot_join_gets_its_error_once_and_no_path() {
    let back = |association| between(new_in(9, association), Z, A);
    let pair = || vec![protection(false, ONE_PLUS_ONE), protection(true, ONE_PLUS_ONE)];
    for (members, newcomer, value) in [
        (vec![], new_in(9, group(999, 1).with(|it| it.mandatory = true)), 1),
        (vec![strictly(1)], new_in(9, disjoint(1, |it| (it.strict, it.node) = (true, true))), 6),
        (vec![protection(false, ONE_PLUS_ONE)], new_in(9, protection(true, 0x04)), 6),
        (vec![protection(false, ONE_PLUS_ONE)], between(new_in(9, protection(true, ONE_PLUS_ONE)), A, B), 9),
        (pair(), new_in(9, protection(true, ONE_PLUS_ONE)), 10),
        (pair(), new_in(9, group(1, 1)), 10),
        (vec![group(1, 1), protection(true, ONE_PLUS_ONE)], new_in(9, group(1, 1)), 10),
        (vec![], member(new_in(9, two_way(1, true, false)), &two_way(2, true, false)), 14),
        (vec![], new_in(9, group(5, 1)), 16),
        (vec![two_way(1, true, true)], back(two_way(1, true, true)), 17),
        (vec![two_way(1, true, false)], back(two_way(1, false, true)), 18),
        (vec![two_way(1, true, false)], between(new_in(9, two_way(1, true, true)), B, A), 19),
    ] {
        let mut lab = two_way_lab();
        members.into_iter().zip(1..).for_each(|(association, plsp_id)| lab.send(&new_in(plsp_id, association)));
        assert_eq!(lab.codes(), []);
        lab.sent();
        (0..2).for_each(|_| lab.send(&newcomer));
        assert_eq!(lab.codes(), [(26, value)]);
        assert!(!lab.expect_update(NO_PATH).lsp.delegate);
        assert_eq!(lab.view(9).path_state, PathState::Unsupported);
    }
}

#[test]
fn a_path_belongs_to_one_sr_policy() {
    let mut lab = two_way_lab();
    for (color, errors) in [(1, &[][..]), (1, &[]), (2, &[(26, 7)])] {
        lab.send(&member(lsp(1, BY_B), &Association::sr_policy(A, color, Z, CandidatePathId::from_pce(A, 1))));
        assert_eq!(lab.codes(), errors);
    }
}

#[test]
fn groups_and_their_members_are_limited() {
    let mut lab = two_way_lab();
    let passive = |plsp_id, id| member(lsp(plsp_id, BY_B), &strictly(id)).with(|it| it.lsp.delegate = false);
    (1..=16).for_each(|plsp_id| lab.send(&passive(plsp_id, 1)));
    (2..=9).for_each(|id| lab.send(&passive(20, id)));
    assert_eq!(lab.codes(), []);
    lab.send(&passive(17, 1));
    lab.send(&passive(20, 10));
    lab.ask(&request(1).with(|it| it.associations.push(strictly(1))));
    assert_eq!(lab.codes(), [(26, 2), (26, 3), (26, 2)]);
}

#[test]
fn associations_add_up_until_the_r_flag_removes_them() {
    let mut lab = two_way_lab();
    let mut groups_after = |association: Option<Association>| {
        lab.send(&lsp(1, BY_B).with(|it| it.associations.extend(association)));
        (lab.view(1).groups.len(), lab.codes())
    };
    (1..=3).for_each(|id| assert_eq!(groups_after(Some(strictly(id))), (id.into(), vec![])));
    assert_eq!(groups_after(None), (3, vec![]));
    assert_eq!(groups_after(Some(leaving(group(2, 2)))), (2, vec![]));
    assert_eq!(groups_after(Some(leaving(group(2, 2)))), (2, vec![(26, 4)]));
    assert_eq!(groups_after(Some(leaving(group(2, 0xFFFF)))), (0, vec![]));
}

#[test]
fn a_member_that_leaves_frees_its_partner() {
    for farewell in [member(lsp(1, BY_B), &leaving(group(2, 1))), lsp(1, BY_B).with(|it| it.lsp.remove = true)] {
        let mut lab = two_way_lab();
        lab.send(&member(lsp(1, BY_B), &strictly(1)));
        lab.send(&member(lsp(2, BY_C), &strictly(1)));
        lab.expect_silence();
        lab.send(&farewell);
        assert_eq!(lab.paths(), [(2, BY_B.into())]);
    }
}

#[test]
fn a_new_session_starts_with_the_associations_that_it_reports() {
    let mut lab = two_way_lab();
    let members = [member(lsp(1, BY_B), &strictly(1)), member(lsp(2, BY_C), &strictly(1))];
    for _ in 0..2 {
        lab.disconnect(lab.last());
        lab.synchronise(capable(), &members);
        assert_eq!((lab.paths(), lab.codes()), (vec![], vec![]));
    }
    lab.disconnect(lab.last());
    lab.synchronise(capable(), &[members[0].clone(), lsp(2, BY_C)]);
    assert_eq!(lab.paths(), [(2, BY_B.into())]);
}

#[test]
fn a_member_from_an_earlier_session_keeps_no_successor_out_and_is_checked_if_it_returns() {
    let working = || protection(false, ONE_PLUS_ONE);
    for (old, new, value) in [(working(), working(), 10), (strictly(1), disjoint(1, |_| {}), 6)] {
        let (mut lab, old) = (two_way_lab(), member(pinned(1, BY_D, PERMANENT), &old));
        lab.send(&old);
        lab.settle();
        lab.disconnect(0);
        lab.synchronise(capable(), &[new_in(2, new)]);
        assert_eq!((lab.paths(), lab.codes()), (vec![(2, BY_B.into())], vec![]));
        lab.send(&old);
        assert_eq!(lab.codes(), [(26, value)]);
    }
}

#[test]
fn a_peer_is_sent_no_type_that_it_did_not_advertise() {
    let mut lab = lab();
    lab.send(&member(lsp(1, BY_B), &strictly(1)));
    lab.send(&new_in(2, strictly(1)));
    assert_eq!(lab.expect_update(BY_C).associations, []);
}
