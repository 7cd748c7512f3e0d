//! One TCP connection. Either end may close first, and the other still reads what was on its way.

use std::collections::VecDeque;
use std::time::Instant;

use signalbox_path::Steering;
use signalbox_pcep::{EndPoints, Event, PcErr, Report, Request, RequestId, Rp, Session, SetupType, Srp};
use signalbox_routers::wire::attributes;
use signalbox_shard::ConnectionId;
use signalbox_topology::NodeId;

use crate::network::address;
use crate::router::{self, Said};
use crate::terms::MSD;

pub(crate) struct Wire {
    pub router: NodeId,
    pub shard: usize,
    /// `None` once the PCE's end is closed.
    pub id: Option<ConnectionId>,
    pub is_open_at_router: bool,
    /// The router's. Its output is what is on its way to the PCE.
    pub session: Session,
    pub to_router: Vec<u8>,
    /// The shard has named it, and its output is not yet all written.
    pub is_flagged: bool,
    pub standing: Standing,
    /// Messages on their way, each with the number of bytes that the PCE has read once it has it.
    unheard: VecDeque<(u64, Said)>,
    /// Reads the shard's output as soon as it is queued, as that is when the PCE decided on it.
    tap: Session,
    tapped: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Standing {
    Opening,
    /// The PCE has taken a report from it.
    Heard,
    /// The PCE takes no more.
    Ended,
}

impl Wire {
    pub(crate) fn new(router: NodeId, shard: usize, id: Option<ConnectionId>, now: Instant) -> Self {
        let [session, tap] = [(); 2].map(|()| Session::new(router::config(), now));
        let (to_router, unheard, is_flagged, tapped) = Default::default();
        let standing = Standing::Opening;
        Self {
            router,
            shard,
            id,
            is_open_at_router: true,
            session,
            to_router,
            is_flagged,
            standing,
            unheard,
            tap,
            tapped,
        }
    }

    /// Until the session is up this says nothing, and the sync makes up for it.
    pub(crate) fn say(&mut self, said: Said, now: Instant) {
        let sent = match &said {
            Said::Report { plsp_id, lsp, answers, sync } => {
                let mut report = lsp.as_report(self.router, *plsp_id, *answers);
                report.lsp.sync = *sync;
                self.session.send_report(&report, now)
            }
            Said::Removal { plsp_id, lsp, answers } => {
                let mut report = lsp.as_report(self.router, *plsp_id, *answers);
                report.lsp.remove = true;
                self.session.send_report(&report, now)
            }
            Said::Refusal(srp, code) => self.session.send_error(&PcErr::for_srp(*code, Srp::new(*srp, None)), now),
            Said::EndOfSync => self.session.send_report(&Report::end_of_sync(), now),
            Said::Request { id, tail, request } => {
                let mut rp = Rp::new(RequestId(*id), Some(SetupType::SR_MPLS));
                rp.o_flag = request.steering == Steering::Strict;
                let mut message =
                    Request::new(rp, EndPoints { source: address(self.router), destination: address(*tail) });
                message.attributes = attributes(request, None, MSD);
                self.session.send_request(&message, now)
            }
        };
        self.unheard.extend(sent.is_ok().then(|| (self.session.bytes_queued(), said)));
    }

    /// A message of which the PCE has now read the last byte.
    pub(crate) fn next_heard(&mut self) -> Option<Said> {
        let read = self.session.bytes_written();
        self.unheard.pop_front_if(|(end, _)| *end <= read).map(|(_, said)| said)
    }

    /// The messages that are new in the shard's `output`.
    pub(crate) fn tap(&mut self, output: &[u8], now: Instant) -> Vec<Event> {
        self.tap.handle_input(&output[std::mem::replace(&mut self.tapped, output.len())..]);
        std::iter::from_fn(|| self.tap.poll_event(now)).collect()
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) {
        self.tapped -= bytes.len();
        self.to_router.extend_from_slice(bytes);
    }
}
