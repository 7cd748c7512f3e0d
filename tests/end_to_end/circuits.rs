//! One circuit, one policy. `stage.rs` describes the network.

use anyhow::{Context, Result};
use serde_json::{Value, json};
use signalbox_pcep::AssociationType;

use crate::stage::{A, Stage, Z, a_to_z, assert_says, path, three_ways};

const GIGABIT: u64 = 1_000_000_000;

fn circuit(diversity: &str, gigabits: u64) -> Value {
    a_to_z(json!({"color": 9, "bandwidth_bps": gigabits * GIGABIT, "circuit": {"diversity": diversity}}))
}

#[test]
fn a_circuit_is_co_routed_disjoint_reserved_and_pinned() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([A])?;
    stage.put("c", &circuit("srlg", 6))?;
    stage.until("c", |it| it["reason"] == "router \"Z\" has no synchronised session")?;
    assert_eq!((stage.paths(A), stage.reserved()?), (vec![], json!({})));
    stage.fleet.connect([Z])?;
    stage.until_state("c", "installed")?;
    let out = vec![path("c:protect", [114, 145]), path("c:working", [112, 125])];
    let paths = [out, vec![path("c:protect-back", [154, 141]), path("c:working-back", [152, 121])]];
    assert_eq!([stage.paths(A), stage.paths(Z)], paths);
    let links = ["a-b", "b-z", "z-b", "b-a", "a-d", "d-z", "z-d", "d-a"];
    assert_eq!(stage.reserved()?, Value::from_iter(links.map(|id| (id, 6 * GIGABIT))));

    let [working, back, protect] = [(A, "c:working"), (Z, "c:working-back"), (A, "c:protect")];
    let mut group = |(node, name), kind| {
        let associations = stage.lsp(node, name)?.order.associations;
        associations.into_iter().find(|it| it.kind == kind).context("it is not in such a group")
    };
    for (kind, partner) in [
        (AssociationType::SR_BIDIRECTIONAL, back),
        (AssociationType::PATH_PROTECTION, protect),
        (AssociationType::DISJOINT, protect),
    ] {
        let other = if partner == back { protect } else { back };
        let [own, same, different] = [group(working, kind)?, group(partner, kind)?, group(other, kind)?];
        assert_eq!((own.id, own.source, own.extended_id), (same.id, same.source, same.extended_id));
        assert_ne!(own.id, different.id);
    }
    let preferences = [working, protect].map(|leg| group(leg, AssociationType::SR_POLICY).ok()?.preference);
    assert_eq!(preferences, [Some(100), Some(99)]);
    let order = stage.lsp(A, "c:working")?.order;
    let lspa = order.attributes.lspa.context("no LSPA")?;
    assert!(order.lsp.strict_path && lspa.enforce_protection && !lspa.local_protection);
    assert!(lspa.path_recomputation.is_some_and(|pin| pin.permanent && !pin.force));

    stage.set_link("b-z", false)?;
    assert_says(&stage.until_state("c", "degraded")?["reason"], "its pin holds it");
    stage.restart(Some(&three_ways()))?;
    stage.fleet.connect([A, Z])?;
    stage.until_state("c", "installed")?;
    stage.settle()?;
    assert_eq!([stage.paths(A), stage.paths(Z)], paths);
    for node in [A, Z] {
        assert!(stage.creations(node).count == 2 && stage.creations(node).iter().all(|lsp| lsp.updates == 0));
    }
    assert_eq!(stage.reserved()?, Value::from_iter(links.map(|id| (id, 6 * GIGABIT))));
    Ok(())
}

#[test]
fn a_circuit_without_room_for_all_four_takes_nothing_until_there_is() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([A, Z])?;
    stage.put("first", &circuit("link", 6))?;
    stage.until_state("first", "installed")?;
    let reserved = stage.reserved()?;
    stage.put("second", &circuit("link", 6))?;
    stage.until_state("second", "no-path")?;
    stage.settle()?;
    assert_eq!((stage.paths(A).len(), stage.paths(Z).len(), stage.reserved()?), (2, 2, reserved.clone()));

    stage.delete("first")?;
    stage.until_state("second", "installed")?;
    stage.until_metric("policy_removals_pending", 0)?;
    assert_eq!((stage.paths(A).len(), stage.paths(Z).len()), (2, 2));
    assert_eq!(stage.reserved()?.as_object().map(|links| links.len()), Some(8));
    Ok(())
}

#[test]
fn a_circuit_that_one_router_refuses_is_taken_back_from_both() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.creations(Z).refuses = Some("protect-back".into());
    stage.fleet.connect([A, Z])?;
    stage.put("c", &circuit("node", 1))?;
    let failed = stage.until("c", |it| it["state"] == "failed" && it["lsps"] == json!([]))?;
    assert_says(&failed["reason"], "taken back, as 127.5.0.5 did not create \"c:protect-back\"");
    assert_says(&failed["reason"], "parameters are unacceptable");
    stage.until_metric("policy_removals_pending", 0)?;
    assert_eq!((stage.paths(A), stage.paths(Z), stage.reserved()?), (vec![], vec![], json!({})));

    stage.creations(Z).refuses = None;
    stage.put("c", &circuit("node", 1))?;
    stage.until_state("c", "installed").map(drop)
}

#[test]
fn a_circuit_that_was_whole_is_never_taken_back() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([A, Z])?;
    stage.put("c", &circuit("link", 1))?;
    stage.until("c", |it| it["established"] == true)?;
    stage.restart(Some(&three_ways()))?;
    stage.creations(Z).forget();
    stage.creations(Z).refuses = Some("protect-back".into());
    stage.fleet.connect([A, Z])?;
    let degraded = stage.until("c", |it| it["state"] == "degraded" && it["lsps"][3]["state"] == "failed")?;
    assert_says(&degraded["reason"], "c:protect-back: ");
    stage.settle()?;
    assert_eq!((stage.paths(A).len(), stage.paths(Z)), (2, vec![path("c:working-back", [152, 121])]));
    Ok(())
}

#[test]
fn a_circuit_can_be_changed_in_place() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([A, Z])?;
    stage.put("c", &circuit("link", 6))?;
    stage.until_state("c", "installed")?;
    let paths = [stage.paths(A), stage.paths(Z)];
    stage.put("c", &circuit("node", 9))?;
    stage.settle()?;
    stage.until_state("c", "installed")?;
    assert_eq!(([stage.paths(A), stage.paths(Z)], stage.creations(A).count), (paths, 2));
    let links = ["a-b", "b-z", "z-b", "b-a", "a-c", "c-z", "z-c", "c-a"];
    assert_eq!(stage.reserved()?, Value::from_iter(links.map(|id| (id, 9 * GIGABIT))));
    Ok(())
}
