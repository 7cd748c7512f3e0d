//! Path requests, from PCReq to PCRep (RFC 5440).

use std::time::Instant;

use signalbox_control::Endpoints;
use signalbox_pcep::{self as pcep, Notification, PcErr, PcNtf, Reply};

use super::Shard;
use crate::question::Question;
use crate::task::Work;
use crate::{ConnectionId, Latency, mapping};

const MAX_REQUESTS_PER_TASK: usize = 32;

impl Shard {
    pub(super) fn handle_request(&mut self, id: ConnectionId, mut message: pcep::Request, now: Instant) {
        let connection = &mut self.connections[id.index()];
        // Of a wrong guess's precautions only the pace costs much, so the others stay.
        if connection.terms.peer.profile.is_none() && connection.terms.profile.is_belied_by(message.rp) {
            connection.pace = None;
        }
        let request = match mapping::request(&message, &connection.terms, &self.settings) {
            Ok(request) => request,
            Err(code) => {
                _ = connection.session.send_error(&PcErr::for_rp(code, message.rp), now);
                return;
            }
        };
        // A request that is sent again under the same ID takes the place of the first.
        self.next_ticket += 1;
        connection.open_requests.insert(message.rp.id, self.next_ticket);
        connection.requests_in_hand += 1;
        let pcep::EndPoints { source, destination } = message.end_points;
        mapping::keep_for_echo(&mut message.attributes);
        (message.rro, message.lsp) = (None, message.lsp.map(|lsp| pcep::Lsp::new(lsp.plsp_id)));
        self.questions.push_back(Question {
            connection: id,
            ticket: self.next_ticket,
            asked_at: now,
            endpoints: Endpoints { source, destination, session: connection.address },
            message,
            request,
            terms: connection.terms,
        });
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
        let (network, questions) = (self.table.network().clone(), self.questions.drain(..count).collect());
        Some(Work::Requests { network, questions, replies: Vec::with_capacity(count) })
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
        self.serve(question.connection, now);
    }
}
