//! Judges what the routers were sent for one event: every update cheaply, and a sample by the oracle's full rules.

use std::ops::AddAssign;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde::Serialize;
use signalbox_control::Pin;
use signalbox_oracle::{Breach, Oracle, Watched};
use signalbox_routers::{LspSpec, Router, Tunnel};
use signalbox_topology::{Label, NodeId, Topology};

use super::load::Load;
use super::trace::{Tracer, works};

const MAX_SHOWN_FAULTS: usize = 10;
/// Tracing every list is slow, so the links' load is summed only after placement and the first failure and repair.
const LOAD_CHECKS: usize = 3;
/// The oracle knows nothing of other LSPs. Below this load no link is full even while all move, so none matters.
const CONTENDED_LOAD: f64 = 1.0 / 3.0;

pub(super) struct Verifier<'a> {
    /// The topology on which the LSPs were placed.
    intact: &'a Topology,
    /// Of all routers, in order: as they were placed, and as they were after the last event. Empty before placement.
    placed: Vec<Tunnel>,
    previous: Vec<Tunnel>,
    time_per_event: Duration,
    rng: Rng,
    checks: usize,
    pub peak_load: f64,
    /// The routers that have had a new session since the last check, in order.
    pub returned: Vec<NodeId>,
}

/// Counts of LSPs, summed over events.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Verdict {
    /// Had a pin and a path, and were sent an update.
    pub pins_checked: usize,
    /// Held to the oracle's full rules.
    pub verified_updated: usize,
    pub verified_untouched: usize,
    pub pins_broken: usize,
    /// Any other fault, and overbooked links.
    pub wrong: usize,
}

/// One LSP across one event.
#[derive(Clone, Copy)]
struct Case<'a> {
    spec: LspSpec,
    now: &'a Tunnel,
    updates: usize,
    /// `None` during placement.
    before: Option<&'a [Label]>,
    /// For a pin that never lets go: the list that first gave it its hops.
    anchor: Option<&'a [Label]>,
}

impl<'a> Verifier<'a> {
    pub(super) fn new(intact: &'a Topology, time_per_event: Duration, seed: u64) -> Self {
        Self {
            intact,
            placed: Vec::new(),
            previous: Vec::new(),
            time_per_event,
            rng: Rng::with_seed(seed),
            checks: 0,
            peak_load: 0.0,
            returned: Vec::new(),
        }
    }

    /// Judges all that was sent since the last call as the answer to a change from `old` to `new`.
    pub(super) fn check(&mut self, old: &Topology, new: &Topology, routers: &[Router]) -> Verdict {
        let lsps = routers.iter().flat_map(|router| router.specs().zip(router.tunnels()));
        let cases = lsps.enumerate().map(|(position, (spec, now))| {
            let previous = self.previous.get(position);
            let placed = self.placed.get(position).filter(|_| matches!(spec.pin, Some(Pin::Permanent | Pin::Forced)));
            let mut updates = (now.updates - previous.map_or(0, |it| it.updates)) as usize;
            // Each session is told once that an LSP has no path.
            if let Some(previous) = previous.filter(|it| it.labels.is_empty() || now.labels.is_empty())
                && updates > usize::from(previous.labels != now.labels)
                && self.returned.binary_search(&spec.head).is_ok()
            {
                updates -= 1;
            }
            let anchor = placed.map(|it| &it.labels[..]).filter(|labels| !labels.is_empty());
            Case { spec, now, updates, before: previous.map(|it| &it.labels[..]), anchor }
        });

        let (mut verdict, mut tracers) = (Verdict::default(), [self.intact, old, new].map(Tracer::new));
        if self.checks < LOAD_CHECKS {
            let load = Load::of(new, routers);
            (self.peak_load, verdict.wrong) = (self.peak_load.max(load.peak), load.overbooked_links);
        }
        self.checks += 1;
        let (mut suspects, mut updated, mut untouched) = (Vec::new(), Vec::new(), Vec::new());
        for case in cases.filter(|case| case.spec.request.bandwidth_bps == 0 || self.peak_load < CONTENDED_LOAD) {
            let is_pinned = case.spec.pin.is_some() && case.before.is_some_and(|labels| !labels.is_empty());
            verdict.pins_checked += usize::from(is_pinned && case.updates > 0);
            match case.updates {
                0 if case.before.is_some() => untouched.push(case),
                1 if !case.now.misquoted && (!is_pinned || case.keeps_pin(&mut tracers, new)) => updated.push(case),
                _ => suspects.push(case),
            }
        }

        let oracles = [self.intact, old, new].map(Oracle::new);
        suspects.iter().for_each(|case| case.judge(&oracles, &mut verdict));
        let deadline = Instant::now() + self.time_per_event;
        while Instant::now() < deadline && updated.len() + untouched.len() > 0 {
            for cases in [&mut updated, &mut untouched].into_iter().filter(|cases| !cases.is_empty()) {
                cases.swap_remove(self.rng.usize(..cases.len())).judge(&oracles, &mut verdict);
            }
        }

        self.previous = routers.iter().flat_map(Router::tunnels).cloned().collect();
        if self.placed.is_empty() {
            self.placed = self.previous.clone();
        }
        verdict
    }
}

impl Case<'_> {
    /// Whether its update plainly respects its pin. If not, the oracle decides.
    fn keeps_pin(&self, [intact, old, new]: &mut [Tracer; 3], topology: &Topology) -> bool {
        let held = match self.anchor {
            Some(labels) => intact.hops(self.spec.head, labels),
            None => self.before.and_then(|labels| old.hops(self.spec.head, labels)),
        };
        held.is_some_and(|held| match self.spec.pin {
            Some(Pin::Forced) => false,
            Some(Pin::WhileValid) if held.iter().any(|&link| !works(topology, link)) => true,
            _ => new.hops(self.spec.head, &self.now.labels) == Some(held),
        })
    }

    fn judge(&self, [intact, old, new]: &[Oracle; 3], verdict: &mut Verdict) {
        let LspSpec { head, tail, request, pin } = self.spec;
        let mut watched = Watched::new(head, tail, request, pin);
        match (self.before, self.anchor) {
            (Some(before), Some(anchor)) => watched.resume(intact, anchor, before),
            (Some(before), None) => watched.resume(old, before, before),
            (None, _) => {}
        }
        *if self.updates > 0 { &mut verdict.verified_updated } else { &mut verdict.verified_untouched } += 1;
        let breach = match watched.judge(new, &self.now.labels, self.updates) {
            Err(breach) => breach,
            Ok(_) if self.updates > 0 && self.now.misquoted => Breach::WrongPath("its flags are not repeated".into()),
            Ok(_) => return,
        };
        if verdict.pins_broken + verdict.wrong < MAX_SHOWN_FAULTS {
            eprintln!("wrong: {:?}, from {:?} to {:?}: {breach}", self.spec, self.before, self.now.labels);
        }
        *if breach == Breach::BrokenPin { &mut verdict.pins_broken } else { &mut verdict.wrong } += 1;
    }
}

impl AddAssign for Verdict {
    fn add_assign(&mut self, other: Self) {
        self.pins_checked += other.pins_checked;
        self.verified_updated += other.verified_updated;
        self.verified_untouched += other.verified_untouched;
        self.pins_broken += other.pins_broken;
        self.wrong += other.wrong;
    }
}

#[cfg(test)]
mod tests {
    use signalbox_path::{Request, Steering};
    use signalbox_pcep::{Config, Event, Lsp, Route, Session, SrpId, Update};
    use signalbox_routers::Workload;
    use signalbox_topology::NodeId;

    use super::*;

    const TRIANGLE: &str = r#"{"nodes": [{"name": "A"}, {"name": "B"}, {"name": "C"}], "links": [
        {"from": "A", "to": "C", "igp": 10, "adj_sids": [{"label": 100, "protected": false}]},
        {"from": "A", "to": "B", "igp": 10, "adj_sids": [{"label": 200, "protected": false}]},
        {"from": "B", "to": "C", "igp": 10, "adj_sids": [{"label": 300, "protected": false}]}]}"#;

    fn exchange(router: &mut Router, pce: &mut Session) -> Vec<Event> {
        let now = Instant::now();
        router.receive(pce.output(), now).unwrap();
        pce.consume_output(pce.output().len());
        pce.handle_input(router.output());
        router.wrote(router.output().len(), now).unwrap();
        std::iter::from_fn(|| pce.poll_event(now)).collect()
    }

    /// An LSP is placed on the direct link. Then the link at `failed` goes down, and the LSP is sent `answer`.
    fn faults(pin: Option<Pin>, failed: usize, answer: Option<&[u32]>, time: Duration) -> (usize, usize) {
        let intact = signalbox_topology::parse(TRIANGLE.as_bytes()).unwrap().topology;
        let request = Request { steering: Steering::Strict, ..Request::default() };
        let workload = Workload { lsps: vec![LspSpec { head: NodeId(0), tail: NodeId(2), request, pin }] };
        let (mut routers, mut pce) = (workload.routers(&intact).unwrap(), Session::new(Config::pce(), Instant::now()));
        routers[0].connected(Instant::now());
        let mut events = (0..4).flat_map(|_| exchange(&mut routers[0], &mut pce));
        let report = events.find_map(|event| if let Event::Report(report) = event { Some(report) } else { None });
        let report = report.unwrap();
        let mut update = Update::new(report.srp.unwrap(), Lsp::delegated(report.lsp.plsp_id), Route::default());
        (update.srp.id, update.lsp.strict_path, update.attributes) = (SrpId(1), true, report.attributes);

        let (mut verifier, mut broken) = (Verifier::new(&intact, time, 1), intact.clone());
        broken.links[failed].up = false;
        let [_, verdict] = [(&intact, Some(&[100][..])), (&broken, answer)].map(|(topology, labels)| {
            if let Some(labels) = labels {
                update.ero = Route::from_labels(labels.iter().copied());
                pce.send_update(&update, Instant::now()).unwrap();
                exchange(&mut routers[0], &mut pce);
            }
            verifier.check(&intact, topology, &routers)
        });
        (verdict.pins_broken, verdict.wrong)
    }

    #[test]
    fn a_broken_pin_is_found_without_any_sample() {
        let detour = Some(&[200, 300][..]);
        for (pin, failed, broken) in [(Pin::Forced, 0, 1), (Pin::Permanent, 0, 1), (Pin::WhileValid, 0, 0)] {
            assert_eq!(faults(Some(pin), failed, detour, Duration::ZERO), (broken, 0), "{pin:?}");
        }
        assert_eq!(faults(Some(Pin::WhileValid), 1, Some(&[]), Duration::ZERO), (1, 0));
    }

    #[test]
    fn the_sample_finds_a_wrong_path_and_a_missed_update() {
        for (answer, wrong) in [(Some(&[200, 300][..]), 0), (Some(&[200]), 1), (None, 1)] {
            assert_eq!(faults(None, 0, answer, Duration::from_secs(600)), (0, wrong), "{answer:?}");
        }
    }
}
