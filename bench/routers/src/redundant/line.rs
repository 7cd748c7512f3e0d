//! One of a router's sessions. What it reads waits in it until the router, which sees all its lines, takes its turn.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use signalbox_pcep::Session;

use crate::sockets::Speaker;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Line {
    pub pce: usize,
    router_id: IpAddr,
    pub session: Option<Session>,
    /// The end of its synchronisation is queued.
    pub is_synchronised: bool,
    /// The connection has ended. The router has yet to act on what came before that.
    pub is_lost: bool,
    pub has_news: bool,
    retry_at: Instant,
    pause: Duration,
}

impl Line {
    pub(super) fn new(pce: usize, router_id: IpAddr, now: Instant) -> Self {
        Self {
            pce,
            router_id,
            session: None,
            is_synchronised: false,
            is_lost: false,
            has_news: false,
            retry_at: now,
            pause: FIRST_PAUSE,
        }
    }

    pub(super) fn is_usable(&self) -> bool {
        self.is_synchronised && !self.is_lost && self.session.as_ref().is_some_and(Session::is_up)
    }

    pub(super) fn should_connect(&self, now: Instant) -> bool {
        self.session.is_none() && self.retry_at <= now
    }

    pub(super) fn run_timers(&mut self, now: Instant) {
        if let Some(session) = self.session.as_mut().filter(|it| it.next_deadline().is_some_and(|at| at <= now)) {
            session.handle_timeout(now);
            self.has_news = true;
        }
    }

    /// Forgets the session, and waits longer after each attempt that came to nothing.
    pub(super) fn reset(&mut self, now: Instant) {
        let pause = if self.is_synchronised { FIRST_PAUSE } else { LONGEST_PAUSE.min(2 * self.pause) };
        *self = Self { pause, ..Self::new(self.pce, self.router_id, now + pause) };
    }
}

impl Speaker for Line {
    fn router_id(&self) -> IpAddr {
        self.router_id
    }

    fn receive(&mut self, bytes: &[u8], _: Instant) -> anyhow::Result<()> {
        self.session.iter_mut().for_each(|session| session.handle_input(bytes));
        self.has_news = true;
        Ok(())
    }

    fn output(&self) -> &[u8] {
        self.session.as_ref().map_or(&[], Session::output)
    }

    fn wrote(&mut self, count: usize, _: Instant) -> anyhow::Result<()> {
        self.session.iter_mut().for_each(|session| session.consume_output(count));
        Ok(())
    }

    fn disconnected(&mut self) {
        (self.is_lost, self.has_news) = (true, true);
    }
}
