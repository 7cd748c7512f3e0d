//! Brings a traffic source in line with its instructions, and follows each request until it is answered.

use std::time::Instant;

use signalbox_pcep::{self as pcep, ErrorCode, InstructionReport, Operation, PcErr, SetupType, Srp, Traffic};

use super::Shard;
use crate::Limit;
use crate::connection::Connection;
use crate::source::{Asked, Entry};
use crate::{ConnectionId, MandateKey, mapping};

impl Shard {
    /// Decides from the state alone what the instruction needs. The window has room for one request.
    pub(super) fn instruct(&mut self, id: ConnectionId, name: String, now: Instant) {
        if !self.may_initiate(self.connections[id.index()].address) {
            return;
        }
        let Connection { source: Some(source), address, .. } = &mut self.connections[id.index()] else { return };
        let (key, policy) = (MandateKey { pcc: *address, name }, self.settings.policy);
        let Some(wish) = self.instructions.get(&key) else { return };
        let held = source.progress.get(&key.name).and_then(|progress| progress.id);
        let cc_id = held
            .or_else(|| source.find(&key.name, wish.as_ref().map_or(&key.name, |it| &it.primary.name)))
            .or_else(|| source.free_id(&key.name));
        let is_full = source.load() >= self.settings.limits.instructions_per_peer;
        source.holders.extend(cc_id.map(|cc_id| (cc_id, key.name.clone())));
        let progress = source.progress.entry(key.name.clone()).or_default();
        progress.id = cc_id;
        if progress.is_awaiting {
            return;
        }
        let reported = cc_id.and_then(|cc_id| source.reported.get(&cc_id));
        let wanted = wish.as_ref().zip(cc_id).map(|(wanted, cc_id)| mapping::entry(cc_id, wanted));
        let (operation, entry) = match (wanted, reported) {
            (Some(wanted), Some(reported)) if progress.in_doubt.is_none() && reported.satisfies(&wanted) => {
                return (progress.attempts, progress.last_error) = (0, None);
            }
            (Some(wanted), Some(_)) => (Operation::Update, wanted),
            (Some(wanted), None) if !is_full => (Operation::Create, wanted),
            _ if wish.is_some() => {
                progress.attempts = policy.max_attempts;
                return progress.last_error = Some("the source has too many instructions".into());
            }
            _ => match reported.or(progress.in_doubt.as_ref()) {
                Some(entry) => (Operation::Remove, entry.clone()),
                None => {
                    source.forget(&key.name);
                    self.instructions.remove(&key);
                    return;
                }
            },
        };
        if progress.attempts >= policy.max_attempts {
            progress.last_error.get_or_insert_with(|| "the source reports something other than it was told".into());
        } else if let Some(at) = progress.not_before.filter(|&at| at > now) {
            source.delayed.insert((at, key.name));
        } else {
            (progress.attempts, progress.not_before) = (progress.attempts + 1, Some(now + policy.retry_delay));
            self.ask_source(id, Asked { name: key.name, operation, entry, at: now, bytes: 0 });
        }
    }

    fn ask_source(&mut self, id: ConnectionId, mut asked: Asked) {
        let Connection { source: Some(source), session, window, .. } = &mut self.connections[id.index()] else {
            return;
        };
        let Some(progress) = source.progress.get_mut(&asked.name) else { return };
        let (srp, start) = (Srp::new(window.next_id(), Some(SetupType::PCECC)), session.bytes_queued());
        let Entry { mut lsp, cci } = asked.entry.clone();
        lsp.sync = false;
        let message = pcep::Instruction { operation: asked.operation, srp, lsp, ccis: vec![cci] };
        if let Err(error) = session.send_instruction(&message, asked.at) {
            progress.attempts = self.settings.policy.max_attempts;
            return progress.last_error = Some(format!("the instruction could not be sent: {error}"));
        }
        (progress.is_awaiting, asked.bytes) = (true, (session.bytes_queued() - start) as usize);
        source.unanswered_bytes += asked.bytes;
        source.unanswered.insert(srp.id, asked);
        self.flag(id);
    }

    pub(super) fn handle_instruction_report(&mut self, id: ConnectionId, report: &InstructionReport, now: Instant) {
        let connection = &mut self.connections[id.index()];
        let Some(source) = &mut connection.source else { return };
        let srp_id = report.srp.map(|srp| srp.id).unwrap_or_default();
        // RFC 8408, section 5.
        if let Some(srp) = report.srp.filter(|srp| srp.setup_type.is_some_and(|it| it != SetupType::PCECC))
            && source.unanswered.contains_key(&srp_id)
        {
            return connection.session.close_with_error(&PcErr::for_srp(ErrorCode::MISMATCHED_SETUP_TYPE, srp), now);
        }
        for cci in &report.ccis {
            let mut entry = Entry { lsp: report.lsp.clone(), cci: cci.clone() };
            if source.unanswered.get(&srp_id).is_some_and(|asked| asked.entry.cci.id == cci.id)
                && let Some((asked, _)) = source.take_asked(srp_id)
                && (cci.primary_ingress, cci.backup_ingress, &cci.traffic) == (None, None, &Traffic::default())
            {
                // The TLVs are optional, and an answer without any contradicts nothing.
                entry = asked.entry;
            }
            let holder = source.holders.get(&cci.id);
            if let Some((name, progress)) = holder.and_then(|name| Some((name, source.progress.get_mut(name)?))) {
                progress.in_doubt = None;
                source.due.insert(name.clone());
            }
            let is_full = source.reported.len() >= self.settings.limits.instructions_per_peer;
            if report.is_removal() {
                source.reported.remove(&cci.id);
            } else if is_full && holder.is_none() && !source.reported.contains_key(&cci.id) {
                self.telemetry.refusals.count(Limit::Instructions);
                return connection.close_over_limit("instructions", now);
            } else {
                source.reported.insert(cci.id, entry);
            }
        }
    }

    pub(super) fn handle_instruction_error(&mut self, id: ConnectionId, error: &PcErr) {
        let Some(source) = &mut self.connections[id.index()].source else { return };
        for srp in &error.srps {
            let Some((asked, progress)) = source.take_asked(srp.id) else { continue };
            progress.last_error = Some(error.code.to_string());
            let is_unknown = error.codes().any(|code| code == ErrorCode::UNKNOWN_INSTRUCTION);
            progress.in_doubt.take_if(|_| is_unknown || asked.operation == Operation::Remove);
            if is_unknown {
                source.reported.remove(&asked.entry.cci.id);
            }
        }
    }

    pub(super) fn expire_instructions(&mut self, id: ConnectionId, now: Instant) {
        let Connection { source: Some(source), stalled_since: None, .. } = &mut self.connections[id.index()] else {
            return;
        };
        let overdue = source.unanswered.iter().filter(|(_, asked)| now - asked.at >= self.settings.update_timeout);
        for srp_id in Vec::from_iter(overdue.map(|(&srp_id, _)| srp_id)) {
            let Some((asked, progress)) = source.take_asked(srp_id) else { continue };
            progress.in_doubt = Some(asked.entry);
            progress.last_error = Some("the source did not acknowledge the instruction".into());
        }
        while source.delayed.first().is_some_and(|(at, _)| *at <= now) {
            source.due.extend(source.delayed.pop_first().map(|(_, name)| name));
        }
    }
}
