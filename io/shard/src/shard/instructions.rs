//! The instructions that we want traffic sources to have, and how each stands. `instructing.rs` acts on them.

use std::net::IpAddr;
use std::time::Instant;

use super::Shard;
use crate::{Abilities, ConnectionId, Instruction, InstructionState, InstructionStatus, MandateKey, mapping};

impl Shard {
    /// `None` unless the router is synchronised.
    pub fn ingress_abilities(&self, pcc: IpAddr) -> Option<Abilities> {
        Some(self.connections[self.synchronised_session(pcc)?.index()].abilities())
    }

    /// Sends the instruction, changes it, or takes over the one that the source has. The same instruction again has only
    /// what the source refused tried again.
    pub fn set_instruction(&mut self, instruction: Instruction, now: Instant) {
        let key = instruction.key.clone();
        let is_refused = self.instruction_status(&key).is_some_and(|it| it.state == InstructionState::Refused);
        if is_refused || self.instructions.get(&key).and_then(Option::as_ref) != Some(&instruction) {
            self.instructions.insert(key.clone(), Some(instruction));
            self.start_afresh(&key, now);
        }
    }

    /// Removes the instruction, now or once its source is back. The key need not have been set in this run.
    pub fn revoke_instruction(&mut self, key: &MandateKey, now: Instant) {
        if self.instructions.insert(key.clone(), None) != Some(None) {
            self.start_afresh(key, now);
        }
    }

    /// `None` once a revocation is complete.
    pub fn instruction_status(&self, key: &MandateKey) -> Option<InstructionStatus> {
        let wish = self.instructions.get(key)?;
        let connection = self.synchronised_session(key.pcc).map(|id| &self.connections[id.index()]);
        let source = connection.and_then(|connection| connection.source.as_deref());
        let progress = source.and_then(|source| source.progress.get(&key.name));
        let state = match (wish, source, progress.filter(|it| !it.is_awaiting)) {
            (None, ..) => InstructionState::Removing,
            _ if connection.is_none() => InstructionState::Waiting,
            (_, None, _) => InstructionState::Unsupported,
            (_, _, None) => InstructionState::Installing,
            (Some(wanted), Some(source), Some(progress)) => {
                let reported =
                    progress.id.and_then(|id| source.reported.get(&id)).filter(|_| progress.in_doubt.is_none());
                if reported.is_some_and(|it| it.satisfies(&mapping::entry(it.cci.id, wanted))) {
                    InstructionState::Installed
                } else if progress.attempts >= self.settings.policy.max_attempts {
                    InstructionState::Refused
                } else {
                    InstructionState::Installing
                }
            }
        };
        Some(InstructionStatus { state, last_error: progress.and_then(|progress| progress.last_error.clone()) })
    }

    fn start_afresh(&mut self, key: &MandateKey, now: Instant) {
        let Some(id) = self.synchronised_session(key.pcc) else { return };
        let source = self.connections[id.index()].source.as_mut();
        if let Some(progress) = source.and_then(|source| source.progress.get_mut(&key.name)) {
            (progress.attempts, progress.not_before, progress.last_error) = (0, None, None);
        }
        self.mark_instruction(id, key);
        self.send_updates(id, now);
    }

    /// The session has finished its sync.
    pub(super) fn review_instructions(&mut self, id: ConnectionId) {
        let pcc = self.connections[id.index()].address;
        let keys = self.instructions.range(MandateKey { pcc, name: String::new() }..).map(|(key, _)| key);
        for key in Vec::from_iter(keys.take_while(|key| key.pcc == pcc).cloned()) {
            self.mark_instruction(id, &key);
        }
    }

    fn mark_instruction(&mut self, id: ConnectionId, key: &MandateKey) {
        match &mut self.connections[id.index()].source {
            Some(source) => _ = source.due.insert(key.name.clone()),
            // A router that takes no instructions has none to remove.
            None if self.instructions.get(key) == Some(&None) => _ = self.instructions.remove(key),
            None => {}
        }
    }
}
