//! Keeps the store, the policies in memory and the shards' mandates in step.
//!
//! Every change is a [`Step`], and `step.rs` takes it: the store first, in one commit, and then the shards. `watch.rs`
//! finds the steps that nobody asked for, and `guard.rs` and `farewells.rs` those of ingress protection. `turn.rs` calls
//! on each of them.

mod farewells;
mod guard;
mod step;
mod turn;
mod watch;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use signalbox_runtime::Pce;
use signalbox_shard::MandateKey;
use signalbox_store::Table;
use signalbox_store::etcd::Revision;

use self::farewells::Farewells;
use self::guard::Guard;
use self::step::Step;
pub(crate) use self::turn::Pacer;
use crate::books::Books;
use crate::claim::{Claim, Stage};
use crate::cluster::Wish;
use crate::directory::Directory;
use crate::error::Obstacle;
use crate::ingress::Memory;
use crate::leg::Leg;
use crate::rota::Rota;
use crate::routers::Routers;
use crate::storage::Storage;
use crate::{Error, MAX_POLICIES, Policy};

#[derive(Clone)]
pub(crate) struct Entry {
    pub policy: Arc<Policy>,
    /// In a cluster, the revision at which the operator wrote the policy.
    pub wish: Revision,
    /// In order of leg. Each has its mandate.
    pub claims: Arc<[Claim]>,
    pub obstacle: Option<Obstacle>,
    pub memory: Memory,
}

impl Entry {
    pub(crate) fn new(policy: Arc<Policy>, wish: Revision, claims: Vec<Claim>, obstacle: Option<Obstacle>) -> Self {
        Self { policy, wish, claims: claims.into(), obstacle, memory: Memory::default() }
    }

    pub(crate) fn claim(&self, leg: Leg) -> Option<&Claim> {
        self.claims.iter().find(|claim| claim.leg == leg)
    }

    fn set_claim(&mut self, leg: Leg, claim: Option<Claim>) {
        let mut claims = Vec::from_iter(self.claims.iter().filter(|other| other.leg != leg).cloned().chain(claim));
        claims.sort_by_key(|claim| claim.leg);
        self.claims = claims.into();
    }
}

pub(crate) struct Conductor {
    pce: Pce,
    books: Books,
    routers: Routers,
    pub entries: BTreeMap<String, Entry>,
    directory: Directory,
    /// How many syncs the directory has seen, and when it may next be made anew.
    syncs: Option<u64>,
    next_survey: Instant,
    /// The directory was up to date when that was last asked.
    is_surveyed: bool,
    /// The policies to plan again.
    due: BTreeSet<String>,
    /// The policies whose obstacle ends unannounced.
    blocked: Rota<String>,
    /// The circuits that have never been whole.
    forming: Rota<String>,
    /// The LSPs whose removal is not yet certain.
    leaving: Rota<MandateKey>,
    guard: Guard,
    farewells: Farewells,
    /// Backup ingresses and sources that were seen to have no session.
    absent_since: HashMap<IpAddr, Instant>,
}

impl Conductor {
    /// Gives the shards the mandates and revocations of the last run.
    pub(crate) async fn restore(pce: Pce, storage: Storage) -> Result<Self, Error> {
        let policy = |name: &str, json: &[u8]| Ok((name.to_owned(), Policy::parse(json).map_err(|it| it.to_string())?));
        let policies = storage.load(Table::Policies, policy)?.into_iter();
        let entries =
            policies.map(|(name, policy)| (name, Entry::new(Arc::new(policy), 0, Vec::new(), None))).collect();
        let claims =
            storage.load(Table::Claims, |_, json| serde_json::from_slice(json).map_err(|it| it.to_string()))?;
        Self::new(pce.clone(), Books::Own(storage), Routers::Own(pce), entries, claims).await
    }

    /// Hands each of `claims` to its entry, or revokes it.
    pub(crate) async fn new(
        pce: Pce,
        books: Books,
        routers: Routers,
        entries: BTreeMap<String, Entry>,
        mut claims: Vec<Claim>,
    ) -> Result<Self, Error> {
        claims.sort_by_key(|claim| claim.leg);
        let mut conductor = Self {
            directory: Directory::new(pce.network().snapshot().clone(), Vec::new()),
            next_survey: pce.now(),
            pce,
            books,
            routers,
            entries: BTreeMap::new(),
            syncs: None,
            is_surveyed: false,
            due: entries.keys().cloned().collect(),
            blocked: Rota::default(),
            forming: Rota::default(),
            leaving: Rota::default(),
            guard: Guard::default(),
            farewells: Farewells::default(),
            absent_since: HashMap::new(),
        };
        let (mut held, mut given, mut revoked) = (BTreeMap::<_, Vec<_>>::new(), Vec::new(), Vec::new());
        for claim in claims {
            match entries.get(&claim.policy).filter(|_| claim.stage != Stage::Leaving) {
                Some(entry) => {
                    given.push((entry.policy.clone(), claim.clone()));
                    held.entry(claim.policy.clone()).or_default().push(claim);
                }
                None => revoked.push(claim),
            }
        }
        for (name, entry) in entries {
            let claims = held.remove(&name).unwrap_or_default().into();
            conductor.enter(name, Some(Entry { claims, ..entry }));
        }
        conductor.instruct(revoked, given).await?;
        Ok(conductor)
    }

    /// Tells whether the policy is new. Putting it again unchanged has whatever failed tried again.
    pub(crate) async fn put(&mut self, name: String, policy: Policy) -> Result<bool, Error> {
        let is_new = !self.entries.contains_key(&name);
        if is_new && self.entries.len() >= MAX_POLICIES {
            return Err(Error::TooMany);
        }
        self.survey().await?;
        let steps = self.plan(vec![(name, policy.into())]).await?;
        self.take(steps.into_iter().map(Step::ordered).collect()).await.map(|()| is_new)
    }

    pub(crate) async fn delete(&mut self, name: String) -> Result<(), Error> {
        self.entries.get(&name).ok_or(Error::Unknown)?;
        self.take(vec![Step::to(name, None).ordered()]).await
    }

    /// Carries out what the operator has written in a cluster. `None` deletes.
    pub(crate) async fn adopt(&mut self, wishes: Vec<(String, Option<Wish>)>) -> Result<(), Error> {
        let (mut steps, mut policies, mut revisions) = (Vec::new(), Vec::new(), Vec::new());
        for (name, wish) in wishes {
            match wish {
                Some(Wish { policy, revision }) => {
                    policies.push((name, policy));
                    revisions.push(revision);
                }
                None => steps.push(Step::to(name, None)),
            }
        }
        self.survey().await?;
        steps.extend(self.plan(policies).await?.into_iter().zip(revisions).map(|(step, wish)| step.for_wish(wish)));
        self.take(steps.into_iter().map(Step::ordered).collect()).await
    }

    pub(crate) fn removals_pending(&self) -> usize {
        self.leaving.len() + self.farewells.len()
    }

    fn enter(&mut self, name: String, entry: Option<Entry>) {
        let is_forming = |entry: &Entry| entry.claims.iter().any(|claim| claim.stage == Stage::Forming);
        let obstacle = entry.as_ref().and_then(|entry| entry.obstacle.as_ref());
        self.blocked.set(&name, obstacle.is_some_and(Obstacle::ends_unannounced));
        self.forming.set(&name, entry.as_ref().is_some_and(is_forming));
        self.guard.note(&name, entry.as_ref());
        match entry {
            Some(entry) => self.entries.insert(name, entry),
            None => self.entries.remove(&name),
        };
    }
}
