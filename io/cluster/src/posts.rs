//! Carries the posts of groups' members between the registry and etcd.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use signalbox_control::{Post, Tag};
use signalbox_path::{Scratch, Solver};
use signalbox_runtime::Pce;
use signalbox_store::etcd::{Revision, Row};
use signalbox_topology::Snapshot;

use crate::MemberId;
use crate::keys::{self, GROUPS};
use crate::outbox::Outbox;

const MAX_TAKES_PER_TURN: usize = 256;
const LONGEST_TRANSIT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Posts {
    /// The other members', to be heard again when the routers or the live members change.
    heard: BTreeMap<(MemberId, Tag), Row>,
    heard_under: Option<(Arc<Snapshot>, BTreeSet<MemberId>)>,
    due: BTreeSet<(MemberId, Tag)>,
    unwritten: BTreeSet<Tag>,
    unconfirmed: VecDeque<(Revision, BTreeSet<Tag>)>,
    /// Of the topology, in recent turns.
    versions: VecDeque<(Instant, u64)>,
    scratch: Scratch,
}

impl Posts {
    /// Ignores what is no post of another member.
    pub(crate) fn note(&mut self, own: MemberId, key: &str, row: Option<&Row>) {
        let Some((member, tag)) = keys::split(key, GROUPS).filter(|(member, _)| *member != own) else { return };
        let Ok(tag) = u64::from_str_radix(tag, 16).map(Tag) else { return };
        match row {
            Some(row) => self.heard.insert((member, tag), row.clone()),
            None => self.heard.remove(&(member, tag)),
        };
        self.due.insert((member, tag));
    }

    /// Gives the registry all that was noted, which is all up to `revision`.
    pub(crate) fn hear(&mut self, pce: &Pce, live: &BTreeSet<MemberId>, revision: Revision) {
        let snapshot = pce.network().snapshot().clone();
        if let Some((earlier, were_live)) = self.heard_under.replace((snapshot.clone(), live.clone())) {
            let has_new_routers = !Arc::ptr_eq(earlier.graph(), snapshot.graph());
            if has_new_routers || were_live != *live {
                let is_due = |member| has_new_routers || were_live.contains(member) != live.contains(member);
                self.due.extend(self.heard.keys().filter(|(member, _)| is_due(member)));
            }
        }
        let since = self.version_a_while_ago(snapshot.version());
        for (member, tag) in std::mem::take(&mut self.due) {
            let post = self.heard.get(&(member, tag)).and_then(|row| keys::read::<Post>(&member.post_key(tag), row));
            pce.commons().hear_post((member.0, tag), post.map(|post| (post, live.contains(&member))), since, &snapshot);
        }
        while let Some((_, tags)) = self.unconfirmed.pop_front_if(|(written_at, _)| *written_at <= revision) {
            // A later post may be for other groups.
            let is_last =
                |tag: &Tag| !self.unwritten.contains(tag) && !self.unconfirmed.iter().any(|it| it.1.contains(tag));
            tags.into_iter().filter(is_last).for_each(|tag| pce.commons().confirm_post(tag));
        }
    }

    /// A link may have failed and returned while a post was on its way.
    fn version_a_while_ago(&mut self, newest: u64) -> u64 {
        let now = Instant::now();
        self.versions.push_back((now, newest));
        while self.versions.get(1).is_some_and(|&(at, _)| now - at >= LONGEST_TRANSIT) {
            self.versions.pop_front();
        }
        self.versions[0].1
    }

    /// Says whether the outbox now has all of this member's.
    pub(crate) fn take(&mut self, own: MemberId, pce: &Pce, outbox: &mut Outbox) -> bool {
        let network = pce.network();
        let mut solver = Solver::new(&network, &mut self.scratch);
        (0..MAX_TAKES_PER_TURN).any(|_| {
            let (posts, has_more) = pce.commons().take_posts(&mut solver);
            for (tag, post) in posts {
                self.unwritten.insert(tag);
                outbox.set(own.post_key(tag), post.as_ref());
            }
            !has_more
        })
    }

    pub(crate) fn were_written(&mut self, revision: Revision) {
        if !self.unwritten.is_empty() {
            self.unconfirmed.push_back((revision, std::mem::take(&mut self.unwritten)));
        }
    }

    pub(crate) fn authors(&self) -> impl Iterator<Item = MemberId> {
        let next = |from: u64| self.heard.range((MemberId(from), Tag(0))..).next().map(|((member, _), _)| *member);
        std::iter::successors(next(0), move |member| next(member.0.checked_add(1)?))
    }
}
