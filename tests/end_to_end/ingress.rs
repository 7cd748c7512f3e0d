//! Ingress protection: who is chosen, who is told what, and in which order.

use std::net::IpAddr;

use anyhow::{Context, Result};
use serde_json::{Value, json};
use signalbox_pcep::{Cci, Service};
use signalbox_routers::{Abilities, Creations, Order, Router};
use signalbox_topology::NodeId;
use tempfile::TempDir;

use crate::stage::{Stage, assert_says};
use crate::support::serve_in;

const NAMES: [&str; 7] = ["S", "A", "B", "C", "P", "Q", "Z"];
const S: NodeId = NodeId(0);
const A: NodeId = NodeId(1);
const B: NodeId = NodeId(2);
const C: NodeId = NodeId(3);
const EDGE: [NodeId; 4] = [S, A, B, C];

/// S is the source and A the primary ingress. Without those two, Z is 60 from B, which neighbours A, and 40 from C, which
/// does not. The link from router 2 to router 5 has the label 125.
fn network() -> String {
    let nodes = (0..7).map(|it| {
        let (id, decap) = (address(NodeId(it)), json!([{"position": 32 + it}]));
        json!({"name": NAMES[it as usize], "router_id": id, "sid_index": it, "bier_decap": decap})
    });
    let pairs =
        [(0, 1, 1), (0, 2, 1), (0, 3, 1), (1, 2, 1), (1, 4, 10), (4, 6, 10), (2, 5, 30), (5, 6, 30), (3, 6, 40)];
    let ends = pairs.into_iter().flat_map(|(one, other, igp)| [(one, other, igp), (other, one, igp)]);
    let links = ends.zip(1..).map(|((from, to, igp), position): ((usize, usize, u32), u16)| {
        json!({
            "id": format!("{}-{}", NAMES[from], NAMES[to]), "from": NAMES[from], "to": NAMES[to], "igp": igp,
            "bandwidth_bps": 10, "adj_sids": [{"label": 100 + 10 * from + to}], "bier_bits": [{"position": position}],
        })
    });
    json!({"nodes": Vec::from_iter(nodes), "links": Vec::from_iter(links)}).to_string()
}

fn address(node: NodeId) -> IpAddr {
    [127, 8, 0, node.0 as u8 + 1].into()
}

fn unconnected() -> Result<Stage> {
    let mut stage = Stage::with(TempDir::new()?, &network(), Vec::new())?;
    EDGE.into_iter().for_each(|node| stage.creations(node).abilities = Abilities::ALL);
    Ok(stage)
}

fn connected() -> Result<Stage> {
    let mut stage = unconnected()?;
    stage.connect(EDGE)?;
    Ok(stage)
}

/// From A to Z for the source S, with `more` fields of protection.
fn protected(mut more: Value) -> Value {
    more["source"] = json!("S");
    json!({"from": "A", "to": "Z", "strict": true, "ingress_protection": more})
}

impl Stage {
    /// Returns once the server has seen the end of their syncs.
    fn connect<const N: usize>(&mut self, nodes: [NodeId; N]) -> Result<()> {
        self.fleet.connect(nodes)?;
        self.settle()
    }

    fn until_protection(&mut self, name: &str, state: &str, backup: Option<&str>) -> Result<Value> {
        let test = |it: &Value| it["state"] == state && it["backup_ingress"] == json!(backup);
        Ok(self.until(name, |policy| test(&policy["ingress_protection"]))?["ingress_protection"].take())
    }

    fn until_reason(&mut self, words: &str) -> Result<Value> {
        let test = |it: &Value| it["ingress_protection"]["reason"].as_str().is_some_and(|it| it.contains(words));
        Ok(self.until("p", test)?["ingress_protection"].take())
    }

    fn instruction(&mut self) -> Option<Cci> {
        self.creations(S).instructions.named("p").map(|(_, cci)| cci.clone())
    }

    fn told_backup(&mut self) -> Option<IpAddr> {
        self.instruction()?.backup_ingress
    }

    /// The routers that have the backup of `p`.
    fn backups(&mut self) -> Vec<NodeId> {
        [B, C].into_iter().filter(|&node| self.lsp(node, "p:backup").is_ok()).collect()
    }

    /// Lets the server do all that it would: a policy that can have no backup takes whole turns to be found so.
    fn let_turns_pass(&mut self) -> Result<()> {
        for _ in 0..3 {
            let protection = json!({"source": "S", "backups": ["nobody"]});
            self.put("clock", &json!({"from": "B", "to": "Z", "ingress_protection": protection}))?;
            self.until("clock", |it| it["ingress_protection"]["reason"].to_string().contains("none of"))?;
        }
        Ok(())
    }

    fn set_node(&mut self, name: &str, up: bool) -> Result<()> {
        self.server.api.post_events(&json!([{"node": name, "up": up}]))
    }

    /// What the routers were sent about `p` since the last call.
    fn orders(&mut self) -> Vec<Order> {
        let orders = self.fleet.take_logs().into_iter().flat_map(|log| log.orders).map(|(_, order)| order);
        orders.filter(|order| !format!("{order:?}").contains("clock")).collect()
    }
}

#[test]
fn each_mode_has_its_backup_ingress_and_its_flags() -> Result<()> {
    let mut stage = connected()?;
    for (detect, node, labels, active, sends_to_both) in [
        ("source", C, &[136][..], true, false),
        ("backup", B, &[125, 156], false, true),
        ("both", B, &[125, 156], false, false),
    ] {
        let traffic = json!({"prefixes": [{"prefix": "203.0.113.0/24", "virtual_network": 7}], "interfaces": [3]});
        stage.put("p", &protected(json!({"detect": detect, "service": {"label": 4242}, "traffic": traffic})))?;
        assert_eq!(stage.until_protection("p", "protected", Some(NAMES[node.index()]))?["source"], "instructed");
        let (backup, cci) = (stage.lsp(node, "p:backup")?, stage.instruction().context("no instruction")?);
        let protection = backup.protection().context("it is no backup")?;
        assert_eq!((&backup.labels()[..], protection.active), (labels, active), "{detect}");
        assert!(active || protection.primary_ingress == Some(address(A)));
        assert_eq!(
            (protection.service, protection.traffic.fecs[0].virtual_network),
            (Some(Service::Label(4242)), Some(7))
        );
        assert_eq!(
            (cci.sends_to_both, cci.detects, &cci.traffic),
            (sends_to_both, !sends_to_both, &protection.traffic)
        );
        assert_eq!([cci.primary_ingress, cci.backup_ingress], [A, node].map(|it| Some(address(it))));
        let primary = stage.lsp(A, "p")?;
        assert_eq!(stage.creations(S).instructions.named("p").map(|(lsp, _)| lsp.plsp_id), Some(primary.plsp_id));
        assert_eq!((primary.labels(), primary.protection()), (vec![114, 146], None));
        stage.until_metric("ingress_protection{state=\"protected\"}", 1)?;
        stage.delete("p")?;
        stage.until_metric("policy_removals_pending", 0)?;
        assert_eq!((stage.backups(), stage.instruction()), (vec![], None));
    }
    Ok(())
}

#[test]
fn the_source_never_points_to_a_backup_that_is_not_there_even_across_crashes() -> Result<()> {
    let mut stage = connected()?;
    stage.fleet.set_reading(C, false);
    stage.put("p", &protected(json!({})))?;
    stage.until_protection("p", "unprotected", Some("C"))?;
    stage.let_turns_pass()?;
    assert_eq!(stage.instruction(), None);
    stage.fleet.set_reading(C, true);
    stage.until_protection("p", "protected", Some("C"))?;

    stage.fleet.set_reading(S, false);
    stage.put("p", &protected(json!({"backups": ["B"]})))?;
    stage.until_protection("p", "degraded", Some("B"))?;
    stage.let_turns_pass()?;
    assert_eq!((stage.backups(), stage.told_backup()), (vec![B, C], Some(address(C))));
    stage.restart(Some(&network()))?;
    stage.connect([A, B, C])?;
    stage.until_reason("may still have an earlier instruction")?;
    stage.let_turns_pass()?;
    assert_eq!(stage.backups(), [B, C]);
    stage.connect([S])?;
    stage.until_metric("policy_removals_pending", 0)?;
    assert_eq!((stage.backups(), stage.told_backup()), (vec![B], Some(address(B))));

    stage.fleet.set_reading(S, false);
    stage.delete("p")?;
    stage.let_turns_pass()?;
    stage.restart(Some(&network()))?;
    stage.connect([A, B, C])?;
    stage.let_turns_pass()?;
    assert_eq!((stage.backups(), stage.told_backup()), (vec![B], Some(address(B))));
    stage.connect([S])?;
    stage.until_metric("policy_removals_pending", 0)?;
    assert_eq!((stage.backups(), stage.told_backup()), (vec![], None));
    Ok(())
}

#[test]
fn a_change_reaches_the_backup_ingress_before_the_source() -> Result<()> {
    let mut stage = connected()?;
    stage.put("p", &protected(json!({})))?;
    stage.until_protection("p", "protected", Some("C"))?;
    // Sent to both while the backup is still active, every packet would arrive twice.
    stage.fleet.set_reading(C, false);
    stage.put("p", &protected(json!({"detect": "backup"})))?;
    stage.let_turns_pass()?;
    assert_eq!(stage.instruction().map(|cci| cci.sends_to_both), Some(false));
    stage.fleet.set_reading(C, true);
    stage.until_protection("p", "protected", Some("C"))?;
    assert_eq!(stage.instruction().map(|cci| cci.sends_to_both), Some(true));
    assert_eq!(stage.lsp(C, "p:backup")?.protection().map(|it| it.active), Some(false));
    Ok(())
}

#[test]
fn a_backup_is_replaced_when_it_fails_and_not_when_another_is_cheaper() -> Result<()> {
    let mut stage = connected()?;
    stage.put("p", &protected(json!({})))?;
    stage.until_protection("p", "protected", Some("C"))?;
    for (failure, name, node) in [
        (json!([{"link": "C-Z", "up": false}]), "B", B),
        (json!([{"link": "C-Z", "up": true}, {"node": "B", "up": false}]), "C", C),
        (json!([{"node": "B", "up": true}, {"link": "S-C", "up": false}]), "B", B),
    ] {
        stage.server.api.post_events(&failure)?;
        stage.until_protection("p", "protected", Some(name))?;
        stage.until_metric("policy_removals_pending", 0)?;
        assert_eq!((stage.backups(), stage.told_backup()), (vec![node], Some(address(node))), "{failure}");
    }
    stage.orders();
    stage.set_link("S-C", true)?;
    stage.let_turns_pass()?;
    assert_eq!(stage.orders(), []);
    Ok(())
}

#[test]
#[ignore = "needs etcd"]
fn a_leader_without_sessions_replaces_and_removes_a_backup() -> Result<()> {
    let mut stage = Stage::in_cluster(&network())?;
    EDGE.into_iter().for_each(|node| stage.creations(node).abilities = Abilities::ALL);
    stage.connect(EDGE)?;
    // A backup is chosen among the routers that the leader has heard of by then.
    stage.put("p", &protected(json!({"backups": ["C"]})))?;
    stage.until_protection("p", "protected", Some("C"))?;
    stage.put("p", &protected(json!({})))?;
    stage.set_link("C-Z", false)?;
    stage.until_protection("p", "protected", Some("B"))?;
    stage.until_metric("policy_removals_pending", 0)?;
    assert_eq!((stage.backups(), stage.told_backup()), (vec![B], Some(address(B))));
    stage.delete("p")?;
    stage.until_metric("policy_removals_pending", 0)?;
    assert_eq!((stage.backups(), stage.told_backup(), stage.paths(A)), (vec![], None, vec![]));
    Ok(())
}

#[test]
fn a_backup_whose_session_is_gone_for_good_is_replaced_unless_it_carries_the_traffic() -> Result<()> {
    let mut stage = unconnected()?;
    stage.serve(serve_in(&stage.state).topology(&network()).config("pcep.state_timeout_s = 0"))?;
    stage.connect(EDGE)?;
    stage.put("p", &protected(json!({})))?;
    stage.until_protection("p", "protected", Some("C"))?;
    stage.set_node("A", false)?;
    stage.fleet.disconnect(A);
    assert_eq!(stage.until_reason("the primary ingress is down")?["state"], "degraded");
    stage.orders();
    stage.fleet.disconnect(C);
    stage.let_turns_pass()?;
    assert_eq!(stage.orders(), []);
    stage.set_node("A", true)?;
    stage.until_protection("p", "protected", Some("B"))?;
    assert_eq!(stage.told_backup(), Some(address(B)));
    Ok(())
}

#[test]
fn a_pin_holds_a_broken_backup_until_the_operator_lets_it_go() -> Result<()> {
    let (mut stage, mut policy) = (connected()?, protected(json!({})));
    policy["pin"] = json!({"permanent": true});
    stage.put("p", &policy)?;
    stage.until_protection("p", "protected", Some("C"))?;
    stage.orders();
    stage.set_link("C-Z", false)?;
    assert_says(&stage.until_protection("p", "degraded", Some("C"))?["reason"], "its pin holds it");
    stage.let_turns_pass()?;
    assert_eq!(stage.orders(), []);
    policy["ingress_protection"]["backups"] = json!(["B"]);
    stage.put("p", &policy)?;
    stage.until_protection("p", "protected", Some("B")).map(drop)
}

#[test]
fn a_router_that_refuses_is_passed_over_and_a_source_that_does_degrades() -> Result<()> {
    let mut stage = connected()?;
    stage.creations(C).refuses = Some(":backup".into());
    stage.creations(S).instructions.refuses = true;
    stage.put("p", &protected(json!({})))?;
    let view = stage.until_reason("the source has refused")?;
    assert_eq!([&view["state"], &view["backup_ingress"], &view["source"]], ["degraded", "B", "refused"]);
    assert_eq!(stage.server.api.get("/v1/policies?ingress_protection=degraded")?["items"][0]["state"], "installed");
    assert_eq!(stage.server.api.get("/v1/policies?ingress_protection=protected")?["items"], json!([]));
    stage.creations(S).instructions.refuses = false;
    stage.put("p", &protected(json!({})))?;
    stage.until_protection("p", "protected", Some("B")).map(drop)
}

#[test]
fn without_a_backup_the_primary_is_installed_and_one_is_found_when_it_can_be() -> Result<()> {
    let mut stage = unconnected()?;
    stage.creations(C).abilities.detects = false;
    stage.connect([A, C])?;
    let mut policy = protected(json!({"detect": "both"}));
    policy["bandwidth_bps"] = json!(6);
    stage.put("p", &policy)?;
    stage.until_state("p", "installed")?;
    stage.until_reason("B: it has no synchronised session; C: it has not offered to detect")?;
    stage.until_metric("ingress_protection{state=\"unprotected\"}", 1)?;

    stage.set_link("B-Q", false)?;
    stage.connect([B])?;
    stage.put(
        "rival",
        &json!({"from": "B", "to": "Q", "exclude": ["A", "S"], "bandwidth_bps": 6, "setup_priority": 0}),
    )?;
    stage.until_reason("B: every path that meets the other constraints has a link or a router that is excluded")?;
    stage.set_link("B-Q", true)?;
    stage.until_reason("too little unreserved bandwidth")?;
    stage.delete("rival")?;
    assert_eq!(stage.until_protection("p", "protected", Some("B"))?["source"], "by-hand");
    stage.connect([S])?;
    stage.until("p", |it| it["ingress_protection"]["source"] == "instructed").map(drop)
}

#[test]
fn the_service_label_takes_a_place_at_both_ingresses() -> Result<()> {
    let (mut stage, mut policy) = (connected()?, protected(json!({"detect": "both", "service": {"label": 4242}})));
    // Two adjacency SIDs and the label do not fit, so A has no path, and B, which would be preferred, has none either.
    policy["msd"] = json!(2);
    stage.put("p", &policy)?;
    stage.until_state("p", "no-path")?;
    assert_eq!(stage.until_reason("once the primary ingress has reported")?["backup_ingress"], "C");
    stage.put("p", &protected(json!({"detect": "both", "service": {"label": 4242}})))?;
    stage.until_protection("p", "protected", Some("C"))?;
    for (node, link, state) in [(2, 3, "no-path"), (3, 3, "installed"), (3, 2, "no-path")] {
        let events = json!([{"node": "A", "msd": node}, {"link": "A-P", "msd": link}, {"link": "A-B", "up": false}]);
        stage.server.api.post_events(&events)?;
        stage.until_state("p", state)?;
    }
    Ok(())
}

#[test]
fn a_restart_sends_nothing_to_routers_that_are_right() -> Result<()> {
    let mut stage = unconnected()?;
    stage.creations(C).abilities.protects_bier_te = false;
    stage.connect(EDGE)?;
    stage.put("p", &protected(json!({"service": {"id": "2001:db8::7"}, "traffic": {"prefixes": ["10.0.0.0/8"]}})))?;
    let protection = json!({"source": "S", "traffic": {"flows": [{"group": "232.1.1.1"}]}});
    stage
        .put("t", &json!({"from": "A", "to": ["Z", "Q"], "setup_type": "bier-te", "ingress_protection": protection}))?;
    let settled = |stage: &mut Stage| {
        for (name, backup) in [("p", "C"), ("t", "B")] {
            assert_eq!(stage.until_protection(name, "protected", Some(backup))?["source"], "instructed");
        }
        stage.let_turns_pass()
    };
    settled(&mut stage)?;
    // A teardown is answered once all that the routers were told is stored.
    let clock = stage.lsp(B, "clock")?.plsp_id;
    stage.server.api.call("POST", &format!("/v1/lsps/{}/{clock}/teardown", address(B)), "")?.accepted()?;
    stage.orders();
    stage.restart(Some(&network()))?;
    // The backup of `p` comes last, and is not replaced meanwhile.
    stage.connect([S, A, B])?;
    stage.let_turns_pass()?;
    stage.connect([C])?;
    settled(&mut stage)?;
    assert_eq!(stage.orders(), []);

    // The primary comes back under another number, and the source has forgotten all.
    for node in [A, S] {
        stage.fleet.disconnect(node);
        stage.creations(node).forget();
    }
    stage.connect([A, S])?;
    stage.until_state("p", "installed")?;
    stage.let_turns_pass()?;
    settled(&mut stage)?;
    let primary = stage.lsp(A, "p")?.plsp_id;
    assert_eq!(stage.creations(S).instructions.named("p").map(|(lsp, _)| lsp.plsp_id), Some(primary));
    Ok(())
}

#[test]
fn an_egress_of_a_tree_may_be_its_backup_ingress() -> Result<()> {
    let (mut stage, mut policy) = (connected()?, protected(json!({"backups": ["C"]})));
    (policy["setup_type"], policy["strict"]) = (json!("bier-te"), json!(false));
    for to in [["C", "Z"], ["Z", "C"]] {
        policy["to"] = json!(to);
        stage.put("p", &policy)?;
        assert_eq!(stage.until_protection("p", "protected", Some("C"))?["source"], "instructed");
    }
    Ok(())
}

#[test]
fn more_policies_than_one_turn_takes_all_follow_a_failure() -> Result<()> {
    const POLICIES: usize = 300;
    let mut stage = connected()?;
    let (api, policy) = (&stage.server.api, protected(json!({})).to_string());
    let put = |index| api.call("PUT", &format!("/v1/policies/p{index}"), &policy)?.accepted().map(drop);
    stage.fleet.run_during(|| (0..POLICIES).try_for_each(put))?;
    stage.until_metric(r#"ingress_protection{state="protected"}"#, POLICIES)?;
    stage.set_node("C", false)?;
    let has = |router: &Router| router.creations.iter().flat_map(Creations::iter).count();
    stage.fleet.run_until("the handovers", |all| [B, C].map(|node| has(&all[node.index()])) == [POLICIES, 0])?;
    let told = Vec::from_iter(stage.creations(S).instructions.iter().map(|cci| cci.backup_ingress));
    assert_eq!(told, [Some(address(B)); POLICIES]);
    Ok(())
}
