//! What can befall a cluster. After each step `Scene::calm` judges every LSP.

use anyhow::{Context, Result};
use signalbox_topology::NodeId;

use super::network::{MEMBERS, homing, nodes};
use super::scene::{Scene, WINDOW};
use crate::support::signalbox;

/// The routers whose own LSPs start with this member.
fn routers_of(member: usize) -> Vec<NodeId> {
    nodes().filter(|&node| homing(node).pces[0] == member).collect()
}

/// Every LSP's labels and, if it has any, its count of updates. A new holder may say again that there is no path.
fn paths(scene: &Scene) -> Vec<Option<(Vec<u32>, u32)>> {
    let routers = scene.fleet.routers();
    let own = routers.iter().flat_map(|router| router.tunnels());
    let own = own.map(|lsp| (Vec::from_iter(lsp.labels.iter().map(|label| label.0)), lsp.updates));
    let created = routers.iter().flat_map(|router| &router.creations).flat_map(|creations| creations.iter());
    own.chain(created.map(|lsp| (lsp.labels(), lsp.updates))).map(|it| (!it.0.is_empty()).then_some(it)).collect()
}

/// Shows that whoever is left is in full control of these routers.
fn change_policies(scene: &mut Scene, heads: &[NodeId], tag: &str) -> Result<()> {
    let running = Vec::from_iter(scene.members.running());
    for (&head, &member) in heads.iter().zip(running.iter().cycle()) {
        scene.put(member, &format!("{tag}-{}", head.0), head)?;
    }
    scene.calm("new policies")?;
    for (&head, &member) in heads.iter().zip(running.iter().rev().cycle()) {
        scene.delete(member, &format!("plain-{}", head.0))?;
    }
    scene.calm("deletions")
}

#[test]
#[ignore = "needs etcd"]
fn the_leading_member_is_killed_in_a_storm() -> Result<()> {
    let mut scene = Scene::new("")?;
    let victim = scene.members.leader()?;
    let heads = routers_of(victim);
    let updates = |scene: &Scene| heads.iter().map(|&head| scene.updates(head)).sum::<usize>();
    let before = updates(&scene);
    scene.set_busiest(false)?;
    scene.fleet.run_until("the storm", |fleet| {
        Ok(heads.iter().map(|head| fleet.routers()[head.index()].log.updates).sum::<usize>() > before)
    })?;
    scene.members.kill(victim);
    let most_from_victim = updates(&scene) + WINDOW * heads.len();
    scene.calm("the kill")?;
    assert!(updates(&scene) > most_from_victim, "the storm was over before the kill");

    change_policies(&mut scene, &heads, "later")?;
    scene.restart(victim)?;
    scene.calm("its return")?;
    scene.set_busiest(true)?;
    scene.calm("the repair")
}

#[test]
#[ignore = "needs etcd"]
fn the_leading_member_is_paused_past_its_lease() -> Result<()> {
    let mut scene = Scene::new("[pcep]\nkeepalive_s = 1\ndead_timer_s = 7")?;
    let sleeper = scene.members.leader()?;
    let heads = routers_of(sleeper);
    // At first it wakes with its sessions, and may take itself for the owner of routers that have another.
    scene.members.set_paused(sleeper, true)?;
    scene.until("its lease to run out", |scene| scene.members.agree())?;
    for &head in &heads {
        scene.put((sleeper + 1) % MEMBERS, &format!("meanwhile-{}", head.0), head)?;
    }
    scene.members.set_paused(sleeper, false)?;
    scene.calm("a short pause")?;
    scene.set_busiest(false)?;
    scene.calm("a failure")?;

    scene.members.set_paused(sleeper, true)?;
    scene.until("the routers' dead timers", |scene| Ok(scene.fleet.delegated_to(Some(sleeper)) == 0))?;
    scene.calm("the failover")?;
    change_policies(&mut scene, &heads, "later")?;
    scene.members.set_paused(sleeper, false)?;
    scene.calm("a long pause")?;
    scene.set_busiest(true)?;
    scene.calm("the repair")
}

#[test]
#[ignore = "needs etcd"]
fn etcd_loses_its_leader_in_a_storm() -> Result<()> {
    let mut scene = Scene::new("")?;
    let leader = scene.members.etcd.leader()?;
    scene.set_busiest(false)?;
    scene.members.etcd.kill(leader);
    scene.calm("the loss")?;
    assert_ne!(scene.members.etcd.leader()?, leader);
    scene.calm("the election")?;
    change_policies(&mut scene, &Vec::from_iter(nodes().take(MEMBERS)), "later")?;
    scene.members.etcd.restart(leader)?;
    scene.set_busiest(true)?;
    scene.calm("the repair")
}

#[test]
#[ignore = "needs etcd"]
fn without_etcd_reroutes_go_on_and_changes_are_refused() -> Result<()> {
    let mut scene = Scene::new("")?;
    scene.members.etcd.kill_all();
    scene.has_etcd = false;
    scene
        .until("the members to notice", |scene| Ok(scene.members.views()?.iter().all(|it| it["in_touch"] == false)))?;
    scene.calm("the loss")?;
    for member in 0..MEMBERS {
        let refusal = scene.try_put(member, "refused", NodeId(0))?;
        assert!(refusal.status == 503 && refusal.body.contains("etcd"), "{refusal:?}");
        let metrics = scene.members.api(member).metrics()?;
        assert_eq!(*metrics.get("signalbox_cluster_in_touch").context("no such metric")?, 0.0);
    }
    scene.set_busiest(false)?;
    scene.calm("a failure")?;

    scene.members.etcd.restart_all()?;
    scene.has_etcd = true;
    scene.calm("the return of etcd")?;
    assert_eq!(scene.members.server(0).metric("cluster_in_touch")?, 1);
    change_policies(&mut scene, &Vec::from_iter(nodes().take(MEMBERS)), "later")?;
    scene.set_busiest(true)?;
    scene.calm("the repair")
}

#[test]
#[ignore = "needs etcd"]
fn a_rolling_restart_moves_nothing() -> Result<()> {
    let mut scene = Scene::new("")?;
    // So that pins hold paths that no member would choose.
    scene.set_busiest(false)?;
    scene.calm("a failure")?;
    let before = paths(&scene);
    for member in 0..MEMBERS {
        assert!(scene.fleet.delegated_to(Some(member)) > 0);
        let drain = signalbox(&format!("drain --api {}", scene.members.server(member).api_address));
        scene.during("the drain", move || drain.run()?.output().map(drop))?;
        scene.until("the routers to read it all", |scene| Ok(scene.fleet.delegated_to(Some(member)) == 0))?;
        scene.members.terminate(member)?;
        scene.restart(member)?;
        scene.calm(&format!("the restart of member {member}"))?;
    }
    assert_eq!(paths(&scene), before);
    change_policies(&mut scene, &Vec::from_iter(nodes().take(MEMBERS)), "later")?;
    scene.set_busiest(true)?;
    scene.calm("the repair")
}
