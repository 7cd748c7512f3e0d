//! Skipped and incremental state syncs (RFC 8232).

use std::time::Duration;

use signalbox_pcep::{
    Association, AssociationType, Config, DbVersion, Disjointness, Initiate, PathName, PceccCapability, Report, Session,
};
use signalbox_shard::{Action, MandateState, Profile, Settings};

use crate::circuit_fixture::*;
use crate::fixture::*;
use crate::head_end::{Store, mandate};
use crate::lab::Lab;

fn versioned(config: Config, version: Option<u64>) -> Config {
    config.with(|config| {
        config.open.stateful.iter_mut().for_each(|it| (it.db_version, it.delta_sync) = (true, true));
        config.open.db_version = version.map(DbVersion);
    })
}

fn instance(report: Report, lsp_id: u16) -> Report {
    report.with(|it| it.lsp.identifiers.iter_mut().for_each(|it| it.lsp_id = lsp_id))
}

fn removed(report: Report) -> Report {
    report.with(|it| it.lsp.remove = true)
}

fn strictly_disjoint() -> Association {
    let flags = Disjointness::default().with(|it| (it.link, it.strict) = (true, true));
    Association::new(AssociationType::DISJOINT, 1, A).with(|it| it.disjointness = Some(flags))
}

impl Lab {
    /// Router A has reported these in a full sync, at version 42.
    fn at_42(settings: Settings, reports: &[Report]) -> Self {
        let mut lab = Self::new(two_way_topology(), settings);
        assert_eq!(lab.come_back(42), None);
        lab.sync_at(42, reports);
        lab
    }

    fn leave(&mut self) {
        self.settle();
        (0..self.routers.len()).for_each(|router| self.disconnect(router));
    }

    /// Gives the version in the PCE's Open.
    fn come_back(&mut self, version: u64) -> Option<u64> {
        self.come_back_as(versioned(capable(), Some(version)))
    }

    fn come_back_as(&mut self, config: Config) -> Option<u64> {
        self.leave();
        let router = self.connect(A, config);
        self.routers[router].session.peer_open().unwrap().db_version.map(|it| it.0)
    }

    fn send_at(&mut self, version: u64, report: Report) {
        self.send(&report.with(|it| it.lsp.db_version = Some(DbVersion(version))));
    }

    fn sync_at(&mut self, version: u64, reports: &[Report]) {
        reports.iter().for_each(|report| self.send_at(version, report.clone().with(|it| it.lsp.sync = true)));
        self.send_at(version, Report::end_of_sync());
        self.settle();
    }

    /// Full, incremental and skipped.
    fn sync_counts(&mut self) -> [u64; 3] {
        self.shard.telemetry().syncs
    }
}

fn lab_at_42(reports: &[Report]) -> Lab {
    Lab::at_42(Settings::default(), reports)
}

#[test]
fn a_reconnect_resends_nothing_and_keeps_everything() {
    let grouped = [pinned(1, BY_C, FORCED), lsp(2, BY_B)].map(|it| member(it, &strictly_disjoint()));
    let mut lab = lab_at_42(&[&grouped[..], &[lsp(3, BY_D).with(|it| it.lsp.delegate = false)]].concat());
    lab.sent().iter().for_each(|it| lab.send_at(42, installed(&grouped[it.lsp.plsp_id.0 as usize - 1], it)));
    let views = |lab: &mut Lab| [1, 2, 3].map(|plsp_id| format!("{:?}", lab.view(plsp_id)));
    let before = views(&mut lab);
    for _ in 0..2 {
        assert_eq!(lab.come_back(42), Some(42));
        assert_eq!(lab.shard.synchronised_routers(), [A]);
        lab.wait(5);
        lab.expect_silence();
        assert_eq!(views(&mut lab), before);
    }
    assert_eq!([1, 2, 3].map(|plsp_id| lab.view(plsp_id).delegated), [true, true, false]);
    assert_eq!(lab.sync_counts(), [1, 0, 2]);
    lab.set_up("BZ", false);
    assert_eq!(lab.paths(), [(2, BY_D.into())], "it stays clear of the pinned member");
}

#[test]
fn an_lsp_that_broke_meanwhile_is_rerouted() {
    let mut lab = lab_at_42(&[lsp(1, BY_B)]);
    lab.leave();
    lab.set_up("BZ", false);
    assert_eq!(lab.come_back(42), Some(42));
    lab.expect_update(BY_C);
}

#[test]
fn the_version_tells_whether_an_unanswered_update_was_taken() {
    let mut lab = lab_at_42(&[lsp(1, BY_B)]);
    lab.set_up("BZ", false);
    lab.expect_update(BY_C);
    assert_eq!(lab.come_back(42), Some(42));
    lab.expect_update(BY_C);
    assert_eq!(lab.come_back(43), Some(42));
    lab.sync_at(43, &[lsp(1, BY_C)]);
    lab.wait(5);
    lab.expect_silence();
    assert!(lab.view(1).sent_sids.is_none());
}

#[test]
fn a_delegation_whose_return_was_lost_is_still_ours() {
    let mut lab = lab_at_42(&[lsp(1, BY_B)]);
    lab.act(1, Action::Release).unwrap();
    assert!(!lab.expect_update(BY_B).lsp.delegate);
    assert_eq!(lab.come_back(42), Some(42));
    assert!(lab.view(1).delegated);
}

#[test]
fn an_incremental_sync_changes_only_what_it_names() {
    let grouped =
        |plsp_id| member(pinned(plsp_id, if plsp_id == 1 { BY_C } else { BY_D }, FORCED), &strictly_disjoint());
    let mut lab = lab_at_42(&[grouped(1), lsp(2, BY_B), lsp(3, BY_B), grouped(4), pinned(5, BY_D, FORCED)]);
    assert_eq!(lab.come_back(46), Some(42));
    assert!(lab.shard.synchronised_routers().is_empty());
    let revoked = lsp(3, BY_B).with(|it| it.lsp.delegate = false);
    let successor = pinned(5, NO_PATH, FORCED).with(|it| it.lsp.name = Some(PathName::new("another")));
    lab.sync_at(46, &[removed(lsp(2, BY_B)), revoked, pinned(4, BY_D, FORCED), successor, lsp(6, BY_B)]);
    assert_eq!(lab.paths(), [(5, BY_B.into())], "the pin does not pass on with the PLSP-ID");
    lab.wait(3);
    let states = [1, 3, 4].map(|plsp_id| lab.view(plsp_id)).map(|it| (it.delegated, it.groups.len()));
    assert_eq!(states, [(true, 1), (false, 0), (true, 0)]);
    assert_eq!((lab.lsp_count(), lab.sync_counts()), (5, [1, 1, 0]));
    lab.send_at(47, lsp(7, BY_B));
    assert_eq!(lab.come_back(47), Some(47));
}

#[test]
fn without_the_d_flag_a_mismatch_brings_a_full_sync() {
    let mut lab = lab_at_42(&[lsp(1, BY_B), lsp(2, BY_B)]);
    let config = versioned(capable(), Some(46));
    lab.come_back_as(config.with(|it| it.open.stateful.iter_mut().for_each(|it| it.delta_sync = false)));
    lab.sync_at(46, &[lsp(2, BY_B)]);
    assert_eq!((lab.lsp_count(), lab.sync_counts()), (1, [2, 0, 0]));
}

#[test]
fn the_removal_of_an_unknown_instance_forces_a_full_sync() {
    let mut lab = lab_at_42(&[lsp(1, BY_B)]);
    lab.come_back(46);
    lab.sync_at(46, &[removed(instance(lsp(1, BY_B), 2))]);
    assert_eq!((lab.codes(), lab.come_back(46)), (vec![(20, 1)], None));
}

#[test]
fn a_mandate_is_created_once_whether_or_not_the_router_saw_the_request() {
    let mut lab = lab_at_42(&[]);
    lab.want(&mandate("p", None));
    lab.expect_creation();
    assert_eq!(lab.come_back(42), Some(42));
    lab.wait(3);
    let order = lab.expect_creation();
    let created = lsp(1, BY_B).with(|it| {
        (it.lsp.name, it.lsp.create, it.associations) = (order.lsp.name, true, order.associations);
    });
    assert_eq!(lab.come_back(43), Some(42));
    lab.sync_at(43, std::slice::from_ref(&created));
    lab.sent().iter().for_each(|update| lab.send_at(43, installed(&created, update)));
    assert_eq!(lab.come_back(43), Some(43));
    lab.wait(5);
    assert_eq!((lab.initiates(), lab.sent(), lab.state("p")), (vec![], vec![], Some(MandateState::Installed)));

    // The redelegation timer has run out.
    assert_eq!(lab.come_back(44), Some(43));
    lab.sync_at(44, &[created.clone().with(|it| it.lsp.delegate = false)]);
    assert!(matches!(lab.initiates()[..], [Initiate::Adopt { .. }]) && lab.codes().is_empty());
    assert_eq!(lab.come_back(45), Some(44));
    lab.sync_at(45, &[removed(created)]);
    lab.wait(3);
    lab.expect_creation();
}

#[test]
fn no_version_is_offered_without_the_whole_state() {
    type Spoil = fn(&mut Lab);
    let spoilers: [(&str, Spoil); 5] = [
        ("another router's LSP", |lab| lab.send_at(43, between(lsp(2, BY_B), B, Z))),
        ("a report that the session refuses", |lab| lab.send(&lsp(2, BY_B))),
        ("a sync that is cut short", |lab| {
            lab.come_back(46);
            lab.send_at(46, lsp(2, BY_B).with(|it| it.lsp.sync = true));
        }),
        ("the state timeout", |lab| {
            lab.leave();
            lab.wait(11);
        }),
        ("a restart", |lab| Store::default().with(|it| assert_eq!(it.save(lab), 1)).restart(lab)),
    ];
    for (what, spoil) in spoilers {
        let settings = Settings { state_timeout: Duration::from_secs(10), ..Settings::default() };
        let mut lab = Lab::at_42(settings, &[pinned(1, BY_C, FORCED)]);
        spoil(&mut lab);
        assert_eq!(lab.come_back(46), None, "{what}");
    }
}

#[test]
fn no_version_is_offered_to_a_router_that_has_changed_or_started_over() {
    let shallow = capable().with(|it| it.open.sr.iter_mut().for_each(|sr| sr.msd = 1));
    for config in [versioned(shallow, Some(42)), versioned(capable(), Some(41)), versioned(capable(), None)] {
        assert_eq!(lab_at_42(&[lsp(1, BY_B)]).come_back_as(config), None);
    }
}

#[test]
fn state_that_is_forgotten_after_the_offer_ends_the_session() {
    let settings = Settings { state_timeout: Duration::from_secs(10), ..Settings::default() };
    let mut lab = Lab::at_42(settings, &[lsp(1, BY_B)]);
    lab.leave();
    let (mut router, id) =
        (Session::new(versioned(capable(), Some(42)), lab.now), lab.shard.connect(A, lab.now).unwrap());
    let mut exchange = |lab: &mut Lab| {
        lab.shard.receive(id, router.output(), lab.now);
        router.consume_output(router.output().len());
        router.handle_input(lab.shard.output(id));
        lab.shard.wrote(id, lab.shard.output(id).len(), lab.now);
        Vec::from_iter(std::iter::from_fn(|| router.poll_event(lab.now)))
    };
    exchange(&mut lab);
    lab.wait(11);
    let events = exchange(&mut lab);
    assert!(matches!(&events[0], signalbox_pcep::Event::Error(it) if (it.code.kind, it.code.value) == (20, 2)));
    assert_eq!(lab.sync_counts(), [1, 0, 0]);
}

#[test]
fn the_flags_go_only_to_a_router_that_has_them_and_is_neither_frr_nor_a_source() {
    let source = capable().with(|it| it.open.offer_pcecc(PceccCapability::INGRESS_PROTECTION));
    for (settings, config, expected) in [
        (Settings::default(), versioned(like_frr(), None), true),
        (Settings::default(), capable(), false),
        (Settings::default(), versioned(source, Some(42)), false),
        (with_profile(Profile::Frr), versioned(like_frr(), Some(42)), false),
    ] {
        let mut lab = Lab::new(topology(), settings);
        assert_eq!(lab.come_back_as(config), None);
        let flags = lab.routers[0].session.peer_open().unwrap().stateful.unwrap();
        assert_eq!((flags.db_version, flags.delta_sync), (expected, expected));
    }
}
