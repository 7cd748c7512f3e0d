//! From the updates of all peers to edits of one topology: decides when our view is whole enough to publish.

use std::time::{Duration, Instant, SystemTime};

use signalbox_topology::{Edit, Freshness, Topology};

use crate::builder::Builder;
use crate::config::{DampingConfig, FeedConfig};
use crate::rib::Rib;
use crate::status::{Intake, Status};
use crate::wire::{Attribute, Notification, Update};

/// Peers are numbered from 0. It does no I/O and reads no clock.
pub struct Feed {
    config: FeedConfig,
    peers: Vec<Peer>,
    rib: Rib,
    builder: Builder,
    view: View,
    over_max_nlri: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum View {
    /// Nothing is published until a feed is complete.
    Awaited,
    /// The next edit reconciles the topology.
    Regained,
    Live,
    /// The next edit marks the topology stale.
    Lost {
        is_reconciled: bool,
    },
}

#[derive(Clone, Default)]
struct Peer {
    progress: Progress,
    intake: Intake,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Progress {
    #[default]
    Down,
    /// A reflector that has just started has nothing yet, which does not mean that the network is gone.
    Empty {
        awaits_end_of_rib: bool,
    },
    Partial {
        awaits_end_of_rib: bool,
        first: Instant,
        last: Instant,
    },
    Complete,
}

impl Feed {
    pub fn new(peers: usize, config: FeedConfig, damping: Option<DampingConfig>) -> Self {
        let (rib, builder) = (Rib::new(peers), Builder::new(damping));
        Self { config, peers: vec![Peer::default(); peers], rib, builder, view: View::Awaited, over_max_nlri: 0 }
    }

    pub fn peer_up(&mut self, peer: usize, promises_end_of_rib: bool) {
        self.peers[peer].progress = Progress::Empty { awaits_end_of_rib: promises_end_of_rib };
    }

    pub fn peer_down(&mut self, peer: usize) {
        self.peers[peer].progress = Progress::Down;
        // Sessions that never complete must not pile up routes.
        let counts = self.rib.counts(peer);
        if counts.retained > self.config.max_nlri {
            self.rib.drop_retained(|other| other == peer);
        }
        self.rib.lose(peer);
        self.review();
    }

    /// An error ends the session.
    pub fn update(&mut self, peer: usize, update: &Update<'_>, now: Instant) -> Result<(), Notification> {
        let Peer { progress, intake } = &mut self.peers[peer];
        intake.updates += 1;
        update.withdrawn.for_each(|nlri| self.rib.withdraw(peer, nlri));
        let checked =
            update.attribute.map(|bytes| bytes.and_then(|bytes| Attribute::default().read_all(bytes).map(|()| bytes)));
        intake.discarded_attributes += u64::from(matches!(checked, Some(Err(_))));
        intake.discarded_nlri += self.rib.announce(peer, update.announced, checked.and_then(Result::ok));
        let announced = self.rib.counts(peer).announced;
        if announced > self.config.max_nlri {
            self.over_max_nlri += 1;
            return Err(Notification::TOO_MANY_NLRI);
        }
        match progress {
            Progress::Empty { awaits_end_of_rib } if announced == 0 => *awaits_end_of_rib &= !update.end_of_rib,
            &mut Progress::Empty { awaits_end_of_rib } => {
                *progress = Progress::Partial { awaits_end_of_rib, first: now, last: now };
            }
            Progress::Partial { .. } if update.end_of_rib => self.complete(peer),
            Progress::Partial { last, .. } => *last = now,
            Progress::Down | Progress::Complete => {}
        }
        Ok(())
    }

    /// Runs the timers, and tells whether [`Feed::apply`] has work to do.
    pub fn poll(&mut self, now: Instant) -> bool {
        for peer in 0..self.peers.len() {
            if self.completes_at(&self.peers[peer]).is_some_and(|due| due <= now) {
                self.complete(peer);
            }
        }
        match self.view {
            View::Awaited => false,
            View::Regained | View::Lost { .. } => true,
            View::Live => self.rib.has_changes() || self.builder.deadline().is_some_and(|due| due <= now),
        }
    }

    /// When to poll again, if no update comes first.
    pub fn deadline(&self) -> Option<Instant> {
        let builder = self.builder.deadline().filter(|_| self.view == View::Live);
        self.peers.iter().filter_map(|peer| self.completes_at(peer)).chain(builder).min()
    }

    /// Makes one edit of all that has happened, and tells whether it changed anything. `topology` must be the same one
    /// each time; others may set its fields in between, but not add to it.
    pub fn apply(&mut self, topology: &mut Topology, edit: &mut Edit, now: Instant, wall_clock: SystemTime) -> bool {
        let (view, size) = (self.view, (topology.nodes.len(), topology.links.len()));
        (self.view, edit.freshness) = match view {
            View::Awaited => return false,
            View::Regained => (View::Live, Some(Freshness::Live)),
            View::Live => (View::Live, None),
            View::Lost { .. } => (View::Awaited, Some(Freshness::Stale(wall_clock))),
        };
        let reconcile = matches!(view, View::Regained | View::Lost { is_reconciled: false });
        self.rib.sort_changes();
        self.builder.apply(&self.rib, topology, edit, now, reconcile);
        self.rib.forget_changes();
        view != View::Live || !edit.is_empty() || size != (topology.nodes.len(), topology.links.len())
    }

    pub fn intake(&self, peer: usize) -> Intake {
        let (Peer { progress, intake }, counts) = (&self.peers[peer], self.rib.counts(peer));
        let feed_complete = *progress == Progress::Complete;
        Intake { feed_complete, nlri: counts.announced, retained_nlri: counts.retained, ..*intake }
    }

    pub(crate) fn report(&self, status: &mut Status) {
        status.live = self.view == View::Live;
        status.over_max_nlri = self.over_max_nlri;
        self.builder.report(status);
    }

    fn completes_at(&self, peer: &Peer) -> Option<Instant> {
        let Progress::Partial { awaits_end_of_rib, first, last } = peer.progress else { return None };
        let timeout = first + Duration::from_secs_f64(self.config.timeout_s);
        Some(if awaits_end_of_rib { timeout } else { timeout.min(last + Duration::from_secs_f64(self.config.quiet_s)) })
    }

    fn complete(&mut self, peer: usize) {
        self.peers[peer].progress = Progress::Complete;
        if self.rib.counts(peer).retained > 0 {
            self.rib.drop_retained(|other| other == peer);
        }
        self.review();
    }

    fn review(&mut self) {
        let peers = &self.peers;
        let any_complete = peers.iter().any(|peer| peer.progress == Progress::Complete);
        let any_partial = peers.iter().any(|peer| matches!(peer.progress, Progress::Partial { .. }));
        match (self.view, any_complete) {
            (View::Live | View::Regained, true) => {
                self.rib.drop_contradicted(|peer| peers[peer].progress == Progress::Complete);
            }
            (View::Live | View::Regained, false) => self.view = View::Lost { is_reconciled: self.view == View::Live },
            // A feed that is under way may hold a part of the network that the complete one lacks.
            (View::Awaited | View::Lost { .. }, true) if !any_partial => {
                self.rib.drop_retained(|_| true);
                self.view = View::Regained;
            }
            (View::Awaited | View::Lost { .. }, _) => {}
        }
    }
}
