//! Which PCE may change which LSP of a router (RFC 8231, section 5.7; RFC 8281, section 6; RFC 8741). No I/O.

use std::collections::BTreeMap;
use std::time::Instant;

use anyhow::{Context, bail, ensure};
use signalbox_pcep::{ErrorCode, Event, Initiate, Instruction, PcErr, PlspId, Report, Session, Srp, SrpId, Update};

use super::Takeover;
use super::line::Line;
use crate::Router;

/// A PCE is known here by its *rank*: its place among the router's lines.
pub(super) struct Delegations {
    /// Of every LSP. An orphan has none.
    pub holders: BTreeMap<PlspId, Option<usize>>,
    takeover: Takeover,
    pub refusals: usize,
}

/// A router with all its lines, for one turn.
pub(super) struct Turn<'a> {
    pub router: &'a mut Router,
    pub delegations: &'a mut Delegations,
    pub lines: &'a mut [Line],
    pub now: Instant,
}

impl Delegations {
    /// The router's own LSPs start with its first choice.
    pub(super) fn new(router: &Router, takeover: Takeover) -> Self {
        let own = (1..=router.tunnels().len() as u32).map(|id| (PlspId(id), Some(0)));
        let created = router.creations.iter().flat_map(|it| it.iter()).map(|lsp| (lsp.plsp_id, None));
        Self { holders: own.chain(created).collect(), takeover, refusals: 0 }
    }

    fn held_by(&self, holder: Option<usize>) -> Vec<PlspId> {
        self.holders.iter().filter(|&(_, &it)| it == holder).map(|(&id, _)| id).collect()
    }
}

impl Turn<'_> {
    /// Acts on all that a line has read. What its PCE should never have sent goes in the router's log.
    pub(super) fn read(&mut self, rank: usize) {
        let now = self.now;
        while let Some(event) = self.lines[rank].session.as_mut().and_then(|session| session.poll_event(now)) {
            if let Err(fault) = self.handle(rank, &event) {
                self.router.log.errors += 1;
                self.router.log.first_error.get_or_insert_with(|| format!("PCE {}: {fault}", self.lines[rank].pce));
            }
        }
    }

    /// The Redelegation Timeout is 0, and the State Timeout infinite.
    pub(super) fn lose(&mut self, rank: usize) -> anyhow::Result<()> {
        self.lines[rank].reset(self.now);
        let heir = self.heir(rank);
        for plsp_id in self.delegations.held_by(Some(rank)) {
            self.delegate(plsp_id, heir, SrpId::NONE)?;
        }
        Ok(())
    }

    fn handle(&mut self, rank: usize, event: &Event) -> anyhow::Result<()> {
        match event {
            Event::Up => self.synchronise(rank),
            Event::Update(update) => self.update(rank, update),
            Event::Initiate(order) => self.initiate(rank, order),
            Event::Instruction(order) => self.instruct(rank, order),
            // A PCE that has yet to see the end of the last session may refuse the next.
            Event::Error(error) if self.lines[rank].is_synchronised => bail!("it sent an error: {error}"),
            Event::Refused(error) => bail!("it sent a faulty message: {error}"),
            Event::Closed(why) => {
                (self.router.log.closed, self.lines[rank].is_lost) = (Some(*why), true);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn synchronise(&mut self, rank: usize) -> anyhow::Result<()> {
        let session = self.lines[rank].session.as_mut().context("the line is not connected")?;
        for (&plsp_id, holder) in &mut self.delegations.holders {
            if self.delegations.takeover == Takeover::Redelegates {
                holder.get_or_insert(rank);
            }
            let mut report = self.router.report_of(plsp_id, SrpId::NONE).context("an LSP has vanished")?;
            report.lsp.delegate = *holder == Some(rank);
            session.send_report(&report, self.now)?;
        }
        for report in self.router.creations.iter().flat_map(|it| it.instructions.sync_reports()) {
            session.send_instruction_report(&report, self.now)?;
        }
        session.send_report(&Report::end_of_sync(), self.now)?;
        self.lines[rank].is_synchronised = true;
        Ok(())
    }

    fn update(&mut self, rank: usize, update: &Update) -> anyhow::Result<()> {
        let (srp, plsp_id) = (update.srp, update.lsp.plsp_id);
        if srp.control_request && !srp.remove && !update.lsp.delegate {
            // Asked for all, it gives only its own: a PCE has PCInitiate for the others.
            let own = 1..=self.router.tunnels().len() as u32;
            let mut orphans = self.delegations.held_by(None);
            orphans.retain(|&id| id == plsp_id || plsp_id == PlspId::NONE && own.contains(&id.0));
            return orphans.into_iter().try_for_each(|id| self.delegate(id, Some(rank), srp.id));
        }
        if self.delegations.holders.get(&plsp_id) != Some(&Some(rank)) {
            return self.refuse(rank, srp, plsp_id);
        }
        if update.lsp.delegate {
            let report = self.router.apply(update, self.now)?;
            return self.announce(rank, report);
        }
        self.tell(rank, plsp_id, srp.id, false)?;
        self.delegate(plsp_id, self.heir(rank), SrpId::NONE)
    }

    fn initiate(&mut self, rank: usize, order: &Initiate) -> anyhow::Result<()> {
        let creations = self.router.creations.as_mut().context("an unexpected PCInitiate")?;
        self.router.log.orders.extend(creations.describe(order).map(|order| (self.now, order)));
        let holder = |plsp_id| self.delegations.holders.get(plsp_id).copied();
        match order {
            Initiate::Adopt { plsp_id, .. } if holder(plsp_id) == Some(None) => {}
            Initiate::Adopt { srp, plsp_id } | Initiate::Remove { srp, plsp_id }
                if holder(plsp_id) != Some(Some(rank)) =>
            {
                return self.refuse(rank, *srp, *plsp_id);
            }
            Initiate::Instantiate(order) => {
                let name = order.lsp.name.as_ref().map(ToString::to_string).unwrap_or_default();
                if creations.named(&name).is_some() {
                    self.send_error(rank, &PcErr::for_srp(ErrorCode::PATH_NAME_IN_USE, order.srp))?;
                    bail!("it created {name:?} a second time");
                }
            }
            _ => {}
        }
        let report = match creations.obey(order)? {
            Ok(report) => report,
            Err(refusal) => return self.send_error(rank, &refusal),
        };
        if report.lsp.remove {
            self.delegations.holders.remove(&report.lsp.plsp_id);
        } else {
            self.delegations.holders.insert(report.lsp.plsp_id, Some(rank));
        }
        self.announce(rank, report)
    }

    fn instruct(&mut self, rank: usize, order: &Instruction) -> anyhow::Result<()> {
        let creations = self.router.creations.as_mut().context("an unexpected instruction")?;
        let mut report = match creations.instructions.obey(order)? {
            Ok(report) => report,
            Err(refusal) => return self.send_error(rank, &refusal),
        };
        let (answer, now) = (report.srp, self.now);
        for (each, session) in self.sessions() {
            report.srp = if each == rank { answer } else { answer.map(unasked) };
            session.send_instruction_report(&report, now)?;
        }
        Ok(())
    }

    /// The PCE that gets the delegations of this one without asking.
    fn heir(&self, rank: usize) -> Option<usize> {
        let mut others = (1..self.lines.len()).map(|step| (rank + step) % self.lines.len());
        others.find(|&it| self.delegations.takeover == Takeover::Redelegates && self.lines[it].is_usable())
    }

    fn delegate(&mut self, plsp_id: PlspId, holder: Option<usize>, answering: SrpId) -> anyhow::Result<()> {
        self.delegations.holders.insert(plsp_id, holder);
        holder.map_or(Ok(()), |rank| self.tell(rank, plsp_id, answering, true))
    }

    /// Reports an LSP, as it is, to one PCE.
    fn tell(&mut self, rank: usize, plsp_id: PlspId, answering: SrpId, is_delegated: bool) -> anyhow::Result<()> {
        let mut report = self.router.report_of(plsp_id, answering).context("an LSP has vanished")?;
        (report.lsp.sync, report.lsp.delegate) = (false, is_delegated);
        let (line, now) = (&mut self.lines[rank], self.now);
        Ok(line.session.iter_mut().filter(|it| it.is_up()).try_for_each(|it| it.send_report(&report, now))?)
    }

    /// Answers the PCE that has the delegation, and reports the change to the others.
    fn announce(&mut self, holder: usize, mut report: Report) -> anyhow::Result<()> {
        let (answer, now) = (report.srp, self.now);
        ensure!(!report.lsp.sync, "it sent a request with SRP-ID 0");
        for (rank, session) in self.sessions() {
            report.lsp.delegate = rank == holder;
            report.srp = if rank == holder { answer } else { answer.map(unasked) };
            session.send_report(&report, now)?;
        }
        Ok(())
    }

    /// Not a fault of the PCE, as its request may have crossed the router's report.
    fn refuse(&mut self, rank: usize, srp: Srp, plsp_id: PlspId) -> anyhow::Result<()> {
        self.delegations.refusals += 1;
        let is_known = self.delegations.holders.contains_key(&plsp_id);
        let code = if is_known { ErrorCode::LSP_NOT_DELEGATED } else { ErrorCode::UNKNOWN_PLSP_ID };
        let mut error = PcErr::for_srp(code, srp);
        error.plsp_id = Some(plsp_id);
        self.send_error(rank, &error)
    }

    fn send_error(&mut self, rank: usize, error: &PcErr) -> anyhow::Result<()> {
        let (line, now) = (&mut self.lines[rank], self.now);
        Ok(line.session.iter_mut().filter(|it| it.is_up()).try_for_each(|it| it.send_error(error, now))?)
    }

    fn sessions(&mut self) -> impl Iterator<Item = (usize, &mut Session)> {
        let usable = self.lines.iter_mut().enumerate().filter(|(_, line)| line.is_usable());
        usable.filter_map(|(rank, line)| Some((rank, line.session.as_mut()?)))
    }
}

fn unasked(answer: Srp) -> Srp {
    Srp::new(SrpId::NONE, answer.setup_type)
}
