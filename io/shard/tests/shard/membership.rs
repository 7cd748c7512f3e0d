//! A shard as a member of a cluster. The tests stand in for etcd and the other members.

use std::time::Duration;

use signalbox_control::Order;
use signalbox_pcep::{Config, PathName, Report};
use signalbox_shard::{Action, MandateState, Settings, Standing};

use crate::circuit_fixture::*;
use crate::fixture::*;
use crate::head_end::*;
use crate::lab::Lab;

impl Lab {
    fn join(&mut self, member: u64, lease_s: u64) {
        self.shard.join_cluster(member);
        self.shard.set_lease(Some(self.now + Duration::from_secs(lease_s)), self.now);
    }

    fn stand(&mut self, standing: Standing) {
        self.shard.set_standing(A, standing, self.now);
    }
}

fn member_with(member: u64, config: Config, reports: &[Report]) -> Lab {
    let mut lab = Lab::new(topology(), Settings::default());
    lab.join(member, 3600);
    lab.synchronise(config, reports);
    lab
}

fn owner() -> Standing {
    Standing { is_owner: true, ..Standing::default() }
}

fn withheld(report: Report) -> Report {
    report.with(|it| it.lsp.delegate = false)
}

#[test]
fn only_a_settled_owner_with_a_lease_creates() {
    let (mut lab, mut head) = lab_and_head(capable());
    lab.join(1, 20);
    lab.want(&mandate("first", None));
    lab.wait(5);
    assert_eq!((head.obey(&mut lab).len(), lab.state("first")), (0, Some(MandateState::Waiting)));
    lab.stand(owner());
    lab.wait(1);
    assert!(head.obey(&mut lab).is_empty());
    lab.wait(2);
    assert_eq!(head.obey(&mut lab), ["create"]);

    // The process stands still, so no tick has told it.
    lab.now += Duration::from_secs(20);
    lab.want(&mandate("second", None));
    assert!(head.obey(&mut lab).is_empty());
    lab.set_up("BZ", false);
    assert_eq!(head.obey(&mut lab), ["update"]);
    lab.shard.set_lease(Some(lab.now + Duration::from_secs(5)), lab.now);
    assert_eq!(head.obey(&mut lab), ["create"]);
}

#[test]
fn a_teardown_and_its_pinned_hops_pass_to_the_next_member() {
    let mut first = member_with(1, Config::pcc(10), &[pinned(1, BY_D, FORCED)]);
    first.order(1, Order::Teardown);
    first.expect_update(NO_PATH);
    let (records, empty) = (first.shard.take_records(), pinned(1, NO_PATH, FORCED));
    for hears_before_sync in [true, false] {
        let mut next = Lab::new(topology(), Settings::default());
        let hear = |lab: &mut Lab| records.iter().for_each(|record| lab.shard.hear_record(record.clone()));
        next.join(2, 3600);
        hears_before_sync.then(|| hear(&mut next));
        next.synchronise(Config::pcc(10), &[withheld(empty.clone())]);
        (!hears_before_sync).then(|| hear(&mut next));
        assert!(next.act(1, Action::Order(Order::Restore)).is_err());
        next.send(&empty);
        next.expect_silence();
        assert_eq!(next.shard.take_records(), []);
        next.order(1, Order::Restore);
        next.expect_update(BY_D);
    }
}

#[test]
fn a_teardown_reaches_a_member_that_knew_the_lsp_by_an_older_number() {
    let named = |plsp_id, labels| lsp(plsp_id, labels).with(|it| it.lsp.name = Some(PathName::new("kept")));
    let mut first = member_with(1, Config::pcc(10), &[named(7, BY_B)]);
    first.order(7, Order::Teardown);
    first.expect_update(NO_PATH);
    let mut next = member_with(2, Config::pcc(10), &[withheld(named(1, BY_B))]);
    next.settle();
    next.disconnect(0);
    first.shard.take_records().into_iter().for_each(|record| next.shard.hear_record(record));
    next.synchronise(Config::pcc(10), &[named(7, NO_PATH)]);
    next.expect_silence();
}

#[test]
fn a_new_owner_asks_for_orphans_until_it_has_them() {
    let mut lab = member_with(1, Config::pcc(10), &[withheld(lsp(1, BY_B))]);
    lab.stand(Standing { others_hold: true, ..owner() });
    lab.wait(2);
    lab.expect_silence();
    lab.stand(owner());
    lab.wait(1);
    let requests = lab.sent();
    assert!(requests.len() >= 2, "{requests:?}");
    assert!(requests.iter().all(|it| (it.srp.control_request, it.lsp.delegate, it.lsp.plsp_id.0) == (true, false, 0)));
    lab.send(&lsp(1, BY_B));
    lab.wait(10);
    lab.expect_silence();
}

#[test]
fn a_new_owner_asks_again_when_it_was_given_only_some() {
    let mut lab = member_with(1, Config::pcc(10), &[withheld(lsp(1, BY_B)), withheld(lsp(2, BY_B))]);
    lab.stand(Standing { is_orphaned: true, ..owner() });
    lab.send(&lsp(1, BY_B));
    lab.sent();
    lab.wait(2);
    assert!(lab.sent().iter().any(|it| it.srp.control_request));
}

#[test]
fn a_drain_hands_each_delegation_back_once_with_its_path() {
    let mut lab = member_with(1, Config::pcc(10), &[pinned(1, BY_D, FORCED)]);
    lab.stand(Standing { hands_back: true, ..Standing::default() });
    let release = lab.expect_update(BY_D);
    assert!(!release.lsp.delegate);
    lab.send(&withheld(installed(&pinned(1, BY_D, FORCED), &release)));
    lab.expect_silence();
    let presences = lab.shard.take_presences();
    assert_eq!(presences[0].1.as_ref().map(|it| it.delegations), Some(0));
    lab.send(&pinned(1, BY_D, FORCED));
    lab.expect_silence();
}
