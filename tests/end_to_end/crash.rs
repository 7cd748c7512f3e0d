//! Kills the server at seeded moments while policies are written. The routers fail the test if an LSP is created twice.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use serde_json::{Value, json};
use signalbox_routers::Api;
use signalbox_topology::NodeId;

use crate::stage::{A, Stage, Z, three_ways};

const KILLS: usize = 25;
const NAMES: usize = 12;
const MAX_LIFE_US: u64 = 250_000;

/// What the client knows: the policies that were acknowledged, and the one write that was not answered.
#[derive(Default)]
struct Known {
    policies: BTreeMap<String, Value>,
    in_doubt: Option<(String, Option<Value>)>,
    acknowledged: usize,
}

/// In the form in which the server gives it back.
fn any_policy(rng: &mut Rng) -> Value {
    let (from, to) = if rng.bool() { ("A", "Z") } else { ("Z", "A") };
    let mut policy = json!({"from": from, "to": to, "color": rng.u32(1..3), "strict": true});
    if rng.usize(..4) > 0 {
        policy["waypoints"] = json!([{"router": rng.choice(["B", "C", "D"]), "strict": false}]);
    } else {
        policy["circuit"] = json!({"diversity": ["link"]});
        (policy["protection"], policy["pin"]) =
            (json!("unprotected-mandatory"), json!({"permanent": true, "force": false}));
    }
    policy
}

impl Known {
    fn write_until_killed(&mut self, api: &Api, rng: &mut Rng) -> Result<()> {
        loop {
            let name = format!("p{}", rng.usize(..NAMES));
            let policy = (!self.policies.contains_key(&name) || rng.usize(..3) > 0).then(|| any_policy(rng));
            let (method, body) = policy.as_ref().map_or(("DELETE", String::new()), |it| ("PUT", it.to_string()));
            let Ok(answer) = api.call(method, &format!("/v1/policies/{name}"), &body) else {
                self.in_doubt = Some((name, policy));
                return Ok(());
            };
            answer.accepted()?;
            self.acknowledged += 1;
            self.set(name, policy);
        }
    }

    fn set(&mut self, name: String, policy: Option<Value>) {
        _ = match policy {
            Some(policy) => self.policies.insert(name, policy),
            None => self.policies.remove(&name),
        };
    }

    fn compare(&mut self, api: &Api) -> Result<()> {
        let page = api.get("/v1/policies")?;
        let items = page["items"].as_array().context("no items")?.iter();
        let stored =
            BTreeMap::from_iter(items.map(|it| (it["name"].as_str().unwrap_or_default().into(), it["policy"].clone())));
        if let Some((name, policy)) = self.in_doubt.take().filter(|(name, policy)| stored.get(name) == policy.as_ref())
        {
            self.set(name, policy);
        }
        ensure!(stored == self.policies, "the server has {stored:#?}, and acknowledged {:#?}", self.policies);
        Ok(())
    }

    /// The LSPs that a router should have, in order, each with its colour and, unless it is a circuit's, its first label.
    fn lsps_of(&self, router: &str, number: u32) -> Vec<(String, Option<u64>, Option<u32>)> {
        let mut lsps = Vec::new();
        for (name, policy) in &self.policies {
            let (is_head, color) = (policy["from"] == router, policy["color"].as_u64());
            match policy["waypoints"][0]["router"].as_str().map(|name| u32::from(name.as_bytes()[0] - b'A') + 1) {
                Some(middle) => lsps.extend(is_head.then(|| (name.clone(), color, Some(100 + 10 * number + middle)))),
                None => {
                    let back = if is_head { "" } else { "-back" };
                    lsps.extend(["working", "protect"].map(|leg| (format!("{name}:{leg}{back}"), color, None)));
                }
            }
        }
        lsps.sort();
        lsps
    }
}

fn lsps_on(stage: &mut Stage, node: NodeId) -> Vec<(String, Option<u64>, Option<u32>)> {
    let mut lsps = Vec::from_iter(stage.creations(node).iter().map(|lsp| {
        let color = lsp.order.associations.iter().find_map(|it| it.color_and_endpoint()).map(|it| it.0.into());
        (lsp.name(), color, lsp.labels().first().copied().filter(|_| !lsp.name().contains(':')))
    }));
    lsps.sort();
    lsps
}

fn run(seed: u64) -> Result<()> {
    let (mut stage, mut known, mut rng) = (Stage::new(Vec::new())?, Known::default(), Rng::with_seed(seed));
    for _ in 0..KILLS {
        // Now and then a router is away for a whole life of the server.
        stage.fleet.connect([A, Z].into_iter().filter(|_| rng.usize(..4) > 0))?;
        let (life, mut writers_rng, server) =
            (Duration::from_micros(rng.u64(..MAX_LIFE_US)), rng.fork(), &stage.server);
        stage.fleet.run_during(|| {
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    std::thread::sleep(life);
                    server.process.kill()
                });
                known.write_until_killed(&server.api, &mut writers_rng)
            })
        })?;
        stage.restart(Some(&three_ways()))?;
        known.compare(&stage.server.api)?;
    }
    stage.fleet.connect([A, Z])?;
    stage.until_metric("policy_removals_pending", 0)?;
    for name in known.policies.keys() {
        stage.until_state(name, "installed")?;
    }
    stage.settle()?;
    assert_eq!([lsps_on(&mut stage, A), lsps_on(&mut stage, Z)], [known.lsps_of("A", 1), known.lsps_of("Z", 5)]);
    ensure!(known.acknowledged > KILLS && stage.creations(A).count > 0, "too little happened between the kills");
    Ok(())
}

#[test]
fn no_acknowledged_policy_is_lost_or_doubled_and_deletions_are_carried_out() -> Result<()> {
    let seeds = std::env::var("CRASH_SEEDS").map_or(Ok(1), |count| count.parse())?;
    (0..seeds).try_for_each(|seed| run(seed).with_context(|| format!("seed {seed}")))
}
