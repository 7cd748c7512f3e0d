//! The OpenWait and KeepWait states: exchanging Opens and agreeing on them.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use super::{Closed, Config, Event, Role, Session, State};
use crate::{DecodeError, ErrorCode, Message, MessageType, Open, PcErr, SetupType, SrForm};

/// RFC 5440 fixes both OpenWait and KeepWait at a minute.
const PATIENCE: Duration = Duration::from_secs(60);
/// The recommended dead timer, in keepalive periods.
const DEAD_TIMER_PERIODS: u8 = 4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Opening {
    /// When to send our Open even if the peer's has not come.
    hold_until: Option<Instant>,
    /// When OpenWait or KeepWait expires.
    give_up_at: Instant,
    peer: PeerOpen,
    /// The RFC's LocalOK.
    ours_acknowledged: bool,
    /// The RFC's OpenRetry.
    made_proposal: bool,
    took_proposal: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum PeerOpen {
    Awaited,
    /// The caller has been shown it, and may be changing the config.
    Unjudged,
    /// Refused with a counter-proposal, so another is awaited.
    Refused,
    /// The RFC's RemoteOK.
    Accepted,
}

impl Opening {
    pub(super) fn new(config: &Config, now: Instant) -> Self {
        Self {
            hold_until: config.wait_for_peer_open.map(|wait| now + wait.min(PATIENCE)),
            give_up_at: now + PATIENCE,
            peer: PeerOpen::Awaited,
            ours_acknowledged: false,
            made_proposal: false,
            took_proposal: false,
        }
    }

    pub(super) fn has_unjudged_open(&self) -> bool {
        self.peer == PeerOpen::Unjudged
    }

    pub(super) fn deadline(&self) -> Instant {
        self.hold_until.unwrap_or(self.give_up_at)
    }
}

impl Session {
    pub(super) fn handle_opening_timeout(&mut self, opening: Opening, now: Instant) {
        if now >= opening.give_up_at {
            let awaits_open = opening.peer == PeerOpen::Awaited || opening.ours_acknowledged;
            self.fail(if awaits_open { ErrorCode::OPEN_WAIT_EXPIRED } else { ErrorCode::KEEP_WAIT_EXPIRED }, now);
        } else if opening.hold_until.is_some_and(|until| now >= until) {
            self.state = State::Opening(Opening { hold_until: None, ..opening });
            self.send_first_open(now);
        }
    }

    pub(super) fn send_first_open(&mut self, now: Instant) {
        if self.local_open.is_none() {
            self.send_open(self.config.open.clone(), now);
        }
    }

    fn send_open(&mut self, open: Open, now: Instant) {
        self.queue_own(MessageType::Open, now, |out| open.encode(out));
        self.local_open = Some(open);
    }

    pub(super) fn receive_while_opening(&mut self, opening: Opening, kind: MessageType, now: Instant) -> Option<Event> {
        match self.decoder.decode(&mut self.input)? {
            Ok(Message::Open(open)) if opening.peer != PeerOpen::Accepted => {
                if self.local_open.is_none() && open.supports(SetupType::SR_MPLS) {
                    self.config.open.sr_form = open.sr_form;
                }
                self.peer_open = Some(open.clone());
                self.progress(Opening { peer: PeerOpen::Unjudged, ..opening }, now);
                Some(Event::PeerOpen(open))
            }
            Ok(Message::Keepalive) if opening.ours_acknowledged => None,
            Ok(Message::Keepalive) if opening.peer != PeerOpen::Awaited => {
                self.progress(Opening { ours_acknowledged: true, ..opening }, now)
            }
            Ok(Message::StartTls) => self.refuse_start_tls(now),
            Ok(Message::Error(error)) => self.receive_objection(opening, &error, now),
            Ok(Message::Close(reason)) => {
                self.end_silently(Closed::ByPeer(reason));
                None
            }
            Err(DecodeError::Malformed(malformed)) => self.close_malformed(malformed, now),
            Err(DecodeError::Refused(error)) if kind == MessageType::Open => self.fail(error.code, now),
            _ => self.fail(ErrorCode::INVALID_OPEN, now),
        }
    }

    /// Every step forward restarts the timer. There are only so many steps, so a peer cannot stall for ever.
    fn progress(&mut self, opening: Opening, now: Instant) -> Option<Event> {
        if opening.ours_acknowledged && opening.peer == PeerOpen::Accepted {
            self.state = State::Up;
            return Some(Event::Up);
        }
        self.state = State::Opening(Opening { give_up_at: now + PATIENCE, ..opening });
        None
    }

    fn fail(&mut self, code: ErrorCode, now: Instant) -> Option<Event> {
        self.close_with_error(&PcErr::new(code), now);
        None
    }

    pub(super) fn judge_peer_open(&mut self, mut opening: Opening, now: Instant) -> Option<Event> {
        opening.hold_until = None;
        self.send_first_open(now);
        let (Some(local), Some(peer)) = (&self.local_open, &self.peer_open) else {
            unreachable!("an Open is judged only once both exist");
        };
        if let Err(code) = check_capabilities(&self.config, local, peer).and(self.check_version_of_open(peer)) {
            return self.fail(code, now);
        }
        if accepts_timers(&self.config, peer) {
            self.send_keepalive(now);
            return self.progress(Opening { peer: PeerOpen::Accepted, ..opening }, now);
        }
        if opening.made_proposal {
            return self.fail(ErrorCode::SECOND_OPEN_UNACCEPTABLE, now);
        }
        let proposal = Some(Box::new(counter_proposal(&self.config, peer)));
        self.answer(&PcErr { proposal, ..PcErr::new(ErrorCode::OPEN_NEGOTIABLE) }, now);
        self.progress(Opening { peer: PeerOpen::Refused, made_proposal: true, ..opening }, now)
    }

    /// Only the timers are negotiable, and only once.
    fn receive_objection(&mut self, opening: Opening, error: &PcErr, now: Instant) -> Option<Event> {
        self.counters.received.count_errors(error);
        if error.code != ErrorCode::OPEN_NEGOTIABLE {
            self.end_silently(Closed::ErrorReceived(error.code));
            return None;
        }
        let negotiating = !opening.took_proposal && !opening.ours_acknowledged;
        match (&self.local_open, &error.proposal) {
            (Some(local), Some(proposal)) if negotiating && accepts_proposal(&self.config, proposal) => {
                let Open { keepalive_s, dead_timer_s, .. } = **proposal;
                self.send_open(Open { keepalive_s, dead_timer_s, ..local.clone() }, now);
                self.progress(Opening { took_proposal: true, ..opening }, now)
            }
            _ => self.fail(ErrorCode::PROPOSAL_UNACCEPTABLE, now),
        }
    }
}

/// RFC 8408, section 5, RFC 9050, section 5.4, and section 5.1 of RFC 8664 and of RFC 9603.
fn check_capabilities(config: &Config, local: &Open, peer: &Open) -> Result<(), ErrorCode> {
    // A peer without a list supports RSVP-TE "at least", which rules nothing out.
    if !peer.setup_types.is_empty() && !peer.setup_types.iter().any(|&setup_type| local.supports(setup_type)) {
        return Err(ErrorCode::MISMATCHED_SETUP_TYPE);
    }
    if local.supports(SetupType::SRV6) && peer.supports(SetupType::SRV6) {
        let srv6 = peer.srv6.ok_or(ErrorCode::SRV6_CAPABILITY_MISSING)?;
        if srv6.has_other_msd_types && config.role == Role::Pce {
            return Err(ErrorCode::INVALID_OPEN);
        }
    }
    if local.supports(SetupType::PCECC) && peer.supports(SetupType::PCECC) {
        peer.pcecc.ok_or(ErrorCode::PCECC_CAPABILITY_MISSING)?;
        peer.stateful.filter(|stateful| stateful.instantiation).ok_or(ErrorCode::PCECC_WITHOUT_STATEFUL)?;
    }
    if !local.supports(SetupType::SR_MPLS) {
        return Ok(());
    }
    let lacks_sub_tlv = matches!(peer.sr_form, SrForm::SetupTypeOnly | SrForm::TopLevelWithSetupTypes);
    if lacks_sub_tlv && !config.allow_missing_sr_capability {
        return Err(ErrorCode::SR_CAPABILITY_MISSING);
    }
    let zero_msd = peer.sr.is_some_and(|sr| sr.msd == 0 && !sr.unlimited_depth);
    if zero_msd && config.role == Role::Pce && !config.allow_zero_msd {
        return Err(ErrorCode::MSD_ZERO);
    }
    Ok(())
}

/// Without keepalives, the dead timer means nothing.
fn accepts_timers(config: &Config, open: &Open) -> bool {
    config.acceptable_keepalive_s.contains(&open.keepalive_s)
        && (open.keepalive_s == 0 || config.acceptable_dead_timer_s.contains(&open.dead_timer_s))
}

/// A dead timer under our keepalive period would have the peer drop a healthy session.
fn accepts_proposal(config: &Config, proposal: &Open) -> bool {
    accepts_timers(config, proposal) && (proposal.dead_timer_s == 0 || proposal.dead_timer_s >= proposal.keepalive_s)
}

/// The peer's Open with the nearest acceptable timers, in the recommended proportion where the ranges allow.
fn counter_proposal(config: &Config, peer: &Open) -> Open {
    let nearest = |value: u8, range: &RangeInclusive<u8>| value.max(*range.start()).min(*range.end());
    let slowest_s = (config.acceptable_dead_timer_s.end() / DEAD_TIMER_PERIODS).max(1);
    let keepalive_s = nearest(peer.keepalive_s.min(slowest_s), &config.acceptable_keepalive_s);
    let dead_timer_s = nearest(keepalive_s.saturating_mul(DEAD_TIMER_PERIODS), &config.acceptable_dead_timer_s);
    Open { keepalive_s, dead_timer_s, ..peer.clone() }
}
