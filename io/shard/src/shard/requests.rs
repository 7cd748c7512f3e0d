//! Path requests, from PCReq to PCRep (RFC 5440).

use std::sync::Arc;
use std::time::Instant;

use signalbox_control::{Endpoints, Intent, MAX_CLUSTER_LSPS, Owner, Slot};
use signalbox_pcep::{self as pcep, ErrorCode, Notification, PcErr, PcNtf, Reply};

use super::Shard;
use crate::question::Question;
use crate::task::Work;
use crate::terms::Terms;
use crate::{ConnectionId, Latency, Limit, mapping};

const MAX_REQUESTS_PER_TASK: usize = 32;

impl Shard {
    pub(super) fn handle_request(&mut self, id: ConnectionId, owner: Owner, mut message: pcep::Request, now: Instant) {
        let connection = &mut self.connections[id.index()];
        // Of a wrong guess's precautions only the pace costs much, so the others stay.
        if connection.terms.peer.profile.is_none() && connection.terms.profile.is_belied_by(message.rp) {
            connection.pace = None;
        }
        let (pcep::EndPoints { source, destination }, terms) = (message.end_points, connection.terms);
        let endpoints = Endpoints { source, destination, session: connection.address };
        let known = message.lsp.as_ref().and_then(|lsp| self.peer(owner).lsps.get(&lsp.plsp_id)).copied();
        let intent = self.intent_of(&message, endpoints, known, &terms);
        let connection = &mut self.connections[id.index()];
        let intent = match intent {
            Ok(intent) => Arc::new(intent),
            Err(code) => {
                _ = connection.session.send_error(&PcErr::for_rp(code, message.rp), now);
                return connection.gathering.note_refusal(message.rp.id, &message.svecs, now);
            }
        };
        // A request that is sent again under the same ID takes the place of the first.
        self.next_ticket += 1;
        connection.open_requests.insert(message.rp.id, self.next_ticket);
        connection.requests_in_hand += 1;
        let held = mapping::held_path(&message).map(Box::new);
        mapping::keep_for_echo(&mut message.attributes);
        (message.rro, message.lsp) = (None, message.lsp.map(|lsp| pcep::Lsp::new(lsp.plsp_id)));
        let (ticket, standpoint) = (self.next_ticket, known.map(|slot| self.table.standpoint(slot)));
        let question = Question {
            connection: id,
            ticket,
            asked_at: now,
            message,
            endpoints,
            intent,
            standpoint,
            held,
            followers: 0,
            terms,
        };
        self.questions.extend(connection.gathering.offer(question));
    }

    fn intent_of(
        &self,
        message: &pcep::Request,
        endpoints: Endpoints,
        known: Option<Slot>,
        terms: &Terms,
    ) -> Result<Intent, ErrorCode> {
        let intent = mapping::request_intent(message, terms, &self.settings)?;
        if message.associations.is_empty() {
            return Ok(intent);
        }
        let groups =
            mapping::memberships(&message.associations, intent.request().plane, terms).map_err(|(code, _)| code)?;
        let intent = intent.in_groups(groups);
        self.table.admit_to_groups(&intent, endpoints, known).map_err(mapping::conflict_error)?;
        Ok(intent)
    }

    /// Queues the requests that are computed together, once all have come. Those from before `waited_since` are
    /// cancelled, and so are those whose set has a member that was refused.
    pub(super) fn release_gathered(&mut self, id: ConnectionId, waited_since: Option<Instant>, now: Instant) {
        let connection = &mut self.connections[id.index()];
        while let Some(company) = connection.gathering.take(waited_since) {
            let mut error = match company.questions.len() {
                _ if !company.missing.is_empty() => PcErr::for_missing_requests(company.missing),
                ..=MAX_CLUSTER_LSPS => {
                    self.questions.extend(company.into_questions());
                    continue;
                }
                _ => {
                    self.telemetry.refusals.count(Limit::GroupSize);
                    PcErr::new(ErrorCode::UNSUPPORTED_PARAMETER)
                }
            };
            for question in &company.questions {
                connection.requests_in_hand -= 1;
                if connection.open_requests.get(&question.id()) == Some(&question.ticket) {
                    connection.open_requests.remove(&question.id());
                    error.rps.push(question.message.rp);
                }
            }
            _ = connection.session.send_error(&error, now);
        }
    }

    /// No request is cancelled: those beyond the limit wait in the input.
    pub(super) fn signal_overload(&mut self, id: ConnectionId, now: Instant) {
        let (connection, limit) = (&mut self.connections[id.index()], self.settings.limits.requests_per_session);
        if let Some(news) = connection.overload.observe(connection.requests_in_hand, limit, now)
            && connection.session.send_notification(&PcNtf::new(news), now).is_ok()
            && news != Notification::OverloadEnded
        {
            self.telemetry.refusals.count(Limit::Requests);
        }
    }

    pub(super) fn handle_notification(&mut self, id: ConnectionId, notification: &PcNtf) {
        if notification.notifications.contains(&Notification::CancelledByPcc) {
            notification.rps.iter().for_each(|rp| _ = self.connections[id.index()].open_requests.remove(&rp.id));
        }
    }

    pub(super) fn next_requests(&mut self) -> Option<Work> {
        if self.questions.is_empty() || !self.has_topology() {
            return None;
        }
        let count = self.questions.len().div_ceil(self.workers).min(MAX_REQUESTS_PER_TASK);
        let count = count + self.questions[count - 1].followers;
        let (network, questions) = (self.table.network().clone(), self.questions.drain(..count).collect());
        Some(Work::Requests {
            network,
            commons: self.table.commons().clone(),
            questions,
            replies: Vec::with_capacity(count),
        })
    }

    /// Replies from an older snapshot could cross a link that has just failed, so those requests are computed again.
    pub(super) fn complete_requests(
        &mut self,
        version: u64,
        mut questions: Vec<Question>,
        mut replies: Vec<Reply>,
        now: Instant,
    ) {
        if version != self.version() {
            replies.clear();
        }
        for question in questions.drain(replies.len()..).rev() {
            // Events that keep coming faster than the answer must not keep the router waiting for ever.
            if now - question.asked_at >= self.settings.request_wait {
                self.reply(&question, &question.unavailable(), now);
            } else if self.live_connection(question.connection).is_some_and(|connection| connection.owner.is_some()) {
                self.questions.push_front(question);
            }
        }
        questions.iter().zip(&replies).for_each(|(question, reply)| self.reply(question, reply, now));
    }

    /// Missing knowledge is no failure, but a router cannot wait for ever.
    pub(super) fn expire_requests(&mut self, now: Instant) {
        let wait = self.settings.request_wait;
        while !self.has_topology()
            && let Some(question) = self.questions.pop_front_if(|question| now - question.asked_at >= wait)
        {
            self.reply(&question, &question.unavailable(), now);
        }
    }

    fn has_topology(&self) -> bool {
        self.version() > 0
    }

    fn reply(&mut self, question: &Question, reply: &Reply, now: Instant) {
        let Some(connection) = self.live_connection(question.connection) else { return };
        connection.requests_in_hand -= 1;
        if connection.open_requests.get(&reply.rp.id) == Some(&question.ticket) {
            connection.open_requests.remove(&reply.rp.id);
            if connection.session.send_reply(reply, now).is_ok() {
                connection.mark_unwritten(false, Some((Latency::Request, question.asked_at)));
            }
        }
        self.serve_unprompted(question.connection, now);
    }
}
