//! The API against its own description.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use signalbox_control::Pin;
use signalbox_routers::Api;

use crate::schema::{check, fields};
use crate::stage::{A, Stage, Z, a_to_z, three_ways};
use crate::support::{serve, strict};

const LSP: &str = "/v1/lsps/127.5.0.1/1";
const OF_A_CLUSTER: [(&str, &str, u16); 4] = [
    ("GET", "/v1/cluster", 200),
    ("GET", "/v1/cluster/routers", 200),
    ("POST", "/v1/drain", 202),
    ("DELETE", "/v1/drain", 202),
];

struct Tour {
    api: Api,
    document: Value,
    /// The operations that have not succeeded yet.
    unseen: BTreeSet<String>,
}

fn operations(document: &Value) -> impl Iterator<Item = (String, &String, &Value)> {
    let methods = |(path, item)| fields(item).map(move |(method, operation)| (method.to_uppercase(), path, operation));
    fields(&document["paths"]).flat_map(methods)
}

impl Tour {
    fn new(api: Api) -> Result<Self> {
        let document = api.get("/v1/openapi.json")?;
        let unseen = operations(&document).map(|(method, path, _)| format!("{method} {path}")).collect();
        Ok(Self { api, document, unseen })
    }

    /// Checks the answer against the description, and so too a body that was accepted.
    fn call(&mut self, method: &str, target: &str, body: &Value, status: u16) -> Result<Value> {
        let steps = Vec::from_iter(target.split('?').take(1).flat_map(|path| path.split('/')));
        let fits = |path: &str| {
            path.split('/').count() == steps.len()
                && path.split('/').zip(&steps).all(|(wanted, step)| wanted == *step || wanted.starts_with('{'))
        };
        let found = operations(&self.document).find(|(other, path, _)| other == method && fits(path));
        let (_, path, operation) = found.with_context(|| format!("{method} {target} is not described"))?;
        let response = self.api.call(method, target, &if body.is_null() { String::new() } else { body.to_string() })?;
        ensure!(response.status == status, "{method} {target}: {} {}", response.status, response.body);
        if status < 300 {
            self.unseen.remove(&format!("{method} {path}"));
            if !body.is_null() {
                let schema = &operation["requestBody"]["content"]["application/json"]["schema"];
                check(&self.document, schema, body).with_context(|| format!("the body of {method} {target}"))?;
            }
        }
        let content = &operation["responses"][status.to_string()]["content"];
        ensure!(content.is_object(), "{method} {path} has no {status}");
        let Some(described) = content.get("application/json") else { return Ok(response.body.into()) };
        let answer = response.json()?;
        check(&self.document, &described["schema"], &answer).with_context(|| format!("{method} {target}"))?;
        Ok(answer)
    }

    fn get(&mut self, target: &str) -> Result<Value> {
        self.call("GET", target, &Value::Null, 200)
    }

    /// A list without items would show nothing.
    fn list(&mut self, target: &str) -> Result<()> {
        ensure!(self.get(target)?["items"][0].is_object(), "{target} is empty");
        Ok(())
    }
}

/// Between them they have every field.
fn policies() -> [Value; 4] {
    let plain = json!({
        "color": 7, "preference": 0, "binding_sid": "2001:db8::b", "setup_type": "srv6", "metric": "delay",
        "protection": "protected-preferred", "pin": {"force": true}, "bandwidth_bps": 400, "setup_priority": 4,
        "holding_priority": 0, "affinities": {"exclude_any": 1}, "msd": 5,
        "bounds": {"igp": 900, "te": 900, "delay_us": 9000, "hops": 4},
        "waypoints": ["B", {"link": "b-z", "strict": false}, {"prefix": "10.0.0.0/8"}],
        "exclude": [
            "Nowhere", {"link": "c-z", "mandatory": false}, {"srlg": 0}, {"routers_in": "10.1.0.0/16"},
            {"links_in": "2001:db8::/32"}, {"srlgs_of": "10.2.0.1"},
        ],
    });
    let protected = json!({"ingress_protection": {
        "source": "B", "detect": "both", "backups": ["C"], "service": {"id": "2001:db8::7"},
        "traffic": {
            "prefixes": ["203.0.113.0/24", {"prefix": "2001:db8::/32", "virtual_network": 9}], "interfaces": [3, "192.0.2.1"],
        },
    }});
    let tree = json!({
        "to": ["D", "Z"], "setup_type": "bier-te", "strict": false, "tree": {"goal": "least-cost"},
        "ingress_protection": {"source": "B", "service": {"label": 16}, "traffic": {"flows": [{"group": "232.1.1.1"}]}},
    });
    [plain, protected, tree, json!({"disjoint": {"group": 7, "diversity": "node"}})].map(a_to_z)
}

#[test]
fn every_operation_answers_as_it_is_described() -> Result<()> {
    let mut stage = Stage::new(vec![strict(A, Z, Some(Pin::Permanent)), strict(A, Z, None)])?;
    let (mut tour, none) = (Tour::new(stage.server.api.clone())?, &Value::Null);
    let mut topology: Value = serde_json::from_str(&three_ways())?;
    (topology["nodes"][0]["lat"], topology["nodes"][0]["lon"]) = (json!(59.9), json!(10.7));
    tour.call("PUT", "/v1/topology", &topology, 200)?;
    stage.fleet.connect([A, Z])?;
    for (index, policy) in policies().iter().enumerate() {
        tour.call("PUT", &format!("/v1/policies/p{index}"), policy, 201)?;
    }
    let circuit = a_to_z(json!({"binding_sid": 16, "circuit": {"diversity": ["link"], "reverse_binding_sid": 17}}));
    tour.call("PUT", "/v1/policies/circuit", &circuit, 201)?;
    stage.until_state("circuit", "installed")?;
    tour.call("PUT", "/v1/policies/circuit", &circuit, 200)?;
    stage.settle()?;

    let outage = json!({"fail": {"links": ["a-b"], "srlgs": [9]}, "drain": {"routers": ["C"]}});
    assert!(tour.call("POST", "/v1/what-if", &outage, 200)?["moved"]["items"][0].is_object());
    tour.call("POST", "/v1/what-if/sweep", none, 202)?;
    stage.server.api.wait_for("the sweep", |api| Ok(api.get("/v1/what-if/sweep")?["state"] == "done"))?;
    assert!(tour.get("/v1/what-if/sweep")?["ranking"][0].is_object());
    assert!(tour.call("POST", "/v1/explain", &a_to_z(json!({"msd": 1})), 200)?["no_path"].is_object());

    let changes = json!([{"link": "a-b", "up": false}, {"node": "D", "bier_decap": [{"position": 1}]}]);
    tour.call("POST", "/v1/topology/events", &changes, 200)?;
    stage.settle()?;
    assert!(tour.get(&format!("{LSP}/explain"))?["held"].is_object());
    for list in ["sessions", "lsps", "lsps?limit=1", "links", "policies", "events"] {
        tour.list(&format!("/v1/{list}"))?;
    }
    for route in ["status", "topology", "policies/circuit", "map", "map/state", "latency", "latency.hlog"] {
        tour.get(&format!("/v1/{route}"))?;
    }
    for route in [LSP, "/metrics", "/healthz", "/readyz"] {
        tour.get(route)?;
    }
    tour.call("POST", "/v1/lsps/127.5.0.1/2/recompute", none, 202)?;
    tour.call("DELETE", "/v1/policies/circuit", none, 200)?;

    tour.call("GET", "/v1/lsps?limit=0", none, 400)?;
    tour.call("PUT", "/v1/policies/p", &json!({"from": "A"}), 400)?;
    tour.call("GET", "/v1/policies/circuit", none, 404)?;
    tour.call("GET", "/v1/bgp", none, 404)?;
    tour.call("POST", "/v1/brake/release", none, 409)?;
    for (method, route, _) in OF_A_CLUSTER {
        tour.call(method, route, none, 404)?;
        tour.unseen.remove(&format!("{method} {route}"));
    }
    let (braking, _) = crate::brake::after_a_wrong_file()?;
    tour.api = braking.api.clone();
    tour.call("POST", "/v1/brake/release", none, 202)?;
    let (with_bgp, _) = crate::bgp::listening_server()?;
    tour.api = with_bgp.api.clone();
    tour.get("/v1/bgp")?;
    tour.call("PUT", "/v1/topology", &topology, 409)?;
    tour.call("GET", "/readyz", none, 503)?;

    // The stream never ends, so only its refusal is read.
    tour.call("GET", "/v1/events/stream?after=x", none, 400)?;
    assert_eq!(Vec::from_iter(tour.unseen), ["GET /v1/events/stream", "GET /v1/openapi.json"]);
    Ok(())
}

#[test]
#[ignore = "needs etcd"]
fn a_member_of_a_cluster_answers_as_it_is_described() -> Result<()> {
    let (etcd, mut stage) = (signalbox_routers::Etcd::start(1)?, Stage::new(vec![strict(A, Z, None)])?);
    stage.serve(serve().topology(&three_ways()).config(&format!("cluster.etcd = {:?}", etcd.endpoints())))?;
    stage.fleet.connect([A])?;
    stage.put("p", &a_to_z(json!({})))?;
    stage.until_state("p", "installed")?;
    let mut tour = Tour::new(stage.server.api.clone())?;
    for list in ["cluster/routers", "policies", "links"] {
        tour.list(&format!("/v1/{list}"))?;
    }
    assert_eq!(tour.get("/v1/status")?["cluster"]["members"][0]["routers"], 1);
    OF_A_CLUSTER
        .into_iter()
        .try_for_each(|(method, route, status)| tour.call(method, route, &Value::Null, status).map(drop))
}

#[test]
fn the_token_is_needed_where_the_description_says() -> Result<()> {
    let token = "a-token-that-is-long-enough";
    let server = serve().file("token", token).config("api.token_file = 'token'").start("auto")?;
    let document = server.api.clone().with_token(token).get("/v1/openapi.json")?;
    assert_eq!(document["components"]["securitySchemes"]["token"]["scheme"], "bearer");
    for (method, path, operation) in operations(&document) {
        let status = server.api.call(&method, &path.replace(['{', '}'], ""), "")?.status;
        assert_eq!(status == 401, operation["security"] == json!([{"token": []}]), "{method} {path}");
    }
    Ok(())
}

#[test]
fn the_schemas_refuse_what_the_server_would_not_say() -> Result<()> {
    let server = serve().start("auto")?;
    let document = server.api.get("/v1/openapi.json")?;
    let fits = |name: &str, value| check(&document, &document["components"]["schemas"][name], &value).is_ok();
    assert!(fits("LspKey", json!({"pcc_id": "192.0.2.1", "plsp_id": 1})));
    for (name, wrong) in [
        ("LspKey", json!({"pcc_id": "192.0.2.1"})),
        ("LspKey", json!({"pcc_id": "192.0.2.1", "plsp_id": "1"})),
        ("LspKey", json!({"pcc_id": "192.0.2.1", "plsp_id": 1, "more": 1})),
        ("Policy", a_to_z(json!({"metric": "miles"}))),
        ("Policy", a_to_z(json!({"exclude": [{"router": "B", "link": "a-b"}]}))),
        ("TopologyChange", json!({"link": "a-b", "transit": false})),
    ] {
        assert!(!fits(name, wrong.clone()), "{wrong}");
    }
    Ok(())
}
