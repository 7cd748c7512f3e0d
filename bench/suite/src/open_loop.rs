//! Path requests at a fixed rate, whatever the PCE does. Each is timed from when it was due, so a stall counts in full.

use std::time::{Duration, Instant};

use signalbox_pcep::RequestId;
use signalbox_routers::{Fleet, Log, LspSpec};
use signalbox_topology::Label;

/// A generator that has fallen behind must still read its replies.
const MAX_SENT_AT_ONCE: usize = 1024;

pub(crate) struct OpenLoop<'a> {
    /// Asked for in turn, each by its own head end.
    lsps: &'a [LspSpec],
    start: Instant,
    per_second: u32,
    limit: usize,
    /// `None` for a request whose router had no session.
    sent: Vec<Option<RequestId>>,
}

pub(crate) struct Exchange<'a> {
    pub lsp: &'a LspSpec,
    pub due: Instant,
    /// How long after `due` it was read, and its labels: none if there is no path.
    pub reply: Option<(Duration, &'a [Label])>,
}

impl<'a> OpenLoop<'a> {
    pub(crate) fn new(lsps: &'a [LspSpec], per_second: u32, limit: usize) -> Self {
        let limit = if per_second == 0 || lsps.is_empty() { 0 } else { limit };
        Self { lsps, start: Instant::now(), per_second, limit, sent: Vec::new() }
    }

    /// Sends what is due. Tells how long it is until the next one, if any is left.
    pub(crate) fn send_due(&mut self, fleet: &mut Fleet) -> anyhow::Result<Option<Duration>> {
        let now = Instant::now();
        for position in (self.sent.len()..self.limit).take(MAX_SENT_AT_ONCE) {
            if self.due(position) > now {
                break;
            }
            let lsp = &self.lsps[position % self.lsps.len()];
            let (destination, router) = (fleet.router(lsp.tail).router_id(), fleet.router_mut(lsp.head));
            let is_ready = router.is_synchronised() && router.log.closed.is_none();
            self.sent.push(is_ready.then(|| router.request(destination, &lsp.request, now)).transpose()?);
        }
        Ok((self.sent.len() < self.limit).then(|| self.due(self.sent.len()).saturating_duration_since(now)))
    }

    pub(crate) fn sent(&self) -> usize {
        self.sent.len()
    }

    /// Every request that fell due, with its reply from the routers' logs.
    pub(crate) fn exchanges<'b>(&'b self, logs: &'b [Log]) -> impl Iterator<Item = Exchange<'b>> {
        let in_order = |log: &'b Log| {
            let mut replies = Vec::from_iter(log.replies.iter().zip(&log.reply_times));
            replies.sort_by_key(|((id, _), _)| id.0);
            replies
        };
        let replies = Vec::from_iter(logs.iter().map(in_order));
        self.sent.iter().zip(self.lsps.iter().cycle()).enumerate().map(move |(position, (id, lsp))| {
            let (due, replies) = (self.due(position), &replies[lsp.head.index()]);
            let found = id.and_then(|id| replies.binary_search_by_key(&id.0, |((id, _), _)| id.0).ok());
            let reply = found.map(|found| replies[found]);
            Exchange { lsp, due, reply: reply.map(|((_, path), &at)| (at - due, path.as_deref().unwrap_or(&[]))) }
        })
    }

    fn due(&self, position: usize) -> Instant {
        self.start + Duration::from_secs(position as u64) / self.per_second
    }
}
