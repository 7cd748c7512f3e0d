//! One turn: hear what etcd has, tell the shards, and write what is new here.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, TryRecvError};
use std::time::{Duration, Instant};

use crossbeam_utils::sync::Parker;
use signalbox_runtime::Pce;
use signalbox_shard::{Presence, Throttle};
use signalbox_store::etcd::{Guard, Op, Revision, Subscription};
use tokio::runtime::Handle;

use crate::handle::Shared;
use crate::keys::{DRAINING, GROUPS, LEADER, MEMBERS, OWNERS, RECORDS, SESSIONS, Session};
use crate::lease::Tenure;
use crate::outbox::Outbox;
use crate::ownership::Ownership;
use crate::posts::Posts;
use crate::reaper::{self, Reaper};
use crate::shares::{Shares, Turn};
use crate::{Cluster, Error, records};

const INTERVAL: Duration = Duration::from_millis(50);
/// Under a stream of news, turns leave the cores to the shards for this long.
const LEAST_REST: Duration = Duration::from_millis(5);
const REAPING_INTERVAL: Duration = Duration::from_millis(250);
const MIRROR_PATIENCE: Duration = Duration::from_secs(1);

pub(crate) struct Turns {
    shared: Arc<Shared>,
    pce: Pce,
    runtime: Handle,
    news: Subscription,
    /// Of the last turn.
    guard: Option<Guard>,
    presences: BTreeMap<IpAddr, Presence>,
    /// Routers whose standing may have changed, and whether the shard must hear it even if not.
    due: BTreeMap<IpAddr, bool>,
    /// Routers whose LSPs the shares and posts in etcd may lack, each with the list of held LSPs that they do have.
    uncounted: BTreeMap<IpAddr, Vec<u32>>,
    outbox: Outbox,
    ownership: Ownership,
    posts: Posts,
    shares: Shares,
    reaper: Reaper,
    next_reaping: Instant,
}

impl Turns {
    pub(crate) fn new(shared: Arc<Shared>, pce: Pce, runtime: Handle) -> Self {
        let unparker = shared.unparker.clone();
        let wake = move || unparker.unpark();
        let prefixes = [MEMBERS, DRAINING, OWNERS, LEADER, SESSIONS, GROUPS, RECORDS];
        Self {
            news: shared.mirror.subscribe(&prefixes, wake.clone()),
            shares: Shares::new(shared.id, &shared.mirror, wake),
            shared,
            pce,
            runtime,
            guard: None,
            presences: BTreeMap::new(),
            due: BTreeMap::new(),
            uncounted: BTreeMap::new(),
            outbox: Outbox::default(),
            ownership: Ownership::default(),
            posts: Posts::default(),
            reaper: Reaper::default(),
            next_reaping: Instant::now(),
        }
    }

    pub(crate) fn run(&mut self, parker: &Parker, stopped: &Receiver<()>) {
        let mut warnings = Throttle::default();
        while stopped.try_recv() == Err(TryRecvError::Empty) {
            match self.turn() {
                Err(Error::Stopped(_)) => return,
                Err(error) if warnings.allows(Instant::now()) => {
                    tracing::warn!("the other members cannot be told: {error}")
                }
                _ => {}
            }
            std::thread::sleep(LEAST_REST);
            parker.park_timeout(INTERVAL - LEAST_REST);
        }
        _ = self.set_lease(None);
    }

    fn turn(&mut self) -> Result<(), Error> {
        // Read before the news, which then has all that happened before this lease.
        let tenure = self.shared.live_tenure();
        self.hear()?;
        let guard = tenure.as_ref().map(|tenure| tenure.guard.clone());
        let is_new_lease = guard.is_some() && guard != self.guard;
        if is_new_lease {
            // What was owned under the last lease must be gone before the shards hear of this one.
            self.set_lease(None)?;
            self.guard = guard;
            self.outbox.write_all_again();
            self.due.extend(self.presences.keys().map(|&pcc| (pcc, true)));
        } else {
            self.set_lease(tenure.as_ref().map(|tenure| tenure.ends))?;
        }
        self.take_presences()?;
        // Before the shards stop counting any LSP, the shares must know who counts it now.
        let shared_out = self.share_out(tenure.as_ref());
        self.tell_standings()?;
        if is_new_lease {
            self.set_lease(tenure.as_ref().map(|tenure| tenure.ends))?;
        }
        let is_posted = self.posts.take(self.shared.id, &self.pce, &mut self.outbox);
        if shared_out? && is_posted {
            std::mem::take(&mut self.uncounted).into_keys().for_each(|pcc| self.list_session(pcc));
        }
        tenure.map_or(Ok(()), |tenure| self.write(&tenure))
    }

    /// Says whether etcd has all that the ledger held.
    fn share_out(&mut self, tenure: Option<&Tenure>) -> Result<bool, Error> {
        let state = self.shared.lock();
        let (live, active, holds_any) = (state.roster.live(), state.roster.active(), state.delegations > 0);
        drop(state);
        self.shares.turn(&Turn {
            pce: &self.pce,
            runtime: &self.runtime,
            client: &self.shared.client,
            now: Instant::now(),
            guard: tenure.map(|tenure| &tenure.guard),
            live: &live,
            active: &active,
            holds_any,
            is_urgent: !self.uncounted.is_empty(),
        })
    }

    pub(crate) fn hear(&mut self) -> Result<(), Error> {
        let (revision, changes) = self.news.take();
        let records = changes.iter().filter_map(|(key, row)| records::heard(key, row.as_ref())).collect();
        self.runtime.block_on(self.pce.ask_each(records, |shard, record, _| shard.hear_record(record)))?;
        let mut state = self.shared.lock();
        state.roster.hear(&changes).into_iter().for_each(|pcc| _ = self.due.entry(pcc).or_default());
        let live = state.roster.live();
        drop(state);
        changes.iter().for_each(|(key, row)| self.posts.note(self.shared.id, key, row.as_ref()));
        self.posts.hear(&self.pce, &live, revision);
        Ok(())
    }

    fn set_lease(&self, ends: Option<Instant>) -> Result<(), Error> {
        self.pce.commons().set_lease(ends);
        Ok(self.runtime.block_on(self.pce.ask_all(move |shard, now| shard.set_lease(ends, now))).map(drop)?)
    }

    fn take_presences(&mut self) -> Result<(), Error> {
        for (pcc, presence) in self.runtime.block_on(self.pce.ask_all(|shard, _| shard.take_presences()))?.concat() {
            let before = self.presences.remove(&pcc);
            if before != presence {
                self.due.insert(pcc, true);
                let [earlier, now] = [&before, &presence].map(|it| it.as_ref().map_or(0, |it| it.delegations));
                let mut state = self.shared.lock();
                state.delegations = state.delegations + now - earlier;
                let mut counted = self.uncounted.remove(&pcc).or(before.map(|it| it.held)).unwrap_or_default();
                if let Some(presence) = presence.as_ref().filter(|it| it.answers && it.has_stake) {
                    counted.retain(|plsp_id| presence.held.binary_search(plsp_id).is_ok());
                    self.uncounted.insert(pcc, counted);
                }
            }
            self.presences.extend(presence.map(|presence| (pcc, presence)));
            self.list_session(pcc);
        }
        Ok(())
    }

    fn list_session(&mut self, pcc: IpAddr) {
        let session = self.presences.get(&pcc).cloned().map(|presence| match self.uncounted.get(&pcc) {
            Some(held) => Session { is_counted: false, presence: Presence { held: held.clone(), ..presence } },
            None => Session { is_counted: presence.answers, presence },
        });
        self.outbox.set(self.shared.id.session_key(pcc), session.as_ref());
    }

    fn tell_standings(&mut self) -> Result<(), Error> {
        std::mem::take(&mut self.ownership.early).into_iter().for_each(|pcc| _ = self.due.entry(pcc).or_default());
        let (state, mut news) = (self.shared.lock(), Vec::new());
        for (pcc, is_forced) in std::mem::take(&mut self.due) {
            let (standing, told) = (self.ownership.judge(pcc, self.shared.id, &state), state.standings.get(&pcc));
            if is_forced || told.is_some_and(|told| *told != standing) {
                news.push((pcc, (pcc, standing)));
            }
        }
        drop(state);
        self.runtime
            .block_on(self.pce.ask_each(news.clone(), |shard, (pcc, it), now| shard.set_standing(pcc, it, now)))?;
        let standings = &mut self.shared.lock().standings;
        for (_, (pcc, standing)) in news {
            match self.presences.contains_key(&pcc) || standing.hands_back {
                true => standings.insert(pcc, standing),
                false => standings.remove(&pcc),
            };
        }
        Ok(())
    }

    fn write(&mut self, tenure: &Tenure) -> Result<(), Error> {
        let Shared { id, client, mirror, .. } = &*self.shared.clone();
        let flushed = self.outbox.flush(client, &tenure.guard)?;
        self.posts.were_written(flushed);
        let written = [flushed, self.ownership.write(*id, client, tenure)?, self.declare(tenure)?, self.reap()?];
        // Otherwise the next turn would write much the same again.
        mirror.wait_for(written.into_iter().max().unwrap_or(0), MIRROR_PATIENCE);
        Ok(())
    }

    /// Says whether this member is draining, and stands for leader.
    fn declare(&self, tenure: &Tenure) -> Result<Revision, Error> {
        let Shared { id, client, mirror, .. } = &*self.shared;
        let (key, state) = (format!("{DRAINING}{id}"), self.shared.lock());
        let (is_draining, resigned) = (state.is_draining, state.resigned);
        drop(state);
        let (guard, op) = match (mirror.get(LEADER), mirror.get(&key)) {
            (_, None) if is_draining => (tenure.guard.clone(), Op::put(key, id).leased(tenure.lease)),
            (_, Some(_)) if !is_draining => (tenure.guard.clone(), Op::Delete(key)),
            (None, _) => (Guard::Absent(LEADER.into()), Op::put(LEADER, id).leased(tenure.lease)),
            (Some(row), _) if row.revision == resigned => {
                (Guard::WrittenAt(LEADER.into(), resigned), Op::Delete(LEADER.into()))
            }
            _ => return Ok(0),
        };
        Ok(client.commit(&[guard], &[op])?.unwrap_or(0))
    }

    fn reap(&mut self) -> Result<Revision, Error> {
        let now = Instant::now();
        if now < self.next_reaping {
            return Ok(0);
        }
        self.next_reaping = now + REAPING_INTERVAL;
        let sharers = self.shares.authors();
        let (authors, mut state) = (self.posts.authors().chain(sharers.clone()).collect(), self.shared.lock());
        let all = self.reaper.survey(&state.roster, authors, self.pce.state_timeout(), now);
        state.roster.former.retain(|id, _| all.contains_key(id));
        drop(state);
        let (is_leader, mut last) = (Cluster(self.shared.clone()).term().is_some(), 0);
        for (member, remains) in all.into_iter().filter(|_| is_leader) {
            // Its sessions go last, as they are how it is found.
            let shares = if sharers.contains(&member) { Shares::rows_of(member) } else { Vec::new() };
            let stake = (!remains.has_stake).then(|| shares.into_iter().chain([reaper::posts_of(member)]));
            let groups = stake.into_iter().flatten().chain(remains.sessions).map(|op| vec![op]).collect();
            last = last.max(self.shared.client.commit_groups(&[Guard::Absent(member.key())], groups)?.unwrap_or(0));
        }
        Ok(last)
    }
}
