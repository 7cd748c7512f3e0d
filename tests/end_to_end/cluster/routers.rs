//! The simulated routers themselves: one of them against two bare PCEP sessions.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Instant;

use anyhow::{Context, Result};
use signalbox_pcep::{
    Config, EndPoints, ErrorCode, Event, Initiate, Instantiate, Lsp, PathName, PlspId, Route, Session, SetupType, Srp,
    SrpId, Update,
};
use signalbox_routers::{Creations, Homing, RedundantFleet, Takeover, Workload};

use crate::support::{A, ANY_PORT, D, SQUARE, parse, strict};

const OWN: PlspId = PlspId(1);

/// A report's SRP-ID and D flag, or an error.
type Heard = Result<(u32, bool), ErrorCode>;

struct Bench {
    fleet: RedundantFleet,
    pces: Vec<Pce>,
}

struct Pce {
    stream: TcpStream,
    session: Session,
}

impl Bench {
    fn new(takeover: Takeover) -> Result<Self> {
        let mut routers = Workload { lsps: vec![strict(A, D, None)] }.routers(&parse(SQUARE))?;
        routers.truncate(1);
        routers[0].creations = Some(Creations::default());
        let listeners = [TcpListener::bind(ANY_PORT)?, TcpListener::bind(ANY_PORT)?];
        let addresses = [listeners[0].local_addr()?, listeners[1].local_addr()?];
        let mut fleet = RedundantFleet::new(routers, &addresses, |_| Homing { pces: vec![0, 1], takeover })?;
        fleet.turn()?;
        let accept = |listener: &TcpListener| {
            let (stream, _) = listener.accept()?;
            stream.set_nonblocking(true)?;
            Ok(Pce { stream, session: Session::new(Config::pce(), Instant::now()) })
        };
        let mut bench = Self { fleet, pces: listeners.iter().map(accept).collect::<Result<_>>()? };
        bench.expect(&[&[Ok((0, true))], &[Ok((0, false))]])?;
        Ok(bench)
    }

    /// What each PCE that is left hears next.
    fn expect(&mut self, wanted: &[&[Heard]]) -> Result<()> {
        let mut heard = vec![Vec::new(); wanted.len()];
        self.fleet.run_until("the router", |_| {
            self.pces.iter_mut().zip(&mut heard).try_for_each(|(pce, heard)| pce.exchange(heard))?;
            Ok(heard.iter().zip(wanted).all(|(heard, wanted)| heard.len() >= wanted.len()))
        })?;
        assert_eq!(heard, wanted);
        Ok(())
    }

    fn update(&mut self, pce: usize, srp: Srp, plsp_id: PlspId, keeps: bool) -> Result<()> {
        let mut lsp = Lsp::delegated(plsp_id);
        lsp.delegate = keeps;
        let update = Update::new(srp, lsp, Route::from_labels(keeps.then_some(100)));
        Ok(self.pces[pce].session.send_update(&update, Instant::now())?)
    }

    fn initiate(&mut self, pce: usize, order: &Initiate) -> Result<()> {
        Ok(self.pces[pce].session.send_initiate(order, Instant::now())?)
    }
}

impl Pce {
    fn exchange(&mut self, heard: &mut Vec<Heard>) -> Result<()> {
        let mut buffer = [0; 4096];
        let count = self.stream.read(&mut buffer).unwrap_or(0);
        self.session.handle_input(&buffer[..count]);
        heard.extend(std::iter::from_fn(|| self.session.poll_event(Instant::now())).filter_map(|event| match event {
            Event::Report(it) if it.lsp.plsp_id != PlspId::NONE => Some(Ok((it.srp?.id.0, it.lsp.delegate))),
            Event::Error(error) => Some(Err(error.code)),
            _ => None,
        }));
        self.stream.write_all(self.session.output())?;
        self.session.consume_output(self.session.output().len());
        Ok(())
    }
}

fn srp(id: u32) -> Srp {
    Srp::new(SrpId(id), Some(SetupType::SR_MPLS))
}

#[test]
fn only_the_holder_updates_and_all_hear_of_it() -> Result<()> {
    let mut bench = Bench::new(Takeover::Redelegates)?;
    bench.update(1, srp(1), OWN, true)?;
    bench.expect(&[&[], &[Err(ErrorCode::LSP_NOT_DELEGATED)]])?;
    bench.update(0, srp(2), OWN, true)?;
    bench.expect(&[&[Ok((2, true))], &[Ok((0, false))]])?;
    bench.update(0, srp(3), OWN, false)?;
    bench.expect(&[&[Ok((3, false))], &[Ok((0, true))]])?;
    let tunnel = &bench.fleet.routers()[0].tunnels()[0];
    assert_eq!((tunnel.updates, tunnel.labels.len(), bench.fleet.refusals()), (1, 1, 1));
    bench.pces.pop();
    bench.expect(&[&[Ok((0, true))]])
}

#[test]
fn orphans_go_to_the_pce_that_asks_and_a_name_is_created_once() -> Result<()> {
    let mut bench = Bench::new(Takeover::WaitsToBeAsked)?;
    let ends = EndPoints { source: bench.fleet.source(A), destination: [192, 0, 2, 4].into() };
    let create =
        Initiate::Instantiate(Instantiate::new(srp(1), PathName::new("gold"), ends, Route::from_labels([100])));
    bench.initiate(0, &create)?;
    bench.expect(&[&[Ok((1, true))], &[Ok((0, false))]])?;
    let created = bench.fleet.routers()[0].creations.as_ref().and_then(|it| it.named("gold"));
    let adopt = Initiate::Adopt { srp: srp(2), plsp_id: created.context("no LSP")?.plsp_id };
    let mut ask = srp(3);
    ask.control_request = true;
    bench.update(1, ask, PlspId::NONE, false)?;
    bench.initiate(1, &adopt)?;
    bench.expect(&[&[], &[Err(ErrorCode::LSP_NOT_DELEGATED)]])?;

    bench.pces.remove(0);
    bench.fleet.run_until("orphans", |fleet| Ok(fleet.delegated_to(None) == 2))?;
    bench.update(0, ask, PlspId::NONE, false)?;
    bench.initiate(0, &adopt)?;
    bench.expect(&[&[Ok((3, true)), Ok((2, true))]])?;
    bench.initiate(0, &create)?;
    let fault = bench.expect(&[&[Err(ErrorCode::PATH_NAME_IN_USE)]]).err().context("it found no fault")?;
    assert!(fault.to_string().contains("created \"gold\" a second time"), "{fault}");
    Ok(())
}
