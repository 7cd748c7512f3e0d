//! What the routers do to a PCE. Nothing here needs more of it than PCEP.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::ensure;
use indicatif::ProgressBar;
use signalbox_routers::{Fleet, Log, LspSpec, Router};
use signalbox_topology::{Label, NodeId};

use super::{Kind, Options};
use crate::latency::Latencies;
use crate::open_loop::{Exchange, OpenLoop};

/// How often the end of a phase is looked for, which takes a pass over all routers.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// A PCE refuses a router until it has noticed the end of its old session.
const RETRY_DELAY: Duration = Duration::from_millis(5);

pub(super) struct Run<'a> {
    pub options: &'a Options,
    pub fleet: &'a mut Fleet,
    pub heads: &'a [NodeId],
    pub lsps: &'a [LspSpec],
    pub progress: &'a ProgressBar,
    pub outcome: Outcome,
}

#[derive(Default)]
pub(super) struct Outcome {
    pub latency: BTreeMap<&'static str, Latencies>,
    /// From the start of the timed phase to its last answer.
    pub elapsed: Duration,
    pub completed: usize,
    pub unanswered: usize,
    pub session_drops: usize,
    pub errors: usize,
    pub retries: usize,
    pub replies: Vec<(LspSpec, Vec<Label>)>,
}

/// A session that has been dropped on purpose.
struct Comeback<'a> {
    /// What it asks for once it has synchronised.
    lsp: &'a LspSpec,
    due: Instant,
    connected_at: Instant,
    has_asked: bool,
}

fn is_lost(router: &Router) -> bool {
    !router.is_connected() || router.log.closed.is_some()
}

impl Run<'_> {
    pub(super) fn execute(mut self) -> anyhow::Result<Outcome> {
        self.synchronise()?;
        match self.options.workload {
            Kind::Sync => {}
            Kind::Requests => self.requests(&[])?,
            Kind::Churn => self.churn()?,
            Kind::SlowReaders => self.requests(&self.heads[..self.options.slow as usize])?,
        }
        self.outcome.session_drops += self.heads.iter().filter(|&&head| is_lost(self.fleet.router(head))).count();
        Ok(self.outcome)
    }

    /// Every router connects at once and delegates its LSPs, if it has any.
    fn synchronise(&mut self) -> anyhow::Result<()> {
        let (start, total) = (Instant::now(), self.fleet.routers().iter().map(|it| it.tunnels().len()).sum::<usize>());
        let unplaced = |router: &Router| router.tunnels().iter().filter(|tunnel| tunnel.updates == 0).count();
        self.fleet.open(self.heads)?;
        self.wait("synchronising", |router| match router.tunnels().len().saturating_sub(router.log.updates) {
            0 => unplaced(router) + usize::from(!router.is_synchronised()),
            missing => missing + usize::from(!router.is_synchronised()),
        })?;
        let any_session = self.fleet.routers().iter().any(|it| it.is_synchronised() || it.log.updates > 0);
        let why = self.fleet.routers().iter().find_map(|router| router.log.closed);
        let why =
            why.map_or("is a PCE listening there, and does it allow our addresses?".into(), |why| why.to_string());
        ensure!(any_session, "no session with {} came up: {why}", self.options.pce);

        self.outcome.unanswered = self.fleet.routers().iter().map(unplaced).sum();
        if self.options.workload == Kind::Sync {
            let logs = self.take_logs();
            let times = |of: fn(&Log) -> Option<Instant>| logs.iter().filter_map(of).map(|at| at - start);
            self.outcome.latency.insert("first-update", times(|log| log.first_update_at).collect());
            self.outcome.latency.insert("last-update", times(|log| log.last_update_at).collect());
            self.outcome.elapsed = times(|log| log.last_update_at).max().unwrap_or_default();
            self.outcome.completed = total - self.outcome.unanswered;
        }
        Ok(())
    }

    /// The `slow` routers send their backlog at once, and read nothing until the others have sent their last request.
    fn requests(&mut self, slow: &[NodeId]) -> anyhow::Result<()> {
        let lsps = self.lsps.iter().map(|&lsp| LspSpec { pin: None, ..lsp });
        let (unread, prompt): (Vec<_>, Vec<_>) = lsps.partition(|lsp| slow.binary_search(&lsp.head).is_ok());
        ensure!(!prompt.is_empty(), "every LSP starts at a slow router: give more --lsps or a lower --slow");
        ensure!(slow.is_empty() == unread.is_empty(), "no LSP starts at a slow router: give more --lsps");
        slow.iter().for_each(|&head| self.fleet.set_reading(head, false));
        let start = Instant::now();
        let mut backlog = OpenLoop::new(&unread, u32::MAX, self.options.backlog as usize);
        let mut requests = OpenLoop::new(&prompt, self.options.rate, self.options.operations());
        self.show("asking", self.options.operations());
        while let Some(next) =
            [requests.send_due(self.fleet)?, backlog.send_due(self.fleet)?].into_iter().flatten().min()
        {
            self.progress.set_position(requests.sent() as u64);
            self.fleet.turn(next)?;
        }
        slow.iter().for_each(|&head| self.fleet.set_reading(head, true));
        self.wait("waiting for replies", Router::open_requests)?;

        let logs = self.take_logs();
        for (name, sent) in [("reply", &requests), ("unread-reply", &backlog)].into_iter().filter(|it| it.1.sent() > 0)
        {
            let exchanges = sent.exchanges(&logs).filter_map(|exchange| self.note(start, &exchange));
            let times = exchanges.collect();
            self.outcome.latency.insert(name, times);
        }
        Ok(())
    }

    /// Sessions drop without a Close, reconnect, report their LSPs and ask for a path, whose reply ends the cycle.
    fn churn(&mut self) -> anyhow::Result<()> {
        let (start, total, rate) = (Instant::now(), self.options.operations(), self.options.rate);
        let due = |cycle: usize| start + Duration::from_secs(cycle as u64) / rate;
        let deadline = due(total) + self.options.timeout();
        let (mut started, mut under_way, mut times) = (0, BTreeMap::new(), Vec::new());
        self.show("reconnecting", total);
        while (started < total || !under_way.is_empty()) && Instant::now() < deadline {
            let next = |started: usize| &self.lsps[started % self.lsps.len()];
            while started < total && due(started) <= Instant::now() && !under_way.contains_key(&next(started).head) {
                let lsp = next(started);
                self.outcome.session_drops += usize::from(is_lost(self.fleet.router(lsp.head)));
                let connected_at = self.reconnect(lsp.head)?;
                under_way.insert(lsp.head, Comeback { lsp, due: due(started), connected_at, has_asked: false });
                started += 1;
            }
            let can_start = started < total && !under_way.contains_key(&next(started).head);
            let until_next = can_start.then(|| due(started).saturating_duration_since(Instant::now()));
            self.fleet.turn(until_next.unwrap_or(RETRY_DELAY).min(RETRY_DELAY))?;

            let mut ended = Vec::new();
            for (&head, Comeback { lsp, due, connected_at, has_asked }) in &mut under_way {
                let router = self.fleet.router(head);
                if is_lost(router) && !*has_asked {
                    if connected_at.elapsed() >= RETRY_DELAY {
                        *connected_at = self.reconnect(head)?;
                        self.outcome.retries += 1;
                    }
                } else if is_lost(router) || !router.log.replies.is_empty() {
                    let log = &mut self.fleet.router_mut(head).log;
                    let reply = log.reply_times.pop().zip(log.replies.pop());
                    let reply = reply.as_ref().map(|(at, (_, path))| (*at - *due, path.as_deref().unwrap_or(&[])));
                    times.extend(self.note(start, &Exchange { lsp, due: *due, reply }));
                    ended.push(head);
                } else if router.is_synchronised() && !std::mem::replace(has_asked, true) {
                    let destination = self.fleet.router(lsp.tail).router_id();
                    self.fleet.router_mut(head).request(destination, &lsp.request, Instant::now())?;
                }
            }
            ended.iter().for_each(|head| _ = under_way.remove(head));
            self.progress.set_position(times.len() as u64);
        }
        self.outcome.unanswered += total - started + under_way.len();
        self.outcome.latency.insert("comeback", times.into_iter().collect());
        self.take_logs();
        Ok(())
    }

    fn reconnect(&mut self, head: NodeId) -> anyhow::Result<Instant> {
        self.fleet.disconnect(head);
        self.fleet.router_mut(head).log.closed = None;
        self.fleet.open(&[head]).map(|()| Instant::now())
    }

    /// Counts a request, and gives its time if it was answered.
    fn note(&mut self, start: Instant, exchange: &Exchange) -> Option<Duration> {
        self.outcome.unanswered += usize::from(exchange.reply.is_none());
        let (time, labels) = exchange.reply?;
        self.outcome.completed += 1;
        self.outcome.elapsed = self.outcome.elapsed.max(exchange.due + time - start);
        self.outcome.replies.push((LspSpec { pin: None, ..*exchange.lsp }, labels.to_vec()));
        Some(time)
    }

    /// Runs until no router that has a session has anything `left`, or until the time is up.
    fn wait(&mut self, what: &'static str, left: impl Fn(&Router) -> usize) -> anyhow::Result<()> {
        let left = |fleet: &Fleet| fleet.routers().iter().filter(|it| !is_lost(it)).map(&left).sum::<usize>();
        let (total, deadline) = (left(self.fleet), Instant::now() + self.options.timeout());
        self.show(what, total);
        while let left @ 1.. = left(self.fleet)
            && Instant::now() < deadline
        {
            self.progress.set_position(total.saturating_sub(left) as u64);
            let next_look = Instant::now() + POLL_INTERVAL;
            while let Some(patience) = next_look.checked_duration_since(Instant::now()) {
                self.fleet.turn(patience)?;
            }
        }
        Ok(())
    }

    fn take_logs(&mut self) -> Vec<Log> {
        // A session that PCEP has ended must still count as lost once its log is gone.
        let lost = Vec::from_iter(self.heads.iter().filter(|&&head| is_lost(self.fleet.router(head))));
        lost.into_iter().for_each(|&head| self.fleet.disconnect(head));
        let logs = self.fleet.take_logs();
        self.outcome.errors += logs.iter().map(|log| log.errors).sum::<usize>();
        if let Some(error) = logs.iter().find_map(|log| log.first_error.as_ref()) {
            self.progress.suspend(|| eprintln!("one of the errors: {error}"));
        }
        logs
    }

    fn show(&self, what: &'static str, total: usize) {
        self.progress.set_message(what);
        self.progress.set_length(total as u64);
        self.progress.set_position(0);
    }
}
