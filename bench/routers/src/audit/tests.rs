//! A scripted PCE treats one LSP rightly and wrongly, and the audit must tell which.

use std::time::Instant;

use signalbox_control::Pin;
use signalbox_path::{Protection, Request, Steering};
use signalbox_pcep::{Config, Event, Lsp, Route, Session, SrpId, Update};
use signalbox_topology::NodeId;

use super::*;
use crate::Workload;

const TRIANGLE: &str = r#"{"nodes": [{"name": "A"}, {"name": "B"}, {"name": "C"}], "links": [
    {"id": "a-c", "from": "A", "to": "C", "igp": 10,
     "adj_sids": [{"label": 100, "protected": true}, {"label": 101, "protected": false}]},
    {"id": "a-b", "from": "A", "to": "B", "igp": 10, "adj_sids": [{"label": 200, "protected": true}]},
    {"id": "b-c", "from": "B", "to": "C", "igp": 10, "adj_sids": [{"label": 300, "protected": true}]}]}"#;
const DIRECT: &[u32] = &[100];
const DETOUR: &[u32] = &[200, 300];

struct Script {
    topology: Topology,
    routers: Vec<Router>,
    audit: Audit,
    pce: Session,
    /// Repeats what the router reported.
    template: Update,
}

impl Script {
    /// A strict LSP from A to C is delegated.
    fn new(pin: Option<Pin>) -> Self {
        let topology = signalbox_topology::parse(TRIANGLE.as_bytes()).unwrap().topology;
        let request =
            Request { steering: Steering::Strict, protection: Protection::ProtectedPreferred, ..Request::default() };
        let workload = Workload { lsps: vec![LspSpec { head: NodeId(0), tail: NodeId(2), request, pin }] };
        let (mut routers, mut pce) =
            (workload.routers(&topology).unwrap(), Session::new(Config::pce(), Instant::now()));
        routers[0].connected(Instant::now());
        let report = (0..4).flat_map(|_| exchange(&mut routers[0], &mut pce)).find_map(|event| match event {
            Event::Report(report) => Some(report),
            _ => None,
        });
        let report = report.expect("the router synchronises");
        let mut template = Update::new(report.srp.unwrap(), Lsp::delegated(report.lsp.plsp_id), Route::default());
        (template.srp.id, template.lsp.strict_path) = (SrpId(1), report.lsp.strict_path);
        template.attributes = report.attributes;
        Self { audit: Audit::new(&routers), topology, routers, pce, template }
    }

    /// The LSP had the direct link, which has now failed.
    fn after_failure(pin: Option<Pin>) -> Self {
        let mut script = Self::new(pin);
        assert_eq!(script.send(&[DIRECT]), Ok(Outcome::Placed));
        script.topology.links[0].up = false;
        script
    }

    fn send(&mut self, lists: &[&[u32]]) -> Result<Outcome, FaultKind> {
        for list in lists {
            self.template.ero = Route::from_labels(list.iter().copied());
            self.pce.send_update(&self.template, Instant::now()).unwrap();
        }
        exchange(&mut self.routers[0], &mut self.pce);
        let mut findings = self.audit.check(&self.topology, &self.routers);
        findings.outcomes.into_keys().next().ok_or_else(|| findings.faults.remove(0).kind)
    }
}

fn exchange(router: &mut Router, pce: &mut Session) -> Vec<Event> {
    let now = Instant::now();
    router.receive(pce.output(), now).unwrap();
    pce.consume_output(pce.output().len());
    pce.handle_input(router.output());
    router.wrote(router.output().len(), now).unwrap();
    std::iter::from_fn(|| pce.poll_event(now)).collect()
}

fn breach(breach: Breach) -> Result<Outcome, FaultKind> {
    Err(FaultKind::Breach(breach))
}

#[test]
fn accepts_the_pin_table() {
    let table: [(_, &[_], _, &[_], _); 4] = [
        (None, &[DETOUR], Outcome::Rerouted, &[DIRECT], Outcome::Improved),
        (Some(Pin::WhileValid), &[DETOUR], Outcome::Rerouted, &[], Outcome::Stayed),
        (Some(Pin::Permanent), &[], Outcome::Held, &[], Outcome::Kept),
        (Some(Pin::Forced), &[], Outcome::Held, &[], Outcome::Kept),
    ];
    for (pin, on_failure, failed, on_repair, repaired) in table {
        let mut script = Script::after_failure(pin);
        assert_eq!(script.send(on_failure), Ok(failed), "{pin:?}");
        script.topology.links[0].up = true;
        assert_eq!(script.send(on_repair), Ok(repaired), "{pin:?}");
    }
}

#[test]
fn catches_a_wrong_path() {
    let (too_short, not_preferred, a_node_sid, none): (&[_], &[_], &[_], &[_]) = (&[200], &[101], &[16002], &[]);
    for list in [DETOUR, too_short, not_preferred, a_node_sid, none] {
        let found = Script::new(None).send(&[list]);
        assert!(matches!(found, Err(FaultKind::Breach(Breach::WrongPath(_)))), "{list:?}: {found:?}");
    }
}

#[test]
fn catches_a_needless_update() {
    assert_eq!(Script::after_failure(None).send(&[DETOUR, DETOUR]), breach(Breach::NeedlessUpdate));

    let mut script = Script::after_failure(None);
    script.topology.links[1].up = false;
    assert_eq!(script.send(&[&[]]), Ok(Outcome::Withdrawn));
    assert_eq!(script.send(&[]), Ok(Outcome::Pathless));
    assert_eq!(script.send(&[&[]]), breach(Breach::NeedlessUpdate));
}

#[test]
fn catches_a_missed_update() {
    assert_eq!(Script::new(None).send(&[]), breach(Breach::MissedUpdate(Outcome::Placed)));
    assert_eq!(Script::after_failure(None).send(&[]), breach(Breach::MissedUpdate(Outcome::Rerouted)));

    let mut script = Script::after_failure(None);
    assert_eq!(script.send(&[DETOUR]), Ok(Outcome::Rerouted));
    script.topology.links[0].up = true;
    assert_eq!(script.send(&[]), breach(Breach::MissedUpdate(Outcome::Improved)));
}

#[test]
fn catches_a_broken_pin() {
    for pin in [Pin::Permanent, Pin::Forced] {
        assert_eq!(Script::after_failure(Some(pin)).send(&[DETOUR]), breach(Breach::BrokenPin));
        assert_eq!(Script::after_failure(Some(pin)).send(&[&[]]), breach(Breach::BrokenPin));
    }
    let mut script = Script::after_failure(Some(Pin::WhileValid));
    assert_eq!(script.send(&[DETOUR]), Ok(Outcome::Rerouted));
    script.topology.links[0].up = true;
    assert_eq!(script.send(&[DIRECT]), breach(Breach::BrokenPin));
}

#[test]
fn a_pin_holds_hops_and_not_labels() {
    for (list, found) in [(&[101][..], Ok(Outcome::Reencoded)), (DETOUR, breach(Breach::BrokenPin))] {
        let mut script = Script::new(Some(Pin::Permanent));
        assert_eq!(script.send(&[DIRECT]), Ok(Outcome::Placed));
        script.topology.links[0].adj_sids.remove(0);
        assert_eq!(script.send(&[list]), found);
    }
}

#[test]
fn catches_a_flag_or_pin_that_is_not_repeated() {
    let slips: [fn(&mut Update); 4] = [
        |update| update.lsp.strict_path = false,
        |update| update.attributes.lspa.as_mut().unwrap().local_protection = false,
        |update| update.attributes.lspa.as_mut().unwrap().enforce_protection = true,
        |update| update.attributes.lspa.as_mut().unwrap().path_recomputation = None,
    ];
    for slip in slips {
        let mut script = Script::new(Some(Pin::WhileValid));
        slip(&mut script.template);
        assert_eq!(script.send(&[DIRECT]), Err(FaultKind::Misquoted));
    }
}
