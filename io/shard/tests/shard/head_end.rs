//! A router that does what RFC 8281 says, and a store for the shard's records.

use std::collections::BTreeMap;
use std::net::IpAddr;

use signalbox_control::{Intent, Pin};
use signalbox_path::{Request, Steering};
use signalbox_pcep::{Config, EndPoints, ErrorCode, Event, Initiate, Instantiate, PcErr, PlspId, Report, Srp, SrpId};
use signalbox_shard::{Mandate, MandateKey, MandateState, Record, Settings};

use crate::circuit_fixture::*;
use crate::fixture::*;
use crate::lab::Lab;

pub(crate) fn strict_intent(pin: Option<Pin>) -> Intent {
    Intent::new(Request { steering: Steering::Strict, ..Request::default() }, pin, 7)
}

pub(crate) fn key(name: &str) -> MandateKey {
    MandateKey { pcc: A, name: name.into() }
}

/// A strict LSP from A to Z of colour 10.
pub(crate) fn mandate(name: &str, pin: Option<Pin>) -> Mandate {
    let (key, intent, policy) = (key(name), strict_intent(pin), "gold".into());
    Mandate {
        key,
        source: A,
        destination: Z,
        intent,
        policy,
        color: Some(10),
        preference: None,
        binding_sid: None,
        backup: None,
    }
}

pub(crate) struct HeadEnd {
    pub lsps: BTreeMap<u32, Report>,
    pub router: usize,
    address: IpAddr,
    config: Config,
    last_id: u32,
}

impl HeadEnd {
    pub(crate) fn new(lab: &mut Lab, address: IpAddr, config: Config) -> Self {
        let router = lab.connect(address, config.clone());
        lab.send(&Report::end_of_sync());
        lab.settle();
        Self { lsps: BTreeMap::new(), router, address, config, last_id: 0 }
    }

    /// What it had not read of its last session is lost.
    pub(crate) fn reconnect(&mut self, lab: &mut Lab) {
        lab.disconnect(self.router);
        self.router = lab.connect(self.address, self.config.clone());
        self.lsps.values().for_each(|report| lab.send(&report.clone().with(|it| it.lsp.sync = true)));
        lab.send(&Report::end_of_sync());
    }

    /// Does all that it is told, and says what that was.
    pub(crate) fn obey(&mut self, lab: &mut Lab) -> Vec<&'static str> {
        let mut done = Vec::new();
        loop {
            lab.settle();
            let orders = self.read(lab);
            if orders.is_empty() {
                return done;
            }
            done.extend(orders);
            assert!(done.len() < 200, "the orders do not end");
        }
    }

    pub(crate) fn read(&mut self, lab: &mut Lab) -> Vec<&'static str> {
        let inbox =
            lab.routers[self.router].inbox.extract_if(.., |it| matches!(it, Event::Update(_) | Event::Initiate(_)));
        Vec::from_iter(inbox).into_iter().map(|order| self.carry_out(lab, order)).collect()
    }

    pub(crate) fn carry_out(&mut self, lab: &mut Lab, order: Event) -> &'static str {
        let (what, srp, report) = match order {
            Event::Initiate(Initiate::Instantiate(order)) => ("create", order.srp, self.create(order)),
            Event::Initiate(Initiate::Remove { srp, plsp_id }) => {
                let report = self.lsps.remove(&plsp_id.0).map(|report| report.with(|it| it.lsp.remove = true));
                ("remove", srp, report.ok_or(ErrorCode::UNKNOWN_PLSP_ID))
            }
            Event::Initiate(Initiate::Adopt { srp, plsp_id }) => {
                ("adopt", srp, self.edit(plsp_id, |it| it.lsp.delegate = true))
            }
            Event::Update(order) => {
                let take = |it: &mut Report| (it.ero, it.associations) = (order.ero, order.associations);
                ("update", order.srp, self.edit(order.lsp.plsp_id, take))
            }
            other => panic!("{other:?} is no order"),
        };
        let session = &mut lab.routers[self.router].session;
        match report {
            Ok(report) => session.send_report(&report.with(|it| it.srp = Some(srp)), lab.now),
            Err(code) => session.send_error(&PcErr::for_srp(code, srp), lab.now),
        }
        .unwrap();
        what
    }

    /// It echoes neither the pin nor the O flag.
    fn create(&mut self, order: Instantiate) -> Result<Report, ErrorCode> {
        if self.lsps.values().any(|it| it.lsp.name == order.lsp.name) {
            return Err(ErrorCode::PATH_NAME_IN_USE);
        }
        self.last_id += 1;
        let ends = order
            .p2mp
            .map(|it| EndPoints { source: it.source, destination: it.destinations[0] })
            .or(order.end_points)
            .unwrap();
        let report = between(lsp(self.last_id, NO_PATH), ends.source, ends.destination).with(|it| {
            (it.lsp.name, it.lsp.create, it.lsp.strict_path) = (order.lsp.name, true, false);
            (it.ero, it.associations) = (order.ero, order.associations);
            it.srp = Some(Srp::new(SrpId::NONE, order.srp.setup_type));
        });
        self.lsps.insert(self.last_id, report.clone());
        Ok(report)
    }

    fn edit(&mut self, plsp_id: PlspId, edit: impl FnOnce(&mut Report)) -> Result<Report, ErrorCode> {
        let report = self.lsps.get_mut(&plsp_id.0).ok_or(ErrorCode::UNKNOWN_PLSP_ID)?;
        edit(report);
        Ok(report.clone())
    }

    /// Removes an LSP unasked.
    pub(crate) fn drop_lsp(&mut self, lab: &mut Lab, plsp_id: u32) {
        lab.report(self.router, &self.lsps.remove(&plsp_id).unwrap().with(|it| it.lsp.remove = true));
    }

    pub(crate) fn paths(&self) -> Vec<Vec<u32>> {
        Vec::from_iter(self.lsps.values().map(|it| labels(&it.ero))).with(|it| it.sort())
    }
}

pub(crate) fn lab_and_head(config: Config) -> (Lab, HeadEnd) {
    let mut lab = Lab::new(two_way_topology(), Settings::default());
    let head = HeadEnd::new(&mut lab, A, config);
    (lab, head)
}

#[derive(Default)]
pub(crate) struct Store(BTreeMap<(IpAddr, u32), Record>);

impl Store {
    pub(crate) fn save(&mut self, lab: &mut Lab) -> usize {
        self.0.extend(lab.shard.take_records().into_iter().map(|it| ((it.pcc, it.id), it)));
        self.0.retain(|_, record| record.kept.is_some());
        self.0.len()
    }

    /// Puts a shard that has only these records in the place of the lab's.
    pub(crate) fn restart(&self, lab: &mut Lab) {
        let routers = std::mem::take(&mut lab.routers).with(|all| all.iter_mut().for_each(|it| it.id = None));
        *lab = Lab::new(lab.topology.clone(), Settings::default()).with(|it| it.routers = routers);
        lab.shard.restore(self.0.values().cloned().collect(), lab.now);
    }
}

impl Lab {
    pub(crate) fn want(&mut self, mandate: &Mandate) {
        self.shard.set_mandate(mandate.clone(), self.now);
    }

    pub(crate) fn revoke(&mut self, name: &str) {
        self.shard.revoke_mandate(&key(name), self.now);
    }

    pub(crate) fn state(&mut self, name: &str) -> Option<MandateState> {
        self.settle();
        self.shard.mandate_status(&key(name)).map(|status| status.state)
    }

    pub(crate) fn initiates(&mut self) -> Vec<Initiate> {
        self.take(self.last(), |event| if let Event::Initiate(order) = event { Some(order.clone()) } else { None })
    }

    #[track_caller]
    pub(crate) fn expect_creation(&mut self) -> Instantiate {
        let [Initiate::Instantiate(order)] = &self.initiates()[..] else { panic!("not one creation") };
        order.clone()
    }
}
