//! One router, without I/O: it delegates its LSPs, installs whatever it is sent, and keeps count.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, bail, ensure};
use signalbox_path::{Request, Steering};
use signalbox_pcep::{
    self as pcep, Config, EndPoints, Event, LspIdentifiers, OperationalStatus, PathName, PlspId, Report, RequestId,
    Route, Rp, Session, SetupType, Srp, SrpId, Update,
};
use signalbox_topology::{Label, NodeId};
use smallvec::SmallVec;

use crate::plan::Plan;
use crate::{Creations, Log, LspSpec, Order, wire};

/// Synchronisation goes on only while the output is shorter than this.
const SYNC_BUFFER_BYTES: usize = 16 << 10;

pub struct Router {
    node: NodeId,
    plan: Arc<Plan>,
    /// PLSP-IDs count from 1 in this order.
    tunnels: Vec<Tunnel>,
    session: Option<Session>,
    /// How many reports of this session's synchronisation have been sent, the closing one included.
    sync_reports: usize,
    last_request: u32,
    open_requests: usize,
    pub(crate) faces_any_pce: bool,
    /// Once this is `Some`, its Opens offer all that policies can use, and it obeys PCInitiate.
    pub creations: Option<Creations>,
    pub log: Log,
}

#[derive(Clone)]
pub struct Tunnel {
    tail: NodeId,
    profile: u32,
    pub labels: SmallVec<[Label; 4]>,
    /// How many updates it has ever had.
    pub updates: u32,
    /// Whether the last of them failed to repeat its L, E or O flag or its pin.
    pub misquoted: bool,
}

impl Tunnel {
    pub(crate) fn new(tail: NodeId, profile: u32) -> Self {
        Self { tail, profile, labels: SmallVec::new(), updates: 0, misquoted: false }
    }
}

impl Router {
    pub(crate) fn new(node: NodeId, plan: Arc<Plan>, tunnels: Vec<Tunnel>) -> Self {
        let log = Log::default();
        Self {
            node,
            plan,
            tunnels,
            session: None,
            sync_reports: 0,
            last_request: 0,
            open_requests: 0,
            faces_any_pce: false,
            creations: None,
            log,
        }
    }

    pub fn router_id(&self) -> IpAddr {
        self.plan.router_ids[self.node.index()]
    }

    pub(crate) fn msd(&self) -> u8 {
        self.plan.msd
    }

    pub fn tunnels(&self) -> &[Tunnel] {
        &self.tunnels
    }

    /// What each tunnel asks for.
    pub fn specs(&self) -> impl Iterator<Item = LspSpec> {
        self.tunnels.iter().map(|tunnel| {
            let profile = &self.plan.profiles[tunnel.profile as usize];
            LspSpec { head: self.node, tail: tunnel.tail, request: profile.request, pin: profile.pin }
        })
    }

    pub fn is_connected(&self) -> bool {
        self.session.is_some()
    }

    pub fn is_synchronised(&self) -> bool {
        self.sync_reports > self.tunnels.len()
    }

    pub fn open_requests(&self) -> usize {
        self.open_requests
    }

    /// Starts a session. The router reports the paths that it kept from the last one.
    pub fn connected(&mut self, now: Instant) {
        self.session = Some(self.new_session(now));
    }

    pub(crate) fn new_session(&self, now: Instant) -> Session {
        let mut config = Config::pcc(self.plan.msd);
        // A router that stands still while it is audited can promise no keepalives.
        (config.open.keepalive_s, config.open.dead_timer_s) = if self.faces_any_pce { (30, 120) } else { (0, 0) };
        self.creations.iter().for_each(|creations| creations.advertise(&mut config.open, self.plan.msd));
        Session::new(config, now)
    }

    pub fn disconnected(&mut self) {
        (self.session, self.sync_reports, self.open_requests) = (None, 0, 0);
    }

    /// Fails on anything that a PCE should never send to a router that keeps to the rules, a PCErr included.
    pub fn receive(&mut self, bytes: &[u8], now: Instant) -> anyhow::Result<()> {
        self.session()?.handle_input(bytes);
        if let Some(recording) = &mut self.log.recording {
            recording.extend_from_slice(bytes);
        }
        self.poll(now)
    }

    /// Runs the session's timers if one is due, and tells whether one was.
    pub(crate) fn tick(&mut self, now: Instant) -> anyhow::Result<bool> {
        let is_due = self.session.as_ref().and_then(Session::next_deadline).is_some_and(|deadline| deadline <= now);
        if is_due {
            self.session()?.handle_timeout(now);
            self.poll(now)?;
        }
        Ok(is_due)
    }

    fn poll(&mut self, now: Instant) -> anyhow::Result<()> {
        while let Some(event) = &self.session()?.poll_event(now) {
            match self.handle(event, now) {
                Err(error) if self.faces_any_pce => {
                    self.log.errors += 1;
                    self.log.first_error.get_or_insert_with(|| error.to_string());
                }
                outcome => outcome?,
            }
        }
        self.synchronise(now)
    }

    fn handle(&mut self, event: &Event, now: Instant) -> anyhow::Result<()> {
        match event {
            Event::Update(update) => self.install(update, now)?,
            Event::Initiate(order) => {
                ensure!(self.is_synchronised(), "a PCInitiate came before the end of synchronisation");
                let creations = self.creations.as_mut().context("an unexpected PCInitiate")?;
                self.log.orders.extend(creations.describe(order).map(|order| (now, order)));
                match creations.obey(order)? {
                    Ok(report) => self.session()?.send_report(&report, now)?,
                    Err(refusal) => self.session()?.send_error(&refusal, now)?,
                }
            }
            Event::Instruction(order) => {
                ensure!(self.is_synchronised(), "an instruction came before the end of synchronisation");
                self.log
                    .orders
                    .extend(order.ccis.iter().map(|cci| (now, Order::Instruct(order.operation, cci.clone()))));
                match self.creations.as_mut().context("an unexpected instruction")?.instructions.obey(order)? {
                    Ok(report) => self.session()?.send_instruction_report(&report, now)?,
                    Err(refusal) => self.session()?.send_error(&refusal, now)?,
                }
            }
            Event::Reply(reply) => {
                self.open_requests = self.open_requests.checked_sub(1).context("a reply to no request")?;
                let path = match &reply.path {
                    Ok(route) => Ok(wire::labels(route)?),
                    Err(no_path) => Err(*no_path),
                };
                self.log.replies.push((reply.rp.id, path));
                self.log.reply_times.push(now);
            }
            Event::Error(error) => bail!("the PCE sent an error: {error}"),
            Event::Refused(error) => bail!("the PCE sent a faulty message: {error}"),
            Event::Closed(why) => self.log.closed = Some(*why),
            _ => {}
        }
        Ok(())
    }

    pub fn output(&self) -> &[u8] {
        self.session.as_ref().map_or(&[], Session::output)
    }

    /// Drops the first `count` bytes of the output, which may make room for more.
    pub fn wrote(&mut self, count: usize, now: Instant) -> anyhow::Result<()> {
        self.session()?.consume_output(count);
        self.synchronise(now)
    }

    /// Sends a PCReq. Its answer will be in the log.
    pub fn request(&mut self, destination: IpAddr, request: &Request, now: Instant) -> anyhow::Result<RequestId> {
        self.last_request += 1;
        let mut rp = Rp::new(RequestId(self.last_request), Some(SetupType::SR_MPLS));
        rp.o_flag = request.steering == Steering::Strict;
        let mut message = pcep::Request::new(rp, EndPoints { source: self.router_id(), destination });
        message.attributes = wire::attributes(request, None, self.plan.msd);
        self.session()?.send_request(&message, now)?;
        self.open_requests += 1;
        Ok(rp.id)
    }

    /// Asks for a path, any path. The reply shows that the PCE has read all that came before, and follows all that the
    /// PCE had written by then.
    pub(crate) fn probe(&mut self, now: Instant) -> anyhow::Result<()> {
        let (tail, request) = self.specs().next().map_or((self.node, Request::default()), |it| (it.tail, it.request));
        self.request(self.plan.router_ids[tail.index()], &request, now).map(drop)
    }

    fn session(&mut self) -> anyhow::Result<&mut Session> {
        self.session.as_mut().context("the router is not connected")
    }

    fn synchronise(&mut self, now: Instant) -> anyhow::Result<()> {
        while !self.is_synchronised() && self.session()?.is_up() && self.output().len() < SYNC_BUFFER_BYTES {
            let report = match self.sync_reports {
                position if position < self.tunnels.len() => self.report(position, SrpId::NONE),
                _ => {
                    for report in Vec::from_iter(self.creations.iter().flat_map(Creations::sync_reports)) {
                        self.session()?.send_report(&report, now)?;
                    }
                    for report in Vec::from_iter(self.creations.iter().flat_map(|it| it.instructions.sync_reports())) {
                        self.session()?.send_instruction_report(&report, now)?;
                    }
                    Report::end_of_sync()
                }
            };
            self.session()?.send_report(&report, now)?;
            self.sync_reports += 1;
        }
        Ok(())
    }

    fn install(&mut self, update: &Update, now: Instant) -> anyhow::Result<()> {
        ensure!(self.is_synchronised(), "an update came before the end of synchronisation");
        ensure!(update.lsp.delegate, "the PCE handed back the delegation of LSP {}", update.lsp.plsp_id);
        let report = self.apply(update, now)?;
        Ok(self.session()?.send_report(&report, now)?)
    }

    /// Installs the path, and gives the answer.
    pub(crate) fn apply(&mut self, update: &Update, now: Instant) -> anyhow::Result<Report> {
        if let Some(creations) = &mut self.creations
            && let Some((lsp, report)) = creations.update(update)?
        {
            self.log.orders.push((now, Order::Update(lsp.name())));
            self.log.updates += 1;
            return Ok(report);
        }
        let position = (update.lsp.plsp_id.0 as usize).wrapping_sub(1);
        let tunnel = self.tunnels.get_mut(position).context("an update names an unknown LSP")?;
        let profile = &self.plan.profiles[tunnel.profile as usize];
        tunnel.labels = wire::labels(&update.ero)?;
        tunnel.updates += 1;
        tunnel.misquoted = wire::echoed(&update.attributes) != wire::echoed(&profile.attributes)
            || update.lsp.strict_path != (profile.request.steering == Steering::Strict);

        self.log.updates += 1;
        self.log.first_update_at.get_or_insert(now);
        self.log.last_update_at = Some(now);
        Ok(self.report(position, update.srp.id))
    }

    /// The same as [`Self::report`] for any LSP, its own or created.
    pub(crate) fn report_of(&self, plsp_id: PlspId, answering: SrpId) -> Option<Report> {
        match (plsp_id.0 as usize).wrapping_sub(1) {
            position if position < self.tunnels.len() => Some(self.report(position, answering)),
            _ => Some(self.creations.as_ref()?.get(plsp_id)?.report(answering)),
        }
    }

    /// The report that answers an update or, for [`SrpId::NONE`], the one for synchronisation.
    fn report(&self, position: usize, answering: SrpId) -> Report {
        let (tunnel, plsp_id, sync) = (&self.tunnels[position], position as u32 + 1, answering == SrpId::NONE);
        let (profile, sender) = (&self.plan.profiles[tunnel.profile as usize], self.router_id());
        let mut lsp = pcep::Lsp::delegated(PlspId(plsp_id));
        (lsp.sync, lsp.administrative) = (sync, true);
        lsp.operational = if tunnel.labels.is_empty() { OperationalStatus::DOWN } else { OperationalStatus::UP };
        lsp.name = sync.then(|| PathName::new(format!("lsp-{plsp_id}")));
        lsp.strict_path = profile.request.steering == Steering::Strict;
        lsp.identifiers = Some(LspIdentifiers {
            sender,
            lsp_id: 1,
            tunnel_id: plsp_id as u16,
            extended_tunnel_id: sender,
            endpoint: self.plan.router_ids[tunnel.tail.index()],
        });
        let ero = Route::from_labels(tunnel.labels.iter().map(|label| label.0));
        let mut report = Report::new(Some(Srp::new(answering, Some(SetupType::SR_MPLS))), lsp, ero);
        report.attributes = profile.attributes.clone();
        report
    }
}
